"""The main job: optimise, cross-check, plan real stops, and set the options beside today."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from buscorridor import caveats
from buscorridor.analytic.conditions import extensions, not_covered, solve_closed_form
from buscorridor.analytic.cross_check import cross_check
from buscorridor.constraints.checking import breaches
from buscorridor.constraints.declared import Constraint, constraints_of
from buscorridor.costing.today import corridor_of, todays_service
from buscorridor.errors import BusCorridorError, InfeasibleError, InputError, SolverError
from buscorridor.optimiser.conflicts import ConflictError
from buscorridor.optimiser.optimum import optimise_corridor, optimise_programme
from buscorridor.optimiser.user_model import constraints_for_plan, take_back
from buscorridor.plan.advice import advise
from buscorridor.plan.around_conflicts import Guided, optimise_and_plan, plans_from, todays_breaches
from buscorridor.plan.fixed_stops import Trial
from buscorridor.plan.offering import offer_options
from buscorridor.plan.pricing import Pricing
from buscorridor.plan.savings import savings_of
from buscorridor.plan.timetable import make_timetable
from buscorridor.programme.service import Service
from buscorridor.results.design import CrossCheck, Design, LimitReport
from buscorridor.results.filling import (
    by_period,
    demand_of,
    design_fields,
    plan_fields,
    timetable_record,
)
from buscorridor.results.plan import StopPlan
from buscorridor.results.result import Result, Status
from buscorridor.scenario.records import Scenario
from buscorridor.solvers.choice import Solver, as_solver
from buscorridor.solvers.engine import connect

STARTS_AFTER_A_FAILED_CHECK = 5
ONLY_THE_PROGRAMME = (
    "Today's service does meet every limit. The conflict is in the programme, which treats "
    "stops as a density, and makes no exception for today's short links."
)
# Pyomo keeps state for the whole process, so threads take turns. Use processes to go faster.
ONE_AT_A_TIME = threading.RLock()


def optimise(scenario: Scenario | Any, solver: str | Solver = "ipopt") -> Design:
    """The optimum of the Pyomo programme, for a scenario or a model from `build_model`."""
    with ONE_AT_A_TIME:
        if not isinstance(scenario, Scenario):
            return optimise_programme(take_back(scenario), connect(solver)).design()
        corridor = corridor_of(scenario)
        constraints = constraints_of(corridor)
        try:
            return optimise_corridor(corridor, constraints, as_solver(solver)).design()
        except ConflictError as error:
            if todays_breaches(corridor, constraints) != set():
                raise
            raise InfeasibleError(f"{error}\n{ONLY_THE_PROGRAMME}") from None


def closed_form(scenario: Scenario) -> Design:
    """The programme's optimum from its first-order conditions, with no solver.

    Where stop capacity binds, the design is feasible but dearer than the programme's.
    """
    corridor = corridor_of(scenario)
    if uncovered := [*not_covered(scenario)] or sorted(extensions(corridor)):
        raise InputError(f"The closed form does not cover {', '.join(uncovered)}. Use optimise().")
    return Design(**design_fields(solve_closed_form(corridor).service))


def solve(scenario: Scenario | Any, solver: str | Solver = "ipopt") -> Result:
    """The main job, for a scenario or a model from `build_model`.

    If the plan breaks a limit or the cross-check fails, the error holds the result in `.result`.
    """
    return solve_with_pricing(scenario, as_solver(solver))[0]


def solve_with_pricing(
    scenario: Scenario | Any, solver: Solver, *, plan_may_break: bool = False, in_full: bool = True
) -> tuple[Result, Pricing]:
    """The result, and the plan's prices, by which other stops can be driven as the plan's are.

    Unless it is `in_full`, the result has the plan and today, but none of the advice.
    """
    with ONE_AT_A_TIME:
        solved = _solve_and_check(scenario, solver)
        result = _result(solved)
        if in_full:
            result = _with_advice(result, solved, solver)
    if not (plan_may_break and result.status == "constraints_not_met"):
        _raise_unless_solved(result)
    return result, solved.guided.plans.chosen.pricing


@dataclass(frozen=True)
class _Solved:
    guided: Guided
    check: CrossCheck
    closed: Service
    added: Mapping[str, Sequence[Constraint]]
    """What the user's own Pyomo constraints ask of the plan, by their names."""
    warnings: Sequence[str]


def _solve_and_check(scenario: Scenario | Any, solver: Solver) -> _Solved:
    added: dict[str, list[Constraint]] = {}
    if is_plain := isinstance(scenario, Scenario):
        corridor = corridor_of(scenario)
        guided = optimise_and_plan(corridor, constraints_of(corridor), solver)
        warnings = list(caveats.guide_warnings(guided))
    else:
        built = take_back(scenario)
        optimum = optimise_programme(built, connect(solver))
        added, left = constraints_for_plan(built)
        constraints = [*built.constraints, *(c for own in added.values() for c in own)]
        guided = Guided(optimum, plans_from(optimum, built.corridor, constraints, solver))
        warnings = [f"'{name}' binds the programme only: the plan cannot take it." for name in left]
        if not built.model.objective.active:
            warnings.append("Your own objective was used for the programme, but not for the plan.")
    service = guided.optimum.service
    check, closed = cross_check(service.corridor, service if is_plain else None, solver)
    # A cheaper closed form shows that the solver stopped at a local optimum.
    if check.cost_gap < -check.tolerance and solver.starts < STARTS_AFTER_A_FAILED_CHECK:
        return _solve_and_check(scenario, replace(solver, starts=STARTS_AFTER_A_FAILED_CHECK))
    return _Solved(guided, check, closed, added, warnings)


def _result(solved: _Solved) -> Result:
    optimum, plans, check = solved.guided.optimum, solved.guided.plans, solved.check
    plan, today, corridor = plans.chosen, plans.today, plans.optimum.corridor
    savings = savings_of(plan.service, today.service) if today else None
    current, record = _record(today) if today else None, _record(plan)
    verdict: Status = "constraints_not_met" if plan.broken else "solved"
    return Result(
        status=verdict if check.passed else "cross_check_failed",
        name=corridor.scenario.name,
        vehicle=corridor.scenario.vehicle,
        currency=corridor.scenario.currency,
        solver=optimum.solver,
        programme=optimum.design(),
        closed_form=None if check.left_out else Design(**design_fields(solved.closed)),
        cross_check=check,
        plan=record,
        current=current,
        savings=savings,
        basis="whole_buses" if corridor.whole_buses else "bus_hours",
        constraints=_limit_reports(solved),
        traffic_delay_min_per_km=by_period(corridor, 60 * corridor.rates.delay_per_km[:, 0]),
        demand=demand_of(corridor),
        warnings=(
            *caveats.input_warnings(corridor),
            *solved.warnings,
            *caveats.programme_warnings(optimum),
            *caveats.plan_warnings(corridor.scenario, record, current, savings),
        ),
        assumptions=caveats.assumptions(corridor.scenario),
        scenario=corridor.scenario,
    )


def _with_advice(result: Result, solved: _Solved, solver: Solver) -> Result:
    plans = solved.guided.plans
    plan, today, other = plans.chosen, plans.today, plans.other
    whole_today = todays_service(plan.service.corridor, True)
    fields: dict[str, Any] = {
        "other_plan": _record(other) if other else None,
        "stop_advice": advise(plan.service, plan.pricing),
        **_constraints_costs(solved.guided, solver),
    }
    if timetable := None if plan.broken else make_timetable(plan):
        fields["timetable"] = timetable_record(timetable, plan.service, [])
    if today and whole_today:
        broken = breaches(whole_today, plan.pricing.constraints)
        fields["current_timetable"] = timetable_record(whole_today, today.service, broken)
        if not plan.broken:
            fields["options"], fields["recommended"] = offer_options(plans)
    result = result.model_copy(update=fields)
    warnings = (*result.warnings, *caveats.advice_warnings(result))
    return result.model_copy(update={"warnings": warnings})


def _record(trial: Trial) -> StopPlan:
    return StopPlan(**plan_fields(trial.service, trial.broken))


def _limit_reports(solved: _Solved) -> tuple[LimitReport, ...]:
    guided, plan = solved.guided, solved.guided.plans.chosen
    broken = {check.name for check in plan.broken}
    broken |= {name for name, own in solved.added.items() if any(c.name in broken for c in own)}
    broken |= {"long_link"} if "max_spacing_m" in broken else set()
    silent: dict[str, Any] = {"binding": False, "shadow_price": None, "where": ()}
    aside = [
        LimitReport(name=c.name, rule=c.declared.require, kind="declared", set_aside=True, **silent)
        for c in plan.pricing.constraints
        if c.name in guided.set_aside
    ]
    return tuple(
        limit.model_copy(update={"met_by_plan": limit.name not in broken})
        if limit.kind != "pyomo" or limit.name in solved.added
        else limit
        for limit in (*aside, *guided.optimum.limits)
    )


def _constraints_costs(guided: Guided, solver: Solver) -> dict[str, float]:
    """What the constraints add to the plan, and to the programme, against each without them."""
    optimum, plan, costs = guided.optimum, guided.plans.chosen, {}
    in_programme = any(limit.kind != "built_in" for limit in optimum.limits)
    if not (in_programme or plan.pricing.constraints):
        return {}
    free = optimise_corridor(optimum.service.corridor, (), solver)
    if not guided.set_aside:
        costs["programme_constraints_cost"] = optimum.service.objective - free.service.objective
    if not plan.broken:
        unheld = plans_from(free, plan.service.corridor, (), solver).chosen.service
        costs["constraints_cost"] = max(plan.service.objective - unheld.objective, 0.0)
    return costs


def _raise_unless_solved(result: Result) -> None:
    error: BusCorridorError
    if result.status == "solved":
        return
    if result.status == "cross_check_failed":
        error = SolverError(f"{result.cross_check} Do not rely on this result.")
    else:
        scenario = result.scenario
        hint = "Loosen it"
        if scenario.plan.method == "density":
            hint += ', or set plan.method = "best"'
        elif scenario.demand.counts:
            hint += " or the limits on spacing, or list more sites under [[plan.sites]]"
        lines = ["The programme was solved, but no plan of real stops was found that meets:"]
        lines += [f"'{name}': {how}." for name, how in result.plan.breaks.items()]
        error = InfeasibleError("\n".join([*lines, f"{hint}."]))
    error.result = result
    raise error
