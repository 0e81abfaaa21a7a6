"""For each stop: keep, remove or add, why, who is affected, and the cost of deciding otherwise."""

from dataclasses import replace

import numpy as np

from buscorridor.corridor.maths import Array, add_up
from buscorridor.corridor.ridership import market_bounds
from buscorridor.corridor.sites import is_at, nearest
from buscorridor.costing.journeys import walked
from buscorridor.plan.pricing import Pricing
from buscorridor.plan.toggles import overruled, toggles_of
from buscorridor.programme.service import Service
from buscorridor.results.filling import stops_at
from buscorridor.results.plan import StopAdvice
from buscorridor.scenario.records import Scenario, Stop


def advise(service: Service, pricing: Pricing) -> tuple[StopAdvice, ...]:
    corridor, toggles = service.corridor, toggles_of(service, pricing)
    scenario, names = corridor.scenario, list(corridor.directions)
    stops, affected, todays = [], [], []
    for number, name in enumerate(names):
        km = toggles.km[toggles.direction == number]
        stops += stops_at(corridor, name, km)
        affected.append(riders_affected(service, name, km))
        todays.append(is_at(corridor.directions[name].today_km, km))
    (riders, extra_walk), is_today = np.hstack(affected), np.hstack(todays)

    removal = np.where(toggles.served, 1, -1) * scenario.plan.remove_cost
    one_off = np.where(is_today, removal, -scenario.plan.add_cost) / corridor.payback_days
    paired = toggles.partner != np.arange(len(stops))
    overrule = overruled(service, toggles).quantity(("total_cost",))[:, 0] + one_off * (1 + paired)
    overrule -= replace(service, whole_buses=False, given={}).total
    trips = service.daily(1 / service.headway).item()
    seconds = 3600 * service.daily(add_up(toggles.usage.hours.values())).ravel() / trips
    spared_m = -1000 * service.daily(toggles.usage.walk_km).ravel() / np.maximum(riders, 1e-6)
    places = {
        (d, round(stop.km, 6)): stop for d, stop in zip(toggles.direction, stops, strict=True)
    }

    rows = []
    for j, (stop, direction, km, served, before, after) in enumerate(
        zip(stops, *toggles[:5], strict=True)
    ):
        is_inner, facing = before < km < after, stops[toggles.partner[j]] if paired[j] else None
        row = StopAdvice(
            direction=names[direction],
            stop_id=stop.id,
            name=stop.name,
            km=stop.km,
            lat=stop.lat,
            lon=stop.lon,
            action="remove" if not served else "keep" if is_today[j] else "add",
            riders_per_day=riders[j],
            extra_walk_m=None if np.isnan(extra_walk[j]) else extra_walk[j],
            previous_stop=_name_at(places, direction, before) if before < km else None,
            previous_m=1000 * (km - before) if before < km else None,
            next_stop=_name_at(places, direction, after) if after > km else None,
            next_m=1000 * (after - km) if after > km else None,
            seconds_saved=seconds[j] if is_inner else None,
            overrule_cost=overrule[j] if toggles.is_free[j] or not served else None,
            overruling_breaks_spacing=bool(toggles.breaks_spacing[[j, toggles.partner[j]]].any()),
            facing_stop=facing.id if facing else None,
        )
        is_closed = not served and not toggles.is_free[j]
        reason = (
            "No stop may stand here."
            if is_closed
            else _reason(scenario, stop, row, facing, spared_m[j])
        )
        rows.append(row.model_copy(update={"reason": reason}))
    if scenario.is_loop:
        end = rows.pop()
        joined = {"previous_stop": end.previous_stop, "previous_m": end.previous_m}
        joined["riders_per_day"] = rows[0].riders_per_day + end.riders_per_day
        rows[0] = rows[0].model_copy(update=joined)
    return tuple(rows)


def _name_at(places: dict[tuple[int, float], Stop], direction: int, km: float) -> str:
    found = places.get((direction, round(km, 6)))
    return found.name if found else f"km {km:.2f}"


def _reason(
    scenario: Scenario, stop: Stop, row: StopAdvice, facing: Stop | None, spared_m: float
) -> str:
    if row.seconds_saved is None:
        return "It is a terminal."
    if stop.keep or stop.id in scenario.plan.keep:
        return "It is marked to keep."
    if scenario.plan.share_stops and stop.other_routes and row.action == "keep":
        return f"Other routes call here: {', '.join(stop.other_routes)}."
    if row.overrule_cost is None:
        return f"It faces {facing.name if facing else 'a stop'}, which must stay."
    riders = f"{row.riders_per_day:,.0f} riders a day"
    seconds = f"{row.seconds_saved:.0f} s" if row.seconds_saved >= 1 else "under a second"
    if row.action != "remove":
        text = f"It spares its {riders} a walk of {spared_m:.0f} m, and costs each trip {seconds}."
    elif (further := row.extra_walk_m or 0) >= 0.5:
        text = f"Its {riders} walk {further:.0f} m further, and each trip saves {seconds}."
    elif row.riders_per_day >= 0.5:
        text = f"A new stop nearby serves its {riders} as well."
    else:
        text = "Almost nobody uses it."
    if row.overruling_breaks_spacing:
        text += " Deciding otherwise would break a limit on spacing."
    elif row.overrule_cost < -0.005:
        text += " Alone it would go the other way; a budget, a constraint or a weight decides it."
    return text + (f" It is decided together with {facing.name}, opposite." if facing else "")


def riders_affected(service: Service, direction: str, km: Array) -> Array:
    """Each stop's riders a day, and the mean change in their walk, in metres."""
    own, planned = service.corridor.directions[direction], service.stop_km[direction]
    hours = service.rates.hours[:, 0]
    riders, extra = np.zeros(len(km)), np.full(len(km), np.nan)
    for stops in [planned] if own.today_km is None else [planned, own.today_km]:
        bounds, at = market_bounds(stops), nearest(km, stops)
        riders[at] = (hours @ np.diff(own.ridership.riders(bounds))).clip(min=0)
        if own.today_km is not None:
            new, old = (walked(own.ridership, s, bounds) for s in (planned, own.today_km))
            more = 1000 * hours @ (new - old)
            extra[at] = np.where(riders[at] > 1e-6, more / np.maximum(riders[at], 1e-6), 0).round(6)
    return np.array([riders, extra + 0.0])
