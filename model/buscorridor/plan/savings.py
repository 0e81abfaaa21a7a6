"""A service against today: what changes, and whether that survives other assumptions."""

from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from buscorridor.corridor.route import Corridor
from buscorridor.corridor.sites import is_at
from buscorridor.costing.journeys import riders_won
from buscorridor.costing.prices import own_prices
from buscorridor.costing.today import corridor_of, todays_service
from buscorridor.plan.advice import riders_affected
from buscorridor.plan.pricing import Pricing, pricing_of
from buscorridor.programme.declaring import GROUPS
from buscorridor.programme.service import Service, real_service, service_on
from buscorridor.results.filling import by_period, per_rider
from buscorridor.results.plan import Change, Recosting, Savings
from buscorridor.scenario.records import Scenario

# How far each doubtful input is moved, as multiples of its value.
RE_ENTRY, REACH, ELASTICITY = (0.5, 1.6), (0.5, 2.0), (0.5, 1.5)
LEAST_HIGH_RE_ENTRY_S = 10.0


def _believing(scenario: Scenario, reach_m: float | None = None, **operations: Any) -> Corridor:
    """The corridor under other beliefs about today, with its traffic delay calibrated again."""
    demand = scenario.demand.model_copy(update={"walk_reach_m": reach_m} if reach_m else {})
    changed = scenario.operations.model_copy(update=operations)
    return corridor_of(scenario.model_copy(update={"demand": demand, "operations": changed}))


def _on(corridor: Corridor, service: Service) -> Service:
    parts = service.stop_km, service.headway, service.speeds
    return real_service(corridor, *parts, whole_buses=service.whole_buses)


def savings_of(plan: Service, today: Service) -> Savings:
    scenario = plan.corridor.scenario
    if scenario.operations.stopping == "all_stops":
        others = {"buses stop only on request": _believing(scenario, stopping="on_request")}
    else:
        others = {"every bus calls at every stop": _believing(scenario, stopping="all_stops")}
    if scenario.demand.counts:
        reach = REACH[0] * scenario.demand.walk_reach_m
        others[f"riders come from within {reach:g} m of their stop"] = _believing(scenario, reach)

    def recost(assumption: str) -> Recosting:
        before, after = (_on(others[assumption], own) for own in (today, plan))
        stops = before.total - service_on(after.pieces, today.headway).total
        return Recosting(assumption=assumption, total=before.total - after.total, stops=stops)

    new_stops, new_headways = (service_on(plan.pieces, own.headway).total for own in (today, plan))
    return Savings(
        stops=today.total - new_stops,
        headways=new_stops - new_headways,
        driving=new_headways - plan.total,
        total=today.total - plan.total,
        net=today.total - plan.total - plan.change_cost,
        recosted=tuple(map(recost, others)),
    )


@lru_cache(maxsize=1)
def _other_todays(corridor: Corridor, whole_buses: bool) -> list[Service]:
    """At each corner of the doubtful inputs: the time a call, the stopping rule and walk reach."""
    scenario = corridor.scenario
    low, high = np.multiply(RE_ENTRY, scenario.operations.re_entry_s).tolist()
    reaches = [each * scenario.demand.walk_reach_m for each in REACH if scenario.demand.counts]
    corners = product(
        reaches or [scenario.demand.walk_reach_m],
        (low, max(high, LEAST_HIGH_RE_ENTRY_S)),
        ("all_stops", "on_request"),
    )
    found = [_believing(scenario, m, re_entry_s=s, stopping=rule) for m, s, rule in corners]
    return [today for own in found if (today := todays_service(own, whole_buses))]


def _money(service: Service, today: Service) -> dict[str, float]:
    return {g: service.value(f"{g}_cost") - today.value(f"{g}_cost") for g in ("total", *GROUPS)}


def change_of(service: Service, today: Service) -> Change:
    """Both are on one basis."""
    corridor = service.corridor
    pairs = [(service, today)]
    pairs += [
        (_on(own.corridor, service), own) for own in _other_todays(corridor, today.whole_buses)
    ]
    money = [_money(*pair) for pair in pairs]
    spans = {key: [own[key] for own in money] for key in ("total", "operator", "user")}
    elasticity = corridor.scenario.passengers.elasticity * np.array([1, *ELASTICITY])
    ends = (0, int(np.argmin(spans["user"])), int(np.argmax(spans["user"])))
    won = [riders_won([pairs[k][0]], pairs[k][1], elasticity)[0] for k in dict.fromkeys(ends)]
    spans["riders"] = np.sum(won, axis=2).ravel().tolist()

    riders, metres = np.hstack(
        [
            riders_affected(service, name, km)[:, ~is_at(service.stop_km[name], km)]
            for name, km in today.stop_km.items()
        ]
    )
    new, old = dict(per_rider(service)), dict(per_rider(today))
    running = 60 * (service.headway * service.running - today.headway * today.running)
    return Change(
        **money[0],
        **{key: new[key] - old[key] for key in ("walk_min", "wait_min", "ride_min")},
        operator_by_period=by_period(corridor, (service.hourly_cost - today.hourly_cost)[:, 0]),
        bus_hours=service.value("bus_hours") - today.value("bus_hours"),
        running_min=by_period(corridor, running[:, 0]),
        riders=won[0][0].sum(),
        riders_by_period=by_period(corridor, won[0][0]),
        riders_losing_stop=riders.sum(),
        extra_walk_m=riders @ metres / (riders.sum() or 1.0),
        ranges={key: (min(values), max(values)) for key, values in spans.items()},
    )


def with_coasting(service: Service, pricing: Pricing) -> Service:
    """The same stops and headways, coasting as these prices suggest, whatever the scenario says."""
    corridor = service.corridor
    operations = corridor.scenario.operations.model_copy(update={"coasting": True})
    scenario = corridor.scenario.model_copy(update={"operations": operations})
    pieces = replace(service.pieces, corridor=replace(corridor, scenario=scenario))
    free = replace(pricing, source=replace(service, pieces=pieces), headway=service.headway)
    return service_on(service.pieces, service.headway, free.speeds(pieces))


def coasting_change(service: Service) -> dict[str, float]:
    """What coasting would add to each cost, by bus-hours."""
    plain = replace(service, whole_buses=False)
    return _money(with_coasting(plain, pricing_of(plain, (), own_prices(plain))), plain)
