"""The integer variables of a Pyomo model."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import pyomo.environ as pyo

INTEGER_TOLERANCE = 1e-5
"""How far from a whole number a solver may leave an integer variable."""


def free_integers(model: Any) -> list[Any]:
    """Return the model's discrete variables that are not fixed."""
    variables = model.component_data_objects(pyo.Var)
    return [each for each in variables if not (each.fixed or each.is_continuous())]


@contextlib.contextmanager
def held_at_whole_numbers(variables: Sequence[Any]) -> Iterator[None]:
    """Round and fix the variables, and free them again on leaving."""
    try:
        for variable in variables:
            variable.fix(float(round(variable.value)), skip_validation=True)
        yield
    finally:
        for variable in variables:
            variable.unfix()
            variable.stale = False
