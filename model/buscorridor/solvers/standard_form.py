"""A Pyomo model as an objective, rows and bounds on variables, and the way back to its components.

A constraint on a bare variable becomes a bound, which costs a solver less than a row does. Its
dual is then recovered from the multiplier of that bound.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.base.component import ActiveComponent
from pyomo.core.staleflag import StaleFlagManager

from buscorridor.errors import InputError
from buscorridor.solvers.suffixes import importing_suffixes

Array = NDArray[np.float64]

ALGEBRAIC_COMPONENTS = (pyo.Block, pyo.Objective, pyo.Constraint, pyo.Suffix)
CONSTANT_ROW_TOLERANCE = 1e-8
"""By how much a constraint on fixed variables alone may be broken, as in Pyomo's .nl writer."""


class Row(NamedTuple):
    """A constraint as lower <= body <= upper. A missing side is None."""

    constraint: Any
    lower: Any
    body: Any
    upper: Any


class Range(NamedTuple):
    lower: Array
    upper: Array


class StandardForm:
    """A model's active objective, if it has one, and its active constraints."""

    def __init__(self, model: Any) -> None:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise InputError(f"The model needs one active objective, but has {len(objectives)}.")
        self.model = model
        self.objective = objectives[0] if objectives else None
        self.sign = float(objectives[0].sense) if objectives else 1.0
        self.minimised = self.sign * objectives[0].expr if objectives else 0.0
        self.rows: list[Row] = []
        self.bounds: list[Row] = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            row = Row(constraint, *constraint.to_bounded_expression())
            is_bound = hasattr(row.body, "is_variable_type") and row.body.is_variable_type()
            (self.bounds if is_bound else self.rows).append(row)


class Box:
    """The variables of a standard form in a solver's order, with their present values and bounds.

    `bounded` holds the position in `variables` of the variable in each of `form.bounds`. A variable
    without a value starts at zero, as it does in an AMPL solver. A fixed one has equal bounds.
    """

    def __init__(
        self, form: StandardForm, variables: Sequence[Any], bounded: NDArray[np.intp]
    ) -> None:
        self.form, self.variables, self.bounded = form, variables, bounded
        self.is_fixed = np.array([variable.fixed for variable in variables], dtype=bool)
        values = np.array([variable.value for variable in variables], dtype=float)
        for position in np.flatnonzero(self.is_fixed & np.isnan(values)).tolist():
            raise InputError(f"'{variables[position].name}' is fixed, but has no value.")
        self.start = np.where(np.isnan(values), 0.0, values)
        own = np.array([variable.bounds for variable in variables], float).reshape(-1, 2)
        own = np.where(np.isnan(own), [-np.inf, np.inf], own)
        self.lower, self.upper = np.where(self.is_fixed, self.start, own.T)
        self.sides = sides_of(form.bounds)
        np.maximum.at(self.lower, bounded, self.sides.lower)
        np.minimum.at(self.upper, bounded, self.sides.upper)
        self.is_empty = bool((self.lower - self.upper > 1e-12 * np.abs(self.lower)).any())
        """Whether some variable's bounds contradict each other by more than rounding error."""


class Point(NamedTuple):
    """A solver's answer, in the order of the box's variables and of the form's rows.

    A multiplier is positive where an upper limit binds, and negative where a lower one does.
    """

    box: Box
    values: Array
    row_multipliers: Array | None = None
    bound_multipliers: Array | None = None

    def load(self) -> None:
        """Put the values into the model, and the multipliers into the suffixes that import them."""
        StaleFlagManager.mark_all_as_stale()
        for variable, value in self.free_values():
            variable.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        for name, suffix in importing_suffixes(self.box.form.model).items():
            suffix.clear()
            for component, value in self.multipliers(name):
                suffix[component] = value

    def free_values(self) -> list[tuple[Any, float]]:
        """Return each variable that is not fixed, with its value."""
        return self._of_free_variables(self.values)

    def multipliers(self, suffix: str) -> list[tuple[Any, float]]:
        """Return the components and values of a suffix, with the signs of IPOPT's executable.

        Each is the slope of the optimal objective in a constraint's side ("dual"), a variable's
        lower bound ("ipopt_zL_out") or its upper bound ("ipopt_zU_out").
        """
        if self.row_multipliers is None or self.bound_multipliers is None:
            return []
        form = self.box.form
        of_constraints, of_variables = self._share_out(self.bound_multipliers)
        if suffix == "dual":
            constraints = [row.constraint for row in (*form.rows, *form.bounds)]
            duals = -form.sign * np.concatenate([self.row_multipliers, of_constraints])
            return list(zip(constraints, duals.tolist(), strict=True))
        if suffix == "ipopt_zL_out":
            found = self._of_free_variables(-form.sign * np.minimum(of_variables, 0))
            return [(variable, value) for variable, value in found if variable.has_lb()]
        if suffix == "ipopt_zU_out":
            found = self._of_free_variables(-form.sign * np.maximum(of_variables, 0))
            return [(variable, value) for variable, value in found if variable.has_ub()]
        return []

    def _of_free_variables(self, values: Array) -> list[tuple[Any, float]]:
        pairs = zip(self.box.variables, values.tolist(), strict=True)
        return [pair for pair in pairs if not pair[0].fixed]

    def _share_out(self, multipliers: Array) -> tuple[Array, Array]:
        """Split the bounds' multipliers between constraints on single variables and the variables.

        A multiplier goes to the last constraint that sets the bound, and stays with the variable
        if none does. A constraint on a fixed variable gets none, as moving it would gain nothing.
        """
        box, bounded = self.box, self.box.bounded
        sets_bound = np.where(
            multipliers[bounded] > 0,
            box.sides.upper == box.upper[bounded],
            box.sides.lower == box.lower[bounded],
        )
        holders = np.flatnonzero(sets_bound & ~box.is_fixed[bounded])[::-1]
        last = holders[np.unique(bounded[holders], return_index=True)[1]]
        of_constraints, of_variables = np.zeros(len(bounded)), multipliers.copy()
        of_constraints[last] = multipliers[bounded[last]]
        of_variables[bounded[last]] = 0.0
        return of_constraints, of_variables


def value_of(datum: Any) -> float:
    """Return the value of a number, a parameter or an expression of parameters."""
    try:
        number = float(datum() if callable(datum) else datum)
    except (ArithmeticError, TypeError, ValueError):
        number = math.nan
    if math.isnan(number):
        raise InputError(f"'{datum!s:.200}' has no real value. Check the model's parameters.")
    return number


def sides_of(rows: Sequence[Row]) -> Range:
    """Evaluate the constraints' lower and upper sides, each distinct expression once."""

    def side(limits: list[Any], missing: float) -> Array:
        distinct = dict(zip(map(id, limits), limits, strict=True))
        values = {key: missing if v is None else value_of(v) for key, v in distinct.items()}
        return np.array([values[id(limit)] for limit in limits], dtype=float)

    return Range(side([r.lower for r in rows], -np.inf), side([r.upper for r in rows], np.inf))


def other_components(model: Any) -> list[Any]:
    """Return the active components that a standard form leaves out, such as SOS constraints."""
    return [
        component
        for kind in model.collect_ctypes(active=True)
        if issubclass(kind, ActiveComponent) and kind not in ALGEBRAIC_COMPONENTS
        for component in model.component_data_objects(kind, active=True)
    ]
