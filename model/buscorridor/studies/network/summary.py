"""The routes' recommended services, added up, and what to check about the whole."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from buscorridor.studies.network.fitting import Answer
from buscorridor.studies.network.records import CurvePoint, Disagreement, Network, Totals
from buscorridor.studies.network.route_jobs import Planned
from buscorridor.studies.network.shared_stops import SharedStops


def summary_of(answer: Answer, order: Sequence[str], **fields: Any) -> Network:
    """`fields` are those that the answer does not give. `order` is that of the routes' rows."""
    planned = answer.planned
    ranked = sorted(planned, key=lambda key: (-round(planned[key].summary.saving or 0.0, 6), key))
    bases = {route.recommended.basis for route in planned.values()}
    # At one price of money for all, no route could use a dollar better than another.
    curves = [route.curve for route in planned.values() if route.curve]
    points = np.sum(curves, axis=0).tolist() if curves else []
    study = Network(
        routes={key: planned[key].summary for key in ranked},
        disagreements=_disagreements(planned),
        warnings=(),
        service=tuple(
            row.model_copy(update={"route": key})
            for key in order
            if key in planned
            for row in planned[key].service
        ),
        totals=_totals(planned, answer.stops),
        basis="mixed" if len(bases) > 1 else min(bases, default=None),
        allocation=answer.allocation,
        curve=tuple(CurvePoint(operator_change=spent, riders_change=won) for spent, won in points),
        **fields,
    )
    return study.model_copy(update={"warnings": tuple(_warnings(study))})


def _totals(planned: Mapping[str, Planned], stops: SharedStops) -> Totals:
    routes = [route.recommended for route in planned.values()]
    running = [key for key, own in planned.items() if own.recommended.current_fleet is not None]
    today_again, again = stops.paid_again(running, today=True), stops.paid_again(planned)
    return Totals(
        current_operator_cost=sum(r.current_operator_cost or 0.0 for r in routes) - today_again,
        operator_cost=sum(r.operator_cost for r in routes) - again,
        current_fleet=sum(r.current_fleet or 0.0 for r in routes),
        fleet=sum(r.fleet for r in routes),
        current_shared_upkeep=today_again,
        shared_upkeep=again,
    )


def _disagreements(planned: Mapping[str, Planned]) -> tuple[Disagreement, ...]:
    """A stop is the same stop where both its id and its name are."""
    advice: dict[tuple[str, str], dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for key, route in planned.items():
        for stop_id, name, action in route.stops:
            advice[stop_id, name][action].add(key)
    return tuple(
        Disagreement(
            stop_id=stop_id,
            name=name,
            kept_by=tuple(sorted(by["keep"])),
            removed_by=tuple(sorted(removing)),
        )
        for (stop_id, name), by in sorted(advice.items())
        if by["keep"] and (removing := by["remove"] - by["keep"])
    )


def _warnings(study: Network) -> Iterator[str]:
    routes = study.recommended
    listed = {
        "These have no service today, so they add to the new totals alone": [
            key for key, own in routes.items() if own.current_fleet is None
        ],
        "No runnable headways meet the constraints of these, whose plans' own are shown": [
            key
            for key, own in routes.items()
            if own.option == "plan" and own.current_fleet is not None
        ],
        "These break a limit or a constraint today, and still do": [
            f"{key} ({', '.join(own.breaks)})" for key, own in routes.items() if own.breaks
        ],
        "A battery or a constraint ties the periods of these, so only some combinations of their "
        "headways were tried": study.allocation.partly_searched if study.allocation else (),
        "`share` holds these at their plans' use, since their programmes could not be solved": [
            key for key in routes if study.share and key not in study.share.continuum_use
        ],
    }
    yield from (f"{text}: {', '.join(keys)}." for text, keys in listed.items() if keys)
    if study.disagreements:
        yield (
            "The plans disagree on stops that routes share, which are listed. Set "
            "plan.share_stops = true for every route, and each such stop gets one decision."
        )
    if len({route.currency for route in study.routes.values()}) > 1:
        yield "The routes use different currencies, and nothing was converted."
    if study.failures:
        yield "The routes that failed are in no total, today's or the new one."
    if (share := study.share) and study.totals:
        room = share.available + (study.totals.shared_upkeep if share.resource == "budget" else 0)
        if sum((share.plan_use | share.continuum_use).values()) > room * (1 + 1e-6):
            yield (
                "The programmes cannot meet this total, though the plans can, since those may "
                "keep today's headways and links. share.price is only the highest price tried."
            )
