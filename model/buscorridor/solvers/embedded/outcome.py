"""How a run of an embedded solver ended."""

import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from buscorridor.solvers.embedded.translation import Instance, Translation
from buscorridor.solvers.standard_form import Point

STATUSES = {
    TerminationCondition.optimal: SolverStatus.ok,
    TerminationCondition.internalSolverError: SolverStatus.error,
}


@dataclass
class Outcome:
    """The ending of one run, and its last point if the solver left one that is worth loading."""

    translation: Translation
    instance: Instance
    condition: TerminationCondition
    message: str
    point: Point | None = None
    objective: float = math.nan
    iterations: int | None = None

    def results(self) -> Any:
        """Return Pyomo's record of the ending, without the solution."""
        results, form = SolverResults(), self.translation.form
        results.solver.termination_condition = self.condition
        results.solver.status = STATUSES.get(self.condition, SolverStatus.warning)
        results.solver.message = self.message
        if self.iterations is not None:
            results.solver.iterations = self.iterations
        results.problem.number_of_objectives = int(form.objective is not None)
        results.problem.number_of_constraints = len(form.rows) + len(form.bounds)
        results.problem.number_of_variables = int((~self.instance.box.is_fixed).sum())
        results.problem.sense = pyo.minimize if form.sign > 0 else pyo.maximize
        results.solver.residual = math.inf
        if self.point is not None:
            results.solver.residual = self.translation.residual(self.instance, self.point.values)
        if self.condition == TerminationCondition.optimal:
            results.problem.upper_bound = self.objective
        return results
