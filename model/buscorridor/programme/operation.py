"""The physics of the whole route: the cycle, buses, emissions and energy of a way to run it.

Units are km and hours. Numbers in brackets are the paper's equations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from buscorridor.corridor.maths import Array, Num, add_up, apply, over_periods, rounded_up, total
from buscorridor.corridor.rates import Rates
from buscorridor.corridor.route import Corridor
from buscorridor.programme.driving import Call, Speeds, Usage, one_call
from buscorridor.programme.pieces import Pieces


@dataclass(frozen=True)
class Operation:
    """What the programme's costs and limits read. Its arrays hold numbers or Pyomo expressions."""

    rates: Rates
    pieces: Pieces
    headway: Num
    speeds: Speeds
    usage: Usage
    whole_buses: bool = False
    """Whether each period pays for its buses rounded up."""
    given: Mapping[str, Num] = field(default_factory=dict)
    """Values that stand in for any of the properties below.

    A Pyomo model gives its variables and named expressions here, so that every later formula
    reads them. Where the fleet, the layover or the chargers are not given, they are the least
    that will do.
    """

    def __post_init__(self) -> None:
        self.__dict__.update(self.given)

    @property
    def corridor(self) -> Corridor:
        return self.pieces.corridor

    @property
    def charging(self) -> str | None:
        return self.corridor.scenario.bus.charging

    def daily(self, an_hour: Num) -> Num:
        """Return the day's total of a quantity that is given for an hour of each period."""
        return over_periods(self.rates.hours * an_hour)

    @cached_property
    def weights(self) -> Mapping[str, Num]:
        return self.corridor.weights

    @cached_property
    def headway_min(self) -> Num:
        return 60 * self.headway

    @cached_property
    def stop_km(self) -> dict[str, Array]:
        return {name: self.pieces.edges(name) for name in self.corridor.directions}

    @cached_property
    def stops(self) -> dict[str, Num]:
        """By direction. Over cells it is ∫δ, which counts links."""
        own = self.pieces
        return {d: total(own.stops[None, own.of(d)]) for d in self.corridor.directions}

    @cached_property
    def call(self) -> Call:
        return one_call(self.rates, *self.speeds)

    @cached_property
    def wait(self) -> Num:
        """A rider's mean wait, as it is felt: riders time their arrival for a rare bus."""
        rates, felt = self.rates, self.rates.planned_wait_factor * self.headway
        if rates.long_headway is not None:
            at_the_stop = rates.long_headway * apply("tanh", self.headway / rates.long_headway)
            felt = felt + (1 - rates.planned_wait_factor) * at_the_stop
        return rates.wait_share * felt

    @cached_property
    def running(self) -> Num:
        """Buses on the road."""
        return add_up(self.usage.hours.values())

    @cached_property
    def layover(self) -> Num:
        rates = self.rates
        if self.charging != "terminal":
            return rates.layover
        used = self.headway * (self.driving_kw + rates.design_auxiliary_kw * self.running)
        return np.maximum(rates.layover, used / (rates.charger_kw - rates.design_auxiliary_kw))

    @cached_property
    def needed(self) -> Num:
        """The cycle over the headway [22-24]."""
        return self.layover / self.headway + self.running + self.usage.standby

    @cached_property
    def cycle(self) -> Num:
        return self.headway * self.needed

    @cached_property
    def buses(self) -> Num:
        """Those paid for, by period."""
        return rounded_up(self.needed) if self.whole_buses else self.needed

    @cached_property
    def fleet(self) -> Num:
        fleet = over_periods(self.buses, np.maximum)
        if self.charging == "depot":
            fleet = np.maximum(fleet, self.daily(self.hard_day_kw) / self.rates.usable_kwh)
        return rounded_up(fleet) if self.whole_buses else fleet

    @cached_property
    def most_spare_buses(self) -> Num:
        """The most buses of the fleet that may stand unused, by period."""
        return np.inf

    @cached_property
    def bus_hours(self) -> Num:
        return self.daily(self.buses)

    @cached_property
    def bus_km(self) -> Num:
        return self.daily(add_up(self.usage.km.values()))

    @cached_property
    def emissions_kg(self) -> dict[str, Num]:
        """A day's emissions, by pollutant: each regime has its own rate [30]."""
        kg_per_h, hours = self.rates.kg_per_h, self.usage.hours
        return {
            name: self.daily(add_up(kg_per_h[name, g] * hours[g] for g in hours))
            for name in self.rates.pollutants
        }

    @cached_property
    def energy_kwh(self) -> Num:
        """The energy that the buses draw from their batteries on an average day."""
        if not self.charging:
            return np.zeros((1, 1))
        return self.daily(self.driving_kw + self.rates.auxiliary_kw * self.needed)

    @cached_property
    def driving_kw(self) -> Num:
        """The power that all the buses draw to move."""
        return sum(kwh * self.usage.km[g] for g, kwh in self.rates.kwh_per_km.items())

    @cached_property
    def hard_day_kw(self) -> Num:
        """The power that they draw in all, on the hardest day."""
        return self.driving_kw + self.rates.design_auxiliary_kw * self.needed

    @cached_property
    def chargers_needed(self) -> Num:
        if self.charging == "terminal":
            return over_periods(self.hard_day_kw, np.maximum) / self.rates.charger_kw
        return self.fleet if self.charging else np.zeros((1, 1))

    @cached_property
    def chargers(self) -> Num:
        """With real stops, they are whole."""
        needed = self.chargers_needed
        return rounded_up(needed) if self.pieces.are_links and np.isrealobj(needed) else needed
