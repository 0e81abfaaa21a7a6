"""Choosing a solver, and checking its answer. pounce stands in where any executable will do."""

import json
import os
import shutil
import sys
import sysconfig

import pyomo.environ as pyo
import pytest

import buscorridor as bc
from buscorridor.solvers import engine
from buscorridor.solvers.standard_form import Point
from support import CASES, SHARED, coarse, limit, needs_shared

POUNCE = shutil.which("pounce", path=sysconfig.get_path("scripts"))
posix = pytest.mark.skipif(os.name != "posix", reason="links to and writes executables")


def install(folder, name="ipopt"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).symlink_to(POUNCE)
    return folder / name


@posix
def test_ipopt_is_looked_for_in_the_documented_order(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "path"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("IDAES_DATA")
    scenario = coarse(require=["fleet <= 5"])
    expected = bc.optimise(scenario)
    assert expected.solver.name == "ipopt (embedded)" and expected.solver.version.startswith("3.14")
    for variable, folder, name in (
        (None, tmp_path / "path", "on PATH"),
        (None, tmp_path / ".idaes" / "bin", "idaes-pse"),
        ("IDAES_DATA", tmp_path / "data" / "bin", "idaes-pse"),
        ("BUSCORRIDOR_IPOPT", tmp_path / "mine", "named by BUSCORRIDOR_IPOPT"),
    ):
        file = install(folder)
        if variable:
            monkeypatch.setenv(variable, str(folder.parent if variable == "IDAES_DATA" else file))
        design = bc.optimise(scenario)
        assert (design.solver.name, design.solver.executable) == (f"ipopt ({name})", str(file))
        assert design.cost.total == pytest.approx(expected.cost.total, rel=1e-7)
        assert limit(design, "fleet <= 5").shadow_price == pytest.approx(
            limit(expected, "fleet <= 5").shadow_price, rel=1e-4
        )
    assert bc.optimise(scenario, "embedded").solver.executable is None
    assert "idaes" not in sys.modules


@posix
@pytest.mark.parametrize("data", ["", "empty"])
def test_the_home_folder_is_not_searched_when_idaes_data_is_set(tmp_path, monkeypatch, data):
    install(tmp_path / ".idaes" / "bin")
    install(tmp_path / "bin")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("IDAES_DATA", data)
    with pytest.raises(bc.InputError, match="idaes get-extensions"):
        engine.connect("idaes")


@posix
@pytest.mark.parametrize("name", ["ipopt_l1", "bonmin", "couenne"])
def test_the_other_solvers_of_idaes_are_found_or_explained(tmp_path, monkeypatch, name):
    monkeypatch.setenv("PATH", "")
    if name == "bonmin":
        assert engine.connect(name).info.name == "bonmin (embedded)"
    else:
        with pytest.raises(bc.InputError, match="idaes get-extensions"):
            engine.connect(name)
    file = install(tmp_path / ".idaes" / "bin", name)
    assert engine.connect(name).info.executable == str(file)


@posix
def test_any_ampl_executable_runs_by_path_or_by_name(tmp_path, monkeypatch):
    script = tmp_path / "other"
    script.write_text(f'#!/bin/sh\n[ "$1" = -v ] && echo "Other 1.2" || exec "{POUNCE}" "$@"\n')
    script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    for name in (str(script), "other"):
        design = bc.optimise(coarse(), name)
        assert design.solver.version == "Other 1.2"
        assert design.cost.total == pytest.approx(bc.closed_form(coarse()).cost.total, rel=1e-6)


@pytest.mark.parametrize(
    "case",
    [
        *sorted(CASES.iterdir()),
        *(
            pytest.param(SHARED / "cases" / name, marks=needs_shared)
            for name in ("vta-73", "vta-22")
        ),
    ],
    ids=lambda case: case.name,
)
def test_pounce_agrees_with_the_embedded_ipopt(case):
    ours, theirs = (bc.optimise(bc.load(case), name) for name in ("embedded", "pounce"))
    assert theirs.solver.name == "pounce"
    assert theirs.cost.total == pytest.approx(ours.cost.total, rel=1e-6)


def test_pounce_plans_and_explains_too():
    assert bc.solve(coarse(require=["fleet <= 5"]), "pounce").plan.fleet == pytest.approx(5)
    with pytest.raises(bc.InfeasibleError, match="conflicts with 'bus_capacity'"):
        bc.optimise(coarse({"model.cell_m": 3000}, ["fleet <= 2"]), "pounce")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("glpk", "cannot take a general nonlinear model"),
        ("appsi_highs", "cannot take a general nonlinear model"),
        ("scipy.fsolve", "cannot take a general nonlinear model"),
        ("mindtpy", "meta-solver.*The default solver takes integer variables"),
        ("gdpopt.loa", "meta-solver"),
        ("multistart", "meta-solver.*--starts"),
        ("ipotp", "Did you mean 'ipopt'"),
        ("idaes", "idaes get-extensions"),
        ("baron", "not installed"),
        ("./absent/ipopt", "does not exist"),
        ("./", "is a folder"),
    ],
)
def test_a_missing_or_unfit_solver_is_refused(name, expected):
    with pytest.raises(bc.InputError, match=expected):
        bc.optimise(coarse(), name)


@pytest.mark.parametrize("name", sorted(set(pyo.SolverFactory) - {"_neos"}))
def test_every_name_that_pyomo_knows_solves_or_is_refused_in_words(name, capfd):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 2))
    m.cost = pyo.Objective(expr=pyo.exp(m.x))
    try:
        engine.connect(name).solve(m)
    except bc.BusCorridorError as error:
        assert name in str(error)
    else:
        assert m.x.value == pytest.approx(0, abs=1e-6)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("solver", "expected"),
    [
        (bc.Solver("embedded", {"max_iter": 2}), "Maximum Iterations"),
        (bc.Solver("embedded", time_limit_s=1e-6), "time limit of 1e-06 s"),
        (bc.Solver("pounce", {"max_iter": 2}), "maxIterations"),
    ],
)
def test_options_pass_through_and_a_stopped_solver_is_not_called_infeasible(solver, expected):
    with pytest.raises(bc.SolverError, match=expected):
        bc.optimise(coarse({"model.cell_m": 3000}), solver)


@pytest.mark.parametrize(("factor", "expected"), [(20, "breaks"), (0.9, "but its design costs")])
def test_a_solver_that_reports_a_false_optimum_is_caught(monkeypatch, factor, expected):
    load = Point.load

    def load_wrongly(self):
        load(self)
        self.box.form.model.headway_min["peak"].value *= factor

    monkeypatch.setattr(Point, "load", load_wrongly)
    monkeypatch.setattr("buscorridor.optimiser.conflicts.explain", lambda *_: None)
    with pytest.raises(bc.SolverError, match=expected):
        bc.optimise(coarse(), "embedded")


def test_a_residual_past_the_tolerance_is_refused(monkeypatch):
    monkeypatch.setitem(engine.IPOPT_OPTIONS, "bound_relax_factor", 1e-2)
    with pytest.raises(bc.SolverError, match="breaks a constraint by"):
        bc.optimise(coarse({"model.cell_m": 3000}), "embedded")


def test_several_starts_are_reported():
    starts = bc.optimise(coarse(), bc.Solver(starts=4)).starts
    assert starts.agree and len(set(starts.objectives)) > 1 and len(starts.objectives) == 4


def test_the_solvers_command_tries_each_and_says_how_to_get_the_rest(cli):
    trials = {trial["name"]: trial for trial in json.loads(cli("solvers", "--json").out)}
    assert trials["embedded"]["works"] and trials["pounce"]["works"]
    assert not trials["idaes"]["works"] and "idaes get-extensions" in trials["idaes"]["detail"]
    assert "(default)" in cli("solvers").out
