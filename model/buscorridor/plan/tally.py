"""Counting stops and removals inside the choice of stops, where a cap on them binds."""

from collections.abc import Sequence

import numpy as np

from buscorridor.corridor.maths import Indices
from buscorridor.plan.candidates import Candidates, refuse_if_large
from buscorridor.plan.pricing import Pricing


class Tally:
    """One running number from which the links of each direction, and the removals, can be read.

    Pairs keep the two directions' counts close, so it holds their difference, which is small.
    """

    def __init__(self, streets: Sequence[Candidates], paired: int, pricing: Pricing) -> None:
        plan, sites = pricing.corridor.scenario.plan, [len(s.km) for s in streets]
        self.counted = any(constraint.counts_stops for constraint in pricing.constraints)
        self.lead = sites[0] - paired if paired else 0
        self.width = sum(sites) - 2 * paired + 1 if paired else 1
        units = [self.width - 1, 1] if paired else [1]
        most_links = [_most_links(street) for street in streets]
        self.base = int(np.dot(units, most_links)) + 1 if self.counted else 1
        most_removed, capped = 0, plan.max_removed is not None
        if plan.max_removed is not None:
            # Stops in closed stretches must go, even beyond the cap. The plan's check reports that.
            own = [pricing.corridor.directions[s.links.direction] for s in streets]
            today = [(d, km) for d in own if (km := d.today_km) is not None]
            closed = sum(int((d.no_stop_length(km) > 0).sum()) for d, km in today)
            most_removed = min(plan.max_removed + closed, sum(len(km) for _, km in today))
        self.size = self.base * (most_removed + 1)
        self.steps = [
            self.counted * unit * (links.km > 0) + capped * self.base * links.changes.removed
            for unit, links in zip(units, (s.links.alone for s in streets), strict=True)
        ]
        refuse_if_large(self.size * sum(map(len, self.steps)), streets[0].links.direction)

    def read(self, tallies: Indices) -> tuple[list[Indices], Indices]:
        removed, code = np.divmod(tallies, self.base)
        first, difference = np.divmod(code + self.lead, self.width)
        return [first, first + difference - self.lead][: len(self.steps)], removed


def _most_links(own: Candidates) -> int:
    most = [0] * len(own.km)
    for first, last in zip(own.first[1:-1].tolist(), own.last[1:-1].tolist(), strict=True):
        most[last] = max(most[last], most[first] + 1)
    return most[-1]
