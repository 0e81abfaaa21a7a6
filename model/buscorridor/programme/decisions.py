"""The variables of the Pyomo model.

Their ranges only keep the arithmetic finite. The limits that a scenario sets are constraints, in
limits.py, so that each has a shadow price.
"""

from typing import Any

import pyomo.environ as pyo

from buscorridor.corridor.route import Corridor
from buscorridor.programme.components import doc

HEADWAY_RANGE_MIN = (0.01, 14_400.0)
FLEET_RANGE = (0.0, 1e6)
DENSITY_RANGE = (1e-4, 1e4)
SLOWEST_TOP_SPEED_KMH = 0.5
"""Only a bus whose time costs nothing comes near it."""


def add_service_decisions(m: Any, corridor: Corridor) -> None:
    """Add the decisions that hold for the whole route."""
    charging = corridor.scenario.bus.charging
    m.headway_min = pyo.Var(
        m.periods, bounds=HEADWAY_RANGE_MIN, doc=doc("The headway, h.", "minutes", "32")
    )
    m.fleet = pyo.Var(bounds=FLEET_RANGE, doc=doc("The buses owned, N.", "buses", "22-24"))
    if charging:
        m.chargers = pyo.Var(bounds=FLEET_RANGE, doc=doc("The chargers owned, C.", "chargers"))
        # As a variable, it keeps the Hessian sparse where the limits multiply it.
        m.hard_day_kw = pyo.Var(
            m.periods, doc=doc("The power that all buses draw on the hardest day.", "kW")
        )
    if charging == "terminal":
        m.layover_min = pyo.Var(
            m.periods,
            bounds=(0, None),
            doc=doc("The layover of a round trip, in which the bus charges.", "minutes"),
        )


def add_cell_decisions(m: Any, corridor: Corridor) -> None:
    """Add the decisions that vary along the route."""
    m.stop_density = pyo.Var(
        m.cells, bounds=DENSITY_RANGE, doc=doc("The density of stops, δ.", "stops a km", "32")
    )
    if corridor.free_top:
        m.top_speed_kmh = pyo.Var(
            m.points,
            bounds=lambda m, d, i, k: (SLOWEST_TOP_SPEED_KMH, m.cruise_speed[i]),
            doc=doc("The top speed between two stops, w.", "km/h"),
        )
    if corridor.coasts:
        m.coast_speed_kmh = pyo.Var(
            m.points,
            bounds=lambda m, d, i, k: (0.0, m.cruise_speed[i]),
            doc=doc("The speed at which coasting ends and braking starts, u.", "km/h", "32"),
        )
