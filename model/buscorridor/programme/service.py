"""A service, by cells or by real stops, costed by the programme's own items."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from buscorridor.corridor.maths import Array, Num, over_periods
from buscorridor.corridor.pieces import Pieces, cell_pieces, stop_pieces
from buscorridor.corridor.route import Corridor
from buscorridor.programme import model
from buscorridor.programme.declaring import COSTS, GROUPS, items_of
from buscorridor.programme.driving import Speeds, flat_out, usage_of
from buscorridor.programme.operation import Operation
from buscorridor.programme.quantities import NAMES

Key = tuple[str, ...]
"""A quantity's name, and then its labels."""


@dataclass(frozen=True)
class Service(Operation):
    @cached_property
    def items(self) -> dict[str, Num]:
        """Money a day: by period for an hourly item, and otherwise for the whole day."""
        return {
            name: item.money(self) * (self.rates.hours if item.per == "hour" else np.ones((1, 1)))
            for name, item in items_of(self.corridor).items()
        }

    @cached_property
    def cost(self) -> dict[str, Num]:
        return {name: over_periods(money) for name, money in self.items.items()}

    @cached_property
    def paid(self) -> dict[str, Num]:
        return {
            group: sum(money for name, money in self.cost.items() if COSTS[name].paid_by == group)
            for group in GROUPS
        }

    @property
    def hourly_cost(self) -> Num:
        """What the operator pays a day for the hours of each period."""
        own = [n for n in self.items if (COSTS[n].paid_by, COSTS[n].per) == ("operator", "hour")]
        return sum(self.items[name] for name in own)

    @cached_property
    def weighted(self) -> Num:
        return model.objective(self, self.paid)

    @cached_property
    def _named(self) -> dict[str, Num]:
        return {}

    def quantity(self, key: Key) -> Num:
        """Its value, with a last axis of one or, along the route, of every piece."""
        name, meaning = key[0], NAMES[key[0]]
        if name not in self._named:
            self._named[name] = meaning.value(self)
        values, labels = self._named[name], dict(zip(meaning.indices, key[1:], strict=True))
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
    pieces = cell_pieces(corridor, density, corridor.cells.km, corridor.cells.demand)
    return service_on(pieces, headway, speeds, **more)


def real_service(
    corridor: Corridor,
    stop_km: Mapping[str, Array],
    headway: Array,
    speeds: Speeds | None = None,
    **more: Any,
) -> Service:
    return service_on(stop_pieces(corridor, stop_km), headway, speeds, **more)
