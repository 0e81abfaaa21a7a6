"""The embedded solvers with Pyomo's usual interface. Importing this module registers them."""

import contextlib
import logging
import re
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar

import casadi as ca
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.core.base.block import BlockData
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, Solution, SolutionStatus, TerminationCondition

from buscorridor.errors import InputError, suggest
from buscorridor.solvers.embedded.bonmin import BonminRunner, bonmin_version
from buscorridor.solvers.embedded.ipopt import IpoptRunner, ipopt_version
from buscorridor.solvers.embedded.outcome import Outcome
from buscorridor.solvers.embedded.runner import Runner
from buscorridor.solvers.logs import CopiedLog
from buscorridor.solvers.standard_form import Point

logger = logging.getLogger("pyomo.solvers")

IGNORED_KEYWORDS = (
    "keepfiles",
    "solnfile",
    "symbolic_solver_labels",
    "file_determinism",
    "io_options",
    "export_defined_variables",
    "export_nonlinear_variables",
    "skip_trivial_constraints",
    "report_timing",
    "warmstart",
)
"""These concern an executable's files, or ask for a start from the values, which is the rule."""
IGNORED_OPTIONS = ("halt_on_ampl_error", "wantsol")
"""These belong to the AMPL library inside an executable, and not to the solver."""
SOLUTION_STATUSES = {
    TerminationCondition.optimal: SolutionStatus.optimal,
    TerminationCondition.infeasible: SolutionStatus.infeasible,
    TerminationCondition.unbounded: SolutionStatus.unbounded,
}


class _EmbeddedSolver(OptSolver):  # type: ignore[misc]
    """Pyomo's interface to a solver that runs inside this process."""

    casadi_name: ClassVar[str]
    log_options: ClassVar[Mapping[str, int]]
    """The options that make the solver write its usual log."""

    def __init__(
        self, runner: Runner, version: str, options: Mapping[str, Any] | None, **keywords: Any
    ) -> None:
        super().__init__(**{"type": f"embedded_{self.casadi_name}", **keywords}, options=options)
        self._runner, self._version_text = runner, version
        for capability in ("linear", "quadratic_objective", "quadratic_constraint"):
            self._capabilities[capability] = True
        self._capabilities["integer"] = not runner.is_ipopt

    def available(self, exception_flag: bool = False) -> bool:
        """Return whether the installed casadi holds this solver, or raise if it is asked to."""
        is_available = bool(ca.has_nlpsol(self.casadi_name))
        if exception_flag and not is_available:
            raise ApplicationError(f"This build of casadi does not include {self.casadi_name}.")
        return is_available

    def version(self) -> tuple[int, ...]:
        """Return the solver's version as four numbers, such as (3, 14, 19, 0)."""
        numbers = re.findall(r"\d+", self._version_text.split()[0])
        return (*map(int, numbers), 0, 0, 0)[:4]

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        tee: bool = False,
        logfile: str | Path | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
        suffixes: Iterable[str] = (),
        same_structure: bool = False,
        **ignored: Any,
    ) -> Any:
        """Solve a Pyomo model, and return Pyomo's `SolverResults`.

        As with an executable, the last point is loaded with a warning if the solver stops at a
        limit or finds the model infeasible. Check the ending with `check_optimal_termination`.

        Args:
            model: A constructed model or block, with at most one active objective.
            options: Solver options for this solve alone. They override `self.options`.
            options_string: More such options, as in "tol=1e-6 max_iter=50".
            tee: Whether to show the solver's log as it runs.
            logfile: A file to write the log to.
            timelimit: The longest that the solver may run, in seconds.
            load_solutions: If False, the model is left as it is, and the solution stays in the
                results for `model.solutions.load_from(results)`.
            suffixes: The suffixes to put into the solution, beside those that the model imports.
            same_structure: Vouches that only mutable parameters, bounds, values and the fixing of
                variables have changed since this object last solved this model. The model is then
                not translated again.
            ignored: Keywords about an executable's files, such as `keepfiles`, have no effect.

        Raises:
            InputError: The solver refuses an option, or cannot take a variable or a component.
            SolverError: An expression cannot be translated.
        """
        for keyword in ignored.keys() - IGNORED_KEYWORDS:
            known = ["options", "tee", "logfile", "timelimit", "load_solutions", *IGNORED_KEYWORDS]
            raise InputError(f"solve() has no keyword '{keyword}'. {suggest(keyword, known)}")
        if not (isinstance(model, BlockData) and model.is_constructed()):
            raise InputError(
                "solve() needs a ConcreteModel or one of its blocks. For an AbstractModel, pass "
                "the result of create_instance()."
            )
        self.available(exception_flag=True)
        given = {**self.options, **(options or {}), **self._options_string_to_dict(options_string)}
        chosen = {**(self.log_options if tee or logfile else {}), **_for_casadi(given)}

        started, log = time.perf_counter(), CopiedLog(sys.stdout if tee else None)
        with contextlib.redirect_stdout(log):
            outcome = self._runner.run(model, chosen, timelimit, same_structure)
        if logfile:
            Path(logfile).write_text(log.getvalue(), encoding="utf-8")
        results = outcome.results()
        results.solver.name, results.solver.time = self.name, time.perf_counter() - started

        if outcome.point is not None:
            imported = [name for name, _ in active_import_suffix_generator(model)]
            _attach_solution(results, outcome, outcome.point, {*imported, *suffixes})
        if load_solutions:
            self._load(model, outcome, results)
        return results

    def _load(self, model: Any, outcome: Outcome, results: Any) -> None:
        if outcome.point is None:
            logger.warning(f"{self.name} left no solution to load: {outcome.message}.")
            return
        if hasattr(model, "solutions"):
            model.solutions.load_from(results)
        else:
            outcome.point.load()
        results._smap, results._smap_id = None, None
        results.solution.clear()


@pyo.SolverFactory.register("embedded_ipopt", doc="The IPOPT inside the casadi wheel")
class EmbeddedIpopt(_EmbeddedSolver):
    """Solves continuous nonlinear models, as `SolverFactory("ipopt")` does with an executable.

    It fills the suffixes `dual`, `ipopt_zL_out` and `ipopt_zU_out`. With the option
    `warm_start_init_point="yes"`, it reads `dual`, `ipopt_zL_in` and `ipopt_zU_in`.
    """

    casadi_name = "ipopt"
    log_options: ClassVar[Mapping[str, int]] = {"print_level": 5}

    def __init__(self, options: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        super().__init__(IpoptRunner(), ipopt_version(), options, **keywords)


@pyo.SolverFactory.register("embedded_bonmin", doc="The Bonmin inside the casadi wheel")
class EmbeddedBonmin(_EmbeddedSolver):
    """Solves nonlinear models with integer variables by branch and bound. It gives no duals.

    The answer is proven best only if the model is convex. It takes Bonmin's options, with or
    without the prefix "bonmin.", and IPOPT's.
    """

    casadi_name = "bonmin"
    log_options: ClassVar[Mapping[str, int]] = {"bb_log_level": 1}

    def __init__(self, options: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        super().__init__(BonminRunner(), bonmin_version(), options, **keywords)


def _for_casadi(options: Mapping[str, Any]) -> dict[str, Any]:
    """Convert options as they are written for an executable, which takes each as text."""

    def typed(value: Any) -> Any:
        for number in (int, float) if isinstance(value, str) else ():
            with contextlib.suppress(ValueError):
                return number(value)
        return str(value) if isinstance(value, Path) else value

    # Pyomo's prefix "OF_" sends an option through IPOPT's options file.
    named = {key.removeprefix("OF_"): typed(value) for key, value in options.items()}
    return {key: value for key, value in named.items() if key not in IGNORED_OPTIONS}


def _attach_solution(results: Any, outcome: Outcome, point: Point, suffixes: set[str]) -> None:
    """Add the solution to the results, labelled as in an AMPL solver's solution file."""
    solution, labels = Solution(), SymbolMap()
    solution.status = SOLUTION_STATUSES.get(outcome.condition, SolutionStatus.stoppedByLimit)
    solution.message = outcome.message
    if (objective := point.box.form.objective) is not None:
        labels.addSymbol(objective, "o0")
        solution.objective["o0"] = {"Value": outcome.objective}
    for number, (variable, value) in enumerate(point.free_values()):
        labels.addSymbol(variable, f"v{number}")
        solution.variable[f"v{number}"] = {"Value": value}
    for suffix in suffixes - {"dual"}:
        for variable, value in point.multipliers(suffix):
            solution.variable[labels.getSymbol(variable)][suffix] = value
    if "dual" in suffixes:
        for number, (constraint, value) in enumerate(point.multipliers("dual")):
            labels.addSymbol(constraint, f"c{number}")
            solution.constraint[f"c{number}"] = {"Dual": value}
    results.solution.insert(solution)
    results._smap = labels
