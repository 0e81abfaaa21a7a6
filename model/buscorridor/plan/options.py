"""The three options that a planner chooses among: real stops at runnable headways."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from buscorridor.constraints.checking import TOLERANCE, limit_excess
from buscorridor.constraints.declared import Constraint
from buscorridor.corridor.maths import Array
from buscorridor.corridor.route import Corridor
from buscorridor.costing.prices import own_prices, prices_of
from buscorridor.costing.today import todays_service
from buscorridor.plan.choosing import choose_stops
from buscorridor.plan.pricing import Pricing, pricing_of
from buscorridor.plan.runnable import Terms, best_runnable
from buscorridor.plan.search import Plans
from buscorridor.plan.toggles import nearly_as_good
from buscorridor.programme.declaring import limits_of
from buscorridor.programme.links import stop_pieces
from buscorridor.programme.service import Service

RUNNABLE_MIN = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 30, 40, 60)
BOUNDS = ("min_headway_min", "max_headway_min")
OVERLOADS = ("bus_capacity", "stop_capacity")
# Stops are also chosen with this much more weight on the operator's cost, since fewer of them may
# pay for a shorter headway or save a whole bus, and more of them may use up what is left.
PRESSURES = (0.0, 1.0, 4.0, 30.0)
RELIEFS = (-0.5, -0.95)
HALVINGS = 4
WORTH_SEEKING = 1e-4
"""A share of the objective."""
MOST_ROUNDS = 6
NEAR_MISSES = 6


class Offer(NamedTuple):
    service: Service
    pricing: Pricing
    """The prices by which it is driven."""


def _excesses(today: Service, names: tuple[str, ...]) -> dict[str, Array]:
    limits = limits_of(today.corridor, real_stops=True)
    return {n: limit_excess(today, limits[n]).max(-1, keepdims=True) for n in names if n in limits}


def headway_excuses(today: Service) -> dict[str, Array]:
    """A headway that stays as it is today is exempt from the limits on headway."""
    return _excesses(today, BOUNDS)


def runnable_terms(
    corridor: Corridor, constraints: Sequence[Constraint], minutes: Sequence[float] = ()
) -> Terms:
    """Today's headways, which come first, and these minutes or else the runnable ones."""
    listed = np.unique(minutes or corridor.scenario.plan.headways_min or RUNNABLE_MIN) / 60
    headways = listed[:, None, None] + 0 * corridor.rates.hours
    if (today := todays_service(corridor, corridor.whole_buses)) is None:
        return Terms(constraints, headways, corridor.whole_buses)
    headways = np.concatenate([[today.headway], headways])
    return Terms(constraints, headways, today.whole_buses, headway_excuses(today))


def overload_excuses(today: Service) -> dict[str, Array]:
    return _excesses(today, OVERLOADS)


def find_options(plans: Plans, today: Service) -> dict[str, Offer | None]:
    """`today` is on the basis of the comparison."""
    search, overloads = _Search(plans, today), overload_excuses(today)
    overloaded = any(over.max() > TOLERANCE for over in overloads.values())
    terms = runnable_terms(today.corridor, plans.optimum.constraints)

    def option(terms: Terms) -> Offer | None:
        """An overload of today's stays only where the option cannot cure it."""
        found = search.best(terms)
        if overloaded and not found:
            return search.best(replace(terms, excuses={**terms.excuses, **overloads}))
        return found

    same_service = option(replace(terms, headways=terms.headways[:1]))
    best = option(terms)
    within = replace(terms, budget=today.value("operator_cost"))
    same_budget = best if best and within.are_met_by(best.service) else option(within)
    best = search.cheapest(terms) or best
    return {"same_budget": same_budget, "same_service": same_service, "best": best}


class _Rung(NamedTuple):
    pressure: float
    pricing: Pricing
    stop_km: dict[str, Array]
    best: Service | None


class _Search:
    """Every service that is found stays a candidate for the later options."""

    def __init__(self, plans: Plans, today: Service) -> None:
        self.plans, self.plan, self.today = plans, plans.chosen, today
        self.found = [Offer(today, self.plan.pricing)]
        self.has_counts = bool(today.corridor.scenario.demand.counts)
        self.is_constrained = not all(c.is_on_stops_alone for c in plans.optimum.constraints)
        self.leader: Offer | None = None
        self.tried: dict[Hashable, Service | None] = {}

    def cheapest(self, terms: Terms) -> Offer | None:
        ranked = sorted(self.found, key=lambda offer: offer.service.merit)
        return next((offer for offer in ranked if terms.are_met_by(offer.service)), None)

    def best(self, terms: Terms) -> Offer | None:
        """Alternate between the stops and the headways, until neither improves."""
        self.leader, self.tried = self.cheapest(terms), {}
        is_held = terms.whole_buses or self.is_constrained or terms.tie_periods(self.today.pieces)
        guide = self.today if len(terms.headways) == 1 else self.plan.service
        planned = replace(self.plan.pricing, headway=guide.headway)
        self._try(self.plan.service.stop_km, planned, terms)
        if is_held or self.plans.by_density:
            self._try(self.today.stop_km, _own_pricing(self.today, terms), terms)
        for _ in range(MOST_ROUNDS if self.has_counts or not is_held else 1):
            before = self.leader
            own = _own_pricing(guide := before.service if before else guide, terms)
            if self.plans.by_density:
                self._try(guide.stop_km, own, terms)
            elif not is_held:
                self._try(choose_stops(self.plans.candidates, own), own, terms)
            else:
                self._press(own, terms)
                if self.has_counts:
                    self._reverse_close_decisions(terms)
            settled = is_held and self.leader and (self.leader.service.headway == own.headway).all()
            if self.leader is before or settled:
                break
        return self.leader

    def _press(self, own: Pricing, terms: Terms) -> None:
        """Choose stops at each weight on the operator's cost, and between those that promise."""
        weight = own.source.weights["operator"]
        operator = prices_of(replace(own.source, given={}), lambda s: weight * s.paid["operator"])

        def at(pressure: float) -> _Rung:
            pricing = replace(own, prices=own.prices.plus(operator, pressure))
            stop_km = choose_stops(self.plans.candidates, pricing)
            return _Rung(pressure, pricing, stop_km, self._try(stop_km, pricing, terms))

        def between(low: _Rung, high: _Rung, halvings: int) -> None:
            """The fewer stops may afford better headways. So may a number in between."""
            if not (halvings and high.best and self.leader):
                return
            ideal = replace(low.pricing, headway=high.best.headway).service(low.stop_km)
            bound = replace(ideal, whole_buses=terms.whole_buses).merit
            if bound < (1 - WORTH_SEEKING) * self.leader.service.merit:
                middle = at((low.pressure + high.pressure) / 2)
                between(low, middle, halvings - 1)
                between(middle, high, halvings - 1)

        is_loose = terms.whole_buses or self.is_constrained
        if self.is_constrained:
            planned = replace(own, prices=self.plan.pricing.prices)
            self._try(choose_stops(self.plans.candidates, planned), planned, terms)
        for pressure in RELIEFS if is_loose else ():
            at(pressure)
        for low, high in pairwise(list(map(at, PRESSURES))):
            between(low, high, HALVINGS)

    def _reverse_close_decisions(self, terms: Terms) -> None:
        start = None
        while self.leader and self.leader is not start:
            start = self.leader
            for stop_km in nearly_as_good(*start, NEAR_MISSES):
                self._try(stop_km, start.pricing, terms)

    def _try(self, stop_km: Mapping[str, Array], pricing: Pricing, terms: Terms) -> Service | None:
        """These stops at their best headways."""
        varies = pricing.corridor.driving_varies
        driving = [pricing.prices.usage.standby, pricing.headway] if varies else []
        key = tuple(each.tobytes() for each in (*stop_km.values(), *driving))
        if key not in self.tried:
            service = best_runnable(stop_pieces(pricing.corridor, stop_km), pricing, terms)
            self.tried[key] = service
            to_beat = self.leader.service.merit * (1 - 1e-9) if self.leader else np.inf
            if service and service.merit < to_beat:
                self.leader = Offer(service, pricing)
                self.found.append(self.leader)
        return self.tried[key]


def _own_pricing(service: Service, terms: Terms) -> Pricing:
    return pricing_of(service, terms.constraints, own_prices(service))
