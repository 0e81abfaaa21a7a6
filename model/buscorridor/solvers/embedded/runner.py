"""What running the embedded IPOPT and running the embedded Bonmin have in common."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import casadi as ca
from pyomo.common.gc_manager import PauseGC
from pyomo.opt import TerminationCondition

from buscorridor.errors import InputError
from buscorridor.solvers.embedded.outcome import Outcome
from buscorridor.solvers.embedded.translation import Instance, Translation

CASADI_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "no_nlp_grad": True,
    "calc_lam_p": False,
}


class Runner(ABC):
    """One of CasADi's solvers, with its translation of the last model that it solved."""

    is_ipopt: bool

    def __init__(self) -> None:
        self.translation: Translation | None = None

    def run(
        self,
        model: Any,
        options: Mapping[str, Any],
        timelimit: float | None = None,
        same_structure: bool = False,
    ) -> Outcome:
        """Solve the model, and leave it as it is.

        With `same_structure`, the caller vouches that only mutable parameters, bounds, values and
        the fixing of variables have changed since the last run, so the translation is reused.
        """
        if not (same_structure and self.translation and self.translation.form.model is model):
            with PauseGC():
                self.translation = Translation(model)
        if not self.translation.variables:
            raise InputError("No variable appears in the model's objective or constraints.")
        instance = self.translation.instance()
        if instance.is_contradictory:
            condition = TerminationCondition.infeasible
            return Outcome(self.translation, instance, condition, "Contradictory Bounds")
        return self._run(self.translation, instance, options, timelimit)

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any],
        timelimit: float | None,
        same_structure: bool,
    ) -> Any:
        """Solve, load the solution if it is optimal, and return Pyomo's results."""
        outcome = self.run(model, options, timelimit, same_structure)
        if outcome.point and outcome.condition == TerminationCondition.optimal:
            outcome.point.load()
        return outcome.results()

    @abstractmethod
    def _run(
        self,
        translation: Translation,
        instance: Instance,
        options: Mapping[str, Any],
        timelimit: float | None,
    ) -> Outcome: ...


def version_in_wheel(solver: str) -> str | None:
    """Return the version of "ipopt" or "bonmin" that casadi's record of its own build states."""
    found = re.search(
        rf"BUILD_{solver.upper()}_VERSION=\D*(\d+(\.\d+)+)", ca.CasadiMeta.feature_list()
    )
    return found[1] if found else None


def reason_for(error: RuntimeError) -> str:
    """Return the last line of an error from CasADi, without its place in the C++ source."""
    return re.sub(r"^\S*\.cpp:\d+: ", "", str(error).strip().splitlines()[-1])
