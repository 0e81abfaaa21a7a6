"""Reading the street's line, for maps and feeds."""

from dataclasses import dataclass

from buscorridor.scenario.records import Demand
from buscorridor.scenario.rows import Row, Rows, TableSource


@dataclass
class Point(Row):
    km: float
    lat: float
    lon: float


def with_shape(source: TableSource, demand: Demand) -> Demand:
    """With each direction's points, in order of km."""
    rows = Rows(source, Point, directions=demand.directions)
    rows.raise_problems()
    directions = {}
    for name, own in demand.directions.items():
        line = sorted((p.km, p.lat, p.lon) for p in rows.all if p.direction == name)
        directions[name] = own.model_copy(update={"shape": tuple(line)})
    return Demand(directions, [*demand.warnings, *rows.warnings])
