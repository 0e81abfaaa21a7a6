"""The embedded solvers through Pyomo's interface, beside a real IPOPT executable."""

import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverStatus, TerminationCondition

import buscorridor as bc
from buscorridor.solvers.embedded import register_solvers

SUFFIXES = ("dual", "ipopt_zL_out", "ipopt_zU_out")


@pytest.fixture(params=["embedded", "ipopt-3.14"])
def ipopt(request):
    """Each test that takes this must hold for the plug-in and for the executable alike."""
    register_solvers()
    if request.param == "embedded":
        return pyo.SolverFactory("embedded_ipopt")
    path = request.getfixturevalue("installed")(request.param)
    return pyo.SolverFactory("ipopt", executable=path)


@pytest.fixture
def embedded():
    register_solvers()
    return pyo.SolverFactory("embedded_ipopt")


def bounded_model(sense=pyo.minimize):
    """At the optimum x = 1, y = 2, z = 1 and w = 2, each held by another kind of limit."""
    m = pyo.ConcreteModel()
    for name in SUFFIXES:
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    m.x, m.y = pyo.Var(bounds=(1, 5), initialize=4), pyo.Var(bounds=(None, 2))
    m.z, m.w, m.target, m.unused = pyo.Var(bounds=(-9, 9)), pyo.Var(), pyo.Var(), pyo.Var()
    m.target.fix(2)
    cost = m.x**2 + (m.y - 5) ** 2 + (m.z - m.target) ** 2 + (m.w - 4) ** 2
    m.cost = pyo.Objective(expr=sense * cost, sense=sense)
    m.on_z, m.on_w = pyo.Constraint(expr=m.z <= 1), pyo.Constraint(expr=m.w**3 <= 8)
    return m


def by_name(suffix):
    return {component.name: value for component, value in suffix.items()}


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("load_solutions", [True, False])
def test_values_and_multipliers_are_loaded_at_once_or_later(ipopt, sense, load_solutions):
    m = bounded_model(sense)
    results = ipopt.solve(m, load_solutions=load_solutions)
    assert pyo.check_optimal_termination(results) and len(results.solution) == (not load_solutions)
    if not load_solutions:
        assert (m.x.value, m.y.value, len(m.dual)) == (4, None, 0)
        m.solutions.load_from(results)
    assert [v.value for v in (m.x, m.y, m.z, m.w)] == pytest.approx([1, 2, 1, 2])
    assert m.unused.stale and not m.x.stale
    expected = {"on_z": -2, "on_w": -1 / 3}, {"x": 2, "z": 0}, {"x": 0, "y": -6, "z": 0}
    for name, values in zip(SUFFIXES, expected, strict=True):
        signed = {key: sense * value for key, value in values.items()}
        assert by_name(m.component(name)) == pytest.approx(signed, abs=1e-6)
    m.solutions.store_to(results, skip_stale_vars=True)
    assert results.solution(0).variable["y"]["Value"] == pytest.approx(2)


def test_options_are_set_in_each_of_pyomos_ways_and_those_of_one_solve_do_not_stay(ipopt):
    def stops_early(**keywords):
        condition = ipopt.solve(bounded_model(), **keywords).solver.termination_condition
        assert condition in (TerminationCondition.optimal, TerminationCondition.maxIterations)
        return condition == TerminationCondition.maxIterations

    assert stops_early(options={"max_iter": 3}) and not stops_early()
    assert stops_early(options={"OF_max_iter": "3"}) and stops_early(options_string="max_iter=3")
    ipopt.options.max_iter = 3
    assert stops_early() and not stops_early(options={"max_iter": 99})
    ipopt.options["max_iter"] = 99
    assert not stops_early(options={"halt_on_ampl_error": "yes", "tol": "1e-9"})
    ipopt.set_options("max_iter=2")
    assert stops_early()


def test_the_log_is_shown_with_tee_and_saved_to_a_logfile(ipopt, capfd, tmp_path):
    ipopt.solve(bounded_model(), logfile=str(tmp_path / "log"), options={"print_level": 5})
    assert "Optimal Solution Found" not in capfd.readouterr().out
    assert "Optimal Solution Found" in (tmp_path / "log").read_text()
    ipopt.solve(bounded_model())
    assert capfd.readouterr() == ("", "")
    ipopt.solve(bounded_model(), tee=True)
    assert "Optimal Solution Found" in capfd.readouterr().out
    ipopt.solve(bounded_model(), tee=True, options={"print_level": 0})
    assert "Optimal Solution Found" not in capfd.readouterr().out


def test_it_says_what_it_is_and_takes_the_usual_keywords(ipopt):
    with ipopt as solver:
        assert solver and solver.available() and solver.license_is_valid()
        assert solver.version()[:2] == (3, 14) and len(solver.version()) == 4
        results = solver.solve(
            bounded_model(), keepfiles=False, symbolic_solver_labels=True, timelimit=60
        )
    assert results.solver.status == SolverStatus.ok and results.solver.time > 0
    assert (results.problem.number_of_variables, results.problem.number_of_constraints) == (4, 2)


@pytest.mark.parametrize(
    ("fault", "condition", "status"),
    [
        ("infeasible", TerminationCondition.infeasible, SolverStatus.warning),
        ("unbounded", TerminationCondition.unbounded, SolverStatus.warning),
        ("undefined", TerminationCondition.internalSolverError, SolverStatus.error),
    ],
)
def test_endings_have_pyomos_names(ipopt, fault, condition, status):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=7)
    m.cost = pyo.Objective(expr=pyo.log(m.x - 9) if fault == "undefined" else m.x)
    m.row = pyo.Constraint(expr=m.x**2 <= -1 if fault == "infeasible" else 2 * m.x <= 99)
    results = ipopt.solve(m, load_solutions=False)
    assert (results.solver.termination_condition, results.solver.status) == (condition, status)


def test_the_last_iterate_is_loaded_with_a_warning(ipopt, caplog):
    ipopt.solve(m := bounded_model(), options={"max_iter": 2})
    assert 1 < m.x.value < 4 and "maxIterations" in caplog.text


def test_a_warm_start_reads_the_multipliers(ipopt):
    m = bounded_model()
    m.dual.direction = pyo.Suffix.IMPORT_EXPORT
    ipopt.solve(m)
    options = {"warm_start_init_point": "yes", "mu_init": 1e-9, "max_iter": 0}
    options |= {f"warm_start_{name}_push": 1e-9 for name in ("bound", "mult_bound")}
    for side in "LU":
        m.add_component(f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
        m.component(f"ipopt_z{side}_in").update(m.component(f"ipopt_z{side}_out"))
    ipopt.solve(m, options=options)
    found = m.ipopt_zL_out[m.x], m.ipopt_zU_out[m.y], m.dual[m.on_z], m.dual[m.on_w]
    assert found == pytest.approx((2, -6, -2, -1 / 3), rel=1e-5)


def test_a_block_with_equations_and_no_objective_is_solved(ipopt):
    m = pyo.ConcreteModel()
    m.part = pyo.Block()
    m.part.x = pyo.Var(initialize=1)
    m.part.root = pyo.Constraint(expr=m.part.x**3 == 27)
    assert pyo.check_optimal_termination(ipopt.solve(m.part))
    assert m.part.x.value == pytest.approx(3)


def test_the_time_limit_has_its_own_ending(embedded):
    results = embedded.solve(bounded_model(), timelimit=1e-9)
    assert results.solver.termination_condition == TerminationCondition.maxTimeLimit


def test_mistakes_in_the_call_are_named(embedded):
    with pytest.raises(bc.InputError, match="Did you mean 'timelimit'"):
        embedded.solve(bounded_model(), time_limit=3)
    with pytest.raises(bc.InputError, match="refused the option max_itr=3"):
        embedded.solve(bounded_model(), options={"max_itr": 3})
    with pytest.raises(bc.InputError, match="create_instance"):
        embedded.solve(pyo.AbstractModel())


@pytest.mark.parametrize(
    "registration", ["register_solvers()", "import buscorridor.solvers.embedded.plug_in"]
)
def test_a_fresh_process_gets_both_solvers_and_loads_pyomo_only_then(registration):
    program = f"""
import sys
from buscorridor.solvers.embedded import register_solvers
assert "pyomo" not in sys.modules
{registration}
import pyomo.environ as pyo
for name, domain in ("embedded_ipopt", pyo.Reals), ("embedded_bonmin", pyo.Integers):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=domain)
    m.cost = pyo.Objective(expr=(m.x - 2.4) ** 2)
    pyo.SolverFactory(name).solve(m)
    print(round(m.x.value, 6))
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (run.stdout.split(), run.stderr) == (["2.4", "2.0"], "")
