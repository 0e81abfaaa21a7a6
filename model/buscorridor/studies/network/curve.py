"""Riders against budget: a route's best headways at today's stops, as money grows scarce."""

import numpy as np

from buscorridor.costing.journeys import riders_won
from buscorridor.scenario.records import Scenario
from buscorridor.studies.network.menus import Route

CURVE_PRICES = (-0.5, -0.35, -0.2, 0.0, 0.25, 0.5, 1.0, 1.5, 2.5, 5.0, 30.0)


def curve_of(scenario: Scenario) -> tuple[tuple[float, float], ...]:
    """At each price of money, the change in operator cost and in riders, by headways alone."""
    route = Route(scenario, True, "budget")
    if (today := route.today) is None:
        return ()
    choices = route.choices(route.pricing(route.todays_layout()))
    rows = np.zeros((0, 0), dtype=np.intp)
    if choices.allowed.any(axis=0).all():
        rows = choices.ranked(choices.best_for_each_fleet([1 + p for p in CURVE_PRICES]))
    if not len(rows):
        return ((0.0, 0.0),) * len(CURVE_PRICES)
    days, elasticity = choices.of(rows), np.array([scenario.passengers.elasticity])
    spent = route.use(days) - route.use(today)
    priced = days.weighted.ravel() + np.outer(CURVE_PRICES, days.weights["operator"] * spent)
    best, order = np.unique(priced.argmin(axis=1), return_inverse=True)
    won = riders_won(list(map(choices.in_full, rows[best])), today, elasticity).sum(axis=(1, 2))
    return tuple(zip(spent[best][order], won[order], strict=True))
