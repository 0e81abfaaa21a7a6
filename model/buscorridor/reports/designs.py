"""Tables that set designs side by side."""

from collections.abc import Iterator, Mapping

import numpy as np

from buscorridor.reports.document import Labelled, Sheet, side_by_side
from buscorridor.reports.wording import amount
from buscorridor.results.design import Design
from buscorridor.results.plan import StopPlan
from buscorridor.scenario.records import Scenario

GROUP_TITLES = {"user": "Riders' cost", "operator": "Operator's cost", "pollution": "Pollution"}


def design_sheets(scenario: Scenario, designs: Mapping[str, Design]) -> tuple[Sheet, Sheet]:
    """The service and the costs, in which the totals are strong."""
    header, unit = ["", *designs], f"({scenario.currency}/day)"
    decimals = 0 if next(iter(designs.values())).cost.total >= 100 else 3
    service = side_by_side(_service(scenario, design) for design in designs.values())
    costs = side_by_side(_costs(design, unit, decimals) for design in designs.values())
    totals = {f"{title} {unit}" for title in (*GROUP_TITLES.values(), "Total")}
    strong = frozenset(n for n, row in enumerate(costs) if row[0] in totals)
    return Sheet("service", header, service), Sheet("costs", header, costs, strong)


def _service(scenario: Scenario, design: Design) -> Iterator[Labelled]:
    counts_links = not (scenario.is_loop or isinstance(design, StopPlan))
    for direction, stops in design.stops.items():
        yield f"Stops, {direction}", stops + counts_links
    for direction in design.stops:
        yield f"Mean spacing, {direction} (m)", design.mean_spacing_m(direction)
    for period, headway in design.headway_min.items():
        yield f"Headway, {period} (min)", amount(headway, 1)
    if scenario.operations.coasting:
        for period in design.headway_min:
            yield f"Brake from, {period} (km/h)", amount(route_coast_speed_kmh(design, period), 1)
    yield "Fleet", amount(design.fleet, 2)
    yield "Fleet, whole buses", design.whole_fleet
    if scenario.bus.charging:
        yield "Energy (kWh/day)", design.energy_kwh
        yield "Chargers", amount(design.chargers, 2)


def route_coast_speed_kmh(design: Design, period: str) -> float:
    """Return the mean speed at which coasting ends, over the length of all directions."""
    speeds = [design.mean_coast_speed_kmh(direction, period) for direction in design.along]
    return float(np.average(speeds, weights=[a.edges_km[-1] for a in design.along.values()]))


def _costs(design: Design, unit: str, decimals: int) -> Iterator[Labelled]:
    for group, title in GROUP_TITLES.items():
        if len(items := design.cost.paid_by(group)) > 1:
            yield from _items(items, decimals)
        yield f"{title} {unit}", amount(sum(items.values()), decimals)
    yield from _items(design.cost.paid_by(None), decimals)
    yield f"Total {unit}", amount(design.cost.total, decimals)
    for pollutant, kg in design.emissions_kg.items():
        yield f"{pollutant} (kg/day)", amount(kg, 2)


def _items(items: Mapping[str, float], decimals: int) -> Iterator[Labelled]:
    return ((item_title(item), amount(cost, decimals)) for item, cost in items.items())


def item_title(item: str) -> str:
    """Return a cost item's name as a label. The capitals in a user's own name are kept."""
    return item[0].upper() + item[1:]


def cells_sheet(name: str, design: Design) -> Sheet:
    """Return spacing, speeds and load in each period and each cell or link."""
    records = design.along_records()
    rows = [[v if isinstance(v, str) else amount(v, 3) for v in row.values()] for row in records]
    return Sheet(name, list(records[0]), rows)
