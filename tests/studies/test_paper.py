"""`paper`: its tables against the printed ones and against solves of their own."""

import csv
import json

import numpy as np
import pytest

import buscorridor as bc
from buscorridor.analytic import cross_check
from buscorridor.reports.publishing import document_of

COARSE = {"model.cell_m": 1000}


@pytest.fixture(scope="module")
def study():
    return bc.paper(COARSE)


@pytest.fixture(scope="module")
def folder(study, tmp_path_factory):
    bc.save(study, out := tmp_path_factory.mktemp("paper"))
    return out


def table(folder, number):
    with (folder / f"table_{number}.csv").open(encoding="utf-8-sig") as file:
        return {(row["Vehicle"], row.get("Figure")): row for row in csv.DictReader(file)}


def test_it_writes_the_tables_the_figures_and_a_result_that_opens(study, folder):
    names = {f"figure_{n}.png" for n in range(2, 7)} | {f"table_{n}.csv" for n in (3, 4, 5)}
    assert names <= {file.name for file in folder.iterdir()}
    assert bc.load_result(folder) == study
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count('<img class="figure"') == 5 and "are a reconstruction" in page
    assert "This run changes our inputs" in page and "model.cell_m = 1000" in page


@pytest.mark.parametrize(
    ("number", "vehicle", "figure", "column", "printed"),
    [
        (3, "Supercharge", "User cost ($/day)", "Current", 14081.0),
        (3, "CNG", "Total cost ($/day)", "Real", 8300.2),
        (3, "Lithium-ion", "Cost saving (%)", "Real", 47.8),
        (3, "Diesel", "Westbound links", "Optimal", 17),
        (3, "Diesel", "Difference (%)", "Real", 3),
        (4, "CNG", None, "East off-peak", 23.07),
        (4, "Diesel", None, "West peak", 21.14),
        (5, "Diesel", "Off-peak headway (min)", "No coasting", 15.4),
        (5, "CNG", "Pollutant cost ($/day)", "Coasting", 88.0),
    ],
)
def test_the_papers_figures_are_as_printed(folder, number, vehicle, figure, column, printed):
    assert float(table(folder, number)[vehicle, figure][f"{column}: paper"]) == printed


def test_our_figures_are_those_of_the_main_job(folder):
    scenario = bc.load(None, {**COARSE, "vehicle": "diesel", "plan.method": "density"})
    result = bc.solve(scenario)
    plain = bc.optimise(bc.change(scenario, {"operations.coasting": False}))
    row = "Diesel", "Total cost ($/day)"
    totals = table(folder, 3)[row] | table(folder, 5)[row]
    designs = {"Current": result.current, "Optimal": result.programme, "Real": result.plan}
    for column, design in (designs | {"No coasting": plain}).items():
        ours, theirs, gap = (float(totals[f"{column}: {s}"]) for s in ("ours", "paper", "gap (%)"))
        assert ours == pytest.approx(design.cost.total, rel=1e-8)
        assert gap == pytest.approx(100 * (ours / theirs - 1))
    saving = float(table(folder, 3)["Diesel", "Cost saving (%)"]["Real: ours"])
    assert saving == pytest.approx(100 * result.savings.total / result.current.cost.total)
    speed = float(table(folder, 4)["Diesel", None]["West peak: ours"])
    assert speed == pytest.approx(result.programme.mean_coast_speed_kmh("west", "peak"))


def test_the_claims_follow_from_the_designs(study):
    changes = [
        each.with_coasting.cost.total / each.without_coasting.cost.total - 1
        for each in study.vehicles.values()
    ]
    assert study.findings.changes["total_with_coasting"] == (min(changes), max(changes))
    assert max(changes) < 0
    assert f"{min(changes):+.1%} to {max(changes):+.1%}" in " ".join(document_of(study).lead)


def test_a_subsidy_that_is_said_to_tie_does(study):
    subsidy = study.findings.crossovers["operator"].break_even_subsidy
    tied = bc.paper({**COARSE, "vehicles.supercharge.subsidy": subsidy + 1})
    ends = [tied.vehicles[v].life_cycle.per_route["operator"][-1] for v in ("supercharge", "cng")]
    assert ends[0] == pytest.approx(ends[1], rel=1e-5)
    assert tied.findings.crossovers["operator"].year_per_route == 15


def test_figure_3_marks_one_stop_for_each_unit_of_density(study):
    panels = bc.figures(study)["figure_3"].axes
    assert len(panels) == 8
    for axes, designs in zip(panels[::2], study.vehicles.values(), strict=True):
        cells, (dots,) = designs.with_coasting.along["east"], axes.lines
        running = np.cumsum([0, *(1000 * np.diff(cells.edges_km) / cells.spacing_m)])
        between = np.diff(np.interp(dots.get_xdata(), cells.edges_km, running))
        assert between == pytest.approx([running[-1] / round(running[-1])] * round(running[-1]))


def test_the_command_takes_constraints_and_its_screen_agrees_with_its_json(cli):
    words = "paper", "--set", "model.cell_m=2000", "--require", "fleet <= 8"
    screen, document = cli(*words).out, json.loads(cli(*words, "--json").out)
    assert len(screen.splitlines()) <= 40 and max(map(len, screen.splitlines())) <= 80
    assert "without declared constraints" in " ".join(screen.split())
    for designs in document["vehicles"].values():
        assert designs["with_coasting"]["fleet"] <= 8 + 1e-6
        assert f"{designs['with_coasting']['cost']['total']:,.0f}" in screen


@pytest.mark.parametrize(
    ("words", "status", "expected"),
    [
        (["--vehicle", "cng"], 2, "all four"),
        (["--set", "operations.coasting=false"], 2, "with and without coasting"),
        (["--set", "currency=EUR"], 2, "in dollars"),
        (["--set", "model.cell_m=3000", "--require", "fleet <= 1"], 3, "For supercharge, with"),
    ],
)
def test_another_study_is_refused(cli, words, status, expected):
    run = cli("paper", *words)
    assert (run.status, run.out) == (status, "") and expected in run.err


def test_a_failed_cross_check_exits_4(cli, monkeypatch):
    monkeypatch.setattr(cross_check, "TOLERANCE", -1.0)
    monkeypatch.setattr("buscorridor.job.STARTS_AFTER_A_FAILED_CHECK", 1)
    run = cli("paper", "--set", "model.cell_m=3000")
    assert run.status == 4 and "FAILED for 8 of 8" in run.out and "For diesel" in run.err


@pytest.mark.parametrize(
    "words", [("--set", "values=us-2026"), ("--require", "coast_speed_kmh <= 30")], ids=str
)
def test_what_the_study_cannot_take_is_refused(cli, words):
    run = cli("paper", *words)
    assert run.status == 2 and "the study" in " ".join(run.err.split())
