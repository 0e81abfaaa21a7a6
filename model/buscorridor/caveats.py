"""What a reader of a result should be told: warnings, and the inputs that nobody vouched for."""

import re
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from string import Formatter
from typing import NamedTuple

import numpy as np

from buscorridor.corridor.route import Corridor
from buscorridor.errors import suggest
from buscorridor.files import shipped
from buscorridor.optimiser.edited_optimum import EditedOptimum
from buscorridor.optimiser.optimum import Optimum
from buscorridor.plan.around_conflicts import Guided
from buscorridor.programme.quantities import BATTERY_NAMES
from buscorridor.results.plan import Savings, StopPlan
from buscorridor.results.result import Result
from buscorridor.scenario.defaults import DEFAULT_VALUES, value_sets
from buscorridor.scenario.keys import join_key, split_key
from buscorridor.scenario.records import Origin, Scenario
from buscorridor.scenario.settings import Vehicle

LIFE_CYCLE_KEYS = ("maintenance_growth_per_year", "battery_price", "battery_life_years", "subsidy")
PAPERS_BATTERY_BUSES = ("supercharge", "lithium")
"""They have no key that shows it."""
DEMAND_PARAMETERS = {"cell_boardings", "cell_riders", "cell_load", "peak_load"}
"""The Pyomo model's parameters that describe the same riders, and so usually change together."""
MOST_LISTED = 8
WARNINGS: dict[str, dict[str, str]] = shipped.read("warnings.toml")
"""Their wording, by rank and by kind."""


class Kind(NamedTuple):
    name: str
    rank: str
    fields: dict[str, str]
    """What was filled in, in the first sentence."""


def warning(kind: str, /, **fields: object) -> str:
    (wording,) = (own[kind] for own in WARNINGS.values() if kind in own)
    return wording.format(**fields)


def kind_of(text: str) -> Kind:
    """The way back from `warning`, since results store only its text."""
    for rank, kinds in WARNINGS.items():
        for name, wording in kinds.items():
            if found := _pattern(wording).match(text):
                return Kind(name, rank, found.groupdict())
    return Kind("", "other", {})


@cache
def _pattern(wording: str) -> re.Pattern[str]:
    pieces = Formatter().parse(wording.removesuffix("…").partition(". ")[0])
    parts = (re.escape(words) + f"(?P<{field}>.*?)" * bool(field) for words, field, *_ in pieces)
    return re.compile("".join(parts))


def assumptions(scenario: Scenario, vehicles: tuple[str, ...] = ()) -> dict[str, Origin]:
    """The origins of the values in use. Naming `vehicles` to compare adds the life-cycle ones."""
    buses = vehicles or (scenario.vehicle,)
    emitted = {name for bus in buses for name in scenario.vehicles[bus].emissions_g_per_s}
    has_today = all(period.current_headway_min for period in scenario.periods.values())
    unused = {
        **dict.fromkeys(("elasticity", "fare"), not has_today),
        "walk_reach_m": not scenario.demand.counts,
        "planned_wait_factor": not scenario.passengers.long_headway_min,
        "payback_years": not (scenario.plan.remove_cost or scenario.plan.add_cost),
        **dict.fromkeys((*LIFE_CYCLE_KEYS, "horizon_years", "discount_rate"), not vehicles),
    }

    def in_use(path: list[str]) -> bool:
        if path[0] == "pollutant_cost_per_tonne":
            return path[1] in emitted
        return not unused.get(path[-1]) and (path[0] != "vehicles" or path[1] in buses)

    return {key: origin for key, origin in scenario.origins.items() if in_use(split_key(key))}


def input_warnings(corridor: Corridor) -> Iterator[str]:
    scenario = corridor.scenario
    yield from (*scenario.notes, *scenario.data_warnings, *corridor.warnings)
    yield from other_footing(scenario, [scenario.vehicle])
    if scenario.values == DEFAULT_VALUES and any(
        key.endswith(("value_per_h", "crew_cost_per_h")) and origin.origin == "paper"
        for key, origin in assumptions(scenario).items()
    ):
        yield warning("papers_values")
    emitted = {name for bus in scenario.vehicles.values() for name in bus.emissions_g_per_s}
    priced = value_sets()[DEFAULT_VALUES]["pollutant_cost_per_tonne"]
    for name in scenario.pollutant_cost_per_tonne:
        if name not in emitted and name not in priced:
            yield warning("not_emitted", name=name, suggestion=suggest(name, priced))
    if changed := scenario.objective.model_dump(exclude_defaults=True):
        weights = ", ".join(f"objective.{key} = {value:g}" for key, value in changed.items())
        yield warning("weighted", weights=weights)
    if len(scenario.directions) == 1 and scenario.operations.loop is None:
        yield warning("loop")
    if scenario.today and scenario.as_today() is not scenario and corridor.today_km:
        yield warning("what_if")
    yield from vehicle_warnings(scenario)
    named = {name for c in scenario.constraints for name in BATTERY_NAMES if name in c.require}
    if named and not scenario.bus.charging:
        yield warning("no_charging", vehicle=scenario.vehicle, name=min(named))
    if corridor.today_km and corridor.today_headway is None:
        yield warning("no_headways")


def has_unlimited_range(name: str, bus: Vehicle) -> bool:
    has_battery = bus.battery_price or bus.battery_kwh or name in PAPERS_BATTERY_BUSES
    return bool(has_battery) and not bus.charging


def vehicle_warnings(scenario: Scenario) -> Iterator[str]:
    name, used = scenario.vehicle, assumptions(scenario)
    if borrowed := [split_key(k)[-1] for k, o in used.items() if o.note.startswith("Not given")]:
        yield warning("borrowed", vehicle=name, keys=", ".join(borrowed))
    if has_unlimited_range(name, scenario.bus):
        yield warning("unlimited_range", vehicle=name)


def uncalibrated(scenario: Scenario) -> list[str]:
    """The periods that have no observed running time."""
    return [
        name
        for name, period in scenario.periods.items()
        if not period.current_running_min
        or join_key("periods", name, "current_running_min") in scenario.origins
    ]


def other_footing(scenario: Scenario, vehicles: Collection[str]) -> Iterator[str]:
    """A warning for each catalogue vehicle that is priced for another place than the scenario."""
    for vehicle in vehicles:
        homes = [name for name, values in value_sets().items() if vehicle in values["vehicles"]]
        if homes and scenario.values not in homes:
            yield warning("other_footing", vehicle=vehicle, home=homes[0], values=scenario.values)


def links_outside(scenario: Scenario, plan: StopPlan) -> dict[str, int]:
    """How many of the plan's links lie outside each limit on spacing."""
    metres = np.concatenate([along.spacing_m for along in plan.along.values()])
    return {
        "min_spacing_m": int((metres < scenario.limits.min_spacing_m * (1 - 1e-5)).sum()),
        "max_spacing_m": int((metres > scenario.limits.max_spacing_m * (1 + 1e-5)).sum()),
    }


def guide_warnings(guided: Guided) -> Iterator[str]:
    for name in guided.set_aside:
        yield warning("set_aside", name=name)
    if guided.freed_top_speed:
        yield warning("freed_top_speed")


def programme_warnings(optimum: Optimum) -> Iterator[str]:
    corridor, cells = optimum.service.corridor, optimum.service.pieces
    scenario, metres = corridor.scenario, 1000 * corridor.critical_spacing
    km = cells.km[cells.spacing_m < metres * (1 + 1e-5)].sum()
    if km and not corridor.free_top and metres > scenario.limits.min_spacing_m:
        yield warning("held_spacing", km=km, metres=metres)
    yield from lifted_limits(optimum)
    yield from _solver_warnings(optimum)


def lifted_limits(optimum: Optimum) -> Iterator[str]:
    """Yield a warning if the optimum passes `max_spacing_m` where one of today's links does."""
    cells, most = optimum.service.pieces, optimum.service.corridor.scenario.limits.max_spacing_m
    is_open = cells.corridor.cells.closed == 0
    if km := cells.km[is_open & (cells.spacing_m > most * (1 + 1e-5))].sum():
        yield warning("long_links", km=km, metres=most)


def _solver_warnings(optimum: Optimum) -> Iterator[str]:
    if all(limit.shadow_price is None for limit in optimum.limits):
        yield warning("no_shadow_prices", solver=optimum.solver.name)
    if optimum.made_buses_run:
        yield warning("made_buses_run")
    if optimum.starts and not optimum.starts.agree:
        yield warning("starts_disagree")


def design_warnings(optimum: Optimum) -> Iterator[str]:
    """Yield what a reader should know about the programme's design, even with no plan beside it."""
    yield from lost_edits(optimum.service.corridor.scenario)
    if isinstance(optimum, EditedOptimum):
        yield from _edit_warnings(optimum)
    elif optimum.made_buses_run:
        yield warning("made_buses_run")


def lost_edits(scenario: Scenario) -> tuple[str, ...]:
    """Return the warning that a scenario came from an edited model's result, if it did."""
    return tuple(text for text in scenario.data_warnings if kind_of(text).name == "edited_model")


def _edit_warnings(optimum: EditedOptimum) -> Iterator[str]:
    programme, service = optimum.programme, optimum.from_pyomo
    yield warning("read_from_pyomo", edits=_listed(map(str, programme.edits), quoted=False))
    if programme.ineffective:
        yield warning("edit_has_no_effect", names=_listed(programme.ineffective))
    if programme.edits_of("objective", "own_objective"):
        yield warning("own_objective", objective=service.objective, total=service.total)
    if integers := programme.edits_of("integer"):
        yield warning("integers", names=_listed(edit.name for edit in integers))

    changed = {edit.name for edit in programme.edits_of("parameter")}
    if changed & DEMAND_PARAMETERS and (unchanged := DEMAND_PARAMETERS - changed):
        yield warning("part_of_the_demand", names=_listed(sorted(unchanged)))
    on_today = [c.name for c in programme.constraints if any(q.current for q in c.quantities)]
    if on_today and programme.edits_of("parameter", "expression", "cost"):
        yield warning("today_is_unedited", names=_listed(on_today))

    if optimum.spare_buses:
        yield warning("spare_buses", spare=optimum.spare_buses)
    if optimum.at_range:
        yield warning("at_range", names=_listed(optimum.at_range))
    yield from _solver_warnings(optimum)


def unfollowed_edits(optimum: EditedOptimum, left_out: Iterable[str]) -> Iterator[str]:
    """Yield a warning for each edit that the programme took, and the plan beside it did not."""
    for name in left_out:
        yield warning("programme_only", name=name)
    if optimum.spare_buses:
        yield warning("no_spares_in_plan")
    for edit in optimum.programme.edits:
        if edit.kind == "own_objective":
            yield warning("own_objective_not_in_plan")
        elif edit.kind == "limit_off":
            yield warning("limit_off_not_in_plan", name=edit.name)


def _listed(items: Iterable[str], *, quoted: bool = True) -> str:
    texts = [f"'{item}'" if quoted else item for item in items]
    more = f", and {len(texts) - MOST_LISTED} more" if texts[MOST_LISTED:] else ""
    return ", ".join(texts[:MOST_LISTED]) + more


def plan_warnings(
    scenario: Scenario, plan: StopPlan, current: StopPlan | None, savings: Savings | None
) -> Iterator[str]:
    if scenario.demand.counts and scenario.plan.method == "density":
        yield warning("free_stops")
    outside = [f"{n} past {key}" for key, n in links_outside(scenario, plan).items() if n]
    if outside and not plan.breaks:
        yield warning("links_outside", links=" and ".join(outside))
    if current and current.breaks:
        yield warning("today_breaks", limits=", ".join(current.breaks))
    if current and savings:
        noise = 1e-6 * current.cost.total
        for other in savings.recosted:
            if savings.total > noise >= other.total:
                yield warning("saving_vanishes", assumption=other.assumption)
            elif savings.stops > noise >= other.stops:
                yield warning("stops_saving_vanishes", assumption=other.assumption)


def advice_warnings(result: Result) -> Iterator[str]:
    if not result.timetable and not result.plan.breaks:
        yield warning("no_timetable")
    advice, capacity = result.advice, result.scenario.bus.capacity
    if result.options and not advice:
        yield warning("no_option")
    if not (advice and result.today):
        return
    for name, how in advice.breaks.items():
        yield warning("keeps_overload", name=name, how=how)
    for name, period in result.scenario.periods.items():
        boardings = sum(
            np.diff(d.edges_km) @ d.boardings_per_km_h[name] for d in result.demand.values()
        )
        load = max(max(along.load_per_bus[name]) for along in advice.along.values())
        growth = 1 + advice.change.riders_by_period[name] / (period.hours * boardings or 1.0)
        if load <= capacity < load * growth:
            yield warning("wins_overload", load=load * growth, period=name, capacity=capacity)
