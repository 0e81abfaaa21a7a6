"""Numbers, money, times and lists as people read them."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from buscorridor.scenario.clock import DAY_MIN, minutes_of
from buscorridor.scenario.records import Scenario

BASIS_NAMES = {"bus_hours": "bus-hours", "whole_buses": "whole buses"}


class Amount(NamedTuple):
    """People see `text`; spreadsheets get `value`."""

    value: float
    text: str


def amount(value: float | None, decimals: int = 0) -> Amount | None:
    return None if value is None else Amount(value, f"{value:z,.{decimals}f}")


def signed(number: Amount | None) -> Amount | None:
    """As a change. One that rounds to nothing has no sign."""
    if number and number.value > 0 and number.text.strip("0."):
        return Amount(number.value, f"+{number.text}")
    return number


def rounded(value: float) -> Amount:
    """To three figures, as in 2.23M or 29.8k, and to whole units below a thousand."""
    near = float(f"{value:.3g}")
    for unit, size in (("M", 1e6), ("k", 1e3)):
        if abs(near) >= size:
            return Amount(value, f"{near / size:,g}{unit}")
    return Amount(value, f"{round(value)}")


def precise(value: float | None) -> Amount | None:
    """For a figure that may be of any size."""
    if value is None or abs(value) >= 1000:
        return amount(value)
    return amount(value, 2) if abs(value) >= 0.1 else Amount(value, f"{value:z.2g}")


def percent(share: float) -> str:
    """A share of any size as a percentage, to two or three figures and at most four decimals."""
    size = abs(100 * share)
    decimals = 1 if size >= 1 else 2 if size >= 0.1 else 3 if size >= 0.01 else 4
    return f"{100 * share:z.{decimals}f}%"


def order_of_size(share: float) -> Amount:
    """A relative difference without its sign: to one figure if tiny, and otherwise in percent."""
    if abs(share) >= 1e-3:
        return Amount(abs(share), percent(abs(share)))
    # A gap near the cross-check's tolerance must not round to it.
    return Amount(abs(share), f"{abs(share):.{int(abs(share) > 5e-7)}e}" if share else "0")


def signed_percent(share: float) -> Amount:
    """A relative change, whose value for spreadsheets is in percent, as its text is."""
    text = percent(share)
    return Amount(100 * share, f"+{text}" if share > 0 and text.strip("0.%") else text)


def millions(value: float) -> Amount:
    return Amount(value, f"{value / 1e6:,.2f}M")


def minutes(value: float) -> Amount:
    return Amount(value, f"{round(value, 1):g}")


def in_currency(number: str, currency: str) -> str:
    return f"{currency}{' ' * currency[-1:].isalpha()}{number}"


def money(value: float, currency: str) -> str:
    number = f"{abs(value):,.0f}" if abs(value) >= 10 or abs(value) < 0.005 else f"{abs(value):.2f}"
    return f"{'-' if value <= -0.005 else ''}{in_currency(number, currency)}"


def rough_money(value: float, currency: str) -> str:
    """Its size to three figures, with no sign."""
    return in_currency(rounded(abs(value)).text, currency)


def more_or_less(size: str, change: float, less: str = "less") -> str:
    return f"{size} {less if change < 0 else 'more'}"


def money_change(yearly: Sequence[float], currency: str) -> str:
    """From a change and the two ends of its range."""
    if not any(yearly):
        return "the same as today"
    return _with_range(yearly, lambda value: rough_money(value, currency), "less", "a year")


def riders_change(daily: Sequence[float]) -> str:
    """From a change and the two ends of its range."""
    if not any(daily):
        return "no more or fewer boardings a day"
    return _with_range(daily, lambda value: f"{abs(value):,.0f}", "fewer", "boardings a day")


def _with_range(
    figures: Sequence[float], size: Callable[[float], str], less: str, unit: str
) -> str:
    def words(number: float) -> str:
        return more_or_less(size(number), number, less)

    value, low, high = figures
    if low <= 0 <= high:
        span = f"{words(low)} to {words(high)}, which includes zero"
    else:
        near, far = sorted((low, high), key=abs)
        span = f"{size(near)} to {words(far)}"
    return f"{words(value)} {unit} (range {span})"


def count(number: float, noun: str) -> str:
    return f"{number:,g} {noun}{'' if number == 1 else 'es' if noun.endswith('s') else 's'}"


def listing(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def some(names: Sequence[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def clock(scenario: Scenario, period: str) -> str:
    """A period by its clock times, where it has them."""
    return _spans(scenario.periods[period].times or "") or period


def during(scenario: Scenario, period: str) -> str:
    return f"{'in' if clock(scenario, period) == period else 'at'} {clock(scenario, period)}"


@lru_cache
def _spans(times: str) -> str:
    covered, spans = minutes_of(times), []
    for start in sorted(m for m in covered if (m - 1) % DAY_MIN not in covered):
        end = next(m % DAY_MIN for m in range(start, 2 * DAY_MIN) if m % DAY_MIN not in covered)
        spans.append("–".join(f"{m // 60}:{m % 60:02}" for m in (start, end)))
    return "+".join(spans)
