"""Finding the column for each role, by its name and by its values."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from buscorridor.errors import InputError, suggest
from buscorridor.files.numerals import readings
from buscorridor.files.tables import Table, quoted
from buscorridor.importing.days import days_of_week, is_date, is_season, parse_dates
from buscorridor.importing.geometry.distances import KM_PER_UNIT
from buscorridor.importing.labels import known_direction
from buscorridor.importing.notices import Notes, Question
from buscorridor.importing.periods import ALL_DAY, times_in_label, usual_period
from buscorridor.importing.words import (
    LOOSE,
    MISSING,
    PATTERNS,
    ROLES,
    many_days_in,
    plain_words,
    rank,
    tokens,
)
from buscorridor.scenario.clock import clock_minutes

RIDERS = ("boardings", "alightings")
VALUES_LOOKED_AT = 60

Cells = Sequence[str]


def has(header: Sequence[str], *roles: str) -> bool:
    """Whether any of the names fits any of the roles."""
    return any(rank(name, role) is not None for name in header for role in roles)


def unit_in(name: str) -> str | None:
    """The unit of length that a column's name states."""
    return next((unit for unit in KM_PER_UNIT if unit in tokens(name)), None)


def named(header: Sequence[str], name: str) -> list[int]:
    """The columns called `name`, exactly if any is, or else apart from case and punctuation."""
    exact = [i for i, title in enumerate(header) if title == name]
    bare = "".join(plain_words(name))
    return exact or [i for i, title in enumerate(header) if "".join(plain_words(title)) == bare]


def column_named(table: Table, name: str, flag: str) -> int:
    found = named(table.header, name)
    if len(found) != 1:
        cause = "has no column" if not found else "has several columns"
        advice = "Rename all but one." if found else suggest(name, table.header)
        raise InputError(f"{flag}: {table.source} {cause} called {quoted(name)}. {advice}")
    return found[0]


def sample(table: Table, column: int) -> str:
    """A column's name and its first values, for a message."""
    values = [cell[:25] for cell in dict.fromkeys(table.text(column)) if cell][:3]
    return f"{quoted(table.header[column])} ({', '.join(values)})"


def map_columns(
    table: Table, roles: Collection[str], chosen: Mapping[str, str], asked: list[str]
) -> dict[str, int]:
    """The column for each role that has one. `chosen` overrides; a blank name turns a role off.

    Roles are settled in their order, and the test of one may use the columns of those before it.
    """
    if unknown := chosen.keys() - roles:
        raise InputError(
            *(f"--column: {quoted(role)} is not a role. {suggest(role, roles)}" for role in unknown)
        )
    mapping = {
        role: column_named(table, name, f"--column {role}") for role, name in chosen.items() if name
    }
    every = [_column(table, number) for number in range(len(table.header))]
    for role in (role for role in roles if role not in chosen):
        known = {other: every[index].cells for other, index in mapping.items()}
        free = (c for c in every if c.values and c.number not in mapping.values())
        if not (best := _best_fits(role, free, known)):
            continue
        mapping[role] = best[0].number
        if any(_differ(role, best[0].cells, column.cells) for column in best[1:]):
            flag, shown = f"{role}={best[0].name}", (sample(table, c.number) for c in best[:12])
            question = (
                f"{table.source}: the columns {', '.join(shown)} fit {role} equally well. "
                f'Choose one, as in --column "{flag[:80]}".'
            )
            asked.append(Question(question, "--column", flag))
    return {role: mapping[role] for role in roles if role in mapping}


class Column(NamedTuple):
    number: int
    name: str
    cells: Cells
    values: Cells
    """Some of the different cells that are not missing."""


def _column(table: Table, number: int) -> Column:
    cells = table.text(number)
    distinct = [cell for cell in dict.fromkeys(cells) if cell.casefold() not in MISSING]
    values = distinct[:: len(distinct) // VALUES_LOOKED_AT + 1]
    return Column(number, table.header[number], cells, values)


def _best_fits(role: str, columns: Iterable[Column], known: Mapping[str, Cells]) -> list[Column]:
    """Values that confirm a name come first, then a name of one day, then the surest name."""
    by_score = defaultdict(list)
    for column in columns:
        place, shown = rank(column.name, role), _values_show(role, column, known)
        if shown or (shown is None and place is not None):
            is_sure = shown and (place is not None or role in ("day_type", "period"))
            is_many = role in RIDERS and bool(many_days_in(column.name))
            by_score[not is_sure, is_many, inf if place is None else place].append(column)
    best = by_score[min(by_score)] if by_score else []
    if "days" in known:  # An average beside a total and its days says the same.
        return [column for column in best if "total" in tokens(column.name)] or best
    return best


def _kinds(*columns: Cells | None) -> int:
    """How many different rows the columns make."""
    return len(set(zip(*filter(None, columns), strict=True))) or 1


def _differ(role: str, first: Cells, second: Cells) -> bool:
    if role in ROLES["any_will_do"]:
        return False
    if role in ROLES["numbers"] or role == "stop_id":
        return first != second
    return not _kinds(first, second) == _kinds(first) == _kinds(second)


def _values_show(role: str, column: Column, known: Mapping[str, Cells]) -> bool | None:
    """True if the values show the role, False if they rule it out, and None if the name decides."""
    _, name, cells, values = column
    place, words = rank(name, role), tokens(name)
    if role == "direction":
        return _shows_direction(column, known)
    if role in ("day_type", "season", "date", "period", "time"):
        return _shows_when(role, words, place, values)
    if role == "geometry":
        return name == "geometry" or all(map(PATTERNS["place"].match, values))
    if place is None:
        return False
    numbers = [number for value in values for number in readings(value).values()]
    is_wrong = role in ROLES["numbers"] and not numbers
    if role in ("arrival", "trip_start"):
        is_wrong = not numbers and all(clock_minutes(value) is None for value in values)
        is_wrong |= words == {"start"} and "trip_id" not in known
    elif role == "stop_name":
        is_wrong = place >= LOOSE and bool(numbers)
    elif role == "stop_id" and (stop := known.get("stop_name")):
        is_order = "number" in words and _kinds(cells, stop) > 1.5 * _kinds(cells)
        is_wrong = is_order or (words == {"id"} and _kinds(cells) > 2 * _kinds(stop))
    elif role == "lon" and "length" in words:  # German has one word for both.
        is_wrong |= "lat" not in known or "lange" not in plain_words(name)
    elif words & {"x", "y"}:  # In a projection that is not named.
        is_wrong |= max(map(abs, numbers), default=0) > 180
    elif role in (*RIDERS, "distance") and any(numbers) and {*known} & {"trip_id", "trip_start"}:
        trip = [known.get(r) for r in ("route", "direction", "date", "trip_id", "trip_start")]
        is_wrong |= _kinds(*trip, cells) == _kinds(*trip) < len(cells) / 2  # A trip's total.
    return False if is_wrong else None


def _shows_when(role: str, words: frozenset[str], place: int | None, values: Cells) -> bool | None:
    """`_values_show`, for days and times. `words` and `place` are those of the column's name."""
    are_numbers = any(map(readings, values))
    clock = {clock_minutes(value) for value in values if ":" in value}
    are_dates = len(clock) < 3 and all(map(is_date, values)) and values[0][:3] not in ("189", "190")
    is_free = not words & {"stop", "street", "route", "line"}

    def mostly(test: Callable[[str], object]) -> bool:
        return is_free and sum(bool(test(value)) for value in values) > 0.6 * len(values)

    match role:
        case "day_type":
            if are_dates or (words == {"day"} and any(v.isdigit() and int(v) > 7 for v in values)):
                return False
            return mostly(lambda value: value[2:] and days_of_week(value)) or None
        case "season":
            is_dated = are_dates and bool(words & {"period", "start"})
            return (is_dated and _are_seasons(values)) or mostly(is_season) or None
        case "date" if "date" in words and place is not None and place < LOOSE:
            return None if len(clock) < 3 else False
        case "date":
            return are_dates and "end" not in words and (place is not None or not are_numbers)
        case "period" if is_date(values[0]):
            return False if are_dates or place is None else None
        case "period":
            is_named = mostly(
                lambda v: (":" in v and times_in_label(v)) or usual_period(v) not in (None, ALL_DAY)
            )
            return (is_named and len(values) > 1) or None
        case _ if place is None:
            is_clock = len(clock) > 1 and None not in clock and max(filter(None, clock)) > 240
            return is_clock and not words & {"end", "off", "trip"}
    return None if are_numbers or any(clock_minutes(v) is not None for v in values) else False


def _are_seasons(values: Cells) -> bool:
    """Whether no two of the dates are within a month."""
    try:
        dates = sorted(parse_dates(values, "").values())
    except InputError:
        return True
    return all((later - date).days > 27 for date, later in pairwise(dates))


def _shows_direction(column: Column, known: Mapping[str, Cells]) -> bool | None:
    """A direction splits each route in two, and each half numbers its stops afresh."""
    _, name, cells, values = column
    route, order = known.get("route"), known.get("sequence")
    by_route = defaultdict(list)
    for (own, _), rows in Counter(zip(route or [""] * len(cells), cells, strict=True)).items():
        by_route[own].append(rows)
    in_two = sum(sum(sorted(rows)[-2:]) for rows in by_route.values()) > 0.9 * len(cells)
    place = rank(name, "direction")
    if not in_two or len(values) < 2:
        is_named = place is not None and (place < LOOSE or in_two)
        return None if is_named and not tokens(name) & {"headsign", "to"} else False
    if place is not None or all(len(value) > 1 and known_direction(value) for value in values):
        return True
    stop = known.get("stop_id") or known.get("stop_name")
    if not (order and stop) or _kinds(route, order, stop) < 1.6 * _kinds(route, order):
        return False
    numbers = _kinds(route, cells, order)
    return _kinds(route, cells, order, stop) < 1.15 * numbers < 2.4 * _kinds(route, order)


def passed_over(table: Table, mapping: Mapping[str, int], chosen: Collection[str]) -> list[str]:
    """Notes on the unused columns that look like a direction, a date or a period."""
    free = [_column(table, n) for n in range(len(table.header)) if n not in mapping.values()]
    notes = Notes()
    for role, stand_ins in (("direction", ()), ("date", ("season",)), ("period", ("time",))):
        alike = [
            sample(table, column.number)
            for column in free
            if len(column.values) > 1
            and not has([column.name], *RIDERS)
            and (
                role in tokens(column.name)
                or (role == "period" and "time" not in mapping and has([column.name], "time"))
                or _values_show(role, column, {})
            )
        ]
        if alike:
            shown = ", ".join(alike[:4])
            is_settled = role in chosen or not mapping.keys().isdisjoint((role, *stand_ins))
            note = f"Not used, though like a {role}: {shown}. Use one with --column {role}=NAME."
            notes.doubt(note, only_if=not is_settled)
    return notes


def numbers_and_faults(
    table: Table, column: int | None
) -> tuple[list[float | None], dict[int, str]]:
    """The column's numbers, with None for "NULL" and the like, and what is wrong with each row."""
    if column is None:
        return [None] * len(table), {}
    problems: list[str] = []
    values, cells = table.numbers(column, problems), table.text(column)
    bad = [row for row, value in enumerate(values) if value is None and cells[row]]
    faults = zip(bad, problems, strict=True)
    return values, {row: fault for row, fault in faults if cells[row].casefold() not in MISSING}


def numbers(table: Table, column: int | None) -> list[float | None]:
    """The numbers of a column that may be absent. Raises InputError for any that is bad."""
    values, faults = numbers_and_faults(table, column)
    if faults:
        raise InputError(*faults.values())
    return values
