"""The programme's optimum with its cross-check, for studies that plan no options."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from buscorridor import caveats
from buscorridor.analytic.cross_check import cross_check
from buscorridor.constraints.declared import Constraint, constraints_of
from buscorridor.corridor.route import Corridor
from buscorridor.job import after_a_local_optimum
from buscorridor.optimiser.optimum import Optimum
from buscorridor.plan.around_conflicts import optimise_and_plan, plans_from
from buscorridor.programme.service import Service
from buscorridor.results.design import CrossCheck
from buscorridor.results.filling import plan_fields
from buscorridor.results.plan import StopPlan
from buscorridor.scenario.records import Scenario
from buscorridor.solvers.choice import Solver


@dataclass(frozen=True)
class CheckedOptimum:
    """The optimum that the main job would start from, and the problem that it solves."""

    optimum: Optimum
    check: CrossCheck
    closed_form: Service
    """The closed form's answer, to a simpler problem if `check.left_out` names anything."""
    simpler: Optimum | None
    """The programme's optimum of that simpler problem, if there is one."""
    constraints: tuple[Constraint, ...]
    """The declared constraints that the programme was held to."""
    set_aside: tuple[str, ...]
    """The names of the others."""
    relaxations: tuple[str, ...]
    """Sentences that say how the programme is looser than the scenario, if it is."""
    solver: Solver
    """The solver as it was run, with any extra starting points that were needed."""

    @property
    def corridor(self) -> Corridor:
        """The corridor that was solved, with any relaxation in it."""
        return self.optimum.service.corridor

    def real_stops(self) -> StopPlan:
        """Place stops from the density, and optimise the headways and driving for those stops.

        They are held to the programme's own limits and constraints, and to no others, so that the
        two costs compare.
        """
        corridor = replace(self.corridor, scenario=_without_stop_rules(self.corridor.scenario))
        trial = plans_from(self.optimum, corridor, self.constraints, self.solver).from_density
        return StopPlan(**plan_fields(trial.service, trial.broken))

    def warnings(self) -> Iterator[str]:
        """Yield what a reader should know about how the optimum was found."""
        yield from self.relaxations
        yield from caveats.programme_warnings(self.optimum)


def checked_optimum(corridor: Corridor, solver: Solver) -> CheckedOptimum:
    """Solve the programme for `corridor` as the main job does, and check it by the closed form.

    A failed check is returned, not raised. Limits that conflict raise `InfeasibleError`, unless
    real stops can meet them: the programme is then loosened, and `relaxations` says how.
    """
    declared = constraints_of(corridor)
    guided = optimise_and_plan(corridor, declared, solver)
    service = guided.optimum.service
    held = tuple(each for each in declared if each.name not in guided.set_aside)
    solved = service.corridor
    if guided.set_aside and not held:
        solved = replace(solved, scenario=solved.scenario.model_copy(update={"constraints": ()}))
    check, closed_form, simpler = cross_check(solved, service, solver)
    if more_starts := after_a_local_optimum(check, solver):
        return checked_optimum(corridor, more_starts)
    relaxations = [
        f"The programme cannot meet '{name}', though the main job's plan can, so every design "
        "here is without that constraint."
        for name in guided.set_aside
    ]
    if guided.freed_top_speed:
        relaxations.append(
            "The stops must stand too close for buses to reach cruising speed, so every design "
            'here has top_speed = "optimise".'
        )
    relaxations += caveats.lifted_limits(guided.optimum)
    return CheckedOptimum(
        guided.optimum,
        check,
        closed_form,
        simpler,
        held,
        guided.set_aside,
        tuple(relaxations),
        solver,
    )


def _without_stop_rules(scenario: Scenario) -> Scenario:
    """Drop the rules on keeping and pairing today's stops, which a density cannot follow."""
    rules = {"keep": (), "share_stops": False, "pair_stops": False, "max_removed": None}
    directions = {}
    for name, direction in scenario.directions.items():
        stops = tuple(stop.model_copy(update={"keep": False}) for stop in direction.stops)
        directions[name] = direction.model_copy(update={"stops": stops})
    plan = scenario.plan.model_copy(update=rules)
    return scenario.model_copy(update={"plan": plan, "directions": directions})


def relative_change(value: float, reference: float) -> float | None:
    """Return `value / reference - 1`. From a reference of zero, any change has no such size."""
    if reference == 0:
        return 0.0 if value == 0 else None
    return value / reference - 1
