"""A Pyomo model in the form that CasADi's solvers take: functions, bounds and a starting point."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.base.component import ActiveComponent

from buscorridor.errors import InputError, SolverError
from buscorridor.solvers.embedded.derivatives import Functions, functions_of
from buscorridor.solvers.embedded.term_blocks import TermBlocks, UntranslatableError, value_of

Array = NDArray[np.float64]

KEPT_SHAPES, MOST_VARIABLES_KEPT = 32, 1_000
TRANSLATED_COMPONENTS = (pyo.Block, pyo.Objective, pyo.Constraint, pyo.Suffix)
CONSTANT_ROW_TOLERANCE = 1e-8
"""By how much a constraint on fixed variables alone may be broken, as in Pyomo's .nl writer."""

recent_shapes: dict[bytes, Functions] = {}


class Row(NamedTuple):
    """A constraint as lower <= body <= upper. A missing side is None."""

    constraint: Any
    lower: Any
    body: Any
    upper: Any


class Range(NamedTuple):
    lower: Array
    upper: Array


class Instance(NamedTuple):
    """The numbers of one solve, which may change while the model's expressions stay the same."""

    start: Array
    parameters: Any
    is_fixed: NDArray[np.bool_]
    variables: Range
    """The tightest of each variable's own bounds and of the constraints on it alone."""
    bounds: Range
    """The sides of the constraints on single variables."""
    rows: Range
    is_contradictory: bool
    """Whether the bounds, or a constraint on fixed variables alone, rule out every point."""

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments for a call of a `casadi.nlpsol` solver."""
        return {
            "x0": self.start.tolist(),
            "p": self.parameters,
            "lbx": np.minimum(*self.variables).tolist(),
            "ubx": self.variables.upper.tolist(),
            "lbg": self.rows.lower.tolist(),
            "ubg": self.rows.upper.tolist(),
        }


class Translation:
    """A model's expressions as CasADi functions that minimise.

    Fixed variables stay variables, with equal bounds, and mutable parameters stay symbols. So one
    translation serves until an expression changes or a component is added or deactivated.
    """

    def __init__(self, model: Any) -> None:
        _check_components(model)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise InputError(f"The model needs one active objective, but has {len(objectives)}.")
        self.model = model
        self.objective = objectives[0] if objectives else None
        self.sign = float(objectives[0].sense) if objectives else 1.0
        # A constraint on a bare variable is passed as a bound, which is cheaper than a row.
        self.rows: list[Row] = []
        self.bounds: list[Row] = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            row = Row(constraint, *constraint.to_bounded_expression())
            is_bound = hasattr(row.body, "is_variable_type") and row.body.is_variable_type()
            (self.bounds if is_bound else self.rows).append(row)
        minimised = self.sign * objectives[0].expr if objectives else 0.0
        expressions = [minimised, *(row.body for row in self.rows)]
        try:
            self.terms = TermBlocks(expressions)
            self.bounded = self.terms.variables.add([bound.body for bound in self.bounds])
            self.functions = _functions(self.terms)
        except UntranslatableError:
            owners = [self.objective, *(row.constraint for row in self.rows)]
            _name_the_untranslatable(owners, expressions)
            raise
        except RecursionError:
            raise SolverError(
                "An expression is nested too deeply for the embedded solvers. Give its inner "
                "parts variables of their own, or use a solver's executable."
            ) from None
        self.variables = self.terms.variables.items
        self._jacobian_pattern = ca.DM(self.functions.derivatives["jac_g"].sparsity_out(1), 1.0)
        self._bodies: Any = None

    def instance(self) -> Instance:
        """Read the model's present parameters, bounds and values.

        A variable without a value starts at zero, as it does in an AMPL solver.
        """
        is_fixed = np.array([variable.fixed for variable in self.variables], dtype=bool)
        values = np.array([variable.value for variable in self.variables], dtype=float)
        for position in np.flatnonzero(is_fixed & np.isnan(values)):
            raise InputError(f"'{self.variables[position].name}' is fixed, but has no value.")
        start = np.where(np.isnan(values), 0.0, values)
        own = np.array([variable.bounds for variable in self.variables], float).reshape(-1, 2)
        lower = np.where(is_fixed, start, np.where(np.isnan(own[:, 0]), -np.inf, own[:, 0]))
        upper = np.where(is_fixed, start, np.where(np.isnan(own[:, 1]), np.inf, own[:, 1]))
        bounds, rows = _sides(self.bounds), _sides(self.rows)
        np.maximum.at(lower, self.bounded, bounds.lower)
        np.minimum.at(upper, self.bounded, bounds.upper)
        parameters = ca.DM(self.terms.data_values())
        is_contradictory = bool(
            (lower - upper > 1e-12 * np.abs(lower)).any() or (rows.lower > rows.upper).any()
        )
        # A row without a free variable is checked here and then lifted. If it were left tight,
        # its gradient of zero would leave the multipliers undetermined.
        free_in_row = ca.mtimes(self._jacobian_pattern, ca.DM((~is_fixed).tolist()))
        if (is_constant := free_in_row.full().ravel() == 0).any():
            excess = self._excess(ca.DM(start), parameters, rows)[is_constant]
            is_contradictory |= not (excess <= CONSTANT_ROW_TOLERANCE).all()
            rows.lower[is_constant], rows.upper[is_constant] = -np.inf, np.inf
        variables = Range(lower, upper)
        return Instance(start, parameters, is_fixed, variables, bounds, rows, is_contradictory)

    def residual(self, instance: Instance, x: Any) -> float:
        """Return the worst violation of a row at `x`, as a share of the size of the row's terms."""
        _, slopes = self.functions.derivatives["jac_g"](x, instance.parameters)
        sizes = ca.mtimes(ca.fabs(slopes), ca.fabs(x)).full().ravel()
        shares = self._excess(x, instance.parameters, instance.rows) / np.maximum(sizes, 1)
        return float(shares.max(initial=0.0))

    def _excess(self, x: Any, parameters: Any, rows: Range) -> Array:
        if self._bodies is None:
            problem = self.functions.problem
            self._bodies = ca.Function("bodies", [problem["x"], problem["p"]], [problem["g"]])
        bodies = np.array(self._bodies(x, parameters).nonzeros())
        return np.asarray(np.maximum(rows.lower - bodies, bodies - rows.upper))


def _functions(terms: TermBlocks) -> Functions:
    """Models of one shape, such as any two with as many stops, share their functions."""
    if len(terms.variables.items) > MOST_VARIABLES_KEPT:
        return functions_of(terms)
    shape = terms.shape()
    known = recent_shapes.pop(shape, None)
    recent_shapes[shape] = known or functions_of(terms)
    for stale in list(recent_shapes)[:-KEPT_SHAPES]:
        del recent_shapes[stale]
    return recent_shapes[shape]


def _sides(rows: Sequence[Row]) -> Range:
    """Evaluate the constraints' lower and upper sides, each distinct expression once."""

    def side(limits: list[Any], missing: float) -> Array:
        distinct = dict(zip(map(id, limits), limits, strict=True))
        values = {key: missing if v is None else value_of(v) for key, v in distinct.items()}
        return np.array([values[id(limit)] for limit in limits], dtype=float)

    return Range(side([r.lower for r in rows], -np.inf), side([r.upper for r in rows], np.inf))


def _check_components(model: Any) -> None:
    """Refuse what would otherwise be ignored, such as an SOS constraint or a disjunction."""
    for kind in model.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in TRANSLATED_COMPONENTS:
            for component in model.component_data_objects(kind, active=True):
                raise InputError(
                    f"The embedded solvers cannot take '{component.name}', which is a "
                    f"{kind.__name__}. State it with ordinary constraints, or apply the Pyomo "
                    "transformation that does so."
                )


def _name_the_untranslatable(owners: Sequence[Any], expressions: Sequence[Any]) -> None:
    """Translate each expression alone, and raise an error that names the first to fail."""
    for owner, expression in zip(owners, expressions, strict=True):
        try:
            TermBlocks([expression])
        except UntranslatableError as error:
            raise SolverError(
                f"The embedded solvers cannot translate '{owner.name}'. {error}"
            ) from None
