"""The researcher's tables: the programme, the closed form, the plan and the shadow prices."""

from collections.abc import Iterator
from dataclasses import replace

from buscorridor.caveats import links_outside
from buscorridor.reports.designs import design_sheets
from buscorridor.reports.document import Cell, Section, Sheet
from buscorridor.reports.wording import amount, clock, money, precise
from buscorridor.results.design import Design, LimitReport, describe
from buscorridor.results.result import OPTION_TITLES, TODAY_TITLES, Result

DESIGNS_EXPLAINED = (
    "The programme is the optimum with stops as a density. The density plan places stops from it, "
    "as the paper does. The plan has the best real stops, at any headway and with fractional "
    "buses, as today is costed. The options start from it."
)
FREE_STOPS = (
    "The programme and the density plan place stops freely, which counts by stop cannot justify: "
    "do not quote their savings."
)
LIMITS_EXPLAINED = (
    "Where a limit binds, and its shadow price, are the programme's. The price is its saving a day "
    "for each unit of loosening, at the margin."
)
NO_LIMIT_BINDS = "No limit on capacity, spacing or headway binds the programme."


def method_sections(result: Result) -> list[Section]:
    """Its tables leave the timetable and the other options to the files."""
    left_out = {"Continuum", "Timetable", "Today, whole buses", *OPTION_TITLES.values()}
    if result.recommended:
        left_out -= {OPTION_TITLES[result.recommended], TODAY_TITLES[result.basis]}
    real = {name: own for name, own in result.designs().items() if name not in left_out}
    sheets = design_sheets(result.scenario, _optima(result) | real)
    service, costs = (replace(sheet, name="") for sheet in sheets)
    free = [FREE_STOPS] * bool(result.scenario.demand.counts)
    return [
        Section("Programme and plan", [DESIGNS_EXPLAINED, *free], service),
        Section("Costs", sheet=costs, figures=["costs"]),
        Section("Savings of the plan, with fractional fleets", bullets=list(_savings(result))),
        _limits(result),
        Section("Stop density and driving", figures=["density", "coasting", "speed"]),
        Section(
            "Cross-check",
            [f"{result.cross_check}{_starts(result)}"],
            figures=["cross_check"],
        ),
    ]


def check_in_brief(result: Result) -> Section:
    """One line; and the two side by side, where the closed form covers the whole scenario."""
    check, scenario = result.cross_check, result.scenario
    text = "Cross-check passed" if check.passed else str(check)
    if check.passed:
        text += "" if check.exact else ", as an upper bound only"
        text += f", without {', '.join(check.left_out)}." if check.left_out else "."
    rows = []
    for title, own in _optima(result).items():
        figures = sum(own.stops.values()), *own.headway_min.values(), own.fleet
        rows.append((title, *(amount(n, 3) for n in figures), amount(own.cost.total, 2)))
    headways = (f"{clock(scenario, period)} (min)" for period in scenario.periods)
    header = ["", "Links", *headways, "Buses", f"All costs ({result.currency} a day)"]
    text = f"Solver: {result.solver}. {text}{_starts(result)}"
    return Section("", [text], Sheet("", header, rows) if result.closed_form else None)


def limit_name(limit: LimitReport) -> str:
    return limit.name if limit.rule.strip() in limit.name else f"{limit.name}: {limit.rule}"


def _optima(result: Result) -> dict[str, Design]:
    closed = {"Closed form": result.closed_form} if result.closed_form else {}
    return {"Programme": result.programme, **closed}


def _starts(result: Result) -> str:
    if not (starts := result.programme.starts):
        return ""
    reached = ", ".join("no optimum" if v is None else f"{v:,.2f}" for v in starts.objectives)
    return f" The starting points {'agree' if starts.agree else 'DISAGREE'}: {reached}."


def _savings(result: Result) -> Iterator[str]:
    savings, cash = result.savings, result.currency
    if savings is None:
        return
    yield (
        f"{money(savings.stops, cash)} a day from stops, then {money(savings.headways, cash)} from "
        f"headways, then {money(savings.driving, cash)} from driving style."
    )
    if result.plan.change_cost_per_day:
        yield f"After the one-off costs of changing stops: {money(savings.net, cash)}."
    for other in savings.recosted:
        yield (
            f"If {other.assumption}, the same plan saves {money(other.total, cash)}, "
            f"{money(other.stops, cash)} of it from stops."
        )


def is_worth_listing(limit: LimitReport) -> bool:
    """Return whether a limit is the user's own, is broken, or binds and is not mere physics."""
    is_chosen = limit.binding and limit.name not in ("fleet_size", "regimes_fit")
    return limit.kind != "built_in" or limit.met_by_plan is False or is_chosen


def limit_cells(limit: LimitReport) -> list[Cell]:
    """Return a limit's name, where it binds in the programme, and its shadow price."""
    binds = (describe(limit.where) or "yes") if limit.binding else "no"
    binds = "left out of the programme" if limit.set_aside else binds
    return [limit_name(limit), binds, precise(limit.shadow_price)]


def _limits(result: Result) -> Section:
    outside = links_outside(result.scenario, result.plan)
    rows: list[list[Cell]] = []
    for limit in filter(is_worth_listing, result.constraints):
        yes = "yes, but see the warnings" if outside.get(limit.name) else "yes"
        met = {True: yes, False: "NO", None: "not checked"}[limit.met_by_plan]
        rows.append([*limit_cells(limit), met])
    if not rows:
        return Section("Limits", [NO_LIMIT_BINDS])
    costs = {"plan": result.constraints_cost, "programme": result.programme_constraints_cost}
    if result.plan.per_rider is None:  # The first release stored the programme's under this name.
        costs = {"programme": result.constraints_cost}
    notes = [
        f"Together, the constraints cost the {name} {money(cost, result.currency)} a day."
        for name, cost in costs.items()
        if cost is not None
    ]
    if any("stops" in limit.rule for limit in result.constraints if limit.kind != "built_in"):
        notes.append("In the programme, `stops` counts links, one fewer than real stops.")
    header = ["Limit", "Binds", f"Shadow price ({result.currency})", "Plan meets it"]
    return Section("Limits", [LIMITS_EXPLAINED, *notes], Sheet("limits", header, rows))
