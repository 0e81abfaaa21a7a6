"""The one figure of `validate`: both methods along the route, finer cells, and real stops."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from buscorridor.reports import drawing
from buscorridor.reports.drawing import BLACK, BLUE, GREEN, Picture, canvas, label
from buscorridor.reports.optimum import period_name
from buscorridor.reports.route_figures import ALONG, PER_KM, mark_stops
from buscorridor.reports.validation import cost_name, which_problem
from buscorridor.reports.wording import listing, signed_percent
from buscorridor.studies.refinement import CellOptimum
from buscorridor.studies.validate import Validation

MOST_PERIODS_DRAWN = 3
PERIOD_COLOURS = (BLUE, GREEN, drawing.PINK)
PALE_ORANGE = "#F6D48A"
ROW_HEIGHT_IN = 2.4
SMALLEST_CHANGE_DRAWN = 0.01
"""In percent. The axis spans at least this much, so that rounding error is drawn flat."""


def _validation(study: Validation) -> Picture:
    directions, coasts = list(study.programme.along), study.scenario.operations.coasting
    rows = [[f"density {n}" for n in (0, len(directions) - 1)]]
    rows += [[f"coasting {n}" for n in (0, len(directions) - 1)]] * coasts
    rows += [["cells", "stops"]]
    title = "Validation" if study.cross_check.passed else "Cross-check FAILED"
    picture, (placeholder,) = canvas(title, study.name, 0.9 + ROW_HEIGHT_IN * len(rows))
    placeholder.remove()
    panels = picture.subplot_mosaic(rows)  # type: ignore[arg-type]
    for number, direction in enumerate(directions):
        _density(panels[f"density {number}"], study, direction)
        if coasts:
            _coasting(panels[f"coasting {number}"], study, direction)
    _cells(panels["cells"], study)
    _real_stops(panels["stops"], study)
    return picture


def _along(axes: Axes, study: Validation, what: str, direction: str, unit: str) -> None:
    title = f"{what}: {label(direction, 18)}"
    if left_out := study.cross_check.left_out:
        title += f"\n{label(f'Both methods without {listing(left_out)}', 62)}"
    length_km = study.programme.along[direction].edges_km[-1]
    axes.set(title=title, xlabel=ALONG, ylabel=unit, xlim=(0, length_km))
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])


def _both(
    axes: Axes,
    edges_km: Sequence[float],
    closed_form: Sequence[float],
    programme: Sequence[float],
    colour: str = BLACK,
    name: str = "Programme",
) -> None:
    """A thin line for the programme over a thick one for the closed form, so that both show."""
    axes.stairs(closed_form, edges_km, baseline=None, color=PALE_ORANGE, lw=4, label="Closed form")
    axes.stairs(programme, edges_km, baseline=None, color=colour, lw=0.9, zorder=2, label=name)


def _density(axes: Axes, study: Validation, direction: str) -> None:
    check, cells = study.cross_check, study.programme.along[direction]
    densities = check.closed_form_density[direction], check.programme_density[direction]
    _both(axes, cells.edges_km, *densities)
    # The real stops come from the full problem's density, so they do not belong on another's.
    if not check.left_out:
        mark_stops(axes, cells, study.real_stops.plan.stop_km[direction], "Real stop")
    _along(axes, study, "Stop density", direction, PER_KM)


def _coasting(axes: Axes, study: Validation, direction: str) -> None:
    both, periods = study.compared, list(study.scenario.periods)
    programme, closed_form = both.programme.along[direction], both.closed_form.along[direction]
    shown = periods[:: math.ceil(len(periods) / MOST_PERIODS_DRAWN)]
    for period, colour in zip(shown, PERIOD_COLOURS, strict=False):
        speeds = closed_form.coast_speed_kmh[period], programme.coast_speed_kmh[period]
        name = f"Programme, {label(period_name(study.scenario, period))}"
        _both(axes, programme.edges_km, *speeds, colour, name)
    what = "Speed at which coasting ends" if shown == periods else "End of coasting, some periods"
    _along(axes, study, what, direction, "km/h")


def _cells(axes: Axes, study: Validation) -> None:
    outcomes = [resolution.outcome for resolution in study.resolutions]
    changes = [o.objective_change if isinstance(o, CellOptimum) else np.nan for o in outcomes]
    axes.axhline(0, color=drawing.GREY, lw=0.6)
    axes.plot(100 * np.array(changes), "o-", color=BLUE)
    names = []
    for at, (resolution, change) in enumerate(zip(study.resolutions, changes, strict=True)):
        names.append(f"{resolution.cell_m:g} m" + "\n(the scenario's)" * (resolution.halvings == 0))
        if resolution.halvings:
            text = "no optimum" if np.isnan(change) else signed_percent(change).text
            point = at, 100 * np.nan_to_num(change)
            axes.annotate(
                text,
                point,
                (0, -15 if point[1] < -1e-4 else 8),
                textcoords="offset points",
                ha="center",
            )
    reach = 1.5 * max(100 * np.nanmax(np.abs(changes)), SMALLEST_CHANGE_DRAWN)
    axes.set_xticks(range(len(names)), names)
    axes.set(xlim=(-0.4, len(names) - 0.6), ylim=(-reach, reach), xlabel="Length of a cell")
    axes.set(
        title=f"Halving the cells{which_problem(study)}", ylabel=f"{cost_name(study)}: change (%)"
    )


def _real_stops(axes: Axes, study: Validation) -> None:
    real = study.real_stops
    named = {"Riders": real.user_gap, "Operator": real.operator_gap, cost_name(study): real.gap}
    gaps = {name: gap for name, gap in named.items() if gap is not None}
    limit, last = 100 * real.tolerance, len(gaps) - 1
    band = f"The paper's {real.tolerance:.0%}"
    axes.barh(last, 2 * limit, 0.9, -limit, color="#E4E4E4", label=band)
    colours = [*[drawing.SKY] * last, BLUE]
    drawn = axes.barh(range(len(gaps)), [100 * gap for gap in gaps.values()], 0.5, color=colours)
    axes.bar_label(drawn, [signed_percent(gap).text for gap in gaps.values()], padding=3)
    axes.axvline(0, color=BLACK, lw=0.6)
    drawing.name_rows(axes, gaps)
    reach = 1.4 * max(limit, *(100 * abs(gap) for gap in gaps.values()))
    title = f"Real stops{which_problem(study)}" + ", which break a limit" * bool(real.plan.breaks)
    axes.set(title=title, xlabel="Change from the programme (%)", xlim=(-reach, reach))


FIGURES: dict[str, drawing.Figures] = {"validate": {"validation": _validation}}
