"""Buses added to today's service, or taken from it: each route's menu, and the moves made."""

from collections.abc import Mapping

import numpy as np

from buscorridor.corridor.maths import Array
from buscorridor.plan.runnable import MOST_RECHECKS
from buscorridor.scenario.records import Scenario
from buscorridor.studies.network.menus import Choice, Menu, Pick, Route, combinations
from buscorridor.studies.network.records import BusMove

RUNNERS_UP = 5


def bus_menu(scenario: Scenario, most: int) -> Menu:
    """The best use of each number of buses more, or fewer, than today's. Costs are changes."""
    route = Route(scenario, True, "buses")
    today, layout = route.today, route.todays_layout()
    assert today is not None
    choices = route.choices(route.pricing(layout))
    allowed, buses = choices.allowed.copy(), choices.every.buses[..., 0]
    headway, fleet = choices.every.headway[..., 0], today.value("fleet")
    is_today = np.zeros_like(allowed)
    is_today[0] = True

    def shortest(limit: Array | float) -> Array:
        """Marks the shortest whole minute that so many buses allow, in each period."""
        fits = allowed & ~is_today & (buses <= limit + 1e-9)
        return np.asarray(fits & (np.cumsum(fits, axis=0) == 1))

    found, open_ = [Choice((0,) * len(choices.periods), 0.0, 0.0)], is_today
    reach = (buses - buses[0])[allowed].max(initial=0) + 1 if most > 0 else fleet
    for change in np.sign(most) * np.arange(1, int(min(abs(most), reach)) + 1):
        centre = today.headway
        if change > 0:
            open_ = open_ | (shortest(buses[0] + change) & (headway < headway[0]))
        elif today.charging == "depot":
            # Range may set the fleet, and then any period's running can be cut to spare a bus.
            open_ = is_today | (headway > headway[0])
            centre = centre * fleet / max(fleet + change, 1)
        else:
            open_ = np.where(buses[0] <= fleet + change + 1e-9, is_today, shortest(fleet + change))
        choices.allowed = allowed & open_
        if not choices.allowed.any(axis=0).all():
            continue
        rows = combinations(choices, [today.headway, centre] if route.is_tied else [])
        spare = fleet + change - choices.of(rows).fleet.ravel()
        # A cut that frees a further whole bus is another answer, to the question for one more.
        overshoots = (spare >= 1 - 1e-9) & (change < 0 and today.charging == "depot")
        for row in rows[(spare >= -1e-9) & ~overshoots][:MOST_RECHECKS]:
            if route.terms.are_met_by(service := choices.in_full(row)):
                cost = service.merit - today.merit
                if change < 0 or cost < found[-1].cost - 1e-9 * today.merit:
                    found.append(Choice(tuple(row.tolist()), cost, float(change)))
                break
    return Menu(layouts=((layout, (tuple(found),)),), is_complete=not route.is_tied)


def moves_of(
    menus: Mapping[str, Menu], picks: Mapping[str, Pick], scenarios: Mapping[str, Scenario]
) -> tuple[tuple[BusMove, ...], tuple[BusMove, ...]]:
    """The moves made, and the best further ones."""

    def move(key: str, start: Choice, end: Choice) -> BusMove:
        periods = zip(scenarios[key].periods, start.rows, end.rows, strict=True)
        return BusMove(
            route=key,
            buses=round(end.use - start.use),
            periods=tuple(name for name, before, after in periods if before != after),
            gain=start.cost - end.cost,
        )

    def best_first(move: BusMove) -> float:
        return -move.gain / abs(move.buses)

    made, further = [], []
    for key, (_, (taken,)) in picks.items():
        ((_, (choices,)),) = menus[key].layouts
        if taken:
            made.append(move(key, choices[0], choices[taken]))
        if onward := [move(key, choices[taken], each) for each in choices[taken + 1 :]]:
            further.append(min(onward, key=best_first))
    return tuple(sorted(made, key=best_first)), tuple(sorted(further, key=best_first)[:RUNNERS_UP])
