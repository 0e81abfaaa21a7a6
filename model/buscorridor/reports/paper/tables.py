"""Tables 3 to 5 of the paper, with each of its figures beside ours."""

from collections.abc import Iterator, Mapping

from buscorridor.reports.document import Cell, Sheet
from buscorridor.reports.wording import Amount, amount
from buscorridor.studies.paper.published import COAST_SPEEDS, DESIGN_FIGURES
from buscorridor.studies.paper.records import Beside, PaperStudy

VEHICLES = {
    "supercharge": "Supercharge",
    "cng": "CNG",
    "lithium": "Lithium-ion",
    "diesel": "Diesel",
}
FITTED_VEHICLE = "cng"
"""The reconstruction was fitted to this vehicle's Table 4, and its Table 5 without coasting."""
# The title of each row of Table 3, and its decimals. Table 5 has some of the same rows.
ROWS = {
    "peak_headway_min": ("Peak headway (min)", 2),
    "off_peak_headway_min": ("Off-peak headway (min)", 2),
    "east_spacing_km": ("Eastbound spacing (km)", 2),
    "west_spacing_km": ("Westbound spacing (km)", 2),
    "east_links": ("Eastbound links", 1),
    "west_links": ("Westbound links", 1),
    "user_cost": ("User cost ($/day)", 0),
    "operator_cost": ("Operator cost ($/day)", 0),
    "pollution_cost": ("Pollutant cost ($/day)", 1),
    "total_cost": ("Total cost ($/day)", 0),
    "saving_percent": ("Cost saving (%)", 1),
    "difference_percent": ("Difference (%)", 1),
}
SPEED_TITLES = ("East peak", "East off-peak", "West peak", "West off-peak")


def table_3(study: PaperStudy) -> Sheet:
    """Today's route, the optimum and its real stops, for each vehicle."""
    columns = {"today": "Current", "with_coasting": "Optimal", "real_stops": "Real"}
    return _by_design("table_3", study, columns, tuple(ROWS))


def table_4(study: PaperStudy) -> Sheet:
    """The mean speed at which coasting ends, in km/h, by direction and period."""
    header = ["Vehicle", *(f"{t}: {side}" for t in SPEED_TITLES for side in ("paper", "ours"))]
    rows: list[list[Cell]] = []
    for vehicle, designs in study.beside.items():
        pairs = [designs["with_coasting"][name] for name in COAST_SPEEDS]
        speeds = [amount(speed, 2) for pair in pairs for speed in (pair.paper, pair.ours)]
        rows.append([VEHICLES[vehicle], *speeds, _basis(study, vehicle, "fitted")])
    return Sheet("table_4", [*header, "Ours is"], rows)


def table_5(study: PaperStudy) -> Sheet:
    """The optimum without coasting and with it, for each vehicle."""
    columns = {"without_coasting": "No coasting", "with_coasting": "Coasting"}
    return _by_design("table_5", study, columns, DESIGN_FIGURES)


def totals(study: PaperStudy) -> Sheet:
    """Only the total costs of Tables 3 and 5, in a table narrow enough for a terminal."""
    columns = {
        "today": "Current",
        "without_coasting": "No coasting",
        "with_coasting": "Coasting",
        "real_stops": "Real stops",
    }
    rows: list[list[Cell]] = []
    for vehicle, designs in study.beside.items():
        pairs = [designs[design]["total_cost"] for design in columns]
        rows.append([VEHICLES[vehicle], "paper", *(pair.paper for pair in pairs)])
        rows.append(["", "ours", *(pair.ours for pair in pairs)])
    return Sheet("", ["Vehicle", "", *columns.values()], rows)


def by_vehicle(sheet: Sheet) -> list[Sheet]:
    """Split Table 3 or 5 into a block for each vehicle, as the paper prints it. None is saved."""
    header = ["Gap" if title.endswith(": gap (%)") else title for title in sheet.header[2:-1]]
    blocks = []
    for vehicle in VEHICLES.values():
        rows = [row[1:-1] for row in sheet.rows if row[0] == vehicle]
        strong = frozenset(n for n, row in enumerate(rows) if row[0] == ROWS["total_cost"][0])
        blocks.append(Sheet("", [vehicle, *header], rows, strong))
    return blocks


def _by_design(
    name: str, study: PaperStudy, columns: Mapping[str, str], figures: tuple[str, ...]
) -> Sheet:
    sides = ("paper", "ours", "gap (%)")
    header = ["Vehicle", "Figure", *(f"{t}: {side}" for t in columns.values() for side in sides)]
    rows: list[list[Cell]] = []
    for vehicle, designs in study.beside.items():
        basis = _basis(study, vehicle, "fitted without coasting")
        for figure in figures:
            title, decimals = ROWS[figure]
            pairs = [designs[design].get(figure) for design in columns]
            # The paper has no row for the pollution of an electric bus.
            if figure != "pollution_cost" or any(p and (p.paper or p.ours) for p in pairs):
                cells = [cell for pair in pairs for cell in _cells(pair, decimals)]
                rows.append([VEHICLES[vehicle], title, *cells, basis])
    return Sheet(name, [*header, "Ours is"], rows)


def _cells(pair: Beside | None, decimals: int) -> Iterator[Cell]:
    if pair is None:
        yield from (None, None, None)
        return
    yield amount(pair.paper, decimals)
    yield amount(pair.ours, decimals)
    if pair.gap is None:
        yield None
    else:
        yield Amount(100 * pair.gap, f"{pair.gap:+.0%}" if round(pair.gap, 2) else "0%")


def _basis(study: PaperStudy, vehicle: str, if_fitted: str) -> str:
    roles = {FITTED_VEHICLE: if_fitted, "lithium": "predicted, but not blindly"}
    role = roles.get(vehicle, "predicted")
    return "reconstructed, with changes" if study.changes else f"reconstructed, {role}"
