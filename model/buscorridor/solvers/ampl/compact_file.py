"""An .nl file for IPOPT in which every function is a flat sum of small terms.

On a real route it is a small fraction of the size of Pyomo's file, and IPOPT evaluates it many
times faster. The format is described in D. M. Gay, "Writing .nl Files" (2005).
"""

import math
from collections import Counter
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC

from buscorridor.solvers.ampl.expansion import ONE, Expander, Expansion, NotExpandableError
from buscorridor.solvers.standard_form import (
    CONSTANT_ROW_TOLERANCE,
    Box,
    Point,
    StandardForm,
    other_components,
    sides_of,
)


class _Function(NamedTuple):
    """An objective or a constraint's body, in the three parts that the format keeps apart."""

    constant: float
    slopes: dict[int, float]
    """The linear part. It lists every variable of the function, with zero for the others."""
    nonlinear: str | None


class CompactFile:
    """The text of a model's .nl file, and the way to load a solution of it.

    Raises:
        NotExpandableError: The model needs Pyomo's writer.
        InfeasibleConstraintException: Bounds or fixed variables already break a constraint.
    """

    def __init__(self, model: Any) -> None:
        suffixes = model.component_data_objects(pyo.Suffix, active=True)
        if other_components(model) or any(s.export_enabled() and len(s) for s in suffixes):
            raise NotExpandableError
        form, expander = StandardForm(model), Expander()
        with PauseGC():
            expansions = list(map(expander.expand, [form.minimised, *(r.body for r in form.rows)]))
            for bound in form.bounds:
                expander.expand(bound.body)
            self._objective, *bodies = (_split(each, expander) for each in expansions)
        if not expander.variables:
            raise NotExpandableError
        self._free_count = len(expander.variables)
        self.box = _box(form, expander.variables)
        if self.box.is_empty:
            raise InfeasibleConstraintException("model contains bounds that contradict each other")

        constants = np.array([body.constant for body in bodies])
        lower, upper = (side - constants for side in sides_of(form.rows))
        for row, body, low, high in zip(form.rows, bodies, lower, upper, strict=True):
            if not body.slopes and max(low, -high) > CONSTANT_ROW_TOLERANCE:
                raise InfeasibleConstraintException(
                    f"model contains a trivially infeasible constraint '{row.constraint.name}'"
                )
        # The format wants the nonlinear rows first. Rows without a variable are left out.
        written = [number for number, body in enumerate(bodies) if body.slopes]
        self._order = sorted(written, key=lambda number: bodies[number].nonlinear is None)
        self._rows = [bodies[number] for number in self._order]
        self._sides = list(
            zip(lower[self._order].tolist(), upper[self._order].tolist(), strict=True)
        )

    @property
    def has_equal_bounds(self) -> bool:
        """Whether constraints or bounds leave some variable of the file only one value."""
        return bool((self.box.lower >= self.box.upper)[: self._free_count].any())

    def text(self) -> str:
        """Return the whole file."""
        count, objective = self._free_count, self._objective
        box = self.box
        start = np.where(box.lower >= box.upper, box.upper, box.start)[:count].tolist()
        lower, upper = np.minimum(box.lower, box.upper)[:count].tolist(), box.upper[:count].tolist()
        in_column = Counter(variable for row in self._rows for variable in row.slopes)
        constant = f"n{objective.constant!r}\n"
        return "".join(
            [
                self._header(),
                *(f"C{n}\n" + (row.nonlinear or "n0\n") for n, row in enumerate(self._rows)),
                "O0 0\n",
                f"o0\n{objective.nonlinear}{constant}" if objective.nonlinear else constant,
                f"x{count}\n",
                *(f"{number} {value!r}\n" for number, value in enumerate(start)),
                "r\n" if self._rows else "",
                *(_range_line(*sides) for sides in self._sides),
                "b\n",
                *map(_range_line, lower, upper),
                f"k{count - 1}\n",
                *(f"{total}\n" for total in accumulate(in_column[n] for n in range(count - 1))),
                *(_linear_segment(f"J{n}", row) for n, row in enumerate(self._rows)),
                _linear_segment("G0", objective) if objective.slopes else "",
            ]
        )

    def _header(self) -> str:
        """Declare every variable nonlinear, which frees the order in which they are numbered."""
        count, rows = self._free_count, self._rows
        equalities = sum(low == high for low, high in self._sides)
        ranges = sum(-math.inf < low < high < math.inf for low, high in self._sides)
        nonlinear_rows = sum(row.nonlinear is not None for row in rows)
        lines = [
            "g3 1 1 0",
            f"{count} {len(rows)} 1 {ranges} {equalities} # variables, rows, objectives, ranges, =",
            f"{nonlinear_rows} {int(bool(self._objective.nonlinear))} # nonlinear rows, objectives",
            "0 0 # network rows",
            f"{count} {count} {count} # nonlinear variables in rows, objectives, both",
            "0 0 0 1 # network variables, functions, arithmetic, flags",
            "0 0 0 0 0 # discrete variables",
            f"{sum(len(row.slopes) for row in rows)} {len(self._objective.slopes)} # nonzeros",
            "0 0 # longest names",
            "0 0 0 0 0 # defined variables",
        ]
        return "\n ".join(lines) + "\n"

    def load(self, solution: Any) -> None:
        """Load a solution, as Pyomo's reader of .sol files gives it, into the model."""
        values, of_bounds = self.box.start.copy(), np.zeros(len(self.box.start))
        for number in range(self._free_count):
            found = solution.variable[f"v{number}"]
            values[number] = found["Value"]
            of_bounds[number] = -found.get("ipopt_zL_out", 0.0) - found.get("ipopt_zU_out", 0.0)
        of_rows = np.zeros(len(self.box.form.rows))
        of_rows[self._order] = [-found["Dual"] for found in solution.constraint.values()]
        Point(self.box, values, of_rows, of_bounds).load()


def _box(form: StandardForm, free: list[Any]) -> Box:
    """Return the box of the free variables, followed by the fixed ones that constraints bound."""
    variables = {id(each): each for each in (*free, *(bound.body for bound in form.bounds))}
    position = {key: number for number, key in enumerate(variables)}
    bounded = np.array([position[id(bound.body)] for bound in form.bounds], dtype=np.intp)
    return Box(form, list(variables.values()), bounded)


def _split(expansion: Expansion, expander: Expander) -> _Function:
    if not all(map(math.isfinite, expansion.values())):
        raise NotExpandableError
    terms = [term for term in expansion.items() if term[1] and term[0] != ONE]
    slopes = {expander.linear[m]: slope for m, slope in terms if m in expander.linear}
    constant = expansion.get(ONE, 0.0)
    if len(slopes) == len(terms):
        return _Function(constant, slopes, None)
    nonlinear = expander.spell(term for term in terms if term[0] not in expander.linear)
    return _Function(constant, dict.fromkeys(nonlinear.variables, 0.0) | slopes, nonlinear.text)


def _range_line(lower: float, upper: float) -> str:
    if lower == upper:
        return f"4 {lower!r}\n"
    if lower == -math.inf:
        return "3\n" if upper == math.inf else f"1 {upper!r}\n"
    return f"2 {lower!r}\n" if upper == math.inf else f"0 {lower!r} {upper!r}\n"


def _linear_segment(label: str, function: _Function) -> str:
    lines = (f"{variable} {slope!r}\n" for variable, slope in sorted(function.slopes.items()))
    return f"{label} {len(function.slopes)}\n{''.join(lines)}"
