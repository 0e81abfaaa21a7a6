"""Today beside the options: the one table from which a planner decides."""

from collections.abc import Callable, Iterator, Mapping

from buscorridor.reports.document import Labelled, Sheet, side_by_side
from buscorridor.reports.wording import Amount, amount, clock, minutes, rounded, signed
from buscorridor.results.plan import Option, StopPlan
from buscorridor.scenario.records import Scenario

TRIP_PARTS = {"walk_min": "walks", "wait_min": "waits", "ride_min": "rides"}
LOSING_A_STOP = "Riders losing a stop (walk)"


def moves_stops(scenario: Scenario, plan: StopPlan) -> bool:
    """Whether stops are placed afresh. Nearly every rider then "loses" a stop, and gains one."""
    return bool(scenario.demand.profile and plan.stops_added)


def round_trips(scenario: Scenario, plan: StopPlan) -> float:
    """Round trips a day."""
    return sum(60 * scenario.periods[name].hours / h for name, h in plan.headway_min.items())


def options_sheet(
    scenario: Scenario, plans: Mapping[str, StopPlan | None], *, brief: bool, one_basis: bool = True
) -> Sheet:
    """An option shows its changes from today, with signs. One that is not possible is None.

    Unless the plans are costed on `one_basis` with those changes, only the changes in cost show.
    """
    first = next(filter(None, plans.values()))
    busiest = max(first.buses, key=first.buses.__getitem__)

    def column(plan: StopPlan | None) -> list[Labelled]:
        if plan is None:
            return [(row[0], None if n else "none possible") for n, row in enumerate(column(first))]
        service = _service(scenario, plan, busiest, brief, one_basis)
        return [*service, *_riders(plan), *_costs(scenario, plan, brief, one_basis)]

    rows = [row for row in side_by_side(map(column, plans.values())) if any(row[1:])]
    if brief and any(moves_stops(scenario, plan) for plan in plans.values() if plan):
        rows = [row for row in rows if row[0] != LOSING_A_STOP]
    strong = [n for n, row in enumerate(rows) if str(row[0]).startswith(("Operator", "All costs"))]
    corner = "Signed: against today" * any(isinstance(plan, Option) for plan in plans.values())
    return Sheet("options", [corner, *plans], rows, frozenset(strong))


def _joined(template: str, *parts: Amount | None) -> Amount | None:
    """Several figures in one cell, whose value is the first's."""
    found = [part for part in parts if part]
    return Amount(found[0].value, template.format(*(p.text for p in found))) if found else None


def _texts(between: str, *parts: Amount | None) -> str:
    return between.join(part.text for part in parts if part)


def _range(plan: StopPlan, key: str, shown: Callable[[float], Amount | None]) -> Labelled:
    if not isinstance(plan, Option):
        return "  range", None
    ends = plan.change.ranges.get(key, ())
    return "  range", _texts(" to ", *(signed(shown(end)) for end in ends if any(ends)))


def _service(
    scenario: Scenario, plan: StopPlan, busiest: str, brief: bool, one_basis: bool
) -> Iterator[Labelled]:
    ways, round_trip = len(scenario.directions), plan.running_min.get(busiest)
    yield "Stops" + ", both ways" * (ways > 1), amount(sum(plan.stops.values()))
    for name in scenario.periods:
        yield f"Headway {clock(scenario, name)}", _joined("{} min", minutes(plan.headway_min[name]))
    yield "End to end, busiest (min)", amount(round_trip and round_trip / ways, 1)
    whole = amount(plan.whole_fleet)
    if one_basis:
        yield "Buses (whole buses)", _joined("{} ({})", amount(plan.fleet, 2), whole)
    else:
        yield "Whole buses", whole
    battery = amount(plan.energy_kwh), amount(plan.chargers, 1)
    yield "kWh a day (chargers)", _joined("{} ({})", *battery)
    if not brief:
        yield "Round trips a day", minutes(round_trips(scenario, plan))


def _riders(plan: StopPlan) -> Iterator[Labelled]:
    trip, boardings, losing = [], None, None
    if isinstance(plan, Option):
        change = plan.change
        trip = [signed(amount(getattr(change, part), 1)) for part in TRIP_PARTS]
        boardings, losing = signed(amount(change.riders)), amount(change.riders_losing_stop)
        if change.riders_losing_stop:
            losing = _joined("{} ({} m)", losing, signed(amount(change.extra_walk_m)))
    elif plan.per_rider:
        trip = [amount(getattr(plan.per_rider, part), 1) for part in TRIP_PARTS]
        boardings = amount(plan.per_rider.boardings)
    yield "Mean walk/wait/ride (min)", _texts("/", *trip)
    yield "Boardings a day", boardings
    yield _range(plan, "riders", amount)
    yield LOSING_A_STOP, losing


def _costs(scenario: Scenario, plan: StopPlan, brief: bool, one_basis: bool) -> Iterator[Labelled]:
    def yearly(daily: float) -> Amount:
        return rounded(daily * scenario.operations.service_days_per_year)

    unit = f"({scenario.currency} a year)"
    levels = {
        "bus_hours": ("Bus-hours a year", plan.bus_hours),
        "operator": (f"Operator's cost {unit}", plan.cost.operator),
        **({} if brief else {"user": (f"Riders' time {unit}", plan.cost.user)}),
        "total": (f"All costs {unit}", plan.cost.total),
    }
    for key, (label, level) in levels.items():
        if isinstance(plan, Option):
            yield label, signed(yearly(getattr(plan.change, key)))
        else:
            yield label, yearly(level) if one_basis else None
        yield _range(plan, key, yearly)
    coasting = plan.coasting_would_change if isinstance(plan, Option) else None
    yield "  coasting would add", signed(yearly(coasting["total"])) if coasting else None
    one_off = plan.change_cost_per_day
    yield "  changing stops adds", signed(yearly(one_off)) if one_off else None
