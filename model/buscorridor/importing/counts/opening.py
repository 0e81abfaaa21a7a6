"""Opening the counts: a table, the sheets of a workbook, a map layer, or a standard's files."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from buscorridor.errors import InputError
from buscorridor.files.grids import Row
from buscorridor.files.layers import read_layer
from buscorridor.files.numerals import readings
from buscorridor.files.tables import NoHeaderError, Table, parse_tables
from buscorridor.files.text import read_bytes
from buscorridor.importing.counts.columns import has, named
from buscorridor.importing.counts.export import Export
from buscorridor.importing.feed.tables import COUNTS_FILES, Feed, is_feed
from buscorridor.importing.feed.timetable import Timetable
from buscorridor.importing.labels import listed
from buscorridor.importing.words import ROLES, plain_words, tokens
from buscorridor.size_limits import AGENCY_FILE_BYTES


def open_counts(path: Path, gtfs: Path | None, columns: Mapping[str, str]) -> Export:
    """With the timetable, which for a standard may be in the files beside the counts."""
    content = b"" if path.is_dir() else read_bytes(path, AGENCY_FILE_BYTES)
    table = read_layer(path, content)
    is_bundle = table is None and is_feed(path, content)
    bundle = Feed(path) if is_bundle else None
    if path.name.casefold() in COUNTS_FILES:
        bundle = Feed(path.parent, is_nested=False)
    feed = Feed(gtfs) if gtfs else bundle if bundle and "stop_times.txt" in bundle else None
    timetable = Timetable(feed) if feed else None
    if bundle and is_bundle:
        name = _counts_in(bundle, timetable)
        table = _read_table(bundle.content(name, AGENCY_FILE_BYTES), str(path / name), columns)
    elif table is None:
        table = _read_table(content, str(path), columns)
    elif not table.rows:
        raise InputError(f"{path}: the layer has no features.")
    if not bundle and named(table.header, "trip_id_performed"):  # TIDES, under another name.
        bundle = Feed(path.parent, is_nested=False)
    return Export(table, dict(columns), bundle, timetable)


def _counts_in(bundle: Feed, timetable: Timetable | None) -> str:
    """The name of the file to read."""
    names = [name for name in COUNTS_FILES if name in bundle]
    if "ridership.txt" in names and names[1:]:
        names.remove("ridership.txt")
        is_better = _are_totals_better(bundle, names[0], timetable)
        names.insert(0 if is_better else len(names), "ridership.txt")
    if names[1:]:
        bundle.notes.append(f"{names[0]} was read. To read {names[1]} instead, give its path.")
    if not names and "stop_times.txt" in bundle:
        raise InputError(
            f"{bundle.source} is a timetable, and holds no counts of riders. Boardings by stop are "
            "needed too: ask the agency for its passenger counter (APC) or fare records, or look "
            'for "ridership by stop" on its open-data site. Then import that file, with '
            f"--gtfs {bundle.source}."
        )
    if not names and len(names := bundle.tables) != 1:
        raise InputError(f"{bundle.source} holds {len(names)} tables. Give the file of counts.")
    return names[0]


def _are_totals_better(bundle: Feed, other: str, timetable: Timetable | None) -> bool:
    """Counts by trip say more than totals by stop, unless they miss many trips."""
    if not any(bundle.table("ridership.txt", "ridership_start_date", "stop_id").stop_id):
        return False
    if not timetable or other != "board_alight.txt":
        return True
    counted = set(bundle.table(other, "trip_id").trip_id)
    services = {trip.service for id_, trip in timetable.trips.items() if id_ in counted}
    due = sum(trip.service in services for trip in timetable.trips.values())
    return len(counted) < 0.9 * due or not due


def _read_table(content: bytes, source: str, columns: Mapping[str, str]) -> Table:
    """The counts on every sheet that has the same columns as the first."""

    def is_header(cells: Sequence[str]) -> bool:
        def found(*roles: str) -> bool:
            given = filter(None, map(columns.get, roles))
            return has(cells, *roles) or any(named(cells, name) for name in given)

        has_riders = found("boardings", "from_stop", "rider_id")
        is_wide = sum(map(bool, cells)) > 2 or (len(cells) == 2 and found("from_stop", "stop_id"))
        return has_riders and is_wide and found(*ROLES["labels"])

    def is_all_words(cells: Sequence[str]) -> bool:
        return sum(map(bool, cells)) > 2 and not any(map(readings, cells))

    try:
        tables = parse_tables(content, source, is_header, AGENCY_FILE_BYTES)
    except NoHeaderError:  # So that the questions can show its columns.
        tables = parse_tables(content, source, is_all_words, AGENCY_FILE_BYTES)
    first = tables[0]
    names = [plain_words(title) for title in first.header]
    alike = [table for table in tables if list(map(plain_words, table.header)) == names]
    if others := [table.sheet for table in tables if table not in alike]:
        first.notes.append(
            f"{source}: these sheets have other columns, and were not read: {listed(others)}."
        )
    if not any(alike):
        raise InputError(f"{first.source}: there are no counts under the header.")
    if len(alike) == 1:
        above = ["", *(" ".join(filter(None, heading.cells)) for heading in first.headings)]
        lines = [heading.line for heading in first.headings]
        labels = [above[bisect(lines, row.line)] for row in first.rows]
        return _with_sections(first, labels, "heading")
    first.notes.extend(note for table in alike[1:] for note in table.notes)
    rows = [row for table in alike for row in table.rows]
    places = [table.place(row) for table in alike for row in range(len(table))]
    joined = replace(first, source=source, rows=rows, places=places)
    return _with_sections(joined, [table.sheet for table in alike for _ in table.rows], "sheet")


def _with_sections(table: Table, labels: list[str], name: str) -> Table:
    """Add a column for each row's sheet, or the heading above it. Its values will show its role."""
    if len(set(labels)) < 2 or "" in labels:
        return table
    is_route = all(tokens(label) & {"route", "line"} or label.isdigit() for label in set(labels))
    headings = [*table.headings, *(Row(0, [label]) for label in sorted(set(labels)))]
    title = "route" if is_route and not has(table.header, "route") else name
    return replace(table, headings=headings).reshaped({title: labels})
