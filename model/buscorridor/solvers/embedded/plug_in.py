"""A Pyomo solver plug-in for the IPOPT inside the casadi wheel. It takes any continuous NLP."""

import contextlib
import io
import math
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from buscorridor.errors import InputError, SolverError
from buscorridor.solvers.embedded.derivatives import Functions, functions_of
from buscorridor.solvers.embedded.term_blocks import TermBlocks

QUIET = {"print_level": 0, "sb": "yes", "option_file_name": ""}
# An ordering that sets dense rows aside, as a route-wide total is one. A step is refined only if
# its residual is too large.
LINEAR_ALGEBRA = {"mumps_pivot_order": 6, "min_refinement_steps": 0}
KEPT_SHAPES, MOST_VARIABLES_KEPT = 32, 1_000
CONDITIONS = {
    "Solve_Succeeded": TerminationCondition.optimal,
    "Solved_To_Acceptable_Level": TerminationCondition.optimal,
    "Infeasible_Problem_Detected": TerminationCondition.infeasible,
    "Contradictory_Bounds": TerminationCondition.infeasible,
    "Maximum_Iterations_Exceeded": TerminationCondition.maxIterations,
    "Maximum_CpuTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Maximum_WallTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Diverging_Iterates": TerminationCondition.unbounded,
}


@cache
def ipopt_version() -> str:
    header = Path(ca.__file__).parent / "include" / "coin-or" / "IpoptConfig.h"
    text = header.read_text(encoding="utf-8") if header.is_file() else ""
    found = re.search(r'IPOPT_VERSION\s+"([^"]+)"', text)
    return f"{found[1] if found else '3'} (casadi {ca.__version__})"


def _ipopt_for(problem: Mapping[str, Any], settings: Mapping[str, Any]) -> Any:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return ca.nlpsol("ipopt", "ipopt", problem, settings)


def _check_each(options: Mapping[str, Any]) -> None:
    """CasADi does not always say which option it refuses, so each is tried alone."""
    x = ca.MX.sym("x")
    for key, value in options.items():
        try:
            _ipopt_for({"x": x, "f": x**2}, {"ipopt": {**QUIET, key: value}})
        except RuntimeError as error:
            reason = re.sub(r"^\S*\.cpp:\d+: ", "", str(error).strip().splitlines()[-1])
            raise InputError(f"IPOPT refused the option {key}={value}: {reason}") from None


recent_shapes: dict[bytes, Functions] = {}


def _functions(terms: TermBlocks) -> Functions:
    """Models of one shape, such as any two with as many stops, share their functions."""
    if len(terms.variables.items) > MOST_VARIABLES_KEPT:
        return functions_of(terms)
    shape = terms.shape()
    known = recent_shapes.pop(shape, None)
    recent_shapes[shape] = known or functions_of(terms)
    for stale in list(recent_shapes)[:-KEPT_SHAPES]:
        del recent_shapes[stale]
    return recent_shapes[shape]


class _Translation:
    """A model as CasADi functions. Parameters, bounds and values are read at each solve."""

    def __init__(self, model: Any) -> None:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"The model needs one active objective, but has {len(objectives)}.")
        self.model = model
        self.sign = 1.0 if objectives[0].is_minimizing() else -1.0
        # A constraint on a bare variable is passed as a bound, which is cheaper than a row.
        self.rows: list[tuple[Any, Any, Any, Any]] = []
        self.bounds: list[tuple[Any, Any, Any, Any]] = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            low, body, high = constraint.to_bounded_expression()
            is_bound = hasattr(body, "is_variable_type") and body.is_variable_type()
            (self.bounds if is_bound else self.rows).append((constraint, low, body, high))
        self.terms = TermBlocks([self.sign * objectives[0].expr, *(row[2] for row in self.rows)])
        self.bounded = self.terms.variables.add([bound[2] for bound in self.bounds])
        self.variables = self.terms.variables.items
        for variable in self.variables:
            if not (variable.fixed or variable.is_continuous()):
                raise InputError(
                    f"'{variable.name}' is discrete. IPOPT takes continuous variables."
                )
        self.functions = _functions(self.terms)
        self.options: Mapping[str, Any] | None = None

    def prepare(self, options: Mapping[str, Any]) -> None:
        if options == self.options:
            return
        settings = {"print_time": False, "show_eval_warnings": False, "no_nlp_grad": True}
        settings |= {"calc_lam_p": False, "ipopt": options, **self.functions.derivatives}  # type: ignore[dict-item]
        try:
            self.ipopt = _ipopt_for(self.functions.problem, settings)
        except RuntimeError:
            _check_each(options)
            raise
        self.options = options

    def run(self) -> tuple[str, float, Any]:
        """IPOPT's status, the worst recomputed residual, and the solution."""
        own = np.array([(v.value,) * 2 if v.fixed else v.bounds for v in self.variables], float)
        low = np.where(np.isnan(own[:, 0]), -np.inf, own[:, 0])
        high = np.where(np.isnan(own[:, 1]), np.inf, own[:, 1])
        self.bound_range = _ranges(self.bounds)
        np.maximum.at(low, self.bounded, self.bound_range[0])
        np.minimum.at(high, self.bounded, self.bound_range[1])
        row_low, row_high = _ranges(self.rows)
        if (low - high > 1e-12 * np.abs(low)).any() or (row_low > row_high).any():
            return "Contradictory_Bounds", math.inf, None
        self.range = low, high
        start = [variable.value or 0.0 for variable in self.variables]
        data = ca.DM(self.terms.data_values())
        with contextlib.redirect_stderr(io.StringIO()):
            found = self.ipopt(
                x0=start,
                p=data,
                lbx=np.minimum(low, high).tolist(),
                ubx=high.tolist(),
                lbg=row_low.tolist(),
                ubg=row_high.tolist(),
            )
        # Each row's residual is measured against the size of its terms, which may cancel.
        bodies = np.array(self.ipopt.get_function("nlp_g")(found["x"], data).nonzeros())
        _, slopes = self.functions.derivatives["jac_g"](found["x"], data)
        sizes = ca.mtimes(ca.fabs(slopes), ca.fabs(found["x"])).full().ravel()
        broken = np.maximum(row_low - bodies, bodies - row_high) / np.maximum(sizes, 1)
        return self.ipopt.stats()["return_status"], float(broken.max(initial=0.0)), found

    def load(self, found: Any) -> None:
        for variable, x in zip(self.variables, found["x"].nonzeros(), strict=True):
            variable.set_value(x, skip_validation=True)
        duals = self.model.component("dual")
        if not isinstance(duals, pyo.Suffix) or not duals.import_enabled():
            return
        duals.clear()
        for row, multiplier in zip(self.rows, found["lam_g"].nonzeros(), strict=True):
            duals[row[0]] = -self.sign * multiplier
        # A bound's multiplier goes to the last of the constraints that set that bound.
        multipliers = np.array(found["lam_x"].nonzeros())[self.bounded]
        sets_low, sets_high = (
            own == tightest[self.bounded]
            for own, tightest in zip(self.bound_range, self.range, strict=True)
        )
        holders = np.flatnonzero(np.where(multipliers > 0, sets_high, sets_low))[::-1]
        last = holders[np.unique(self.bounded[holders], return_index=True)[1]]
        shares = np.zeros(len(self.bounds))
        shares[last] = -self.sign * multipliers[last]
        for bound, share in zip(self.bounds, shares.tolist(), strict=True):
            duals[bound[0]] = share


def _ranges(constraints: list[tuple[Any, Any, Any, Any]]) -> tuple[Any, Any]:
    """Lower and upper limits, each distinct expression evaluated once."""

    def side(position: int, unlimited: float) -> Any:
        limits = [constraint[position] for constraint in constraints]
        distinct = dict(zip(map(id, limits), limits, strict=True))
        values = {key: unlimited if v is None else pyo.value(v) for key, v in distinct.items()}
        return np.array([values[id(limit)] for limit in limits], dtype=float)

    return side(1, -np.inf), side(3, np.inf)


@pyo.SolverFactory.register("embedded_ipopt", doc="The IPOPT inside the casadi wheel")
class EmbeddedIpopt:
    """Use as `SolverFactory("embedded_ipopt").solve(model)`. Duals go to `model.dual`."""

    is_ipopt = True

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = dict(options or {})
        self._last: _Translation | None = None

    def available(self, exception_flag: bool = False) -> bool:
        return bool(ca.has_nlpsol("ipopt"))

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        tee: bool = False,
        timelimit: float | None = None,
        same_structure: bool = False,
    ) -> Any:
        """Solve, and load the solution if it is optimal.

        With `same_structure`, the caller vouches that only mutable parameters, bounds and values
        have changed since this object last solved this model, and it is not translated again.
        """
        if not (same_structure and self._last and self._last.model is model):
            try:
                with PauseGC():
                    self._last = _Translation(model)
            except RecursionError:
                raise SolverError("An expression is nested too deeply to translate.") from None
        chosen = {**QUIET, **LINEAR_ALGEBRA, **self.options, **(options or {})}
        if tee:
            chosen["print_level"] = 5
        if timelimit:
            chosen["max_wall_time"] = float(timelimit)
        self._last.prepare(chosen)
        status, residual, found = self._last.run()
        if status == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # IPOPT catches Ctrl-C, and reports it so.

        results = SolverResults()
        condition = CONDITIONS.get(status, TerminationCondition.error)
        results.solver.name, results.solver.message = "embedded_ipopt", status.replace("_", " ")
        results.solver.termination_condition = condition
        results.solver.status = SolverStatus.warning
        results.solver.residual = residual
        if condition == TerminationCondition.optimal:
            results.solver.status = SolverStatus.ok
            results.problem.upper_bound = self._last.sign * float(found["f"])
            self._last.load(found)
        return results
