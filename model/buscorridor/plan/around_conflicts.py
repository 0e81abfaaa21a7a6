"""Planning where the programme has a conflict that real stops may escape.

The programme counts links, not stops, and makes every bus reach cruising speed on every link.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from buscorridor.constraints.checking import breaches
from buscorridor.constraints.declared import Constraint
from buscorridor.corridor.route import Corridor
from buscorridor.costing.today import todays_service
from buscorridor.optimiser.conflicts import Conflict, ConflictError, conflict_error
from buscorridor.optimiser.optimum import Optimum, optimise_corridor
from buscorridor.plan.pricing import pricing_of
from buscorridor.plan.search import Plans
from buscorridor.programme.service import cell_service
from buscorridor.scenario.loading import change
from buscorridor.solvers.choice import Solver
from buscorridor.solvers.engine import connect

WITHIN_REACH = 0.15
"""Real stops are tried if some limit in a conflict need give by no more than this share."""
SEARCHED = "Those figures are the programme's. No real stops were found that meet them all either."
ROUGH = "Those figures are the programme's. Real stops may need a little more, or a little less."


@dataclass(frozen=True)
class Guided:
    optimum: Optimum
    plans: Plans
    set_aside: tuple[str, ...] = ()
    """The constraints without which the programme was solved."""
    freed_top_speed: bool = False


def plans_from(
    optimum: Optimum, corridor: Corridor, constraints: Sequence[Constraint], solver: Solver
) -> Plans:
    own = optimum.service
    service = cell_service(corridor, own.headway, own.pieces.density, own.speeds, given=own.given)
    return Plans(pricing_of(service, constraints, optimum.prices), connect(solver))


def todays_breaches(corridor: Corridor, constraints: Sequence[Constraint]) -> set[str] | None:
    today = todays_service(corridor)
    return {check.name for check in breaches(today, constraints)} if today else None


def optimise_and_plan(
    corridor: Corridor, constraints: Sequence[Constraint], solver: Solver, freed: bool = False
) -> Guided:
    """The programme sets aside the constraints in a conflict, or else frees its top speed."""
    solved = corridor
    if freed:
        solved = replace(
            corridor, scenario=change(corridor.scenario, {"operations.top_speed": "optimise"})
        )
    held, conflicts = list(constraints), list[Conflict]()
    about_stops = {c.name for c in constraints if c.decisions & {"stops", "spacing_m"}}
    while True:
        try:
            optimum = optimise_corridor(solved, held, solver)
        except ConflictError as error:
            broken = todays_breaches(corridor, constraints)
            unmet = [c for c in error.conflicts if broken is None or c.names & broken]
            if hopeless := [
                c
                for c in unmet
                if not (c.held_apart or c.names & about_stops or c.least_give < WITHIN_REACH)
            ]:
                raise conflict_error(hopeless, ROUGH) from None
            if not freed and any(c.held_apart and c.least_give > WITHIN_REACH for c in unmet):
                return optimise_and_plan(corridor, constraints, solver, freed=True)
            conflicts += unmet
            names = {name for conflict in error.conflicts for name in conflict.names}
            if not any(constraint.name in names for constraint in held):
                conflicts = conflicts or list(error.conflicts)
                break
            held = [constraint for constraint in held if constraint.name not in names]
        else:
            plans = plans_from(optimum, corridor, constraints, solver)
            if not (conflicts and plans.chosen.broken):
                aside = tuple(c.name for c in constraints if c not in held)
                return Guided(optimum, plans, aside, freed)
            break
    if not freed and any(conflict.held_apart for conflict in conflicts):
        return optimise_and_plan(corridor, constraints, solver, freed=True)
    raise conflict_error(conflicts, SEARCHED)
