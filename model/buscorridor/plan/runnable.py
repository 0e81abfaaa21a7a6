"""The best runnable headways for fixed stops, from a list for each period."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from buscorridor.constraints.checking import TOLERANCE, Excuses, breaches, excess, limit_excess
from buscorridor.constraints.declared import Constraint
from buscorridor.corridor.maths import Array, Indices, Mask, Num
from buscorridor.plan.pricing import Pricing
from buscorridor.programme.declaring import COSTS, limits_of
from buscorridor.programme.driving import Speeds, combine
from buscorridor.programme.pieces import Pieces
from buscorridor.programme.service import Service, service_on

# With whole buses: what an hour of bus time is worth, as a multiple of its price. Driving harder
# can save a bus, and a bus that is paid for anyway may as well coast.
DRIVING_STYLES = (1.0, 0.0, 0.5, 2.0, 5.0, 100.0)
# How hard the operator's cost, and pollution, are pressed, in the search for a first combination.
PRESSURES = (1.0, 0.25, 0.5, 1.25, 1.5, 2.0, 3.0, 5.0, 10.0, 100.0)
MOST_COMBINATIONS = 5_000
NEAR_COMBINATIONS = 1_200
"""Enough for a step either way in each of six periods."""
MOST_RECHECKS = 50
WITHIN_A_PERIOD = {"headway_min", "buses", "cycle_min", "load_per_bus", "coast_speed_kmh"}


@dataclass(frozen=True)
class Terms:
    """What a runnable service must meet."""

    constraints: Sequence[Constraint]
    headways: Array
    """Hours, by choice and period, with a last axis of one."""
    whole_buses: bool
    excuses: Excuses = field(default_factory=dict)
    budget: float = np.inf
    """For the operator, a day, with any one-off costs."""

    def are_met_by(self, service: Service) -> bool:
        listed = np.isclose(self.headways, service.headway, rtol=1e-9).any(axis=0).all()
        affordable = service.value("operator_cost") + service.change_cost <= self.budget
        return bool(listed and affordable and not breaches(service, self.constraints, self.excuses))

    def tie_periods(self, pieces: Pieces) -> bool:
        """Whether anything but the fleet makes one period's choice depend on another's."""
        corridor = pieces.corridor
        by_day = any(own.by == "day" for own in limits_of(corridor, real_stops=False).values())
        declared = any(not (c.along_route or c.counts_stops) for c in self.constraints)
        return bool(by_day or declared or corridor.scenario.bus.charging or self.budget < np.inf)


def is_by_period(constraint: Constraint) -> bool:
    """Whether it names nothing that is added up over the day."""
    return constraint.decisions - {"stops", "spacing_m"} <= WITHIN_A_PERIOD and not constraint.sums


def best_runnable(pieces: Pieces, pricing: Pricing, terms: Terms) -> Service | None:
    """The cheapest found that meets the terms, or None.

    The best choice of each period for each size of fleet is exact, unless the periods are tied.
    Then the combinations nearest to the best so far are all tried too, until none is better.
    """
    choices = Choices(pieces, pricing, terms)
    if not choices.allowed.any(axis=0).all():
        return None
    tied = terms.tie_periods(pieces)
    ranked = choices.ranked(choices.best_for_each_fleet(PRESSURES if tied else PRESSURES[:1]))
    is_small = choices.allowed.sum(axis=0).prod(dtype=float) <= MOST_COMBINATIONS
    count = MOST_COMBINATIONS if is_small or terms.whole_buses else NEAR_COMBINATIONS
    while tied:
        best = ranked[:1]
        nearest = choices.near(choices.of(best[0]).headway if len(best) else pricing.headway, count)
        ranked = choices.ranked(np.concatenate([ranked[:MOST_RECHECKS], nearest]))
        if len(nearest) < count or np.array_equal(ranked[:1], best):
            break
    return next(filter(terms.are_met_by, map(choices.in_full, ranked[:MOST_RECHECKS])), None)


class Choices:
    """Each headway in each driving style. A combination is a row of one choice for each period."""

    def __init__(self, pieces: Pieces, pricing: Pricing, terms: Terms) -> None:
        self.pieces, self.terms = pieces, terms
        styled = terms.whole_buses and pieces.corridor.driving_varies
        self.styles = [
            replace(pricing, prices=pricing.prices.bus_time_times(multiple)).speeds(pieces)
            for multiple in (DRIVING_STYLES if styled else DRIVING_STYLES[:1])
        ]
        each = [
            service_on(pieces, terms.headways, speeds, whole_buses=terms.whole_buses)
            for speeds in self.styles
        ]

        def joined(*parts: Num) -> Num:
            return np.concatenate([np.broadcast_to(p, terms.headways.shape) for p in parts])

        headway = joined(*(own.headway for own in each))
        self.every = replace(
            each[0], headway=headway, usage=combine([s.usage for s in each], joined)
        )
        self.allowed = np.concatenate(list(map(self._allowed, each)))
        self.periods = np.arange(headway.shape[1])

    def _allowed(self, service: Service) -> Mask:
        """By headway and period: whether all that concerns that period alone is met."""
        corridor, over = service.corridor, np.zeros(service.headway.shape[:2])
        for name, limit in limits_of(corridor, real_stops=True).items():
            if limit.by not in ("day", "piece"):
                found = limit_excess(service, limit, self.terms.excuses.get(name))
                over = np.maximum(over, found.max(axis=-1))
        for constraint in self.terms.constraints:
            for each in constraint.on(service) if is_by_period(constraint) else ():
                if len(periods := constraint.periods_at(each.at)) == 1:
                    own = over[:, corridor.periods.index(periods.pop())]
                    np.maximum(own, excess(*each[:3]).max(axis=-1), out=own)
        return np.asarray(over <= TOLERANCE)

    def scores(self, pressure: float) -> Array:
        """By choice and period: the hourly items of the objective, or inf if it is not allowed."""
        weights = self.every.weights
        cost = sum(
            money * weights[group] * (1 if group == "user" else pressure)
            for name, money in self.every.cost_by_period.items()
            if (group := COSTS[name].paid_by)
        )
        return np.where(self.allowed, np.asarray(cost)[..., 0], np.inf)

    def best_for_each_fleet(self, pressures: Sequence[float]) -> Indices:
        buses = self.every.buses[..., 0]
        least = np.where(self.allowed, buses, np.inf).min(axis=0).max()
        fits = buses <= np.unique(buses[self.allowed & (buses >= least)])[:, None, None]
        best = [np.where(fits, self.scores(each), np.inf).argmin(axis=1) for each in pressures]
        return np.concatenate(best)

    def near(self, headway: Array, count: int = MOST_COMBINATIONS) -> Indices:
        """The combinations nearest to these headways, with one driving style for each fleet."""
        rows, distance, score = np.zeros((1, 0), dtype=np.intp), np.zeros(1), self.scores(1.0)
        for i in self.periods:
            order = np.argsort(score[:, i], kind="stable")[: self.allowed[:, i].sum()]
            kinds = self.every.headway[order, i, 0] + 1j * self.every.buses[order, i, 0]
            own = order[np.unique(kinds, return_index=True)[1]]
            apart = np.log(self.every.headway[own, i, 0] / headway[i]) ** 2
            summed = (distance[:, None] + apart).ravel()
            kept = np.argpartition(summed, min(count, len(summed)) - 1)[:count]
            rows, distance = np.c_[rows[kept // len(own)], own[kept % len(own)]], summed[kept]
        return rows

    def of(self, rows: Indices) -> Service:
        """Its route-wide figures alone hold."""
        at = rows * len(self.periods) + self.periods
        usage = combine([self.every.usage], lambda values: values.ravel()[at][..., None])
        return replace(self.every, headway=self.every.headway.ravel()[at][..., None], usage=usage)

    def ranked(self, rows: Indices) -> Indices:
        """Those that meet what is route-wide, cheapest first."""
        service, terms = self.of(rows), self.terms
        spent = service.quantity(("operator_cost",))[:, 0] + service.change_cost
        over = np.where(spent <= terms.budget * (1 + 1e-12), 0.0, np.inf)
        for limit in limits_of(service.corridor, real_stops=True).values():
            if limit.by == "day":
                over = np.maximum(over, limit_excess(service, limit)[..., 0, 0])
        for constraint in terms.constraints:
            for each in () if constraint.along_route else constraint.on(service):
                over = np.maximum(over, excess(*each[:3])[..., 0])
        meets = np.flatnonzero(over <= TOLERANCE)
        return rows[meets[np.argsort(service.weighted.ravel()[meets], kind="stable")]]

    def in_full(self, row: Indices) -> Service:
        speeds = self.styles[0]
        if self.styles[1:]:
            style = row // len(self.terms.headways)
            speeds = Speeds(*np.array(self.styles)[style, :, self.periods].swapaxes(0, 1))
        headway = self.every.headway[row, self.periods]
        return service_on(self.pieces, headway, speeds, whole_buses=self.terms.whole_buses)
