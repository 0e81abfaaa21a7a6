"""Reading the street's line, for maps and feeds."""

from dataclasses import dataclass
from pathlib import Path

from buscorridor.scenario.records import Demand
from buscorridor.scenario.rows import Row, Rows


@dataclass
class Point(Row):
    km: float
    lat: float
    lon: float


def with_shape(path: Path, demand: Demand) -> Demand:
    """With each direction's points, in order of km."""
    rows = Rows(path, Point, directions=demand.directions)
    rows.raise_problems()
    directions = {}
    for name, own in demand.directions.items():
        line = sorted((p.km, p.lat, p.lon) for p in rows.all if p.direction == name)
        directions[name] = own.model_copy(update={"shape": tuple(line)})
    return Demand(directions, [*demand.warnings, *rows.warnings])
