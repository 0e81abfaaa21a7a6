"""A Pyomo model's own figures: its service as numbers, and how near each row is to its bounds.

Nothing here uses the scenario's formulas, so the figures follow any edit to the model.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar, cast

import numpy as np
from pyomo.core.expr import SumExpression

from buscorridor.constraints.checking import Check, Reading
from buscorridor.corridor.maths import is_symbolic
from buscorridor.corridor.rates import Rates
from buscorridor.programme.pieces import Pieces
from buscorridor.programme.service import Service
from buscorridor.solvers.residuals import Values

Symbolic = TypeVar("Symbolic")


def evaluated(symbolic: Symbolic, values: Values) -> Symbolic:
    """Return a copy of a service, or of any part of one, with a number for each Pyomo object."""
    part: Any = symbolic
    if is_symbolic(part):
        part = np.array([values.of(entry) for entry in part.flat]).reshape(part.shape)
    elif isinstance(part, dict):
        part = {key: evaluated(value, values) for key, value in part.items()}
    elif isinstance(part, tuple):
        part = type(part)(*(evaluated(value, values) for value in part))
    elif isinstance(part, Service | Rates | Pieces):
        numbers = {f.name: evaluated(getattr(part, f.name), values) for f in fields(part)}
        part = replace(part, **numbers)
    return cast(Symbolic, part)


def check_rows(name: str, rule: str, rows: Sequence[Any], cells: Pieces, values: Values) -> Check:
    """Return the check of a constraint's rows. One that is indexed by cell or period says where."""
    m = rows[0].model() if rows else None
    found: dict[tuple[str, ...], list[tuple[int | None, float]]] = defaultdict(list)
    for row in rows:
        labels, cell = _place(m, row.index())
        found[labels].append((cell, _excess(row, values)))

    readings = []
    for labels, entries in found.items():
        excess = np.array([over for _, over in entries])
        along = [cell for cell, _ in entries if cell is not None]
        spans = (cells.start[along], cells.end[along]) if along else ((), ())
        readings.append(Reading(labels, excess, *spans))
    return Check(name, rule, tuple(readings))


def _place(m: Any, index: Any) -> tuple[tuple[str, ...], int | None]:
    """Return the labels of a row's index, and the position of its cell if it has one."""
    if isinstance(index, tuple) and (index in m.cells or index in m.points):
        return index[:-1], m.cells.ord((index[0], index[-1])) - 1
    is_label = isinstance(index, str) and (index in m.periods or index in m.directions)
    return (index,) if is_label else (), None


def _excess(row: Any, values: Values) -> float:
    """Return by what share of its size a row is broken. It is negative where there is room."""
    body, low, high = values.of(row.body), row.lb, row.ub
    over = max(-np.inf if low is None else low - body, -np.inf if high is None else body - high)
    # The terms of a sum may cancel, so its size is that of the largest.
    terms = row.body.args if isinstance(row.body, SumExpression) else [body]
    return float(over / max(1.0, *(abs(values.of(term)) for term in terms)))
