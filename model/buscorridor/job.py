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
from buscorridor.optimiser.editable import take_back
from buscorridor.optimiser.edited_optimum import EditedOptimum, optimise_model
from buscorridor.optimiser.optimum import Optimum, optimise_corridor
from buscorridor.optimiser.plan_constraints import constraints_for_plan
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
from buscorridor.results.result import EditedResult, Result, Status
from buscorridor.scenario.loading import require_scenario
from buscorridor.scenario.records import Scenario
from buscorridor.solvers.choice import Solver, as_solver

STARTS_AFTER_A_FAILED_CHECK = 5
ONLY_THE_PROGRAMME = (
    "Today's service does meet every limit. The conflict is in the programme, which treats "
    "stops as a density, and makes no exception for today's short links."
)
# Pyomo keeps state for the whole process, so threads take turns. Use processes to go faster.
ONE_AT_A_TIME = threading.RLock()


def optimise(scenario: Scenario | Any, solver: str | Solver = "ipopt") -> Design:
    """Solve the Pyomo programme, and return its optimum.

    The optimum of a scenario, or of a model that nobody edited, is costed again in NumPy as a
    check. An edited model's design is read from Pyomo, and its `warnings` say what that means.
    The model is left with the optimum and its duals loaded.

    Args:
        scenario: A scenario from `load`, or a model from `build_model`.
        solver: A solver's name, or a `Solver` with options.

    Raises:
        InputError: If a constraint, an edit or the solver's name or options are at fault.
        InfeasibleError: If the limits conflict. The message names them.
        SolverError: If the solver finds no optimum that passes the checks.

    Example:
        >>> design = optimise(load())
        >>> design.headway_min["peak"], design.cost.total
    """
    with ONE_AT_A_TIME:
        if not isinstance(scenario, Scenario):
            return _design_of(optimise_model(take_back(scenario), as_solver(solver)), alone=True)
        corridor = corridor_of(scenario)
        constraints = constraints_of(corridor)
        try:
            optimum = optimise_corridor(corridor, constraints, as_solver(solver))
        except ConflictError as error:
            if todays_breaches(corridor, constraints) != set():
                raise
            raise InfeasibleError(f"{error}\n{ONLY_THE_PROGRAMME}") from None
        return _design_of(optimum, alone=True)


def _design_of(optimum: Optimum, *, alone: bool = False) -> Design:
    """Return the design with its warnings. One that stands `alone` also knows its scenario."""
    warnings = tuple(caveats.design_warnings(optimum))
    design = optimum.design().model_copy(update={"warnings": warnings})
    return design.with_scenario(optimum.service.corridor.scenario) if alone else design


def closed_form(scenario: Scenario) -> Design:
    """Return the programme's optimum from its first-order conditions, with no solver.

    Where stop capacity binds, the design is feasible but dearer than the programme's.

    Args:
        scenario: A scenario from `load`.

    Raises:
        InputError: If the scenario has something that the closed form does not cover, such as a
            declared constraint or a battery. It cannot take a Pyomo model.
        InfeasibleError: If the limits leave no spacing or no headway.

    Example:
        >>> closed_form(load()).cost.total
    """
    require_scenario(scenario, "closed_form")
    corridor = corridor_of(scenario)
    if uncovered := [*not_covered(scenario)] or sorted(extensions(corridor)):
        raise InputError(f"The closed form does not cover {', '.join(uncovered)}. Use optimise().")
    fields = design_fields(solve_closed_form(corridor).service)
    return Design(**fields, warnings=caveats.lost_edits(scenario)).with_scenario(scenario)


def solve(scenario: Scenario | Any, solver: str | Solver = "ipopt") -> Result:
    """Run the main job: optimise, cross-check, plan real stops, and set options beside today.

    Real stops cannot follow an edit to a model's parameters, expressions or costs, nor its integer
    variables. The result then has the programme's design alone: its `plan` is None, it has no
    options, and its first warning says why.

    Args:
        scenario: A scenario from `load`, or a model from `build_model`.
        solver: A solver's name, or a `Solver` with options.

    Raises:
        InputError: If a constraint, an edit or the solver's name or options are at fault.
        InfeasibleError: If the limits conflict, or no plan of real stops meets them.
        SolverError: If the solver fails, or the cross-check does. Where a result was reached, the
            error holds it in `.result`.

    Example:
        >>> result = solve(load())
        >>> result.plan.stop_km, result.cross_check.passed
    """
    if isinstance(scenario, Scenario):
        return solve_with_pricing(scenario, as_solver(solver))[0]
    with ONE_AT_A_TIME:
        result = _solve_model(scenario, as_solver(solver))
    _raise_unless_solved(result)
    return result


def solve_with_pricing(
    scenario: Scenario, solver: Solver, *, plan_may_break: bool = False, in_full: bool = True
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


def _solve_and_check(scenario: Scenario, solver: Solver) -> _Solved:
    corridor = corridor_of(scenario)
    guided = optimise_and_plan(corridor, constraints_of(corridor), solver)
    service = guided.optimum.service
    check, closed, _ = cross_check(service.corridor, service, solver)
    if more_starts := after_a_local_optimum(check, solver):
        return _solve_and_check(scenario, more_starts)
    return _Solved(guided, check, closed, {}, list(caveats.guide_warnings(guided)))


def after_a_local_optimum(check: CrossCheck, solver: Solver) -> Solver | None:
    """Return the solver to try again with, if a cheaper closed form shows a local optimum."""
    if check.cost_gap < -check.tolerance and solver.starts < STARTS_AFTER_A_FAILED_CHECK:
        return replace(solver, starts=STARTS_AFTER_A_FAILED_CHECK)
    return None


def _solve_model(model: Any, solver: Solver) -> Result:
    """Run the main job on a Pyomo model, as far as real stops can follow its edits."""
    programme = take_back(model)
    optimum, corridor = optimise_model(programme, solver), programme.corridor
    check, closed, _ = cross_check(corridor, None if programme.edits else optimum.service, solver)
    if more_starts := after_a_local_optimum(check, solver):
        return _solve_model(model, more_starts)
    if isinstance(optimum, EditedOptimum) and not optimum.real_stops_can_follow:
        return _result_without_stops(optimum, check)
    added, left_out = constraints_for_plan(programme.edits, corridor)
    constraints = [*programme.constraints, *(c for rows in added.values() for c in rows)]
    guided = Guided(optimum, plans_from(optimum, corridor, constraints, solver))
    warnings = list[str]()
    if isinstance(optimum, EditedOptimum):
        if optimum.spare_buses and guided.plans.chosen.broken:
            return _result_without_stops(optimum, check)
        warnings += caveats.unfollowed_edits(optimum, left_out)
    solved = _Solved(guided, check, closed, added, warnings)
    return _with_advice(_result(solved), solved, solver)


def _shared_fields(optimum: Optimum, check: CrossCheck) -> dict[str, Any]:
    """Return the fields of a result that do not depend on real stops."""
    corridor = optimum.service.corridor
    return {
        "name": corridor.scenario.name,
        "vehicle": corridor.scenario.vehicle,
        "currency": corridor.scenario.currency,
        "solver": optimum.solver,
        "cross_check": check,
        "traffic_delay_min_per_km": by_period(corridor, 60 * corridor.rates.delay_per_km[:, 0]),
        "demand": demand_of(corridor),
    }


def _result_without_stops(optimum: EditedOptimum, check: CrossCheck) -> EditedResult:
    corridor, design = optimum.service.corridor, _design_of(optimum)
    warnings = caveats.warning("no_real_stops"), *design.warnings, *caveats.input_warnings(corridor)
    return EditedResult(
        **_shared_fields(optimum, check),
        status="solved" if check.passed else "cross_check_failed",
        programme=design,
        constraints=optimum.limits,
        warnings=tuple(dict.fromkeys(warnings)),
        assumptions=caveats.assumptions(corridor.scenario),
        scenario=corridor.scenario,
    )


def _result(solved: _Solved) -> Result:
    optimum, plans, check = solved.guided.optimum, solved.guided.plans, solved.check
    plan, today, corridor = plans.chosen, plans.today, plans.optimum.corridor
    savings = savings_of(plan.service, today.service) if today else None
    current, record = _record(today) if today else None, _record(plan)
    verdict: Status = "constraints_not_met" if plan.broken else "solved"
    design = _design_of(optimum)
    warnings = (
        *caveats.input_warnings(corridor),
        *solved.warnings,
        *design.warnings,
        *caveats.programme_warnings(optimum),
        *caveats.plan_warnings(corridor.scenario, record, current, savings),
    )
    return Result(
        **_shared_fields(optimum, check),
        status=verdict if check.passed else "cross_check_failed",
        programme=design,
        closed_form=None if check.left_out else Design(**design_fields(solved.closed)),
        plan=record,
        current=current,
        savings=savings,
        basis="whole_buses" if corridor.whole_buses else "bus_hours",
        constraints=_limit_reports(solved),
        warnings=tuple(dict.fromkeys(warnings)),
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
