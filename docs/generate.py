"""Rewrite the manual's generated parts: each lies between <!-- its name --> and <!-- end -->."""

import json
import re
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pydantic import BaseModel

import buscorridor as bc
from buscorridor import size_limits
from buscorridor.corridor.rates import REGIMES
from buscorridor.programme.declaring import COSTS, LIMITS
from buscorridor.programme.quantities import NAMES
from buscorridor.reports.document import Sheet
from buscorridor.reports.paper import tables as paper_tables
from buscorridor.reports.paper.claims import claims_sheet
from buscorridor.scenario import settings
from buscorridor.scenario.defaults import DEFAULT_VALUES, catalogue, value_sets
from buscorridor.scenario.keys import leaves
from buscorridor.scenario.records import Origin

ROOT = Path(__file__).resolve().parents[1]
TABLES: dict[str, type[BaseModel]] = {
    "Top level": settings.Settings,
    "[demand]": settings.DemandSettings,
    "[periods.NAME]": settings.Period,
    "[passengers]": settings.Passengers,
    "[operations]": settings.Operations,
    "[vehicles.NAME]": settings.Vehicle,
    "[limits]": settings.Limits,
    "[model]": settings.ModelSettings,
    "[objective]": settings.Objective,
    "[[constraints]]": settings.Constraint,
    "[plan]": settings.PlanSettings,
    "[[plan.sites]]": settings.Site,
    "[[plan.no_stop]]": settings.Stretch,
    "[current]": settings.Current,
    "[life_cycle]": settings.LifeCycle,
    "[agency]": settings.Agency,
}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def names() -> str:
    rows = [
        (f"`{name}`", ", ".join(own.indices) + "; along the route" * own.along_route, own.meaning)
        for name, own in NAMES.items()
    ]
    return table(["name", "index", "meaning"], rows)


def costs() -> str:
    payers = {"user": "Riders", "operator": "Operator", "pollution": "Public"}
    rows = [(name, payers[own.paid_by], own.money.__doc__) for name, own in COSTS.items()]
    return table(["item", "paid by", "a day"], rows)


def limits() -> str:
    rows = [(f"`{name}`", own.inequality.__doc__, own.unit) for name, own in LIMITS.items()]
    return table(["limit", "inequality", "its shadow price is for"], rows)


def components() -> str:
    """List the components of a model that has every feature. Those by regime share a row."""
    features = {"vehicle": "us_battery_terminal", "limits.stop_capacity_pax": 30}
    features |= {"operations.coasting": True, "operations.top_speed": "optimise"}
    model = bc.build_model(bc.load(ROOT / "data" / "example", {"model.cell_m": 3000, **features}))
    any_of = {"REGIME": "|".join(REGIMES), "POLLUTANT": "|".join(model.pollutants)}
    rows = {}
    for kind in (pyo.Set, pyo.Var, pyo.Param, pyo.Expression, pyo.Objective, pyo.Constraint):
        for component in model.component_objects(kind):
            name, text = component.name, component.doc
            for placeholder, labels in any_of.items():
                name = re.sub(rf"(?<=_)({labels})(?=_|$)(?!_cost|_speed)", placeholder, name)
                text = re.sub(rf"'({labels})'", placeholder, text)
            meaning, unit, paper = re.split(r" Unit: |\. Paper: ", text)
            equation = "".join(re.findall(r"\[.*\]", paper))
            rows[name] = f"`{name}`", kind.__name__, _index_of(component), meaning, unit, equation
    listed = [row for name, row in rows.items() if name not in LIMITS]
    return table(["name", "kind", "index", "meaning", "unit", "paper"], listed)


def _index_of(component: Any) -> str:
    words = []
    for index in component.index_set().subsets() if component.is_indexed() else ():
        if component.model().component(index.name) is index:
            words.append(index.name.rpartition("_")[2].removesuffix("s"))
        elif component.name == "cost" or not len(index):
            words.append("item" if len(index) else "number")
        else:
            is_regimes = set(index) <= set(REGIMES)
            words.append("regime" if is_regimes else " or ".join(f"`{each}`" for each in index))
    return ", ".join(words)


def _default(title: str, key: str) -> str:
    """The default, with its origin if it is a fact about the world."""
    section = title.strip("[]").replace("periods.NAME", "every_period")
    section = section.replace("vehicles.NAME", "every_vehicle")
    found = {}
    for name, values in value_sets().items():
        default = (values if title == "Top level" else values.get(section, {})).get(key)
        if isinstance(default, Origin):
            found[name] = f"{json.dumps(default.value)} ({default.origin})"
        elif isinstance(default, dict):
            own = [leaf for _, leaf in leaves(default)]
            found[name] = f"{', '.join(f'{o.value:g}' for o in own)} ({own[0].origin})"
        elif default:
            found[name] = f"`{default}`"
    if key == "pollutant_cost_per_tonne":
        prices = value_sets()[DEFAULT_VALUES][key].items()
        return ", ".join(f"`{name}` {o.value:,g} ({o.origin})" for name, o in prices)
    if (
        section == "every_vehicle"
        and any(key in own for own in catalogue().values())
        and len(found) < len(value_sets())
    ):
        return "by vehicle"
    field = TABLES[title].model_fields[key]
    if found:
        found = {name: found.get(name, f"`{field.default}`") for name in value_sets()}
    if len(set(found.values())) > 1:
        return "; ".join(f"{name}: {text}" for name, text in found.items())
    if found or field.is_required():
        special = {"name": "", "values": f"`{DEFAULT_VALUES}`"} if title == "Top level" else {}
        return next(iter(found.values()), special.get(key, "required"))
    return "" if field.default in (None, (), {}) else f"`{json.dumps(field.default)}`"


def keys() -> str:
    parts = []
    for title, model in TABLES.items():
        rows = []
        for key, field in model.model_fields.items():
            if field.description:
                choices = (
                    re.findall(r"'(\w+)'", str(field.annotation))
                    if "Literal" in str(field.annotation)
                    else []
                )
                listed = f" One of: {', '.join(f'`{c}`' for c in choices)}." if choices else ""
                rows.append((f"`{key}`", _default(title, key), field.description + listed))
        heading = title if title == "Top level" else f"`{title}`"
        parts.append(f"### {heading}\n\n{table(['key', 'default', 'meaning'], rows)}")
    return "\n\n".join(parts)


def vehicles() -> str:
    shown = ("price", "life_years", "crew_cost_per_h", "energy_per_km", "maintenance_per_km")
    shown_too = ("idle_cost_per_h", "stop_cost_per_h", "stop_cost_per_day")
    rows = [
        [
            f"`{name}`",
            set_name,
            *(
                f"{own[key].value:,.10g}{'†' * (own[key].origin == 'assumed')}"
                for key in (*shown, *shown_too)
            ),
        ]
        for set_name, values in value_sets().items()
        for name, own in catalogue(set_name).items()
        if name in values["vehicles"]
    ]
    return table(["vehicle", "set", *(f"`{key}`" for key in (*shown, *shown_too))], rows)


def sizes() -> str:
    s = size_limits
    rows = {
        "A scenario file": f"{s.SCENARIO_BYTES / s.MEGABYTE:g} MB",
        "A scenario's demand file": f"{s.DEMAND_BYTES / s.MEGABYTE:g} MB",
        "A saved result": f"{s.RESULT_BYTES / s.MEGABYTE:g} MB",
        "An agency's file; unpacked": f"{s.AGENCY_FILE_BYTES / s.MEGABYTE:g} "
        f"MB; {s.UNPACKED_BYTES / s.MEGABYTE:,g} MB",
        "A workbook's cells; rows above a header": f"{s.WORKBOOK_CELLS:,}; {s.ROWS_BEFORE_HEADER}",
        "Fields of a map layer": s.LAYER_FIELDS,
        "One count; the days that counts add up": f"{s.COUNT:,}; {s.DAYS:,}",
        "Periods": s.PERIODS,
        "Cells; cells × periods": f"{s.CELLS:,}; {s.CELL_PERIODS:,}",
        "Stops, or listed sites": f"{s.STOPS:,}",
        "A direction's length": f"{s.ROUTE_KM:,} km",
        "Vehicles; pollutants": f"{s.VEHICLES}; {s.POLLUTANTS}",
        "Constraints": s.CONSTRAINTS,
        "A constraint's characters; depth; power": f"{s.CONSTRAINT_CHARACTERS:,}; "
        f"{s.CONSTRAINT_DEPTH}; {s.CONSTRAINT_POWER}",
        "Terms in all constraints, times the cells and indices they "
        "cover": f"{s.CONSTRAINT_ROWS:,}",
        "Pairs of links, or links × tallies, in choosing one "
        "direction's stops": f"{s.STOP_CHOICES:,}",
        "Runs in a sweep": f"{s.SWEEP_RUNS:,}",
    }
    return table(["what", "limit"], rows.items())


@cache
def _paper() -> bc.PaperStudy:
    return bc.paper()


def _markdown(*sheets: Sheet) -> str:
    return "\n\n".join(table(sheet.header, sheet.texts()) for sheet in sheets)


def claims() -> str:
    return _markdown(claims_sheet(_paper()))


def table_3() -> str:
    bc.figures(_paper())["figure_3"].savefig(ROOT / "docs" / "figure_3.png", dpi=80)
    return _markdown(*paper_tables.by_vehicle(paper_tables.table_3(_paper())))


def table_4() -> str:
    return _markdown(paper_tables.table_4(_paper()))


def table_5() -> str:
    return _markdown(*paper_tables.by_vehicle(paper_tables.table_5(_paper())))


def _screen(start: str, end: str, *words: str) -> str:
    command = [sys.executable, "solve.py", *words]
    text = subprocess.run(command, capture_output=True, check=True, cwd=ROOT).stdout.decode()
    lines = text[text.index(start) : text.index(end)].strip().splitlines()
    return "```\n" + "\n".join(line.rstrip() for line in lines) + "\n```"


def example_screen() -> str:
    return _screen("Harbour line", "Solver: ", "data/example")


def yaan_check() -> str:
    return _screen("Yaan route 7", "\nCheck")


def yaan_validation() -> str:
    bc.figures(bc.validate(bc.load()))["validation"].savefig(ROOT / "docs" / "yaan.png", dpi=90)
    return _screen("Cross-check", "Next: ", "validate")


FROM_CODE: dict[str, Callable[[], str]] = {
    f.__name__: f for f in (names, costs, limits, components, keys, vehicles, sizes)
}
FROM_SOLVES: dict[str, Callable[[], str]] = {
    f.__name__: f
    for f in (claims, table_3, table_4, table_5, example_screen, yaan_check, yaan_validation)
}

if __name__ == "__main__":
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        text = re.sub(
            r"<!-- (\w+) -->\n.*?<!-- end -->",
            lambda part: (
                f"<!-- {part[1]} -->\n{(FROM_CODE | FROM_SOLVES)[part[1]]()}\n<!-- end -->"
            ),
            page.read_text(encoding="utf-8"),
            flags=re.S,
        )
        page.write_text(text, encoding="utf-8")
