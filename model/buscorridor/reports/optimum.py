"""The programme's optimum in one table and a few sentences, for those who study the model."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

from buscorridor.caveats import kind_of
from buscorridor.reports.designs import route_coast_speed_kmh
from buscorridor.reports.document import Labelled, Sheet, side_by_side
from buscorridor.reports.wording import (
    Amount,
    amount,
    clock,
    listing,
    money,
    order_of_size,
    percent,
)
from buscorridor.results.design import CrossCheck, Design
from buscorridor.results.plan import StopPlan
from buscorridor.results.result import Result
from buscorridor.scenario.records import Scenario

MOST_PERIODS_LISTED = 2
"""With more periods than this, a figure that varies by period is shown as its range."""
LONGEST_PERIOD_NAME = 12
MOST_HEADWAYS_LISTED = 4


def is_weighted(scenario: Scenario) -> bool:
    """Whether the objective differs from the sum of all costs."""
    return bool(scenario.objective.model_dump(exclude_defaults=True))


def stop_count(scenario: Scenario, design: Design) -> Amount:
    """Count stops in all directions. A density counts links, which a line has one fewer of."""
    count = sum(design.stops.values())
    if isinstance(design, StopPlan):
        return Amount(count, f"{count:,g}")
    count += 0 if scenario.is_loop else len(design.stops)
    return Amount(count, f"{count:,.1f}")


def daily_cost(value: float, decimals: int = 0) -> Amount:
    """Show money a day, with more decimals where it is small and none where it is very large."""
    decimals = max(decimals, 2) if abs(value) < 10 else decimals if abs(value) < 1e7 else 0
    return Amount(value, f"{value:z,.{decimals}f}")


def headway_rows(scenario: Scenario, design: Design, most_periods: int) -> Iterator[Labelled]:
    """Yield a row for each period's headway, or one for their range if there are more periods."""
    return _by_period(scenario, "Headway", "min", design.headway_min.__getitem__, 2, most_periods)


def coasting_rows(scenario: Scenario, design: Design, most_periods: int) -> Iterator[Labelled]:
    """Yield the mean speed at which coasting ends, as `headway_rows` does, if buses may coast."""
    if scenario.operations.coasting:
        speed = partial(route_coast_speed_kmh, design)
        yield from _by_period(scenario, "Coasts down to", "km/h", speed, 1, most_periods)


def optimum_sheet(result: Result) -> Sheet:
    """The programme beside the closed form, where that covers it, and then the plan and today."""
    named = {
        "Programme": result.programme,
        "Closed form": result.closed_form,
        "Plan": result.plan,
        "Today": result.current,
    }
    designs: Mapping[str, Design] = {title: design for title, design in named.items() if design}
    pollutes = any(design.cost.public for design in designs.values())
    rows = side_by_side(_column(result.scenario, each, pollutes) for each in designs.values())
    totals = frozenset(n for n, row in enumerate(rows) if str(row[0]).startswith("All costs"))
    return Sheet("", ["", *designs], rows, totals)


def design_in_words(scenario: Scenario, optimum: Design) -> str:
    """Describe an optimum's stops, headways, coasting and total cost."""
    if len(optimum.headway_min) > MOST_PERIODS_LISTED:
        headways = f"{_span(list(optimum.headway_min.values()), 2)} min"
    else:
        headways = listing(
            [f"{h:.2f} min ({period_name(scenario, p)})" for p, h in optimum.headway_min.items()]
        )
    coasted = optimum.bus_km_by_regime["coast"] / optimum.bus_km
    coasting = f"coast for {coasted:.0%} of the way" if coasted >= 0.005 else "do not coast"
    return (
        f"The optimum has {stop_count(scenario, optimum).text} stops and a bus every {headways}. "
        f"Buses {coasting}. All costs come to {money(optimum.cost.total, scenario.currency)} a day."
    )


def optimum_in_words(result: Result) -> Iterator[str]:
    """Yield paragraphs on the optimum, on its cross-check, and on the plan against today."""
    optimum, cash = result.programme, result.currency
    yield design_in_words(result.scenario, optimum)
    if any(limit.kind != "built_in" and "stops" in limit.rule for limit in result.constraints):
        yield "In the programme, a constraint on `stops` counts links: one fewer in each direction."
    yield check_in_words(result.cross_check) + starts_in_words(optimum)
    plan, today = result.plan, result.current
    text = f"The plan, with real stops, costs {money(plan.cost.total, cash)} a day"
    if today and today.cost.total:
        saved = 1 - plan.cost.total / today.cost.total
        text += f", {percent(abs(saved))} {'more' if saved < 0 else 'less'} than today"
    is_held = any(kind_of(each).name == "held_spacing" for each in result.warnings)
    if is_held and plan.objective < optimum.objective:
        text += ". It can beat the optimum, as its buses need not reach cruising speed"
    if plan.change_cost_per_day:
        text += f". Changing the stops adds {money(plan.change_cost_per_day, cash)} a day"
    yield f"{text}."


def check_in_words(check: CrossCheck) -> str:
    """Say whether the two methods agree, and never let a simpler problem pass for the real one."""
    gap = order_of_size(check.cost_gap).text
    agrees = f"differs by {gap} of the cost" if check.cost_gap else "gives the same cost"
    side = "less" if check.cost_gap < 0 else "more"
    differs = f"the closed form costs {percent(abs(check.cost_gap))} {side} than the programme"
    problem = f" on a simpler problem, without {listing(check.left_out)}" if check.left_out else ""
    if not check.passed:
        return f"Cross-check FAILED{problem}: {differs}. Do not rely on this result."
    if check.exact:
        text = f"Cross-check passed{problem}: the closed form {agrees}."
    else:
        text = (
            f"Cross-check passed{problem}, as an upper bound only: {differs}, and is not exact "
            f"because {check.inexact_because}."
        )
    return text + " The closed form has not checked the optimum itself." * bool(check.left_out)


def starts_in_words(optimum: Design) -> str:
    """A sentence to append, with its leading space, if several starting points were tried."""
    if not (starts := optimum.starts):
        return ""
    verdict = "agree" if starts.agree else "DISAGREE, and the cheapest is shown"
    return f" The {len(starts.objectives)} starting points {verdict}."


def _column(scenario: Scenario, design: Design, pollutes: bool) -> Iterator[Labelled]:
    stops = stop_count(scenario, design)
    yield "Stops" + ", both ways" * (len(design.stops) > 1), stops
    lengths = [along.edges_km[-1] for along in design.along.values()]
    links = sum(km / design.mean_spacing_m(d) for d, km in zip(design.along, lengths, strict=True))
    yield "Mean spacing (m)", sum(lengths) / links
    yield from headway_rows(scenario, design, MOST_HEADWAYS_LISTED)
    for label, speed in coasting_rows(scenario, design, MOST_PERIODS_LISTED):
        yield label, speed if design.bus_km_by_regime["coast"] else "none"
    yield "Buses", amount(design.fleet, 2)
    cost, unit = design.cost, f"({scenario.currency} a day)"
    yield f"Riders' time {unit}", daily_cost(cost.user)
    yield f"Operator's cost {unit}", daily_cost(cost.operator)
    if pollutes:
        yield f"Pollution {unit}", daily_cost(cost.public)
    yield f"All costs {unit}", daily_cost(cost.total)
    if is_weighted(scenario):
        yield f"Weighted objective {unit}", daily_cost(design.objective)


def _by_period(
    scenario: Scenario,
    name: str,
    unit: str,
    value_in: Callable[[str], float],
    decimals: int,
    most_periods: int,
) -> Iterator[Labelled]:
    values = {period: value_in(period) for period in scenario.periods}
    if len(values) > most_periods:
        span = _span(list(values.values()), decimals, "–")
        yield f"{name}, range ({unit})", Amount(min(values.values()), span)
    else:
        for period, value in values.items():
            yield f"{name}, {period_name(scenario, period)} ({unit})", amount(value, decimals)


def _span(values: list[float], decimals: int, between: str = " to ") -> str:
    ends = (f"{end:.{decimals}f}" for end in (min(values), max(values)))
    return between.join(dict.fromkeys(ends))


def period_name(scenario: Scenario, period: str) -> str:
    """Give a period's clock times if every period's fit a narrow table, and otherwise its name."""
    if all(len(clock(scenario, each)) <= LONGEST_PERIOD_NAME for each in scenario.periods):
        return clock(scenario, period)
    short = {each: _shortened(each) for each in scenario.periods}
    if len(set(short.values())) == len(short):
        return short[period]
    return f"period {list(short).index(period) + 1}"


def _shortened(name: str) -> str:
    half = LONGEST_PERIOD_NAME // 2
    return name if len(name) <= LONGEST_PERIOD_NAME else f"{name[:half]}…{name[1 - half :]}"
