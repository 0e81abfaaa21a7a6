"""What one route could run, each with its cost and its use of the total. No solver is called."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from buscorridor.constraints.checking import TOLERANCE, excess
from buscorridor.constraints.declared import Constraint, constraints_of
from buscorridor.corridor.maths import Array, Indices
from buscorridor.corridor.ridership import midpoints
from buscorridor.corridor.route import piece_at
from buscorridor.costing.prices import own_prices, prices_of
from buscorridor.costing.today import corridor_of, todays_service
from buscorridor.errors import InfeasibleError
from buscorridor.plan.candidates import candidates_for
from buscorridor.plan.choosing import choose_stops
from buscorridor.plan.options import overload_excuses, runnable_terms
from buscorridor.plan.pricing import Pricing, pricing_of
from buscorridor.plan.runnable import (
    MOST_COMBINATIONS,
    PRESSURES,
    Choices,
    best_runnable,
    is_by_period,
)
from buscorridor.programme.driving import flat_out
from buscorridor.programme.service import Service, cell_service, real_service
from buscorridor.results.design import Series
from buscorridor.scenario.records import Scenario
from buscorridor.scenario.settings import Frozen
from buscorridor.studies.network.question import Resource

# A price is what a unit of the operator's money is worth beyond itself.
LAYOUT_PRICES = (0.0, 0.5, 1.5, 4.0, 30.0)
LONGEST_HEADWAY_MIN = 1440


class Layout(NamedTuple):
    """A set of stops, and the headways and price of money that set how buses are driven."""

    stop_km: dict[str, Series]
    headway_min: Series
    price: float = 0.0


class Choice(NamedTuple):
    rows: tuple[int, ...]
    """Its place among the layout's `Choices`: for one period, or for each."""
    cost: float
    use: float
    buses: float = 0.0


Groups = tuple[tuple[Choice, ...], ...]
"""One choice is taken from each group. A group is a period or, where periods are tied, the day."""


class Pick(NamedTuple):
    """A route's layout, and its choice in each group."""

    layout: int
    choices: tuple[int, ...]


class Menu(Frozen):
    """A service costs the sum of its choices, and `bus_cost` for the most buses among them."""

    layouts: tuple[tuple[Layout, Groups], ...]
    bus_cost: float = 0.0
    bus_use: float = 0.0
    todays_use: float = 0.0
    is_complete: bool = True
    """False where only some combinations of tied periods were tried."""
    cut_off: tuple[Pick, ...] = ()
    """Those that have failed their check in full."""

    def taken(self, pick: Pick) -> tuple[Layout, tuple[int, ...]]:
        """The layout, and each period's row among its `Choices`."""
        layout, groups = self.layouts[pick.layout]
        chosen = (group[c] for group, c in zip(groups, pick.choices, strict=True))
        return layout, tuple(row for choice in chosen for row in choice.rows)

    @property
    def size(self) -> int:
        return sum(prod(map(len, groups)) for _, groups in self.layouts)


class Route:
    """A route on its own basis, and the terms on which it may run."""

    def __init__(self, scenario: Scenario, keep_stops: bool, resource: Resource | None) -> None:
        if keep_stops:
            as_today = {"coasting": False, "top_speed": "cruise"}
            operations = scenario.operations.model_copy(update=as_today)
            scenario = scenario.model_copy(update={"operations": operations})
        self.corridor, self.resource = corridor_of(scenario), resource
        self.constraints = constraints_of(self.corridor)
        self.today = todays_service(self.corridor, self.corridor.whole_buses)
        listed = scenario.plan.headways_min
        if resource == "buses" and not listed:
            longest = min(scenario.limits.max_headway_min, LONGEST_HEADWAY_MIN)
            listed = tuple(np.arange(1.0, longest + 1))
        rates, weights = self.corridor.rates, self.corridor.weights
        self.bus_cost = weights["operator"] * rates.bus_cost + weights["fleet_price_per_day"]
        self.bus_use = 1.0 if resource == "fleet" else rates.bus_cost
        self.terms = runnable_terms(self.corridor, self.constraints, listed)
        if self.today:
            excuses = {**self.terms.excuses, **overload_excuses(self.today)}
            self.terms = replace(self.terms, excuses=excuses)

    def todays_layout(self) -> Layout:
        assert self.today is not None
        return _layout(self.today.stop_km, self.today.headway)

    def pricing(self, layout: Layout) -> Pricing:
        stop_km = {name: np.array(km) for name, km in layout.stop_km.items()}
        guide = real_service(self.corridor, stop_km, np.array(layout.headway_min)[:, None] / 60)
        operator = prices_of(guide, lambda service: service.paid["operator"])
        prices = own_prices(guide).plus(operator, layout.price * guide.weights["operator"])
        return pricing_of(guide, self.constraints, prices)

    def choices(self, pricing: Pricing) -> Choices:
        return Choices(pricing.source.pieces, pricing, self.terms)

    @property
    def is_tied(self) -> bool:
        """Whether more than the fleet joins its periods."""
        return bool(self.corridor.scenario.bus.charging) or any(map(_ties, self.constraints))

    def use(self, service: Service) -> Array:
        if self.resource == "fleet":
            return np.ravel(service.fleet)
        return np.ravel(service.paid["operator"] + service.change_cost)


def _ties(constraint: Constraint) -> bool:
    several = any(len(constraint.periods_at(at)) > 1 for at in constraint.indices)
    return several or not is_by_period(constraint)


def _layout(stop_km: Mapping[str, Array], headway: Array, price: float = 0.0) -> Layout:
    stops = {name: tuple(km.tolist()) for name, km in stop_km.items()}
    return Layout(stops, tuple((60 * headway[:, 0]).tolist()), price)


def _cheapest_headways(choices: Choices, price: float) -> Array:
    return np.asarray(choices.every.headway[choices.scores(1 + price).argmin(0), choices.periods])


def menu_of(scenario: Scenario, resource: Resource | None, planned: Layout | None) -> Menu:
    """Without the stops of a plan, today's stay. Without a resource, so does today's budget."""
    route = Route(scenario, planned is None, resource)
    layouts = [route.todays_layout()] if route.today else []
    if planned:
        layouts += [planned, *_thriftier(route, planned)]
    if not route.corridor.driving_varies:
        layouts = list({str(layout.stop_km): layout for layout in layouts}.values())

    found, is_complete = [], True
    for layout in layouts:
        pricing = route.pricing(layout)
        choices = route.choices(pricing)
        if not choices.allowed.any(axis=0).all():
            continue
        best = best_runnable(choices.pieces, pricing, route.terms)
        if resource is None:
            groups = _within_todays_budget(route, pricing, choices, best) if best else ((),)
        elif route.is_tied:
            centres = [_cheapest_headways(choices, price) for price in LAYOUT_PRICES]
            groups = _whole_days(
                route, choices, [*centres, best.headway if best else pricing.headway]
            )
            is_complete &= choices.allowed.sum(axis=0).prod(dtype=float) <= MOST_COMBINATIONS
        else:
            groups = _by_period(route, choices)
        # The stops themselves may break a constraint, whatever the headways.
        first = np.array([row for group in groups for choice in group[:1] for row in choice.rows])
        if all(groups) and (best or route.terms.are_met_by(choices.in_full(first))):
            found.append((layout, groups))
    if not found:
        raise InfeasibleError(
            "No runnable headways were found that meet its limits and constraints"
            f"{'' if planned else ' at the stops of today'}. Loosen them."
        )
    return Menu(
        layouts=tuple(found),
        bus_cost=route.bus_cost,
        bus_use=route.bus_use,
        todays_use=route.use(route.today).item() if route.today else 0.0,
        is_complete=is_complete,
    )


def _thriftier(route: Route, layout: Layout) -> Iterator[Layout]:
    """The best stops as money grows scarce, each at the headways that suit the last."""
    if route.corridor.scenario.plan.method == "density":
        return
    corridor, guide = route.corridor, route.pricing(layout).source
    # With a profile, the sites are laid out from a density, which here is that of the plan's stops.
    gaps = np.concatenate(
        [
            np.diff(km)[piece_at(km, midpoints(corridor.directions[name].edges))]
            for name, km in guide.stop_km.items()
        ]
    )
    cells = cell_service(corridor, guide.headway, 1 / gaps, flat_out(corridor.rates, gaps))
    candidates = {name: candidates_for(cells, name) for name in corridor.directions}
    for price in LAYOUT_PRICES:
        headway = _cheapest_headways(route.choices(route.pricing(layout)), price)
        pricing = route.pricing(layout._replace(headway_min=tuple(60 * headway[:, 0]), price=price))
        yield (layout := _layout(choose_stops(candidates, pricing), headway, price))


def _by_period(route: Route, choices: Choices) -> Groups:
    every, cost = choices.every, choices.scores(1.0)
    buses = every.buses[..., 0]
    use = every.hourly_cost[..., 0] * (route.resource == "budget")
    # What is paid whatever the headways is read off any one service, and put on the first period.
    at = cost.argmin(axis=0), choices.periods
    sample = choices.in_full(at[0])
    cost[:, 0] += sample.merit - cost[at].sum() - route.bus_cost * sample.value("fleet")
    use[:, 0] += route.use(sample).item() - use[at].sum() - route.bus_use * sample.value("fleet")
    groups = []
    for i in choices.periods:
        rows = np.flatnonzero(choices.allowed[:, i])
        figures = np.c_[cost[rows, i], use[rows, i], buses[rows, i]]
        as_good = (figures[:, None] <= figures).all(axis=2)
        is_beaten = (as_good & (~as_good.T | (rows[:, None] < rows))).any(axis=0)
        kept = zip(rows[~is_beaten].tolist(), figures[~is_beaten].tolist(), strict=True)
        groups.append(tuple(Choice((row,), *own) for row, own in kept))
    return tuple(groups)


def combinations(choices: Choices, centres: Sequence[Array]) -> Indices:
    """The best for each fleet and those near each centre, that meet the terms, cheapest first."""
    rows = [choices.best_for_each_fleet(PRESSURES)]
    for centre in {centre.tobytes(): centre for centre in centres}.values():
        rows.append(choices.near(centre))
        if len(rows[-1]) < MOST_COMBINATIONS:
            break
    ranked = choices.ranked(np.concatenate(rows))
    days, meets = choices.of(ranked), np.ones(len(ranked), dtype=bool)
    # Loads and spacings hold in a batch too. Coasting speeds are left to the final check.
    for constraint in filter(_ties, choices.terms.constraints):
        if constraint.along_route and "coast_speed_kmh" not in constraint.decisions:
            for each in constraint.on(days):
                meets &= (excess(*each[:3]) <= TOLERANCE).all(axis=-1)
    return np.asarray(ranked[meets])


def _whole_days(route: Route, choices: Choices, centres: Sequence[Array]) -> Groups:
    """The combinations than which no other is both cheaper and thriftier."""
    if not len(rows := combinations(choices, centres)):
        return ((),)
    days = choices.of(rows)
    cost = days.weighted.ravel() + days.weights["operator"] * days.change_cost
    use = route.use(days)
    kept = use < np.minimum.accumulate(np.r_[np.inf, use[:-1]])
    return (tuple(map(Choice, map(tuple, rows[kept].tolist()), cost[kept], use[kept])),)


def _within_todays_budget(
    route: Route, pricing: Pricing, choices: Choices, best: Service
) -> Groups:
    """As the main job recommends: unless a constraint names the budget, or it cannot be kept."""
    assert route.today is not None
    if not any("operator_cost" in constraint.decisions for constraint in route.constraints):
        terms = replace(route.terms, budget=route.today.value("operator_cost"))
        best = best_runnable(best.pieces, pricing, terms) or best
    rows = (choices.every.headway == best.headway)[..., 0].argmax(axis=0)
    return ((Choice(tuple(rows.tolist()), best.merit, 0.0),),)
