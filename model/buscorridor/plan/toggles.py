"""What changes if one stop, or one pair of stops, is decided the other way."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from buscorridor.corridor.maths import Array, Indices, Mask, Num
from buscorridor.corridor.pairs import facing_stops
from buscorridor.corridor.sites import is_at, merged, must_stay, nearest
from buscorridor.plan.candidates import within_spacing
from buscorridor.plan.pricing import Pricing
from buscorridor.programme.driving import Usage, combine, piece_by_piece, usage_of
from buscorridor.programme.links import Links
from buscorridor.programme.service import Service


class Toggles(NamedTuple):
    """For each of the service's stops and today's, both directions in one row."""

    direction: Indices
    km: Array
    served: Mask
    before_km: Array
    """The nearest other stop that is served, as is `after_km`. A terminal is its own."""
    after_km: Array
    is_free: Mask
    """Whether it may be decided either way, and so may its pair."""
    breaks_spacing: Mask
    partner: Indices
    """The stop that it faces, or itself."""
    usage: Usage
    """What serving the stop adds, by stop and period, with a last axis of one."""


def toggles_of(service: Service, pricing: Pricing) -> Toggles:
    parts = [_direction(service, pricing, name) for name in service.corridor.directions]
    fields: list[Num] = [
        np.concatenate(own) for own in zip(*(part[:-1] for part in parts), strict=True)
    ]
    usage = combine([part[-1] for part in parts], lambda *own: np.concatenate(own))
    found = Toggles._make([*fields, np.arange(len(fields[0])), usage])
    if facing := facing_stops(service.corridor):
        out, back = (nearest(part[1], km) for part, km in zip(parts, facing.values(), strict=True))
        back += len(parts[0][1])
        found.partner[out], found.partner[back] = back, out
    return found._replace(is_free=found.is_free & found.is_free[found.partner])


def _direction(service: Service, pricing: Pricing, name: str) -> tuple[Num, ...]:
    corridor, planned = service.corridor, service.stop_km[name]
    own = corridor.directions[name]
    km = planned if own.today_km is None else merged(planned, own.today_km)
    before, after = np.searchsorted(planned, km - 1e-9) - 1, np.searchsorted(planned, km + 1e-9)
    far_left, left, right, far_right = (
        planned[at.clip(0, len(planned) - 1)] for at in (before - 1, before, after, after + 1)
    )

    def stretch(*positions: Array) -> Usage:
        """Of the stops between the outer two, and of the links into them."""
        links = Links(corridor, name, np.hstack(positions[:-1]), np.hstack(positions[1:]))
        stops = links.stops_between(slice(0, -len(km)), slice(len(km), None))
        usage = usage_of(
            service.rates, stops, service.headway, pricing.speeds(stops), piece_by_piece
        )
        shape = len(service.headway), -1, len(km)
        return combine([usage], lambda v: (v + 0 * stops.load).reshape(shape).sum(1).T[..., None])

    outer = far_left, left, right, far_right
    added = combine([stretch(*outer[:2], km, *outer[2:]), stretch(*outer)], np.subtract)
    served = is_at(planned, km)
    fits = within_spacing(corridor, name, left, km) & within_spacing(corridor, name, km, right)
    fits = np.where(served, within_spacing(corridor, name, left, right), fits)
    is_free = ~is_at(must_stay(corridor, name), km) & (own.no_stop_length(km) == 0)
    number = np.full(len(km), list(corridor.directions).index(name))
    return number, km, served, left, right, is_free, ~fits & (km > 0) & (km < km[-1]), added


def overruled(service: Service, toggles: Toggles) -> Service:
    """For each stop, the service with it and its pair decided the other way, by bus-hours."""
    sign, alone = np.where(toggles.served, -1, 1)[:, None, None], np.arange(len(toggles.km))

    def both(change: Num) -> Num:
        signed = sign * change
        return signed + signed[toggles.partner] * (toggles.partner != alone)[:, None, None]

    usage = combine([service.usage, toggles.usage], lambda whole, change: whole + both(change))
    stops = {
        name: count + both((toggles.direction == number)[:, None, None])
        for number, (name, count) in enumerate(service.stops.items())
    }
    return replace(service, usage=usage, whole_buses=False, given={"stops": stops})


def nearly_as_good(service: Service, pricing: Pricing, count: int) -> Iterator[dict[str, Array]]:
    """The service's stops, with each of its closest decisions reversed in turn."""
    toggles = toggles_of(service, pricing)
    worth = pricing.prices.of(toggles.usage)[:, 0] + pricing.prices.stop[toggles.direction]
    worth, every = worth + worth[toggles.partner], np.arange(len(worth))
    is_open = toggles.is_free & ~toggles.breaks_spacing & ~toggles.breaks_spacing[toggles.partner]
    order = np.argsort(np.abs(worth) / (1 + (toggles.partner == every)), kind="stable")
    for k in order[(is_open & (toggles.partner >= every))[order]][:count]:
        served = toggles.served ^ np.isin(every, [k, toggles.partner[k]])
        yield {
            d: toggles.km[served & (toggles.direction == n)] for n, d in enumerate(service.stops)
        }
