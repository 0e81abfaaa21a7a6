"""The periods of the day: their names, and the clock times that they cover."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, product

from buscorridor.errors import InputError, suggest
from buscorridor.files.tables import quoted
from buscorridor.importing.labels import identifier, listed, without_prefix
from buscorridor.importing.notices import Question
from buscorridor.importing.words import WORDS, plain_words
from buscorridor.scenario.clock import (
    DAY_MIN,
    RANGE,
    SERVICE_DAY_START_MIN,
    clock_ranges,
    minutes_of,
)

ALL_DAY = "all_day"
HOUR_MIN = 60

_USUAL: dict[str, list[str]] = WORDS["periods"]


@dataclass(frozen=True)
class Period:
    name: str
    minutes: frozenset[int]
    """The minutes of the day, from midnight, that it covers."""
    assumed: bool

    @property
    def hours(self) -> float:
        return len(self.minutes) / 60

    @property
    def start(self) -> float:
        """Its first minute in the service day, for sorting."""
        return min(map(in_service_day, self._edges(-1)), default=0)

    @property
    def clock(self) -> str:
        """Its times, written as `--period` takes them."""
        ends = [minute + 1 for minute in self._edges(1)]
        spans = [(a, min(ends, key=lambda b: (b - a) % DAY_MIN)) for a in self._edges(-1)]
        return ",".join(f"{_hhmm(a)}-{_hhmm(b)}" for a, b in spans or [(0, DAY_MIN)])

    def _edges(self, side: int) -> list[int]:
        return sorted(m for m in self.minutes if (m + side) % DAY_MIN not in self.minutes)


FOR_TIMES = [Period(name, clock_ranges(times), True) for name, times in WORDS["by_time"].items()]
"""The periods into which rows with a time of day are sorted, unless the user gives others."""


def in_service_day(minute: float) -> float:
    """From the start of the service day, so that the small hours come last."""
    return (minute - SERVICE_DAY_START_MIN) % DAY_MIN


def _hhmm(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


@lru_cache(maxsize=4096)
def usual_period(label: str) -> str | None:
    """Which of the usual periods a label names, if any."""
    text = " ".join(plain_words(without_prefix(label)))
    return next((k for k, (form, _) in _USUAL.items() if re.search(rf"\b({form})\b", text)), None)


@lru_cache(maxsize=4096)
def period_name(label: str) -> str:
    """The label's words as an identifier; its times, if it has nothing else."""
    if not (minutes := times_in_label(label)):
        return identifier(without_prefix(label), "period") if label else ALL_DAY
    if set(plain_words(rest := RANGE.sub(" ", label.casefold()))) - set(WORDS["clock"].split()):
        return identifier(without_prefix(rest), "period")
    clock = Period("", minutes, assumed=False).clock
    return identifier(f"from {clock.replace(':', '').replace('-', ' to ')}", "period")


def given_periods(times: Mapping[str, str]) -> list[Period]:
    """The periods of `--period NAME=TIMES`."""
    periods = []
    for label, text in times.items():
        if not (minutes := minutes_of(text)):
            raise InputError(
                f"--period {label}={text}: write a start and a different end, "
                f"as in {label}=05:00-09:00."
            )
        periods.append(Period(period_name(label), minutes, assumed=False))
    _refuse_overlaps(periods)
    return periods


def periods_for_labels(labels: Collection[str], given: list[Period]) -> dict[str, Period]:
    """Each label's period: as given, as the label itself says, or as is usual for its name."""
    label_of = {period_name(label): label for label in sorted(labels)}
    if set(label_of) == {ALL_DAY} and len(given) == 1:
        return dict.fromkeys(labels, given[0])
    known = {period.name: period for period in given}
    if given and known.keys().isdisjoint(label_of) and all(map(times_in_label, labels)):
        return _grouped(labels, given)
    known = {
        (name := name_among(period.name, label_of, "--period")): replace(period, name=name)
        for period in given
    }
    for name in sorted(label_of.keys() - known):
        alike = (times_in_label(label) for label in labels if period_name(label) == name)
        if minutes := frozenset[int]().union(*alike):
            known[name] = Period(name, minutes, assumed=False)
    _refuse_overlaps(known.values())
    taken = {minute for period in known.values() for minute in period.minutes}
    kinds = {name: usual_period(label or "all") for name, label in label_of.items()}
    usual = {
        name: _usual_minutes(kind, set(kinds.values())) - taken if kind else frozenset()
        for name, kind in kinds.items()
        if name not in known
    }
    unclear = [
        label_of[name]
        for name, minutes in usual.items()
        if not minutes or any(minutes & usual[other] for other in usual.keys() - {name})
    ]
    if unclear:
        question = (
            f"The clock times of these periods are not known: {listed(unclear)}. Give each, as in "
            f'--period "{unclear[0][:60]}=06:00-09:00", or ignore the column with --column period=.'
        )
        flags = (word for label in unclear for word in ("--period", f"{label}=HH:MM-HH:MM"))
        raise InputError(Question(question, *flags))
    known |= {name: Period(name, minutes, assumed=True) for name, minutes in usual.items()}
    return {label: known[period_name(label)] for label in labels}


def name_among(label: str, names: Collection[str], flag: str) -> str:
    """The period that a flag means: "AM" is am_peak, unless another is as likely."""
    if (name := period_name(label)) in names:
        return name
    alike = [other for other in names if usual_period(other) == (usual_period(name) or "")]
    if len(alike) != 1:
        raise InputError(
            f"{flag}: the counts have no period {quoted(name)}. {suggest(name, names)}"
        )
    return alike[0]


def _grouped(labels: Iterable[str], given: list[Period]) -> dict[str, Period]:
    """Labels such as "07:00-08:00", each in the given period that holds it, if one does."""
    grouped = {}
    for label, period in product(sorted(labels), given):
        if times_in_label(label) <= period.minutes:
            grouped[label] = period
        elif times_in_label(label) & period.minutes:
            raise InputError(
                f"--period: {quoted(label)} is partly in {period.name} ({period.clock}), "
                "and its counts cannot be split."
            )
    if not grouped:
        raise InputError(f"--period: these times hold none of {listed(sorted(labels))}.")
    return grouped


@lru_cache(maxsize=256)
def times_in_label(label: str) -> frozenset[int]:
    """The label's own times. Its name settles a 12-hour clock, as in "PM (3-6)"."""
    minutes = clock_ranges(label)
    kind = usual_period(RANGE.sub(" ", label.casefold()))
    if not minutes or not kind or kind == ALL_DAY:
        return minutes
    half = DAY_MIN // 2
    if half < len(minutes) < DAY_MIN:  # "9-3" is six hours, and not eighteen.
        start = min(minute for minute in minutes if (minute - 1) % DAY_MIN not in minutes)
        minutes = frozenset((start + step) % DAY_MIN for step in range(len(minutes) - half))
    later = frozenset((minute + half) % DAY_MIN for minute in minutes)
    usual = clock_ranges(_USUAL[kind][1])
    return later if len(later & usual) > len(minutes & usual) else minutes


def _usual_minutes(kind: str, kinds: set[str | None]) -> frozenset[int]:
    if kind == "am_peak" and "early" not in kinds and kinds & {"night", "owl"}:
        return clock_ranges("05:00-09:00")
    if kind == "night" and "owl" not in kinds:
        return clock_ranges("22:00-04:00" if "early" in kinds else "22:00-05:00")
    return clock_ranges(_USUAL[kind][1])


def _refuse_overlaps(periods: Iterable[Period]) -> None:
    for first, second in combinations(periods, 2):
        if first.minutes & second.minutes or first.name == second.name:
            raise InputError(
                f"The periods {first.name} ({first.clock}) and {second.name} ({second.clock}) "
                "overlap. Give times that do not, with --period."
            )
