"""What counts and profiles share: repeated rows, and boardings that do not match alightings."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from buscorridor.scenario.balance import balance
from buscorridor.scenario.rows import R, Rows, TableSource

# Up to these shares of a period's riders, counting errors are repaired without being asked for.
SMALL_IMBALANCE = 0.25
SMALL_NEGATIVE_LOAD = 0.10
FEW_RIDERS = 2.0
ROUNDING = 1e-3
ANYWAY = 'or set demand.repair = "any" to have it repaired'


class DemandFile(Rows[R]):
    def __init__(
        self, source: TableSource, kind: type[R], periods: Collection[str], repair_any: bool
    ):
        super().__init__(source, kind, periods=periods)
        self.raise_problems()
        self.repair_any = repair_any
        self._repairs: list[str] = []

    def by_direction(
        self, where: Callable[[R], object], riders: Callable[[R], object]
    ) -> dict[str, list[R]]:
        """The rows to use. An exact repeat is dropped; one with other `riders` is refused."""
        first: dict[object, R] = {}
        found, repeats = defaultdict(list), []
        for row in self.all:
            earlier = first.setdefault((row.direction, where(row)), row)
            if earlier is row:
                found[row.direction].append(row)
            elif riders(earlier) == riders(row):
                repeats.append(row)
            else:
                problem = f"repeats {earlier.place} with other numbers. Keep one, or add them up."
                self.refuse(row.place, problem)
        if repeats:
            self.warnings.append(
                f"{repeats[0].place}: an exact repeat of an earlier row, "
                f"counted once ({len(repeats)} in all)."
            )
        return found

    def balanced(
        self,
        label: str,
        km: Sequence[float],
        riders: NDArray[np.float64],
        on_board: float,
        stay_on: float,
    ) -> NDArray[np.float64]:
        """Balanced alightings, from a row of boardings and one of alightings at each km."""
        ons, offs = riders
        balanced = balance(ons, offs, on_board, stay_on)
        entering, leaving = on_board + ons.sum(), stay_on + offs.sum()
        everyone, gap, held_back = max(entering, leaving), entering - leaving, balanced.held_back
        if not self.repair_any and abs(gap) > max(SMALL_IMBALANCE * everyone, FEW_RIDERS):
            self.refuse(
                f"{self.source}, {label}",
                f"boardings and alightings are unbalanced: {entering:,.1f} riders board or start "
                f"aboard, and {leaving:,.1f} alight or stay on. Check the counts, give the riders "
                f"aboard at the start or end in the on_board and stay_on columns, {ANYWAY}.",
            )
        elif not self.repair_any and held_back > max(SMALL_NEGATIVE_LOAD * everyone, FEW_RIDERS):
            lowest = km[int(np.argmin(np.cumsum(ons - offs * balanced.factor)))]
            self.refuse(
                f"{self.source}, {label}",
                f"the load is negative, {-held_back:,.1f} riders at km {lowest:g}. Check that km "
                "runs in the direction of travel, and that boardings and alightings are not "
                f"swapped, {ANYWAY}.",
            )
        if abs(gap) > ROUNDING * everyone:
            self._repairs.append(f"{label}: {gap:+,.1f} alightings ({gap / everyone:+.1%})")
        if held_back > ROUNDING * everyone:
            self._repairs.append(
                f"{label}: {held_back:,.1f} riders alight later, so that the load is never negative"
            )
        return balanced.alightings

    def finish(self) -> list[str]:
        """Raise its problems, or else return its warnings."""
        self.raise_problems()
        if self._repairs:
            self.warn(f"alightings were scaled to balance. {'; '.join(self._repairs)}.")
        return self.warnings
