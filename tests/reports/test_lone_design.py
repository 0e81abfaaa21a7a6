"""A design without real stops is drawn, saved and opened again."""

import csv
import json
import subprocess
import sys

import pyomo.environ as pyo
import pytest

import buscorridor as bc
from support import coarse


@pytest.fixture(scope="module")
def model():
    model = bc.build_model(coarse({"model.cell_m": 1000}))
    model.shelter = pyo.Var(model.cells, bounds=(0, 1), initialize=0.5)
    bc.add_cost(model, "shelters", sum((x - 0.25) ** 2 + 1 for x in model.shelter.values()))
    bc.add_cost(model, "crowding <b>", 30 * model.headway_min["peak"], paid_by="user")
    model.total_cost.expr += 7
    return model


def table(file):
    with file.open(encoding="utf-8-sig") as stream:
        return {row[0]: row[1:] for row in csv.reader(stream)}


@pytest.mark.parametrize("method", [bc.optimise, bc.closed_form])
def test_a_design_is_saved_with_its_scenario_and_its_caveats(method, tmp_path):
    design = method(bc.change(bc.load(), {"model.cell_m": 1000}))
    assert list(bc.figures(design)) == ["costs", "density", "coasting"]
    bc.save(design, tmp_path)
    opened = bc.load_result(tmp_path)
    assert opened == design and opened.scenario == design.scenario
    assert method(bc.load(tmp_path / "result.json")) == design
    assert "reconstruct" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("job", [bc.optimise, bc.solve])
def test_an_edited_models_files_add_up_and_say_what_was_edited(job, model, tmp_path):
    result = job(model)
    bc.save(result, tmp_path)
    assert bc.load_result(tmp_path) == result
    cost = getattr(result, "programme", result).cost
    shown = {k: float(v[0]) for k, v in list(table(tmp_path / "costs.csv").items())[1:]}
    groups = [shown[f"{name} ($/day)"] for name in ("Riders' cost", "Operator's cost", "Pollution")]
    assert groups[:2] == pytest.approx([cost.user, cost.operator])
    assert sum(groups) + shown["Other"] == pytest.approx(shown["Total ($/day)"])
    assert shown["Shelters"] == pytest.approx(22)
    assert float(table(tmp_path / "variables.csv")["shelter"][1]) == pytest.approx(0.25, abs=1e-5)

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "edited model" in page and "crowding &lt;b&gt;" in page and "rowding <b>" not in page
    assert not {"plan_stops.csv", "trips.csv"} & {file.name for file in tmp_path.iterdir()}
    (warning,) = bc.optimise(bc.load(tmp_path / "result.json")).warnings
    assert "cannot repeat" in warning and "added the cost item 'shelters'" in warning


def test_saved_group_totals_need_nothing_from_the_process_that_wrote_them(model, tmp_path):
    design = bc.optimise(model)
    bc.save(design, tmp_path)
    script = "import buscorridor as bc; c = bc.load_result('.').cost; print([c.user, c.operator])"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    assert json.loads(printed) == pytest.approx(
        [pyo.value(model.user_cost), pyo.value(model.operator_cost)]
    )


def test_a_part_of_a_result_is_refused_with_a_way_forward(tmp_path):
    with pytest.raises(TypeError, match="whole result"):
        bc.save(bc.solve(coarse({"model.cell_m": 2000})).plan, tmp_path)
