"""Plumbing between the arrays that the formulas take and the components of a Pyomo model.

An array has a row for each period, and a column for each piece of the route. A quantity that does
not vary by one of them has a single row or a single column.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.expression import ExpressionData, IndexedExpression

from buscorridor.corridor.maths import Indices, Num
from buscorridor.corridor.route import Corridor


def doc(meaning: str, unit: str, equation: str | None = None) -> str:
    """Return a component's `doc`: its meaning, its unit, and its equation in the paper."""
    source = f"Paper: equation [{equation}]." if equation else "Paper: no equation; an extension."
    return f"{meaning} Unit: {unit}. {source}"


def as_column(entries: Iterable[Any]) -> Num:
    """Return Pyomo objects as an array of one column."""
    return np.fromiter(entries, dtype=object).reshape(-1, 1)


def _point_order(corridor: Corridor) -> Indices:
    # `model.points` runs direction by direction, and an array runs period by period.
    return np.argsort(np.tile(corridor.cells.direction, len(corridor.periods)), kind="stable")


def to_points(corridor: Corridor, array: Num) -> Num:
    """Return an array's entry for each of `model.points`, in that set's order."""
    shape = len(corridor.periods), len(corridor.cells.km)
    return np.broadcast_to(array, shape).ravel()[_point_order(corridor)]


def from_points(corridor: Corridor, entries: Num) -> Num:
    """Return the array by period and cell of entries that are in the order of `model.points`."""
    return np.ravel(entries)[np.argsort(_point_order(corridor))].reshape(len(corridor.periods), -1)


class _DerivedInputData(ExpressionData):  # type: ignore[misc]
    __slots__ = ()
    value = property(pyo.value, ExpressionData.set_value)


class DerivedInput(IndexedExpression):  # type: ignore[misc]
    """An indexed Expression of other inputs, which can also be read as a parameter is."""

    _ComponentDataClass = _DerivedInputData

    def extract_values(self) -> dict[Any, float]:
        return {index: entry.value for index, entry in self.items()}


def add_expression(
    m: Any, name: str, entries: Num, *index: Any, doc: str, kind: Any = pyo.Expression
) -> Num:
    """Add a named Expression, and return its own entries as a column, for later formulas to read.

    `entries` are in the order of the index.
    """
    remaining = iter(np.ravel(entries).tolist())
    m.add_component(name, made := kind(*index, rule=lambda *_: next(remaining), doc=doc))
    return as_column(made.values())


def add_constraint(m: Any, name: str, rows: Num, *index: Any, doc: str) -> None:
    """Add a Constraint. `rows` are from `rows_of`, in the order of the index."""
    remaining = iter(rows.ravel().tolist())
    m.add_component(name, pyo.Constraint(*index, rule=lambda *_: next(remaining), doc=doc))


def rows_of(left: Num, sense: str, right: Num, most_slack: Num = None) -> Num:
    """Return a constraint's row for each entry of the comparison `left sense right`.

    A row's body is the left side, less any variables on the right. An entry is skipped if its right
    side is nan, or if it compares two constants. With `most_slack`, the left side of a "<=" may
    fall short of the right by no more than that.
    """

    def row(left: Any, right: Any, most_slack: Any) -> Any:
        if isinstance(right, float) and math.isnan(right):
            return pyo.Constraint.Skip
        if pyo.is_potentially_variable(right):
            left, right = left - right, 0
        if not pyo.is_potentially_variable(left):
            return pyo.Constraint.Skip
        if sense == "<=":
            return (None if most_slack is None else right - most_slack), left, right
        return right, left, (None if sense == ">=" else right)

    return np.frompyfunc(row, 3, 1)(left, right, most_slack)
