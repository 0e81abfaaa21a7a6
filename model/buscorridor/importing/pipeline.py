"""The import, from an agency's files to a folder for each route."""

import datetime
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from buscorridor.errors import InputError
from buscorridor.importing import scenario_text
from buscorridor.importing.counts import coverage, hours, layouts, standards
from buscorridor.importing.counts.columns import passed_over, unit_in
from buscorridor.importing.counts.opening import open_counts
from buscorridor.importing.counts.rows import Rows
from buscorridor.importing.counts.selection import Selection
from buscorridor.importing.counts.times import Times
from buscorridor.importing.days import day_label, parse_dates
from buscorridor.importing.feed.timetable import Agency, Schedule
from buscorridor.importing.geometry.distances import KM_PER_UNIT
from buscorridor.importing.geometry.places import Places
from buscorridor.importing.geometry.stated_distances import DistanceColumn
from buscorridor.importing.geometry.stop_files import StopFile, read_stop_file
from buscorridor.importing.labels import folder_names, listed
from buscorridor.importing.notices import Doubt, Notes, Question
from buscorridor.importing.periods import given_periods
from buscorridor.importing.records import RouteCounts
from buscorridor.importing.report import Boardings, Change, ImportedRoute, ImportReport, UnusedRows
from buscorridor.importing.route.building import Route, build_route
from buscorridor.importing.saving import save

PathLike = str | os.PathLike[str]

DAY_TYPES = {"saturday": "saturday", "sunday": "sunday", "weekend": "weekend", "every day": "daily"}
NO_POSITIONS = Question(
    "The stops have no position. Give the agency's feed with --gtfs, or a file of stops with "
    "--stops, or name their columns: --column lat=NAME --column lon=NAME, or distance.",
    *("--gtfs", "FEED"),
)
PROBLEMS_KEPT = 10
"""For each route that fails."""


def import_routes(
    counts: PathLike,
    out: PathLike,
    *,
    route: str | int | None = None,
    stops: PathLike | None = None,
    gtfs: PathLike | None = None,
    columns: Mapping[str, str] | None = None,
    periods: Mapping[str, str] | None = None,
    day: str | None = None,
    season: str | None = None,
    where: Mapping[str, str] | None = None,
    date: str | datetime.date | None = None,
    distance_unit: str | None = None,
    per_trip: bool = False,
    overwrite: bool = False,
    days: float | None = None,
    headways: Mapping[str, float | str] | None = None,
) -> ImportReport:
    """Turn an agency's counts into scenarios. docs/import.md describes every argument.

    With `route`, write `out`/scenario.toml and `out`/counts.csv; without it, a folder under `out`
    for each route. A route that cannot be imported is listed in the report's `failed`.
    Raises InputError if the files cannot be read, or if no route could be imported.
    """
    given = given_periods(periods or {})
    if distance_unit is not None and not unit_in(distance_unit):
        raise InputError(f"--distance-unit: choose from {listed(KM_PER_UNIT)}.")
    on_date = parse_dates([str(date)], "--date")[str(date)] if date else None
    export = open_counts(Path(counts), Path(gtfs) if gtfs else None, columns or {})
    timetable, source = export.timetable, export.table.source.split(", sheet ")[0]
    stop_file = read_stop_file(Path(stops)) if stops else StopFile()
    known = (*stop_file.stops.values(), *(timetable.stops.values() if timetable else ()))
    export = replace(export, per_trip=per_trip, days=days, known_names={s.name for s in known})
    standards.interpret(export)
    layouts.rearrange(export)
    export.settle_roles()

    chosen = Selection(export)
    for name, value in (where or {}).items():
        chosen.by_column(name, value)
    chosen.by_season(season)
    try:
        chosen.by_day(day)
    except InputError as error:
        export.questions += error.args
    coverage.ask_about_days(export, chosen.dates)
    title = export.title("distance")
    distance = DistanceColumn(title, unit_in(distance_unit or title))
    has_points = ("lat" in export and "lon" in export) or "geometry" in export
    if not (timetable or stops or has_points or distance.unit):
        export.questions.append(distance.question if "distance" in export else NO_POSITIONS)
    try:
        times = Times(export, chosen, given)
        by_period = times.headways(headways or {})
    except InputError as error:
        export.questions += error.args
    if export.questions:
        raise InputError(*export.questions)

    unused = passed_over(export.table, export.mapping, export.named)
    coverage.note_reading(export, chosen.dates)
    export.notes += [note for note in unused + export.table.notes if isinstance(note, Doubt)]
    chosen.share_among_routes(Path(counts).stem if route is None else str(route))
    counted = {name: {export.stop_ids[row] for row in some} for name, some in chosen.routes.items()}
    places = Places(counted, timetable, stop_file)
    rows = Rows(chosen, times, places)
    if route is None:
        folders = {name: Path(out, folder) for name, folder in folder_names(chosen.routes).items()}
    else:
        folders = {chosen.only_route(str(route)): Path(out)}
    titles = (export.title("boardings"), export.title("alightings"))
    inputs = [Path(path) for path in (counts, stops) if path]
    results, failures = [], {}
    for name, folder in folders.items():
        found = RouteCounts(name, by_period, notes=Notes(export.notes))
        try:
            rows.fill(found)
            schedule = _schedule(found, places, chosen, on_date)
            hours.move_stray_riders(found, [d for line in schedule.lines for d in line.departures])
            hours.cut_to_counted_hours(found)
            built = build_route(found, places, schedule, distance, titles, days is not None)
            # Each note once, naming the file alone, so that a scenario can be shared.
            notes = {
                n.replace(source, Path(source).name): isinstance(n, Doubt) for n in found.notes
            }
            save(folder, scenario_text.files(built, list(notes)), inputs, overwrite)
            results.append(_imported(built, found, folder, notes))
        except InputError as error:
            failures[name] = _first_problems(error)
            lost = Boardings(read=found.boardings, used=0, moved=0, left_out=found.boardings)
            results.append(ImportedRoute(route=name, boardings=lost, problems=failures[name]))
    if len(failures) == len(results):
        raise InputError(*_by_problem(failures) or [f"{source}: no row names a route."])
    read = export.table.notes + (timetable.feed.notes if timetable else []) + stop_file.notes
    return ImportReport(
        source=source,
        columns={role: export.title(role) for role in export.mapping},
        counts_are=export.basis("boardings"),
        routes=tuple(results),
        unused=tuple(
            UnusedRows(reason=reason, rows=len(some), boardings=rows.total("boardings", some))
            for reason, some in chosen.dropped.items()
            if some
        ),
        notes=tuple(dict.fromkeys(read + unused + export.notes)),
    )


def _schedule(
    route: RouteCounts, places: Places, chosen: Selection, date: datetime.date | None
) -> Schedule:
    label = day_label(frozenset({date.weekday()}) if date and date.weekday() > 4 else chosen.days)
    days: Agency = {"days": DAY_TYPES.get(label, "weekday" if max(chosen.days) < 5 else "")}
    if not (places.timetable and (name := places.feed_route(route.name))):
        return Schedule([], days)
    if name not in places.timetable.routes_named(route.name):
        route.notes.append(f"This is taken as the feed's route {name}, which has the same stops.")
    dates, counted = [date] if date else chosen.counted, places.ids_in_feed(route.name)
    found = places.timetable.schedule(name, counted, chosen.days, dates, is_chosen=bool(date))
    return Schedule(found.lines, found.agency | days)


def _imported(
    built: Route, found: RouteCounts, folder: Path, notes: Mapping[str, bool]
) -> ImportedRoute:
    changes = tuple(
        Change(direction=direction, stop_id=stop, boardings=riders, moved_to=to, reason=reason)
        for (direction, stop, to, reason), riders in found.changes.items()
    )
    moved = sum(change.boardings for change in changes if change.moved_to is not None)
    written = sum(float(riders.boardings.sum()) for riders in built.riders.values())
    return ImportedRoute(
        route=built.name,
        boardings=Boardings(
            read=found.boardings + built.added,
            used=written - moved,
            moved=moved,
            left_out=sum(change.boardings for change in changes if change.moved_to is None),
        ),
        scenario=folder / scenario_text.SCENARIO_FILE,
        stops={name: len(line.stops) for name, line in built.lines.items()},
        length_km={name: line.km[-1] for name, line in built.lines.items()},
        distances={name: line.measured for name, line in built.lines.items()},
        headway_min={service.period.name: service.headway_min for service in built.services},
        changes=changes,
        notes=tuple(notes),
        doubts=tuple(note for note, is_doubt in notes.items() if is_doubt),
    )


def _first_problems(error: InputError) -> tuple[str, ...]:
    problems = tuple(dict.fromkeys(error.args))
    hidden = len(problems) - PROBLEMS_KEPT
    return (*problems[:PROBLEMS_KEPT], f"... and {hidden:,} more.") if hidden > 0 else problems


def _by_problem(failures: Mapping[str, Sequence[str]]) -> list[str]:
    """Each problem once, after the routes that have it."""
    routes_with = defaultdict(list)
    for name, problems in failures.items():
        for problem in problems:
            routes_with[problem].append(name)
    return [
        Question(f"Route {listed(names, 5)}: {problem}", *getattr(problem, "flags", ()))
        for problem, names in routes_with.items()
    ]
