"""Integer variables: Bonmin chooses them, and IPOPT gives the duals of that choice."""

import itertools
import os
import signal
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.opt import TerminationCondition

import buscorridor as bc
from buscorridor.solvers.embedded import register_solvers
from buscorridor.solvers.engine import NoOptimumError, connect
from support import CASES, coarse

each_solver = pytest.mark.parametrize(
    "name", ["embedded", "embedded_bonmin", "pounce", "ipopt-3.13", "bonmin"], indirect=True
)


@pytest.fixture
def bonmin():
    register_solvers()
    return pyo.SolverFactory("embedded_bonmin")


def mixed_model(sense=pyo.minimize, scale=1.0):
    """The relaxation has n = 1.7 and x = 1.3. The optimum has n = 2, x = 1 and a cost of 4.49."""
    m = pyo.ConcreteModel()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.n, m.x, m.unused = pyo.Var(domain=pyo.Integers), pyo.Var(), pyo.Var(domain=pyo.Binary)
    cost = scale * ((m.n - 2.7) ** 2 + (m.x - 3) ** 2)
    m.cost = pyo.Objective(expr=sense * cost, sense=sense)
    m.cap = pyo.Constraint(expr=m.n + m.x <= 3)
    m.floor = pyo.Constraint(expr=m.n >= 1.5)
    return m


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@each_solver
def test_the_duals_are_those_with_the_integers_fixed(name, sense, capfd):
    m, engine = mixed_model(sense), connect(name, integers=True)
    engine.solve(m)
    assert (m.n.value, m.n.fixed, m.n.stale, m.unused.value) == (2, False, False, None)
    assert (m.x.value, engine.objective) == pytest.approx((1, sense * 4.49))
    assert (m.dual[m.cap], m.dual[m.floor]) == pytest.approx((-4 * sense, 0))
    assert engine.gives_duals and engine.info.name.startswith("bonmin")
    assert capfd.readouterr() == ("", "")


def test_another_integer_solver_makes_the_choice_itself():
    m, engine = mixed_model(), connect("scip_direct", integers=True)
    engine.solve(m)
    assert engine.info.name.startswith("scip_direct + ipopt")
    assert m.dual[m.cap] == pytest.approx(-4)


@pytest.mark.parametrize("scale", [1e-7, 1e7])
def test_the_choice_does_not_depend_on_the_currency(scale):
    m = mixed_model(scale=scale)
    m.floor.deactivate()
    connect("embedded", integers=True).solve(m)
    assert m.n.value == 1


def test_a_whole_fleet_has_the_reference_cost():
    m, engine = bc.build_model(bc.load(CASES / "two-periods")), connect("embedded", integers=True)
    m.fleet.domain = pyo.NonNegativeIntegers
    engine.solve(m)
    assert engine.objective == pytest.approx(7080.23185, rel=1e-8) and m.fleet.value == 8
    assert engine.info.name == "bonmin (embedded) + ipopt (embedded)"


def test_binaries_by_cell_give_the_best_of_all_choices():
    m = bc.build_model(coarse({"model.cell_m": 4000}))
    m.dense = pyo.Var(m.cells, domain=pyo.Binary)
    m.sparse_elsewhere = pyo.Constraint(
        m.cells, rule=lambda m, d, k: m.stop_density[d, k] <= 1.6 + 2 * m.dense[d, k]
    )
    m.two_cells = pyo.Constraint(expr=sum(m.dense.values()) == 2)
    engine, continuous, costs = connect("embedded", integers=True), connect("embedded"), []
    engine.solve(m)
    for chosen in itertools.combinations(m.cells, 2):
        for cell, variable in m.dense.items():
            variable.fix(int(cell in chosen))
        continuous.solve(m, same_structure=True)
        costs.append(continuous.objective)
    assert engine.objective == pytest.approx(min(costs), rel=1e-8) and min(costs) < max(costs) - 1


@pytest.mark.parametrize("fault", ["bounds", "row", "relaxation", "unbounded", "undefined"])
@each_solver
def test_an_impossible_integer_model_is_no_optimum(name, fault, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    m = mixed_model()
    if fault in ("unbounded", "undefined"):
        m.cost.expr = m.x if fault == "unbounded" else pyo.log(m.x - 9)
    else:
        rows = {"bounds": m.n <= 1.9, "row": m.n**2 <= 3, "relaxation": m.x >= 9}
        m.impossible = pyo.Constraint(expr=rows[fault])
    with pytest.raises(NoOptimumError):
        connect(name, integers=True).solve(m)
    assert not m.n.fixed and not list(tmp_path.iterdir())


def test_options_go_to_the_solver_that_they_are_for(capfd):
    def solve(**options):
        connect(bc.Solver("embedded", options), integers=True).solve(mixed_model())

    with pytest.raises(bc.InputError, match="Bonmin refused the option no_such=1"):
        solve(**{"bonmin.no_such": 1})
    with pytest.raises(NoOptimumError, match=r"ipopt \(embedded\) stopped.*Iterations"):
        solve(max_iter=1)
    with pytest.raises(NoOptimumError, match=r"bonmin \(embedded\) stopped.*could not solve"):
        solve(**{"bonmin.max_iter": 1})
    assert capfd.readouterr() == ("", "")
    solve(print_level=5)
    log = capfd.readouterr().out
    assert "NLP0014I" in log and "Optimal Solution Found" in log


def test_the_time_limit_stops_the_search():
    with pytest.raises(bc.SolverError, match=r"bonmin \(embedded\) reached the time limit"):
        connect(bc.Solver("embedded", time_limit_s=1e-6), integers=True).solve(mixed_model())


def test_the_plug_in_has_pyomos_interface(bonmin, capfd):
    results = bonmin.solve(m := mixed_model(), load_solutions=False)
    assert m.n.value is None and capfd.readouterr() == ("", "")
    m.solutions.load_from(results)
    assert m.n.value == 2 and not len(m.dual) and bonmin.version()[:2] == (1, 8)
    bonmin.options["bonmin.algorithm"] = "B-BB"
    assert pyo.check_optimal_termination(bonmin.solve(m, tee=True))
    assert "Search completed" in capfd.readouterr().out
    m.floor.set_value(2 * m.n == 3)
    assert bonmin.solve(m).solver.termination_condition == TerminationCondition.infeasible


@pytest.mark.parametrize("name", ["embedded_bonmin", "bonmin"], indirect=True)
def test_bonmin_reads_its_options_file_in_the_working_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bonmin.opt").write_text("bonmin.cutoff 1\n")
    with pytest.raises(NoOptimumError, match="infeasible"):
        connect(name).solve(mixed_model())


def test_a_domain_with_gaps_is_refused(bonmin):
    m = mixed_model()
    m.n.domain = pyo.RangeSet(0, 10, 5)
    with pytest.raises(bc.InputError, match="The domain of 'n'"):
        bonmin.solve(m)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_stops_a_search_and_python_then_carries_on():
    program = """
import signal, sys
import pyomo.environ as pyo
import buscorridor.solvers.embedded.plug_in

def model(size):
    m = pyo.ConcreteModel()
    m.b = pyo.Var(range(size), domain=pyo.Binary)
    m.cost = pyo.Objective(expr=sum((b - 0.4) ** 2 for b in m.b.values()))
    return m

bonmin = pyo.SolverFactory("embedded_bonmin")
try:
    bonmin.solve(model(60), tee=True, timelimit=60)
except KeyboardInterrupt:
    print("stopped", file=sys.stderr)
try:
    bonmin.solve(model(2))
except buscorridor.SolverError as error:
    print(error, file=sys.stderr)
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    print("stopped", file=sys.stderr)
"""
    with subprocess.Popen(
        [sys.executable, "-c", program],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        next(line for line in child.stdout if "Cbc0010I" in line)
        child.send_signal(signal.SIGINT)
        said = child.communicate()[1].splitlines()
    assert said[::2] == ["stopped", "stopped"] and said[1].endswith("Restart Python.")
