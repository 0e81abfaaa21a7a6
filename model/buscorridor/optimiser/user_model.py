"""Handing the Pyomo model to a user, and taking it back with whatever they added."""

from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_mutable_parameters, replace_expressions

from buscorridor.constraints.declared import Constraint, bind, constraints_of
from buscorridor.costing.today import corridor_of
from buscorridor.errors import InputError
from buscorridor.optimiser.building import Imposed
from buscorridor.optimiser.cells import CellModel
from buscorridor.optimiser.starts import checked_start
from buscorridor.programme.model import FLEET_RANGE, HEADWAY_RANGE_MIN
from buscorridor.programme.quantities import BATTERY_NAMES, NAMES
from buscorridor.scenario import settings
from buscorridor.scenario.records import Scenario


class _Handout(NamedTuple):
    programme: CellModel
    own_constraints: frozenset[str]
    bounds: dict[str, list[object]]


def build_model(scenario: Scenario) -> Any:
    """The programme as a plain Pyomo ConcreteModel, set at its starting point.

    Add any component to it, and pass it to `optimise` or `solve` in place of the scenario.
    """
    corridor = corridor_of(scenario)
    constraints = constraints_of(corridor)
    start = checked_start(corridor, constraints)
    programme = CellModel(corridor, constraints, in_full=True)
    programme.start_from(start)
    model = programme.model
    names = frozenset(each.name for each in model.component_objects(pyo.Constraint))
    model._buscorridor = _Handout(programme, names, _bounds_along(programme))
    return model


def _bounds_along(programme: CellModel) -> dict[str, list[object]]:
    names = ("stop_density", "top_speed_kmh", "coast_speed_kmh")
    found = [v for v in map(programme.model.component, names) if v is not None]
    return {v.name: [(each.fixed, each.bounds) for each in v.values()] for v in found}


def take_back(model: Any) -> CellModel:
    """The programme behind a model, with the user's constraints among its limits."""
    handout = getattr(model, "_buscorridor", None)
    if not isinstance(handout, _Handout):
        raise InputError(
            f"Expected a scenario from load(), or a model from build_model(), but got a "
            f"{type(model).__name__}."
        )
    programme = handout.programme
    if altered := programme.parameters.altered():
        raise InputError(
            f"The model's parameter '{altered[0]}' was changed, so its result would not match its "
            "scenario. Use change() on the scenario, and build the model again."
        )
    added = [
        Imposed(component.name, "pyomo", rows, _text(rows[0]) or "a Pyomo constraint")
        for component in model.component_objects(pyo.Constraint, active=True)
        if component.name not in handout.own_constraints
        and (rows := [row for row in component.values() if row.active])
    ]
    ours = [limit for limit in programme.imposed if limit.kind != "pyomo"]
    programme.imposed = [*added, *ours]
    return programme


def constraints_for_plan(programme: CellModel) -> tuple[dict[str, list[Constraint]], list[str]]:
    """The user's additions as constraints, by name, and those that real stops cannot take.

    A constraint carries over if it holds only route-wide quantities, which a plan has too.
    """
    m, corridor = programme.model, programme.corridor
    texts = {
        limit.name: [_text(row) for row in limit.rows]
        for limit in programme.imposed
        if limit.kind == "pyomo"
    }
    for variable, ours in [
        (m.fleet, FLEET_RANGE),
        *((h, HEADWAY_RANGE_MIN) for h in m.headway_min.values()),
    ]:
        sides = zip((">=", "<="), variable.bounds, ours, strict=True)
        held = (
            [("==", variable.value)]
            if variable.fixed
            else [(s, b) for s, b, our in sides if b not in (None, our)]
        )
        if held:
            texts[f"bounds on {variable.name}"] = [
                f"{variable.name} {s} {float(b)!r}" for s, b in held
            ]
    found, left = {}, []
    for name, own in texts.items():
        try:
            found[name] = [
                bind(
                    name if len(own) == 1 else f"{name}[{n}]",
                    settings.Constraint(require=text),
                    corridor,
                )
                for n, text in enumerate(own, 1)
            ]
        except InputError:
            left.append(name)
    along = _bounds_along(programme)
    left += [f"bounds on {name}" for name in along if along[name] != m._buscorridor.bounds[name]]
    return found, left


def _text(row: Any) -> str:
    """A constraint in the language of declared ones, or "" if it names anything else."""
    m = row.model()
    stand_ins = pyo.ConcreteModel()
    replacements: dict[int, Any] = {}
    for name, meaning in NAMES.items():
        if not meaning.along_route and (
            name not in BATTERY_NAMES or m.component("hard_day_kw") is not None
        ):
            index = [list(m.component(f"{kind}s")) for kind in meaning.indices]
            stand_ins.add_component(name, pyo.Var(*index))
            pairs = zip(m.component(name).values(), stand_ins.component(name).values(), strict=True)
            replacements |= {id(ours): stand_in for ours, stand_in in pairs}
    expression = replace_expressions(row.expr, replacements)
    for variable in pyo.expr.identify_variables(expression):
        if variable.model() is not stand_ins:
            return ""
    values = {id(p): pyo.value(p) for p in identify_mutable_parameters(expression)}
    return " ".join(str(replace_expressions(expression, values)).split())
