"""The plug-in, on programmes that have nothing to do with buses."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

import buscorridor as bc
from buscorridor.solvers.embedded.derivatives import functions_of
from buscorridor.solvers.embedded.plug_in import EmbeddedIpopt
from buscorridor.solvers.embedded.term_blocks import TermBlocks


def with_duals():
    model = pyo.ConcreteModel()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def test_hock_and_schittkowskis_problem_71():
    m = with_duals()
    x = m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    assert pyo.check_optimal_termination(pyo.SolverFactory("embedded_ipopt").solve(m))
    assert [v.value for v in x.values()] == pytest.approx([1, 4.743, 3.82115, 1.379408], abs=1e-5)
    assert [m.dual[m.product], m.dual[m.sphere]] == pytest.approx([0.552294, -0.161469], abs=1e-5)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_dual_is_the_objectives_slope_in_the_limit_for_rows_and_bounds(sense):
    m = with_duals()
    m.x, m.y, m.fixed = pyo.Var(), pyo.Var(), pyo.Var()
    m.fixed.fix(3)
    m.cap = pyo.Param(mutable=True, initialize=1.0)
    m.cost = pyo.Objective(expr=sense * ((m.x - m.fixed) ** 2 + (m.y + 1) ** 2), sense=sense)
    m.tight, m.loose = pyo.Constraint(expr=m.x <= m.cap), pyo.Constraint(expr=m.x <= 2)
    m.row = pyo.Constraint(expr=2 * m.y >= 0)
    solver = EmbeddedIpopt()
    solver.solve(m)
    assert [sense * m.dual[c] for c in (m.tight, m.loose, m.row)] == pytest.approx(
        [-4, 0, 1], abs=1e-6
    )
    m.cap = 2.5
    solver.solve(m, same_structure=True)
    assert [sense * m.dual[c] for c in (m.tight, m.loose)] == pytest.approx([0, -2], abs=1e-6)


def test_models_of_one_shape_share_their_functions_and_keep_their_own_numbers():
    def solved(centre, power):
        m, solver = pyo.ConcreteModel(), EmbeddedIpopt()
        m.x = pyo.Var(bounds=(0, None), initialize=1)
        m.cost = pyo.Objective(expr=m.x**power - centre * m.x)
        solver.solve(m)
        assert m.x.value == pytest.approx((centre / power) ** (1 / (power - 1)))
        return solver._last.functions

    assert solved(7, 2) is solved(9, 2) is not solved(9, 3)


def test_derivatives_match_pyomos_own_on_awkward_expressions():
    m = pyo.ConcreteModel()
    random = np.random.default_rng(1)
    x = m.x = pyo.Var(range(16), initialize=lambda *_: random.uniform(0.2, 0.9))
    m.p = pyo.Param(range(16), mutable=True, initialize=lambda _, k: 1 + k / 7)
    m.inner = pyo.Expression(expr=sum(m.p[k] * x[k] * x[(3 * k) % 16] for k in x))
    m.nested = pyo.Expression(expr=sum(pyo.log(m.inner + k * x[k]) for k in x))
    mixed = [pyo.exp, pyo.sin, pyo.sqrt, pyo.atan, lambda v: v**1.5, lambda v: 2**v, lambda v: -v]
    expressions = [
        m.nested * m.inner / x[0] + sum(mixed[k % 7](x[k]) for k in x),
        sum(x.values()),
        m.inner**2,
        m.nested.expr,
        *(x[k] / (x[0] + m.p[k]) for k in x),
        *(sum(x[j] ** (k + 1) for j in range(14)) * x[k] for k in range(3)),
        0 * x[1] + m.p[2],
    ]
    terms = TermBlocks(expressions)
    found, variables = functions_of(terms), terms.variables.items
    at = [v.value for v in variables], terms.data_values()
    weights = random.normal(size=len(expressions))

    def slopes():
        return np.array(
            [differentiate(e, wrt_list=variables, mode=Modes.reverse_numeric) for e in expressions]
        )

    exact = slopes()
    assert found.derivatives["grad_f"](*at)[1].full()[:, 0] == pytest.approx(exact[0])
    assert found.derivatives["jac_g"](*at)[1].full() == pytest.approx(exact[1:])
    curvature = []
    for variable in variables:
        variable.value += 1e-7
        curvature.append(weights @ (slopes() - exact) / 1e-7)
        variable.value -= 1e-7
    hessian = found.derivatives["hess_lag"](*at, weights[0], weights[1:]).full()
    assert hessian == pytest.approx(np.triu(curvature), rel=1e-4, abs=1e-3)


def test_conditions_absolute_values_and_no_constraints():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=4)
    m.cost = pyo.Objective(
        expr=pyo.Expr_if(m.x >= 1, (m.x - 3) ** 2, 9) + abs(m.x) + pyo.tanh(0 * m.x)
    )
    EmbeddedIpopt().solve(m)
    assert m.x.value == pytest.approx(2.5)


def test_a_failed_solve_loads_nothing_and_integers_are_refused():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=7)
    m.cost, m.never = pyo.Objective(expr=m.x), pyo.Constraint(expr=m.x**2 <= -1)
    assert (
        EmbeddedIpopt().solve(m).solver.termination_condition == pyo.TerminationCondition.infeasible
    )
    assert m.x.value == 7
    m.x.domain = pyo.Integers
    with pytest.raises(bc.InputError, match="'x' is discrete"):
        EmbeddedIpopt().solve(m)
