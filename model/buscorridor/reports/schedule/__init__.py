"""Files for the schedulers: every trip as trips.csv, and as the GTFS feed gtfs.zip."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from buscorridor.files.spreadsheets import csv_text
from buscorridor.reports.schedule.feed import Feed, one_line
from buscorridor.reports.schedule.routes import Route
from buscorridor.reports.schedule.trips import clock_time
from buscorridor.reports.wording import some
from buscorridor.results.plan import StopAdvice, StopPlan
from buscorridor.results.result import Result
from buscorridor.scenario.records import Scenario
from buscorridor.studies.network.records import Network
from buscorridor.studies.network.route_jobs import recommended_plan

TRIP_COLUMNS = (
    *("route", "trip_id", "block_id", "direction", "period"),
    *("from_stop_id", "from_stop", "to_stop_id", "to_stop"),
    *("departure", "arrival", "running_min", "layover_min", "km"),
)


class Schedule(NamedTuple):
    files: dict[str, str | bytes]
    """By name. A file that no route has the data for is absent, and a note says what to add."""
    notes: tuple[str, ...]


def schedule(routes: Iterable[tuple[Scenario, StopPlan, Sequence[StopAdvice]]]) -> Schedule:
    """One list of trips and one feed, for all these routes."""
    named: dict[str, Route] = {}
    for scenario, plan, advice in routes:
        name = one_line(scenario.agency.route or scenario.name) or "route"
        route_id, count = name, 1
        while route_id in named:
            route_id = f"{name}~{(count := count + 1)}"
        named[route_id] = Route(route_id, scenario, plan, advice)

    timed, located, said = [], [], defaultdict(list)
    for route in named.values():
        if lack := route.why_no_trips():
            notes = [lack, route.why_no_feed()]
        else:
            notes = [lack := route.why_no_feed(), *route.notes()]
            timed.append(route)
            located += [] if lack else [route]
        for note in filter(None, notes):
            said[note].append(route.id)

    files: dict[str, str | bytes] = {}
    told = [f"{some(ids)}: {note}" if len(named) > 1 else note for note, ids in said.items()]
    if timed:
        rows = (row for route in timed for row in _rows(route))
        files["trips.csv"] = "\ufeff" + csv_text(TRIP_COLUMNS, rows)  # So that Excel reads UTF-8.
    if located:
        feed = Feed(located)
        files["gtfs.zip"] = feed.zipped()
        told += feed.notes()
    return Schedule(files, tuple(told))


def schedule_of(result: Result) -> Schedule:
    """For the recommended option; without one, for the timetable or else the plan."""
    option = result.advice
    advice = option.stop_advice if option else result.stop_advice
    return schedule([(result.scenario, option or result.timetable or result.plan, advice)])


def network_schedule(study: Network, folder: Path) -> Schedule:
    """One feed for all the routes, from their own results in the folder that the run wrote."""
    routes = []
    for key, route in study.recommended.items():
        if not (content := route.result_in(folder / key)):
            note = f"No trips were written: the result of {key} is not in {folder}."
            return Schedule({}, (note,))
        result = Result.model_validate_json(content)
        routes.append((result.scenario, *recommended_plan(result)[1:]))
    return schedule(routes)


def _rows(route: Route) -> Iterator[Sequence[object]]:
    for trip_id, trip in route.trips.items():
        first, *_, last = route.stops[trip.direction]
        direction = list(route.scenario.directions)[trip.direction]
        layover = None if trip.layover_min is None else round(abs(trip.layover_min), 2)
        yield (
            *(route.id, trip_id, route.block_id(trip), direction, trip.period),
            *(first.id, first.name, last.id, last.name),
            *(clock_time(trip.start), clock_time(trip.end)),
            *(round(trip.end - trip.start, 2), layover, round(last.km, 3)),
        )
