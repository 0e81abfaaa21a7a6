"""The inputs of the Pyomo model: mutable parameters, and named expressions that vary by place.

corridor/rates.py works out the parameters' values from a scenario.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from buscorridor.corridor.maths import Num
from buscorridor.corridor.rates import Rates
from buscorridor.corridor.route import CellDemand, Corridor
from buscorridor.programme.components import add_expression, as_column, doc, from_points, to_points

# The `doc` of each field of `Rates`. A field that is a dictionary gives a parameter for each of its
# keys, such as `cost_per_km_brake`, and the key's parts fill the braces.
RATES = {
    "hours": doc("The length of the period, T.", "hours", "1"),
    "cruise_speed": doc("The cruising speed, v, where no place has its own.", "km/h", "4-17"),
    "delay_per_km": doc("The traffic delay, where no place has its own.", "hours a km"),
    "wait_share": doc("The mean wait over the headway: (1 + cv²) / 2.", "a share", "3"),
    "access_per_km": doc("The value of walking over its speed.", "money a km walked", "2"),
    "wait_value": doc("The value of waiting.", "money a rider-hour", "3"),
    "ride_value": doc("The value of riding.", "money a rider-hour", "20"),
    "boarding": doc("The time to board, where no place has its own.", "hours a rider", "19"),
    "alighting": doc("The time to alight, where no place has its own.", "hours a rider", "19"),
    "must_call": doc(
        "The share of stops at which a bus calls whether or not anyone asks: 1 if buses call "
        "everywhere, and 0 if they stop on request.",
        "a share",
    ),
    "party_size": doc("The riders who ask for a stop together.", "riders"),
    "long_headway": doc("The headway at which riders begin to time their arrival, H₀.", "hours"),
    "planned_wait_factor": doc(
        "The weight on waiting that riders plan, μ. Without `long_headway`, on all waiting.",
        "a share",
    ),
    "acceleration": doc("The rate of accelerating, α.", "km/h²", "4-17"),
    "coasting": doc("The rate of slowing while coasting, γ.", "km/h²", "4-17"),
    "braking": doc("The rate of braking, β.", "km/h²", "4-17"),
    "door": doc(
        "The time that a call loses to the doors and to re-entry, where no place has its own.",
        "hours a call",
        "18",
    ),
    "layover": doc("The least layover of a round trip.", "hours"),
    "stop_cost": doc("The cost of a stop, for the scenario's hours.", "money a stop a day", "21"),
    "bus_cost": doc("A bus's price, spread over its life, F.", "money a bus a day", "22-24"),
    "fixed_cost": doc("The cost that no decision changes, such as a depot's.", "money a day"),
    "crew_cost": doc("The cost of a bus's crew.", "money a bus-hour", "25"),
    "idle_cost": doc("The cost of idling.", "money a bus-hour", "26"),
    "cost_per_km": doc("Energy and maintenance in the regime '{}'.", "money a bus-km", "27-29"),
    "damage_per_h": doc(
        "The damage in the regime '{}', at the scenario's emissions and prices. Raise it to add "
        "harm that no pollutant carries, such as noise.",
        "money a bus-hour",
        "31",
    ),
    "kg_per_h": doc("The emissions of '{}' in the regime '{}'.", "kg a bus-hour", "30"),
    "capacity": doc("The capacity of a bus.", "riders", "33"),
    "stop_capacity_pax": doc("The capacity of a stop, for one call.", "riders", "33"),
    "shortest_headway_min": doc("The shortest headway allowed.", "minutes"),
    "longest_headway_min": doc("The longest headway allowed.", "minutes"),
    "peak_load": doc("The highest load anywhere on the route.", "riders an hour", "33"),
    "kwh_per_km": doc("The energy drawn in the regime '{}'.", "kWh a bus-km"),
    "auxiliary_kw": doc("The auxiliary load on an average day, for `energy_kwh`.", "kW a bus"),
    "design_auxiliary_kw": doc("The auxiliary load on the hardest day.", "kW a bus"),
    "usable_kwh": doc("The usable part of the battery, U.", "kWh a bus"),
    "charger_kw": doc("The power of a charger. It matters only at the terminal.", "kW"),
    "charger_cost": doc("The cost of a charger.", "money a charger a day"),
}
# The `doc` of each field of `CellDemand`. The model's parameters are `cell_riders` and so on.
DEMAND = {
    "riders": doc("Boardings plus alightings in the cell: (b + a) · km.", "riders an hour", "2"),
    "load": doc("The load in the cell, P.", "riders an hour", "20"),
    "boardings": doc("Boardings in the cell: b · km.", "riders an hour", "3"),
}
# The named expression that stands for a field of `Rates` in each cell and period: its name, the
# factor from the field's unit to its own, and its `doc`. Each starts as the parameter.
BY_PLACE = {
    "delay_per_km": ("traffic_delay_min_per_km", 60, doc("The traffic delay.", "minutes a km")),
    "cruise_speed": ("cruise_speed_kmh", 1, doc("The cruising speed, v.", "km/h", "4-17")),
    "door": (
        "time_lost_per_call_s",
        3600,
        doc("The time that a call loses to the doors and to re-entry.", "seconds a call", "18"),
    ),
    "boarding": ("boarding_s", 3600, doc("The time to board.", "seconds a rider", "19")),
    "alighting": ("alighting_s", 3600, doc("The time to alight.", "seconds a rider", "19")),
}


class Parameters:
    """A model's mutable parameters. Each remembers how to read its values from a corridor.

    So one model serves any corridor of the same shape, after `update`.
    """

    def __init__(self, model: Any, corridor: Corridor) -> None:
        self.model, self.corridor = model, corridor
        self._readers: list[tuple[list[Any], Callable[[Corridor], Any]]] = []

    def add(self, name: str, read: Callable[[Corridor], Any], *index: Any, doc: str) -> Num:
        """Add a parameter, and return its entries as a column.

        `read` gives a corridor's number, or its values in the order of the index.
        """
        parameter = pyo.Param(*index, mutable=True, initialize=0.0, within=pyo.Any, doc=doc)
        self.model.add_component(name, parameter)
        self._readers.append((list(parameter.values()), read))
        self._fill(*self._readers[-1])
        return as_column(parameter.values())

    def _fill(self, entries: list[Any], read: Callable[[Corridor], Any]) -> None:
        for entry, value in zip(entries, np.ravel(read(self.corridor)).tolist(), strict=True):
            if entry.value != value:
                entry.set_value(value)

    def update(self, corridor: Corridor) -> None:
        """Give every parameter this corridor's values."""
        self.corridor = corridor
        for reader in self._readers:
            self._fill(*reader)


def add_rates(parameters: Parameters) -> Rates:
    """Add a parameter for each of the corridor's rates, and return them in the rates' places."""

    def add(path: tuple[Any, ...], value: Num) -> Num:
        def read(corridor: Corridor) -> Num:
            rate = getattr(corridor.rates, path[0])
            return rate[path[1]] if path[1:] else rate

        words = np.hstack(path).tolist()
        index = [parameters.model.periods] if np.ndim(value) else []
        return parameters.add("_".join(words), read, *index, doc=RATES[path[0]].format(*words[1:]))

    return parameters.corridor.rates.map(add)


def add_cell_lengths(parameters: Parameters) -> Num:
    """Add `cell_km`, and return its entry for each cell."""
    by_direction = parameters.add(
        "cell_km",
        lambda corridor: [each.length / each.cell_count for each in corridor.directions.values()],
        parameters.model.directions,
        doc=doc("The length of each of the direction's cells.", "km"),
    )
    return by_direction[parameters.corridor.cells.direction, 0]


def add_demand(parameters: Parameters, field: str) -> Num:
    """Add the parameter for one field of `CellDemand`, and return it by period and cell."""
    entries = parameters.add(
        f"cell_{field}",
        lambda corridor: to_points(corridor, getattr(corridor.cells.demand, field)),
        parameters.model.points,
        doc=DEMAND[field],
    )
    return from_points(parameters.corridor, entries)


def add_all_demand(parameters: Parameters) -> CellDemand:
    """Add the parameters for the demand of every cell and period."""
    return CellDemand(*(add_demand(parameters, field) for field in CellDemand._fields))


def add_inputs_by_place(parameters: Parameters, rates: Rates) -> Rates:
    """Add the expressions of `BY_PLACE`, and return rates that read them."""
    m, corridor, by_place = parameters.model, parameters.corridor, {}
    for field, (name, factor, text) in BY_PLACE.items():
        everywhere = to_points(corridor, factor * getattr(rates, field))
        entries = add_expression(m, name, everywhere, m.points, doc=text)
        by_place[field] = from_points(corridor, entries) / factor
    return replace(rates, **by_place)


def add_pollutant_prices(parameters: Parameters, rates: Rates) -> Rates:
    """Add a price for each pollutant, and return rates that charge for `emissions_kg`.

    The scenario's damage is then paid by the kg, and only a change to it is paid by the hour.
    """
    corridor = parameters.corridor
    prices = parameters.add(
        "pollutant_cost_per_kg",
        lambda c: [c.scenario.pollutant_cost_per_tonne[name] / 1000 for name in c.rates.pollutants],
        parameters.model.pollutants,
        doc=doc("The damage that the pollutant does.", "money a kg", "31"),
    )
    return replace(
        rates,
        price_per_kg=dict(zip(rates.pollutants, prices[:, None], strict=True)),
        damage_per_h={
            g: damage - corridor.rates.damage_per_h[g] for g, damage in rates.damage_per_h.items()
        },
    )
