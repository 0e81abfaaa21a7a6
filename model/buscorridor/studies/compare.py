"""Every vehicle on one route, with and without coasting, by the day and over its life."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

from pydantic import Field

from buscorridor import caveats
from buscorridor.constraints.declared import constraints_of
from buscorridor.costing.today import corridor_of
from buscorridor.errors import BusCorridorError, InputError, suggest
from buscorridor.job import solve_with_pricing
from buscorridor.plan.pricing import Pricing
from buscorridor.results.design import Design
from buscorridor.results.plan import StopPlan
from buscorridor.results.result import Result
from buscorridor.scenario.defaults import catalogue
from buscorridor.scenario.loading import change, require_scenario
from buscorridor.scenario.records import Scenario
from buscorridor.scenario.settings import Frozen
from buscorridor.solvers.choice import Solver, as_solver
from buscorridor.solvers.engine import connect
from buscorridor.studies.life_cycle import MEASURES, LifeCycle, Rivalry, life_cycle, rivalries
from buscorridor.studies.record import RouteStudy
from buscorridor.studies.running import Failure
from buscorridor.studies.same_service import SameService, run_by_each

Solves = dict[bool, tuple[Result, Pricing] | BusCorridorError]
"""A vehicle's, by whether it coasts."""


class Solved(Frozen):
    programme: Design
    plan: StopPlan


class VehicleStudy(Frozen):
    with_coasting: Solved | Failure
    without_coasting: Solved | Failure
    current: StopPlan | None
    """Today's stops and headways, run with this vehicle."""
    life_cycle: LifeCycle | None
    """Of the plan, coasting or not as the scenario says."""

    def run(self, coasting: bool) -> Solved | Failure:
        return self.with_coasting if coasting else self.without_coasting


class Comparison(RouteStudy):
    kind: Literal["compare"] = "compare"
    vehicles: dict[str, VehicleStudy]
    cheapest: dict[str, str]
    """The vehicle with the least cost: a day (`daily`), and by each life-cycle measure."""
    rivalries: tuple[Rivalry, ...]
    footing: tuple[str, ...]
    """Warnings that the vehicles' wages and prices may not be comparable."""
    same_service: dict[str, SameService] = Field(default_factory=dict)
    """Today's bus, then each other, on today's stops and headways or, without those, on one plan's.

    Results of the first release have none.
    """
    same_service_of: str | None = None
    """The vehicle whose plan that is; None if it is today's service."""

    def solved(self) -> dict[str, Solved]:
        """Each vehicle that solved, coasting or not as the scenario says."""
        runs = {n: v.run(self.scenario.operations.coasting) for n, v in self.vehicles.items()}
        return {name: run for name, run in runs.items() if isinstance(run, Solved)}

    def records(self) -> list[dict[str, Any]]:
        return [
            {"vehicle": name, "coasting": coasting, **run.programme.figures()}
            for name, study in self.vehicles.items()
            for coasting in (True, False)
            if isinstance(run := study.run(coasting), Solved)
        ]


def compare(
    scenario: Scenario, vehicles: Sequence[str] = (), solver: str | Solver = "ipopt"
) -> Comparison:
    """Solve the route for each vehicle: those named, or else all of the scenario's."""
    require_scenario(scenario, "compare")
    solver, names = as_solver(solver), tuple(dict.fromkeys(vehicles or scenario.vehicles))
    info, known = connect(solver).info, [*scenario.vehicles, *catalogue()]
    if unknown := [name for name in names if name not in known]:
        raise InputError(*(f"There is no vehicle '{n}'. {suggest(n, known)}" for n in unknown))
    corridor = corridor_of(scenario)
    constraints_of(corridor)
    today = (scenario.today or scenario).vehicle
    variants = {n: change(scenario, {"vehicle": n}) for n in dict.fromkeys([*names, today])}
    solves = {name: _solves(variants[name], solver) for name in names}
    studies = {name: _study(variants[name], own) for name, own in solves.items()}
    lives = {name: study.life_cycle for name, study in studies.items() if study.life_cycle}
    if not lives:
        raise next(e for e in solves[names[0]].values() if isinstance(e, BusCorridorError))
    runs = {name: study.run(scenario.operations.coasting) for name, study in studies.items()}
    plans = {name: run.plan for name, run in runs.items() if isinstance(run, Solved)}
    coasting = {n: run[1] for n, own in solves.items() if isinstance(run := own[True], tuple)}
    costs = {"daily": {name: plan.cost.total for name, plan in plans.items()}}
    costs |= {m: {name: life.per_route[m][-1] for name, life in lives.items()} for m in MEASURES}
    first = today if today in plans else next(iter(plans))
    current = studies[first].current
    footing = tuple(_footing(scenario, list(variants)))
    warnings = [*footing, *caveats.input_warnings(corridor)]
    warnings += [text for own in variants.values() for text in caveats.vehicle_warnings(own)]
    warnings += _warnings(studies, lives)
    return Comparison(
        name=scenario.name,
        currency=scenario.currency,
        solver=info,
        vehicles=studies,
        cheapest={measure: min(own, key=own.__getitem__) for measure, own in costs.items()},
        rivalries=rivalries(lives),
        footing=footing,
        warnings=tuple(dict.fromkeys(warnings)),
        assumptions={
            key: origin
            for name, variant in variants.items()
            for key, origin in caveats.assumptions(variant, (name,)).items()
        },
        scenario=scenario,
        same_service=run_by_each(current or plans[first], variants, today, coasting),
        same_service_of=None if current else first,
    )


def _solves(scenario: Scenario, solver: Solver) -> Solves:
    found: Solves = {}
    for coasting in (True, False):
        try:
            driven = change(scenario, {"operations.coasting": coasting})
            found[coasting] = solve_with_pricing(driven, solver, in_full=False)
        except BusCorridorError as error:
            error.result = None  # If it is raised again, it is no result of a comparison.
            found[coasting] = error
    return found


def _study(scenario: Scenario, solves: Solves) -> VehicleStudy:
    runs: dict[bool, Solved | Failure] = {}
    current = None
    for coasting, found in solves.items():
        if isinstance(found, BusCorridorError):
            runs[coasting] = Failure(reason=str(found), exit_status=found.exit_status)
        else:
            runs[coasting] = Solved(programme=found[0].programme, plan=found[0].plan)
            current = found[0].current
    own = runs[scenario.operations.coasting]
    return VehicleStudy(
        with_coasting=runs[True],
        without_coasting=runs[False],
        current=current,
        life_cycle=life_cycle(scenario, own.plan) if isinstance(own, Solved) else None,
    )


def _warnings(studies: dict[str, VehicleStudy], lives: dict[str, LifeCycle]) -> Iterator[str]:
    for name, study in studies.items():
        for coasting in (True, False):
            if isinstance(run := study.run(coasting), Failure):
                driving = "with" if coasting else "without"
                yield f"{name}, {driving} coasting, has no result: {run.reason}"
    for measure, label in MEASURES.items():
        _, whole = min((life.per_route[measure][-1], name) for name, life in lives.items())
        _, exact = min((life.unrounded[measure], name) for name, life in lives.items())
        if whole != exact:
            yield (
                f"{label}: {whole} is cheapest only as fleets are "
                f"rounded up; unrounded, {exact} is."
            )


def _footing(scenario: Scenario, vehicles: Sequence[str]) -> Iterator[str]:
    yield from caveats.other_footing(scenario, vehicles)
    shipped = [name for name in vehicles if name in catalogue()]
    if shipped and len(shipped) < len(vehicles):
        yield (
            f"{', '.join(shipped)} carry the catalogue's wages and prices, which may not be on the "
            "same footing as your own vehicles'. Set shared values under [every_vehicle], or name "
            "the vehicles to compare."
        )
