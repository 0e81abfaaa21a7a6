"""Figures 2 to 6 of the paper, in its layout, drawn from our designs."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from buscorridor.corridor.maths import Array
from buscorridor.corridor.ridership import midpoints
from buscorridor.reports import drawing
from buscorridor.reports.drawing import BLUE, GREY, VERMILION, Picture, canvas
from buscorridor.reports.paper.tables import VEHICLES
from buscorridor.reports.route_figures import PER_KM
from buscorridor.results.design import AlongRoute
from buscorridor.studies.paper.records import DIRECTIONS, PaperStudy

PERIOD_TITLES = {"peak": "peak", "off_peak": "off-peak"}
ON_CORRIDOR = "Location on the corridor (km from its west end)"
YUAN_PER_DOLLAR = 6.8
"""At this rate, the prices of buses in the paper's Table 1 are round figures in yuan."""


def _name(study: PaperStudy) -> str:
    return study.name + ", with changes" * bool(study.changes)


def _on_corridor(km: Sequence[float], direction: str) -> Array:
    """Turn distances from a direction's first stop to its last into the paper's one axis."""
    return np.array(km) if direction == "east" else km[-1] - np.array(km)


def _round_ticks(picture: Picture) -> Picture:
    for axes in picture.axes:
        axes.locator_params(nbins=7, steps=[1, 2, 5, 10])
    return picture


def _demand(study: PaperStudy) -> Picture:
    picture, panels = canvas("Figure 2. Boarding and alighting", _name(study), 4.4, (1, 2))
    for axes, (period, title) in zip(panels, PERIOD_TITLES.items(), strict=True):
        for direction, sign in zip(DIRECTIONS, (1, -1), strict=True):
            demand = study.demand[direction]
            edges = _on_corridor(demand.edges_km, direction)
            for name, flow, colour, dashes in (
                ("Boarding", demand.boardings_per_km_h, BLUE, "-"),
                ("Alighting", demand.alightings_per_km_h, VERMILION, "--"),
            ):
                riders = sign * np.array(flow[period])
                axes.stairs(riders, edges, baseline=None, ls=dashes, color=colour, label=name)
        reach = 1.2 * max(map(abs, axes.get_ylim()))
        axes.axhline(0, color=GREY, lw=0.8)
        axes.text(0.02, 0.97, "Eastbound →", transform=axes.transAxes, va="top")
        axes.text(0.02, 0.03, "← Westbound", transform=axes.transAxes)
        axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):,g}")
        axes.set(xlabel=ON_CORRIDOR, ylabel="Riders per km and hour", xmargin=0)
        axes.set(title=f"{title.capitalize()} (assumed shape, fitted size)", ylim=(-reach, reach))
    return _round_ticks(picture)


def _stop_locations(study: PaperStudy) -> Picture:
    shape = len(study.vehicles), len(DIRECTIONS)
    title = "Figure 3. Optimal stop locations"
    picture, panels = canvas(title, _name(study), 9.2, shape, sharex="col", sharey=True)
    for row, (vehicle, designs) in enumerate(study.vehicles.items()):
        for column, direction in enumerate(DIRECTIONS):
            axes, cells = panels[2 * row + column], designs.with_coasting.along[direction]
            stop_km = designs.real_stops.stop_km[direction]
            _density_and_stops(axes, cells, stop_km, direction)
            heading = f"{_panel(row, vehicle)}, {direction}bound: {len(stop_km)} stops"
            axes.set(title=heading, ylabel=PER_KM * (column == 0), xmargin=0.015)
    for axes in panels[-2:]:
        axes.set_xlabel(ON_CORRIDOR)
    axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    return _round_ticks(picture)


def _density_and_stops(
    axes: Axes, cells: AlongRoute, stop_km: Sequence[float], direction: str
) -> None:
    edges, stops = (_on_corridor(km, direction) for km in (cells.edges_km, stop_km))
    density, text = 1000 / np.array(cells.spacing_m), "Boundary of a stop's market"
    full_height = axes.get_xaxis_transform()
    axes.vlines(midpoints(stops), 0, 1, GREY, "dashed", label=text, lw=0.6, transform=full_height)
    axes.stairs(density, edges, baseline=None, color=BLUE, label="Stop density")
    at_stops = density[np.searchsorted(cells.edges_km[1:-1], stop_km)]
    axes.plot(stops, at_stops, "o", color=VERMILION, ms=4, label="Stop")


def _coasting(number: int, period: str, study: PaperStudy) -> Picture:
    title = f"Figure {number}. Speed at which coasting ends, {PERIOD_TITLES[period]}"
    picture, panels = canvas(title, _name(study), 6.4, (2, 2), sharex=True, sharey=True)
    for n, (vehicle, designs) in enumerate(study.vehicles.items()):
        for direction, colour in zip(DIRECTIONS, (BLUE, VERMILION), strict=True):
            cells, name = designs.with_coasting.along[direction], f"{direction.capitalize()}bound"
            edges, speeds = _on_corridor(cells.edges_km, direction), cells.coast_speed_kmh[period]
            panels[n].stairs(speeds, edges, baseline=None, color=colour, lw=1.3, label=name)
            mean = study.beside[vehicle]["with_coasting"][f"{direction}_{period}_coast_speed_kmh"]
            text = f"{name}: the paper's mean"
            panels[n].axhline(mean.paper, color=colour, ls=":", lw=1.1, label=text)
        panels[n].set(title=_panel(n, vehicle), xmargin=0)
        panels[n].set(xlabel=ON_CORRIDOR * (n >= 2), ylabel="km/h" * (n % 2 == 0))
    panels[0].set_ylim(0, None)
    return _round_ticks(picture)


def _life_span(study: PaperStudy) -> Picture:
    picture, panels = canvas("Figure 6. Cumulative cost", _name(study), 6.8, (2, 2), sharey="row")
    measures = {"operator": "without pollutant costs", "with_pollution": "with pollutant costs"}
    bases = {"per_bus": "One bus", "per_route": "The route"}
    charts = [(basis, measure) for basis in bases for measure in measures]
    for n, (basis, measure) in enumerate(charts):
        for vehicle, designs in study.vehicles.items():
            costs = getattr(designs.life_cycle, basis)[measure]
            text = f"{VEHICLES[vehicle]} ({designs.life_cycle.buses} buses)"
            panels[n].plot(np.divide(costs, 1e6), label=text)
        panels[n].set(title=f"({'abcd'[n]}) {bases[basis]}, {measures[measure]}", xmargin=0)
        panels[n].set(xlabel="Year", ylabel="Million $" * (n % 2 == 0))
        panels[n].locator_params("x", integer=True, steps=[1, 5, 10])
    for axes in panels[1::2]:
        axes.set_ylim(0, None)
        _add_yuan(axes)
    return picture


def _add_yuan(axes: Axes) -> None:
    """The paper's axis is in tens of thousands of yuan."""
    scale = 1e6 * YUAN_PER_DOLLAR / 1e4
    yuan = axes.secondary_yaxis("right", (partial(np.multiply, scale), lambda y: y / scale))  # type: ignore[operator]
    yuan.yaxis.set_major_formatter(lambda value, _: f"{value:,g}")
    yuan.set_ylabel("Ten thousand yuan")


def _panel(number: int, vehicle: str) -> str:
    return f"({'abcd'[number]}) {VEHICLES[vehicle]}"


FIGURES: dict[str, drawing.Figures] = {
    "paper": {
        "figure_2": _demand,
        "figure_3": _stop_locations,
        "figure_4": partial(_coasting, 4, "peak"),
        "figure_5": partial(_coasting, 5, "off_peak"),
        "figure_6": _life_span,
    }
}
