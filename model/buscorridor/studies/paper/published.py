"""The figures that the paper prints, and the same figures of our designs."""

from itertools import product

from buscorridor.files import shipped
from buscorridor.results.design import Design
from buscorridor.studies.checked_optimum import relative_change
from buscorridor.studies.paper.records import DIRECTIONS, PERIODS, Beside, VehicleDesigns

Figures = dict[str, dict[str, float]]
"""One vehicle's figures, by design and by name."""

DESIGNS = ("today", "with_coasting", "real_stops", "without_coasting")
HEADWAYS = tuple(f"{period}_headway_min" for period in PERIODS)
SPACINGS = tuple(f"{direction}_spacing_km" for direction in DIRECTIONS)
COSTS_PAID = ("user_cost", "operator_cost", "pollution_cost", "total_cost")
LINKS = tuple(f"{direction}_links" for direction in DIRECTIONS)
COAST_SPEEDS = tuple(f"{d}_{p}_coast_speed_kmh" for d, p in product(DIRECTIONS, PERIODS))
DESIGN_FIGURES = (*HEADWAYS, *SPACINGS, *COSTS_PAID)
"""The figures that every design has, in the order of the paper's rows."""


def published_figures() -> dict[str, Figures]:
    """Read Tables 3 to 5 from the package's data, by vehicle in the paper's order."""
    more_rows = shipped.read("yaan/paper_table_3.toml")
    vehicles = {}
    for vehicle, printed in shipped.read("yaan/paper.toml").items():
        figures = {name: dict(zip(DESIGN_FIGURES, printed[name], strict=True)) for name in DESIGNS}
        figures["with_coasting"].update(zip(COAST_SPEEDS, printed["coast_speed_kmh"], strict=True))
        rows = more_rows[vehicle]
        for name, saving in zip(DESIGNS[1:3], rows["saving_percent"], strict=True):
            figures[name].update(zip(LINKS, rows["stops"], strict=True), saving_percent=saving)
        figures["real_stops"]["difference_percent"] = rows["difference_percent"]
        vehicles[vehicle] = figures
    return vehicles


def our_figures(designs: VehicleDesigns) -> Figures:
    """Return the figures of one vehicle's designs, under the names of the published ones."""
    figures = {name: _design_figures(getattr(designs, name)) for name in DESIGNS}
    optimum, real_stops = designs.with_coasting, designs.real_stops
    speeds = (optimum.mean_coast_speed_kmh(d, p) for d, p in product(DIRECTIONS, PERIODS))
    figures["with_coasting"].update(zip(COAST_SPEEDS, speeds, strict=True))
    for name, direction in zip(LINKS, DIRECTIONS, strict=True):
        figures["with_coasting"][name] = optimum.stops[direction]
        figures["real_stops"][name] = real_stops.stops[direction] - 1
    for name, design in (("with_coasting", optimum), ("real_stops", real_stops)):
        change = relative_change(design.cost.total, designs.today.cost.total) or 0.0
        figures[name]["saving_percent"] = -100 * change
    difference = relative_change(real_stops.cost.total, optimum.cost.total) or 0.0
    figures["real_stops"]["difference_percent"] = 100 * abs(difference)
    return figures


def set_beside(published: Figures, ours: Figures) -> dict[str, dict[str, Beside]]:
    """Pair each published figure of one vehicle with ours, by design and by name."""

    def pair(design: str, name: str) -> Beside:
        theirs, value = published[design][name], ours[design][name]
        has_gap = theirs != 0 and not name.endswith("_percent")
        return Beside(paper=theirs, ours=value, gap=value / theirs - 1 if has_gap else None)

    return {design: {name: pair(design, name) for name in published[design]} for design in DESIGNS}


def _design_figures(design: Design) -> dict[str, float]:
    cost = design.cost
    values = (
        *(design.headway_min[period] for period in PERIODS),
        *(design.mean_spacing_m(direction) / 1000 for direction in DIRECTIONS),
        *(cost.user, cost.operator, cost.public, cost.total),
    )
    return dict(zip(DESIGN_FIGURES, values, strict=True))
