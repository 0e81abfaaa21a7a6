"""The shipped defaults and vehicle catalogue, laid under a user's settings."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from buscorridor.errors import InputError, suggest
from buscorridor.files import shipped
from buscorridor.scenario.clock import minutes_of
from buscorridor.scenario.keys import Tree, join_key, leaves, merge, value_at
from buscorridor.scenario.records import Origin

YAAN = shipped.DATA / "yaan" / "scenario.toml"
DEFAULT_VALUES = "yaan-2018"

# A vehicle of the user's own takes these from its value set's vehicle, if it omits them.
BORROWED = (
    "price",
    "life_years",
    "crew_cost_per_h",
    "idle_cost_per_h",
    "stop_cost_per_h",
    "stop_cost_per_day",
    "energy_per_km",
    "maintenance_per_km",
)


def _labelled(node: Any) -> Any:
    """A data file with an Origin in place of each value."""
    if not isinstance(node, dict):
        return node
    if "origin" not in node:
        return {key: _labelled(value) for key, value in node.items()}
    if isinstance(node["value"], dict):
        return {key: _labelled({**node, "value": value}) for key, value in node["value"].items()}
    return Origin(**node)


@cache
def value_sets() -> dict[str, Tree]:
    """Each file in data/values, over data/defaults.toml."""
    base = _labelled(shipped.read("defaults.toml"))
    files = sorted(shipped.DATA.glob("values/*.toml"))
    return {file.stem: merge(base, _labelled(shipped.read(file))) for file in files}


@cache
def catalogue(first: str = DEFAULT_VALUES) -> dict[str, Tree]:
    """Every shipped vehicle. A name is looked up in the set `first`, then in the others in turn."""
    found: dict[str, Tree] = {}
    for values in (value_sets()[first], *value_sets().values()):
        for name, vehicle in values["vehicles"].items():
            found.setdefault(name, merge(values["every_vehicle"], vehicle))
    return found


def _table(given: Mapping[str, Any], key: str) -> Tree:
    table = given.get(key, {})
    if not isinstance(table, dict):
        raise InputError(f"{key} must be a table, written as [{key}].")
    return table


def _own_vehicle(set_name: str) -> Tree:
    values = value_sets()[set_name]
    lender = values["vehicle"]
    borrowed = {
        key: Origin(
            value=origin.value, origin="assumed", note=f"Not given; the {lender} bus's value"
        )
        for key, origin in catalogue(set_name)[lender].items()
        if key in BORROWED
    }
    return merge(values["every_vehicle"], borrowed)


def with_defaults(given: Mapping[str, Any]) -> tuple[Tree, dict[str, Origin]]:
    """The settings with every default filled in, and the origin of each default that was used."""
    name = given.get("values", DEFAULT_VALUES)
    if not isinstance(name, str) or name not in value_sets():
        raise InputError(f"values: there is no set '{name}'. {suggest(str(name), value_sets())}")
    values = value_sets()[name]
    tree = merge({k: v for k, v in values.items() if k != "description"}, {"values": name}, given)
    del tree["every_period"], tree["every_vehicle"]

    own = _table(given, "vehicles")
    chosen = [tree["vehicle"]] if tree["vehicle"] in list(catalogue()) else []
    tree["vehicles"] = {
        vehicle: merge(
            catalogue(name).get(vehicle) or _own_vehicle(name),
            _table(given, "every_vehicle"),
            _table(own, vehicle),
        )
        for vehicle in [*values["vehicles"], *chosen, *own]
    }
    periods = _table(given, "periods")
    tree["periods"] = {
        period: merge(
            values["every_period"], _table(given, "every_period"), _table(periods, period)
        )
        for period in periods
    }
    for period in tree["periods"].values():
        if isinstance(period.get("times"), str):
            # Times that cannot be read are reported as such, and not as missing hours.
            period.setdefault("hours", len(minutes_of(period["times"])) / 60 or 1.0)
    origins = {}
    for path, leaf in list(leaves(tree)):
        if isinstance(leaf, Origin):
            origins[join_key(*path)] = leaf
            value_at(tree, path[:-1])[path[-1]] = leaf.value
    return tree, origins
