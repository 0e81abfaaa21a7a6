"""A Pyomo model in the form that CasADi's solvers take: functions, bounds and a starting point."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from buscorridor.errors import InputError, SolverError
from buscorridor.solvers.embedded.derivatives import Functions, functions_of
from buscorridor.solvers.embedded.term_blocks import TermBlocks, UntranslatableError
from buscorridor.solvers.standard_form import (
    CONSTANT_ROW_TOLERANCE,
    Array,
    Box,
    Range,
    StandardForm,
    other_components,
    sides_of,
)

KEPT_SHAPES, MOST_VARIABLES_KEPT = 32, 1_000

recent_shapes: dict[bytes, Functions] = {}


class Instance(NamedTuple):
    """The numbers of one solve, which may change while the model's expressions stay the same."""

    box: Box
    parameters: Any
    rows: Range
    is_contradictory: bool
    """Whether the bounds, or a constraint on fixed variables alone, rule out every point."""

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments for a call of a `casadi.nlpsol` solver."""
        return {
            "x0": self.box.start.tolist(),
            "p": self.parameters,
            "lbx": np.minimum(self.box.lower, self.box.upper).tolist(),
            "ubx": self.box.upper.tolist(),
            "lbg": self.rows.lower.tolist(),
            "ubg": self.rows.upper.tolist(),
        }


class Translation:
    """A model's expressions as CasADi functions that minimise.

    Fixed variables stay variables, with equal bounds, and mutable parameters stay symbols. So one
    translation serves until an expression changes or a component is added or deactivated.
    """

    def __init__(self, model: Any) -> None:
        for component in other_components(model):
            raise InputError(
                f"The embedded solvers cannot take '{component.name}', which is a "
                f"{component.ctype.__name__}. State it with ordinary constraints, or apply the "
                "Pyomo transformation that does so."
            )
        self.form = form = StandardForm(model)
        expressions = [form.minimised, *(row.body for row in form.rows)]
        try:
            self.terms = TermBlocks(expressions)
            self._bounded = self.terms.variables.add([bound.body for bound in form.bounds])
            self.functions = _functions(self.terms)
        except UntranslatableError:
            owners = [form.objective, *(row.constraint for row in form.rows)]
            _name_the_untranslatable(owners, expressions)
            raise
        except RecursionError:
            raise SolverError(
                "An expression is nested too deeply for the embedded solvers. Give its inner "
                "parts variables of their own, or use a solver's executable."
            ) from None
        self.variables = self.terms.variables.items
        self._jacobian_pattern = ca.DM(self.functions.derivatives["jac_g"].sparsity_out(1), 1.0)
        problem = self.functions.problem
        self._bodies = ca.Function("bodies", [problem["x"], problem["p"]], [problem["g"]])

    def instance(self) -> Instance:
        """Read the model's present parameters, bounds and values."""
        box, rows = Box(self.form, self.variables, self._bounded), sides_of(self.form.rows)
        parameters = ca.DM(self.terms.data_values())
        is_contradictory = box.is_empty or bool((rows.lower > rows.upper).any())
        # A row without a free variable is checked here and then lifted. If it were left tight,
        # its gradient of zero would leave the multipliers undetermined.
        free_in_row = ca.mtimes(self._jacobian_pattern, ca.DM((~box.is_fixed).tolist()))
        if (is_constant := free_in_row.full().ravel() == 0).any():
            excess = self._excess(ca.DM(box.start.tolist()), parameters, rows)[is_constant]
            is_contradictory |= not (excess <= CONSTANT_ROW_TOLERANCE).all()
            rows.lower[is_constant], rows.upper[is_constant] = -np.inf, np.inf
        return Instance(box, parameters, rows, is_contradictory)

    def residual(self, instance: Instance, values: Array) -> float:
        """Return the worst violation of a row, as a share of the size of the row's terms."""
        x = ca.DM(values.tolist())
        _, slopes = self.functions.derivatives["jac_g"](x, instance.parameters)
        sizes = ca.mtimes(ca.fabs(slopes), ca.fabs(x)).full().ravel()
        shares = self._excess(x, instance.parameters, instance.rows) / np.maximum(sizes, 1)
        return float(shares.max(initial=0.0))

    def _excess(self, x: Any, parameters: Any, rows: Range) -> Array:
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


def _name_the_untranslatable(owners: Sequence[Any], expressions: Sequence[Any]) -> None:
    """Translate each expression alone, and raise an error that names the first to fail."""
    for owner, expression in zip(owners, expressions, strict=True):
        try:
            TermBlocks([expression])
        except UntranslatableError as error:
            raise SolverError(
                f"The embedded solvers cannot translate '{owner.name}'. {error}"
            ) from None
