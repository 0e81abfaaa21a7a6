"""A service, by cells or by real stops, costed by the programme's own items."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from buscorridor.corridor.maths import Array, Num, add_up
from buscorridor.corridor.route import Corridor
from buscorridor.programme import costs
from buscorridor.programme.declaring import GROUPS, Group, items_of
from buscorridor.programme.driving import Speeds, flat_out, usage_of
from buscorridor.programme.links import stop_pieces
from buscorridor.programme.operation import Operation
from buscorridor.programme.pieces import Pieces, cells_at_density
from buscorridor.programme.quantities import NAMES

Key = tuple[str, ...]
"""A quantity's name, and then its labels."""


class _PeriodByPeriod(Operation):
    """An operation whose daily totals are left as a term for each period."""

    def daily(self, an_hour: Num) -> Num:
        return self.rates.hours * an_hour


@dataclass(frozen=True)
class Service(Operation):
    """An operation with its costs, in money a day."""

    @cached_property
    def cost(self) -> dict[str, Num]:
        """By item."""
        items = items_of(self.corridor)
        return {name: np.atleast_2d(item.money(self)) for name, item in items.items()}

    @cached_property
    def payers(self) -> dict[str, Group]:
        """The group that pays for each item."""
        return {name: item.paid_by for name, item in items_of(self.corridor).items()}

    @cached_property
    def paid(self) -> dict[str, Num]:
        """By the group that pays [1a, 1b]."""
        return {
            group: sum(self.cost[name] for name, payer in self.payers.items() if payer == group)
            for group in GROUPS
        }

    @cached_property
    def total_cost(self) -> Num:
        """What all the groups pay [1]."""
        return add_up(self.paid.values())

    @cached_property
    def weighted(self) -> Num:
        return costs.objective(self, self.total_cost, self.paid)

    @cached_property
    def cost_by_period(self) -> dict[str, Num]:
        """The items that are sums over the periods, each with its term for every period."""
        split = _PeriodByPeriod(**{own.name: getattr(self, own.name) for own in fields(self)})
        items = items_of(self.corridor)
        return {name: item.money(split) for name, item in items.items() if item.by_period}

    @property
    def hourly_cost(self) -> Num:
        """What the operator pays a day for the hours of each period."""
        split = self.cost_by_period
        return sum(split[name] for name in split if self.payers[name] == "operator")

    def quantity(self, key: Key) -> Num:
        """Return a quantity, with a last axis of one or, along the route, of every piece."""
        meaning = NAMES[key[0]]
        values, labels = meaning.value(self), dict(zip(meaning.indices, key[1:], strict=True))
        if isinstance(values, dict):
            values = values[key[1]]
        return values[
            ..., self.corridor.periods.index(labels["period"]) if "period" in labels else 0, :
        ]

    def value(self, *key: str) -> float:
        return float(self.quantity(key).item())

    @property
    def total(self) -> float:
        return self.value("total_cost")

    @property
    def objective(self) -> float:
        return float(self.weighted.item())

    @property
    def change_cost(self) -> float:
        """The one-off costs of removing and adding stops, as money a day."""
        return float(change_costs(self.pieces).sum())

    @cached_property
    def merit(self) -> float:
        """The objective, with those one-off costs."""
        return self.objective + self.corridor.weights["operator"] * self.change_cost

    def is_same_as(self, other: "Service") -> bool:
        own, theirs = ((s.pieces.end, s.headway, *s.speeds) for s in (self, other))
        return all(map(np.array_equal, own, theirs))


def change_costs(pieces: Pieces) -> Array:
    """By link."""
    plan, changes = pieces.corridor.scenario.plan, pieces.changes
    one_off = plan.remove_cost * changes.removed + plan.add_cost * changes.added
    return np.asarray(one_off / pieces.corridor.payback_days)


def service_on(pieces: Pieces, headway: Num, speeds: Speeds | None = None, **more: Any) -> Service:
    """Without `speeds`, buses drive flat out and do not coast."""
    rates = pieces.corridor.rates
    speeds = speeds or flat_out(rates, pieces.km)
    return Service(rates, pieces, headway, speeds, usage_of(rates, pieces, headway, speeds), **more)


def cell_service(
    corridor: Corridor, headway: Array, density: Array, speeds: Speeds, **more: Any
) -> Service:
    return service_on(cells_at_density(corridor, density), headway, speeds, **more)


def real_service(
    corridor: Corridor,
    stop_km: Mapping[str, Array],
    headway: Array,
    speeds: Speeds | None = None,
    **more: Any,
) -> Service:
    return service_on(stop_pieces(corridor, stop_km), headway, speeds, **more)
