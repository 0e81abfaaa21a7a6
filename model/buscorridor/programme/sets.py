"""The sets that index the Pyomo model."""

from typing import Any

import pyomo.environ as pyo

from buscorridor.corridor.route import Corridor
from buscorridor.programme.components import doc


def add_sets(m: Any, corridor: Corridor) -> None:
    """Add the sets that do not depend on how the route is cut."""
    m.periods = pyo.Set(
        initialize=corridor.periods, doc=doc("The periods of the day, i.", "names", "1")
    )
    m.directions = pyo.Set(
        initialize=list(corridor.directions),
        doc=doc("The directions of the route: two, or one on a loop.", "names", "1"),
    )
    m.pollutants = pyo.Set(
        initialize=corridor.rates.pollutants,
        doc=doc("The pollutants that have a price.", "names", "30-31"),
    )


def add_cells(m: Any, corridor: Corridor) -> None:
    """Add the cells, whose sums stand for the paper's integrals along the route."""
    cells = {name: range(direction.cell_count) for name, direction in corridor.directions.items()}
    m.cells = pyo.Set(
        dimen=2,
        initialize=[(d, k) for d in cells for k in cells[d]],
        doc=doc(
            "The equal cells of each direction, numbered from 0 at its first stop.",
            "(direction, number)",
        ),
    )
    m.points = pyo.Set(
        dimen=3,
        initialize=[(d, i, k) for d in cells for i in m.periods for k in cells[d]],
        doc=doc("Each cell in each period.", "(direction, period, number)"),
    )
