"""The report of an optimum without real stops: one from `optimise`, or an edited model's."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from buscorridor.reports.checks import calibration, things_to_check
from buscorridor.reports.designs import cells_sheet, design_sheets
from buscorridor.reports.document import (
    Cell,
    Document,
    Section,
    Sheet,
    assumptions_section,
    setting,
)
from buscorridor.reports.method import (
    LIMITS_EXPLAINED,
    NO_LIMIT_BINDS,
    is_worth_listing,
    limit_cells,
)
from buscorridor.reports.optimum import design_in_words, starts_in_words
from buscorridor.results.design import Design
from buscorridor.results.result import EditedResult, SavedDesign

STOPS_ARE_A_DENSITY = (
    "Its stops are a density, so it is no plan of real stops, and is not compared with today."
)
MOST_VALUES_SHOWN = 12
"""A variable with more values than this is shown as its range. The files hold every value."""


def design_document(result: SavedDesign | EditedResult) -> Document:
    """Lay out the optimum, what was edited in its model, and its limits."""
    scenario, design = result.scenario, result.programme
    checks, notes = things_to_check(scenario, result.warnings)
    service, costs = design_sheets(scenario, {"Programme": design})
    method = f"Solver: {design.solver}." if design.solver else "Solved in closed form."
    overview = [Section("Service", sheet=service), Section("Costs", sheet=costs, figures=["costs"])]
    values = [row for name, own in design.variables.items() for row in _values(name, own)]
    return Document(
        title=f"{result.name}, edited model" if design.edits else result.name,
        subtitle=f"{calibration(scenario)}Vehicle: {result.vehicle}. {method}",
        lead=[design_in_words(scenario, design) + starts_in_words(design), STOPS_ARE_A_DENSITY],
        caveats=checks,
        sections=[
            Section("Edits to the model", bullets=[f"You {edit}." for edit in design.edits]),
            *overview,
            Section("Your variables", sheet=_variables_in_brief(design)),
            _limits(design, result.currency),
            Section("Stop density and driving", figures=["density", "coasting"]),
        ],
        appendix=[Section("Notes", bullets=notes), assumptions_section(result.assumptions)],
        terminal=overview,
        more_sheets=[
            cells_sheet("continuum_cells", design),
            *([_variables(values)] if values else []),
        ],
    )


def _limits(design: Design, currency: str) -> Section:
    if not design.constraints:
        return Section("")
    if not (rows := [limit_cells(each) for each in design.constraints if is_worth_listing(each)]):
        return Section("Limits", [NO_LIMIT_BINDS])
    header = ["Limit", "Binds", f"Shadow price ({currency})"]
    return Section("Limits", [LIMITS_EXPLAINED], Sheet("limits", header, rows))


Value = tuple[str, tuple[str, ...], float | None]
"""A variable's name, one of its indices, and the value there."""


def _values(name: str, nested: Any, index: tuple[str, ...] = ()) -> Iterator[Value]:
    if not isinstance(nested, dict):
        yield name, index, nested
        return
    for key, inner in nested.items():
        yield from _values(name, inner, (*index, key))


def _row(value: Value) -> list[Cell]:
    name, index, number = value
    return [name, ", ".join(index), None if number is None else setting(number, 6)]


def _variables(values: list[Value]) -> Sheet:
    return Sheet("variables", ["Variable", "Index", "Value"], list(map(_row, values)))


def _variables_in_brief(design: Design) -> Sheet | None:
    shown: list[Value] = []
    for name, nested in design.variables.items():
        values = list(_values(name, nested))
        numbers = [number for *_, number in values if number is not None]
        if len(numbers) > MOST_VALUES_SHOWN:
            ends = {"least": min(numbers), "most": max(numbers)}
            values = [(name, (f"the {end} of {len(numbers)}",), n) for end, n in ends.items()]
        shown += values[:MOST_VALUES_SHOWN]
    return replace(_variables(shown), name="") if shown else None
