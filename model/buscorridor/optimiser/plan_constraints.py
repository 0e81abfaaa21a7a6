"""Carrying a user's Pyomo constraints over to real stops, as declared constraints."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions

from buscorridor.constraints.declared import Constraint, bind
from buscorridor.corridor.route import Corridor
from buscorridor.errors import InputError
from buscorridor.optimiser.building import Imposed
from buscorridor.optimiser.dependencies import named_in
from buscorridor.optimiser.edits import Edit
from buscorridor.programme.decisions import FLEET_RANGE, HEADWAY_RANGE_MIN
from buscorridor.programme.quantities import BATTERY_NAMES, NAMES
from buscorridor.scenario import settings

RANGES = {"fleet": FLEET_RANGE, "headway_min": HEADWAY_RANGE_MIN}
"""The variables whose bounds carry over, and the bounds that they were built with."""
LONGEST_RULE = 100
"""A Pyomo constraint whose text would have more characters is not quoted."""


def constraints_for_plan(
    edits: list[Edit], corridor: Corridor
) -> tuple[dict[str, list[Constraint]], list[str]]:
    """Return the user's constraints and bounds, by name, and the names that real stops cannot take.

    A constraint carries over if it holds only route-wide quantities, which a plan has too.
    """
    texts: dict[str, list[str]] = {}
    for kind, name, entries in edits:
        if kind == "constraint":
            texts[name] = list(map(as_declared, entries))
        elif kind == "bounds":
            for v in entries:
                texts[name_of_bounds(v)] = _bounds(v, RANGES[name]) if name in RANGES else [""]

    found, left_out = {}, []
    for name, rows in texts.items():
        names = [name] if len(rows) == 1 else [f"{name}[{n + 1}]" for n in range(len(rows))]
        try:
            found[name] = [
                bind(row_name, settings.Constraint(require=text), corridor)
                for row_name, text in zip(names, rows, strict=True)
            ]
        except InputError:
            left_out.append(name)
    return found, left_out


def name_of_bounds(variable: Any) -> str:
    """Return the name under which a result lists a user's bounds on a variable."""
    component = variable.parent_component().name
    return f"bounds on {variable.name if component in RANGES else component}"


def imposed_by_user(name: str, rows: Sequence[Any]) -> Imposed:
    """Describe a user's Pyomo constraint, in the language of declared ones where that is short."""
    text = as_declared(rows[0])
    text = text if 0 < len(text) <= LONGEST_RULE else "a Pyomo constraint"
    bodies = {
        row.body.parent_component().name if row.body.is_component_type() else "" for row in rows
    }
    meaning = NAMES.get(bodies.pop()) if len(bodies) == 1 else None
    return Imposed(name, "pyomo", rows, text, phrase=meaning.phrase if meaning else None)


def _bounds(variable: Any, as_built: tuple[float, float]) -> list[str]:
    if variable.fixed:
        return [f"{variable.name} == {float(variable.value)!r}"]
    sides = zip((">=", "<="), variable.bounds, as_built, strict=True)
    return [
        f"{variable.name} {sense} {float(bound)!r}"
        for sense, bound, built in sides
        if bound not in (None, built)
    ]


def as_declared(row: Any) -> str:
    """Return a row in the language of declared constraints, or "" if it names anything else."""
    m, stand_ins = row.model(), pyo.ConcreteModel()
    has_battery = m.component("hard_day_kw") is not None
    replacements: dict[int, Any] = {}
    for name, meaning in NAMES.items():
        if not meaning.along_route and (has_battery or name not in BATTERY_NAMES):
            index = [list(m.component(f"{kind}s")) for kind in meaning.indices]
            stand_ins.add_component(name, pyo.Var(*index))
            pairs = zip(m.component(name).values(), stand_ins.component(name).values(), strict=True)
            replacements |= {id(entry): stand_in for entry, stand_in in pairs}

    # The user's own named expressions are written out, and parameters become their values.
    pending = [row.expr]
    while pending:
        for key, entry in named_in(pending.pop()).items():
            if key in replacements:
                continue
            if entry.is_parameter_type():
                replacements[key] = pyo.value(entry)
            elif entry.is_variable_type():
                return ""
            else:
                pending.append(entry.expr)
    return " ".join(str(replace_expressions(row.expr, replacements)).split())
