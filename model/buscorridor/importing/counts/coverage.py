"""What a column of riders is a count of: a trip, a period of one day, or many days."""

import datetime
import re
from itertools import pairwise

from buscorridor import size_limits
from buscorridor.files.tables import quoted
from buscorridor.importing.counts.columns import RIDERS, has
from buscorridor.importing.counts.export import Export
from buscorridor.importing.days import is_season
from buscorridor.importing.words import PATTERNS, many_days_in, plain_words, tokens, word_set

WHOLE_NUMBERS = "whole numbers with no date"
_DAYS = word_set("DAY")


def _is_for_one_day(title: str) -> bool:
    """Whether a name such as "annual average weekday ons" is of one day, trip or hour."""
    found = tokens(title)
    text = " ".join(plain_words(title))
    is_rate = PATTERNS["rate"].search(text) is not None
    is_mean = "average" in found and bool(found & {*_DAYS, "trip", "hour"} or "week day" in text)
    return is_rate or is_mean or ("daily" in found and "total" not in found)


def ask_about_days(export: Export, dates: list[datetime.date]) -> None:
    """Check --days, and ask for it if a column's name says that it adds up many."""
    roles = ("trips",) if export.per_trip else (*RIDERS, "trips")
    titles = [t for t in map(export.title, roles) if many_days_in(t) and not _is_for_one_day(t)]
    if export.days is None:
        if titles and not has_own_days(export):
            export.ask(
                f"by its name, {quoted(titles[0])} is a total for many days. Say how many days of "
                "service it adds up with --days, or name a daily column with --column.",
                *("--days", "N"),
            )
    elif not 1 <= export.days <= size_limits.DAYS:
        export.questions.append(f"--days: give a number from 1 to {size_limits.DAYS:,}.")
    elif export.days > 1 and _are_daily(dates):
        export.ask("each row has its own date, and the dates are averaged. Leave --days out.")


def _are_daily(dates: list[datetime.date]) -> bool:
    return any((later - date).days < 7 for date, later in pairwise(dates))


def has_own_days(export: Export) -> bool:
    """Whether a column gives the days that each row adds up."""
    is_total = "total" in export.words("boardings") or many_days_in(export.title("boardings"))
    is_mean = export.words("boardings") & {"average", "daily"}
    return "days" in export and bool(is_total or "days" in export.named) and not is_mean


def _sign_of_many_days(export: Export, dates: list[datetime.date]) -> str | None:
    """What suggests totals for many days, where the column's name does not prove it."""
    table, title = export.table, export.title("boardings")
    if many_days_in(title):
        return "its name"
    if _is_for_one_day(title) or _are_daily(dates) or export.dates:
        return None
    if PATTERNS["dated"].search(" ".join(plain_words(title))) or is_season(title.split("(")[-1]):
        return "its name"
    # Where each row is of one trip, a total for many days shows as a crowd aboard.
    for column, name in enumerate(() if export.is_by_trip else table.header):
        found = tokens(name)
        is_span = bool(many_days_in(name)) and "day" not in found and not has([name], "boardings")
        is_span |= bool(found & {"days", "weekdays"}) or found >= {"end", "date"}
        is_label = column in (export.mapping.get("day_type"), export.mapping.get("period"))
        if is_span or (is_label and any(map(many_days_in, set(table.text(column))))):
            return f"the column {quoted(name)}"
    gaps = {(later - date).days for date, later in pairwise(dates)}
    if gaps and any(gaps <= even for even in ({7}, {28, 29, 30, 31}, {365, 366})):
        return "the spacing of its dates"
    headings = (" ".join(row.cells).strip() for row in table.headings)
    for name in filter(many_days_in, (re.split(r"[/\\]", table.source)[-1], *headings)):
        return quoted(name)
    # Averages have fractions, so whole numbers with no date and no trips are likely totals.
    is_bare = not (dates or export.is_by_trip or "trips" in export)
    is_bare &= export.basis("boardings") == "total" and not tokens(title) & {"average", *_DAYS}
    values = filter(None, table.numbers(export.mapping["boardings"], []))
    return WHOLE_NUMBERS if is_bare and all(map(float.is_integer, values)) else None


def may_be_per_trip(export: Export) -> bool:
    """Whether boardings are read as totals only because their name does not say."""
    says_total = export.words("boardings") & {"total", "daily", "day", "period"}
    is_open = export.basis("boardings") == "total" and not says_total
    return is_open and "trips" in export and not export.is_by_trip


def note_reading(export: Export, dates: list[datetime.date]) -> None:
    """Say which reading was taken, wherever the file allows another."""
    title, found, notes = export.title("boardings"), export.words("boardings"), export.notes
    is_rate = export.per_trip or "per" in found or ("average" in found and "total" not in found)
    if may_be_per_trip(export):
        notes.append(
            f"{quoted(title)} was read as the total of all the trips in its row. "
            "If it is for one trip, import again with --per-trip."
        )
    elif export.basis("boardings") == "per trip" and not is_rate:
        notes.append(
            f"{quoted(title)} was read as for one trip, and multiplied by "
            f"{quoted(export.title('trips'))}. If it is a total, take 'trip' out of its name."
        )
    if export.days or has_own_days(export):
        divisor = f"{export.days:g} days" if export.days else quoted(export.title("days"))
        notes.append(f"The counts were divided by {divisor}.")
    elif sign := _sign_of_many_days(export, dates):
        notes.doubt(
            f"{quoted(title)} was read as one day's riders, though {sign} may mean a week, a "
            "month or a year. If it adds up several days, give their number with --days.",
            only_if=not (export.timetable and sign == WHOLE_NUMBERS),  # Its trips test them.
        )
