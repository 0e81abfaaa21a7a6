"""Whether a service meets each limit, recomputed in NumPy without the solver's help."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from buscorridor.constraints.declared import Constraint, Instance
from buscorridor.corridor.maths import Array, Num
from buscorridor.programme.declaring import Limit, limits_of
from buscorridor.programme.service import Service

TOLERANCE = 1e-6
"""A limit is met if it is broken by no more than this share of its size."""
BINDING = 1e-5
UNDEFINED = 1e6

Excuses = Mapping[str, Array]
"""By limit and period, the excess that is forgiven while the headway stays as it is today."""


def excess(left: Num, sense: str, right: Num) -> Array:
    """By what share of its size a comparison is broken; negative where it has room to spare."""
    with np.errstate(all="ignore"):
        over = (left - right) / np.maximum(np.maximum(np.abs(left), np.abs(right)), 1.0)
    over = np.abs(over) if sense == "==" else over if sense == "<=" else -over
    return np.where(np.isfinite(over), over, UNDEFINED)


@dataclass(frozen=True)
class Reading:
    """A limit at one index. Along the route, `excess` has an entry for each (start, end)."""

    labels: tuple[str, ...]
    excess: Array
    start: Array | tuple[()] = ()
    end: Array | tuple[()] = ()
    worst_sides: tuple[float, float] | None = None
    """A constraint's left and right side, where it comes nearest to breaking."""

    def stretches(self, threshold: float) -> tuple[tuple[float, float], ...]:
        """From and to which km the excess passes a threshold."""
        found: list[tuple[float, float]] = []
        for start, end, over in zip(self.start, self.end, self.excess.flat, strict=False):
            if over > threshold:
                joins = bool(found) and start <= found[-1][1] + 1e-9
                found.append((found.pop()[0] if joins else start, end))
        return tuple(found)


@dataclass(frozen=True)
class Check:
    name: str
    rule: str
    readings: tuple[Reading, ...]

    @cached_property
    def worst(self) -> float:
        return max((float(r.excess.max(initial=-1.0)) for r in self.readings), default=-1.0)

    @property
    def met(self) -> bool:
        return self.worst <= TOLERANCE

    @property
    def binding(self) -> bool:
        return self.worst > -BINDING


def limit_excess(service: Service, limit: Limit, excused: Array | None = None) -> Array:
    """By period and piece, as far as the limit varies by them; -inf where it is silent."""
    left, sense, right = limit.inequality(service)
    over = np.where(np.isnan(right), -np.inf, np.atleast_2d(excess(left, sense, right)))
    if excused is not None:
        as_today = np.isclose(service.headway, service.corridor.today_headway, rtol=1e-9)  # type: ignore[arg-type]
        over = np.where(as_today & (over <= excused + TOLERANCE), -1.0, over)
    return over


def _readings(service: Service, limit: Limit, over: Array) -> Iterator[Reading]:
    corridor, pieces = service.corridor, service.pieces
    rows = [()] if limit.by in ("day", "piece") else [(name,) for name in corridor.periods]
    along = limit.by not in ("day", "period")
    over = np.broadcast_to(over, (len(rows), len(pieces.end) if along else 1))
    start = pieces.end if limit.by == "stop" and pieces.are_links else pieces.start
    if not along:
        yield from map(Reading, rows, over)
    for direction in corridor.directions if along else ():
        own = pieces.of(direction)
        for labels, row in zip(rows, over, strict=True):
            yield Reading((direction, *labels), row[own], start[own], pieces.end[own])


def _reading(service: Service, instance: Instance) -> Reading:
    left, sense, right, at, pieces = instance
    over, labels = excess(left, sense, right), tuple(at.values())
    left, right = (np.broadcast_to(side, over.shape).flat[over.argmax()] for side in (left, right))
    if pieces is None:
        return Reading(labels, over, worst_sides=(left, right))
    span = service.pieces.start[pieces], service.pieces.end[pieces]
    return Reading(labels, np.broadcast_to(over, pieces.shape), *span, (left, right))


def check(
    service: Service,
    constraints: Sequence[Constraint],
    excuses: Excuses | None = None,
    beyond: float = -np.inf,
) -> list[Check]:
    """The constraints first, then the limits: those whose excess is anywhere `beyond` this."""
    checks = [
        Check(c.name, c.declared.require, tuple(_reading(service, each) for each in c.on(service)))
        for c in constraints
    ]
    for name, limit in limits_of(service.corridor, real_stops=service.pieces.are_links).items():
        over = limit_excess(service, limit, (excuses or {}).get(name))
        if over.max() > beyond:
            text = limit.text_for(service.corridor.scenario)
            checks.append(Check(name, text, tuple(_readings(service, limit, over))))
    return [each for each in checks if each.worst > beyond]


def breaches(
    service: Service, constraints: Sequence[Constraint], excuses: Excuses | None = None
) -> list[Check]:
    return check(service, constraints, excuses, TOLERANCE)
