"""Checks on a scenario as a whole. Each yields (key, problem) pairs."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from buscorridor import size_limits
from buscorridor.errors import suggest
from buscorridor.scenario.clock import minutes_of
from buscorridor.scenario.defaults import catalogue
from buscorridor.scenario.keys import expand, join_key, value_at
from buscorridor.scenario.records import Scenario
from buscorridor.scenario.settings import Settings, Stretch

Problems = Iterator[tuple[str, str]]
SAME_PLACE_KM = 0.0005

WANTED = {
    "float_type": "must be a number, without quotes or a unit",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false, without quotes",
    "string_type": "must be text, in quotes",
    "string_too_short": "must not be empty",
    "finite_number": "must be a finite number",
    "model_type": "must be a table",
    "dict_type": "must be a table",
    "tuple_type": "must be a list; for a list of tables, use double brackets as in [[constraints]]",
}


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _unknown_key(path: tuple[int | str, ...]) -> str:
    model: type[BaseModel] = Settings
    for part in path[:-1]:
        field = model.model_fields.get(str(part))
        model = (field and _table_in(field.annotation)) or model
    for name, field in Settings.model_fields.items():
        table = _table_in(field.annotation)
        if table and table is not model and path[-1] in table.model_fields:
            header = f"{name}.NAME" if name in ("periods", "vehicles") else name
            return f"unknown key here. It belongs under [{header}]."
    return f"unknown key. {suggest(str(path[-1]), model.model_fields)}"


def explain(error: ValidationError) -> Problems:
    """Pydantic's findings, in a planner's words."""
    for found in error.errors():
        path, kind = found["loc"], found["type"]
        key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{join_key(p)}" for p in path)[1:]
        if kind == "extra_forbidden":
            yield key, _unknown_key(path)
        elif kind == "missing":
            yield key, "is missing, and has no default. Add it."
        elif kind == "too_short" and key == "periods":
            yield key, "give at least one, such as [periods.peak] with hours = 4."
        elif kind == "too_long":
            yield key, f"has more entries than the limit of {found['ctx']['max_length']:,}."
        elif key == "format":
            yield key, "this version of buscorridor reads format 1. Upgrade it."
        else:
            wanted = WANTED.get(kind) or found["msg"].replace("Input should", "must")
            yield key, f"{wanted}, but is {found['input']!r:.60}."


def check_settings(settings: Settings) -> Problems:
    """Values that are each in range, but impossible together."""
    if settings.vehicle not in settings.vehicles:
        hint = suggest(settings.vehicle, [*settings.vehicles, *catalogue()])
        yield "vehicle", f"there is no vehicle '{settings.vehicle}'. {hint}"
    for low, high in (("min_spacing_m", "max_spacing_m"), ("min_headway_min", "max_headway_min")):
        least, most = getattr(settings.limits, low), getattr(settings.limits, high)
        if least > most:
            yield f"limits.{low}", f"{least:g} is above {high}, {most:g}. Change one of them."
    if not (settings.objective.user or settings.objective.operator or settings.objective.pollution):
        yield "objective", "every weight is zero. Give at least one a positive weight."
    yield from _check_periods(settings)
    yield from _check_vehicles(settings)
    if settings.assumed:
        tree = settings.model_dump(include=set(Settings.model_fields))
        for key in settings.assumed:
            if not any(value_at(tree, path[:-1]) for path in expand(key, tree)):
                yield "assumed", f"'{key}' is not a key of this scenario. Correct or remove it."


def _check_periods(settings: Settings) -> Problems:
    if (hours := sum(period.hours for period in settings.periods.values())) > 24.01:
        yield "periods", f"their hours add up to {hours:g}, more than a day."
    any_headway = any(period.current_headway_min for period in settings.periods.values())
    taken: dict[int, str] = {}
    for name, period in settings.periods.items():
        key = join_key("periods", name)
        minutes = minutes_of(period.times or "")
        if period.times and not minutes:
            yield (f"{key}.times", f"is '{period.times}'. Write it as in 05:00-09:00.")
        elif clash := minutes & taken.keys():
            yield f"{key}.times", f"overlap those of '{taken[min(clash)]}'. Change one of them."
        elif minutes and abs(len(minutes) - 60 * period.hours) > 1:
            yield (f"{key}.times", f"cover {len(minutes) / 60:g} hours, not {period.hours:g}.")
        taken |= dict.fromkeys(minutes, name)
        if (any_headway or period.current_running_min) and not period.current_headway_min:
            yield f"{key}.current_headway_min", "is missing. Today's service needs one a period."
        if period.current_running_min and period.traffic_delay_min_per_km:
            yield (
                f"{key}.traffic_delay_min_per_km",
                "current_running_min already sets the delay. Give only one of the two.",
            )


def _check_vehicles(settings: Settings) -> Problems:
    for name, bus in settings.vehicles.items():
        key = join_key("vehicles", name)
        if bus.coasting_m_s2 >= bus.braking_m_s2:
            yield f"{key}.coasting_m_s2", f"must be below braking_m_s2, {bus.braking_m_s2:g}."
        if bus.battery_price and not bus.battery_life_years:
            yield f"{key}.battery_life_years", "is missing, but battery_price is given. Add it."
        needed = ["kwh_per_km", "battery_kwh", "usable_share"] if bus.charging else []
        for part in [*needed, *["charger_kw"] * (bus.charging == "terminal")]:
            if getattr(bus, part) is None:
                yield f"{key}.{part}", f'is missing, but charging is "{bus.charging}". Add it.'
        hard_day = bus.design_auxiliary_kw or bus.auxiliary_kw
        if bus.charging == "terminal" and bus.charger_kw and bus.charger_kw <= hard_day:
            yield (
                f"{key}.charger_kw",
                f"must be above the {hard_day:g} kW that a bus uses meanwhile.",
            )
        if bus.design_auxiliary_kw is not None and bus.design_auxiliary_kw < bus.auxiliary_kw:
            yield (
                f"{key}.design_auxiliary_kw",
                f"is the hardest day's, so cannot be below auxiliary_kw, {bus.auxiliary_kw:g}.",
            )
        for pollutant in bus.emissions_g_per_s:
            if pollutant not in settings.pollutant_cost_per_tonne:
                yield (
                    f"{key}.emissions_g_per_s.{pollutant}",
                    "has no price. Add it under [pollutant_cost_per_tonne], even as 0.",
                )


def cell_count(length_km: float, cell_m: float) -> int:
    return max(1, round(length_km / (cell_m / 1000)))


def check_against_route(scenario: Scenario) -> Problems:
    """Settings that name directions, stops or positions, against the demand file."""
    directions = scenario.directions
    cells = sum(cell_count(d.length_km, scenario.model.cell_m) for d in directions.values())
    if cells > size_limits.CELLS or cells * len(scenario.periods) > size_limits.CELL_PERIODS:
        yield (
            "model.cell_m",
            f"gives {cells:,} cells. The limit is {size_limits.CELLS:,}, and "
            f"{size_limits.CELL_PERIODS:,} cells × periods. Use longer cells.",
        )
        return
    if scenario.operations.loop and len(directions) > 1:
        yield "operations.loop", "a loop has one direction, but the demand has two."
    for name, direction in directions.items():
        if list(direction.flows) != list(scenario.periods):
            yield "periods", f"the demand of '{name}' is for {', '.join(direction.flows)}."
    for number, site in enumerate(scenario.plan.sites, 1):
        yield from _check_place(f"plan.sites[{number}]", site.direction, site.km, scenario)
    for number, stretch in enumerate(scenario.plan.no_stop, 1):
        yield from _check_no_stop(f"plan.no_stop[{number}]", stretch, scenario)
    ids = [stop.id for direction in directions.values() for stop in direction.stops]
    for stop_id in scenario.plan.keep:
        if stop_id not in ids:
            yield "plan.keep", f"no stop has the id '{stop_id}'. {suggest(stop_id, ids)}"
    yield from _check_today(scenario)


def _check_place(key: str, direction: str | None, km: float, scenario: Scenario) -> Problems:
    lengths = [d.length_km for name, d in scenario.directions.items() if direction in (None, name)]
    if direction and not lengths:
        yield key, f"there is no direction '{direction}'. {suggest(direction, scenario.directions)}"
    elif km >= max(lengths):
        yield key, f"km {km:g} is not before the route's end, at km {max(lengths):g}."


def _check_no_stop(key: str, stretch: Stretch, scenario: Scenario) -> Problems:
    if stretch.from_km is None or stretch.to_km is None or stretch.from_km >= stretch.to_km:
        yield key, "needs from_km, and a larger to_km."
        return
    yield from _check_place(key, stretch.direction, stretch.from_km, scenario)
    for name, direction in scenario.directions.items():
        for stop in direction.stops[1:-1] if stretch.direction in (None, name) else ():
            kept = stop.keep or stop.id in scenario.plan.keep
            if kept and stretch.from_km < stop.km < stretch.to_km:
                yield key, f"covers stop {stop.id}, which is marked to keep. Change one of them."


def _check_today(scenario: Scenario) -> Problems:
    listed, directions = scenario.current.stop_km, scenario.directions
    if listed and scenario.demand.counts:
        yield "current.stop_km", "the counts already give today's stops. Remove this."
    elif listed and set(listed) != set(directions):
        yield "current.stop_km", f"needs one list for each of: {', '.join(directions)}."
    elif listed:
        for name, stop_km in listed.items():
            key, end = join_key("current", "stop_km", name), directions[name].length_km
            if len(stop_km) < 2 or max(stop_km[0], abs(stop_km[-1] - end)) > SAME_PLACE_KM:
                yield key, f"must start at km 0 and end at km {end:g}, the terminals."
            for before, after in pairwise(stop_km):
                if after - before <= SAME_PLACE_KM:
                    yield key, f"must increase, but km {after:g} follows km {before:g}."
    elif scenario.demand.profile:
        if any(period.current_running_min for period in scenario.periods.values()):
            yield "current.stop_km", "is missing. current_running_min needs today's stops."
        if scenario.plan.max_removed is not None or scenario.plan.remove_cost:
            yield "current.stop_km", "is missing. Removing stops needs today's stops."
