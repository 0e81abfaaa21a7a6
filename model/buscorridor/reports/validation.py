"""The report of `validate`: a verdict on each of its three checks, and the figures behind it."""

from collections.abc import Iterator

import numpy as np

from buscorridor.analytic.cross_check import largest_gap, speed_gap
from buscorridor.caveats import kind_of
from buscorridor.reports.designs import design_sheets
from buscorridor.reports.document import (
    Cell,
    Document,
    Section,
    Sheet,
    assumptions_section,
    side_by_side,
    warnings_section,
)
from buscorridor.reports.optimum import (
    check_in_words,
    coasting_rows,
    daily_cost,
    headway_rows,
    is_weighted,
    starts_in_words,
    stop_count,
)
from buscorridor.reports.screen import on_one_screen
from buscorridor.reports.wording import (
    amount,
    count,
    listing,
    order_of_size,
    percent,
    signed_percent,
    some,
)
from buscorridor.studies.refinement import CellOptimum, Resolution
from buscorridor.studies.validate import STOPS_RECOUNTED, Validation

METHODS = {"programme": "programme", "closed_form": "closed form"}
HEADWAYS_ON_SCREEN, SPEEDS_ON_SCREEN = 5, 2
SMALLEST_SHOWN = 1e-6
GAPS_EXPLAINED = (
    "The gap in cost decides the check, and may be at most {tolerance:.0e}. Each other gap is the "
    "largest relative difference in its period and any cell: in headway, in stop density, and in "
    "the speed at which coasting ends."
)
CELLS_EXPLAINED = (
    "Each change is from the scenario's own cells. That of headway is for the period that moves "
    "most. The closed form solves the other lengths wherever it has just matched the programme "
    "on the whole problem."
)
STOPS_EXPLAINED = (
    "A stop stands at each terminal, and wherever the integral of the density passes a whole "
    "number. Headways and driving are then optimised for those stops, which are costed one by one. "
    "Rules on keeping or pairing today's stops do not apply, as the programme has none."
)
FREE_STOPS = (
    "Counts do not say where between two stops riders come from. These stops test the programme, "
    "and are not a plan to build."
)


def validation_document(study: Validation) -> Document:
    """Lay out a `Validation` for the terminal, the page and the files."""
    check, counts = study.cross_check, bool(study.scenario.demand.counts)
    methods = "Programme and closed form"
    if check.left_out:
        methods += f", both without {listing(check.left_out)}"
    cells, stops = f"Halving the cells{which_problem(study)}", f"Real stops{which_problem(study)}"
    cell_sheet, stop_sheet = _cell_sheet(study), _stop_sheet(study)
    recounted = [text for text in study.method_warnings if text == STOPS_RECOUNTED]
    periods = len(study.scenario.periods)
    service, costs = design_sheets(study.scenario, study.designs())
    document = Document(
        title=f"{study.name}: validation",
        subtitle=f"Vehicle: {study.vehicle}. Solver: {study.solver}.",
        lead=[
            *study.relaxations,
            check_in_words(check) + starts_in_words(study.programme),
            _cells_in_words(study),
            " ".join([*_stops_in_words(study), *recounted]),
        ],
        sections=[
            Section("", figures=["validation"]),
            Section(
                methods,
                [GAPS_EXPLAINED.format(tolerance=check.tolerance)],
                _method_sheet(study, periods, periods),
            ),
            Section(cells, [CELLS_EXPLAINED], cell_sheet),
            Section(stops, [STOPS_EXPLAINED, *[FREE_STOPS] * counts], stop_sheet),
            warnings_section(study.warnings),
        ],
        appendix=[
            Section("Service", sheet=service),
            Section("Costs", sheet=costs),
            assumptions_section(study.assumptions),
        ],
        terminal=[
            Section(methods, sheet=_method_sheet(study, HEADWAYS_ON_SCREEN, SPEEDS_ON_SCREEN)),
            Section(cells, sheet=cell_sheet),
            Section(stops, sheet=stop_sheet),
        ],
    )
    warnings = [
        text
        for text in study.method_warnings
        if text not in (*study.relaxations, *recounted) and kind_of(text).rank != "report_only"
    ]
    return on_one_screen(document, "Check", warnings, "see the report from --out")


def which_problem(study: Validation) -> str:
    """Return the end of a title, where not every check is of the problem as it was given."""
    if study.set_aside:
        return f", without {count(len(study.set_aside), 'constraint')}"
    return ", in the full problem" if study.cross_check.left_out else ""


def cost_name(study: Validation) -> str:
    """What the checks compare, which is the sum of all costs unless the scenario weights them."""
    return "Objective" if is_weighted(study.scenario) else "All costs"


def _cost_title(study: Validation) -> str:
    return f"{cost_name(study)} ({study.currency} a day)"


def _cells_in_words(study: Validation) -> str:
    coarsest, finest = study.resolutions[0], study.resolutions[-1]
    own = next(each for each in study.resolutions if each.halvings == 0)
    if failed := [each for each in study.resolutions if not isinstance(each.outcome, CellOptimum)]:
        return f"With cells of {failed[-1].cell_m:g} m, NO OPTIMUM was found."
    if finest.halvings > 0:
        return f"Cutting the cells from {own.cell_m:g} m to {finest.cell_m:g} m {_moves(finest)}."
    if coarsest.halvings < 0:
        return (
            f"The cells of {own.cell_m:g} m could not be halved. Lengthening "
            f"them to {coarsest.cell_m:g} m {_moves(coarsest)}."
        )
    return "No other length of cell could be tried."


def _moves(resolution: Resolution) -> str:
    optimum = resolution.outcome
    assert isinstance(optimum, CellOptimum)
    cost, headway = (
        percent(abs(change))
        if abs(change) >= SMALLEST_SHOWN
        else f"under {percent(SMALLEST_SHOWN)}"
        for change in (optimum.objective_change, optimum.headway_change)
    )
    return f"moves the cost by {cost}, and the headway that moves most by {headway}"


def _stops_in_words(study: Validation) -> Iterator[str]:
    real = study.real_stops
    text = (
        f"Real stops placed from the density cost {percent(abs(real.gap))} "
        f"{'less' if real.gap < 0 else 'more'} than the programme"
    )
    if real.plan.breaks:
        yield f"{text}, but BREAK {some(list(real.plan.breaks), 2)}, so that is no fair test."
    else:
        yield f"{text}, {'within' if real.passed else 'OUTSIDE'} the paper's {real.tolerance:.0%}."
    if real.whole_chargers_gap > real.tolerance / 10:
        yield (
            f"Whole chargers alone add {percent(real.whole_chargers_gap)}: "
            f"{real.plan.chargers:g} against the programme's {study.programme.chargers:.2f}."
        )
    if study.scenario.demand.counts:
        yield "These stops ignore today's, and are no plan to build."


def _method_sheet(study: Validation, most_headways: int, most_speeds: int) -> Sheet:
    """With more periods than these limits, a row gives the range over them."""
    scenario, check = study.scenario, study.cross_check
    designs = study.compared.programme, study.compared.closed_form
    costs = [[(_cost_title(study), daily_cost(design.objective, 2))] for design in designs]
    stops = [
        [("Stops (the gap is in density)", stop_count(scenario, design))] for design in designs
    ]
    headway_gaps, speed_gaps = zip(*(_gaps_in(study, p) for p in scenario.periods), strict=True)
    groups = (
        (costs, [check.cost_gap]),
        ([headway_rows(scenario, d, most_headways) for d in designs], headway_gaps),
        (stops, [check.density_gap]),
        ([coasting_rows(scenario, d, most_speeds) for d in designs], speed_gaps),
    )
    rows: list[list[Cell]] = []
    for columns, gaps in groups:
        group = side_by_side(columns)
        # One row for the range over the periods has the largest of their gaps.
        shown = gaps if len(group) == len(gaps) else [max(gaps)] * len(group)
        rows += [[*row, order_of_size(gap)] for row, gap in zip(group, shown, strict=True)]
    corner = "Simpler problem" if check.left_out else ""
    header = [corner, "Programme", "Closed form", "Largest relative gap"]
    return Sheet("cross_check", header, rows)


def _gaps_in(study: Validation, period: str) -> tuple[float, float]:
    """Return the two methods' gap in one period's headway, and the largest in its coasting."""
    designs = study.compared.closed_form, study.compared.programme
    speeds = (np.hstack([a.coast_speed_kmh[period] for a in d.along.values()]) for d in designs)
    return largest_gap(*(d.headway_min[period] for d in designs)), speed_gap(*speeds)


def _cell_sheet(study: Validation) -> Sheet:
    header = ["Cell (m)", "Solved by", _cost_title(study), "Change", "In links", "In headway"]
    rows = [[f"{each.cell_m:g}", *_cell_figures(each)] for each in study.resolutions]
    own = frozenset(n for n, each in enumerate(study.resolutions) if each.halvings == 0)
    return Sheet("cells", header, rows, own)


def _cell_figures(resolution: Resolution) -> Iterator[Cell]:
    optimum = resolution.outcome
    if not isinstance(optimum, CellOptimum):
        yield "no optimum"
        return
    yield METHODS[optimum.method]
    yield daily_cost(optimum.objective, 2)
    if resolution.halvings:
        changes = optimum.objective_change, optimum.links_change, optimum.headway_change
        yield from map(signed_percent, changes)


def _stop_sheet(study: Validation) -> Sheet:
    designs = {"Programme": study.programme, "Real stops": study.real_stops.plan}
    rows: list[list[Cell]] = [
        [title, stop_count(study.scenario, d), amount(d.fleet, 2), daily_cost(d.objective, 2)]
        for title, d in designs.items()
    ]
    rows[-1].append(signed_percent(study.real_stops.gap))
    return Sheet("real_stops", ["", "Stops", "Buses", _cost_title(study), "Change"], rows)
