"""A network's answer in sentences."""

import math
from collections.abc import Iterator

import numpy as np

from buscorridor.corridor.maths import rounded_up
from buscorridor.reports import wording
from buscorridor.reports.advice import CUT, HOLD_SERVICE, changed_headways, with_ends
from buscorridor.reports.wording import count, in_currency, listing, money
from buscorridor.studies.network.records import Network, Totals

BASES = {
    "bus_hours": "Today and the plans are costed by bus-hours, so a fleet may hold part of a bus.",
    "whole_buses": "Today and the plans pay for whole buses in each period.",
    "mixed": "Some routes pay for whole buses and the rest for bus-hours, each as it does today.",
}


def findings(study: Network) -> Iterator[str]:
    routes = list(study.routes.values())
    solved = f"{len(routes)} of {count(len(routes) + len(study.failures), 'route')} solved."
    if not (study.totals and routes):
        savings = [route.saving for route in routes if route.saving is not None]
        change = wording.more_or_less(money(abs(sum(savings)), study.currency), -sum(savings))
        yield solved + f" Against today, their plans cost {change} a day in all." * bool(savings)
        return
    yield f"{solved} {_question(study, study.totals)}"
    yield " ".join(_changes(study, study.totals))
    yield " ".join(_effects(study))
    saved = 1 - study.totals.operator_cost / (study.totals.current_operator_cost or math.nan)
    won = sum(row.riders_change or 0 for row in study.service)
    if saved >= CUT and won < 0 and not study.allocation:
        yield f"This is a cut in service, of {saved:.0%} by cost. {HOLD_SERVICE}"


def _question(study: Network, totals: Totals) -> str:
    allocation, cash = study.allocation, study.currency
    kept = " Only headways change." * study.keep_stops
    if allocation is None:
        changes = [route.change for route in study.recommended.values() if route.change]
        beyond = sum(change.operator > 0.005 for change in changes)
        text = "Each gets its recommended option" + ", within its budget of today" * bool(changes)
        return text + f", except {beyond} under constraints" * bool(beyond) + f".{kept}"
    if allocation.resource == "buses":
        moved, asked = sum(move.buses for move in allocation.moves), round(allocation.available)
        if asked < 0:
            return f"{count(-moved, 'bus')} taken away, and nothing else changed."
        idle = f" No use was found for the other {asked - moved} that is worth its cost."
        return (
            f"{count(moved, 'bus')} added, each in the periods in which it is worth its cost, and "
            f"nothing else changed. One that misses its route's busiest period adds nothing to the "
            f"fleet.{idle * (moved < asked)}"
        )
    available = allocation.available
    if allocation.resource == "fleet":
        today, unit = totals.current_fleet, "bus"
        text = f"They use {totals.fleet:,.1f} buses of a total fleet of {available:,.1f}"
    else:
        today, unit = totals.current_operator_cost, f"{in_currency('1', cash)} of budget"
        used = money(totals.operator_cost, cash)
        text = f"They use {used} of a budget of {money(available, cash)} a day"
    is_known = all(route.current_fleet for route in study.recommended.values())
    text += f", which is {100 * available / today:.4g}% of today's." if is_known and today else "."
    if not allocation.price:
        text += " The rest is left, since more service would cost more than it is worth."
    else:
        text += f" One more {unit} would cut all costs by {money(allocation.price, cash)} a day."
    return text + kept


def _changes(study: Network, totals: Totals) -> Iterator[str]:
    routes = study.recommended.values()
    new = {(s.route, s.period): s.headway_min for s in study.service}
    old = {(s.route, s.period): s.current_headway_min or math.nan for s in study.service}
    steps = [
        f"{how} in {count(len(keys), 'period')} of {count(len({key for key, _ in keys}), 'route')}"
        for how, keys in changed_headways(new, old).items()
    ]
    yield f"Buses run {listing(steps)}." if steps else "No headway of today's changes."
    gone = {(s.stop_id, s.name) for r in routes for s in r.changed_stops if s.action == "remove"}
    if gone:
        disputed = count(len(study.disagreements), "shared stop")
        yield f"The plans remove {count(len(gone), 'stop')}, and disagree on {disputed}."
    yield f"The fleet is {totals.fleet:,.1f} buses, for today's {totals.current_fleet:,.1f}."
    if added := sum(route.fleet for route in routes if route.current_fleet is None):
        yield f"Routes with no service today take {added:,.1f} of them."
    elif study.basis != "whole_buses":
        whole = sum(route.whole_fleet for route in routes)
        today = sum(int(rounded_up(route.current_fleet or 0)) for route in routes)
        yield f"If each route has whole buses of its own, it is {whole:,} for {today:,}."


def _effects(study: Network) -> Iterator[str]:
    """A range adds up the routes' own lowest figures, and their highest."""
    routes = [(route, route.change) for route in study.recommended.values() if route.change]
    if not routes:
        return

    def yearly(key: str, upkeep: float) -> str:
        summed = np.sum([with_ends(own, key, route.days_per_year) for route, own in routes], axis=0)
        return wording.money_change((summed + upkeep).tolist(), study.currency)

    upkeep = study.upkeep_change_per_year
    riders = wording.riders_change(np.sum([with_ends(own, "riders") for _, own in routes], axis=0))
    yield f"The operator spends {yearly('operator', upkeep)}."
    yield f"Riders' time costs {yearly('user', 0)}."
    yield f"All costs, with pollution, are {yearly('total', upkeep)}."
    yield f"Expect {riders}, on today's {sum(route.boardings for route, _ in routes):,.0f}."


def doubts(study: Network) -> Iterator[str]:
    if guessed := sum(bool(route.uncalibrated) for route in study.routes.values()):
        yield (
            f"Uncalibrated: buses and costs on {count(guessed, 'route')} rest on a guess at "
            "traffic. Give current_running_min, or import with --gtfs."
        )
    if assumed := sum(route.assumed_inputs > 0 for route in study.routes.values()):
        yield f"Assumed inputs underlie {count(assumed, 'route')}. Each result.json lists its own."
    if study.basis:
        yield (
            "Riders are taken to wait for their own route, even where others share the street. "
            "That overstates what a headway is worth there. Transfers and fares are not counted."
        )
        yield BASES[study.basis]
    if allocation := study.allocation:
        gap = money(allocation.gap, study.currency)
        yield f"The gap: no other choice of those listed is better by more than {gap} a day."
