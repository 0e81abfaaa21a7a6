"""The report of `compare`."""

from collections.abc import Iterator

from buscorridor.caveats import kind_of
from buscorridor.reports import document, electric
from buscorridor.reports.checks import calibration, things_to_check
from buscorridor.reports.document import Cell, Document, Section, Sheet
from buscorridor.reports.wording import amount, millions, signed
from buscorridor.results.design import Design
from buscorridor.studies.compare import Comparison, Solved
from buscorridor.studies.life_cycle import MEASURES, LifeCycle
from buscorridor.studies.running import Failure

MOST_CHECKS = 5
SAID_ELSEWHERE = ("no_result", "unlimited_range", "what_if", "cheapest_by_rounding")


def comparison_document(study: Comparison) -> Document:
    tables = [_designs(study), _coast_speeds(study), _coasting(study), _life(study), _rivals(study)]
    lead, answer, checks = _cheapest(study), [_own_plans(study)], []
    saved = [_by_year(study)]
    if study.same_service:
        lead, checks = electric.verdict(study), [*electric.doubts(study)]
        answer = [electric.same_service_section(study), *answer, electric.coasting_section(study)]
        saved.append(electric.same_service_sheet(study))
    first = [calibration(study.scenario).strip(), *(f"Take care: {text}" for text in study.footing)]
    unsaid = [text for text in study.warnings if kind_of(text).name not in SAID_ELSEWHERE]
    checks += things_to_check(study.scenario, [t for t in unsaid if t not in study.footing])[0]
    on_screen, more = checks[:MOST_CHECKS], len(checks[MOST_CHECKS:])
    rest = [text for text in dict.fromkeys([*checks, *study.warnings]) if text not in on_screen]
    title = "Check before you decide"
    return Document(
        title=f"{study.name}: vehicles compared",
        subtitle=f"Solver: {study.solver}.",
        lead=[*filter(None, first), lead],
        caveats=[note for note in study.scenario.notes if note in checks],
        sections=[*answer, Section(title, bullets=checks)],
        appendix=[
            *tables,
            document.warnings_section(study.warnings),
            document.assumptions_section(study.assumptions),
        ],
        terminal=[
            *answer,
            Section(f"{title} ({more} more under --detail)" if more else title, bullets=on_screen),
        ],
        detail=[
            *tables,
            Section("More to check", bullets=rest),
            document.assumed_in_brief(study.assumptions),
        ],
        more_sheets=saved,
    )


def life_cycles(study: Comparison) -> dict[str, LifeCycle]:
    return {name: own.life_cycle for name, own in study.vehicles.items() if own.life_cycle}


def _cheapest(study: Comparison) -> str:
    return (
        f"On their own best plans, {study.cheapest['with_users']} costs least over "
        f"{study.scenario.life_cycle.horizon_years} years, with pollution and riders' time counted."
    )


def _own_plans(study: Comparison) -> Section:
    same, rows = next(iter(study.same_service.values()), None), []
    for name, life in life_cycles(study).items():
        plan = study.solved()[name].plan
        km = signed(amount(100 * plan.bus_km / same.plan.bus_km - 100, 1)) if same else None
        costs = (millions(life.per_route[measure][-1]) for measure in MEASURES)
        rows.append((name, life.buses, plan.chargers, km, *costs))
    header = ["Vehicle", "Buses", "Chargers", "Bus-km (%)", *MEASURES.values()]
    notes = [
        f"{name} has no plan: {' '.join(run.reason.split())}"
        for name, own in study.vehicles.items()
        if isinstance(run := own.run(study.scenario.operations.coasting), Failure)
    ]
    notes += [text for text in study.warnings if kind_of(text).name == "cheapest_by_rounding"]
    return Section(
        f"Each on its own best plan, in {study.currency}. Only the last column allows for "
        "the change in service",
        sheet=Sheet("own_plans", header, rows),
        bullets=notes,
    )


def _design_header(study: Comparison) -> list[str]:
    headways = (f"{period} (min)" for period in study.scenario.periods)
    spacings = (f"{direction} (m)" for direction in study.scenario.directions)
    return ["Vehicle", "Design", *headways, *spacings, "Riders", "Operator", "Pollution", "Total"]


def _figures(design: Design) -> Iterator[Cell]:
    yield from (amount(headway, 1) for headway in design.headway_min.values())
    yield from map(design.mean_spacing_m, design.along)
    yield from (design.cost.user, design.cost.operator, design.cost.public, design.cost.total)


def _designs(study: Comparison) -> Section:
    rows: list[list[Cell]] = []
    for name, run in study.solved().items():
        if today := study.vehicles[name].current:
            rows.append([name, "today", *_figures(today)])
        gap = 100 * run.plan.cost.total / run.programme.cost.total - 100
        for title, design, over in (("programme", run.programme, None), ("plan", run.plan, gap)):
            saving = 100 - 100 * design.cost.total / today.cost.total if today else None
            rows.append([name, title, *_figures(design), amount(saving, 1), amount(over, 1)])
    explained = (
        f"Headways, mean spacing, and costs in {study.currency} a day. A saving is against today's "
        "service with the same vehicle. The gap is the plan's cost over the programme's."
    )
    sheet = Sheet("designs", [*_design_header(study), "Saves %", "Gap %"], rows)
    title = "Today, the programme and real stops (the paper's Table 3)"
    return Section(title, [explained], sheet, figures=["daily_cost"])


def _coast_speeds(study: Comparison) -> Section:
    periods = study.scenario.periods
    rows = [
        (name, way, *(amount(run.programme.mean_coast_speed_kmh(way, p), 1) for p in periods))
        for name, own in study.vehicles.items()
        if isinstance(run := own.with_coasting, Solved)
        for way in study.scenario.directions
    ]
    sheet = Sheet("coast_speeds", ["Vehicle", "Direction", *periods], rows)
    return Section("Mean speed at which coasting ends, in km/h (Table 4)", sheet=sheet)


def _coasting(study: Comparison) -> Section:
    rows = [
        (name, "coasting" if coasting else "no coasting", *_figures(run.programme))
        for name, own in study.vehicles.items()
        for coasting in (False, True)
        if isinstance(run := own.run(coasting), Solved)
    ]
    sheet = Sheet("coasting", _design_header(study), rows)
    return Section("The programme without and with coasting (Table 5)", sheet=sheet)


def _life(study: Comparison) -> Section:
    rows: list[list[Cell]] = [
        [name, life.buses, *(life.per_route[m][-1] for m in MEASURES), life.per_bus["operator"][-1]]
        for name, life in life_cycles(study).items()
    ]
    terms = study.scenario.life_cycle
    explained = (
        f"In {study.currency}, over {terms.horizon_years} years, discounted at "
        f"{terms.discount_rate:.1%}, for each vehicle's own plan, with its fleet rounded up."
    )
    header = ["Vehicle", "Buses", *MEASURES.values(), "Operator's, per bus"]
    sheet = Sheet("life_cycle", header, rows)
    return Section("Life-cycle cost", [explained], sheet, figures=["cumulative_cost"])


def _rivals(study: Comparison) -> Section:
    rows: list[list[Cell]] = []
    for r in study.rivalries:
        if r.rival == study.cheapest[r.measure] or r.overtakes_in_year:
            subsidies = (s if s > 0 else None for s in (r.break_even_subsidy, r.unrounded_subsidy))
            rows.append([MEASURES[r.measure], r.vehicle, r.rival, r.overtakes_in_year, *subsidies])
    header = ["Measure", "Vehicle", "Against", "Overtakes in year"]
    header += [f"Subsidy a bus to tie ({study.currency})", "With unrounded fleets"]
    if not rows:
        return Section("")
    explained = "Each vehicle runs its own plan here, so the services differ."
    return Section("Crossovers and subsidies", [explained], Sheet("crossovers", header, rows))


def _by_year(study: Comparison) -> Sheet:
    rows = [
        (name, title, year, cost, life.per_bus[measure][year])
        for name, life in life_cycles(study).items()
        for measure, title in MEASURES.items()
        for year, cost in enumerate(life.per_route[measure])
    ]
    return Sheet("cumulative_cost", ["Vehicle", "Measure", "Year", "Per route", "Per bus"], rows)
