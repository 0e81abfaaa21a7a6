"""Fitting the routes to a total: list their choices, choose, and check each route's in full."""

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from buscorridor.errors import InfeasibleError
from buscorridor.solvers.choice import Solver
from buscorridor.studies.network.allocation import allocate, least_use
from buscorridor.studies.network.extra_buses import bus_menu, moves_of
from buscorridor.studies.network.menus import Layout, Menu, Pick, menu_of
from buscorridor.studies.network.question import Question
from buscorridor.studies.network.records import Allocation
from buscorridor.studies.network.route_jobs import REJECTED, Planned, run_choice, solve_route
from buscorridor.studies.network.run import Run
from buscorridor.studies.network.shared_stops import SharedStops

MOST_CUTS = 30
# Today's own service meets 100% of today's total, whatever the order in which it is added up.
ROUNDING = 1e-12


class Answer(NamedTuple):
    planned: dict[str, Planned]
    stops: SharedStops
    allocation: Allocation | None = None


def fit_to_total(run: Run, question: Question, solver: Solver, stops: SharedStops) -> Answer:
    resource, keep_stops, scenarios = question.resource, question.keep_stops, stops.scenarios

    @cache
    def solved() -> dict[str, tuple[str, Layout]]:
        """With kept stops the choice needs none of this, which only completes each result.json."""
        return run.each(solve_route, {key: (own, solver) for key, own in scenarios.items()})

    def carry_out(picks: Mapping[str, Pick]) -> dict[str, Planned]:
        jobs = {
            key: (result, keep_stops, resource, *menus[key].taken(picks[key]), stops.reasons(key))
            for key, (result, _) in solved().items()
            if key in picks
        }
        return run.each(run_choice, jobs)

    if resource == "buses":
        menus = run.each(bus_menu, {key: (own, question.amount) for key, own in scenarios.items()})
    elif keep_stops:
        menus = run.each(menu_of, {key: (own, resource, None) for key, own in scenarios.items()})
    else:
        jobs = {key: (scenarios[key], resource, plan) for key, (_, plan) in solved().items()}
        menus = run.each(menu_of, jobs)
    if resource is None:
        return Answer(carry_out(dict.fromkeys(menus, Pick(0, (0,)))), stops)

    while menus:
        picks, allocation = _allocate(question, menus, stops)
        planned = carry_out(picks)
        if planned.keys() == menus.keys():
            return Answer(planned, stops, allocation)
        # A combination that fails its check is cut off. A route that has no others left fails.
        for key in menus.keys() - planned.keys():
            cuts = (*menus[key].cut_off, picks[key])
            if run.failures[key].reason == REJECTED and len(cuts) < min(MOST_CUTS, menus[key].size):
                menus[key] = menus[key].model_copy(update={"cut_off": cuts})
                del run.failures[key]
            else:
                del menus[key]
    return Answer({}, stops)


def _allocate(
    question: Question, menus: Mapping[str, Menu], stops: SharedStops
) -> tuple[dict[str, Pick], Allocation]:
    assert question.resource is not None
    today, again = sum(menu.todays_use for menu in menus.values()), 0.0
    if question.resource == "budget":
        today, again = today - stops.paid_again(menus, today=True), stops.paid_again(menus)
    available = question.amount * (today if question.of_today else 1)
    is_buses = question.resource == "buses"
    total = available if is_buses else (available + again) * (1 + ROUNDING)
    if not (chosen := allocate(menus, total, exactly=is_buses and available < 0)):
        raise _too_little(question, available, least_use(menus) - again, today)
    moves, runners_up = moves_of(menus, chosen.picks, stops.scenarios) if is_buses else ((), ())
    return chosen.picks, Allocation(
        resource=question.resource,
        available=available,
        price=chosen.price,
        gap=chosen.gap,
        partly_searched=tuple(key for key, menu in menus.items() if not menu.is_complete),
        moves=moves,
        runners_up=runners_up,
    )


def _too_little(
    question: Question, available: float, least: float, today: float
) -> InfeasibleError:
    if question.resource == "buses":
        return InfeasibleError(
            f"No way was found to take exactly {-available:,.0f} buses away within the routes' "
            f"limits and constraints. The most that can go is {-least + 0.0:,.0f}."
        )
    unit = "buses" if question.resource == "fleet" else "a day"
    share = (
        f", which is {math.ceil(1000 * least / today) / 10:g}% of today's"
        if question.of_today
        else ""
    )
    return InfeasibleError(
        f"The routes need at least {math.ceil(100 * least) / 100:,.2f} {unit} within their own "
        f"limits and constraints{share}, but the total {question.resource} is {available:,.2f}. "
        "Raise it, or loosen those."
    )
