"""Running the Bonmin inside the casadi wheel: branch and bound, with IPOPT at each node."""

import contextlib
import io
import re
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import casadi as ca
import numpy as np
from pyomo.opt import TerminationCondition

from buscorridor.errors import InputError, SolverError
from buscorridor.solvers.embedded.ipopt import LINEAR_ALGEBRA, QUIET
from buscorridor.solvers.embedded.outcome import Outcome
from buscorridor.solvers.embedded.runner import CASADI_OPTIONS, Runner, reason_for, version_in_wheel
from buscorridor.solvers.embedded.translation import Instance, Translation
from buscorridor.solvers.integers import is_free_integer
from buscorridor.solvers.logs import CopiedLog
from buscorridor.solvers.standard_form import Point

LOG_OPTIONS = ("print_level", "bb_log_level", "nlp_log_level")
"""Bonmin's log is shown if one of these is above zero."""
NO_SOLUTION_OBJECTIVE = 1e50
"""Bonmin reports at least this objective when it has found no integer solution."""
ROUNDING_ERROR = 1e-9
"""An integer variable's bound is moved inwards to a whole number, unless it is this near one."""
FAILED_RELAXATION = re.compile(r"^NLP0014I.*\bFAILED\b", re.MULTILINE)
ENDINGS = {
    "SUCCESS": (TerminationCondition.optimal, "Optimal"),
    "INFEASIBLE": (TerminationCondition.infeasible, "No feasible integer solution was found"),
    "CONTINUOUS_UNBOUNDED": (TerminationCondition.unbounded, "The relaxation is unbounded"),
    "LIMIT_EXCEEDED": (TerminationCondition.maxIterations, "A limit on the search was reached"),
}
OUT_OF_TIME = TerminationCondition.maxTimeLimit, "The time limit was reached"
FAILURE = TerminationCondition.internalSolverError, "IPOPT could not solve a relaxation"

_interrupted = threading.Event()
"""Set after Ctrl-C. Bonmin then keeps a flag of its own that stops every later search."""


@cache
def has_bonmin() -> bool:
    return bool(ca.has_nlpsol("bonmin"))


@cache
def bonmin_version() -> str:
    return f"{version_in_wheel('bonmin') or '1.8'} (casadi {ca.__version__})"


class BonminRunner(Runner):
    """Finds an integer solution, without multipliers. It is proven best only in a convex model."""

    is_ipopt = False

    def _run(
        self,
        translation: Translation,
        instance: Instance,
        options: Mapping[str, Any],
        timelimit: float | None,
    ) -> Outcome:
        is_integer = np.array(list(map(is_free_integer, translation.variables)))
        for position in np.flatnonzero(is_integer):
            if not (variable := translation.variables[position]).is_integer():
                raise InputError(
                    f"The domain of '{variable.name}' is neither an interval nor a run of "
                    "integers. Choose among its values with binary variables."
                )
        box = instance.box
        box.lower[is_integer] = np.ceil(box.lower[is_integer] - ROUNDING_ERROR)
        box.upper[is_integer] = np.floor(box.upper[is_integer] + ROUNDING_ERROR)
        if (box.lower > box.upper)[is_integer].any():
            return Outcome(translation, instance, *ENDINGS["INFEASIBLE"])

        given = {key.removeprefix("bonmin."): value for key, value in options.items()}
        if "option_file_name" in given:
            raise InputError(
                "The embedded Bonmin does not take option_file_name. It reads the file bonmin.opt "
                "in the working folder."
            )
        chosen = {**QUIET, **LINEAR_ALGEBRA, **given}
        if timelimit:
            chosen["time_limit"] = float(timelimit)
        log = CopiedLog(sys.stdout if any(given.get(key) for key in LOG_OPTIONS) else None)
        problem, derivatives = translation.functions
        settings = {"discrete": is_integer.tolist(), "bonmin": chosen, **derivatives}
        started = time.process_time()
        try:
            status, found = _search(problem, settings, instance.arguments(), log)
        except RuntimeError:
            _check_each(given)
            return Outcome(translation, instance, *FAILURE)

        ending = ENDINGS.get(status, FAILURE)
        seconds = time.process_time() - started
        if status == "LIMIT_EXCEEDED" and seconds >= float(chosen.get("time_limit", np.inf)):
            ending = OUT_OF_TIME
        # Bonmin also reports a model as infeasible when it merely failed on its relaxations.
        if status == "INFEASIBLE" and FAILED_RELAXATION.search(log.getvalue()):
            ending = FAILURE
        outcome = Outcome(translation, instance, *ending)
        if status in ("SUCCESS", "LIMIT_EXCEEDED") and float(found["f"]) < NO_SOLUTION_OBJECTIVE:
            values = np.array(found["x"].nonzeros())
            outcome.point = Point(box, np.where(is_integer, np.round(values) + 0.0, values))
            outcome.objective = translation.form.sign * float(found["f"])
        return outcome


def _search(
    problem: Mapping[str, Any],
    settings: Mapping[str, Any],
    arguments: Mapping[str, Any],
    log: io.StringIO,
) -> tuple[str, Any]:
    """Return Bonmin's status and CasADi's solution. No option silences Bonmin, so `log` does."""
    if _interrupted.is_set():
        raise SolverError("Bonmin cannot run again after it was interrupted. Restart Python.")
    with contextlib.redirect_stdout(log), contextlib.redirect_stderr(io.StringIO()):
        bonmin = ca.nlpsol("bonmin", "bonmin", problem, {**CASADI_OPTIONS, **settings})
        with _pythons_ctrl_c_restored():
            found = bonmin(**arguments)
    status = bonmin.stats()["return_status"]
    if status == "USER_INTERRUPT":
        _interrupted.set()
        raise KeyboardInterrupt
    return status, found


def _check_each(options: Mapping[str, Any]) -> None:
    """Raise InputError for an option with which Bonmin cannot solve even a trivial model."""
    x = ca.MX.sym("x")
    for key, value in options.items():
        settings = {"discrete": [True], "bonmin": {**QUIET, key: value}}
        try:
            _search({"x": x, "f": x**2}, settings, {}, io.StringIO())
        except RuntimeError as error:
            reason = reason_for(error)
            raise InputError(f"Bonmin refused the option {key}={value}: {reason}") from None


@contextlib.contextmanager
def _pythons_ctrl_c_restored() -> Iterator[None]:
    """Put back Python's handler for Ctrl-C, which Bonmin replaces and never restores."""
    try:
        yield
    finally:
        handler = signal.getsignal(signal.SIGINT)
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)
