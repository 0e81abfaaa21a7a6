"""Each of the paper's claims, beside what this model gives."""

from buscorridor.reports.document import Sheet
from buscorridor.reports.paper.tables import VEHICLES
from buscorridor.reports.wording import money
from buscorridor.studies.paper.records import PaperStudy


def claims_sheet(study: PaperStudy) -> Sheet:
    """Return a row for each claim. A range is over the four vehicles."""
    findings = study.findings
    costs = {name: study.vehicles[name].with_coasting.cost.total for name in findings.by_cost}
    rows = {
        "Optimising saves over 50% against today": (
            f"Total cost changes by {span(study, 'total_against_today')}"
        ),
        "The optimum costs more with coasting": (
            f"Total cost changes by {span(study, 'total_with_coasting')}"
        ),
        "Real stops cost within 3% of the optimum": span(study, "total_of_real_stops"),
        "Diesel coasts most, and supercharge least": (
            f"From most to least: {', '.join(VEHICLES[name] for name in findings.by_coasting)}"
        ),
        "Coasting lowers operator cost, by up to 7%": span(study, "operator_with_coasting"),
        "Coasting raises user cost, by up to 13%": span(study, "user_with_coasting"),
        "Coasting widens the spacing": span(study, "spacing_with_coasting"),
        "Spacing grows against today, by up to 31%": span(study, "spacing_against_today"),
        "Peak headway shrinks, by up to 31%": span(study, "peak_headway_against_today"),
        "CNG is cheapest, and supercharge nearly ties": ", ".join(
            f"{VEHICLES[name]} {money(cost, study.currency)}" for name, cost in costs.items()
        ),
        "Supercharge overtakes CNG after 13 years": _overtaking(study, "operator"),
        "With pollution priced, it does so after 8": _overtaking(study, "with_pollution"),
    }
    return Sheet("claims", ["The paper", "This model, over the four vehicles"], [*rows.items()])


def span(study: PaperStudy, change: str) -> str:
    """Word the least and the most of one of the study's `findings.changes`."""
    ends = (f"{end:+.1%}" if round(end, 3) else "0.0%" for end in study.findings.changes[change])
    return " to ".join(dict.fromkeys(ends))


def _overtaking(study: PaperStudy, measure: str) -> str:
    found, years = study.findings.crossovers[measure], study.scenario.life_cycle.horizon_years

    def when(year: int | None, is_cheaper: bool) -> str:
        if year is not None:
            return f"in year {year}"
        return "from the start" if is_cheaper else f"not in {years} years"

    subsidy = found.break_even_subsidy
    text = f"Per bus, {when(found.year_per_bus, found.cheaper_per_bus)}. "
    text += f"Per route, {when(found.year_per_route, subsidy < 0)}"
    if subsidy > 0:
        text += f"; it would tie with a subsidy of {money(subsidy, study.currency)} a bus"
    return text
