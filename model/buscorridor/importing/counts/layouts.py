"""Bringing the many layouts of a table to one: a row for each count, a column for each role."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import combinations

from buscorridor.files.numerals import StoredNumber
from buscorridor.files.tables import Table, quoted
from buscorridor.importing.counts import columns
from buscorridor.importing.counts.columns import RIDERS, has
from buscorridor.importing.counts.export import Export
from buscorridor.importing.days import WEEKDAYS, days_of_week, is_season
from buscorridor.importing.labels import known_direction, listed
from buscorridor.importing.periods import ALL_DAY, usual_period
from buscorridor.importing.words import many_days_in, phrased, tokens, word_set
from buscorridor.scenario.clock import DAY_MIN, RANGE, clock_ranges

MEASURES = (*RIDERS, "load", "trips")
MOST_WORDS = 20
_MEASURE_WORDS = word_set("COUNT MEASURE")


def rearrange(export: Export) -> None:
    """A role whose column the user names is left as it is."""
    table, named = export.table, export.named.keys()
    if not named & {"date", "day_type", "season"}:
        table = _with_whole_dates(table)
    if not (named & {"period", "time", "trip_start"} or has(table.header, "trip_id")):
        table = _with_whole_periods(table)
    if not named & {"route", "direction"}:
        table = _with_directions_of_routes(table)
    export.table = table
    if _is_by_rider(table, export.named):
        counts = [name for name in table.header if "stop" not in tokens(name)]
        if has(counts, "alightings") and not named & {"from_stop", "riders"}:  # A row is a link.
            export.named.setdefault("stop_id", table.header[_first(table, "from_stop")])
        else:
            _riders_as_counts(export)
    elif not named & set(RIDERS):
        table = _parts_added(_measures_as_columns(table))
        export.table = _doors_added(_labels_as_rows(table, named))


def _is_by_rider(table: Table, named: Mapping[str, str]) -> bool:
    """Whether "Boarding stop" holds stops. "Stop boardings" has zeros, or a stop beside it."""
    if named.get("from_stop") or "riders" in named:
        return True
    if named.get("boardings"):
        return False
    stops = [name for name in table.header if "stop" in tokens(name)]
    if named.get("stop_id") or has(stops, "stop_id", "stop_name"):
        return has(table.header, "rider_id") and not has(table.header, "boardings")
    return any(
        has([name], "from_stop") and not (has([name], "boardings") and "0" in table.cells(column))
        for column, name in enumerate(table.header)
    )


def _first(table: Table, role: str) -> int:
    """The first column whose name fits the role, or -1."""
    return next((i for i, name in enumerate(table.header) if has([name], role)), -1)


def _with_whole_dates(table: Table) -> Table:
    """Join columns for the year, the month and the day of the month."""
    parts = [_first(table, role) for role in ("year", "month", "day_of_month")]
    rows = [] if -1 in parts else list(zip(*map(table.text, parts), strict=True))
    if not rows or not all(day.isdigit() for _, _, day in rows):
        return table
    dates = [f"{'20' * (len(year) == 2)}{year}-{month}-{day}" for year, month, day in rows]
    added = {} if columns.named(table.header, "date") else {"date": dates}
    return table.reshaped(added, dropped=parts)


def _with_whole_periods(table: Table) -> Table:
    """Join a period's name, start and end. Those of trips would overlap, or leave gaps."""
    name, *ends = (_first(table, role) for role in ("period", "period_start", "period_end"))
    times = [] if -1 in ends else list(map("-".join, zip(*map(table.text, ends), strict=True)))
    spans = [clock_ranges(text) for text in set(times)]
    whole = frozenset[int]().union(*spans)
    breaks = sum((minute + 1) % DAY_MIN not in whole for minute in whole)
    if not (spans and all(spans)) or len(whole) < sum(map(len, spans)) or breaks > 3:
        return table
    names = table.text(name) if name >= 0 else [""] * len(table)
    periods = [f"{name} {text}".strip() for name, text in zip(names, times, strict=True)]
    return table.reshaped({"period": periods}, dropped=(name, *ends))


def _with_directions_of_routes(table: Table) -> Table:
    """Split routes such as "9 Northbound", if a route is named in two directions."""
    if (column := _first(table, "route")) < 0 or has(table.header, "direction"):
        return table
    parts = {c: re.split(r"[ _(-]+(?=[^\W_]+\)?$)", c) for c in set(table.text(column))}
    is_split = all(found[1:] and known_direction(found[1]) for found in parts.values())
    if not is_split or len({found[0] for found in parts.values()}) == len(parts):
        return table
    routes, directions = zip(*(parts[cell] for cell in table.text(column)), strict=True)
    return table.reshaped({"route": routes, "direction": directions}, dropped=[column])


def _riders_as_counts(export: Export) -> None:
    """A row for each rider, or each pair of stops, as a boarding and an alighting."""
    table, named = export.table, export.named
    roles = ("from_stop", "to_stop", "riders", "stop_id")
    given = {role: name for role, name in named.items() if role in roles}
    found = columns.map_columns(table, (*roles, "stop_name"), given, export.questions)
    named.pop("riders", "")
    start = next((found[r] for r in ("from_stop", "stop_id", "stop_name") if r in found), None)
    if start is None:
        return
    title = table.header[found["riders"]] if "riders" in found else "rows"
    riders = table.cells(found["riders"]) if "riders" in found else ["1"] * len(table)
    stops, ons, offs = table.cells(start), riders, ["0"] * len(table)
    rows = list(range(len(table)))
    named |= {"from_stop": table.header[start], "to_stop": ""}
    named |= dict.fromkeys(("sequence", "distance", "load", "trips", "arrival", "stop_name"), "")
    if (end := found.get("to_stop")) is not None:  # Each row again, for those who alight.
        stops, ons, offs, rows = stops + table.cells(end), ons + offs, offs + ons, rows * 2
        # A position would be that of one end alone.
        named |= {"to_stop": table.header[end], "lat": "", "lon": "", "geometry": ""}
    added = {"stop of the row": stops, f"{title}, on": ons, f"{title}, off": offs}
    named.update(zip(("stop_id", *RIDERS), added, strict=True))
    each = "the riders between two stops" if "riders" in found else "one rider"
    table.notes.append(f"{table.source}: each row was read as {each}.")
    export.table = table.reshaped(added, rows)


def _alike(table: Table, label: int, values: Collection[int]) -> list[dict[str, int]]:
    """Groups of rows that differ only in the columns `label` and `values`, each by its label."""
    groups: dict[tuple[object, ...], dict[str, int]] = defaultdict(dict)
    others = (c for c in range(len(table.header)) if c != label and c not in values)
    for row, (name, *cells) in enumerate(zip(*map(table.text, (label, *others)), strict=True)):
        groups[(*cells, row) if name in groups[(*cells,)] else (*cells,)][name] = row
    return list(groups.values())


def _total(values: Iterable[float | None]) -> str:
    known = [value for value in values if value is not None]
    return StoredNumber(sum(known)) if known else ""


def _measures_as_columns(table: Table) -> Table:
    """Where one column says "Ons" or "Offs" and the last holds the number, give each its own."""
    last = len(table.header) - 1
    for column in range(last) if not has(table.header, "alightings") else ():
        names = list(dict.fromkeys(table.text(column)))
        if len(names) < 9 and all(has(names, role) for role in RIDERS):
            groups, values = _alike(table, column, [last]), table.cells(last)
            added = {n: [values[g[n]] if n in g else "" for g in groups] for n in names}
            return table.reshaped(added, [min(g.values()) for g in groups], (column, last))
    return table


def _parts_added(table: Table) -> Table:
    """Add up the rows of each door or kind of fare, unless one is their total."""
    riders = [c for c, name in enumerate(table.header) if has([name], *RIDERS)]
    groups = _alike(table, part, riders) if (part := _first(table, "part")) >= 0 else []
    if not 0 < len(groups) < len(table):
        return table
    groups = [{n: r for n, r in g.items() if "total" in tokens(n)} or g for g in groups]
    numbers = {table.header[column]: columns.numbers(table, column) for column in riders}
    added = {n: [_total(its[r] for r in g.values()) for g in groups] for n, its in numbers.items()}
    table.notes.append(f"{table.source}: added up the rows of each {quoted(table.header[part])}.")
    return table.reshaped(added, [min(g.values()) for g in groups], (part, *riders))


def split_title(title: str) -> tuple[dict[str, str], str]:
    """A name such as "Weekday AM Ons" as its labels, by role, and the measure that is left."""
    clock = RANGE.search(text := title.casefold().replace("_", " "))
    stays = _MEASURE_WORDS | tokens(many_days_in(title) or "")
    words = phrased(text.replace(clock[0], " ") if clock else title)[:MOST_WORDS]
    labels, measure, rest = {}, list[str](), list[str]()
    runs = [slice(*ends) for ends in combinations(range(len(words) + 1), 2)]
    for run in sorted(runs, key=lambda run: run.start - run.stop):  # The longest that names days.
        found = tokens(name := " ".join(words[run]))
        is_rate = run.start and "per" in tokens(words[run.start - 1]) and many_days_in(title)
        if name[1:] and found and "average" not in found and not is_rate and days_of_week(name):
            labels["day type"] = name
            del words[run]
            break
    for word in words:
        if word[1:] and known_direction(word) and word not in ("in", "out"):
            labels["direction"] = word
        else:
            (measure if tokens(word) <= stays and not is_season(word) else rest).append(word)
    if clock or usual_period(" ".join(rest)) not in (None, ALL_DAY):
        labels["period"], rest = " ".join([*rest, clock[0] if clock else ""]).strip(), []
    elif is_season(" ".join(rest)):
        labels["season"], rest = " ".join(rest), []
    return labels, " ".join(rest + measure)


def _labels_as_rows(table: Table, named: Collection[str]) -> Table:
    """Turn columns such as "AM Ons" and "Saturday Ons" into rows, with a column for the label."""
    sets: dict[tuple[tuple[str, str], ...], dict[str, int]] = defaultdict(dict)
    dropped = []
    for column, (labels, measure) in enumerate(map(split_title, table.header)):
        if has([measure], *MEASURES):
            sets[tuple(sorted(labels.items()))][measure] = column
            dropped.append(column)
    days = [days_of_week(dict(key).get("day type", "")) for key in sets if key]
    is_alike = all(found.keys() <= sets.get((), {}).keys() for found in sets.values())
    if is_alike and days and all(some and not some & WEEKDAYS for some in days):
        sets[(("day type", "weekday"),)] = sets.pop(())  # As "Ons" are, beside "Saturday Ons".
    # A day's total beside its periods would count their riders again.
    finest = max((len(key) for key in sets if has(list(sets[key]), "boardings")), default=0)
    sets = {key: found for key, found in sets.items() if len(key) == finest}
    every = ("season", "day type", "direction", "period")
    roles = [role for role in every if len({dict(key).get(role) for key in sets}) > 1]
    is_named = any(role.replace(" ", "_") in named for role in roles)
    if is_named or sum(has(list(found), "boardings") for found in sets.values()) < 2:
        return table
    added = {role: [dict(key).get(role, "") for key in sets for _ in table.rows] for role in roles}
    for measure in dict.fromkeys(measure for found in sets.values() for measure in found):
        places = (found.get(measure, len(table.header)) for found in sets.values())  # Or blanks.
        added[measure] = [cell for column in places for cell in table.cells(column)]
    labels_found = listed(" ".join(dict(key).get(role, "") for role in roles) for key in sets)
    table.notes.append(f"{table.source}: read as a set of columns for each of {labels_found}.")
    return table.reshaped(added, list(range(len(table))) * len(sets), dropped)


def _doors_added(table: Table) -> Table:
    """Add up the counts of each door, unless the table has their total."""
    for role, word in zip(RIDERS, ("on", "off"), strict=True):
        alike = {i: n for i, n in enumerate(table.header) if word in tokens(re.sub(r"\d", " ", n))}
        doors = {i: n for i, n in alike.items() if "door" in tokens(n) or re.search(r"\D[1-4]$", n)}
        if len(doors) > 1 and not has([alike[i] for i in alike.keys() - doors], role):
            rows = zip(*(columns.numbers(table, door) for door in doors), strict=True)
            table.notes.append(f"{table.source}: added up {listed(doors.values())}.")
            table = table.reshaped({f"total {role}": list(map(_total, rows))}, dropped=doors)
    return table
