"""The programme written directly as vectorised CasADi: the yardstick for speed.

It covers the paper's model (all stops, cruising speed, plain waiting), shares no formula with the
package, and runs the same IPOPT with the same options from the same starting point.
"""

import casadi as ca
import numpy as np

from buscorridor.costing.today import corridor_of
from buscorridor.solvers.embedded.ipopt import LINEAR_ALGEBRA, QUIET
from buscorridor.solvers.engine import IPOPT_OPTIONS


def baseline_cost(scenario):
    corridor = corridor_of(scenario)
    limits, width = scenario.limits, corridor.cells.km
    riders, load, boardings = corridor.cells.demand
    times = corridor.rates.boarding, corridor.rates.alighting
    dwell = np.maximum(boardings * times[0], (riders - boardings) * times[1])
    cells, periods = len(width), len(corridor.periods)
    density, minutes = ca.MX.sym("density", cells), ca.MX.sym("minutes", periods)
    coast, fleet = ca.MX.sym("coast", cells, periods), ca.MX.sym("fleet")

    calls = width * density
    rates = corridor.rates
    cost = rates.stop_cost * ca.sum1(calls) + rates.bus_cost * fleet + rates.fixed_cost
    rows = []
    for i in range(periods):
        r = rates.map(lambda _, value, i=i: float(value[i, 0]) if np.ndim(value) else value)
        h, v, u = minutes[i] / 60, r.cruise_speed, coast[:, i]
        time = {"accelerate": v / r.acceleration, "coast": (v - u) / r.coasting}
        time["brake"] = u / r.braking
        length = {"accelerate": v**2 / 2 / r.acceleration, "coast": (v**2 - u**2) / 2 / r.coasting}
        length["brake"] = u**2 / 2 / r.braking
        used = sum(length.values())
        km = {g: calls * d for g, d in length.items()} | {"cruise": width - calls * used}
        hours = {g: calls * t for g, t in time.items()} | {"cruise": km["cruise"] / v}
        hours["idle"] = calls * r.door + h * dwell[i] + width * r.delay_per_km
        pace = sum(hours.values())
        buses = (r.layover + ca.sum1(pace)) / h
        per_trip = r.idle_cost * hours["idle"] + sum(r.cost_per_km[g] * km[g] for g in km)
        per_trip += sum(r.damage_per_h[g] * hours[g] for g in hours)
        cost += r.hours * (
            r.access_per_km * ca.sum1(riders[i] / 4 / density)
            + r.wait_value * boardings[i].sum() * h * r.wait_share
            + r.ride_value * ca.dot(load[i], pace)
            + r.crew_cost * buses
            + ca.sum1(per_trip) / h
        )
        capacity = h * r.peak_load - scenario.bus.capacity
        rows += [density * used - 1, buses - fleet, capacity]

    def each(*values):
        sizes = cells, periods, cells * periods, 1
        return np.concatenate([np.broadcast_to(v, n) for v, n in zip(values, sizes, strict=True)])

    speed = np.repeat(rates.cruise_speed, cells)
    x = ca.vertcat(density, minutes, ca.vec(coast), fleet)
    options = {"print_time": False, "ipopt": QUIET | LINEAR_ALGEBRA | IPOPT_OPTIONS}
    solver = ca.nlpsol("baseline", "ipopt", {"x": x, "f": cost, "g": ca.vertcat(*rows)}, options)
    found = solver(
        x0=each(2.5, 10, 0.9 * speed, 2 * width.sum() / speed.min() * 6),
        lbx=each(1000 / limits.max_spacing_m, limits.min_headway_min, 0, 0),
        ubx=each(1000 / limits.min_spacing_m, limits.max_headway_min, speed, 1e6),
        ubg=0,
    )
    assert solver.stats()["success"], solver.stats()["return_status"]
    return float(found["f"])
