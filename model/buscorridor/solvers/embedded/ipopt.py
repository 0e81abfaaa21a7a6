"""Running the IPOPT inside the casadi wheel."""

import contextlib
import io
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition

from buscorridor.errors import InputError
from buscorridor.solvers.embedded.outcome import Outcome
from buscorridor.solvers.embedded.runner import CASADI_OPTIONS, Runner, reason_for, version_in_wheel
from buscorridor.solvers.embedded.translation import Instance, Translation
from buscorridor.solvers.integers import refuse_integers
from buscorridor.solvers.standard_form import Box, Point

QUIET = {"print_level": 0, "sb": "yes", "option_file_name": ""}
# An ordering that sets dense rows aside, as a route-wide total is one. A step is refined only if
# its residual is too large.
LINEAR_ALGEBRA = {"mumps_pivot_order": 6, "min_refinement_steps": 0}
# Any other status is a failure inside the solver.
CONDITIONS = {
    "Solve_Succeeded": TerminationCondition.optimal,
    "Solved_To_Acceptable_Level": TerminationCondition.optimal,
    "Feasible_Point_Found": TerminationCondition.optimal,
    "Infeasible_Problem_Detected": TerminationCondition.infeasible,
    "Maximum_Iterations_Exceeded": TerminationCondition.maxIterations,
    "Maximum_CpuTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Maximum_WallTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Diverging_Iterates": TerminationCondition.unbounded,
}


@cache
def ipopt_version() -> str:
    return f"{version_in_wheel('ipopt') or '3'} (casadi {ca.__version__})"


class IpoptRunner(Runner):
    """Finds a local optimum of a continuous model, with its multipliers."""

    is_ipopt = True

    def __init__(self) -> None:
        super().__init__()
        self._ipopt: Any = None
        self._made_for: tuple[Translation, dict[str, Any]] | None = None

    def _run(
        self,
        translation: Translation,
        instance: Instance,
        options: Mapping[str, Any],
        timelimit: float | None,
    ) -> Outcome:
        refuse_integers(translation.variables, "embedded_bonmin")
        chosen = {**QUIET, **LINEAR_ALGEBRA, **options}
        if chosen.get("nlp_scaling_method") == "user-scaling":
            raise InputError(
                "The embedded IPOPT refuses nlp_scaling_method=user-scaling, as it cannot read "
                "scaling factors. Use Pyomo's core.scale_model, or an executable."
            )
        if timelimit:
            chosen["max_wall_time"] = float(timelimit)
        if self._made_for != (translation, chosen):
            self._ipopt, self._made_for = _ipopt_for(translation, chosen), (translation, chosen)
        arguments = instance.arguments()
        if chosen.get("warm_start_init_point") == "yes":
            arguments |= _starting_multipliers(instance.box)
        with contextlib.redirect_stderr(io.StringIO()):
            found = self._ipopt(**arguments)
        statistics = self._ipopt.stats()
        status = statistics["return_status"]
        if status == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # IPOPT catches Ctrl-C, and reports it so.
        condition = CONDITIONS.get(status, TerminationCondition.internalSolverError)
        outcome = Outcome(translation, instance, condition, status.replace("_", " "))
        if status in CONDITIONS:
            vectors = (np.array(found[name].nonzeros()) for name in ("x", "lam_g", "lam_x"))
            outcome.point = Point(instance.box, *vectors)
            outcome.objective = translation.form.sign * float(found["f"])
            outcome.iterations = statistics["iter_count"]
        return outcome


def _create(problem: Mapping[str, Any], settings: Mapping[str, Any]) -> Any:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return ca.nlpsol("ipopt", "ipopt", problem, settings)


def _ipopt_for(translation: Translation, options: Mapping[str, Any]) -> Any:
    problem, derivatives = translation.functions
    try:
        return _create(problem, {**CASADI_OPTIONS, "ipopt": options, **derivatives})
    except RuntimeError:
        # CasADi does not always say which option it refuses, so each is tried alone.
        x = ca.MX.sym("x")
        for key, value in options.items():
            try:
                _create({"x": x, "f": x**2}, {"ipopt": {**QUIET, key: value}})
            except RuntimeError as error:
                reason = reason_for(error)
                raise InputError(f"IPOPT refused the option {key}={value}: {reason}") from None
        raise


def _starting_multipliers(box: Box) -> dict[str, list[float]]:
    """Read a warm start from the suffixes that IPOPT's executable reads, in CasADi's signs."""
    form = box.form

    def exported(name: str, components: Sequence[Any]) -> Any:
        suffix = form.model.component(name)
        if not (isinstance(suffix, pyo.Suffix) and suffix.export_enabled()):
            return np.zeros(len(components))
        return -form.sign * np.array([suffix.get(each, 0.0) for each in components])

    of_variables = exported("ipopt_zL_in", box.variables) + exported("ipopt_zU_in", box.variables)
    np.add.at(of_variables, box.bounded, exported("dual", [b.constraint for b in form.bounds]))
    of_rows = exported("dual", [row.constraint for row in form.rows])
    return {"lam_x0": of_variables.tolist(), "lam_g0": of_rows.tolist()}
