"""The report of `network`: which routes change, when, and who gains or loses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from buscorridor.reports.document import Cell, Document, Section, Sheet
from buscorridor.reports.maps import Map, MapLine, advised_stops
from buscorridor.reports.network_findings import doubts, findings
from buscorridor.reports.wording import BASIS_NAMES, amount, count, minutes, rounded, signed
from buscorridor.studies.network.records import BusMove, Network

MOST_ON_SCREEN = 50
MOST_LABELS = 10
WINS, LOSES = "#0072B2", "#E69F00"
MAP_KEY = "Blue routes win riders, and orange ones lose them. Only stops that change are drawn."
SERVICE_EXPLAINED = (
    "Headways are minutes. Money is the change in the operator's cost, and the rows add up to the "
    "network's. Riders are the forecast change in boardings."
)
ROUTES_EXPLAINED = (
    "Each change is the recommended service less today. All costs are the operator's, riders' time "
    "and pollution. The network's ranges add up every route's lowest figure, and every route's "
    "highest. Each route's result.json has its stops, warnings and assumed inputs."
)
CURVE_EXPLAINED = (
    "Each point gives every route the headways that are best at one common price of money. They "
    "are chosen for the least total cost, and the riders are a forecast beside that."
)
CURVE_HEADER = ("Operator's cost a day, change", "Riders a day, change")
PLANS_EXPLAINED = (
    "Money is a day. With no total and free stops, a route's plan is its least total cost at any "
    "headway and any budget, and is not the recommendation."
)


def network_document(study: Network) -> Document:
    service, moves, plans = _service(study), list(_moves(study)), _plans(study)
    failures = [(key, failure.reason) for key, failure in study.failures.items()]
    warnings = [(key, text) for key, own in study.routes.items() for text in own.warnings]
    curve = [(point.operator_change, point.riders_change) for point in study.curve]
    checks, explained = [*study.warnings, *doubts(study)], [CURVE_EXPLAINED] * bool(curve)
    return Document(
        title=f"Network: {study.name}",
        subtitle=f"Solver: {study.solver}{', and HiGHS' * bool(study.allocation)}.",
        lead=list(findings(study)),
        caveats=checks,
        map=_map(study),
        slide=moves,
        sections=[
            _table("By route and period", service, SERVICE_EXPLAINED),
            Section("Riders against budget", explained, figures=["riders_and_budget"]),
            _table("By route", _routes(study), ROUTES_EXPLAINED),
            _table("Stops that change", _stops(study)),
            _table("Routes that failed", Sheet("failures", ["Route", "Reason"], failures)),
            _table("Shared stops on which plans disagree", _disagreements(study)),
        ],
        appendix=[
            replace(_table("Each route's plan", plans, PLANS_EXPLAINED), figures=["savings"])
        ],
        terminal=[
            *moves,
            _changes(service) if study.totals else Section("Routes, by saving", sheet=plans),
            Section("Routes that failed", bullets=[f"{key}: {why}" for key, why in failures]),
            Section("Check", bullets=checks),
        ],
        more_sheets=[
            Sheet("route_warnings", ["Route", "Warning"], warnings),
            Sheet("riders_and_budget", CURVE_HEADER, curve),
        ],
    )


def _table(title: str, sheet: Sheet, *paragraphs: str) -> Section:
    if not sheet.rows:
        return Section(title)
    return Section(title, paragraphs, replace(sheet, sortable=True))


def _service(study: Network) -> Sheet:
    """A row for each period, and one for what a route pays by the day. Changes are strong."""
    rows: list[list[Cell]] = []
    changed = set()
    for key, route in study.recommended.items():
        for own in (own for own in study.service if own.route == key):
            was = own.current_headway_min
            if was is None or abs(own.headway_min - was) > 1e-6:
                changed.add(len(rows))
            headways = minutes(was) if was else None, minutes(own.headway_min)
            buses = amount(own.current_buses, 1), amount(own.buses, 1)
            effects = (signed(amount(n)) for n in (own.operator_change_per_year, own.riders_change))
            rows.append([key, own.period, *headways, *buses, *effects])
        change = route.change
        if change and abs(rest := change.operator - sum(change.operator_by_period.values())) > 1e-6:
            buses = amount(route.current_fleet, 1), amount(route.fleet, 1)
            money = signed(amount(rest * route.days_per_year))
            rows.append([key, "fleet and stops", None, None, *buses, money])
    if upkeep := study.upkeep_change_per_year:
        rows.append(["all", "shared stops, paid for once", *[None] * 4, signed(amount(upkeep))])
    header = ["Route", "Period", "Headway today", "Headway", "Buses today", "Buses"]
    header += [f"{study.currency} a year", "Riders a day"]
    return Sheet("service", header, rows, frozenset(changed), marks_changes=True)


def _changes(service: Sheet) -> Section:
    """For the screen: the headways that change, or if those are many the largest changes."""
    values = service.values()
    largest = sorted(service.strong, key=lambda n: (-abs(float(values[n][-2] or 0)), n))
    rows = [service.rows[n] for n in sorted(largest[:MOST_ON_SCREEN])]
    title = "Headways that change (min)"
    if largest[MOST_ON_SCREEN:]:
        title += f": the {MOST_ON_SCREEN} largest by money, of {len(largest)} in service.csv"
    return Section(title, sheet=Sheet("", service.header, rows) if rows else None)


def _routes(study: Network) -> Sheet:
    rows = []
    for key, route in study.recommended.items():
        row: list[Cell] = [key, route.option.replace("_", " "), BASIS_NAMES[route.basis]]
        row += [amount(route.current_fleet, 1), amount(route.fleet, 1)]
        row += [study.routes[key].stops_removed]
        if change := route.change:
            costs = change.operator, change.user, change.total
            row += [signed(rounded(route.days_per_year * daily)) for daily in costs]
            share = 100 * change.riders / (route.boardings or 1)
            row += [signed(amount(change.riders)), signed(amount(share, 1))]
        rows.append(row)
    header = ["Route", "Option", "Basis", "Fleet today", "Fleet", "Stops removed"]
    header += [f"{n} ({study.currency} a year)" for n in ("Operator", "Riders' time", "All costs")]
    return Sheet("recommended", [*header, "Riders a day", "Riders %"], rows)


def _stops(study: Network) -> Sheet:
    rows = [
        (key, s.direction, s.stop_id, s.name, s.action, s.riders_per_day, s.reason)
        for key, route in study.recommended.items()
        for s in route.changed_stops
    ]
    header = ["Route", "Direction", "Stop id", "Name", "Action", "Riders a day", "Why"]
    return Sheet("stop_changes", header, rows)


def _disagreements(study: Network) -> Sheet:
    rows = [
        (stop.stop_id, stop.name, ", ".join(stop.kept_by), ", ".join(stop.removed_by))
        for stop in study.disagreements
    ]
    return Sheet("shared_stops", ["Stop id", "Name", "Kept by", "Removed by"], rows)


def _moves(study: Network) -> Iterator[Section]:
    def section(title: str, name: str, moves: Sequence[BusMove]) -> Section:
        rows = []
        for move in moves:
            gain = signed(rounded(study.recommended[move.route].days_per_year * move.gain))
            rows.append((move.route, signed(amount(move.buses)), ", ".join(move.periods), gain))
        header = ["Route", "Buses", "Periods", f"Gain ({study.currency} a year)"]
        return Section(title, sheet=Sheet(name, header, rows))

    if (allocation := study.allocation) and allocation.moves:
        title = "Where the buses go" if allocation.available > 0 else "Where the buses come from"
        yield section(title, "buses", allocation.moves)
    if allocation and allocation.runners_up:
        yield section("Runners-up, each on top of those", "runners_up", allocation.runners_up)


def _plans(study: Network) -> Sheet:
    rows = []
    for key, r in study.routes.items():
        share = 100 * r.saving / r.current_cost if r.saving is not None and r.current_cost else None
        money = r.saving, amount(share, 1), r.cost, r.operator_cost
        buses = amount(r.current_fleet, 1), amount(r.fleet, 1), r.whole_fleet
        rows.append((key, *money, r.stops, r.stops_removed, *buses, len(r.warnings)))
    header = ["Route", "Saving", "Saving %", "Total cost", "Operator", "Stops", "Removed"]
    return Sheet("routes", [*header, "Fleet today", "Fleet", "Whole buses", "Warnings"], rows)


def _map(study: Network) -> Map | None:
    routes, lines = study.recommended, []
    for key, route in routes.items():
        won = round(route.change.riders) if route.change else 0
        buses = count(round(route.fleet, 1), "bus")
        name = f"{study.routes[key].name}: {buses}, {won:+,} riders a day"
        colour = None if not won else WINS if won > 0 else LOSES
        lines += [MapLine(name, line, colour=colour) for line in route.lines]
    lines.sort(key=lambda line: [None, LOSES, WINS].index(line.colour))
    moved = {key: abs(own.change.riders) for key, own in routes.items() if own.change}
    most = sorted(filter(moved.get, moved), key=moved.__getitem__, reverse=True)[:MOST_LABELS]
    labels = [(key, line[len(line) // 2]) for key in most for line in routes[key].lines[:1]]
    stops = advised_stops(stop for route in routes.values() for stop in route.changed_stops)
    return Map(lines, {"Recommended": list(stops)}, labels, MAP_KEY) if lines else None
