"""Day types, seasons and dates, however they are written."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

from buscorridor.errors import InputError
from buscorridor.files.numerals import readings
from buscorridor.files.tables import quoted
from buscorridor.importing.labels import without_prefix
from buscorridor.importing.words import WORDS, plain_words

DAY_NAMES: list[str] = WORDS["days"]["names"][0].split()
WEEKDAYS = frozenset(range(5))
SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
SPREADSHEET_DAYS = range(33_000, 60_000)  # From 1990 to 2064.
UNIX_SECONDS = range(10**9, 3 * 10**9)  # From 2001 to 2065.
IN_UTC = re.compile(r"(?<=[0-9])(Z|\+00:?00)$")


@lru_cache(maxsize=1024)
def days_of_week(label: str) -> frozenset[int]:
    """The days, from Monday as 0, that a label such as "WKDY" or "Sat" means; none if unknown."""
    known = WORDS["days"]
    skipped = known["skipped"].split()
    parts = [word for word in plain_words(without_prefix(label).casefold()) if word not in skipped]
    for days, form in known["groups"].items():
        if re.fullmatch(form, " ".join(parts), re.VERBOSE):
            return frozenset(map(int, days))
    names = list(enumerate(" ".join(known["names"]).split()))
    found = [{n % 7 for n, name in names if w[2:] and f"{name}s".startswith(w)} for w in parts]
    if not all(len(days) == 1 for days in found):
        return frozenset()
    if len(found) == 2 and "-" in without_prefix(label):
        return frozenset(range(min(found[0]), min(found[1]) + 1))
    return frozenset().union(*found)


def day_label(days: frozenset[int]) -> str:
    """The reverse of `days_of_week`."""
    groups = {WEEKDAYS: "weekday", frozenset({5, 6}): "weekend", frozenset(range(7)): "every day"}
    return groups.get(days) or " ".join(DAY_NAMES[day] for day in sorted(days))


def is_season(label: str) -> bool:
    return not set(plain_words(label)).isdisjoint(WORDS["seasons"].split()) and len(label) < 20


def dates_between(first: datetime.date, last: datetime.date) -> list[datetime.date]:
    return list(map(datetime.date.fromordinal, range(first.toordinal(), last.toordinal() + 1)))


@lru_cache(maxsize=4096)
def is_date(text: str) -> bool:
    return any(_date(text, forms) for forms in WORDS["dates"])


def parse_dates(texts: Iterable[str], place: str) -> dict[str, datetime.date]:
    """Each text's date. Whether the day or the month comes first is decided for all together."""
    texts = list(dict.fromkeys(texts))
    parsed = [{t: date for t in texts if (date := _date(t, forms))} for forms in WORDS["dates"]]
    whole = [dates for dates in parsed if len(dates) == len(texts)]
    if not whole:
        likeliest = max(parsed, key=len)
        odd = min(text for text in texts if text not in likeliest)
        raise InputError(f"{place}: {quoted(odd)} is not a date like the others, or 2025-03-14.")
    # Counts are taken on days close together, so 3/4 to 3/8 are in March.
    whole.sort(key=_span_days)
    is_clear = len(texts) > 2 and _span_days(whole[0]) < 2 * len(texts) + 3 < _span_days(whole[-1])
    if not is_clear and (doubtful := [t for t in texts if whole[0][t] != whole[-1][t]]):
        raise InputError(
            f"{place}: {quoted(doubtful[0])} could have the day or the month first. "
            "Write dates as 2025-03-14."
        )
    return whole[0]


def as_timestamps(cells: list[str], zone: datetime.tzinfo | None) -> list[str]:
    """The cells, with numbers for moments written out, and times in UTC as those of `zone`."""
    numbers = {cell: min(readings(cell).values(), default=0) for cell in set(cells) - {""}}
    stamps = {}
    if all(int(n) in UNIX_SECONDS for n in numbers.values()):
        stamps = {c: datetime.datetime.fromtimestamp(n, datetime.UTC) for c, n in numbers.items()}
    elif all(int(n) in SPREADSHEET_DAYS for n in numbers.values()):
        start = datetime.datetime.combine(SPREADSHEET_EPOCH, datetime.time())
        stamps = {c: start + datetime.timedelta(0, round(n * 86_400)) for c, n in numbers.items()}
        stamps = stamps if any(n % 1 for n in numbers.values()) else {}
    for cell in filter(IN_UTC.search, numbers if zone else ()):
        with suppress(ValueError):
            stamps[cell] = datetime.datetime.fromisoformat(cell)
    local = {c: str(s.astimezone(zone) if zone and s.tzinfo else s) for c, s in stamps.items()}
    return [local.get(cell, cell) for cell in cells]


def _span_days(dates: dict[str, datetime.date]) -> int:
    return (max(dates.values()) - min(dates.values())).days if dates else 0


def _date(text: str, forms: Iterable[str]) -> datetime.date | None:
    """In the first form that fits, apart from a time of day and what a spreadsheet does to it."""
    number = max(readings(text).values(), default=0.0)
    if number.is_integer() and int(number) in SPREADSHEET_DAYS:
        text = str(SPREADSHEET_EPOCH + datetime.timedelta(days=number))
    elif 1e7 < number < 1e8 and number.is_integer():
        text = f"{number:.0f}"
    text = re.sub(r",?[ T][0-9]{1,2}:[0-9:.]+.*$", "", text)
    for form in forms:
        with suppress(ValueError):
            return datetime.datetime.strptime(text, form).date()
    return None
