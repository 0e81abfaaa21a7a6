"""Running a solver through the interface that Pyomo has for it."""

import contextlib
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import ProblemFormat, TerminationCondition
from pyomo.opt.solver import SystemCallSolver

from buscorridor.solvers.suffixes import dual_suffix

OPTIMAL = (
    TerminationCondition.optimal,
    TerminationCondition.locallyOptimal,
    TerminationCondition.globallyOptimal,
)


@cache
def installed_version(name: str) -> str:
    """Raises LookupError, which is not cached, if the solver is not installed."""
    interface = pyo.SolverFactory(name)
    if not interface.available(exception_flag=False):
        raise LookupError(name)
    if name == "cyipopt":
        from pyomo.contrib.pynumero.asl import AmplInterface

        if not AmplInterface.available():
            raise LookupError(name)
    return ".".join(map(str, (interface.version() or ("unknown",))[:3]))


class PyomoSolver:
    def __init__(self, name: str) -> None:
        self.interface = pyo.SolverFactory(name)
        self.is_ipopt = name == "cyipopt"
        self._asks_for_duals = not name.startswith("scip_")

    def solve(
        self, model: Any, *, options: Mapping[str, Any], timelimit: float | None, **_: Any
    ) -> Any:
        """Solve, and load the solution if it is optimal."""
        settings: dict[str, Any] = {"options": dict(options), "load_solutions": False}
        if self.is_ipopt:
            own = {"option_file_name": "", "max_cpu_time": float(timelimit or 1e6)}
            settings |= {"options": {**own, **options}, "tee": bool(options.get("print_level"))}
        elif timelimit:
            settings["timelimit"] = timelimit
        if (
            isinstance(self.interface, SystemCallSolver)
            and self.interface.problem_format() == ProblemFormat.nl
        ):
            settings["export_defined_variables"] = False
        if self._asks_for_duals:
            try:
                return self._run(model, settings)
            except NotImplementedError:  # How Pyomo's newer interfaces refuse to give duals.
                self._asks_for_duals = False
        with _without_duals(model):
            return self._run(model, settings)

    def _run(self, model: Any, settings: Mapping[str, Any]) -> Any:
        results = self.interface.solve(model, **settings)
        if results.solver.termination_condition in OPTIMAL:
            model.solutions.load_from(results)
            if self.is_ipopt and (duals := dual_suffix(model)) is not None:
                # cyipopt gives IPOPT's own multipliers, and a dual is the objective's slope.
                objective = next(model.component_data_objects(pyo.Objective, active=True))
                duals.update([(row, -objective.sense * value) for row, value in duals.items()])
        return results


@contextlib.contextmanager
def _without_duals(model: Any) -> Iterator[None]:
    if (duals := dual_suffix(model)) is None:
        yield
        return
    direction, duals.direction = duals.direction, pyo.Suffix.LOCAL
    try:
        yield
    finally:
        duals.direction = direction
