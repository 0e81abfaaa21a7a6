"""The plan's stops with whole buses in each period, whose time to spare is extra layover."""

from dataclasses import replace

import numpy as np

from buscorridor.costing.today import todays_service
from buscorridor.plan.fixed_stops import Trial
from buscorridor.plan.runnable import Terms, best_runnable
from buscorridor.programme.service import Service

MOST_HEADWAYS = 120


def make_timetable(plan: Trial) -> Service | None:
    """The cheapest found that meets every limit, or None. No today that does is cheaper."""
    service, pricing = plan.service, plan.pricing
    scenario, today = service.corridor.scenario, todays_service(service.corridor, True)
    low, high = scenario.limits.min_headway_min, scenario.limits.max_headway_min
    minutes = np.unique(scenario.plan.headways_min or np.arange(1.0, high + 1))
    minutes = minutes[(minutes >= low) & (minutes <= high)]
    distance = np.abs(np.log(minutes / service.headway_min)).min(axis=0)
    hours = np.sort(minutes[np.argsort(distance, kind="stable")[:MOST_HEADWAYS]]) / 60
    terms = Terms(pricing.constraints, hours[:, None, None] + 0 * service.headway, whole_buses=True)
    best = best_runnable(service.pieces, pricing, terms) if len(hours) else None
    if today is None or (best and best.merit <= today.merit):
        return best
    terms = replace(terms, headways=np.concatenate([terms.headways, [today.headway]]))
    if not terms.are_met_by(today):
        return best
    found = [today, *(best_runnable(own.pieces, pricing, terms) for own in (service, today))]
    return min(filter(None, found), key=lambda own: own.merit)
