"""Real executables, which .ci/install-solvers installs, and scripts that fail as real ones do."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pyomo.environ as pyo
import pytest

import buscorridor as bc
from buscorridor.solvers.engine import NoOptimumError, connect
from support import CASES, ROOT, SHARED, coarse, limit, needs_shared

pytestmark = pytest.mark.skipif(os.name != "posix", reason="writes and links executables")
IPOPTS = ["embedded", "pounce", "ipopt-3.13", "ipopt-3.14"]
FEW_CELLS = {"model.cell_m": 3000}


def place_in_idaes(executable, tmp_path):
    """Copy an executable to where idaes would put it, with its libraries in ../lib as before."""
    folder = tmp_path / ".idaes" / "bin"
    folder.mkdir(parents=True)
    (folder.parent / "lib").symlink_to(Path(executable).parents[1] / "lib")
    return Path(shutil.copy(executable, folder))


@pytest.fixture(params=["ipopt-3.13", "ipopt-3.14"])
def idaes_ipopt(request, installed, tmp_path):
    return place_in_idaes(installed(request.param), tmp_path)


def script(folder, body):
    """An executable that notes each launch in `launches`, beside it."""
    file = folder / "solver"
    file.write_text(f'#!/bin/sh\necho "$1" >>"{folder}/launches"\n{body}\n')
    file.chmod(0o755)
    return file


def small_model(**variable):
    m = pyo.ConcreteModel()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.x, m.y = pyo.Var(initialize=1, **variable), pyo.Var(initialize=1)
    m.cost = pyo.Objective(expr=(m.x - 3) ** 2 + (m.y - 3) ** 2)
    m.cap = pyo.Constraint(expr=m.x**2 + m.y**2 <= 2)
    return m


def assert_same_optimum(ours, theirs):
    assert theirs.cost.total == pytest.approx(ours.cost.total, rel=1e-6)
    prices = [{c.name: c.shadow_price for c in each.constraints} for each in (ours, theirs)]
    assert prices[1] == pytest.approx(prices[0], rel=1e-3)


def test_the_default_command_runs_on_the_ipopt_in_the_home_folder(idaes_ipopt, tmp_path):
    environment = {**os.environ, "HOME": str(tmp_path)}
    del environment["IDAES_DATA"]
    command = [sys.executable, ROOT / "solve.py", "--out", "report"]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "Cross-check passed" in run.stdout and "idaes-pse" in run.stdout
    assert_same_optimum(bc.optimise(bc.load(), "embedded"), bc.optimise(bc.load(), "idaes"))


@pytest.mark.parametrize(
    ("case", "constraint"),
    [
        (CASES / "two-periods", "fleet <= 5"),
        pytest.param(
            SHARED / "cases" / "vta-73",
            "operator_cost <= 0.8 * current_operator_cost",
            marks=needs_shared,
        ),
    ],
    ids=["two-periods", "vta-73"],
)
def test_the_main_job_agrees_with_the_embedded_ipopt_under_a_constraint(
    idaes_ipopt, case, constraint
):
    scenario = bc.load(case, {"model.cell_m": 500}, [constraint])
    ours, theirs = bc.solve(scenario, "embedded"), bc.solve(scenario)
    assert theirs.programme.solver.name == "ipopt (idaes-pse)"
    assert limit(theirs.programme, constraint).shadow_price > 0
    assert_same_optimum(ours.programme, theirs.programme)
    assert theirs.plan.cost.total == pytest.approx(ours.plan.cost.total, rel=1e-6)


@pytest.mark.parametrize(
    "rules", [["fleet == 6", "headway_min[off_peak] == 15"], ["6 <= fleet <= 6"]], ids=str
)
def test_a_variable_that_is_held_to_one_value_has_its_shadow_price(idaes_ipopt, rules):
    ours, theirs = (bc.optimise(coarse(FEW_CELLS, rules), name) for name in ("embedded", "idaes"))
    assert theirs.constraints[0].shadow_price > 1
    assert_same_optimum(ours, theirs)


def test_a_real_ipopt_plans_close_stops(idaes_ipopt):
    """With its shared expressions written out in full, this model gets a wrong Hessian."""
    scenario = bc.load(CASES / "close-stops")
    ours, theirs = bc.solve(scenario, "embedded"), bc.solve(scenario, "idaes")
    assert theirs.plan.cost.total == pytest.approx(ours.plan.cost.total, rel=1e-6)


def test_a_real_ipopt_explains_a_conflict(idaes_ipopt):
    with pytest.raises(bc.InfeasibleError, match="conflicts with 'bus_capacity'"):
        bc.optimise(coarse(FEW_CELLS, ["fleet <= 2"]), "idaes")


def test_libraries_beside_the_executable_are_found_by_the_child_alone(idaes_ipopt, monkeypatch):
    file = idaes_ipopt
    name, library = re.search(
        r"(libipopt\S*) => (\S+)", subprocess.check_output(["ldd", file], text=True)
    ).groups()
    private = name.replace("libipopt", "libidaes")
    file.write_bytes(file.read_bytes().replace(name.encode(), private.encode()))
    monkeypatch.delenv("LD_LIBRARY_PATH", raising=False)
    with pytest.raises(bc.SolverError, match=f"(?s){private}.*libgfortran5.*--solver embedded"):
        connect("idaes").solve(small_model())
    (file.parent / private).symlink_to(library)
    connect("idaes").solve(model := small_model())
    assert model.dual[model.cap] == pytest.approx(-2) and "LD_LIBRARY_PATH" not in os.environ


def test_an_archive_with_its_own_bin_and_lib_is_found_with_its_libraries(tmp_path):
    (folder := tmp_path / ".idaes" / "bin" / "bin").mkdir(parents=True)
    script(folder, 'echo "Ipopt 3.13.2 $LD_LIBRARY_PATH" >"$0.saw"').rename(folder / "ipopt")
    assert connect("ipopt").info.name == "ipopt (idaes-pse)"
    assert (folder / "ipopt.saw").read_text().strip().endswith(str(folder.parent / "lib"))


@pytest.mark.parametrize("name", ["bonmin", "embedded_bonmin", "scip_direct"], indirect=True)
def test_a_solver_without_duals_solves_and_gives_no_shadow_prices(name):
    scenario = coarse({"model.cell_m": 5000}, case="uniform-bus")
    design = bc.optimise(scenario, name)
    assert design.cost.total == pytest.approx(bc.closed_form(scenario).cost.total, rel=1e-6)
    assert {each.shadow_price for each in design.constraints} == {None}
    engine, model = connect(name), small_model()
    model.dual[model.cap] = 7.0
    engine.solve(model)
    assert not engine.gives_duals and not len(model.dual) and model.dual.import_enabled()


def test_cyipopt_gives_duals_of_the_usual_sign_or_says_what_to_install(capfd):
    try:
        engine = connect(bc.Solver("cyipopt", time_limit_s=30))
    except bc.InputError as error:
        assert "pip install cyipopt" in str(error) and "pyomo build-extensions" in str(error)
    else:
        engine.solve(model := small_model())
        assert model.dual[model.cap] == pytest.approx(-2)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", [*IPOPTS, "bonmin", "embedded_bonmin"], indirect=True)
@pytest.mark.parametrize("option", ["no_such_option=1", "linear_solver=ma27", "tol=abc"])
def test_a_refused_option_is_bad_input_and_is_named(cli, name, option, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = cli(CASES / "uniform-bus", "--solver", name, "--solver-option", option, "--json")
    assert (run.status, run.out) == (2, "") and option.split("=")[0] in run.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["embedded", "ipopt-3.13", "ipopt-3.14"], indirect=True)
def test_a_linear_solver_that_is_not_installed_is_the_only_option_blamed(name):
    solver = bc.Solver(name, {"max_iter": 99, "linear_solver": "ma57"})
    with pytest.raises(bc.InputError, match=r"refused the option linear_solver=ma57[.:]"):
        connect(solver).solve(small_model())


@pytest.mark.parametrize("name", IPOPTS, indirect=True)
def test_only_an_ending_that_another_start_might_mend_is_no_optimum(name):
    with pytest.raises(NoOptimumError, match="Iterations"):
        connect(bc.Solver(name, {"max_iter": 1})).solve(small_model())
    with pytest.raises(bc.SolverError, match="reached the time limit") as stop:
        connect(bc.Solver(name, time_limit_s=1e-6)).solve(small_model())
    assert not isinstance(stop.value, NoOptimumError)


@pytest.mark.parametrize("name", IPOPTS, indirect=True)
@pytest.mark.parametrize("fault", ["infeasible", "bounds", "equations", "undefined"])
def test_an_impossible_model_is_no_optimum(name, fault):
    m = small_model(bounds=(2, 1) if fault == "bounds" else None)
    m.more = pyo.ConstraintList()
    for row in {
        "infeasible": [m.x + m.y >= 9],
        "equations": [m.x + m.y == k for k in range(3)],
        "undefined": [pyo.log(m.x - 5) >= 0],
    }.get(fault, []):
        m.more.add(row)
    with pytest.raises(NoOptimumError):
        connect(name).solve(m)


@pytest.mark.parametrize("name", IPOPTS, indirect=True)
def test_the_log_is_shown_only_when_asked_for(name, capfd):
    connect(name).solve(small_model())
    assert capfd.readouterr() == ("", "")
    connect(bc.Solver(name, {"print_level": 5})).solve(small_model())
    assert "Optimal Solution Found" in capfd.readouterr().out


@pytest.mark.parametrize("name", IPOPTS, indirect=True)
def test_an_options_file_is_read_only_when_named(name, tmp_path, monkeypatch):
    (folder := tmp_path / "two words").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.chdir(folder)
    (folder / "ipopt.opt").write_text("max_iter 1 # tol\n")
    for variable in ("ipopt_options", "pounce_options"):
        monkeypatch.setenv(variable, "max_iter=1 max_cpu_time=1e-9")
    connect(name).solve(model := small_model())
    assert model.dual[model.cap] == pytest.approx(-2)
    with pytest.raises(NoOptimumError, match="Iterations"):
        connect(bc.Solver(name, {"option_file_name": "ipopt.opt"})).solve(small_model())
    with pytest.raises(bc.InputError, match="cannot be read"):
        connect(bc.Solver(name, {"option_file_name": "absent.opt"}))
    assert [file.name for file in folder.iterdir()] == ["ipopt.opt"]


@pytest.mark.parametrize("name", IPOPTS, indirect=True)
def test_an_integer_variable_is_not_quietly_relaxed(name):
    with pytest.raises(bc.InputError, match="'x' is discrete"):
        connect(name).solve(small_model(domain=pyo.Integers))


SOLUTION = (
    'printf "{}\\n\\nOptions\\n3\\n1\\n1\\n0\\n1\\n{}\\n2\\n2\\n{}objno 0 {}\\n" >"${{1%.nl}}.sol"'
)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("echo no licence; exit 1", "exit status was 1.*no licence"),
        ("echo factorising; kill -SEGV $$", "Segmentation fault.*factorising"),
        ("echo nothing to do", "left no solution.*nothing to do"),
        (SOLUTION.format("License expired", 0, "1\\n1\\n", 500), "License expired"),
        (SOLUTION.format("Maximum CPU Time Exceeded", 0, "1\\n1\\n", 401), "the time limit"),
        ('echo half >"${1%.nl}.sol"', "Error reading"),
    ],
    ids=[
        "licence",
        "crash",
        "no solution",
        "licence in the solution",
        "own time limit",
        "broken solution",
    ],
)
def test_a_solver_that_cannot_run_stops_the_job_at_once(tmp_path, cli, body, expected):
    file = script(tmp_path, f'[ "$1" = -v ] && exit\n{body}')
    run = cli(CASES / "uniform-bus", "--solver", file, "--starts", 3, "--json")
    assert (run.status, run.out) == (4, "") and re.search(expected, " ".join(run.err.split()))
    assert "conflict" not in run.err
    assert (tmp_path / "launches").read_text().count(".nl") == 1


def test_an_executable_is_asked_its_version_once_and_zeros_are_not_duals(tmp_path):
    answer = SOLUTION.format("Solved", 1, "0\\n1\\n1\\n", 0)
    file = script(tmp_path, f'[ "$1" = -v ] && echo "Other 1.2 using Ipopt 3.14" || {answer}')
    for _ in range(3):
        engine = connect(str(file))
        engine.solve(model := small_model())
    assert engine.options == {} and engine.objective == 8
    assert not engine.gives_duals and not len(model.dual)
    launches = (tmp_path / "launches").read_text().splitlines()
    assert (len(launches), launches.count("-v")) == (4, 1)


def test_the_solvers_command_finds_those_of_idaes(idaes_ipopt, installed, cli):
    (idaes_ipopt.parent / "bonmin").symlink_to(installed("bonmin"))
    trials = {trial["name"]: trial for trial in json.loads(cli("solvers", "--json").out)}
    assert trials["idaes"]["works"] and trials["idaes"]["is_default"]
    assert trials["bonmin"]["works"] and "no shadow prices" in trials["bonmin"]["detail"]
