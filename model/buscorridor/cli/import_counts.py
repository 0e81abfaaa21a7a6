"""The `import` command."""

from __future__ import annotations

import json
import shlex
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from buscorridor.cli.console import reporting_failure, say, show_list, show_table
from buscorridor.cli.options import Words, pairs
from buscorridor.errors import MOST_PROBLEMS_SHOWN, InputError

if TYPE_CHECKING:
    from buscorridor.importing import ImportedRoute, ImportReport

CHANGES_SHOWN = 30


def command(
    context: Context,
    counts: Annotated[
        Path, Argument(help="Counts by stop: CSV, a workbook, a map layer, GTFS-ride or TIDES.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write to.")],
    route: Annotated[
        str | None, Option(metavar="R", help="One route. Without it, every route.")
    ] = None,
    stops: Annotated[
        Path | None, Option(metavar="FILE", help="Stop points or links: a table or a map layer.")
    ] = None,
    gtfs: Annotated[
        Path | None, Option(metavar="FEED", help="A GTFS feed: a zip or a folder.")
    ] = None,
    column: Annotated[
        Words, Option(metavar="ROLE=NAME", help="Name a column, as in boardings=ONS. Repeatable.")
    ] = None,
    period: Annotated[
        Words, Option(metavar="NAME=TIMES", help="Clock times, as in AM=05:00-09:00. Repeatable.")
    ] = None,
    day: Annotated[
        str | None, Option(metavar="TYPE", help="The day type. Without it, weekdays.")
    ] = None,
    season: Annotated[
        str | None, Option(metavar="NAME", help="The season, if the file has several.")
    ] = None,
    where: Annotated[
        Words, Option(metavar="COLUMN=VALUE", help="Use only the rows that match. Repeatable.")
    ] = None,
    date: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="The feed's date. Without it, a typical one.")
    ] = None,
    distance_unit: Annotated[
        str | None, Option(metavar="UNIT", help="Of the distance column: km, m, mi, ft, yd.")
    ] = None,
    per_trip: Annotated[
        bool, Option("--per-trip", help="The counts are for one trip, not a whole period.")
    ] = False,
    days: Annotated[
        float | None, Option(metavar="N", help="The counts add up N days of service.")
    ] = None,
    headway: Annotated[
        Words, Option(metavar="NAME=MIN", help="Today's headway, as in AM=8. Repeatable.")
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace files that have been edited.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Turn an agency's counts into a scenario for each route."""
    with reporting_failure(), _naming_next_command(context):
        from buscorridor.importing import import_routes

        report = import_routes(
            counts,
            out,
            route=route,
            stops=stops,
            gtfs=gtfs,
            columns=pairs("--column", column, "boardings=ONS"),
            periods=pairs("--period", period, "AM=05:00-09:00"),
            day=day,
            season=season,
            where=pairs("--where", where, "YEAR=2025"),
            date=date,
            distance_unit=distance_unit,
            per_trip=per_trip,
            overwrite=overwrite,
            days=days,
            headways=pairs("--headway", headway, "AM=8"),
        )
        if as_json:
            sys.stdout.write(json.dumps(report.model_dump(mode="json"), indent=2) + "\n")
        else:
            _show(report, out)


@contextmanager
def _naming_next_command(context: Context) -> Iterator[None]:
    """End a list of open questions with the command that answers them."""
    try:
        yield
    except InputError as error:
        answers = {
            flags[0] + flags[1].split("=")[0] * ("=" in flags[1]): flags
            for problem in error.args
            if (flags := getattr(problem, "flags", ()))
        }
        if not answers:
            raise
        words = ["import", context.params["counts"]]
        for option in context.command.params[1:]:
            value = context.params[option.name or ""]
            for each in filter(None, value if isinstance(value, list | tuple) else [value]):
                words += [option.opts[0]] if each is True else [option.opts[0], each]
        words += [word for flags in answers.values() for word in flags]
        command = f"Next, with your own answers: {_program()} {shlex.join(map(str, words))}"
        raise InputError(*error.problems[: MOST_PROBLEMS_SHOWN - 1], command) from None


def _program() -> str:
    return "python solve.py" if Path(sys.argv[0]).name == "solve.py" else "buscorridor"


def _show(report: ImportReport, out: Path) -> None:
    say(f"Read {report.source}", "bold")
    rate = "" if report.counts_are == "total" else f" ({report.counts_are})"
    show_table(
        ("role", "column"),
        [(role, name + rate * (role == "boardings")) for role, name in report.columns.items()],
        text_columns=2,
    )
    unused = [
        f"Not used ({each.reason}): {each.rows:,} rows, with {each.boardings:,.1f} boardings."
        for each in report.unused
    ]
    shared = [n for n in report.imported[0].notes if all(n in r.notes for r in report.imported)]
    doubts = defaultdict(list)
    for route in report.imported:
        for doubt in route.doubts:
            doubts[doubt].append(route.route)
    show_list(
        "Notes", [n for n in dict.fromkeys([*report.notes, *unused, *shared]) if n not in doubts]
    )
    totals = [sum(column) for column in zip(*map(_boardings, report.routes), strict=True)]
    rows = [
        (
            route.route,
            " + ".join(map(str, route.stops.values())) or "failed",
            " + ".join(f"{km:.1f}" for km in route.length_km.values()),
            *(f"{riders:,.1f}" for riders in _boardings(route)),
        )
        for route in report.routes
    ]
    if len(rows) > 1:
        rows.append(("all", "", "", *(f"{riders:,.1f}" for riders in totals)))
    show_table(("route", "stops", "km", "boardings a day", "used", "moved", "left out"), rows)
    if len(report.routes) == 1:
        _show_changes(report.routes[0])
    show_list(
        "Check these",
        [
            doubt if len(names) == len(report.imported) else f"Route {', '.join(names)}: {doubt}"
            for doubt, names in doubts.items()
        ],
    )
    problems = [f"Route {r.route}: {problem}" for r in report.failed for problem in r.problems]
    show_list("Not imported", problems)
    say(f"\nImported {len(report.imported)} of {len(report.routes)} routes to {out}.", "bold")
    say("Each scenario.toml lists its own notes, and marks with REPLACE the values to check.")
    say(f"Next: {_program()} {shlex.quote(str(report.imported[0].scenario))}")


def _boardings(route: ImportedRoute) -> tuple[float, ...]:
    riders = route.boardings
    return riders.read, riders.used, riders.moved, riders.left_out


def _show_changes(route: ImportedRoute) -> None:
    changes = sorted(route.changes, key=lambda change: -change.boardings)
    lines = [
        f"{change.direction} {change.stop_id}: {change.boardings:,.1f} boardings "
        + (f"moved to {change.moved_to}" if change.moved_to else "left out")
        + f" ({change.reason})"
        for change in changes[:CHANGES_SHOWN]
    ]
    if changes[CHANGES_SHOWN:]:
        lines.append(f"... and {len(changes) - CHANGES_SHOWN} more, which --json lists.")
    show_list("Stops that changed", lines)
