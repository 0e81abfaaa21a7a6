"""One route as the schedulers get it: its stops, its trips, and what they should know of them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from buscorridor.caveats import uncalibrated
from buscorridor.corridor.maths import rounded_up
from buscorridor.reports.maps import point_at
from buscorridor.reports.options import round_trips
from buscorridor.reports.schedule.trips import Trip, trips_of
from buscorridor.reports.wording import some
from buscorridor.results.plan import StopAdvice, StopPlan
from buscorridor.scenario.records import Scenario, Stop
from buscorridor.scenario.settings import Site

MOST_CALLS = 2_000_000
"""Trips times stops, on one route."""


@dataclass(frozen=True)
class Route:
    id: str
    scenario: Scenario
    plan: StopPlan
    advice: Sequence[StopAdvice]

    @cached_property
    def trips(self) -> dict[str, Trip]:
        """By id."""
        trips = trips_of(self.scenario, self.plan)
        return {f"{self.id}-{n:03}": trip for n, trip in enumerate(trips, 1)}

    def block_id(self, trip: Trip) -> str:
        return f"{self.id}-b{trip.block:02}"

    @cached_property
    def stops(self) -> list[list[Stop]]:
        """By direction. One that has no position takes it from the shape."""
        found = []
        for name, own in self.scenario.directions.items():
            sites = {site.km: site for site in self.scenario.plan.sites if site.direction == name}
            known: dict[str, Stop | StopAdvice] = {
                row.stop_id: row for row in self.advice if row.direction == name
            }
            known |= {stop.id: stop for stop in own.stops}
            line, stops = np.array(own.shape), []
            for stop_id, km in zip(self.plan.stop_ids[name], self.plan.stop_km[name], strict=True):
                row = known.get(stop_id) or sites.get(km) or Site(direction=name, km=km)
                lat, lon = row.lat, row.lon
                if None in (lat, lon) and own.shape and line[0, 0] - 0.05 < km < line[-1, 0] + 0.05:
                    lat, lon = point_at(line, km)
                name_or_km = row.name or f"km {km:.2f}"
                stops.append(Stop(id=stop_id, name=name_or_km, km=km, lat=lat, lon=lon))
            found.append(stops)
        return found

    def why_no_trips(self) -> str | None:
        periods = self.scenario.periods
        if untimed := [name for name, period in periods.items() if not period.times]:
            return (
                "No trips.csv or gtfs.zip without clock times. In the scenario, add a line such as "
                f'times = "07:00-09:00,16:00-19:00" to these periods: {", ".join(untimed)}.'
            )
        if not self.plan.times:
            return "No trips.csv or gtfs.zip: this result has no times at stops. Solve it again."
        stops = sum(map(len, self.plan.stop_ids.values()))
        if stops * round_trips(self.scenario, self.plan) > MOST_CALLS:
            return f"No trips.csv or gtfs.zip: the limit is {MOST_CALLS:,} calls at stops a day."
        return None

    def why_no_feed(self) -> str | None:
        lost = [s.id for stops in self.stops for s in stops if s.lat is None or s.lon is None]
        if not lost:
            return None
        shape = "name a file of the street's line (direction, km, lat, lon) as demand.shape"
        if self.scenario.demand.profile:
            return f"No gtfs.zip without positions. In the scenario, {shape}."
        return (
            f"No gtfs.zip without positions. Give lat and lon for stops "
            f"{some(list(dict.fromkeys(lost)))} in the counts (or, for a new stop, in plan.sites); "
            f"or {shape}."
        )

    def notes(self) -> Iterator[str]:
        scenario, plan, trips = self.scenario, self.plan, self.trips.values()
        if uncalibrated(scenario):
            yield (
                "The trips' running times are not calibrated on observed ones. Give each period's "
                "current_running_min before scheduling from them."
            )
        if any(re.match(r"periods\..*\.(hours|times)$", key) for key in scenario.origins):
            yield "The periods' clock times are assumed. Check each period's times."
        blocks = max(trip.block for trip in trips)
        if blocks > (buses := int(rounded_up(max(plan.buses.values())))):
            yield (
                f"The trips take {blocks} blocks, where the plan has {buses} buses in service: it "
                "costs each period alone, and blocks must also bridge the changes of headway."
            )
        bus = scenario.bus
        if bus.charging == "depot" and plan.hard_day_trip_kwh:
            usable, used = (bus.battery_kwh or 0) * (bus.usable_share or 0), Counter[int]()
            for trip in trips:
                used.update({trip.block: plan.hard_day_trip_kwh[trip.period] / len(self.stops)})
            if flat := sum(kwh > usable for kwh in used.values()):
                yield (
                    f"On the hardest day {flat} of {blocks} blocks need more than the usable "
                    f"{usable:,.0f} kWh. Split them among the plan's {plan.whole_fleet} buses."
                )
