"""Today's service, the traffic delay that it shows, and the basis on which it is costed."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from buscorridor.corridor.maths import column, rounded_up
from buscorridor.corridor.route import Corridor, cut_into_cells
from buscorridor.programme.service import Service, real_service
from buscorridor.scenario.records import Scenario


@lru_cache(maxsize=4)
def todays_service(corridor: Corridor, whole_buses: bool = False) -> Service | None:
    """Today's stops and headways, without coasting, run with the corridor's vehicle and riders."""
    stop_km, headway = corridor.today_km, corridor.today_headway
    if stop_km is None or headway is None:
        return None
    return real_service(corridor, stop_km, headway, whole_buses=whole_buses)


def corridor_of(scenario: Scenario) -> Corridor:
    """The corridor, with the traffic delays that reproduce today's running times where given.

    They are found on today's own bus and riders, so a what-if keeps the traffic.
    """
    corridor, periods = cut_into_cells(scenario), scenario.periods
    observed = column(period.current_running_min for period in periods.values())
    counted = column(period.current_buses for period in periods.values())
    if np.isnan([observed, counted]).all():
        return corridor
    as_today = scenario.as_today()
    today = todays_service(corridor if as_today is scenario else cut_into_cells(as_today))
    if today is None:
        return corridor

    modelled = 60 * today.headway * today.running
    unexplained = np.fmax(observed - modelled, 0.0) / 60
    delay = corridor.rates.delay_per_km + unexplained / sum(
        d.length for d in corridor.directions.values()
    )
    warnings = [
        f"Today's running time in {name}, {minutes:.1f} min, cannot be reproduced: with no "
        f"traffic delay the model takes {free:.1f} min. Raise cruise_speed_kmh, or lower door_s, "
        "re_entry_s and the boarding times."
        for name, minutes, free in zip(periods, observed.flat, modelled.flat, strict=True)
        if minutes < free
    ]
    needed = today.needed + unexplained / today.headway
    whole_buses = bool((rounded_up(needed) == counted).all())
    if not whole_buses and not np.isnan(counted).all():
        differences = ", ".join(
            f"{name} has {'none given' if np.isnan(given) else f'{given:g}'} and needs {own:.1f}"
            for name, given, own in zip(periods, counted.flat, needed.flat, strict=True)
            if given != rounded_up(own)
        )
        warnings.append(
            f"current_buses is not today's cycle over its headway, rounded up: {differences}. So "
            "costs are by bus-hours, not whole buses. Check the layover and the running times."
        )
    rates = replace(corridor.rates, delay_per_km=delay)
    return replace(corridor, rates=rates, whole_buses=whole_buses, warnings=tuple(warnings))
