"""The document of `paper`: its tables and figures in the paper's order, with what each rests on."""

from collections.abc import Iterator

from buscorridor.reports.document import (
    Document,
    Section,
    Sheet,
    assumptions_section,
    warnings_section,
)
from buscorridor.reports.paper import tables
from buscorridor.reports.paper.claims import claims_sheet, span
from buscorridor.reports.screen import on_one_screen
from buscorridor.reports.wording import order_of_size, some
from buscorridor.studies.paper.records import PaperStudy

RECONSTRUCTED = (
    "Our figures are a reconstruction. The paper does not give its demand, speeds or driving "
    "rates, so they were fitted to its CNG results. The shape of demand, the peak's hours and "
    "today's even spacing are assumed."
)
RULED_OUT = (
    "Coasting cannot cost more. In Table 5 every optimum with coasting is dearer than the one "
    "without. But not coasting is one of the optimiser's choices, so the larger figure is no "
    "optimum. The paper's claims about coasting, and its optima in Table 3, rest on those runs.",
    "The saving cannot be 50%. Table 3 gives today's supercharge service a user cost of $14,081 a "
    "day, and Table 5 gives nearly the same service $4,850. Walking scales with spacing and "
    "waiting with headway, which explains a ratio of 1.25 at most, not 2.9.",
)
GAP = "A gap is ours over the paper's, less one."
TABLE_3 = (
    "Current is today's service, whose headways and number of stops are inputs. Optimal is the "
    "programme's optimum, with coasting. Real has stops placed from its density; we optimise the "
    "headways again for them, and the paper does not. The paper puts no stop at a terminal, so "
    "what it counts as stops are links here. The difference is between the total costs of Real and "
    "Optimal. Today's 21 and 22 stops are taken to include the terminals, so today's spacing "
    "differs from the paper's."
)
TABLE_4 = (
    "Each speed is the mean along the route, in km/h. The labels of the paper's columns are lost, "
    "so their order is inferred."
)
TABLE_5 = (
    "The reconstruction was fitted to the CNG bus without coasting. The rest is predicted, though "
    "not blindly for lithium-ion: its result was in view when we chose to apply the factors by "
    "regime to maintenance as well as energy."
)
FIGURE_2 = (
    "This is not the paper's demand, which it does not give in numbers. The shape is assumed, and "
    "the size is fitted. The paper's axes reach 1,000 at peak and 200 off-peak, with no unit."
)
FIGURE_3 = (
    "Between two neighbouring stops the density integrates to one, after rounding to a whole "
    "number of links. Each stop's market ends midway to its neighbours. These are the real stops "
    "of Table 3. Unlike the paper's, they include the terminals, which have half a market each."
)
FIGURE_6 = (
    "The paper's figure seems to be for one bus, so the upper row is too. The lower row is for the "
    "whole route, whose fleet differs by vehicle. We replace each bus at the end of its life, "
    "which the paper does not mention, and credit its unused life in the last year. The paper's "
    "regressions of maintenance on age are lost, and our growth of maintenance is assumed. So the "
    "years of overtaking test little. The scale in yuan is at 6.8 to the dollar, which is "
    "inferred from the prices in Table 1."
)


def paper_document(study: PaperStudy) -> Document:
    """Lay out a `PaperStudy` for the terminal, the page and the files."""
    table_3, table_4, table_5 = tables.table_3(study), tables.table_4(study), tables.table_5(study)
    claims = Section("The paper's claims", sheet=claims_sheet(study))
    ruled_out = Section("Two results that the paper's own model rules out", RULED_OUT)
    current = _in_blocks("Table 3: the current and the optimised route", TABLE_3, table_3)
    speeds = Section("Table 4: the speed at which coasting ends", [TABLE_4], table_4)
    coasting = _in_blocks("Table 5: with and without coasting", TABLE_5, table_5)
    document = Document(
        title=f"Su, Liu, Lu and Fan (2018): {study.name}",
        subtitle=f"Solver: {study.solver}.",
        lead=list(_lead(study)),
        sections=[
            claims,
            ruled_out,
            Section("Figure 2: demand", [FIGURE_2], figures=["figure_2"]),
            Section("Figure 3: stop locations", [FIGURE_3], figures=["figure_3"]),
            *current,
            Section("Figures 4 and 5: coasting speeds", figures=["figure_4", "figure_5"]),
            speeds,
            *coasting,
            Section("Figure 6: cost over a life span", [FIGURE_6], figures=["figure_6"]),
            warnings_section(study.warnings),
            assumptions_section(study.assumptions),
        ],
        terminal=[
            Section("Total cost ($ a day), from Tables 3 and 5", sheet=tables.totals(study)),
        ],
        detail=[claims, ruled_out, *current, speeds, *coasting],
        detail_adds="the full tables",
        more_sheets=[table_3, table_5],
    )
    warnings = [text for text in study.warnings if text not in study.scenario.notes]
    return on_one_screen(document, "Check", warnings, "see the report from --out")


def _in_blocks(title: str, explanation: str, sheet: Sheet) -> list[Section]:
    blocks = [Section("", sheet=block) for block in tables.by_vehicle(sheet)]
    return [Section(title, [f"{explanation} {GAP}"]), *blocks]


def _lead(study: PaperStudy) -> Iterator[str]:
    if study.changes:
        yield f"This run changes our inputs, and not the paper's figures: {some(study.changes)}."
    if any(text not in study.scenario.notes for text in study.warnings):
        yield "SEE CHECK BELOW before you use these figures."
    yield RECONSTRUCTED
    yield _checks_in_words(study)
    yield (
        "Two of the paper's results are ruled out by its own model, so we do not aim at them. It "
        "saves over 50% against today, where our total cost changes by "
        f"{span(study, 'total_against_today')}. And its optimum costs more with coasting, where "
        f"ours changes by {span(study, 'total_with_coasting')}."
    )
    yield (
        f"Real stops change our optimum's cost by {span(study, 'total_of_real_stops')}. The paper "
        "allows 3%."
    )


def _checks_in_words(study: PaperStudy) -> str:
    checks = [check for each in study.vehicles.values() for check in each.cross_checks.values()]
    if failed := sum(not check.passed for check in checks):
        return (
            f"Cross-check FAILED for {failed} of {len(checks)} optima. Do not rely on this study."
        )
    left_out = list(dict.fromkeys(name for check in checks for name in check.left_out))
    text = f"Cross-check passed for all {len(checks)} optima"
    if left_out:
        text += f", but on a simpler problem, without {some(left_out)}"
    if inexact := sum(not check.exact for check in checks):
        return f"{text}. For {inexact} of them the closed form is only an upper bound."
    gap = max(abs(check.cost_gap) for check in checks)
    return f"{text}: the closed form differs by at most {order_of_size(gap).text} of the cost."
