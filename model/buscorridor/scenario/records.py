"""A loaded scenario: its settings, its demand and where each value came from."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from buscorridor.scenario.settings import Frozen, Km, Number, Settings, Vehicle

Riders = Annotated[Number, Field(ge=0, le=1e9)]


class Stop(Frozen):
    id: str
    name: str
    km: Km
    lat: Number | None = None
    lon: Number | None = None
    keep: bool = False
    reach_m: Annotated[Number, Field(ge=0)] | None = None
    other_routes: tuple[str, ...] = ()


class Flow(Frozen):
    """One period's riders: totals by stop for counts, per km and hour by stretch for a profile."""

    boardings: tuple[Riders, ...]
    alightings: tuple[Riders, ...]
    on_board: Riders = 0


class DirectionDemand(Frozen):
    """Balanced demand. Counts have `stops`; a profile has `edges_km`."""

    stops: tuple[Stop, ...] = ()
    edges_km: tuple[Km, ...] = ()
    flows: dict[str, Flow]
    shape: tuple[tuple[Number, Number, Number], ...] = ()
    """The street's line, as (km, lat, lon) in order."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        km = [stop.km for stop in self.stops] or self.edges_km
        if len(km) < 2 or km[0] != 0 or any(after <= before for before, after in pairwise(km)):
            raise ValueError("its positions must start at km 0 and increase")
        size = len(self.stops) or len(km) - 1
        if any({len(f.boardings), len(f.alightings)} != {size} for f in self.flows.values()):
            raise ValueError(f"each period needs {size} boardings and alightings")
        return self

    @property
    def length_km(self) -> float:
        return self.stops[-1].km if self.stops else self.edges_km[-1]


class Demand(NamedTuple):
    """What a demand file held, and the warnings from reading it."""

    directions: dict[str, DirectionDemand]
    warnings: Sequence[str]


class Origin(Frozen):
    """Where a value came from, if the user did not vouch for it."""

    value: Any
    origin: Literal["paper", "source", "assumed"]
    note: str


class Today(Frozen):
    """The vehicle and the demand of the scenario file as written. Any other is a what-if."""

    vehicle: str
    bus: Vehicle
    scale: Number


class Scenario(Settings):
    """A route and everything needed to solve it. It refers to no file."""

    directions: Annotated[dict[str, DirectionDemand], Field(min_length=1, max_length=2)]
    origins: dict[str, Origin]
    """By dotted key."""
    data_warnings: tuple[str, ...] = ()
    today: Today | None = None
    every_vehicle: dict[str, Any] = Field(default_factory=dict)
    """What was set for every vehicle, so that it holds for one that is named later."""

    def as_today(self) -> Self:
        """With today's own bus and riders: itself, unless it is a what-if."""
        today = self.today
        if today is None or (today.bus, today.scale) == (self.bus, self.demand.scale):
            return self
        demand = self.demand.model_copy(update={"scale": today.scale})
        vehicles = {**self.vehicles, today.vehicle: today.bus}
        return self.model_copy(
            update={"vehicle": today.vehicle, "vehicles": vehicles, "demand": demand}
        )

    @property
    def is_loop(self) -> bool:
        return len(self.directions) == 1 and self.operations.loop is not False

    def __repr__(self) -> str:
        return (
            f"Scenario({self.name!r}, vehicle={self.vehicle!r}, "
            f"directions={list(self.directions)}, periods={list(self.periods)})"
        )

    __str__ = __repr__
