"""The main job's report.

For a route with counts, the decision comes first and the method after it. Where demand is a
profile, the programme's optimum comes first.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from textwrap import shorten

from buscorridor.caveats import kind_of
from buscorridor.corridor.maths import rounded_up
from buscorridor.reports.advice import advice_of, winners_and_losers
from buscorridor.reports.checks import calibration, things_to_check
from buscorridor.reports.designs import cells_sheet, design_sheets
from buscorridor.reports.document import Document, Section, Sheet, assumptions_section
from buscorridor.reports.maps import advised_stops, placed, route_map
from buscorridor.reports.method import check_in_brief, limit_name, method_sections
from buscorridor.reports.optimum import optimum_in_words, optimum_sheet
from buscorridor.reports.options import options_sheet
from buscorridor.reports.screen import on_one_screen
from buscorridor.reports.stop_list import stop_section, stop_sheet
from buscorridor.reports.wording import BASIS_NAMES, amount, clock, signed, some
from buscorridor.results.plan import Option, StopAdvice, StopPlan
from buscorridor.results.result import OPTION_TITLES, Result

OPTIONS_EXPLAINED = (
    "Same budget costs the operator no more than today. Same service keeps today's headways. Best "
    "has the least total cost, whatever the operator spends."
)
TABLE_EXPLAINED = (
    "A signed figure is a change from today, with both paying for {basis}. A range is over the "
    "time that a call takes, the stopping rule and how far riders walk. End to end is one way, "
    "when most buses run today. A year is {days:g} days."
)
LONGEST_LIST_OF_CONSTRAINTS = 140
LOOSENINGS = ("set_aside", "freed_top_speed", "long_links")
"""The warnings that the optimum is of a looser problem than the one given, which must lead."""


def shown_plan(result: Result) -> tuple[str, StopPlan, Sequence[StopAdvice]]:
    """What files and figures show: the recommended option, or else the plan."""
    title, option = OPTION_TITLES.get(result.recommended or "", "Plan"), result.advice
    return title, option or result.plan, placed(result.scenario, (option or result).stop_advice)


def route_document(result: Result) -> Document:
    """Lay out the main job's result for the terminal, the page and the files."""
    document = _planners_document(result)
    return _led_by_optimum(result, document) if result.scenario.demand.profile else document


def _led_by_optimum(result: Result, planners: Document) -> Document:
    """The same report and files, with the optimum first. The options leave the short screen."""
    optimum = Section("", sheet=optimum_sheet(result))
    saved_options, *beside = planners.slide
    shown = replace(options_sheet(result.scenario, _columns(result), brief=True), name="")
    options = Section("Service that can be run", planners.lead, shown)
    loosened = [text for text in result.warnings if kind_of(text).name in LOOSENINGS]
    checks = [t for t in things_to_check(result.scenario, result.warnings)[0] if t not in loosened]
    # A scenario's notes say what it is, such as a reconstruction, so they must not be crowded out.
    notes = result.scenario.notes
    checks.sort(key=lambda text: (kind_of(text).rank != "broken", text not in notes))
    broken = [f"THIS PLAN BREAKS: {some(list(result.plan.breaks))}."] * bool(result.plan.breaks)
    constraints = [shorten(text, LONGEST_LIST_OF_CONSTRAINTS) for text in _constraints(result)]
    document = replace(
        planners,
        subtitle=f"{planners.subtitle} Solver: {result.solver}.",
        lead=[*broken, *loosened, *optimum_in_words(result), *constraints],
        slide=[optimum, options, *beside],
        terminal=[optimum],
        detail=[options, Section("All to check", bullets=planners.caveats), *planners.detail],
        detail_adds="the options and the method" if result.options else "the method",
        more_sheets=[*filter(None, [saved_options.sheet]), *planners.more_sheets],
    )
    return on_one_screen(document, "Check", checks, "see --detail")


def _planners_document(result: Result) -> Document:
    scenario, today, columns = result.scenario, result.today, _columns(result)
    title, plan, advice = shown_plan(result)
    options = {OPTION_TITLES[key]: own for key, own in (result.options or {}).items() if own}
    # The recommended option comes first.
    stops = {title: advice} | {name: own.stop_advice for name, own in options.items()}
    dots = {name: list(advised_stops(placed(scenario, own))) for name, own in stops.items()}
    drawn = route_map(scenario, dots, result.demand)
    checks, notes = things_to_check(scenario, result.warnings, result.advice, today)
    method, assumptions = method_sections(result), assumptions_section(result.assumptions)
    effects = [
        Section(f"Who gains and loses: {name}", bullets=list(people), option=name)
        for name, own in options.items()
        if today and (people := winners_and_losers(scenario, own, today))
    ]
    return Document(
        title=result.name,
        subtitle=f"{calibration(scenario)}Vehicle: {result.vehicle}.",
        lead=[*advice_of(result), *_constraints(result)],
        caveats=checks,
        options=list(stops) if options else (),
        map=drawn,
        slide=[
            Section("", sheet=options_sheet(scenario, columns, brief=False)),
            *effects,
            Section("", figures=[] if drawn else ["stops"]),
        ],
        sections=[
            Section("How to read the table", _explained(result, options)),
            *_timetables(result, options),
            Section("Along the route", figures=["stops"] if drawn else []),
            *(stop_section(scenario, own, n if options else None) for n, own in stops.items()),
        ],
        appendix=[
            Section("Notes", [f"Solver: {result.solver}."], bullets=notes),
            Section("Demand", figures=["demand"]),
            *method,
            assumptions,
        ],
        terminal=[
            Section("", sheet=options_sheet(scenario, columns, brief=True)),
            Section("Check", bullets=checks),
            check_in_brief(result),
        ],
        detail=[_changed_stops(result), *method, Section("Notes", bullets=notes), assumptions],
        more_sheets=[
            stop_sheet(scenario, advice),
            *([_timetable(result, run)] if (run := result.advice or result.timetable) else []),
            *design_sheets(scenario, result.designs()),
            cells_sheet("continuum_cells", result.programme),
            cells_sheet("plan_links", plan),
        ],
    )


def _explained(result: Result, options: dict[str, Option]) -> list[str]:
    days = result.scenario.operations.service_days_per_year
    table = TABLE_EXPLAINED.format(basis=BASIS_NAMES[result.basis], days=days)
    return [OPTIONS_EXPLAINED] * ("Best" in options) + [table] * bool(options)


def _columns(result: Result) -> dict[str, StopPlan | None]:
    if result.advice and result.options:
        return {"Today": result.today, **{OPTION_TITLES[k]: o for k, o in result.options.items()}}
    if result.current:
        return {"Today": result.current, "Plan": result.plan}
    whole = {"In whole buses": result.timetable} if result.timetable else {}
    return {**whole, "Plan": result.plan}


def _constraints(result: Result) -> Iterator[str]:
    verdicts = {True: "", False: " (NOT MET)", None: " (programme only)"}
    if declared := [
        f"{limit_name(limit)}{verdicts[limit.met_by_plan]}"
        for limit in result.constraints
        if limit.kind != "built_in"
    ]:
        yield f"Your constraints: {'; '.join(declared)}."


def _changed_stops(result: Result) -> Section:
    title, plan, advice = shown_plan(result)
    if not result.scenario.demand.counts:
        places = [f"{way}: {' '.join(f'{x:.2f}' for x in km)}" for way, km in plan.stop_km.items()]
        return Section(f"Stops (km): {title}", bullets=places)
    changes = [
        f"{stop.action.capitalize()} {stop.name} ({stop.direction}, {stop.stop_id}). {stop.reason}"
        for stop in advice
        if stop.action != "keep"
    ]
    return Section(f"Changes to stops: {title}", bullets=changes)


def _timetable(result: Result, run: StopPlan) -> Sheet:
    """`run` at its headways, with whole buses in each period."""
    scenario, rows = result.scenario, []
    for name, period in scenario.periods.items():
        headway, cycle = run.headway_min[name], run.cycle_min[name]
        buses = int(rounded_up(run.buses[name]))
        won = run.change.riders_by_period[name] if isinstance(run, Option) else None
        row = {
            "Period": name,
            "Hours": amount(period.hours, 1),
            "Today (min)": amount(period.current_headway_min, 1),
            "Plan (min)": amount(result.plan.headway_min[name], 1),
            "Timetable (min)": amount(headway, 1),
            "Buses": amount(buses),
            "Cycle (min)": amount(cycle, 1),
            "Spare layover (min)": amount(max(buses * headway - cycle, 0), 1),
            "Traffic delay (min/km)": amount(result.traffic_delay_min_per_km[name], 2),
            "Times": clock(scenario, name) if period.times else None,
            "Round trip (min)": amount(run.running_min.get(name), 1),
            "Boardings won": signed(amount(won)),
        }
        rows.append(list(row.values()))
    return Sheet("timetable", list(row), rows)


def _timetables(result: Result, options: dict[str, Option]) -> Iterator[Section]:
    titles = {"Period": "Period", "Times": "Times", "Today (min)": "Headway today (min)"}
    titles |= {"Timetable (min)": "Headway (min)", "Buses": "Whole buses"}
    titles |= {name: name for name in ("Round trip (min)", "Spare layover (min)")}
    for name, option in options.items():
        sheet = _timetable(result, option).view(titles | {"Boardings won": "Boardings won a day"})
        yield Section(f"Timetable: {name}", sheet=sheet, option=name)
    if result.timetable and not options:
        yield Section("Timetable", sheet=_timetable(result, result.timetable).view(titles))
