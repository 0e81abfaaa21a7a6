"""Which of a GTFS feed's services run on which dates."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from buscorridor.importing.days import DAY_NAMES, dates_between, parse_dates
from buscorridor.importing.feed.tables import Feed

DAYS_LOOKED_AT = 400
"""Of each row of calendar.txt, which may run to the year 2099."""


class ServiceDays:
    def __init__(self, feed: Feed) -> None:
        fields = f"service_id start_date end_date {' '.join(DAY_NAMES)}"
        weekly = feed.optional_table("calendar.txt", fields)
        changes = feed.optional_table("calendar_dates.txt", "service_id date exception_type")
        ends = parse_dates({*weekly.start_date, *weekly.end_date}, f"{feed.source}, calendar.txt")
        dates = parse_dates(set(changes.date), f"{feed.source}, calendar_dates.txt")
        runs = np.transpose([feed.numbers("calendar.txt", weekly[day]) == 1 for day in DAY_NAMES])
        self._weekly = defaultdict(list)
        for (service, first, last, *_), on in zip(weekly.values, runs, strict=True):
            self._weekly[service].append((ends[first], ends[last], on))
        self._changes: dict[str, dict[datetime.date, bool]] = defaultdict(dict)
        added = feed.numbers("calendar_dates.txt", changes.exception_type, required=True) == 1
        for service, date, is_added in zip(changes.service_id, changes.date, added, strict=True):
            self._changes[service][dates[date]] = is_added
        self._dates: dict[str, set[datetime.date]] = {}

    def runs(self, service: str, date: datetime.date) -> bool:
        weekly = any(a <= date <= b and on[date.weekday()] for a, b, on in self._weekly[service])
        return self._changes[service].get(date, weekly)

    def dates(self, service: str) -> set[datetime.date]:
        """The dates on which it runs, in its first year or so."""
        if service not in self._dates:
            candidates = set(self._changes[service])
            for first, last, _ in self._weekly[service]:
                end = min(last.toordinal(), first.toordinal() + DAYS_LOOKED_AT)
                candidates.update(dates_between(first, datetime.date.fromordinal(end)))
            self._dates[service] = {date for date in candidates if self.runs(service, date)}
        return self._dates[service]

    def usual_days(self, service: str) -> frozenset[int]:
        """Its days of the week, apart from the odd holiday."""
        times = Counter(date.weekday() for date in self.dates(service))
        return frozenset(day for day, count in times.items() if count > max(times.values()) / 3)

    def typical_date(
        self, trips: Mapping[str, int], dates: Iterable[datetime.date]
    ) -> datetime.date | None:
        """One of `dates` with the commonest mix of services, given each one's trips."""
        dates_with = defaultdict(list)
        for date in sorted(dates):
            if mix := tuple(name for name in trips if self.runs(name, date)):
                dates_with[mix].append(date)
        if not dates_with:
            return None
        mix = max(dates_with, key=lambda mix: (len(dates_with[mix]), sum(trips[s] for s in mix)))
        return dates_with[mix][0]
