"""Rows that give the same stop, direction and period more than once."""

from collections import defaultdict

from buscorridor.errors import InputError
from buscorridor.files.tables import quoted
from buscorridor.importing.counts import columns
from buscorridor.importing.counts.export import Export
from buscorridor.importing.counts.times import Times
from buscorridor.importing.labels import id_key, listed
from buscorridor.importing.notices import Question
from buscorridor.importing.records import Count, RouteCounts
from buscorridor.importing.words import ROLES

MOST_REPEATS = 0.2
"""The share of rows past which repeats look like a second set of counts."""


def drop_repeats(route: RouteCounts, export: Export, times: Times) -> None:
    """Drop exact copies, keep a few other repeats to be added up, and refuse many."""
    groups = defaultdict(list)
    for c in route.counts:
        call = (c.stop.id, c.sequence, c.distance if c.sequence is None else None)
        when = (c.period.name, c.trip, c.day, times.key(c.row))
        groups[call, c.direction, c.variant, when].append(c)
    copies, repeated = set(), []
    for counts in (counts for counts in groups.values() if len(counts) > 1):
        distinct: dict[str, Count] = {}
        for count in counts:
            cells = "\t".join(map(id_key, export.table.rows[count.row].cells)).rstrip()
            if distinct.setdefault(cells, count) is not count:
                copies.add(count.row)
                route.leave_out([count], "a copy of another row")
        if len(distinct) > 1:
            repeated.append([count.row for count in distinct.values()])
    route.counts = [count for count in route.counts if count.row not in copies]
    if extra := sum(len(rows) - 1 for rows in repeated):
        first, second = map(export.table.place, repeated[0][:2])
        cause = f"{extra:,} rows repeat a stop, direction and period; {second} repeats {first}."
        if extra > max(2, MOST_REPEATS * len(route.counts)):
            raise InputError(_advice(cause, repeated, export))
        route.notes.append(f"{cause} Their counts differ, and were added together.")


def _advice(cause: str, repeated: list[list[int]], export: Export) -> str:
    """Name the column that tells the repeats apart, if one does."""
    table = export.table
    candidates = []
    for column, title in enumerate(table.header):
        cells = table.text(column)
        apart = sum(len({cells[row] for row in rows}) > 1 for rows in repeated)
        is_count = columns.has([title], *ROLES["numbers"])
        if column not in export.mapping.values() and not is_count and apart > len(repeated) / 2:
            candidates.append((sorted({cells[row] for rows in repeated for row in rows}), title))
    if not candidates:
        return (
            f"{cause} They may be different days or seasons, so they were not added. Keep one set."
        )
    values, title = min(candidates, key=lambda candidate: len(candidate[0]))
    return Question(
        f"{cause} They differ in {quoted(title)}: {listed(values, 6)}. Choose one with "
        f'--where "{title}={values[0][:60]}", or say what the column is, as in --column '
        f'"period={title}" (or direction, route, date, trip_id, or variant to add them up).',
        *("--where", f"{title}={values[0]}"),
    )
