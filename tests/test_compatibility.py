"""What has been released stays: the public names, and files in format 1.

Nothing under tests/format_1 or tests/format_1_ffc65fa may be changed. Each holds what one release
wrote. A release that adds to the format adds a folder of its own.
"""

import gzip
import inspect
import json

import pytest

import buscorridor as bc
from support import ROOT

STORED = ROOT / "tests" / "format_1"
RELEASES = [STORED, ROOT / "tests" / "format_1_ffc65fa"]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def contains(new, old):
    if isinstance(old, dict):
        return all(key in new and contains(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(contains, new, old))
    return new == old


@pytest.mark.parametrize(
    "file",
    [file for release in RELEASES for file in sorted(release.glob("*.json.gz"))],
    ids=lambda file: f"{file.parent.name}/{file.name}",
)
def test_a_stored_result_opens_whole(file, tmp_path):
    content = gzip.decompress(file.read_bytes())
    (tmp_path / "result.json").write_bytes(content)
    result = bc.load_result(tmp_path)
    assert file.name.startswith(result.kind)
    assert contains(result.model_dump(mode="json"), json.loads(content))


@each_release
def test_a_stored_scenario_gives_its_stored_result(release):
    stored = json.loads(gzip.decompress((release / "solve.json.gz").read_bytes()))
    scenario = bc.load(release)
    assert contains(scenario.model_dump(mode="json")["plan"], stored["scenario"]["plan"])
    assert bc.optimise(scenario).cost.total == pytest.approx(
        stored["programme"]["cost"]["total"], rel=1e-6
    )


@pytest.mark.parametrize("variant", ["depot", "terminal", "paper"])
def test_the_model_keeps_its_released_components(variant):
    released = json.loads((RELEASES[1] / "model_components.json").read_text())[variant]
    model = bc.build_model(bc.load(RELEASES[1], released["changes"]))
    sizes = {component.name: len(component) for component in model.component_objects()}
    assert {name: sizes.get(name) for name in released["components"]} == {
        name: size for name, (_, size) in released["components"].items()
    }
    for name, (kind, _) in released["components"].items():
        if kind == "Param":
            values = {index: entry.value for index, entry in model.component(name).items()}
            assert model.component(name).extract_values() == values
            assert all(isinstance(value, int | float) for value in values.values()), name


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('{"format": 2}', "Upgrade"),
        ("[]", "not a buscorridor"),
        ("{", "not valid JSON"),
        ('{"format": 1}', "missing"),
    ],
)
def test_other_files_are_refused(tmp_path, content, expected):
    (tmp_path / "result.json").write_text(content)
    with pytest.raises(bc.InputError, match=expected):
        bc.load_result(tmp_path)


def test_a_damaged_scenario_in_a_result_is_refused(tmp_path):
    stored = json.loads(gzip.decompress((STORED / "solve.json.gz").read_bytes()))
    stored["scenario"]["directions"]["out"]["stops"].reverse()
    (tmp_path / "result.json").write_text(json.dumps(stored))
    with pytest.raises(bc.InputError, match="must start at km 0 and increase"):
        bc.load(tmp_path / "result.json")


def test_a_stored_scenario_keeps_its_ids_as_they_were_spelt(tmp_path):
    stored = json.loads(gzip.decompress((STORED / "solve.json.gz").read_bytes()))
    stored["scenario"]["directions"]["out"]["stops"][1] |= {"id": "2.0", "name": "Old\xa0Mill"}
    stored["scenario"]["plan"]["keep"] = ["2.0"]
    (tmp_path / "result.json").write_text(json.dumps(stored))
    assert contains(bc.load_result(tmp_path).model_dump(mode="json"), stored)
    scenario = bc.load(tmp_path / "result.json")
    assert scenario.plan.keep == (scenario.directions["out"].stops[1].id,) == ("2.0",)


@each_release
def test_public_functions_keep_their_parameters(release):
    released = json.loads((release / "api.json").read_text())
    assert set(released) <= set(bc.__all__) and all(getattr(bc, name) for name in bc.__all__)
    for name, parameters in released.items():
        if parameters:
            assert (
                list(inspect.signature(getattr(bc, name)).parameters)[: len(parameters)]
                == parameters
            )
