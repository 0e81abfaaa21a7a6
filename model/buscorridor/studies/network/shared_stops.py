"""One decision for each stop that routes share, under `plan.share_stops`.

Each route says what it would gain without each of its stops, at today's headways. A stop goes if
the routes that call there gain in all, and each is then planned with that stop closed.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from buscorridor import size_limits
from buscorridor.constraints.checking import breaches
from buscorridor.constraints.declared import constraints_of
from buscorridor.corridor.rates import rates_of
from buscorridor.costing.prices import own_prices
from buscorridor.costing.today import corridor_of, todays_service
from buscorridor.plan.pricing import pricing_of
from buscorridor.plan.toggles import overruled, toggles_of
from buscorridor.programme.service import real_service
from buscorridor.scenario.checks import SAME_PLACE_KM
from buscorridor.scenario.records import Scenario, Stop
from buscorridor.scenario.settings import Stretch
from buscorridor.solvers.linear import solve_linear

AROUND_KM = SAME_PLACE_KM / 2
Name = tuple[str, str]
"""A stop is the same stop where both its id and its name are."""
Call = tuple[str, int]
"""A route, and a stop's number along both of its directions."""


class Removal(NamedTuple):
    gain: float
    """A day, from removing this stop alone: half the gain, if another faces it."""
    partner: int


Removals = Mapping[str, Mapping[int, Removal]]


def _stops_of(scenario: Scenario) -> list[tuple[str, Stop]]:
    return [(name, stop) for name, own in scenario.directions.items() for stop in own.stops]


def removals_of(scenario: Scenario) -> dict[int, Removal]:
    """By their numbers, the stops that could go if no other route needed them."""
    plan = scenario.plan.model_copy(update={"share_stops": False})
    corridor = corridor_of(scenario.model_copy(update={"plan": plan}))
    if (today := todays_service(corridor)) is None:
        return {}
    constraints = constraints_of(corridor)
    toggles = toggles_of(today, pricing_of(today, constraints, own_prices(today)))
    sizes = 1 + (toggles.partner != np.arange(len(toggles.km)))
    gains = (today.objective - overruled(today, toggles).weighted.ravel()) / sizes
    gains -= today.weights["operator"] * plan.remove_cost / corridor.payback_days
    fits = ~toggles.breaks_spacing & ~toggles.breaks_spacing[toggles.partner]
    on_stops = [c for c in constraints if c.decisions & {"stops", "spacing_m"}]

    def breach(without: list[int]) -> float:
        served = ~np.isin(np.arange(len(toggles.km)), without)
        stop_km = {
            name: toggles.km[served & (toggles.direction == number)]
            for number, name in enumerate(corridor.directions)
        }
        broken = breaches(real_service(corridor, stop_km, today.headway), on_stops)
        return sum(
            float(reading.excess.clip(min=0).sum())
            for check in broken
            if any(check.name == constraint.name for constraint in on_stops)
            for reading in check.readings
        )

    already = breach([])
    return {
        j: Removal(float(gains[j]), int(toggles.partner[j]))
        for j in np.flatnonzero(toggles.is_free & fits).tolist()
        if not on_stops or breach([j, toggles.partner[j]]) <= already + 1e-9
    }


class SharedStops:
    """Who calls at each stop, and which stops are closed. A route with no `removals` loses none."""

    def __init__(self, scenarios: Mapping[str, Scenario], removals: Removals) -> None:
        self.labels = {key: own.agency.route or key for key, own in scenarios.items()}
        self.stops = {key: _stops_of(scenarios[key]) for key in sorted(scenarios)}
        self.calls: dict[Name, list[Call]] = defaultdict(list)
        for key, stops in self.stops.items():
            for j, (_, stop) in enumerate(stops):
                self.calls[stop.id, stop.name].append((key, j))
        self.upkeep = {
            k: rates_of(own).stop_cost for k, own in scenarios.items() if own.plan.share_stops
        }
        self.closed = self._to_close(scenarios, removals)
        self.scenarios = {key: self._decided(key, own) for key, own in scenarios.items()}

    def callers(self, stop: Stop) -> list[str]:
        return list(dict.fromkeys(key for key, _ in self.calls[stop.id, stop.name]))

    def paid_again(self, routes: Collection[str], *, today: bool = False) -> float:
        """The upkeep of shared stops in these routes' own costs, beyond one payment for each."""

        def is_served(key: str, j: int) -> bool:
            direction, stop = self.stops[key][j]
            return not any(
                zone.direction in (None, direction)
                and (zone.from_km or 0) < stop.km < (zone.to_km or 0)
                for zone in self.scenarios[key].plan.no_stop
            )

        return sum(
            self._again([(k, j) for k, j in calls if k in routes and (today or is_served(k, j))])
            for calls in self.calls.values()
            if calls[1:]
        )

    def _again(self, calls: Collection[Call]) -> float:
        costs = list({key: self.upkeep.get(key, 0.0) for key, _ in calls}.values())
        return float(sum(costs) - max(costs, default=0.0))

    def _to_close(self, scenarios: Mapping[str, Scenario], removals: Removals) -> set[Call]:
        """The shared stops that go, with those that face them. Other routes' stops all stay."""
        could = {(k, j): each for k in sorted(removals) for j, each in removals[k].items()}
        m = pyo.ConcreteModel()
        m.goes = pyo.Var(list(could), domain=pyo.Binary)
        m.rules = pyo.ConstraintList()
        gain, shared = sum(each.gain * m.goes[call] for call, each in could.items()), []
        for calls in self.calls.values():
            routes = {self.labels[key] for key, _ in calls}
            named = {route for key, j in calls for route in self.stops[key][j][1].other_routes}
            if len({key for key, _ in calls}) == 1 and not named:
                continue
            if named <= routes and all(call in could for call in calls):
                shared += calls
                gain -= self._again(calls) * m.goes[calls[0]]
                for call, other in pairwise(calls):
                    m.rules.add(m.goes[call] == m.goes[other])
            else:
                for call in filter(could.__contains__, calls):
                    m.goes[call].setub(0)
        if not shared:
            return set()
        for (key, j), (_, partner) in could.items():
            if partner > j:
                m.rules.add(m.goes[key, j] == m.goes[key, partner])
            # Each gain was costed with both neighbours in place.
            if (key, j + 1) in could:
                m.rules.add(m.goes[key, j] + m.goes[key, j + 1] <= 1)
        for key, own in sorted(removals.items()):
            plan = scenarios[key].plan
            room = size_limits.CONSTRAINTS - len(plan.no_stop)
            most = room if plan.max_removed is None else min(room, plan.max_removed)
            if len(own) > most:
                m.rules.add(sum(m.goes[key, j] for j in own) <= most)
        m.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
        solve_linear(m)
        gone = {call for call in shared if m.goes[call].value > 0.5}
        return gone | {(key, could[key, j].partner) for key, j in gone}

    def _decided(self, key: str, scenario: Scenario) -> Scenario:
        """The route's own, in which every shared stop is either closed or held."""
        if not scenario.plan.share_stops:
            return scenario

        def marked(stop: Stop) -> Stop:
            others = (self.labels[other] for other in self.callers(stop) if other != key)
            routes = tuple(dict.fromkeys([*stop.other_routes, *others]))
            return stop.model_copy(update={"other_routes": routes})

        directions = {
            name: own.model_copy(update={"stops": tuple(map(marked, own.stops))})
            for name, own in scenario.directions.items()
        }
        stretches = [
            Stretch(direction=name, from_km=stop.km - AROUND_KM, to_km=stop.km + AROUND_KM)
            for j, (name, stop) in enumerate(self.stops[key])
            if (key, j) in self.closed
        ]
        plan = scenario.plan.model_copy(update={"no_stop": (*scenario.plan.no_stop, *stretches)})
        return scenario.model_copy(update={"directions": directions, "plan": plan})

    def reasons(self, key: str) -> dict[str, str]:
        """By stop id, why the route loses it."""
        return {
            stop.id: f"It goes from every route that calls here: {', '.join(callers)}."
            if (callers := [self.labels[each] for each in self.callers(stop)])[1:]
            else "It faces a shared stop, which goes from every route that calls there."
            for j, (_, stop) in enumerate(self.stops.get(key, ()))
            if (key, j) in self.closed
        }
