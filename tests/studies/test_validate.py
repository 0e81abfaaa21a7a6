"""`validate`: each of its three checks, against solves of their own."""

import csv
import json
import re
from functools import cache

import pytest

import buscorridor as bc
from buscorridor import size_limits
from buscorridor.analytic import cross_check
from buscorridor.programme.service import cell_service
from buscorridor.reports.publishing import document_of
from buscorridor.studies import refinement
from support import CASES, EXAMPLE, SHIPPED, coarse, example, profile_csv, write_route

COARSE = "--set", "model.cell_m=1000"


@cache
def validated(case="two-periods", *require):
    return bc.validate(coarse(require=require, case=case))


def lead(study):
    return " ".join(document_of(study).lead)


def test_both_methods_answer_the_scenario_itself():
    study = validated()
    assert study.status == "solved" and study.cross_check.left_out == ()
    assert study.simplified is None
    assert study.programme.cost.total == pytest.approx(bc.optimise(coarse()).cost.total, rel=1e-9)
    assert study.closed_form == bc.closed_form(coarse())
    assert list(study.to_pandas()) == ["Programme", "Closed form", "Real stops"]


def test_no_options_are_planned(monkeypatch):
    def refuse(*_):
        raise AssertionError("validate chose among stops")

    monkeypatch.setattr("buscorridor.plan.search.choose_stops", refuse)
    assert bc.validate(example()).cross_check.passed


@pytest.mark.parametrize(
    ("case", "require", "method"),
    [
        ("two-periods", (), "closed_form"),
        ("two-periods", ("fleet <= 7",), "programme"),
        ("small-stops", (), "programme"),
        ("terminal-charging", (), "programme"),
    ],
)
def test_each_finer_optimum_is_that_of_the_programme_with_those_cells(case, require, method):
    study = validated(case, *require)
    assert [(r.cell_m, r.cells) for r in study.resolutions] == [(500, 44), (250, 88), (125, 176)]
    finest = study.resolutions[-1].outcome
    expected = bc.optimise(coarse({"model.cell_m": 125}, require, case))
    assert finest.method == method
    assert finest.objective == pytest.approx(expected.objective, rel=1e-6)
    assert finest.headway_min == pytest.approx(expected.headway_min, rel=1e-4)
    change = expected.objective / study.programme.objective - 1
    assert finest.objective_change == pytest.approx(change, abs=1e-6)


def test_real_stops_are_the_main_jobs_density_plan():
    study, plan = validated(), bc.solve(coarse({"plan.method": "density"})).plan
    assert study.real_stops.plan.stop_km == plan.stop_km
    assert study.real_stops.gap == pytest.approx(plan.cost.total / study.programme.cost.total - 1)
    assert study.real_stops.passed and "within the paper's 3%" in lead(study)


def test_real_stops_ignore_rules_that_the_programme_does_not_have():
    rules = {"plan.pair_stops": True, "plan.max_removed": 0, "plan.keep": ["U03"]}
    free = {"plan.pair_stops": False}
    ruled, plain = (
        bc.validate(bc.load(SHIPPED, {"model.cell_m": 500, **keys})) for keys in (rules, free)
    )
    assert ruled.real_stops == plain.real_stops and not ruled.real_stops.plan.breaks


def test_real_stops_far_from_the_programme_are_reported_but_are_no_failure(cli):
    run = cli("validate", SHIPPED.parent / "tram", "--set", "model.cell_m=100000")
    assert run.status == 0 and "OUTSIDE the paper's 3%" in " ".join(run.out.split())
    assert "from 10000 m to 2500 m" in run.out


@pytest.mark.parametrize(
    ("case", "require", "left_out"),
    [
        ("two-periods", ("fleet <= 7",), "declared constraints"),
        ("terminal-charging", (), "the battery"),
    ],
)
def test_a_simpler_problem_is_named_and_never_stands_beside_the_real_one(case, require, left_out):
    study = validated(case, *require)
    both, document = study.simplified, document_of(study)
    assert study.cross_check.left_out == (left_out,) and study.closed_form is None
    assert both.programme.objective == pytest.approx(study.cross_check.programme_cost, rel=1e-9)
    assert both.closed_form.objective < study.programme.objective * (1 - 1e-4)
    assert f"without {left_out}" in lead(study) and "not checked the optimum itself" in lead(study)
    simple, full = (f"{design.objective:,.2f}" for design in (both.programme, study.programme))
    for section in document.terminal[:3]:
        cells = {cell for row in section.sheet.texts() for cell in row}
        is_simple = f"without {left_out}" in section.title
        assert (simple in cells, full in cells) == (is_simple, not is_simple)
    assert "Closed form" not in study.to_pandas()


def test_a_closed_form_that_is_only_a_bound_is_called_one():
    assert "as an upper bound only" in lead(validated("small-stops"))


def test_cells_that_cannot_be_halved_are_lengthened(monkeypatch):
    monkeypatch.setattr(size_limits, "CELLS", 100)
    once, never = (bc.validate(coarse({"model.cell_m": m})) for m in (500, 250))
    assert [r.cell_m for r in once.resolutions] == [1000, 500, 250]
    assert [r.halvings for r in never.resolutions] == [-2, -1, 0]
    assert "could not be halved" in lead(never)
    assert any("125 m would be refused" in text for text in never.warnings)


def test_a_finer_solve_that_fails_is_shown_as_such(monkeypatch):
    def fail(_):
        raise bc.SolverError("It did not settle.")

    monkeypatch.setattr(refinement, "solve_closed_form", fail)
    study = bc.validate(coarse())
    assert "NO OPTIMUM" in lead(study) and study.resolutions[-1].outcome.exit_status == 4
    assert bc.figures(study)["validation"].png()


def test_a_conflict_is_explained_and_exits_3(cli):
    run = cli("validate", EXAMPLE, *COARSE, "--require", "fleet <= 0.5")
    assert (run.status, run.out) == (3, "") and "becomes feasible at a fleet of" in run.err


def test_a_programme_that_the_main_job_loosens_is_validated_as_loosened():
    scenario = coarse(
        {"limits.max_spacing_m": 100, "limits.min_spacing_m": 50, "model.cell_m": 3e3}
    )
    study = bc.validate(scenario)
    assert 'top_speed = "optimise"' in document_of(study).lead[0]
    assert study.programme.objective == pytest.approx(bc.solve(scenario).programme.objective)
    assert abs(study.resolutions[-1].outcome.objective_change) < 0.05


def test_methods_that_disagree_exit_4_and_still_report(cli, monkeypatch, tmp_path):
    solve = cross_check.solve_closed_form

    def wrong(corridor):
        found = solve(corridor)
        right = found.service
        spoilt = cell_service(corridor, 0.8 * right.headway, right.pieces.density, right.speeds)
        return found._replace(service=spoilt)

    monkeypatch.setattr(cross_check, "solve_closed_form", wrong)
    run = cli("validate", *COARSE, "--out", tmp_path)
    assert run.status == 4 and "Cross-check FAILED" in run.out and "Do not rely" in run.err
    study = bc.load_result(tmp_path)
    assert study.status == "cross_check_failed" and study.cross_check.cost_gap > 1e-3
    assert {r.outcome.method for r in study.resolutions} == {"programme"}
    assert "Cross-check FAILED" in " ".join(cli(*COARSE).out.split())


def test_the_screen_the_json_and_the_files_agree(cli, tmp_path):
    words = "validate", CASES / "depot-charging", *COARSE, "--require", "fleet <= 30"
    screen, document = cli(*words, "--out", tmp_path).out, json.loads(cli(*words, "--json").out)
    assert len(screen.splitlines()) <= 40 and max(map(len, screen.splitlines())) <= 80
    assert bc.load_result(tmp_path).model_dump(mode="json") == document
    assert [file.name for file in tmp_path.glob("*.png")] == ["validation.png"]
    said = re.search(r"density cost ([\d.]+)% more", screen)[1]
    assert float(said) == pytest.approx(100 * document["real_stops"]["gap"], rel=0.05)
    assert re.search(rf"Real stops .* \+{said}%", screen)
    for resolution in document["resolutions"]:
        assert f"{resolution['outcome']['objective']:,.2f}" in screen


def test_a_loop_with_many_periods_and_odd_names_fits_the_screen(cli, tmp_path):
    periods = [f"p{n}" for n in range(12)]
    pieces = [("_$\\up{$", p, 0, 6, 20 + 5 * n, 20 + 5 * n) for n, p in enumerate(periods)]
    settings = 'name = "[bold]Ring"\nmodel.cell_m = 2000\n'
    settings += "".join(f"periods.{period}.hours = 1\n" for period in periods)
    folder = write_route(tmp_path, settings, profile_csv(pieces), "profile")
    run = cli("validate", folder, "--out", tmp_path / "out")
    assert run.status == 0 and "[bold]Ring" in run.out and len(run.out.splitlines()) <= 40
    study = bc.load_result(tmp_path / "out")
    (links,) = study.programme.stops.values()
    assert re.search(rf"Programme +{links:.1f} ", run.out)


def test_weighted_costs_are_compared_in_the_objective():
    study = bc.validate(coarse({"objective.operator": 2}))
    plan, sheet = study.real_stops.plan, document_of(study).terminal[2].sheet
    assert study.real_stops.gap == pytest.approx(plan.objective / study.programme.objective - 1)
    assert "Objective ($ a day)" in sheet.header and f"{plan.objective:,.2f}" in sheet.texts()[1]


def test_anything_but_a_scenario_is_refused():
    with pytest.raises(bc.InputError, match="needs a scenario"):
        bc.validate("data/example")


def test_a_constraint_that_only_real_stops_can_meet_is_left_out_of_every_design():
    limit, rule = {"limits.min_spacing_m": 300}, "spacing_m <= current_spacing_m"
    study, free = bc.validate(example(limit, [rule])), bc.validate(example(limit))
    assert f"cannot meet '{rule}'" in document_of(study).lead[0]
    assert study.real_stops.plan.stop_km == free.real_stops.plan.stop_km
    finest = [each.resolutions[-1].outcome.objective for each in (study, free)]
    assert finest[0] == pytest.approx(finest[1], rel=1e-6)


def test_it_is_said_that_a_constraint_on_stops_counts_links_in_the_programme():
    study = validated("two-periods", "stops <= 20")
    assert study.programme.stops["east"] == pytest.approx(20)
    assert study.real_stops.plan.stops["east"] == 20 and "counts links" in lead(study)
    assert "counts links" not in lead(validated())


@pytest.mark.parametrize("command", [["validate"], ["paper"], []], ids=str)
def test_a_limit_that_yields_to_todays_links_is_said_to(cli, command):
    run = cli(*command, "--set", "limits.max_spacing_m=300", "--set", "model.cell_m=1000")
    assert "22.0 km the programme's stops are more than 300 m apart" in " ".join(run.out.split())


def test_each_period_has_its_own_gap(tmp_path):
    study = bc.validate(coarse(case="small-stops"))
    bc.save(study, tmp_path)
    with (tmp_path / "cross_check.csv").open(encoding="utf-8-sig") as file:
        rows = [list(map(float, row[1:])) for row in csv.reader(file) if "Headway" in row[0]]
    assert [gap for *_, gap in rows] == pytest.approx([abs(b / a - 1) for a, b, _ in rows])
    assert max(gap for *_, gap in rows) == pytest.approx(study.cross_check.headway_gap)


def test_whole_chargers_are_told_apart_from_the_placing_of_stops(cli):
    case, dear = CASES / "terminal-charging", "every_vehicle.charger_cost_per_day=2000"
    words = "validate", case, "--set", "model.cell_m=1000", "--set", dear
    real = json.loads(cli(*words, "--json").out)["real_stops"]
    assert not real["passed"] and abs(real["gap"] - real["whole_chargers_gap"]) < 0.03
    assert "Whole chargers alone add" in " ".join(cli(*words).out.split())


def test_a_problem_without_a_constraint_is_not_called_the_full_one(cli):
    screen = cli("validate", "--require", "stops >= 30", "--set", "model.cell_m=1000").out
    assert "Real stops, without 1 constraint" in screen
    assert "full problem" not in screen and "impler problem" not in screen
