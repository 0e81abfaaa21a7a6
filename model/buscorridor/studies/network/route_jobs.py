"""What a worker does for one route. A job carries its whole scenario, and touches no file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from buscorridor import caveats
from buscorridor.constraints.checking import breaches
from buscorridor.costing.today import todays_service
from buscorridor.errors import InfeasibleError
from buscorridor.files.outputs import digest
from buscorridor.job import solve, solve_with_pricing
from buscorridor.plan.advice import advise
from buscorridor.plan.offering import option_record
from buscorridor.plan.savings import savings_of
from buscorridor.results.filling import plan_fields, timetable_record
from buscorridor.results.plan import StopAdvice, StopPlan
from buscorridor.results.result import Result
from buscorridor.scenario.records import Scenario
from buscorridor.scenario.settings import Frozen
from buscorridor.solvers.choice import Solver
from buscorridor.studies.network.curve import curve_of
from buscorridor.studies.network.menus import Layout, Route
from buscorridor.studies.network.question import Resource
from buscorridor.studies.network.records import PeriodService, Recommended, RouteSummary

CHOSEN = (
    "The plan is the one that a network run chose for this route, and the programme is the "
    "route's own. Solving this result again plans the route alone."
)
REJECTED = "No runnable headways were found that meet all its constraints together."
CLOSED = "Stops that the network takes from every route are closed here by plan.no_stop: {}."


class Planned(Frozen):
    summary: RouteSummary
    service: tuple[PeriodService, ...]
    stops: tuple[tuple[str, str, str], ...]
    """The id, name and advice of each of today's stops."""
    curve: tuple[tuple[float, float], ...]
    content: bytes = Field(b"", exclude=True)
    """Of its result.json."""

    @property
    def recommended(self) -> Recommended:
        assert self.summary.recommended is not None
        return self.summary.recommended


def solve_route(scenario: Scenario, solver: Solver) -> tuple[str, Layout]:
    """The main job without its advice, which serves for any total: its JSON, and its plan."""
    result = solve_with_pricing(scenario, solver, in_full=False)[0]
    plan = Layout(result.plan.stop_km, tuple(result.plan.headway_min.values()))
    return result.model_dump_json(), plan


def plan_route(scenario: Scenario, solver: Solver, closed: Mapping[str, str]) -> Planned:
    """The route's own recommendation. `closed` says why each stop that the network closed went."""
    return _planned(_revised(solve(scenario, solver), closed))


def run_choice(
    result_json: str,
    keep_stops: bool,
    resource: Resource | None,
    layout: Layout,
    rows: tuple[int, ...],
    closed: Mapping[str, str],
) -> Planned:
    """The result in which the network's choice is the plan, and the one option."""
    result = Result.model_validate_json(result_json)
    route = Route(result.scenario, keep_stops, resource)
    pricing = route.pricing(layout)
    service = route.choices(pricing).in_full(np.array(rows))
    stays_as_today = resource == "buses" and not any(rows)
    if not (stays_as_today or route.terms.are_met_by(service)):
        raise InfeasibleError(REJECTED)
    pricing = replace(pricing, headway=service.headway)
    plan, whole = (replace(service, whole_buses=each) for each in (False, True))
    broken = breaches(service, route.constraints, route.terms.excuses)
    fields: dict[str, Any] = {
        "plan": StopPlan(**plan_fields(plan, broken)),
        "timetable": timetable_record(
            whole, plan, breaches(whole, route.constraints, route.terms.excuses)
        ),
        "constraints": tuple(
            own.model_copy(update={"met_by_plan": all(own.name != check.name for check in broken)})
            for own in result.constraints
        ),
        "warnings": (CHOSEN, *result.warnings),
    }
    today, whole_today = (todays_service(route.corridor, each) for each in (False, True))
    if today and whole_today and route.today:
        option = option_record(service, pricing, route.today)
        fields |= {
            "options": {"network": option},
            "recommended": "network",
            "stop_advice": option.stop_advice,
            "savings": savings_of(plan, today),
            "current_timetable": timetable_record(
                whole_today, today, breaches(whole_today, route.constraints)
            ),
        }
    else:
        fields["stop_advice"] = advise(service, pricing)
    return _planned(_revised(result, closed, **fields))


def _revised(result: Result, closed: Mapping[str, str], **fields: Any) -> Result:
    """With these fields, the network's reasons for its closures, and warnings to match."""
    if not (closed or fields):
        return result

    def explained(advice: tuple[StopAdvice, ...]) -> tuple[StopAdvice, ...]:
        return tuple(
            stop.model_copy(update={"reason": closed[stop.stop_id]})
            if stop.action == "remove" and stop.stop_id in closed
            else stop
            for stop in advice
        )

    def warnings(own: Result) -> list[str]:
        about_plan = caveats.plan_warnings(own.scenario, own.plan, own.current, own.savings)
        return [*about_plan, *caveats.advice_warnings(own)]

    stale, result = warnings(result), result.model_copy(update=fields)
    fields = {"stop_advice": explained(result.stop_advice)}
    fields["options"] = result.options and {
        name: option and option.model_copy(update={"stop_advice": explained(option.stop_advice)})
        for name, option in result.options.items()
    }
    for name in ("current", "current_timetable"):
        if closed and (today := getattr(result, name)):
            breaks = {limit: how for limit, how in today.breaks.items() if limit != "no_stop"}
            fields[name] = today.model_copy(update={"breaks": breaks})
    result = result.model_copy(update=fields)
    said = [warning for warning in result.warnings if warning not in stale] + warnings(result)
    if closed:
        said.append(CLOSED.format(", ".join(closed)))
    return result.model_copy(update={"warnings": tuple(said)})


def recommended_plan(result: Result) -> tuple[str, StopPlan, tuple[StopAdvice, ...]]:
    """Its name, the plan and its stops: an option, or with no today a plan that can be run."""
    if result.advice and result.recommended:
        return result.recommended, result.advice, result.advice.stop_advice
    if result.timetable and not result.current and CHOSEN not in result.warnings:
        return "timetable", result.timetable, result.stop_advice
    return "plan", result.plan, result.stop_advice


def _planned(result: Result) -> Planned:
    scenario, plan, current = result.scenario, result.plan, result.current
    name, new, advice = recommended_plan(result)
    change = result.advice.change if result.advice else None
    today = result.today if change else current
    days, content = scenario.operations.service_days_per_year, result.model_dump_json().encode()
    lines = (
        tuple((s.lat, s.lon) for s in own.stops if s.lat is not None and s.lon is not None)
        for own in scenario.directions.values()
    )
    recommended = Recommended(
        option=name,
        basis=result.basis if change else "whole_buses" if name == "timetable" else "bus_hours",
        days_per_year=days,
        current_operator_cost=today.cost.operator if today else None,
        operator_cost=new.cost.operator,
        current_fleet=today.fleet if today else None,
        fleet=new.fleet,
        whole_fleet=new.whole_fleet,
        boardings=new.per_rider.boardings if new.per_rider else 0.0,
        change=change,
        breaks=tuple(new.breaks),
        lines=tuple(filter(None, lines)),
        changed_stops=tuple(stop for stop in advice if current and stop.action != "keep"),
        result_digest=digest(content),
    )
    summary = RouteSummary(
        name=result.name,
        currency=result.currency,
        saving=result.savings.net if result.savings else None,
        cost=plan.cost.total,
        current_cost=current.cost.total if current else None,
        operator_cost=plan.cost.operator,
        current_operator_cost=current.cost.operator if current else None,
        assumed_inputs=sum(o.origin == "assumed" for o in result.assumptions.values()),
        uncalibrated=bool(caveats.uncalibrated(result.scenario)),
        fleet=plan.fleet,
        current_fleet=current.fleet if current else None,
        whole_fleet=plan.whole_fleet,
        stops=int(sum(plan.stops.values())),
        stops_removed=new.stops_removed,
        headway_min=plan.headway_min,
        warnings=result.warnings,
        recommended=recommended,
    )
    service = (
        PeriodService(
            route="",
            period=period,
            current_headway_min=today.headway_min[period] if today else None,
            headway_min=headway,
            current_buses=today.buses[period] if today else None,
            buses=new.buses[period],
            riders_change=change.riders_by_period[period] if change else None,
            operator_change_per_year=days * change.operator_by_period[period] if change else None,
        )
        for period, headway in new.headway_min.items()
    )
    counted = advice if scenario.demand.counts else ()
    return Planned(
        summary=summary,
        service=tuple(service),
        stops=tuple((s.stop_id, s.name, s.action) for s in counted if s.action != "add"),
        curve=curve_of(scenario),
        content=content,
    )
