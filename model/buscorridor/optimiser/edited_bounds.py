"""Changes to the bounds of an edited model's variables, which last only while it is solved."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import pyomo.environ as pyo

from buscorridor.errors import InputError
from buscorridor.optimiser.editable import EditableModel
from buscorridor.optimiser.plan_constraints import imposed_by_user, name_of_bounds

TEMPORARY_BLOCK = "_buscorridor_bounds"


@contextmanager
def bounds_as_constraints(programme: EditableModel) -> Iterator[None]:
    """State each bound that a user has tightened, and each value that is fixed, as a constraint.

    The optimum is the same. But each then has a shadow price, and a place in conflicts.
    """
    m, imposed = programme.model, programme.imposed
    groups: dict[str, list[tuple[Any, Any, Any]]] = {}
    with ExitStack() as undo:
        for edit in programme.edits_of("bounds"):
            for variable in edit.entries:
                built_lower, built_upper, _ = programme.snapshot.as_built(variable)
                if row := _loosen(variable, built_lower, built_upper, undo):
                    groups.setdefault(name_of_bounds(variable), []).append(row)

        m.add_component(TEMPORARY_BLOCK, block := pyo.Block())
        undo.callback(m.del_component, block)
        undo.callback(setattr, programme, "imposed", imposed)
        block.rows = pyo.Block(range(len(groups)))
        for holder, (name, rows) in zip(block.rows.values(), groups.items(), strict=True):
            holder.bound = pyo.Constraint(pyo.Any)
            for lower, variable, upper in rows:
                row = variable == lower if lower is upper else (lower, variable, upper)
                holder.bound[variable.index() or 0] = row
            made = list(holder.bound.values())
            programme.imposed = [*programme.imposed, imposed_by_user(name, made)]
            undo.callback(_forget_duals, m, made)
        yield


def _loosen(variable: Any, lower: Any, upper: Any, undo: ExitStack) -> tuple[Any, Any, Any] | None:
    """Give a variable back the bounds that it was built with, and return the row that is left."""
    if variable.fixed:
        if variable.value is None or not variable.is_continuous():
            return None
        value = float(variable.value)
        undo.callback(variable.fix, value, skip_validation=True)
        variable.unfix()
        if not _is_within(value, *variable.bounds):
            variable.fix()
            return None
        return value, variable, value

    own_lower, own_upper = _bounds_without_domain(variable)
    low, high = (None if side is None else pyo.value(side) for side in (own_lower, own_upper))
    if low is not None and high is not None and low > high:
        raise InputError(f"The bounds on '{variable.name}' cross: {low:g} is above {high:g}.")
    undo.callback(variable.setlb, own_lower)
    undo.callback(variable.setub, own_upper)
    if is_raised := low is not None and (lower is None or low > pyo.value(lower)):
        variable.setlb(lower)
    if is_lowered := high is not None and (upper is None or high < pyo.value(upper)):
        variable.setub(upper)
    if not (is_raised or is_lowered):
        return None
    return low if is_raised else None, variable, high if is_lowered else None


def _bounds_without_domain(variable: Any) -> tuple[Any, Any]:
    domain, variable.domain = variable.domain, pyo.Reals
    bounds = variable.lower, variable.upper
    variable.domain = domain
    return bounds


def _is_within(value: float, low: float | None, high: float | None) -> bool:
    return (low is None or low <= value) and (high is None or value <= high)


def _forget_duals(m: Any, rows: list[Any]) -> None:
    for row in rows:
        m.dual.pop(row, None)


@contextmanager
def speeds_bounded_by_place(programme: EditableModel) -> Iterator[None]:
    """Lift the period's bound on speed wherever an edit gave a cell its own cruising speed.

    A constraint already holds each speed to the cell's, and this lets that be the higher one.
    """
    m = programme.model
    speeds = [v for v in map(m.component, ("top_speed_kmh", "coast_speed_kmh")) if v is not None]
    with ExitStack() as undo:
        for entry in programme.snapshot.changed("cruise_speed_kmh"):
            _, period, _ = point = entry.index()
            for speed in speeds:
                if speed[point].upper is m.cruise_speed[period]:
                    undo.callback(speed[point].setub, m.cruise_speed[period])
                    speed[point].setub(None)
        yield
