"""Loading a checked Scenario from a file, a saved result or a mapping, and changing one."""

import json
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from buscorridor import size_limits
from buscorridor.errors import InputError
from buscorridor.files.frames import is_frame
from buscorridor.files.text import read_text
from buscorridor.scenario.checks import explain
from buscorridor.scenario.defaults import YAAN
from buscorridor.scenario.demand_tables import DemandTables
from buscorridor.scenario.draft import Draft
from buscorridor.scenario.in_memory import TABLES, Arguments, described
from buscorridor.scenario.keys import Tree, merge, split_key, value_at
from buscorridor.scenario.new_demand import RIDERS, make_room, replaced_demand
from buscorridor.scenario.records import Demand, Scenario, Today
from buscorridor.scenario.settings import Settings
from buscorridor.scenario.spelling import NO_BREAK_SPACES

Requirement = str | Mapping[str, Any]
MAPPING = "scenario (mapping)"
"""What messages call a scenario that has no file."""
UNNAMED = "Unnamed route"
WHAT_IF = re.compile(r"vehicle$|vehicles\b|every_vehicle\b|demand\.scale$")
MODEL_CHANGES = "changes to the Pyomo model"
NO_COUNTS = (
    "A GTFS feed holds a timetable, but no riders. Ask the agency for boardings and alightings by "
    "stop, from its passenger counters, and run: import COUNTS --gtfs FEED --out DIR"
)


def load(
    path: str | PathLike[str] | Mapping[str, Any] | None = None,
    changes: Mapping[str, Any] | None = None,
    require: Sequence[Requirement] = (),
) -> Scenario:
    """Read and check a scenario, from a file or from a mapping.

    Parameters:
        path: A scenario file, a folder that holds scenario.toml, or a saved result.json. Or a
            mapping with the keys of a scenario file, nested or dotted. In a mapping, file names
            are relative to the working folder, and `demand.counts`, `demand.profile` and
            `demand.shape` may be pandas DataFrames with the columns of those files. With no
            path, the paper's Yaan case is loaded.
        changes: New values by dotted key, as in `change`. Here they may also set `values`, and
            name other files of demand.
        require: Constraints to add, as in `change`.

    Returns:
        A frozen `Scenario`, with every default filled in and its demand balanced. It keeps no
        reference to the files, the mapping or the DataFrames, none of which is changed.

    Raises:
        InputError: If the input cannot be read or is not valid. The message lists the problems,
            each with its key, line or row label.

    Example:
        >>> load("data/example", {"limits.max_spacing_m": 700})
        >>> load({"demand.counts": counts_frame, "periods.day.hours": 16})
    """
    if not (path is None or isinstance(path, str | PathLike | Mapping)):
        raise InputError(
            "load() needs a path, or a mapping with the keys of a scenario file, "
            f"but got {described(path)}.{_other_use(path)}"
        )
    in_mapping, in_changes = Arguments(), Arguments()
    if isinstance(path, Mapping):
        given = merge({"name": UNNAMED}, in_mapping.settings(path))
        source, folder, warnings = MAPPING, Path(), list[str]()
    else:
        file = _scenario_file(path)
        if file.suffix.lower() == ".json":
            return change(_saved_scenario(file), changes, require)
        text, warnings = read_text(file, size_limits.SCENARIO_BYTES)
        given = merge({"name": file.resolve().parent.name or file.stem}, _parse(text, file))
        source, folder = str(file), file.parent

    changes = in_changes.changes(changes)
    given, changes = make_room(given, changes, in_changes.frames)
    draft = Draft(given, source, changes, in_changes.requirements(require))
    tables = DemandTables(source, folder, in_mapping.frames | in_changes.frames)
    demand = Demand({}, [])
    try:
        demand = tables.read(draft.tree)
    except InputError as error:
        draft.problems += error.problems
    scenario = draft.scenario(Demand(demand.directions, [*warnings, *demand.warnings]))
    try:
        today = _today_of(Draft(given, source, _facts(changes)).settings())
    except InputError:  # The file is complete only with its changes. They are then today's too.
        today = _today_of(scenario)
    return scenario.model_copy(update={"today": today})


def require_scenario(value: object, function: str) -> None:
    """Raise InputError, in the name of a public function, unless the value is a scenario."""
    if not isinstance(value, Scenario):
        raise InputError(
            f"{function}() needs a scenario, but got {described(value)}.{_other_use(value)}"
        )


def _other_use(value: object) -> str:
    """Return a hint for an argument that belongs somewhere else, or nothing."""
    if is_frame(value):
        return ' Give a table as in load({"demand.counts": table, "periods.day.hours": 16}).'
    if isinstance(value, Scenario):
        return " To alter a scenario, use change()."
    if hasattr(value, "component_objects"):
        return " Only optimise() and solve() can follow edits to a Pyomo model."
    if isinstance(value, str | PathLike | Mapping):
        return " Pass it to load() first."
    return " Pass its .scenario." if isinstance(getattr(value, "scenario", None), Scenario) else ""


def _scenario_file(path: str | PathLike[str] | None) -> Path:
    file = YAAN if path is None else Path(path).expanduser()
    if file.suffix.lower() == ".zip" or (
        (file / "stop_times.txt").is_file() and not (file / "scenario.toml").exists()
    ):
        raise InputError(f"{file}: is not a scenario. {NO_COUNTS}")
    return file / "scenario.toml" if file.is_dir() else file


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
    """Return a checked copy of a scenario, with keys changed and constraints added.

    Parameters:
        scenario: A scenario from `load` or `change`. It is not altered.
        changes: New values by dotted key, in the units that the keys name. A `*` in a key stands
            for every period or vehicle, and None unsets an optional key.

            A pandas DataFrame under `demand.counts` or `demand.profile` replaces the demand,
            whichever kind it was, and is taken as today's riders. With it, a whole `periods`
            table lists the new periods, a dotted key may add one, and None removes one. A
            DataFrame under `demand.shape` replaces the street's line.
        require: Constraints to add. Each is a rule's text, such as "fleet <= 8", or a mapping
            with the keys of a [[constraints]] table.

    Returns:
        A new frozen `Scenario`. Another vehicle, a changed vehicle key or `demand.scale` is a
        what-if, which keeps today's traffic delay. Any other change calibrates the delay again.

    Raises:
        InputError: If a key is unknown, a value or a table is not valid, or a change needs the
            scenario to be loaded again, as `values` and the name of a file do.

    Example:
        >>> change(load(), {"vehicle": "cng", "periods.*.headway_cv": 0.3}, ["fleet <= 8"])
        >>> change(load("data/example"), {"demand.counts": counts_frame})
    """
    require_scenario(scenario, "change")
    arguments = Arguments()
    changes = arguments.changes(changes)
    given = scenario.model_dump(
        include={*Settings.model_fields, "every_vehicle"}, exclude_unset=True
    )
    given, changes = make_room(given, changes, arguments.frames)
    draft = Draft(given, scenario.name, changes, arguments.requirements(require))
    draft.problems += _needs_loading(draft, arguments.frames)
    demand, origins = Demand(scenario.directions, scenario.data_warnings), scenario.origins
    if arguments.frames or "demand.shape" in draft.changed:
        tables = DemandTables(scenario.name, Path(), arguments.frames)
        try:
            demand = replaced_demand(scenario, draft.tree, tables)
        except InputError as error:
            draft.problems += error.problems
        origins = {
            key: origin
            for key, origin in origins.items()
            if value_at(draft.tree, split_key(key)) is not None
        }
    changed = draft.scenario(demand, origins)
    return changed.model_copy(update={"today": scenario.today or _today_of(scenario)})


def _needs_loading(draft: Draft, new_tables: Collection[str]) -> Iterator[str]:
    """Yield a problem for each change that needs the scenario's files, which it no longer has."""
    has_new_riders = not RIDERS.isdisjoint(new_tables)
    only_on_loading = "can be changed only when the scenario file is loaded"
    if "values" in draft.changed:
        yield f"values: {only_on_loading}."
    if "demand.repair" in draft.changed and not has_new_riders:
        yield f"demand.repair: {only_on_loading}, or together with a DataFrame of demand."
    for kind in TABLES:
        is_unset = value_at(draft.tree, ["demand", kind]) is None
        is_allowed = kind in new_tables or (is_unset and (has_new_riders or kind == "shape"))
        if f"demand.{kind}" in draft.changed and not is_allowed:
            yield f"demand.{kind}: {only_on_loading}, or to a pandas DataFrame."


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
    if not (edits := _edits_in(document)):
        return scenario
    lost = (
        f"{file} came from a Pyomo model that was edited in Python, which a result does not store. "
        f"This run leaves out, and cannot repeat: {edits}. "
        "Make the edits again, or declare them in the scenario."
    )
    return scenario.model_copy(update={"data_warnings": (lost, *scenario.data_warnings)})


def _edits_in(document: Tree) -> str:
    """Describe the edits to the Pyomo model behind a saved result, if there were any."""
    if isinstance(edits := value_at(document, ["programme", "edits"]), list) and edits:
        return f"you {', '.join(map(str, edits))}"
    # A result without that list shows its edits only in its cross-check and its constraints.
    if MODEL_CHANGES not in str(value_at(document, ["cross_check", "left_out"])):
        return ""
    listed = document.get("constraints")
    limits = [c for c in listed if isinstance(c, dict)] if isinstance(listed, list) else []
    names = "".join(f"'{c.get('name')}', " for c in limits if c.get("kind") == "pyomo")
    return f"{names}any bounds or objective of your own"
