"""From a scenario file, or a saved result, to a checked Scenario."""

import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from buscorridor import size_limits
from buscorridor.errors import InputError
from buscorridor.files.text import read_text
from buscorridor.scenario.checks import explain
from buscorridor.scenario.counts import read_counts
from buscorridor.scenario.defaults import YAAN
from buscorridor.scenario.draft import Draft
from buscorridor.scenario.keys import Tree, merge, value_at
from buscorridor.scenario.profile import read_profile
from buscorridor.scenario.records import Demand, Scenario, Today
from buscorridor.scenario.settings import Settings
from buscorridor.scenario.shape import with_shape
from buscorridor.scenario.spelling import NO_BREAK_SPACES

Requirement = str | Mapping[str, Any]
READ_ONCE = {"values", "demand.counts", "demand.profile", "demand.shape", "demand.repair"}
WHAT_IF = re.compile(r"vehicle$|vehicles\b|every_vehicle\b|demand\.scale$")
MODEL_CHANGES = "changes to the Pyomo model"
NO_COUNTS = (
    "A GTFS feed holds a timetable, but no riders. Ask the agency for boardings and alightings by "
    "stop, from its passenger counters, and run: import COUNTS --gtfs FEED --out DIR"
)


def load(
    path: str | PathLike[str] | None = None,
    changes: Mapping[str, Any] | None = None,
    require: Sequence[Requirement] = (),
) -> Scenario:
    """Read a scenario file, a folder that holds scenario.toml, or the scenario in a result.json.

    With no path, the reconstructed Yaan case. `changes` and `require` are as in `change`.
    """
    file = YAAN if path is None else Path(path).expanduser()
    if file.suffix.lower() == ".zip" or (
        (file / "stop_times.txt").is_file() and not (file / "scenario.toml").exists()
    ):
        raise InputError(f"{file}: is not a scenario. {NO_COUNTS}")
    if file.is_dir():
        file /= "scenario.toml"
    if file.suffix.lower() == ".json":
        return change(_saved_scenario(file), changes, require)
    text, warnings = read_text(file, size_limits.SCENARIO_BYTES)
    given = merge({"name": file.resolve().parent.name or file.stem}, _parse(text, file))
    draft, demand = Draft(given, str(file), changes, require), Demand({}, [])
    try:
        demand = _read_demand(file, draft.tree)
    except InputError as error:
        draft.problems += error.problems
    scenario = draft.scenario(Demand(demand.directions, [*warnings, *demand.warnings]))
    try:
        today = _today_of(Draft(given, str(file), _facts(changes)).settings())
    except InputError:  # The file is complete only with its changes. They are then today's too.
        today = _today_of(scenario)
    return scenario.model_copy(update={"today": today})


def _parse(text: str, file: Path) -> Tree:
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(text.translate(NO_BREAK_SPACES))  # As in text copied from a web page.
    except RecursionError:
        raise InputError(f"{file}: its tables or lists are nested too deeply.") from None
    except ValueError as error:
        hint = (
            "To start from an agency's counts, use the import command."
            if file.suffix.lower() in (".csv", ".xlsx", ".tsv")
            else 'Text needs straight "quotes", and decimals a point.'
        )
        raise InputError(f"{file}: is not valid TOML: {error}. {hint}") from None


def _facts(changes: Mapping[str, Any] | None) -> Tree:
    """The changes that correct what is believed of today, and are no what-if."""
    facts = {key: value for key, value in (changes or {}).items() if not WHAT_IF.match(key)}
    if isinstance(table := facts.get("demand"), Mapping):
        facts["demand"] = {key: value for key, value in table.items() if key != "scale"}
    return facts


def _today_of(settings: Settings) -> Today:
    return Today(vehicle=settings.vehicle, bus=settings.bus, scale=settings.demand.scale)


def change(
    scenario: Scenario,
    changes: Mapping[str, Any] | None = None,
    require: Sequence[Requirement] = (),
) -> Scenario:
    """A checked copy with dotted keys changed and constraints added.

    A `*` in a key stands for every period or vehicle, and None unsets an optional key.
    A requirement is a rule's text, or a mapping with the keys of a [[constraints]] table.
    """
    given = scenario.model_dump(
        include={*Settings.model_fields, "every_vehicle"}, exclude_unset=True
    )
    draft = Draft(given, scenario.name, changes, require)
    for key in sorted(draft.changed & READ_ONCE):
        draft.problems.append(f"{key}: can be changed only when the scenario file is loaded.")
    changed = draft.scenario(Demand(scenario.directions, scenario.data_warnings), scenario.origins)
    return changed.model_copy(update={"today": scenario.today or _today_of(scenario)})


def read_result(file: Path) -> Tree:
    """A saved result's JSON, in the format that this version uses."""
    try:
        document = json.loads(read_text(file, size_limits.RESULT_BYTES)[0])
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: is not valid JSON: {error}.") from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f"{file}: is not a buscorridor result. Name a result.json.")
    if document["format"] != 1:
        raise InputError(f"{file}: this version of buscorridor reads format 1 only. Upgrade it.")
    return document


def _saved_scenario(file: Path) -> Scenario:
    document = read_result(file)
    try:
        scenario = Scenario.model_validate(document["scenario"])
    except KeyError:
        raise InputError(f"{file}: holds no scenario. Name one route's result.json.") from None
    except ValidationError as error:
        raise InputError(*(f"{file}: scenario.{k}: {p}" for k, p in explain(error))) from None
    check = document.get("cross_check")
    if not (isinstance(check, dict) and MODEL_CHANGES in str(check.get("left_out"))):
        return scenario
    listed = document.get("constraints")
    own = [c for c in listed if isinstance(c, dict)] if isinstance(listed, list) else []
    names = "".join(f"'{c.get('name')}', " for c in own if c.get("kind") == "pyomo")
    lost = (
        f"{file} came from a Pyomo model that was edited in Python, which a result does not store. "
        f"This run leaves out, and cannot repeat: {names}any bounds or objective of your own. "
        "Add them to the model again, or declare them as constraints."
    )
    return scenario.model_copy(update={"data_warnings": (lost, *scenario.data_warnings)})


def _read_demand(file: Path, tree: Tree) -> Demand:
    """Read even where other settings are wrong, so that all problems are reported together."""
    counts, profile = (value_at(tree, ["demand", kind]) for kind in ("counts", "profile"))
    if bool(counts) == bool(profile):
        raise InputError(
            f'{file}: demand: give either counts = "FILE.csv" or profile = "FILE.csv" '
            "under [demand]."
        )
    name = counts or profile
    if not isinstance(name, str) or not tree["periods"]:
        return Demand({}, [])  # Reported with the other settings.

    def beside(name: str) -> Path:
        if "\0" in name:
            raise InputError(f"{file}: demand: {name!r} is not a file name.")
        return file.parent / name.replace("\\", "/")

    read = read_counts if counts else read_profile
    demand = read(beside(name), list(tree["periods"]), tree["demand"].get("repair") == "any")
    shape = tree["demand"].get("shape")
    return with_shape(beside(shape), demand) if isinstance(shape, str) else demand
