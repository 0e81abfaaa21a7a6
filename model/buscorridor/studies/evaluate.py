"""Costing a planner's own stops and headways beside the optimum."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from buscorridor import size_limits
from buscorridor.constraints.checking import breaches
from buscorridor.corridor.maths import Array, column
from buscorridor.corridor.sites import merged
from buscorridor.costing.today import todays_service
from buscorridor.errors import InputError, suggest
from buscorridor.job import solve_with_pricing
from buscorridor.plan.options import headway_excuses
from buscorridor.plan.savings import change_of, with_coasting
from buscorridor.programme.service import real_service
from buscorridor.results.design import Design
from buscorridor.results.filling import plan_fields
from buscorridor.results.plan import Change, Option, StopPlan
from buscorridor.scenario.checks import SAME_PLACE_KM
from buscorridor.scenario.loading import require_scenario
from buscorridor.scenario.records import Scenario
from buscorridor.scenario.spelling import speller
from buscorridor.solvers.choice import Solver, as_solver
from buscorridor.studies.record import RouteStudy, heading_of
from buscorridor.tabular import side_by_side


class Evaluation(RouteStudy):
    kind: Literal["evaluate"] = "evaluate"
    proposal: StopPlan
    plan: StopPlan
    current: StopPlan | None
    extra_cost: float
    """Of the proposal over the plan, a day."""
    change: Change | None = None
    """The proposal less today, on the `basis`."""
    recommended: Option | None = None
    basis: Literal["bus_hours", "whole_buses"] = "bus_hours"

    def designs(self) -> dict[str, Design]:
        named = {"Yours": self.proposal, "Plan": self.plan, "Today": self.current}
        return {name: design for name, design in named.items() if design}

    def records(self) -> list[dict[str, Any]]:
        return side_by_side({name: design.figures() for name, design in self.designs().items()})


def evaluate(
    scenario: Scenario,
    stops: Mapping[str, Sequence[str | float]] | None = None,
    headway_min: Mapping[str, float] | None = None,
    *,
    remove: Sequence[str] = (),
    solver: str | Solver = "ipopt",
    coast: bool = False,
) -> Evaluation:
    """Cost these stops (ids as text, or km as numbers, by direction) and headways (by period).

    Whatever is not given stays as it is today, or as in the plan if today is unknown. `remove`
    lists ids to take out. Terminals always stay. Buses are driven as today, unless they are to
    `coast`: then as the plan's prices suggest.
    """
    require_scenario(scenario, "evaluate")
    problems: list[str] = []
    spelt = speller(scenario.directions)
    stops = {spelt(name): own for name, own in (stops or {}).items()}
    listed = {name: _positions(scenario, name, own, problems) for name, own in stops.items()}
    removed = _removed(scenario, [remove] if isinstance(remove, str) else remove, problems)
    for period, minutes in (headway_min or {}).items():
        if period not in scenario.periods:
            problems.append(f"There is no period '{period}'. {suggest(period, scenario.periods)}")
        elif not (isinstance(minutes, Real) and 0.1 <= minutes <= 1440):
            problems.append(
                f"The headway for {period} must be from 0.1 to 1440 min, not {minutes}."
            )
    if problems:
        raise InputError(*problems)

    result, pricing = solve_with_pricing(scenario, as_solver(solver), plan_may_break=True)
    corridor = pricing.corridor
    usual = corridor.today_km or pricing.source.stop_km
    stop_km = {name: np.setdiff1d(km, removed[name]) for name, km in (usual | listed).items()}
    minutes_of = {name: own.current_headway_min for name, own in scenario.periods.items()}
    given = {**(minutes_of if result.current else result.plan.headway_min), **(headway_min or {})}
    service = real_service(corridor, stop_km, column(given.values()) / 60)
    service = with_coasting(service, pricing) if coast else service
    today = todays_service(corridor, corridor.whole_buses)
    unmet = breaches(service, pricing.constraints, headway_excuses(today) if today else None)
    proposal = StopPlan(**plan_fields(service, unmet))
    broken = [f"Your proposal breaks '{name}': {how}." for name, how in proposal.breaks.items()]
    broken += [
        f"No plan was found that meets '{name}': {how}." for name, how in result.plan.breaks.items()
    ]
    return Evaluation(
        **heading_of(result),
        proposal=proposal,
        plan=result.plan,
        current=result.current,
        extra_cost=proposal.cost.total - result.plan.cost.total,
        change=today and change_of(replace(service, whole_buses=today.whole_buses), today),
        recommended=result.advice,
        basis=result.basis,
        warnings=(*broken, *result.warnings),
    )


def _positions(
    scenario: Scenario, direction: str, stops: Sequence[str | float], problems: list[str]
) -> Array:
    if direction not in scenario.directions:
        hint = suggest(direction, scenario.directions)
        problems.append(f"There is no direction '{direction}'. {hint}")
        return np.array([])
    if len(stops) > size_limits.STOPS:
        raise InputError(
            f"'{direction}' lists {len(stops):,} stops; the limit is {size_limits.STOPS:,}."
        )
    own, found = scenario.directions[direction], []
    spelt = speller({stop.id for stop in own.stops})
    for stop in stops:
        if isinstance(stop, str):
            stop_id = spelt(stop)
            found += (at := [known.km for known in own.stops if known.id == stop_id])
            if not at:
                hint = suggest(stop, (known.id for known in own.stops))
                problems.append(f"'{direction}' has no stop with the id '{stop}'. {hint}")
        elif 0 <= stop <= own.length_km + SAME_PLACE_KM:
            found.append(next((s.km for s in own.stops if abs(s.km - stop) <= SAME_PLACE_KM), stop))
        else:
            problems.append(
                f"km {stop} is off '{direction}', which runs from 0 to {own.length_km:g}."
            )
    return merged(np.array([0.0, own.length_km]), np.array(found, dtype=float))


def _removed(scenario: Scenario, ids: Sequence[str], problems: list[str]) -> dict[str, list[float]]:
    directions = scenario.directions
    inner = {stop.id for own in directions.values() for stop in own.stops[1:-1]}
    every = {stop.id for own in directions.values() for stop in own.stops}
    ids = list(map(speller(every), map(str, ids)))
    for stop_id in ids:
        if stop_id not in every:
            problems.append(
                f"There is no stop '{stop_id}' to remove. {suggest(stop_id, sorted(every))}"
            )
        elif stop_id not in inner:
            problems.append(f"Stop '{stop_id}' is a terminal, and cannot be removed.")
    return {
        name: [s.km for s in own.stops[1:-1] if s.id in ids] for name, own in directions.items()
    }
