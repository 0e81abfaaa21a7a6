"""The advice on each stop, as a table and as GeoJSON."""

import json
from collections.abc import Sequence

from buscorridor.reports.document import Section, Sheet
from buscorridor.reports.maps import streets
from buscorridor.reports.wording import amount
from buscorridor.results.plan import StopAdvice
from buscorridor.scenario.records import Scenario

EXPLAINED = (
    "Riders are boardings plus alightings, and the extra walk is their mean. Overruling is what "
    "the opposite decision at that stop would add to all costs."
)


def stop_sheet(scenario: Scenario, advice: Sequence[StopAdvice]) -> Sheet:
    header = ["Direction", "Km", "Stop id", "Name", "Action", "Riders a day", "Extra walk (m)"]
    header += ["Stop before (m)", "Stop after (m)", "Seconds a trip"]
    header += [f"Overrule ({scenario.currency}/day)", "Breaks spacing"]
    header += ["Stop before", "Stop after", "Lat", "Lon", "Reason"]
    rows = [
        (
            *(s.direction, amount(s.km, 2), s.stop_id, s.name, s.action, s.riders_per_day),
            *(s.extra_walk_m, s.previous_m, s.next_m, amount(s.seconds_saved, 1)),
            *(amount(s.overrule_cost, 2), "yes" if s.overruling_breaks_spacing else ""),
            *(s.previous_stop, s.next_stop, amount(s.lat, 5), amount(s.lon, 5), s.reason),
        )
        for s in advice
    ]
    counts = bool(scenario.demand.counts)
    changed = frozenset(n for n, stop in enumerate(advice) if counts and stop.action != "keep")
    return Sheet("plan_stops", header, rows, changed, sortable=True, marks_changes=counts)


def stop_section(scenario: Scenario, advice: Sequence[StopAdvice], option: str | None) -> Section:
    names = ["Stop id", "Name"] if scenario.demand.counts else []
    shown = ["Direction", "Km", *names, "Action", "Riders a day", "Extra walk (m)"]
    shown += [f"Overrule ({scenario.currency}/day)", "Reason"]
    view = stop_sheet(scenario, advice).view({title: title for title in shown})
    title = f"Stop list: {option}" if option else "Stop list"
    return Section(title, [EXPLAINED], view, option=option)


def geojson(scenario: Scenario, advice: Sequence[StopAdvice]) -> str | None:
    """A point for each stop, and a line for each direction. None without coordinates."""

    def feature(kind: str, coordinates: Sequence[object], properties: object) -> dict[str, object]:
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    features = [
        feature("Point", [s.lon, s.lat], s.model_dump(exclude={"lat", "lon"}))
        for s in advice
        if s.lat is not None and s.lon is not None
    ]
    features += [
        feature("LineString", line[:, [2, 1]].tolist(), {"direction": name, "route": scenario.name})
        for name, line in streets(scenario).items()
    ]
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection, ensure_ascii=False) if features else None
