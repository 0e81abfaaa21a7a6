"""The compact .nl file states the model that Pyomo holds. CasADi's reader is the judge."""

import operator

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import buscorridor as bc
from buscorridor.solvers.ampl.compact_file import CompactFile
from buscorridor.solvers.ampl.expansion import FUNCTION_CODES, NotExpandableError
from support import coarse

STEPS = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": lambda a, b: a / (1 + b**2),
    "invert": lambda a, b: b * (2 + a * a) ** -2,
    "cube": lambda a, _: a**3,
    "root": lambda a, b: (1 + a**2) ** 0.5 * b,
    "raise": lambda a, b: 1.5 ** pyo.tanh(a) - b,
    "decay": lambda a, b: (1 - pyo.exp(-(a**2))) * b,
    "long sum": lambda a, b: b * sum((a + n) * (b - n) / (n + 9) for n in range(10)),
}


def read_back(model, folder):
    """Return the objective and each row's slack at the start, as CasADi reads them in the file."""
    (file := folder / "model.nl").write_text(CompactFile(model).text())
    nlp = ca.NlpBuilder()
    nlp.import_nl(str(file))
    function = ca.Function("nlp", [ca.vertcat(*nlp.x)], [nlp.f, ca.vertcat(*nlp.g)])
    objective, rows = function(nlp.x_init)
    rows = rows.full().ravel()
    return float(objective), np.minimum(nlp.g_ub - rows, rows - nlp.g_lb)


@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(st.sampled_from(list(STEPS)), st.integers(0, 99), st.integers(0, 99)),
        min_size=1,
        max_size=6,
    )
)
def test_any_expression_keeps_its_value(tmp_path_factory, steps):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), initialize=dict(enumerate([0.7, -1.3, 0.2, 1.1])))
    m.x[3].fix()
    m.p = pyo.Param(mutable=True, initialize=-0.6)
    m.named = pyo.Expression(expr=m.x[0] * m.x[1] + 2)
    parts = [*m.x.values(), m.p, m.named]
    for step, first, second in steps:
        parts.append(STEPS[step](parts[-1 - first % len(parts)], parts[second % len(parts)]))
    m.objective = pyo.Objective(expr=parts[-1] + m.x[0] ** 2 + m.x[1] * m.x[2])
    m.row = pyo.Constraint(expr=parts[-2] + m.x[2] ** 4 <= 3)
    assume(max(abs(pyo.value(part)) for part in parts) < 1e4)
    objective, (slack,) = read_back(m, tmp_path_factory.mktemp("nl"))
    assert objective == pytest.approx(pyo.value(m.objective), rel=1e-8, abs=1e-8)
    assert slack == pytest.approx(m.row.slack(), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("function", FUNCTION_CODES)
def test_each_function_has_the_code_that_pyomo_gives_it(function, tmp_path):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0.5)
    m.objective = pyo.Objective(expr=(abs if function == "abs" else getattr(pyo, function))(m.x))
    m.write(str(tmp_path / "pyomo.nl"))
    operation = f"o{FUNCTION_CODES[function]}\nv0\n"
    assert operation in (tmp_path / "pyomo.nl").read_text() and operation in CompactFile(m).text()


@pytest.mark.parametrize("case", ["two-periods", "terminal-charging"])
def test_the_programme_keeps_its_objective_and_its_rows(case, tmp_path):
    changes = {"model.cell_m": 2000, "operations.stopping": "on_request"}
    model = bc.build_model(coarse(changes, ["operator_cost <= 2500"], case))
    objective, slacks = read_back(model, tmp_path)
    rows = model.component_data_objects(pyo.Constraint, active=True)
    expected = [row.slack() for row in rows if not row.body.is_variable_type()]
    assert objective == pytest.approx(pyo.value(model.objective), rel=1e-10)
    assert sorted(slacks) == pytest.approx(sorted(expected), abs=1e-8)


def test_what_it_cannot_expand_is_left_to_pyomo():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.objective = pyo.Objective(expr=pyo.Expr_if(m.x >= 0, m.x**2, -m.x))
    with pytest.raises(NotExpandableError):
        CompactFile(m)
