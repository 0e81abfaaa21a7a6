"""Choosing a route's main stop pattern among its branches and short turns."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from buscorridor.importing.geometry.distances import on_plane, points_of
from buscorridor.importing.records import Stop

Pattern = tuple[str, ...]

MAIN_SHARE = 0.3
"""A stretch that has less than this share of the busiest stretch's trips is a branch."""


def main_pattern(trips: Counter[Pattern]) -> Pattern:
    """The pattern with the most trips, counting those of its short turns as its own.

    Where none has half of the trips, it is the commonest of those most like the others.
    """

    def with_short_turns(pattern: Pattern) -> int:
        return sum(count for other, count in trips.items() if _is_part(other, pattern))

    def likeness(pattern: Pattern) -> float:
        own = set(pattern)
        return sum(n * len(own & set(other)) / len(own | set(other)) for other, n in trips.items())

    support = {pattern: with_short_turns(pattern) for pattern, _ in trips.most_common(50)}
    if max(support.values()) < trips.total() / 2:
        common = {p: likeness(p) for p in support if trips[p] >= max(trips.values()) / 2}
        return next(p for p in common if common[p] > 0.98 * max(common.values()))
    regular = [pattern for pattern in support if trips[pattern] >= MAIN_SHARE * support[pattern]]
    return max(regular or support, key=lambda p: (support[p], trips[p], len(p), p))


def _is_part(part: Pattern, whole: Pattern) -> bool:
    """Whether `part` runs along `whole`. A short turn may start or end at a stop of its own."""
    core = part[1:-1] if len(part) > 3 else part
    if len(part) >= len(whole):
        return part == whole
    return any(whole[i : i + len(core)] == core for i, stop in enumerate(whole) if stop == core[0])


def runs_with(pattern: Pattern, main: Pattern, stops: Mapping[str, Stop]) -> bool:
    """Whether `pattern` goes the same way as `main`, for files that give no direction."""
    position = {stop: i for i, stop in enumerate(main) if main.count(stop) == 1}
    shared = [position[stop] for stop in pattern if stop in position]
    if len(shared) > max(2, len(pattern) / 3) and (votes := np.sign(np.diff(shared)).sum()):
        return bool(votes > 0)
    points = [points_of(stops[stop] for stop in some) for some in (main, pattern)]
    if min(map(len, points)) < 2:
        return pattern[0] == main[0] or pattern[-1] == main[-1]
    along, other = (on_plane(some, points[0][0]) for some in points)
    nearest = np.linalg.norm(other[:, None] - along[None], axis=2).argmin(axis=1)
    return bool(np.sign(np.diff(nearest)).sum() >= 0)
