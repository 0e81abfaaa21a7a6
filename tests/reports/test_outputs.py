import csv
import json
import warnings
from xml.etree import ElementTree

import openpyxl
import pytest

import buscorridor as bc
from buscorridor.files import outputs
from reports.solved_examples import solved
from support import EXAMPLE

NAMES = {
    "Quay Street": "<img src=x onerror=document.title='hacked'>",
    "Mill Lane": "=1+1",
    "Old Tannery": "[bold red]$\\frac{$\x1b[2J",
    "Library": "雅安火车站",
    "Market Square": "<r><t>markup</r>",
    "uphill": "_$\\up{$",
}


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """The example with names that could be taken for markup, and its output folder."""
    folder = tmp_path_factory.mktemp("awkward")
    text = (EXAMPLE / "counts.csv").read_text()
    for plain, name in NAMES.items():
        text = text.replace(plain, name)
    (folder / "counts.csv").write_text(text, encoding="utf-8")
    settings = (
        (EXAMPLE / "scenario.toml")
        .read_text()
        .replace("Harbour line", "</title><script>1</script> 雅安")
    )
    (folder / "scenario.toml").write_text(f"model.cell_m = 1000\n{settings}", encoding="utf-8")
    with warnings.catch_warnings(action="error"):
        bc.save(bc.solve(bc.load(folder)), folder / "out")
    return folder


def test_names_stay_text_in_csv_workbook_geojson_and_notebook(awkward):
    out = awkward / "out"
    with (out / "plan_stops.csv").open(encoding="utf-8-sig") as file:
        assert {"'=1+1", "雅安火车站"} <= {row["Name"] for row in csv.DictReader(file)}
    cells = [
        cell for tab in openpyxl.load_workbook(out / "tables.xlsx") for row in tab for cell in row
    ]
    assert {cell.data_type for cell in cells} == {"s", "n"} and "=1+1" in [
        cell.value for cell in cells
    ]
    features = json.loads((out / "plan.geojson").read_text(encoding="utf-8"))["features"]
    assert features[0]["geometry"] == {"type": "Point", "coordinates": [-30, 45]}
    assert [f["geometry"]["type"] for f in features].count("LineString") == 2
    assert features[3]["properties"]["name"] == "=1+1"
    assert (
        "<script>"
        not in bc.load_result(out).model_copy(update={"warnings": ("<script>",)})._repr_html_()
    )


def test_names_stay_text_in_the_terminal_and_in_figures(awkward, cli):
    printed = cli(awkward, "--detail").out
    assert "[bold" in printed and "\x1b" not in printed and "雅安" in printed
    pictures = bc.figures(bc.load_result(awkward / "out"))
    assert list(pictures) == [
        "stops",
        "map",
        "costs",
        "demand",
        "density",
        "coasting",
        "speed",
        "cross_check",
    ]
    text = "".join(ElementTree.fromstring(pictures["density"].svg()).itertext())
    assert "_$\\up{$" in text and "雅安" in text and "Stops per km" in text


def test_a_failed_run_sets_old_results_aside_and_destroys_nothing(cli, tmp_path):
    outputs.publish(tmp_path, {"result.json": "old", "costs.csv": "old"})
    (tmp_path / "mine.txt").write_text("mine")
    run = cli(
        EXAMPLE,
        "--set",
        "model.cell_m=2000",
        "--require",
        "fleet <= 0.1",
        "--out",
        tmp_path,
        "--json",
    )
    assert (run.status, run.out) == (3, "") and "earlier-1" in run.err
    visible = {str(f.relative_to(tmp_path).as_posix()) for f in tmp_path.rglob("[!.]*.*")}
    assert visible == {"FAILED.txt", "mine.txt", "earlier-1/result.json", "earlier-1/costs.csv"}
    assert "fleet <= 0.1" in (tmp_path / "FAILED.txt").read_text()


def test_a_new_run_replaces_its_own_files_and_sets_aside_leftovers_and_others(tmp_path):
    outputs.publish(tmp_path, {"result.json": "1", "map.png": "1"})
    (tmp_path / "costs.csv").write_text("mine")
    outputs.publish(tmp_path, {"result.json": "2", "costs.csv": "2"})
    assert {f.name: f.read_text() for f in (tmp_path / "earlier-1").iterdir()} == {
        "map.png": "1",
        "costs.csv": "mine",
    }
    outputs.withdraw(tmp_path, "why")
    outputs.publish(tmp_path, {"result.json": "3"})
    assert sorted(f.name for f in tmp_path.glob("[!.]*")) == [
        "earlier-1",
        "earlier-2",
        "result.json",
    ]


def test_an_edited_output_and_a_runs_own_input_are_kept(cli, tmp_path):
    outputs.publish(tmp_path, {"result.json": "{}", "plan_stops.csv": "1"})
    (tmp_path / "plan_stops.csv").write_text("edited")
    outputs.publish(tmp_path, {"result.json": "{}", "plan_stops.csv": "2"})
    assert (tmp_path / "earlier-1" / "plan_stops.csv").read_text() == "edited"
    assert cli(tmp_path / "result.json", "--out", tmp_path).status == 2
    assert {file.name for file in tmp_path.glob("[!.]*.*")} == {"result.json", "FAILED.txt"}


def test_a_write_that_fails_leaves_the_old_file_whole(tmp_path, monkeypatch):
    outputs.publish(tmp_path, {"result.json": "old"})

    def disk_full(path, content):
        path.touch()
        raise OSError("full")

    monkeypatch.setattr(type(tmp_path), "write_bytes", disk_full)
    with pytest.raises(OSError, match="full"):
        outputs.write_atomically(tmp_path / "result.json", "new")
    assert (tmp_path / "result.json").read_text() == "old" and not list(tmp_path.glob(".*.tmp"))


def test_results_convert_to_pandas():
    result = solved()
    assert result.to_pandas().loc["total_cost", "Plan"] == result.plan.cost.total
    assert result.programme.to_pandas().loc["fleet", "value"] == result.programme.fleet
    assert list(result.stops_to_pandas()["action"]) == [stop.action for stop in result.stop_advice]
    assert len(result.plan.along_to_pandas()) == 3 * (sum(result.plan.stops.values()) - 2)
