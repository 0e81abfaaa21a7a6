"""Why a scenario has no solution: which limits conflict, and how far each would have to move."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import pyomo.environ as pyo

from buscorridor.errors import InfeasibleError
from buscorridor.optimiser.building import Imposed
from buscorridor.optimiser.cells import CellModel
from buscorridor.optimiser.slacks import able_to_give, with_slacks
from buscorridor.optimiser.solving import solve_model
from buscorridor.optimiser.starts import carried_over, in_cells, starting_point
from buscorridor.programme.declaring import LIMITS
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
    if len(corridor.cells.km) > 4 * COARSE_CELLS and not programme.in_full:
        coarse = CellModel(in_cells(corridor, COARSE_CELLS), programme.constraints)
        with suppress(NoOptimumError):
            if found := _Inquiry(coarse, engine, inquiry).explain():
                return found
    return inquiry.explain()


def explain_constants(programme: CellModel) -> str | None:
    """Constraints that compare only constants, as one on coasting does when buses do not coast."""
    why = {
        True: "buses do not coast, but brake from cruising speed. Set operations.coasting = true",
        False: "the vehicle has no `charging`, so it has no energy or chargers",
    }
    lines = [
        f"{_label(programme, limit)} cannot hold, as it asks for {left:g} {sense} {right:g}: "
        f"{why['coast_speed_kmh' in limit.text]}."
        for limit in programme.imposed
        for left, sense, right in limit.fixed_rows[:1]
    ]
    return "\n".join(lines) or None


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
        if any(known <= wanted for known in self.never_together):
            return False

        def is_shown() -> bool:
            return not wanted or any(wanted <= met for met, _ in self.met_together)

        if not is_shown():
            self._solve(sorted(wanted))
        if not is_shown():
            # That may be a local optimum, so try from a design that meets what this one misses.
            missed = wanted - self.met_together[-1][0]
            others = [(met, design) for met, design in self.met_together if missed <= met]
            if others:
                _, design = max(others, key=lambda found: len(found[0] & wanted))
                with suppress(NoOptimumError):
                    self._solve_from(design, sorted(wanted), (), PRICES[1:2])
        if not is_shown():
            self.never_together.append(wanted)
        return is_shown()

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
        first, *others = (_label(self.programme, self.limits[k]) for k in conflict)
        text = (
            f"{first} conflicts with {' and '.join(others)}."
            if others
            else f"{first} has no solution."
        )
        moves, stuck, gives = {}, [], []
        for k in conflict:
            rest = [other for other in {*conflict, *bystanders} if other != k]
            name = self.limits[k].name
            try:
                if self.can_meet(rest):
                    pushed = self._pushed(k, rest)
                    moves[name] = _move(pushed)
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
            said = [
                f"{move} for '{n}'" if alike and n not in move else move
                for n, move in moves.items()
            ]
            text += f" It becomes feasible at {', or '.join(said)}."
        if stuck:
            text += f" Loosening {' or '.join(stuck)} alone is not enough: other limits then bind."
        names, hint = {self.limits[k].name for k in conflict}, self._cruising_hint(conflict)
        return Conflict(names, text + hint, min(gives, default=1.0), bool(hint))

    def _cruising_hint(self, conflict: list[int]) -> str:
        corridor = self.programme.corridor
        reaches = 1000 * corridor.critical_spacing
        closest = self.met_together[-1][1].pieces.spacing_m.min()
        labels = " ".join(_label(self.programme, self.limits[k]) for k in conflict)
        too_close = ("spacing" in labels or "stops" in labels) and closest < 1.0001 * reaches
        if not too_close or corridor.free_top:
            return ""
        return (
            f" Buses need {reaches:.0f} m to reach cruising speed and stop again; "
            'operations.top_speed = "optimise" lets stops stand closer.'
        )


def _label(programme: CellModel, limit: Imposed) -> str:
    text = limit.text or LIMITS[limit.name].text_for(programme.corridor.scenario)
    return f"'{limit.name}'" if text in limit.name else f"'{limit.name}' ({text})"


class _Row(NamedTuple):
    low: float | None
    value: float
    high: float | None


def _rows_of(limit: Imposed) -> list[_Row]:
    """A limit's rows as the model now stands, in the units in which it is stated."""
    rows = [_Row(row.lb, pyo.value(row.body), row.ub) for row in limit.rows]
    if limit.on_density:
        return [_Row(hi and 1000 / hi, 1000 / value, lo and 1000 / lo) for lo, value, hi in rows]
    return rows


def _move(limit: Imposed) -> str:
    """The value that the limit has been pushed to, rounded so that it is itself feasible."""
    rows = _rows_of(limit)
    breaches = []
    for low, value, high in rows:
        breaches += [(value - high, value, 1)] if high is not None else []
        breaches += [(low - value, value, -1)] if low is not None else []
    amount, value, side = max(breaches)
    if limit.phrase and len({(row.low, row.high) for row in rows}) == 1:
        return limit.phrase.format(_outward(value, side))
    return f"{_outward(amount, 1)} past the limit of '{limit.name}'"


def _outward(value: float, side: int) -> str:
    decimals = max(0, 2 - math.floor(math.log10(max(abs(value), 1e-6))))
    step = 10.0**-decimals
    return f"{side * math.ceil(side * value / step - 1e-4) * step + 0.0:,.{decimals}f}"
