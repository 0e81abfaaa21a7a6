"""Riders' journeys on real stops: how far they walk, how long they ride, and how many come."""

from collections.abc import Sequence

import numpy as np

from buscorridor.corridor.maths import Array, add_up
from buscorridor.corridor.ridership import Ridership, market_bounds, midpoints
from buscorridor.corridor.sites import nearest
from buscorridor.programme.driving import calls_made, piece_by_piece, usage_of
from buscorridor.programme.operation import Operation

MOST_ZONES = 150
TINY = 1e-12


def stop_times(service: Operation, direction: str) -> tuple[Array, Array]:
    """Hours until a mean bus reaches each stop, and until it leaves, by period and stop."""
    rates, pieces, headway = service.rates, service.pieces, service.headway
    usage = usage_of(rates, pieces, headway, service.speeds, piece_by_piece)
    standing = calls_made(rates, pieces, headway) * rates.door + headway * pieces.dwell
    own = pieces.of(direction)
    leave = np.cumsum((headway * add_up(usage.hours.values()))[:, own], axis=1)
    return np.maximum(leave - standing[:, own], 0.0), leave


def walked(ridership: Ridership, stop_km: Array, bounds: Array) -> Array:
    """Km an hour walked to these stops by the riders between each two bounds, by period."""
    cuts = np.unique(np.concatenate([stop_km, market_bounds(stop_km), bounds]))
    stop = stop_km[nearest(stop_km, midpoints(cuts))]
    before = np.cumsum(ridership.walk(cuts[:-1], cuts[1:], stop), axis=1)
    return np.diff(np.hstack([0 * before[:, :1], before])[:, np.searchsorted(cuts, bounds)])


def trips_between(ridership: Ridership, bounds: Array) -> Array:
    """Trips an hour by period, origin and destination: any rider is as likely to alight next.

    A last destination, past the end, is that of the riders who stay aboard.
    """
    ons, offs = np.diff(ridership.boarded(bounds)), np.diff(ridership.alighted(bounds))
    arriving = ridership.load(bounds[:-1])
    leaving = np.minimum(offs / np.maximum(arriving, TINY), 1.0)
    within = np.clip(offs - arriving, 0.0, ons)
    zone = np.arange(ons.shape[1] + 1)
    is_later = zone > zone[:-1, None]
    leaving = np.hstack([leaving, np.ones((len(ons), 1))])[:, None, :] * is_later
    aboard = np.roll(np.cumprod(1 - leaving, axis=2), 1, axis=2)
    trips = (ons - within)[:, :, None] * aboard * leaving
    trips[:, zone[:-1], zone[:-1]] = within
    return np.asarray(trips)


def trip_costs(service: Operation, direction: str, zone_km: Array) -> Array:
    """Both walks, the wait, the ride and the fare, by period, origin and destination."""
    rates, stop_km, bounds = service.rates, service.stop_km[direction], market_bounds(zone_km)
    ridership = service.corridor.directions[direction].ridership
    riders = np.maximum(np.diff(ridership.riders(bounds)), TINY)
    walk = rates.access_per_km * walked(ridership, stop_km, bounds) / riders
    passes = np.mean(stop_times(service, direction), axis=0)
    clock = np.array([np.interp(np.r_[zone_km, zone_km[-1]], stop_km, row) for row in passes])
    ride = rates.ride_value * np.maximum(clock[:, None, :] - clock[:, :-1, None], 0.0)
    start = walk + rates.wait_value * service.wait + service.corridor.scenario.passengers.fare
    return np.asarray(start[:, :, None] + ride + np.pad(walk, ((0, 0), (0, 1)))[:, None, :])


def riders_won(services: Sequence[Operation], today: Operation, elasticities: Array) -> Array:
    """Boardings a day against today's, by service, elasticity and period.

    The forecast is no part of the optimum.
    """
    won = np.zeros((len(services), len(elasticities), len(today.headway)))
    for name, km in today.stop_km.items():
        zone_km = km[np.linspace(0, len(km) - 1, min(len(km), MOST_ZONES)).round().astype(int)]
        trips = trips_between(today.corridor.directions[name].ridership, market_bounds(zone_km))
        old = trip_costs(today, name, zone_km) + TINY
        for own, service in zip(won, services, strict=True):
            change = np.log((trip_costs(service, name, zone_km) + TINY) / old)
            own += [(trips * np.expm1(e * change)).sum(axis=(1, 2)) for e in elasticities]
    return np.asarray(won * today.rates.hours[:, 0])
