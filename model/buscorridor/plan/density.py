"""The paper's way from a stop density to stops: one wherever its integral passes a whole number."""

import numpy as np

from buscorridor.corridor.maths import Array
from buscorridor.corridor.sites import merged, must_stay
from buscorridor.plan.counting import Layouts, best_layout
from buscorridor.plan.pricing import Pricing
from buscorridor.programme.links import Links
from buscorridor.programme.service import Service


def running_stops(optimum: Service, direction: str) -> Array:
    """The integral of the density, at each cell edge."""
    return np.concatenate([[0.0], np.cumsum(optimum.pieces.stops[optimum.pieces.of(direction)])])


def stops_from_density(pricing: Pricing) -> dict[str, Array]:
    """The nearest whole number of links, or the next one where that breaks a limit."""
    return best_layout(pricing, [_layouts(pricing, d) for d in pricing.corridor.directions]).stop_km


def _layouts(pricing: Pricing, name: str) -> Layouts:
    """Stops that must stay, and the ends of closed stretches, cut the route into parts first."""
    corridor, running = pricing.corridor, running_stops(pricing.source, name)
    direction = corridor.directions[name]
    fixed = merged(must_stay(corridor, name), np.ravel(direction.no_stop))
    marks = np.interp(fixed, direction.edges, running)
    shares, layouts, costs = np.diff(marks), [], []
    for counts in (np.round(shares), np.ceil(shares), np.floor(shares), np.ceil(shares) - 2):
        steps = np.concatenate([[0], np.cumsum(np.maximum(counts, 1))])
        units = np.interp(np.arange(steps[-1] + 1), steps, marks)
        placed = np.interp(units, running, direction.edges)
        km = merged(fixed, placed[direction.no_stop_length(placed) == 0])
        links = Links(corridor, name, km[:-1], km[1:]).alone
        worst = pricing.excess(links, pricing.speeds(links)).max()
        layouts.append(km)
        costs.append(abs(steps[-1] - running[-1]) + pricing.penalised(worst))
    sizes = np.array([len(km) - 1 for km in layouts])
    return Layouts(np.array(costs), {name: sizes}, 0 * sizes, lambda k: {name: layouts[k]})
