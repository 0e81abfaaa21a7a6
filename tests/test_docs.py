"""The manual's examples run, and its generated tables are current."""

import json
import re
import runpy
import shlex
import subprocess
import sys

import pytest

import buscorridor as bc
from support import ROOT, SHIPPED

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GENERATOR = runpy.run_path(str(ROOT / "docs" / "generate.py"))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize("name", GENERATOR["FROM_CODE"])
def test_generated_tables_are_current(name):
    table = f"<!-- {name} -->\n{GENERATOR['FROM_CODE'][name]()}\n<!-- end -->"
    assert "{" not in table
    assert any(table in page.read_text(encoding="utf-8") for page in PAGES), "run docs/generate.py"


RECIPES = {
    "no extra budget": lambda r: r.plan.cost.operator / r.current.cost.operator,
    "depot": lambda r: r.plan.fleet / 4,
    "service standard": lambda r: r.plan.headway_min["evening"] / 12,
    "town centre": lambda r: max(
        metres / 400
        for km, metres in zip(
            r.plan.stop_km["uphill"], r.plan.along["uphill"].spacing_m, strict=False
        )
        if 0.8 <= km < 2.5
    ),
    "carbon cap": lambda r: r.plan.emissions_kg["co2"] / r.current.emissions_kg["co2"] / 0.9,
    "crowding": lambda r: max(max(a.load_per_bus["peak"]) for a in r.plan.along.values()) / 15,
}


@pytest.mark.parametrize("name", RECIPES)
def test_each_recipe_binds_and_holds(name, tmp_path):
    (recipe,) = (block for block in blocks("docs/constraints.md", "toml") if f'"{name}"' in block)
    (tmp_path / "counts.csv").write_bytes((SHIPPED / "counts.csv").read_bytes())
    (tmp_path / "scenario.toml").write_text(f"{(SHIPPED / 'scenario.toml').read_text()}\n{recipe}")
    result = bc.solve(bc.load(tmp_path))
    assert RECIPES[name](result) == pytest.approx(1, abs=1e-6) and result.constraints_cost > 0


EXAMPLES = {
    f"{page.name}-{number}": code
    for page in PAGES
    for number, code in enumerate(blocks(page, "python"), 1)
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_python_example_runs_alone_in_a_fresh_process(name, tmp_path):
    (tmp_path / "data").symlink_to(ROOT / "data")
    command = [sys.executable, "-c", EXAMPLES[name]]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")


@pytest.mark.parametrize("file", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda file: file.stem)
def test_a_notebook_can_be_read_without_running_it(file):
    text = file.read_text(encoding="utf-8")
    cells = json.loads(text)["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    assert {output["output_type"] for cell in code for output in cell["outputs"]} <= {
        "execute_result",
        "display_data",
        "stream",
    } and sum(bool(cell["outputs"]) for cell in code) > len(code) / 2
    assert any("$$" in "".join(cell["source"]) for cell in cells), "show its equations"
    assert not re.search(r"[ \"'(]/(tmp|home|work|root|Users)/", text)


def test_the_walk_from_an_export_to_a_plan_runs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "import.md").read_text(encoding="utf-8")
    commands = re.findall(
        r"^python solve\.py (.*)$", text.replace(" data/", f" {ROOT.as_posix()}/data/"), re.M
    )
    assert [cli(*shlex.split(command)).status for command in commands] == [0, 0, 0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
