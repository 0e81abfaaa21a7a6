"""The answer in sentences. Their figures are rounded by the functions that fill the table."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

from buscorridor.reports import wording
from buscorridor.reports.options import TRIP_PARTS, moves_stops, round_trips
from buscorridor.reports.wording import clock, count, during, listing, minutes, more_or_less
from buscorridor.results.plan import Change, Option, StopPlan
from buscorridor.results.result import OPTION_TITLES, Result
from buscorridor.scenario.records import Scenario

CUT = 0.02
"""A service is cut if it has fewer trips and loses riders, or saves this share of both trips and
the operator's cost."""
HOLD_SERVICE = 'To hold service: --require "headway_min <= current_headway_min"'
Key = TypeVar("Key")


def advice_of(result: Result) -> Iterator[str]:
    """Paragraphs."""
    if result.status == "constraints_not_met":
        yield f"THIS PLAN BREAKS: {', '.join(result.plan.breaks)}."
    if result.status == "cross_check_failed":
        yield "THE CROSS-CHECK FAILED. Do not rely on this result."
    advice, today, scenario = result.advice, result.today, result.scenario
    if not (advice and today and result.recommended):
        yield " ".join(_plan(result))
    elif advice.is_today:
        yield _change_nothing(scenario, (result.options or {}).get("best"))
    else:
        title = OPTION_TITLES[result.recommended]
        action = f"Recommended ({title}): {actions(scenario, advice, today)}."
        # With any other option, a constraint or a network's total may well have asked for the cut.
        if_cut = HOLD_SERVICE if result.recommended == "same_budget" else ""
        money, *rest = effects(scenario, advice, today, if_cut)
        costs_more = result.recommended == "best" and advice.change.operator > 0
        yield from (money, action, *rest) if costs_more else (action, money, *rest)


def changed_headways(new: Mapping[Key, float], old: Mapping[Key, float]) -> dict[str, list[Key]]:
    """Where buses run "more often", and where "less often", if anywhere."""
    changed = {
        "more often": [key for key in old if new[key] < old[key] - 1e-6],
        "less often": [key for key in old if new[key] > old[key] + 1e-6],
    }
    return {how: keys for how, keys in changed.items() if keys}


def actions(scenario: Scenario, plan: StopPlan, today: StopPlan) -> str:
    """What is done to the stops, the headways and the driving."""
    before, after = sum(today.stops.values()), sum(plan.stops.values())
    stops = [f"remove {plan.stops_removed} of today's {before} stops"] * bool(plan.stops_removed)
    stops += [f"add {count(plan.stops_added, 'stop')}"] * bool(plan.stops_added)
    if plan.stops_added and not scenario.demand.counts:
        stops = [f"serve {after} stops in place of today's {before}"]
    runs = [
        f"run {how} {listing([during(scenario, first), *(clock(scenario, p) for p in rest)])}"
        for how, (first, *rest) in changed_headways(plan.headway_min, today.headway_min).items()
    ]
    steps = [listing(stops) or "keep every stop", *(runs or ["keep today's headways"])]
    return "; ".join([*steps, *_coasting(plan)])


def effects(scenario: Scenario, option: Option, today: StopPlan, if_cut: str = "") -> list[str]:
    """A paragraph on money, which opens with the operator's, and then those on riders."""
    change, buses = option.change, option.whole_fleet
    money = [f"The operator spends {_spent(scenario, option, 'operator')}."]
    if buses > today.whole_fleet:
        money.append(f"It needs {buses} whole buses against today's {today.whole_fleet}.")
    total = _spent(scenario, option, "total")
    money.append(f"All costs, with riders' time and pollution, are {total}.")
    money += _one_off(scenario, option)
    riders = f"Expect {wording.riders_change(with_ends(change, 'riders'))}."
    fewer = 1 - round_trips(scenario, option) / round_trips(scenario, today)
    saved = -change.operator / (today.cost.operator or 1)
    if fewer >= 0.005 and (change.riders <= -0.5 or min(fewer, saved) >= CUT):
        cut = f"This is a cut in service, with {fewer:.0%} fewer trips. {riders}"
        return [" ".join(money), cut, f"Lost fares are not counted. {if_cut}".strip()]
    return [" ".join([*money, riders])]


def winners_and_losers(scenario: Scenario, option: Option, today: StopPlan) -> Iterator[str]:
    if option.is_today:
        yield "Nobody: this is today's service."
        return
    for how, periods in changed_headways(option.headway_min, today.headway_min).items():
        waits = "Shorter" if how == "more often" else "Longer"
        yield f"{waits} waits: {new_headways(scenario, option, today, periods)}."
    change = option.change
    if moves_stops(scenario, option):
        yield "The stops are placed afresh, so some riders walk further and others less far."
    elif riders := round(change.riders_losing_stop):
        walk = more_or_less(f"{abs(change.extra_walk_m):,.0f} m", change.extra_walk_m)
        yield f"{riders:,} riders a day, on and off, lose their stop and walk {walk} on average."
    else:
        yield "No rider loses a stop."
    parts = [
        more_or_less(f"{verb} {abs(value):.1f} min", value)
        for part, verb in TRIP_PARTS.items()
        if round(value := getattr(change, part), 1)
    ]
    yield f"The mean rider {listing(parts) or 'takes as long as today, to a tenth of a minute'}."
    yield f"The operator spends {_spent(scenario, option, 'operator')}."


def new_headways(scenario: Scenario, plan: StopPlan, today: StopPlan, periods: list[str]) -> str:
    new, old = ({p: minutes(own.headway_min[p]).text for p in periods} for own in (plan, today))
    return listing([f"{clock(scenario, p)} (every {new[p]} min, from {old[p]})" for p in periods])


def with_ends(change: Change, key: str, days: float = 1) -> list[float]:
    """One of its figures and the two ends of that figure's range, over so many days."""
    return [days * daily for daily in (getattr(change, key), *change.ranges[key])]


def yearly(scenario: Scenario, daily: float) -> str:
    return wording.rough_money(daily * scenario.operations.service_days_per_year, scenario.currency)


def _spent(scenario: Scenario, option: Option, key: str) -> str:
    days = scenario.operations.service_days_per_year
    return wording.money_change(with_ends(option.change, key, days), scenario.currency)


def _coasting(plan: StopPlan) -> list[str]:
    share = plan.bus_km_by_regime["coast"] / plan.bus_km
    return [f"coast for {share:.0%} of the way"] if share >= 0.005 else []


def _one_off(scenario: Scenario, plan: StopPlan) -> list[str]:
    daily = plan.change_cost_per_day
    return [f"Changing the stops adds {yearly(scenario, daily)} a year."] if daily else []


def _change_nothing(scenario: Scenario, best: Option | None) -> str:
    if best is None:
        return "Change nothing on this route."
    if best.is_today:
        return "Change nothing. No other stops or runnable headways were found that beat today's."
    return (
        "Change nothing. No better stops or runnable headways were found within today's budget. "
        f"Under Best, the operator spends {_spent(scenario, best, 'operator')}, and all costs are "
        f"{_spent(scenario, best, 'total')}."
    )


def _plan(result: Result) -> Iterator[str]:
    """Where there are no options: today is unknown, or none meets the constraints."""
    scenario, savings = result.scenario, result.savings
    plan = result.plan if result.current else result.timetable or result.plan
    stops = listing([f"{n:g} stops {name}" for name, n in plan.stops.items()])
    every = [f"{minutes(h).text} min {during(scenario, p)}" for p, h in plan.headway_min.items()]
    steps = [f"Serve {stops}", f"run a bus every {listing(every)}", *_coasting(plan)]
    yield f"{'; '.join(steps)}. That takes {count(plan.whole_fleet, 'bus')}."
    yield (
        f"It costs the operator {yearly(scenario, plan.cost.operator)} a year, and "
        f"{yearly(scenario, plan.cost.total)} with riders' time and pollution."
    )
    if savings:
        days = scenario.operations.service_days_per_year
        changes = [-days * savings.total, *(-days * other.total for other in savings.recosted)]
        total = wording.money_change((changes[0], min(changes), max(changes)), scenario.currency)
        yield f"Against today, by bus-hours, all costs are {total}."
    yield from _one_off(scenario, plan)
