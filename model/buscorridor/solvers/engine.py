"""Running a chosen solver on a Pyomo model, and accepting only a checked solution."""

import math
import os
import re
import subprocess
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import TerminationCondition

from buscorridor.errors import BusCorridorError, InputError, SolverError, suggest
from buscorridor.solvers import discovery
from buscorridor.solvers.ampl.executable import Executable
from buscorridor.solvers.choice import Solver, SolverInfo, as_solver
from buscorridor.solvers.embedded import register_solvers
from buscorridor.solvers.embedded.bonmin import BonminRunner, bonmin_version, has_bonmin
from buscorridor.solvers.embedded.ipopt import IpoptRunner, ipopt_version
from buscorridor.solvers.embedded.runner import Runner
from buscorridor.solvers.integers import INTEGER_TOLERANCE, free_integers, held_at_whole_numbers
from buscorridor.solvers.logs import gathered_log
from buscorridor.solvers.pyomo_solver import OPTIMAL, PyomoSolver, installed_version
from buscorridor.solvers.residuals import Values
from buscorridor.solvers.suffixes import dual_suffix, importing_suffixes

RESIDUAL = 1e-6
IPOPT_OPTIONS = {
    "tol": 1e-10,
    "acceptable_tol": 1e-8,
    "max_iter": 500,
    "mu_strategy": "adaptive",
    "bound_relax_factor": 1e-10,
    "honor_original_bounds": "yes",
    # The objective is scaled to a fixed slope, and the tests on its unscaled size are lifted,
    # so that the answer is as accurate in rupiah as in millions of dollars.
    "nlp_scaling_obj_target_gradient": 100.0,
    "nlp_scaling_min_value": 1e-20,
    "dual_inf_tol": 1e20,
    "compl_inf_tol": 1e20,
    "acceptable_compl_inf_tol": 1e20,
}
# Bonmin's own test for a better solution is absolute, and so would depend on the currency.
BONMIN_OPTIONS = {"cutoff_decr": 0.0, "allowable_fraction_gap": 1e-8}
BONMIN_PREFIX = "bonmin."
LINEAR_ONLY = ("glpk", "cbc", "clp", "highs", "cplex", "gurobi", "mosek", "xpress", "lp_solve")
# These are in Pyomo's SolverFactory, but call other solvers or solve another kind of problem.
META_SOLVERS = ("mindtpy", "gdpopt", "multistart", "trustregion", "mpec_nlp", "mpec_minlp")
NOT_NLP_SOLVERS = ("scipy", "contrib", "path", "py", "asl", "cp_optimizer")
# Pyomo's other names for an IPOPT executable.
IPOPT_LAUNCHERS = ("ipopt_v2", "appsi_ipopt")
# Endings that come from the model or the start, and not from the solver's own state.
NO_OPTIMUM = (
    TerminationCondition.infeasible,
    TerminationCondition.unbounded,
    TerminationCondition.infeasibleOrUnbounded,
    TerminationCondition.invalidProblem,
    TerminationCondition.maxIterations,
    TerminationCondition.maxEvaluations,
    TerminationCondition.minStepLength,
    TerminationCondition.minFunctionValue,
    TerminationCondition.feasible,
    TerminationCondition.noSolution,
    TerminationCondition.error,
    TerminationCondition.internalSolverError,
)
# Solvers report these under codes that they share with the endings above, so only words tell.
OUT_OF_TIME = re.compile(r"time.?(limit|exceeded)", re.IGNORECASE)
UNABLE = re.compile(r"licen[cs]e|memory|unrecoverable|internal.error", re.IGNORECASE)
BAD_OPTION = re.compile(
    r"option_invalid|invalid.option|(unknown|no such|not a valid) (keyword|option|parameter)"
    r"|failed to load options|=\S+ is not implemented|assigning an option"
    r"|bad (value|character)|expected an? \w+ value|linear solver \w+ not available"
    r"|dynamic_library_failure",
    re.IGNORECASE,
)
LOADS_A_LIBRARY = re.compile(r"linear_solver|linear_system_scaling|hsllib|pardisolib")
CANNOT_LOAD = re.compile(
    r"error while loading shared libraries|symbol lookup error|version \S+ not found"
    r"|Library not loaded"
)
LOG_LINES_SHOWN = 8


class NoOptimumError(SolverError):
    """The solver ran properly, but ended without an optimum that we accept.

    Another start or a looser model may help, as it cannot after any other SolverError.
    """


class Engine:
    """A solver that is ready to run. It never stands in for another."""

    def __init__(
        self, solver: Solver, info: SolverInfo, plug_in: Runner | Executable | PyomoSolver
    ) -> None:
        self.solver, self.info, self.plug_in = solver, info, plug_in
        self.options = {**_defaults(solver, plug_in), **solver.options}
        self.objective = math.nan
        """The objective's value at the last solution."""
        self.gives_duals = True
        """False once the solver is known to give none. `model.dual` is then left empty."""

    def solve(self, model: Any, *, same_structure: bool = False) -> None:
        """Load the optimum and its duals into the model, or raise SolverError.

        Options that the solver refuses raise InputError.
        """
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"The model needs one active objective, but has {len(objectives)}.")
        for suffix in importing_suffixes(model).values():
            suffix.clear()
        results = self._run(model, same_structure)
        if isinstance(self.plug_in, Runner):
            residual, self.objective = results.solver.residual, results.problem.upper_bound
        else:
            values = Values()
            rows = model.component_data_objects(pyo.Constraint, active=True)
            residual = max(map(values.violation, rows), default=0.0)
            self.objective = values.of(objectives[0].expr)
        if not self.plug_in.is_ipopt and (duals := dual_suffix(model)) is not None:
            # Some solvers write zeros in place of the duals that they do not compute.
            self.gives_duals = any(duals.values())
            if not self.gives_duals:
                duals.clear()
        if not residual <= RESIDUAL:
            raise NoOptimumError(
                f"{self.info.name} reported an optimum that breaks a constraint by {residual:.1e}."
            )

    def _run(self, model: Any, same_structure: bool) -> Any:
        with gathered_log() as gathered:
            try:
                results = self.plug_in.solve(
                    model,
                    options=self.options,
                    timelimit=self.solver.time_limit_s,
                    same_structure=same_structure,
                )
            except (BusCorridorError, MemoryError):
                raise
            except subprocess.TimeoutExpired:
                raise self._out_of_time() from None
            except Exception as error:  # Pyomo's interfaces share no error type.
                raise self._failure(str(error), gathered.getvalue()) from error
        condition = results.solver.termination_condition
        if condition in OPTIMAL:
            return results
        said = results.solver.message
        message = said.decode() if isinstance(said, bytes) else said
        message = message.replace("\\x3a", ":") if isinstance(message, str) else str(condition)
        if condition == TerminationCondition.maxTimeLimit or OUT_OF_TIME.search(message):
            raise self._out_of_time()
        log = getattr(results.solver, "log", "") + gathered.getvalue()
        if (
            condition not in NO_OPTIMUM
            or UNABLE.search(message)
            or BAD_OPTION.search(message + log)
        ):
            raise self._failure(message, log)
        raise NoOptimumError(
            f"{self.info.name} stopped without an optimum ({condition}): {message.rstrip('.')}."
        )

    def _out_of_time(self) -> SolverError:
        limit = f" of {self.solver.time_limit_s:g} s" if self.solver.time_limit_s else ""
        return SolverError(f"{self.info.name} reached the time limit{limit}. Allow it more time.")

    def _failure(self, cause: str, log: str) -> BusCorridorError:
        lines = [line.strip()[:300] for line in log.splitlines() if line.strip()]
        end = "".join(f"\n  {line}" for line in lines[-LOG_LINES_SHOWN:])
        said = f"{' '.join(cause.split()).rstrip('.'):.600}.{end and ' Its log ends:'}{end}"
        if self.info.executable and CANNOT_LOAD.search(log):
            advice = discovery.how_to_load(self.info.executable)
            return SolverError(f"{self.info.name} could not start.{end}\n{advice}")
        given = self.solver.options
        if not (given and BAD_OPTION.search(f"{cause} {log}")):
            return SolverError(f"{self.info.name} failed: {said}")
        listed = " or ".join(f"{key}={given[key]}" for key in _suspects(given, said, log))
        why = f". Its log ends:{end}" if end else f": {said}"
        return InputError(f"{self.info.name} refused the option {listed}{why}")


class IntegerEngine(Engine):
    """Two solvers in turn: one chooses the integers, and IPOPT then prices that choice.

    The duals are those of the continuous model that is left with the integers fixed. They say
    what a small change is worth while the integers stay as they are.
    """

    def __init__(self, search: Engine, pricing: Engine) -> None:
        info = SolverInfo(
            name=f"{search.info.name} + {pricing.info.name}",
            version=f"{search.info.version} + {pricing.info.version}",
            executable=pricing.info.executable or search.info.executable,
        )
        super().__init__(pricing.solver, info, pricing.plug_in)
        self.search, self.pricing = search, pricing

    def solve(self, model: Any, *, same_structure: bool = False) -> None:
        """Load the best integer solution found and its duals, or raise SolverError."""
        chosen = []
        if integers := free_integers(model):
            self.search.solve(model, same_structure=same_structure)
            # A variable that appears in no expression is stale: the solver gave it no value.
            chosen = [variable for variable in integers if not variable.stale]
        for variable in chosen:
            if abs(variable.value - round(variable.value)) > INTEGER_TOLERANCE:
                raise InputError(
                    f"{self.search.info.name} left the integer variable '{variable.name}' at "
                    f"{variable.value:g}. Use the solver 'bonmin', or the default."
                )
        with held_at_whole_numbers(chosen):
            self.pricing.solve(model, same_structure=same_structure)
        self.objective = self.pricing.objective


def _suspects(given: Mapping[str, Any], end_of_log: str, log: str) -> list[str]:
    """Return those of the user's options that a solver may have refused."""
    for text in (end_of_log, log):
        if named := [key for key in given if re.search(rf"\b{re.escape(key)}\b", text)]:
            return named
    # Where a linear solver is missing, the log names its library and not the option.
    return [key for key in given if LOADS_A_LIBRARY.search(key)] or list(given)


def _defaults(solver: Solver, plug_in: Runner | Executable | PyomoSolver) -> dict[str, Any]:
    """Return our options, less any that are set in an options file that the user has named."""
    if isinstance(plug_in, BonminRunner):
        ours = IPOPT_OPTIONS | BONMIN_OPTIONS
    elif plug_in.is_ipopt:
        ours = IPOPT_OPTIONS
    else:
        return {}
    file = solver.options.get("option_file_name")
    try:
        text = Path(str(file)).read_text(encoding="utf-8-sig", errors="replace") if file else ""
    except OSError as error:
        raise InputError(f"option_file_name={file} cannot be read: {error.strerror}.") from None
    words = re.sub(r"#.*", "", text).split()
    return {key: value for key, value in ours.items() if key not in words}


def violation(constraint: Any) -> float:
    """By what share of its size the model's values break a constraint."""
    return Values().violation(constraint)


def connect(choice: str | Solver, *, integers: bool = False) -> Engine:
    """Return the engine for a solver, or raise InputError if it is missing or unfit.

    With `integers`, the engine also takes integer variables. If the choice is an IPOPT, Bonmin
    chooses the integers and gets the options that start with "bonmin.". Any other solver chooses
    them itself, and the default IPOPT gives the duals.
    """
    register_solvers()
    solver = as_solver(choice)
    engine = _connect(solver)
    if not integers:
        return engine
    if not engine.plug_in.is_ipopt:
        return IntegerEngine(engine, _connect(replace(solver, name="ipopt", options={})))
    for_bonmin = {k: v for k, v in solver.options.items() if k.startswith(BONMIN_PREFIX)}
    for_ipopt = {k: v for k, v in solver.options.items() if k not in for_bonmin}
    if for_ipopt.get("print_level"):
        for_bonmin.setdefault(f"{BONMIN_PREFIX}bb_log_level", 1)
    bonmin = "embedded_bonmin" if has_bonmin() else "bonmin"
    return IntegerEngine(
        _connect(replace(solver, name=bonmin, options=for_bonmin)),
        _connect(replace(solver, options=for_ipopt)),
    )


def _connect(solver: Solver) -> Engine:
    name = solver.name
    if name in ("embedded", "embedded_ipopt"):
        return _embedded(solver)
    if name == "ipopt":
        found = discovery.find(name)
        return _executable(solver, *found) if found else _embedded(solver)
    if name in ("bonmin", "embedded_bonmin"):
        found = discovery.find(name) if name == "bonmin" else None
        return _executable(solver, *found) if found else _embedded_bonmin(solver)
    if name == "idaes":
        if not (path := discovery.from_idaes("ipopt")):
            raise _missing(name)
        return _executable(solver, path, "ipopt (idaes-pse)")
    if "/" in name or os.sep in name:
        return _executable(solver, discovery.executable_at(name), Path(name).name)
    _refuse_if_unfit(name)
    if name == "pounce":
        return _pounce(solver)
    if name in pyo.SolverFactory and name not in IPOPT_LAUNCHERS:
        return _known_to_pyomo(solver)
    if found := discovery.find("ipopt" if name in IPOPT_LAUNCHERS else name):
        return _executable(solver, *found)
    if name in (*discovery.OTHERS_FROM_IDAES, *IPOPT_LAUNCHERS):
        raise _missing(name)
    hint = suggest(name, ["ipopt", "embedded", "idaes", "pounce", *discovery.OTHERS_FROM_IDAES])
    raise InputError(f"There is no solver '{name}', in Pyomo, from idaes-pse or on PATH. {hint}")


def _refuse_if_unfit(name: str) -> None:
    family = name.partition(".")[0]
    if family in META_SOLVERS:
        raise InputError(
            f"'{name}' is a meta-solver, which calls other solvers, and it cannot be used here. "
            "The default solver takes integer variables, and --starts N or Solver(starts=N) tries "
            f"several starting points. To run '{name}' itself, call it through Pyomo on the model "
            "from build_model()."
        )
    is_linear = any(linear in name.lower() for linear in LINEAR_ONLY) and "minlp" not in name
    if is_linear or family in NOT_NLP_SOLVERS:
        raise InputError(
            f"The solver '{name}' cannot take a general nonlinear model, as this one is. "
            "Use ipopt, pounce or another nonlinear solver."
        )


def _missing(name: str) -> InputError:
    return InputError(f"The solver '{name}' is not installed. {discovery.how_to_get(name)}")


def _embedded(solver: Solver) -> Engine:
    info = SolverInfo(name="ipopt (embedded)", version=ipopt_version())
    return Engine(solver, info, IpoptRunner())


def _embedded_bonmin(solver: Solver) -> Engine:
    if not has_bonmin():
        raise _missing("bonmin")
    info = SolverInfo(name="bonmin (embedded)", version=bonmin_version())
    return Engine(solver, info, BonminRunner())


def _executable(solver: Solver, path: str, name: str) -> Engine:
    plug_in = Executable(path)
    return Engine(solver, SolverInfo(name=name, version=plug_in.version, executable=path), plug_in)


def _pounce(solver: Solver) -> Engine:
    try:
        import pyomo_pounce  # noqa: F401
    except ImportError:
        raise _missing("pounce") from None
    if not (path := pyo.SolverFactory("pounce").executable()):
        raise _missing("pounce")
    plug_in = Executable(path)
    info = SolverInfo(name="pounce", version=plug_in.version.removeprefix("pounce "))
    return Engine(solver, info, plug_in)


def _known_to_pyomo(solver: Solver) -> Engine:
    name = solver.name
    try:
        with gathered_log():
            info = SolverInfo(name=name, version=installed_version(name))
            return Engine(solver, info, PyomoSolver(name))
    except LookupError:
        raise _missing(name) from None
    except Exception as error:  # Pyomo's interfaces share no error type.
        raise InputError(f"The solver '{name}' cannot be used: {error}") from error
