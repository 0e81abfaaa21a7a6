"""Reading a planner's own list of stops."""

from dataclasses import dataclass
from pathlib import Path

from buscorridor.scenario.records import Scenario
from buscorridor.scenario.rows import Row, Rows
from buscorridor.scenario.spelling import speller


@dataclass
class Listed(Row):
    km: float | None = None
    stop_id: str = ""
    action: str = ""


def read_stop_list(path: Path, scenario: Scenario) -> dict[str, list[str | float]]:
    """Each direction's stops, by km or else by id. Rows whose action is "remove" are skipped."""
    rows = Rows(path, Listed, directions=scenario.directions)
    spelt = speller({stop.id for own in scenario.directions.values() for stop in own.stops})
    stops: dict[str, list[str | float]] = {row.direction: [] for row in rows.all}
    for row in rows.all:
        if row.action.lower() not in ("", "keep", "add", "remove"):
            rows.refuse(row.place, f"action is '{row.action}'. Write keep, add or remove.")
        elif row.km is None and not row.stop_id:
            rows.refuse(row.place, "has neither km nor stop_id. Give one.")
        elif row.action.lower() != "remove":
            stops[row.direction].append(spelt(row.stop_id) if row.km is None else row.km)
    rows.raise_problems()
    return stops
