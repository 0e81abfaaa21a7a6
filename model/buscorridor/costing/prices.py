"""What each thing that a service consumes is worth at the margin."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from buscorridor.corridor.maths import Array, Num, add_up
from buscorridor.programme.driving import Usage, combine, from_flat
from buscorridor.programme.service import Service

STEP = 1e-20j


@dataclass(frozen=True)
class Prices:
    usage: Usage
    """Money a day for a unit more of each entry in every hour of a period."""
    stop: Array
    """Money a day for a stop more, by direction."""

    def of(self, usage: Usage) -> Array:
        """The day's cost of each piece."""
        return np.asarray(add_up(map(np.multiply, self.usage.flat(), usage.flat())).sum(axis=-2))

    def plus(self, other: "Prices", times: float) -> "Prices":
        usage = combine([self.usage, other.usage], lambda own, more: own + times * more)
        return Prices(usage, self.stop + times * other.stop)

    def bus_time_times(self, multiple: float) -> "Prices":
        more = (multiple - 1) * self.usage.standby
        hours = {g: price + more for g, price in self.usage.hours.items()}
        return replace(self, usage=self.usage._replace(hours=hours))


def prices_of(service: Service, money: Callable[[Service], Num]) -> Prices:
    """The slopes of `money`, so that every cost item and limit has its say without being named.

    Each entry takes an imaginary step in turn, which gives its derivative without rounding error.
    """
    entries, periods = service.usage.flat(), len(service.headway)
    size = len(entries) * periods
    steps = STEP * np.eye(size + len(service.stops))[:, :, None]
    usage = [own + steps[:, n * periods : (n + 1) * periods] for n, own in enumerate(entries)]
    stops = {d: own + steps[:, [size + n]] for n, (d, own) in enumerate(service.stops.items())}
    given = {**service.given, "stops": stops}
    stepped = replace(service, usage=from_flat(usage), whole_buses=False, given=given)
    slopes = np.ravel(money(stepped)).imag / STEP.imag
    return Prices(from_flat(list(slopes[:size].reshape(-1, periods, 1))), slopes[size:])


def own_prices(service: Service) -> Prices:
    """The objective's slopes alone, with the fleet charged to the period that sets it."""
    return prices_of(replace(service, given={}), lambda stepped: stepped.weighted)
