"""Why a scenario has no solution: which limits conflict, and how far each would have to move."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

from buscorridor.errors import InfeasibleError
from buscorridor.optimiser.building import Imposed
from buscorridor.optimiser.cells import CellModel, compact_model
from buscorridor.optimiser.conflict_text import cruising_hint, label, move
from buscorridor.optimiser.slacks import able_to_give, with_slacks
from buscorridor.optimiser.solving import solve_model
from buscorridor.optimiser.starts import carried_over, in_cells, starting_point
from buscorridor.programme.service import Service
from buscorridor.solvers.engine import Engine, NoOptimumError, violation

MOST_CONFLICTS = 5
ATTEMPTS = 3
CONFIRMED = 1e-4
COARSE_CELLS = 10
"""In each direction. A conflict is sought in so few, and confirmed in the scenario's own."""
# Prices for breaking a limit by its whole size, in multiples of the route's cost. At the first,
# cost keeps the solver among sensible designs. At the last, it no longer moves the answer.
PRICES = (1e1, 1e3, 1e6)


class Conflict(NamedTuple):
    names: set[str]
    text: str
    least_give: float
    """The least share of its size by which one of them must give."""
    held_apart: bool
    """Whether the room that buses need to reach cruising speed is a cause."""


class ConflictError(InfeasibleError):
    conflicts: tuple[Conflict, ...] = ()


def conflict_error(conflicts: Sequence[Conflict], *more: str) -> ConflictError:
    lines = [conflict.text for conflict in conflicts]
    if len(lines) > 1:
        lines.insert(0, f"There are {len(lines)} separate conflicts, and each must be settled.")
    error = ConflictError("\n".join([*lines, *more]))
    error.conflicts = tuple(conflicts)
    return error


def explain(programme: CellModel, engine: Engine) -> ConflictError | None:
    """The conflicts, or None if the limits can be met after all.

    In that case the model is left at a point that meets them. If the solver cannot even solve the
    loosened programme, its NoOptimumError is raised: nothing is then known about the limits.
    """
    inquiry, corridor = _Inquiry(programme, engine), programme.corridor
    if len(corridor.cells.km) > 4 * COARSE_CELLS and not programme.is_editable:
        coarse = compact_model(in_cells(corridor, COARSE_CELLS), programme.constraints)
        with suppress(NoOptimumError):
            if found := _Inquiry(coarse, engine, inquiry).explain():
                return found
    return inquiry.explain()


class _Inquiry:
    """Limits are known by their position in the list."""

    def __init__(
        self, programme: CellModel, engine: Engine, fine: "_Inquiry | None" = None
    ) -> None:
        self.programme, self.engine, self.fine = programme, engine, fine
        self.limits = able_to_give(programme)
        self.cost = max(starting_point(programme.corridor).objective, 1e-9)
        self.met_together: list[tuple[set[int], Service]] = []
        """Each design found so far, with the limits that it meets."""
        self.never_together: list[set[int]] = []

    def _solve(self, soft: Collection[int], hard: Collection[int] = ()) -> None:
        """Break the soft limits as little as possible. Those neither soft nor hard are ignored."""
        corridor = self.programme.corridor
        for attempt in range(ATTEMPTS - 1):
            with suppress(NoOptimumError):
                return self._solve_from(starting_point(corridor, attempt), soft, hard)
        return self._solve_from(starting_point(corridor, ATTEMPTS - 1), soft, hard)

    def _solve_from(
        self,
        start: Service,
        soft: Collection[int],
        hard: Collection[int],
        prices: tuple[float, ...] = PRICES,
    ) -> None:
        self.programme.start_from(start)
        ignored = [limit for k, limit in enumerate(self.limits) if k not in {*soft, *hard}]
        with with_slacks(self.programme, [self.limits[k] for k in soft], 0.0, ignored) as block:
            for price in prices:
                block.price = price * self.cost
                solve_model(self.programme, self.engine, same_structure=price != prices[0])
                met = {
                    k
                    for k, limit in enumerate(self.limits)
                    if all(violation(row) <= 1e-8 for row in limit.rows)
                }
                self.met_together.append((met, self.programme.solved_service()))
                if met.issuperset(soft):
                    return

    def can_meet(self, limits: Collection[int]) -> bool:
        wanted = set(limits)
        # A failure may have been a local optimum, which a design found since then disproves.
        if any(known <= wanted and not self._is_met(known) for known in self.never_together):
            return False
        if not self._is_met(wanted):
            self._solve(sorted(wanted))
        if not self._is_met(wanted):
            # That may be a local optimum, so try from a design that meets what this one misses.
            missed = wanted - self.met_together[-1][0]
            others = [(met, design) for met, design in self.met_together if missed <= met]
            if others:
                _, design = max(others, key=lambda found: len(found[0] & wanted))
                with suppress(NoOptimumError):
                    self._solve_from(design, sorted(wanted), (), PRICES[1:2])
        if not self._is_met(wanted):
            self.never_together.append(wanted)
        return self._is_met(wanted)

    def _is_met(self, limits: Collection[int]) -> bool:
        """Return whether some design found so far meets all these limits."""
        return not limits or any(met.issuperset(limits) for met, _ in self.met_together)

    def smallest_conflict(self, held: list[int], doubted: list[int]) -> list[int]:
        """The fewest of `doubted` that cannot be met with `held`, by halving (QuickXplain)."""
        if len(doubted) == 1:
            return doubted
        first, second = doubted[: len(doubted) // 2], doubted[len(doubted) // 2 :]
        if not self.can_meet(held + first):
            return self.smallest_conflict(held, first)
        needed = self.smallest_conflict(held + first, second)
        if not self.can_meet(held + needed):
            return needed
        return self.smallest_conflict(held + needed, first) + needed

    def explain(self) -> ConflictError | None:
        # Constraints come first, so a conflict among them is named before one with a limit.
        remaining, conflicts = list(range(len(self.limits))), list[list[int]]()
        while len(conflicts) < MOST_CONFLICTS and not self.can_meet(remaining):
            conflict = self.smallest_conflict([], remaining)
            if self._is_met(conflict):
                continue  # The search rested on a failure that it went on to disprove.
            conflicts.append(conflict)
            dropped = [k for k in conflict if self.limits[k].kind != "built_in"] or conflict
            remaining = [k for k in remaining if k not in dropped]
        found = [self._describe(conflict, remaining) for conflict in conflicts]
        return conflict_error(found) if found else None

    def _pushed(self, k: int, rest: list[int]) -> Imposed:
        """A limit, with its model solved so that it gives as little as the rest allow."""
        self._solve([k], hard=rest)
        if not (fine := self.fine):
            return self.limits[k]
        names = [limit.name for limit in fine.limits]
        if self.limits[k].name not in names:
            raise NoOptimumError("The conflict is only the coarse cells'.")
        loose = {limit.name for n, limit in enumerate(self.limits) if n not in rest}
        hard = [n for n, name in enumerate(names) if name not in loose]
        start = carried_over(self.met_together[-1][1], fine.programme.corridor)
        fine._solve_from(start, [own := names.index(self.limits[k].name)], hard, PRICES[-1:])
        return fine.limits[own]

    def _describe(self, conflict: list[int], bystanders: list[int]) -> Conflict:
        labels = [label(self.programme, self.limits[k]) for k in conflict]
        others = " and ".join(labels[1:])
        text = labels[0] + (f" conflicts with {others}." if others else " has no solution.")
        moves, stuck, gives = {}, [], []
        for k in conflict:
            rest = [other for other in {*conflict, *bystanders} if other != k]
            name = self.limits[k].name
            try:
                if self.can_meet(rest):
                    pushed = self._pushed(k, rest)
                    moves[name] = move(pushed)
                    gives.append(max(map(violation, pushed.rows)))
                else:
                    stuck.append(f"'{name}'")
            except NoOptimumError:
                if self.fine:
                    raise
                text += f" The solver could not tell how far '{name}' must move."
        if self.fine and not (gives and min(gives) > CONFIRMED):
            raise NoOptimumError("The conflict was not confirmed.")
        if moves:
            alike = len({self.limits[k].phrase for k in conflict}) < len(conflict)
            said = [f"{to} for '{n}'" if alike and n not in to else to for n, to in moves.items()]
            text += f" It becomes feasible at {', or '.join(said)}."
        if stuck:
            text += f" Loosening {' or '.join(stuck)} alone is not enough: other limits then bind."
        names = {self.limits[k].name for k in conflict}
        hint = cruising_hint(labels, self.met_together[-1][1])
        return Conflict(names, text + hint, min(gives, default=1.0), bool(hint))
