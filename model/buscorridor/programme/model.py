"""The Pyomo model of docs/model.md, put together in the order of that page.

`state_programme` is the model that `build_model` hands to a user. Each step names its results as
Pyomo components, and the next step reads those components. So an edit to any of them reaches all
that follows, down to the objective and the limits.

The optimiser builds two quicker models from the same steps, for its own use: one with its constant
sums added up beforehand, and one over real stops.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from buscorridor.corridor.maths import Num, total
from buscorridor.corridor.rates import MOVING, REGIMES, Rates
from buscorridor.corridor.route import Corridor
from buscorridor.corridor.sites import cell_spacing_limits
from buscorridor.programme import decisions, inputs, sets
from buscorridor.programme.components import (
    DerivedInput,
    add_constraint,
    add_expression,
    as_column,
    doc,
    from_points,
    rows_of,
    to_points,
)
from buscorridor.programme.declaring import GROUPS, Limit, items_of, limits_of
from buscorridor.programme.driving import Speeds, Usage, calls_made, one_call, usage_of
from buscorridor.programme.inputs import Parameters
from buscorridor.programme.pieces import Pieces, cell_pieces, dwell_of
from buscorridor.programme.service import Service


def state_programme(corridor: Corridor) -> tuple[Parameters, Service]:
    """Build the model. Return its parameters, which hold it, and the service that it describes."""
    parameters = start_model(corridor)
    m = parameters.model
    sets.add_cells(m, corridor)

    by_period = inputs.add_rates(parameters)
    rates = inputs.add_inputs_by_place(parameters, by_period)
    rates = inputs.add_pollutant_prices(parameters, rates)

    decisions.add_cell_decisions(m, corridor)
    headway, speeds = headway_of(m), speeds_of(m, corridor, rates.cruise_speed)
    # A copy keeps the terms for coasting in the model, as zeros, even where buses do not coast.
    speeds = speeds._replace(coast=speeds.coast.copy())

    cells = _add_riders(parameters, rates)
    call, calls = one_call(rates, *speeds), _add_calls(m, rates, cells, headway)
    usage = usage_of(rates, cells, headway, speeds, call=call, calls_per_trip=calls)
    usage = _add_rider_km(m, by_period, cells, usage)
    service = Service(rates, cells, headway, speeds, usage, given={"call": call})
    service = add_operation(m, service)

    service = add_costs(parameters, service)
    add_route_wide_limits(m, service)
    add_limits_by_cell(parameters, service)
    _add_speed_limits(m, corridor, rates.cruise_speed, speeds)
    return parameters, service


def start_model(corridor: Corridor) -> Parameters:
    """Start a model with the sets and decisions that do not depend on how the route is cut."""
    m = pyo.ConcreteModel(name="buscorridor", doc="The stops, headways and driving of a bus route.")
    m.dual = pyo.Suffix(
        direction=pyo.Suffix.IMPORT,
        doc=doc("Each constraint's multiplier, after a solve.", "money a day for a unit of it"),
    )
    sets.add_sets(m, corridor)
    decisions.add_service_decisions(m, corridor)
    return Parameters(m, corridor)


# Decisions, as the arrays that the formulas take --------------------------------------------------


def headway_of(m: Any) -> Num:
    """Return the headway in hours, by period."""
    return as_column(m.headway_min.values()) / 60


def speeds_of(m: Any, corridor: Corridor, cruise_speed: Num) -> Speeds:
    """Return the speeds by period and cell. One that is no decision equals the speed before it."""

    def variable(name: str) -> Num:
        return from_points(corridor, as_column(m.component(name).values()))

    top = variable("top_speed_kmh") if corridor.free_top else cruise_speed
    return Speeds(top, variable("coast_speed_kmh") if corridor.coasts else top)


def route_decisions_of(m: Any, corridor: Corridor) -> dict[str, Num]:
    """Return the variables that a service would otherwise take to be the least that will do."""
    charging, found = corridor.scenario.bus.charging, {"fleet": as_column([m.fleet])}
    if charging:
        found["chargers"] = as_column([m.chargers])
    if charging == "terminal":
        found["layover"] = as_column(m.layover_min.values()) / 60
    return found


# Physics ------------------------------------------------------------------------------------------


def _add_riders(parameters: Parameters, rates: Rates) -> Pieces:
    """Add the demand of each cell, and the time that its riders take to board and alight."""
    m, corridor = parameters.model, parameters.corridor
    km, demand = inputs.add_cell_lengths(parameters), inputs.add_all_demand(parameters)
    dwell = add_expression(
        m,
        "cell_dwell",
        to_points(corridor, dwell_of(rates, demand.boardings, demand.riders - demand.boardings)),
        m.points,
        doc=doc("The time that the cell's riders take to board or alight.", "hours an hour", "19"),
        kind=DerivedInput,
    )
    density = as_column(m.stop_density.values())[:, 0]
    cells = cell_pieces(
        corridor, density, km, demand, from_points(corridor, dwell), rates.must_call
    )
    rider_dwell = add_expression(
        m,
        "route_rider_dwell",
        total(cells.rider_dwell),
        m.periods,
        doc=doc(
            "The delay that boarding and alighting cause to those aboard: Σ load · dwell.",
            "rider-hours an hour, for each hour of headway",
            "20",
        ),
        kind=DerivedInput,
    )
    return replace(cells, rider_dwell=rider_dwell, fullest_load=_fullest(cells))


def _fullest(cells: Pieces) -> Num:
    """Return the load at each cell's fullest point, which rises and falls with its mean load."""
    mean, fullest = cells.corridor.cells.demand.load, cells.peak_load
    ratio = np.divide(fullest, mean, out=np.ones_like(mean), where=mean > 1e-9)
    return cells.load * ratio + (fullest - mean * ratio)


def _add_calls(m: Any, rates: Rates, cells: Pieces, headway: Num) -> Num:
    if rates.party_size is None:  # With this, lowering `must_call` makes buses stop on request.
        rates = replace(rates, party_size=cells.corridor.scenario.passengers.party_size)
    calls = add_expression(
        m,
        "calls_per_trip",
        to_points(cells.corridor, calls_made(rates, cells, headway)),
        m.points,
        doc=doc("The calls that one bus makes in the cell: c · km.", "calls", "16-18"),
    )
    return from_points(cells.corridor, calls)


def _add_rider_km(m: Any, by_period: Rates, cells: Pieces, usage: Usage) -> Usage:
    """Name the km that riders travel. Any that an edit adds go at the period's own pace."""
    in_cells = total(cells.rider_km)
    text = doc("The distance that riders travel: Σ load · km.", "rider-km an hour", "20")
    named = add_expression(m, "route_rider_km", in_cells, m.periods, doc=text, kind=DerivedInput)
    pace = 1 / by_period.cruise_speed + by_period.delay_per_km
    return usage._replace(rider_hours=usage.rider_hours + (named - in_cells) * pace)


def add_operation(m: Any, s: Service, *, editable: bool = True) -> Service:
    """Name what the service consumes, and the cycle, buses, emissions and energy that follow.

    Unless the model is `editable`, `buses` is written as a plain sum, and not as the named cycle
    over the headway. The two are equal, and solvers differentiate the sum much faster.
    """
    minutes = as_column(m.headway_min.values())
    s = replace(s, usage=_add_usage(m, s.usage))
    s = _reading(s, headway_min=minutes, **route_decisions_of(m, s.corridor))

    def by_period(name: str, values: Num, text: str) -> Num:
        return add_expression(m, name, values, m.periods, doc=text)

    text = doc("The mean wait, as riders feel it.", "minutes", "3")
    s = _reading(s, wait=by_period("mean_wait_min", 60 * s.wait, text) / 60)
    text = doc("The links between stops, ∫δ: one fewer than real stops.", "stops", "21")
    s = _reading(s, stops=_add_each(m, "stops", s.stops, m.directions, text))

    text = doc("The time of a round trip, layover included.", "minutes", "22-24")
    cycle_min = by_period("cycle_min", minutes * s.needed, text)
    text = doc("The buses in service: the cycle over the headway.", "buses", "22-24")
    buses = by_period("buses", cycle_min / minutes if editable else s.needed, text)
    s = _reading(s, cycle=cycle_min / 60, needed=buses)

    text = doc("The hours in service, layover included.", "bus-hours a day", "25")
    s = _reading(s, bus_hours=add_expression(m, "bus_hours", s.bus_hours, doc=text))
    text = doc("The distance driven.", "bus-km a day", "27-29")
    s = _reading(s, bus_km=add_expression(m, "bus_km", s.bus_km, doc=text))
    text = doc("The mass emitted.", "kg a day", "30")
    s = _reading(s, emissions_kg=_add_each(m, "emissions_kg", s.emissions_kg, m.pollutants, text))

    if s.charging:
        text = doc("The energy used on an average day. `cost_per_km` pays for it.", "kWh a day")
        s = _reading(s, energy_kwh=add_expression(m, "energy_kwh", s.energy_kwh, doc=text))
        power = as_column(m.hard_day_kw.values())
        text = doc("`hard_day_kw` is the power to drive, plus the auxiliary load.", "kW")
        rows = rows_of(power, "==", s.hard_day_kw)
        add_constraint(m, "hard_day_kw_is_true", rows, m.periods, doc=text)
        s = _reading(s, hard_day_kw=power)
    return s


def _add_usage(m: Any, usage: Usage) -> Usage:
    """Name each of the long sums along the route, so that it is written once."""

    def table(name: str, sums: Mapping[str, Num], labels: Sequence[str], text: str) -> Num:
        shape = len(m.periods), 1
        columns = [np.broadcast_to(np.asarray(sums[label], object), shape) for label in labels]
        entries = add_expression(m, name, np.hstack(columns), m.periods, labels, doc=text)
        named = np.hsplit(entries.reshape(len(m.periods), -1), len(labels))
        return dict(zip(labels, named, strict=True))

    text = doc("The distance driven in each regime: ∫D_g / h.", "bus-km an hour", "4-17")
    km = table("km_in", usage.km, MOVING, text)
    text = doc("The time spent in each regime: ∫H_g / h.", "bus-hours an hour", "4-19")
    hours = table("hours_in", usage.hours, REGIMES, text)
    text = doc(
        "The hours that riders ride, the km that they walk, and their boardings.",
        "rider-hours, km or riders, an hour",
        "2, 3, 20",
    )
    flows = table("flow", usage._asdict(), ("rider_hours", "walk_km", "boardings"), text)
    return Usage(km, hours, **flows)


def _add_each(m: Any, name: str, values: Mapping[str, Num], index: Any, text: str) -> Num:
    entries = add_expression(m, name, as_column(v.item() for v in values.values()), index, doc=text)
    return dict(zip(values, entries[:, None], strict=True))


def _reading(s: Service, **components: Num) -> Service:
    """Return the service with these components in place of its properties of the same names."""
    return replace(s, given={**s.given, **components})


# Costs and the objective --------------------------------------------------------------------------


def add_costs(parameters: Parameters, s: Service) -> Service:
    """Add each cost item, the groups that pay for them, their total, and the objective."""
    m, items = parameters.model, items_of(s.corridor)
    equations = ", ".join(item.equation for item in items.values() if item.equation)
    text = doc(f"Each cost item: {', '.join(items)}.", "money a day", equations)
    s = _reading(s, cost=_add_each(m, "cost", s.cost, list(items), text))

    texts = {
        "user": doc("The items that riders pay.", "money a day", "1a"),
        "operator": doc("The items that the operator pays.", "money a day", "1b"),
        "pollution": doc("The items that the public pays.", "money a day", "31"),
    }
    paid = {g: add_expression(m, f"{g}_cost", s.paid[g], doc=texts[g]) for g in GROUPS}
    s = _reading(s, paid=paid)
    text = doc("What riders, the operator and the public pay together.", "money a day", "1")
    s = _reading(s, total_cost=add_expression(m, "total_cost", s.total_cost, doc=text))

    names = list(s.corridor.weights)
    text = doc(
        "The weight on each group's cost, and what a bus is worth elsewhere.",
        "a factor, or money a bus a day",
    )
    weights = parameters.add("weight", lambda c: list(c.weights.values()), names, doc=text)
    s = _reading(s, weights=dict(zip(names, weights[:, None], strict=True)))
    text = doc("`total_cost`, with any weights that are not 1.", "money a day", "32")
    m.objective = pyo.Objective(expr=s.weighted.item(), doc=text)
    return s


# Limits -------------------------------------------------------------------------------------------


def add_limit(m: Any, name: str, limit: Limit, rows: Num, *index: Any, unit: str = "") -> None:
    """Add a limit's rows as a constraint. `unit` is theirs, if it is not the limit's own."""
    unit = unit or limit.unit[:1].lower() + limit.unit[1:]
    text = doc(limit.inequality.__doc__ or name, unit, limit.equation)
    add_constraint(m, name, rows, *index, doc=text)


def add_route_wide_limits(m: Any, s: Service) -> None:
    """Add the limits that hold for the day, or for each period."""
    m.most_spare_buses = pyo.Param(
        m.periods,
        mutable=True,
        initialize=float("inf"),
        doc=doc("The most buses that may stand unused. At 0, the period needs them all.", "buses"),
    )
    s = _reading(s, most_spare_buses=as_column(m.most_spare_buses.values()))
    for name, limit in limits_of(s.corridor, real_stops=False).items():
        if limit.by in ("day", "period"):
            slack = getattr(s, limit.most_slack) if limit.most_slack else None
            index = [m.periods] if limit.by == "period" else []
            add_limit(m, name, limit, rows_of(*limit.inequality(s), slack), *index)


def add_limits_by_cell(
    parameters: Parameters, s: Service, periods: Mapping[str, slice] | None = None
) -> None:
    """Add the limits that hold in each cell. `periods` narrows any of them to some periods."""
    m, corridor = parameters.model, s.corridor
    for name, limit in limits_of(corridor, real_stops=False).items():
        if name in s.pieces.spacing_limits:
            _add_spacing_limit(parameters, s, name, limit)
        elif limit.by == "piece":
            add_limit(m, name, limit, rows_of(*limit.inequality(s)), m.cells)
        elif limit.by in ("point", "stop"):
            left, sense, right = limit.inequality(s)
            rows = np.full((len(m.periods), len(m.cells)), pyo.Constraint.Skip, dtype=object)
            wanted = (periods or {}).get(name, slice(None))
            rows[wanted] = rows_of(np.broadcast_to(left, rows.shape)[wanted], sense, right)
            add_limit(m, name, limit, to_points(corridor, rows), m.points)


def _add_spacing_limit(parameters: Parameters, s: Service, name: str, limit: Limit) -> None:
    """Add a limit on the spacing 1/δ as the same limit on δ itself, which is linear."""
    m, (_, sense, metres) = parameters.model, limit.inequality(s)
    applies = ~np.isnan(metres)
    if cells := [cell for cell, limited in zip(m.cells, applies, strict=True) if limited]:
        text = doc(f"The cells in which `{name}` applies.", "(direction, number)")
        m.add_component(f"{name}_cells", index := pyo.Set(dimen=2, initialize=cells, doc=text))
        bound = parameters.add(
            f"{name}_density",
            lambda corridor: 1000 / cell_spacing_limits(corridor)[name][applies],
            index,
            doc=doc(f"The density at which `{name}` binds.", "stops a km"),
        )
        rows = rows_of(s.pieces.density[applies], {"<=": ">=", ">=": "<="}[sense], bound[:, 0])
        add_limit(m, name, limit, rows, index, unit="stops a km")


def _add_speed_limits(m: Any, corridor: Corridor, cruise_speed: Num, speeds: Speeds) -> None:
    """Keep the speeds to u ≤ w ≤ v in each cell, where v may differ from its period's."""
    if corridor.coasts:
        add_coasting_limit(m, corridor, speeds)
    if corridor.free_top:
        rows = to_points(corridor, rows_of(speeds.top, "<=", cruise_speed))
        text = doc("A bus goes no faster than the cruising speed: w ≤ v.", "km/h")
        add_constraint(m, "top_speed_limit", rows, m.points, doc=text)


def add_coasting_limit(m: Any, corridor: Corridor, speeds: Speeds) -> None:
    """Keep the speed at which coasting ends to the top speed."""
    rows = to_points(corridor, rows_of(speeds.coast, "<=", speeds.top))
    text = doc("Coasting slows a bus: u ≤ w.", "km/h", "33")
    add_constraint(m, "coasting_slows", rows, m.points, doc=text)
