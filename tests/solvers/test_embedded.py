"""The plug-in, on programmes that have nothing to do with buses."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

import buscorridor as bc
from buscorridor.solvers.embedded.derivatives import functions_of
from buscorridor.solvers.embedded.plug_in import EmbeddedIpopt
from buscorridor.solvers.embedded.term_blocks import TermBlocks
from buscorridor.solvers.engine import NoOptimumError, connect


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
        return solver._runner.translation.functions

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


@pytest.mark.parametrize(("start", "centre", "expected"), [(-4, -3, -3), (9, 4.125, 4)])
def test_a_branch_that_is_not_taken_may_be_undefined(start, centre, expected):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize=start)
    m.cost = pyo.Objective(
        expr=sum((x - centre) ** 2 + pyo.Expr_if(x > 0, pyo.sqrt(x), 0) for x in m.x.values())
    )
    assert pyo.check_optimal_termination(EmbeddedIpopt().solve(m))
    assert [x.value for x in m.x.values()] == pytest.approx([expected] * 3)


def test_a_condition_may_be_a_range_or_hold_only_parameters():
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(initialize=2), pyo.Param(mutable=True, initialize=1)
    inside = pyo.Expr_if(pyo.inequality(0, m.x, 9, strict=True), m.x, -m.x)
    m.cost = pyo.Objective(expr=(inside - pyo.Expr_if(m.p >= 2, 5, 3)) ** 2)
    solver = EmbeddedIpopt()
    for m.p.value, expected in (1, 3), (2, 5):
        solver.solve(m, same_structure=True)
        assert m.x.value == pytest.approx(expected)


def layered_model(cells):
    """Named expressions in layers, of which some are numbers and some hold only parameters."""
    m = with_duals()
    m.cells = pyo.RangeSet(cells)
    m.x, m.y = pyo.Var(m.cells, bounds=(0.1, 9)), pyo.Var(bounds=(0.1, 9))
    m.p = pyo.Param(m.cells, mutable=True, initialize=lambda _, k: 1 + k % 7)
    m.delay = pyo.Expression(m.cells, rule=lambda m, k: [0, 1.5, m.p[k], abs(-m.p[k]) / 2][k % 4])
    m.all_delay = pyo.Expression(expr=sum(m.delay.values()))
    m.alias = pyo.Expression(m.cells, rule=lambda m, k: m.x[k])
    m.pace = pyo.Expression(m.cells, rule=lambda m, k: m.alias[k] * m.y + m.delay[k])
    m.trip = pyo.Expression(expr=sum(m.pace.values()))
    m.walk = pyo.Expression(m.cells, rule=lambda m, k: m.p[k] / m.alias[k])
    m.cost = pyo.Objective(expr=m.trip + sum(m.walk.values()) + cells / m.y + m.all_delay)
    m.slowest = pyo.Constraint(m.cells, rule=lambda m, k: m.pace[k] <= 3 + m.delay[k])
    m.longest = pyo.Constraint(expr=m.trip <= m.all_delay + cells)
    m.shortest = pyo.Constraint(expr=m.trip >= 1)
    m.constant = pyo.Constraint(expr=m.all_delay >= 0)
    return m


def test_thousands_of_named_expressions_make_as_few_blocks_as_dozens():
    blocks = []
    for m in layered_model(400), layered_model(4000):
        solver = EmbeddedIpopt()
        results = solver.solve(m)
        assert results.problem.upper_bound == pytest.approx(pyo.value(m.cost))
        assert pyo.value(m.trip - m.all_delay) == pytest.approx(len(m.cells))
        blocks.append(len(solver._runner.translation.terms.blocks))
    assert blocks[0] == blocks[1] < 30


def test_named_expressions_give_the_optimum_of_a_solver_that_reads_pyomos_own_file():
    ours, theirs = connect("embedded"), connect("pounce")
    models = layered_model(40), layered_model(40)
    for engine, m in zip((ours, theirs), models, strict=True):
        m.delay[8].expr = (m.x[3] - 1) ** 2
        m.x[5].fix(1.5)
        engine.solve(m)
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-8)
    duals = [{row.name: dual for row, dual in m.dual.items()} for m in models]
    assert duals[0] == pytest.approx(duals[1], abs=1e-6)


@pytest.mark.parametrize("name", ["embedded", "pounce", "scip_direct", "embedded_bonmin"])
def test_the_objective_may_be_replaced_and_maximised_and_the_dual_suffix_deleted(name):
    m, engine = with_duals(), connect(name)
    m.x = pyo.Var(bounds=(0, 9))
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2)
    engine.solve(m)
    m.cost.deactivate()
    with pytest.raises(bc.InputError, match="one active objective, but has 0"):
        engine.solve(m)
    m.profit = pyo.Objective(expr=7 - (m.x - 2) ** 2, sense=pyo.maximize)
    m.del_component("dual")
    engine.solve(m)
    assert engine.objective == pytest.approx(7)


@pytest.mark.parametrize("name", ["embedded", "pounce"])
def test_a_constraint_on_fixed_variables_alone_is_checked_and_has_no_price(name):
    m = with_duals()
    m.x, m.a = pyo.Var(), pyo.Var(initialize=2)
    m.a.fix()
    m.cost = pyo.Objective(expr=(m.x - 3) ** 2 - m.a)
    m.rows = pyo.ConstraintList()
    for row in m.a <= 2, m.a**2 == 4, 3 * m.a == 6, 2 * m.a <= 4:
        m.rows.add(row)
    connect(name).solve(m)
    assert m.x.value == pytest.approx(3) and list(m.dual.values()) == [0] * 4
    m.a.fix(1)
    with pytest.raises(NoOptimumError, match="infeasible"):
        connect(name).solve(m)


def nested_too_deeply(m):
    for _ in range(2000):
        m.cost.expr = pyo.sin(m.cost.expr)


def fixed_without_a_value(m):
    m.x[0].fix(None)


def parameter_without_a_value(m):
    m.p = pyo.Param(mutable=True)
    m.cost.expr += m.p * m.x[0]


def side_without_a_value(m):
    m.p = pyo.Param(mutable=True)
    m.row = pyo.Constraint(expr=m.x[0] <= m.p)


def expression_without_a_value(m):
    m.empty = pyo.Expression()
    m.row = pyo.Constraint(expr=m.empty * m.x[0] <= 1)


def external_function(m):
    m.f = pyo.ExternalFunction(lambda x: x)
    m.row = pyo.Constraint(expr=m.f(m.x[0]) <= 1)


def special_ordered_set(m):
    m.one_of = pyo.SOSConstraint(var=m.x, sos=1)


def integer_variable(m):
    m.x[1].domain = pyo.Integers


def no_variables(m):
    m.cost.expr = 3


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (nested_too_deeply, "nested too deeply"),
        (fixed_without_a_value, r"'x\[0\]' is fixed, but has no value"),
        (parameter_without_a_value, "'p' has no real value"),
        (side_without_a_value, "'p' has no real value"),
        (expression_without_a_value, "'row'. It uses a named Expression that was never given"),
        (external_function, "'row'. It calls an external function"),
        (special_ordered_set, "'one_of', which is a SOSConstraint"),
        (integer_variable, r"'x\[1\]' is discrete.*embedded_bonmin"),
        (no_variables, "No variable appears"),
    ],
)
def test_what_cannot_be_solved_is_named(edit, expected):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, 1))
    m.cost = pyo.Objective(expr=m.x[0] ** 2 + m.x[1] ** 2)
    edit(m)
    with pytest.raises(bc.BusCorridorError, match=expected):
        EmbeddedIpopt().solve(m)
