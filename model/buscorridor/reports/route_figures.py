"""Figures of one route."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from buscorridor.corridor.maths import Array
from buscorridor.corridor.ridership import market_bounds, midpoints
from buscorridor.reports import drawing
from buscorridor.reports.designs import item_title
from buscorridor.reports.drawing import BLACK, BLUE, GREEN, VERMILION, Picture, canvas, label
from buscorridor.reports.maps import daily, streets
from buscorridor.reports.route import shown_plan
from buscorridor.reports.wording import clock
from buscorridor.results.design import AlongRoute, Design
from buscorridor.results.result import TODAY_TITLES, Result, SavedDesign
from buscorridor.studies.evaluate import Evaluation

ALONG, PER_KM = "Distance from the first stop (km)", "Stops per km"
MOST_PERIODS_DRAWN = 8
LINKS_DRAWN = 8
REGIME_COLOURS = {"accelerate": VERMILION, "cruise": BLUE, "coast": GREEN, "brake": BLACK}
ACTIONS = {"keep": ("o", BLUE), "remove": ("x", VERMILION), "add": ("^", GREEN)}


def _name(result: Result | SavedDesign | Evaluation) -> str:
    """Return the scenario's name, and say so if the figure is of an edited model."""
    is_edited = result.kind in ("edited", "design") and result.programme.edits
    return f"{label(result.name, 45)}, edited model" if is_edited else result.name


def _by_direction(
    title: str, result: Result | SavedDesign, unit: str
) -> tuple[Picture, dict[str, Axes]]:
    along = result.programme.along
    height = 1.2 + 2 * len(along)
    picture, column = canvas(title, _name(result), height, (len(along), 1), 0.7, sharey=True)
    panels = dict(zip(along, column, strict=True))
    for name, axes in panels.items():
        axes.set(title=label(name), xlim=(0, along[name].edges_km[-1]), ylabel=unit)
    axes.set_xlabel(ALONG)
    return picture, panels


def _demand(result: Result) -> Picture:
    """The paper's Figure 2 over the whole day, with each period's load beneath."""
    scenario, periods, ways = result.scenario, list(result.scenario.periods), len(result.demand)
    shown = periods[:: math.ceil(len(periods) / MOST_PERIODS_DRAWN)]
    title = "Demand and load" if shown == periods else "Demand, and load in some of the periods"
    picture, panels = canvas(title, result.name, 5.4, (2, ways), 0.85, sharex="col", sharey="row")
    for n, (name, demand) in enumerate(result.demand.items()):
        ends, loads, edges = panels[n], panels[ways + n], np.array(demand.edges_km)
        ons = daily(scenario, demand.boardings_per_km_h)
        offs = daily(scenario, demand.alightings_per_km_h)
        ends.stairs(ons, edges, fill=True, color=drawing.SKY, label="Boardings (up)")
        ends.stairs(-offs, edges, fill=True, color=drawing.GREY, label="Alightings (down)")
        for period in shown:
            text = label(clock(scenario, period), 25)
            loads.plot(midpoints(edges), demand.load_per_h[period], label=text)
        ends.set_title(label(name))
        loads.set_xlabel(ALONG)
    panels[0].yaxis.set_major_formatter(lambda value, _: f"{abs(value):,g}")
    panels[0].set_ylabel("Riders a day per km")
    panels[ways].set(ylabel="Riders aboard per hour", ylim=(0, None))
    return picture


def mark_stops(axes: Axes, cells: AlongRoute, stop_km: Sequence[float], name: str) -> None:
    """Put a dot on the curve of stop density at each stop. `name` goes in the legend."""
    under = np.searchsorted(cells.edges_km[1:-1], stop_km)
    density = 1000 / np.array(cells.spacing_m)[under]
    axes.plot(stop_km, density, "o", color=VERMILION, ms=3.5, clip_on=False, label=name)


def _draw_density(axes: Axes, cells: AlongRoute) -> None:
    density = 1000 / np.array(cells.spacing_m)
    axes.stairs(density, cells.edges_km, baseline=None, color=BLUE, label="Programme")


def _density_alone(result: Result | SavedDesign) -> Picture:
    picture, panels = _by_direction("Stop density", result, PER_KM)
    for name, axes in panels.items():
        _draw_density(axes, result.programme.along[name])
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    return picture


def _density(result: Result) -> Picture:
    """With a profile the stops are those placed from the density, as in the paper's Figure 3."""
    title, plan, _ = shown_plan(result)
    from_density = result.plan if result.scenario.plan.method == "density" else result.other_plan
    if result.scenario.demand.profile and from_density:
        title, plan = "placed from the density", from_density
    picture, panels = _by_direction("Stop density, real stops and their markets", result, PER_KM)
    for name, axes in panels.items():
        cells, km = result.programme.along[name], np.array(plan.stop_km[name])
        bounds, full_height = market_bounds(km), axes.get_xaxis_transform()
        bands = list(zip(bounds[:-1], np.diff(bounds), strict=True))[::2]
        text = "Every other stop's market"
        axes.broken_barh(bands, (0, 1), transform=full_height, color="#ECECEC", label=text)
        _draw_density(axes, cells)
        mark_stops(axes, cells, plan.stop_km[name], f"Stop ({title})")
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    return picture


def _coasting(result: Result | SavedDesign) -> Picture | None:
    """The paper's Figures 4 and 5."""
    if not result.scenario.operations.coasting:
        return None
    title = "Speed at which coasting ends, in the programme"
    picture, panels = _by_direction(title, result, "km/h")
    for name, axes in panels.items():
        cells = result.programme.along[name]
        for period, speeds in cells.coast_speed_kmh.items():
            axes.plot(midpoints(np.array(cells.edges_km)), speeds, lw=1.1, label=label(period))
    return picture


def _cross_check(result: Result) -> Picture:
    check = result.cross_check
    simplified = ", both simplified" if check.left_out else ""
    picture, panels = _by_direction(f"Programme over closed form{simplified}", result, PER_KM)
    for name, axes in panels.items():
        edges = result.programme.along[name].edges_km
        closed, programme = check.closed_form_density[name], check.programme_density[name]
        axes.stairs(closed, edges, baseline=None, color=drawing.ORANGE, lw=3.5, label="Closed form")
        axes.stairs(programme, edges, baseline=None, color=BLACK, lw=0.8, label="Programme")
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    return picture


def _speed(result: Result) -> Picture:
    plan = shown_plan(result)[1]
    period = max(plan.buses, key=plan.buses.__getitem__)
    when = label(clock(result.scenario, period), 25)
    picture, panels = _by_direction(f"Speed over the first links, {when}", result, "km/h")
    for name, axes in panels.items():
        links, km = plan.along[name], plan.stop_km[name]
        last = min(LINKS_DRAWN, len(km) - 1)
        curves: dict[str, list[Array]] = {}
        for j in range(last):
            at, top, coast = km[j], links.top_speed_kmh[period][j], links.coast_speed_kmh[period][j]
            speeds = (0, top, top, coast, 0)
            for n, regime in enumerate(REGIME_COLOURS):
                length = plan.regime_m[name][period][regime][j] / 1000
                # At a steady rate, the square of the speed is linear in distance.
                x, squared = np.linspace((at, speeds[n] ** 2), (at + length, speeds[n + 1] ** 2)).T
                if length > 1e-5:
                    curves.setdefault(regime, []).append(np.array([[*x, np.nan], [*squared, 0]]))
                at += length
        for regime, parts in curves.items():
            (x, squared), dashes = np.hstack(parts), "--" if regime == "coast" else "-"
            axes.plot(x, squared**0.5, dashes, color=REGIME_COLOURS[regime], lw=2, label=regime)
        axes.set_xlim(0, km[last])
    axes.set_ylim(0, None)
    return picture


def _stops(result: Result | Evaluation) -> Picture:
    """A row for each plan, under the day's load. Today's row marks what the first plan removes."""
    if isinstance(result, Result):
        title, first, _ = shown_plan(result)
        plans, today, demand = {title: first}, result.today, result.demand
    else:
        first, today, demand = result.proposal, result.current, {}
        other = "Recommended" if result.recommended else "Plan"
        plans = {"Yours": first, other: result.recommended or result.plan}
    rows, ways = ({"Today": today} if today else {}) | plans, len(first.stop_km)
    loads = {name: daily(result.scenario, own.load_per_h) for name, own in demand.items()}
    above, fullest = 2.6 * bool(loads), max(map(max, loads.values()), default=0) or 1
    height = 1.05 + (0.6 + 0.27 * (len(rows) + above)) * ways
    picture, panels = canvas("Where the stops are", result.name, height, (ways, 1), 1.6)
    for direction, axes in zip(first.stop_km, panels, strict=True):
        ticks = {float(n): f"{t} ({p.stops[direction]:g})" for n, (t, p) in enumerate(rows.items())}
        if loads:
            centres = midpoints(np.array(demand[direction].edges_km))
            top = -0.6 - above * loads[direction] / fullest
            axes.fill_between(centres, -0.6, top, color="#C9D3DB", lw=0, label="Riders aboard")
            ticks[top.min()] = f"{max(loads[direction]):,.0f} a day"
        for row, plan in enumerate(rows.values()):
            km = np.array(plan.stop_km[direction])
            reference = first if plan is today else today or plan
            stays = np.isin(km, reference.stop_km[direction])
            change = ("remove", "Removed") if plan is today else ("add", "New stop")
            axes.axhline(row, color="#DDDDDD", zorder=0)
            for chosen, action, text in ((stays, "keep", "Stop"), (~stays, *change)):
                marker, colour = ACTIONS[action]
                size = 3 if len(km) > 60 and action == "keep" else 5.5
                if chosen.any():
                    at = km[chosen], np.full(chosen.sum(), row)
                    axes.plot(*at, marker, color=colour, markersize=size, label=text)
        axes.set_yticks(list(ticks), ticks.values())
        axes.set(title=label(direction), ylim=(len(rows) - 0.4, -0.6 - above), xmargin=0.01)
    axes.set_xlabel(ALONG)
    return picture


def _costs(result: Result | SavedDesign | Evaluation) -> Picture:
    designs: Mapping[str, Design | None]
    if result.kind == "solve":
        title, plan, _ = shown_plan(result)
        designs = {title: plan, TODAY_TITLES[result.basis]: result.today}
    elif result.kind == "evaluate":
        designs = result.designs()
    else:
        designs = {"Programme": result.programme}
    costs = {title: design.cost.by_item() for title, design in designs.items() if design}
    items = list(dict.fromkeys(item for each in costs.values() for item in each))
    # Long names of added items need a measured margin.
    margin = 0.95 if max(map(len, items)) <= len("pollution") else None
    height = 1.8 + 0.16 * len(items) * len(costs)
    picture, (axes,) = canvas("Cost by item", _name(result), height, left_in=margin)
    bars = {title: [each.get(item, 0.0) for item in items] for title, each in costs.items()}
    drawing.bars(axes, map(item_title, items), bars)
    axes.set_xlabel(f"{label(result.currency)} a day")
    return picture


def _map(result: Result) -> Picture | None:
    title, _, advice = shown_plan(result)
    if not (lines := list(streets(result.scenario).values())):
        return None
    _, lats, lons = np.vstack(lines).T
    stretch = 1 / max(math.cos(math.radians(lats.mean())), 0.05)
    shape = (np.ptp(lats) * stretch + 1e-4) / (np.ptp(lons) + 1e-4)
    height = float(np.clip(2 + 9 * shape, 4, 7.5))
    picture, (axes,) = canvas(f"Map of the stops ({title})", result.name, height, left_in=0.9)
    for points in lines:
        axes.plot(points[:, 2], points[:, 1], "-", color="#CCCCCC", zorder=0)
    for action, (marker, colour) in ACTIONS.items():
        if places := [(s.lon, s.lat) for s in advice if s.action == action and s.lat is not None]:
            size = 3 if action == "keep" else 6
            axes.plot(*np.array(places).T, marker, color=colour, markersize=size, label=action)
    axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
    axes.set_aspect(stretch, adjustable="datalim")
    return picture


WITHOUT_STOPS: drawing.Figures = {"costs": _costs, "density": _density_alone, "coasting": _coasting}
FIGURES: dict[str, drawing.Figures] = {
    "design": WITHOUT_STOPS,
    "edited": WITHOUT_STOPS,
    "solve": {
        "stops": _stops,
        "map": _map,
        "costs": _costs,
        "demand": _demand,
        "density": _density,
        "coasting": _coasting,
        "speed": _speed,
        "cross_check": _cross_check,
    },
    "evaluate": {"stops": _stops, "costs": _costs},
}
