"""An .nl file from Pyomo's own writer, which takes any model and suits any AMPL solver."""

import io
from typing import Any

import pyomo.environ as pyo
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import WriterFactory

from buscorridor.solvers.suffixes import importing_suffixes


class PyomoFile:
    """The text of a model's .nl file, and the way to load a solution of it.

    With `defined_variables`, each named expression is written once, and not at every use.

    Raises:
        InfeasibleConstraintException: Fixed variables already break a constraint.
    """

    def __init__(self, model: Any, *, defined_variables: bool) -> None:
        self._model, self._stream = model, io.StringIO()
        self._written = WriterFactory("nl").write(
            model,
            self._stream,
            linear_presolve=False,
            scale_model=False,
            skip_trivial_constraints=True,
            export_defined_variables=defined_variables,
        )
        self.variables: list[Any] = self._written.variables
        self.libraries: list[str] = self._written.external_function_libraries

    def text(self) -> str:
        """Return the whole file."""
        return self._stream.getvalue()

    def load(self, solution: Any) -> None:
        """Load a solution, as Pyomo's reader of .sol files gives it, into the model."""
        suffixes, rows = importing_suffixes(self._model), self._written.constraints
        StaleFlagManager.mark_all_as_stale()
        for variable, found in zip(self.variables, solution.variable.values(), strict=True):
            variable.set_value(found["Value"], skip_validation=True)
            for name in suffixes.keys() & found.keys():
                suffixes[name][variable] = found[name]
        StaleFlagManager.mark_all_as_stale(delayed=True)
        duals = suffixes.get("dual")
        if duals is not None and len(solution.constraint) == len(rows):
            # A constraint on fixed variables alone is not written, and its dual is zero.
            for row in self._model.component_data_objects(pyo.Constraint, active=True):
                duals[row] = 0.0
            for row, found in zip(rows, solution.constraint.values(), strict=True):
                duals[row] = found["Dual"]
