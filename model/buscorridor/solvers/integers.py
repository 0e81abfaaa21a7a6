"""The integer variables of a Pyomo model."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import pyomo.environ as pyo

from buscorridor.errors import InputError

INTEGER_TOLERANCE = 1e-5
"""How far from a whole number a solver may leave an integer variable."""


def is_free_integer(variable: Any) -> bool:
    """Return whether a variable is discrete, and not fixed."""
    return not (variable.fixed or variable.is_continuous())


def free_integers(model: Any) -> list[Any]:
    """Return the model's discrete variables that are not fixed."""
    return list(filter(is_free_integer, model.component_data_objects(pyo.Var)))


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


def refuse_integers(variables: Sequence[Any], alternative: str) -> None:
    """Raise InputError, naming a solver to use instead, if IPOPT cannot take these variables."""
    for variable in variables:
        if is_free_integer(variable):
            raise InputError(
                f"'{variable.name}' is discrete, and IPOPT takes only continuous variables. "
                f"Use the solver '{alternative}', or fix the variable."
            )
