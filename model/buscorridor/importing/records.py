"""What the stages of an import hand to one another."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from buscorridor.importing.notices import Notes
from buscorridor.importing.periods import Period


class Point(NamedTuple):
    lat: float
    lon: float


@dataclass(frozen=True)
class Stop:
    id: str
    name: str = ""
    point: Point | None = None
    code: str = ""
    station: str = ""
    """The id of the station that it is a platform of."""

    @property
    def short_id(self) -> str:
        """Without what a region's feed puts before it, as in "metro:4100"."""
        return re.sub(r".*[:_](?=\w{3})", "", self.id)


@dataclass(frozen=True)
class Departure:
    """One scheduled trip."""

    start_min: float
    running_min: float
    """0 if the timetable does not say."""
    follows_line: bool
    share: float
    """The share of the line's length that it covers."""
    layover_min: float | None = None
    """Until its bus leaves again; None if its block does not say."""


@dataclass(frozen=True)
class Line:
    """The stops of one direction, in order."""

    stops: tuple[Stop, ...]
    km: tuple[float, ...]
    measured: str
    """How the distances were found, to follow "Distances are"."""
    direction: str = ""
    departures: tuple[Departure, ...] = ()
    notes: tuple[str, ...] = ()
    drawn: tuple[Point, ...] = ()
    """The street's line, where it is known."""
    passed: frozenset[str] = frozenset()
    """The feed's ids of the stops where its trips let nobody on or off."""


STRAIGHT = "straight lines between stops"


@dataclass(frozen=True, slots=True)
class Count:
    """One row of counts. Riders and trips are its part of an average day."""

    stop: Stop
    direction: str
    period: Period
    boardings: float
    alightings: float
    row: int
    place: str
    """Where its row is, for a message."""
    sequence: float | None = None
    distance: float | None = None
    load: tuple[float, float] | None = None
    """If its column is a total, and if it is for one trip."""
    trips: float | None = None
    variant: str = ""
    trip: str = ""
    day: str = ""
    """Which of the days that are averaged it was counted on."""
    weight: float = 1.0
    """What the row was multiplied by, to average over days."""
    minutes: tuple[float, float] | None = None
    """When the bus arrived and left."""
    span: frozenset[int] = frozenset()
    """The minutes of the day that it covers, if they are only a part of its period."""
    journey: tuple[str, ...] = ()
    """Where its riders board and alight, if the file says both."""

    def times(self, weight: float) -> "Count":
        return replace(
            self,
            boardings=self.boardings * weight,
            alightings=self.alightings * weight,
            load=self.load and (self.load[0] * weight, self.load[1] * weight),
            trips=self.trips and self.trips * weight,
            weight=weight,
        )


@dataclass
class RouteCounts:
    """A route's rows, and what has been learnt about them so far."""

    name: str
    headways: dict[str, float]
    """Those that the user gives, by period."""
    counts: list[Count] = field(default_factory=list)
    boardings: float = 0.0
    """On an average day, before any is left out."""
    is_for_one_trip: bool = False
    """Whether the counts are those of an average trip, with no number of trips."""
    changes: dict[tuple[str, str, str | None, str], float] = field(default_factory=dict)
    """Boardings by direction, stop, the stop that took them if one did, and reason."""
    notes: Notes = field(default_factory=Notes)

    def leave_out(self, counts: Iterable[Count], reason: str, moved_to: str | None = None) -> None:
        for count in counts:
            key = (count.direction, count.stop.id, moved_to, reason)
            self.changes[key] = self.changes.get(key, 0.0) + count.boardings
