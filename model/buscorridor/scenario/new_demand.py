"""Replacing a scenario's tables with DataFrames, and dropping what belonged to the old ones."""

from collections.abc import Collection, Mapping

from buscorridor.scenario.checks import SAME_PLACE_KM
from buscorridor.scenario.demand_tables import DemandTables, is_about
from buscorridor.scenario.keys import Tree, merge, split_key, value_at
from buscorridor.scenario.records import Demand, DirectionDemand, Scenario

RIDERS = frozenset({"counts", "profile"})
"""The two kinds of table that hold riders. A scenario has one of them."""
SHAPE_DROPPED = "demand.shape was dropped"


def make_room(given: Tree, changes: Tree, new_tables: Collection[str]) -> tuple[Tree, Tree]:
    """Return the settings and the changes, made ready for a new table of riders if there is one.

    The old table is forgotten, whichever kind it was. Periods may be added and removed. Today's
    listed stops are forgotten if counts now give them, or if the changes list them afresh.
    """
    if RIDERS.isdisjoint(new_tables):
        return given, changes
    given = merge(given)
    removed = [["demand", kind] for kind in RIDERS]
    if "counts" in new_tables or {"current", "current.stop_km"} & changes.keys():
        removed.append(["current", "stop_km"])
    if isinstance(old := given.get("periods", {}), dict):
        names, changes = _new_periods(old, changes)
        given["periods"] = {name: old.get(name, {}) for name in names}
        removed += [["periods", name] for name in old if name not in names]
    for table, key in removed:
        if isinstance(given.get(table), dict):
            given[table].pop(key, None)
    if isinstance(assumed := given.get("assumed"), dict):
        given["assumed"] = {
            k: note for k, note in assumed.items() if split_key(k)[:2] not in removed
        }
    return given, changes


def _new_periods(old: Tree, changes: Tree) -> tuple[list[str], Tree]:
    """Return the periods' names, and the changes without those that only remove a period.

    A whole `periods` table lists them all. A dotted key may add one, and None removes one.
    """
    changes, names = dict(changes), list(old)
    if isinstance(listed := changes.get("periods"), Mapping):
        changes["periods"] = {name: own for name, own in listed.items() if own is not None}
        names = list(changes["periods"])
    for key, value in list(changes.items()):
        table, *rest = split_key(key)
        if table != "periods" or not rest or rest[0] == "*":
            continue
        if value is None and len(rest) == 1 and rest[0] in names:
            names.remove(rest[0])
            del changes[key]
        elif rest[0] not in names:
            names.append(rest[0])
    return names, changes


def replaced_demand(scenario: Scenario, tree: Tree, tables: DemandTables) -> Demand:
    """Return the scenario's demand with its new tables read in, and the old ones' warnings gone.

    `tree` holds the changed settings. The old shape stays with each direction that keeps its name
    and its length, unless the shape itself is replaced or unset.
    """
    old, stale = scenario.directions, set[str]()
    demand = Demand(old, [])
    if not RIDERS.isdisjoint(tables.frames):
        demand, stale = tables.read_riders(tree), set(RIDERS)
    if "shape" in tables.frames:
        demand = tables.add_shape(tree, demand)
        stale.add("shape")
    elif value_at(tree, ["demand", "shape"]) is None:
        bare = {name: d.model_copy(update={"shape": ()}) for name, d in demand.directions.items()}
        demand = Demand(bare, demand.warnings)
        stale.add("shape")
    else:
        demand = _with_old_shape(demand, old)
    kept = [
        warning
        for warning in scenario.data_warnings
        if not any(is_about(warning, kind, getattr(scenario.demand, kind)) for kind in stale)
        and not ("shape" in stale and warning.startswith(SHAPE_DROPPED))
    ]
    return Demand(demand.directions, [*kept, *demand.warnings])


def _with_old_shape(demand: Demand, old: Mapping[str, DirectionDemand]) -> Demand:
    directions, warnings = dict(demand.directions), list(demand.warnings)
    for name, before in old.items():
        after = directions.get(name)
        if after and abs(after.length_km - before.length_km) <= SAME_PLACE_KM:
            directions[name] = after.model_copy(update={"shape": before.shape})
        elif before.shape:
            warnings.append(
                f"{SHAPE_DROPPED} for '{name}', as the new demand has no direction of that name "
                "and length. Give a new shape to draw the street."
            )
    return Demand(directions, warnings)
