"""How a run of an embedded solver ended, and its answer in terms of the model's components."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from buscorridor.solvers.embedded.translation import Array, Instance, Translation
from buscorridor.solvers.suffixes import importing_suffixes

STATUSES = {
    TerminationCondition.optimal: SolverStatus.ok,
    TerminationCondition.internalSolverError: SolverStatus.error,
}


@dataclass
class Outcome:
    """The end of one run. The arrays are in the translation's order, with CasADi's signs."""

    translation: Translation
    instance: Instance
    condition: TerminationCondition
    message: str
    values: Array | None = None
    """The last point, or None if the solver left none that is worth loading."""
    objective: float = math.nan
    row_multipliers: Array | None = None
    variable_multipliers: Array | None = None
    iterations: int | None = None

    def results(self) -> Any:
        """Return Pyomo's record of the ending, without the solution."""
        results, translation = SolverResults(), self.translation
        results.solver.termination_condition = self.condition
        results.solver.status = STATUSES.get(self.condition, SolverStatus.warning)
        results.solver.message = self.message
        if self.iterations is not None:
            results.solver.iterations = self.iterations
        results.problem.number_of_objectives = int(translation.objective is not None)
        results.problem.number_of_constraints = len(translation.rows) + len(translation.bounds)
        results.problem.number_of_variables = int((~self.instance.is_fixed).sum())
        results.problem.sense = pyo.minimize if translation.sign > 0 else pyo.maximize
        results.solver.residual = math.inf
        if self.values is not None:
            results.solver.residual = translation.residual(self.instance, self.values.tolist())
        if self.condition == TerminationCondition.optimal:
            results.problem.upper_bound = self.objective
        return results

    def load(self) -> None:
        """Put the values into the model, and the multipliers into the suffixes that import them."""
        StaleFlagManager.mark_all_as_stale()
        for variable, value in self.free_values():
            variable.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        for name, suffix in importing_suffixes(self.translation.model).items():
            suffix.clear()
            for component, value in self.multipliers(name):
                suffix[component] = value

    def free_values(self) -> list[tuple[Any, float]]:
        """Return each variable that is not fixed, with its value."""
        return [] if self.values is None else self._of_free_variables(self.values)

    def multipliers(self, suffix: str) -> list[tuple[Any, float]]:
        """Return the components and values of a suffix, with the signs of IPOPT's executable.

        Each is the slope of the optimal objective in a constraint's side ("dual"), a variable's
        lower bound ("ipopt_zL_out") or its upper bound ("ipopt_zU_out").
        """
        if self.row_multipliers is None or self.variable_multipliers is None:
            return []
        translation, sign = self.translation, self.translation.sign
        of_constraints, of_variables = self._share_out(self.variable_multipliers)
        if suffix == "dual":
            constraints = [row.constraint for row in (*translation.rows, *translation.bounds)]
            duals = -sign * np.concatenate([self.row_multipliers, of_constraints])
            return list(zip(constraints, duals.tolist(), strict=True))
        if suffix == "ipopt_zL_out":
            found = self._of_free_variables(-sign * np.minimum(of_variables, 0))
            return [(variable, value) for variable, value in found if variable.has_lb()]
        if suffix == "ipopt_zU_out":
            found = self._of_free_variables(-sign * np.maximum(of_variables, 0))
            return [(variable, value) for variable, value in found if variable.has_ub()]
        return []

    def _of_free_variables(self, values: Array) -> list[tuple[Any, float]]:
        pairs = zip(self.translation.variables, values.tolist(), strict=True)
        return [pair for pair in pairs if not pair[0].fixed]

    def _share_out(self, multipliers: Array) -> tuple[Array, Array]:
        """Split the bounds' multipliers between constraints on single variables and the variables.

        A multiplier goes to the last constraint that sets the bound, and stays with the variable
        if none does. A constraint on a fixed variable gets none, as moving it would gain nothing.
        """
        bounded, instance = self.translation.bounded, self.instance
        sets_lower, sets_upper = (
            side == tightest[bounded]
            for side, tightest in zip(instance.bounds, instance.variables, strict=True)
        )
        sets_bound = np.where(multipliers[bounded] > 0, sets_upper, sets_lower)
        holders = np.flatnonzero(sets_bound & ~instance.is_fixed[bounded])[::-1]
        last = holders[np.unique(bounded[holders], return_index=True)[1]]
        of_constraints, of_variables = np.zeros(len(bounded)), multipliers.copy()
        of_constraints[last] = multipliers[bounded[last]]
        of_variables[bounded[last]] = 0.0
        return of_constraints, of_variables
