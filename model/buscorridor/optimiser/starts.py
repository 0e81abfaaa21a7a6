"""Starting points for the programme. None owes anything to the closed form."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from buscorridor.constraints.declared import Constraint
from buscorridor.corridor.maths import Array
from buscorridor.corridor.ridership import midpoints
from buscorridor.corridor.route import Corridor, piece_at
from buscorridor.errors import InputError
from buscorridor.programme.driving import Speeds, flat_out
from buscorridor.programme.service import Service, cell_service

PLAIN_SPACING_M = 400.0
PLAIN_HEADWAY_MIN = 10.0
PLAIN_COAST_SHARE = 0.9


def starting_point(corridor: Corridor, number: int = 0) -> Service:
    """Start 0 is a plain guess. The others are drawn between the limits, seeded by their number."""
    limits, random = corridor.scenario.limits, np.random.default_rng(number)

    def pick(plain: float, low: float, high: float, *shape: int) -> Array:
        if number:
            return np.exp(random.uniform(np.log(low), np.log(high), shape))
        return np.full(shape, min(max(plain, low), high))

    periods = len(corridor.periods)
    minutes = pick(PLAIN_HEADWAY_MIN, limits.min_headway_min, limits.max_headway_min, periods, 1)
    cells = len(corridor.cells.km)
    spacing = pick(PLAIN_SPACING_M, limits.min_spacing_m, limits.max_spacing_m, cells) / 1000
    if not corridor.free_top:
        spacing = np.maximum(spacing, corridor.critical_spacing)
    top = flat_out(corridor.rates, spacing).top
    coast = top * pick(PLAIN_COAST_SHARE, 0.1, 1.0, periods, cells) if corridor.coasts else top
    return cell_service(corridor, minutes / 60, 1 / spacing, Speeds(top, coast))


def in_cells(corridor: Corridor, count: int) -> Corridor:
    """With this many cells in each direction."""
    coarse = {name: replace(own, cell_count=count) for name, own in corridor.directions.items()}
    return replace(corridor, directions=coarse)


def carried_over(service: Service, corridor: Corridor) -> Service:
    """The same design, on another cutting of the route into cells."""
    under = np.concatenate(
        [
            np.flatnonzero(service.pieces.of(d))[piece_at(service.stop_km[d], midpoints(own.edges))]
            for d, own in corridor.directions.items()
        ]
    )
    speeds = Speeds(*(own[:, under] for own in service.speeds))
    return cell_service(corridor, service.headway, service.pieces.density[under], speeds)


def checked_start(corridor: Corridor, constraints: Sequence[Constraint]) -> Service:
    """The plain guess. Constraints that have no finite value there are refused."""
    start = starting_point(corridor)
    problems = [
        f"constraint '{own.name:.80}': has no finite value for an ordinary design. Check for a "
        "division by zero, an overflow, or the root or logarithm of a negative number."
        for own in constraints
        if not all((np.abs(side) < 1e18).all() for each in own.on(start) for side in each[0:3:2])
    ]
    if problems:
        raise InputError(*problems)
    return start
