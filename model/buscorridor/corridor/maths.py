"""Arithmetic on arrays that hold numbers or Pyomo expressions alike.

The last axis runs over the pieces of the route, and the one before it over periods. Any axes before
those run over alternatives that are costed together.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Num = Any
"""A number, or an array of numbers or of Pyomo expressions."""


def is_symbolic(x: Num) -> bool:
    return isinstance(x, np.ndarray) and x.dtype == object


def apply(function: str, x: Num) -> Num:
    """`function` is one that NumPy and Pyomo both name so: exp, log, sqrt, tanh."""
    if not is_symbolic(x):
        return getattr(np, function)(x)
    import pyomo.core.expr

    return np.frompyfunc(getattr(pyomo.core.expr, function), 1, 1)(x)


def add_up(terms: Iterable[Num]) -> Num:
    """`sum` without its leading zero, which would cost an array operation."""
    first, *rest = terms
    return sum(rest, first)


def column(values: Iterable[Any]) -> Array:
    return np.array(list(values), dtype=float).reshape(-1, 1)


def rounded_up(buses: Num) -> Num:
    """To a whole number, forgiving a solver's last digits."""
    return np.ceil(buses - 1e-6)


def is_uniform(values: Num) -> bool:
    """Whether one value stands for every piece."""
    return np.shape(values)[-1:] in ((), (1,))


def total(values: Num) -> Num:
    """The sum over the pieces."""
    if not is_symbolic(values) or is_uniform(values):
        return values.sum(axis=-1, keepdims=True)
    from pyomo.core.expr import SumExpression

    # The outer sum takes any further terms, so that Pyomo never copies the long one.
    sums = (SumExpression([SumExpression(row)]) for row in np.atleast_2d(values).tolist())
    return np.fromiter(sums, dtype=object).reshape(-1, 1)


def over_periods(values: Num, join: Callable[[Num, Num], Num] = np.add) -> Num:
    """Their sum, or their `join`. NumPy's own reduction is slow on so short an inner axis."""
    return reduce(join, (values[..., i : i + 1, :] for i in range(values.shape[-2])))


def larger(first: Num, second: Num) -> Num:
    """Return the larger of each pair of entries."""
    if not (is_symbolic(first) or is_symbolic(second)):
        return np.maximum(first, second)
    from pyomo.core.expr import is_potentially_variable
    from pyomo.core.expr.numeric_expr import NPV_MaxExpression

    def of_pair(a: Any, b: Any) -> Any:
        # Solvers' file format has no maximum of variables, but it has an absolute value.
        if is_potentially_variable(a) or is_potentially_variable(b):
            return (a + b + abs(a - b)) / 2
        return NPV_MaxExpression((a, b))

    return np.frompyfunc(of_pair, 2, 1)(first, second)
