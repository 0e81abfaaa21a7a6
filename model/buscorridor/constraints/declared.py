"""Declared constraints, bound to a corridor: which indices and stretch each one covers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from buscorridor import size_limits
from buscorridor.constraints import terms
from buscorridor.constraints.parser import Comparison, parse
from buscorridor.constraints.terms import Index, Quantity, Term, evaluate
from buscorridor.corridor.maths import Array, Indices, Mask, Num
from buscorridor.corridor.ridership import midpoints
from buscorridor.corridor.route import Corridor, piece_at
from buscorridor.costing.today import todays_service
from buscorridor.errors import InputError, suggest
from buscorridor.programme.declaring import limits_of
from buscorridor.programme.quantities import NAMES
from buscorridor.programme.service import Key, Service
from buscorridor.scenario import settings
from buscorridor.scenario.spelling import folded, speller

Lookup = Callable[[Key], Num]


class Instance(NamedTuple):
    """One comparison of a constraint at one index. Along the route, it covers these `pieces`."""

    left: Num
    sense: str
    right: Num
    at: Index
    pieces: Indices | None


@dataclass(frozen=True)
class Constraint:
    name: str
    declared: settings.Constraint
    comparisons: tuple[Comparison, ...]
    indices: tuple[Index, ...]

    @cached_property
    def quantities(self) -> list[Quantity]:
        return terms.quantities_in(*_sides(self.comparisons))

    @cached_property
    def decisions(self) -> frozenset[str]:
        """The names in it that the design can change. A stop density counts as its spacing."""
        names = (quantity.name for quantity in self.quantities if not quantity.current)
        return frozenset("spacing_m" if name == "stop_density" else name for name in names)

    @cached_property
    def sums(self) -> bool:
        return terms.has_sum(*_sides(self.comparisons))

    @cached_property
    def along_route(self) -> bool:
        return any(NAMES[q.name].along_route for q in self.quantities)

    @property
    def counts_stops(self) -> bool:
        return self.decisions == {"stops"} and not self.along_route

    @property
    def is_on_stops_alone(self) -> bool:
        """Whether the choice of stops meets it exactly, whatever the headways and prices."""
        return self.decisions == {"spacing_m"} or self.counts_stops

    def periods_at(self, at: Index) -> set[str]:
        """The periods whose decisions it names at this index."""
        named = [q for q in self.quantities if "period" in NAMES[q.name].indices]
        found = {q.fixed.get("period") or at.get("period", "") for q in named if not q.current}
        return found - {""}

    def covers(self, start: Array, end: Array, *, are_links: bool) -> Mask:
        """The cells whose centre is in its stretch, or the links that overlap it."""
        low = self.declared.from_km or 0.0
        high = np.inf if self.declared.to_km is None else self.declared.to_km
        if are_links:
            return (end > low + 1e-9) & (start < high - 1e-9) & (end > start)
        return ((start + end) / 2 >= low - 1e-9) & ((start + end) / 2 <= high + 1e-9)

    def on(
        self, service: Service, totals: Lookup | None = None, todays: Lookup | None = None
    ) -> Iterator[Instance]:
        """Every comparison that it makes, with a today that is costed as the service is.

        `totals` and `todays` stand in for the route-wide quantities of the two.
        """
        for at in self.indices:
            yield from self._at(at, service, totals or service.quantity, todays)

    def _at(
        self, at: Index, service: Service, totals: Lookup, todays: Lookup | None
    ) -> Iterator[Instance]:
        own, pieces = service.pieces, None
        if self.along_route:
            covered = self.covers(own.start, own.end, are_links=own.are_links)
            if not len(pieces := np.flatnonzero(covered & own.of(at["direction"]))):
                return

        def lookup(quantity: Quantity, key: Key) -> Num:
            along = NAMES[quantity.name].along_route
            if not quantity.current:
                return service.quantity(key)[..., pieces] if along else totals(key)
            today = todays_service(service.corridor, service.whole_buses) or service
            if not along:
                return (todays or today.quantity)(key)
            under = piece_at(today.stop_km[key[1]], (own.start + own.end)[pieces] / 2)
            return today.quantity(key)[..., np.flatnonzero(today.pieces.spans(key[1]))[under]]

        for left, sense, right in self.comparisons:
            yield Instance(
                evaluate(left, lookup, at), sense, evaluate(right, lookup, at), at, pieces
            )


def _sides(comparisons: tuple[Comparison, ...]) -> list[Term]:
    return [side for left, _, right in comparisons for side in (left, right)]


def constraints_of(corridor: Corridor) -> tuple[Constraint, ...]:
    """The scenario's constraints. Every one that is at fault is reported, all at once."""
    limits = limits_of(corridor, real_stops=True) | limits_of(corridor, real_stops=False)
    bound: dict[str, Constraint] = {}
    problems, rows = [], 0
    for declared in dict.fromkeys(corridor.scenario.constraints):
        name = declared.name or _default_name(declared)
        try:
            if name in bound or name in limits:
                raise InputError("another limit has this name. Rename it.")
            bound[name] = bind(name, declared, corridor)
            rows += _row_count(bound[name], corridor)
        except InputError as error:
            quoted = f" ({declared.require:.80})" if declared.name else ""
            problems.append(f"constraint '{name:.80}'{quoted}: {error}")
    if rows > size_limits.CONSTRAINT_ROWS:
        problems.append(
            f"constraints: they come to {rows:,} terms over all cells and periods; the limit is "
            f"{size_limits.CONSTRAINT_ROWS:,}. Use fewer or shorter ones, or longer cells."
        )
    if problems:
        raise InputError(*problems)
    return tuple(bound.values())


def _default_name(declared: settings.Constraint) -> str:
    name = declared.require.strip()
    if declared.direction is not None:
        name += f", {declared.direction}"
    if declared.from_km is not None:
        name += f", from km {declared.from_km:g}"
    if declared.to_km is not None:
        name += f", to km {declared.to_km:g}"
    return name


def bind(name: str, declared: settings.Constraint, corridor: Corridor) -> Constraint:
    labels: dict[str, tuple[str, ...]] = {
        "period": corridor.periods,
        "direction": tuple(corridor.directions),
        "pollutant": corridor.rates.pollutants,
    }
    comparisons = parse(declared.require, labels)
    quantities = terms.quantities_in(*_sides(comparisons))
    for left, _, right in comparisons:
        if all(quantity.current for quantity in terms.quantities_in(left, right)):
            raise InputError("has no decision in it. Name one, such as fleet or headway_min.")
    if any(quantity.current for quantity in quantities) and not todays_service(corridor):
        raise InputError(
            "current_ values need today's service: today's stops, and current_headway_min in "
            "every period."
        )
    kinds = set().union(*map(terms.open_indices, _sides(comparisons)))
    along = [quantity for quantity in quantities if NAMES[quantity.name].along_route]
    if along:
        kinds.add("direction")
    elif declared.from_km is not None or declared.to_km is not None:
        names = ", ".join(name for name, meaning in NAMES.items() if meaning.along_route)
        raise InputError(f"from_km and to_km apply only to {names}. Remove them.")
    if declared.direction is not None and "direction" not in kinds:
        raise InputError("has nothing that varies by direction. Remove its direction.")
    labels["direction"] = _directions(declared.direction, along, labels["direction"])
    return Constraint(name, declared, comparisons, terms.every_index(kinds, labels))


def _directions(
    wanted: str | None, along: list[Quantity], known: tuple[str, ...]
) -> tuple[str, ...]:
    named = {quantity.fixed["direction"] for quantity in along if "direction" in quantity.fixed}
    if wanted is not None:
        if (spelt := speller(known, folded)(wanted)) not in known:
            raise InputError(f"there is no direction '{wanted}'. {suggest(wanted, known)}")
        named.add(spelt)
    if len(named) > 1:
        raise InputError("a constraint along the route can follow only one direction. Split it.")
    return tuple(named) or known


def _row_count(constraint: Constraint, corridor: Corridor) -> int:
    """Terms that it expands to. Also refuses a stretch that covers no cell."""
    size = sum(map(terms.size_of, _sides(constraint.comparisons)))
    if not constraint.along_route:
        return size * len(constraint.indices)
    covered = {
        name: int(constraint.covers(d.edges[:-1], d.edges[1:], are_links=False).sum())
        for name, d in corridor.directions.items()
    }
    cells = sum(covered[at["direction"]] for at in constraint.indices)
    if not cells:
        edges = corridor.directions[constraint.indices[0]["direction"]].edges
        raise InputError(
            f"its stretch covers no cell: their centres run from km {midpoints(edges)[0]:g} to "
            f"{midpoints(edges)[-1]:g}, every {1000 * edges[1]:.0f} m. Check from_km and to_km."
        )
    return size * cells
