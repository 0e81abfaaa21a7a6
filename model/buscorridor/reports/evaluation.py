"""The report of `evaluate`."""

from collections.abc import Iterator

from buscorridor.reports.advice import actions, effects, winners_and_losers, yearly
from buscorridor.reports.checks import calibration, things_to_check
from buscorridor.reports.designs import design_sheets
from buscorridor.reports.document import Document, Section, Sheet, assumptions_section
from buscorridor.reports.maps import proposed_stops, route_map
from buscorridor.reports.options import options_sheet
from buscorridor.results.plan import Option
from buscorridor.studies.evaluate import Evaluation

BY_BUS_HOURS = "The plan has the best real stops at any headway. All here pay for fractional buses."


def evaluation_document(study: Evaluation) -> Document:
    scenario, today, yours = study.scenario, study.current, _as_option(study)
    plans = {"Today": today, "Yours": yours or study.proposal, "Recommended": study.recommended}
    if not (yours or study.recommended):
        plans["Plan"] = study.plan
    columns = {title: plan for title, plan in plans.items() if plan}
    # `current` pays for bus-hours, so its costs cannot stand beside changes in whole buses.
    one_basis = study.basis == "bus_hours"
    checks, notes = things_to_check(scenario, study.warnings, yours, today)
    service, costs = design_sheets(scenario, study.designs())
    totals = [costs.rows[n] for n in sorted(costs.strong)]
    overview = Sheet("overview", service.header, [*service.rows, *totals])
    solver = f"Solver: {study.solver}."
    method = [
        Section("Your proposal and the plan", [BY_BUS_HOURS], overview),
        Section("Costs", sheet=costs, figures=["costs"]),
        Section("Notes", [solver], bullets=notes),
        assumptions_section(study.assumptions),
    ]
    people = winners_and_losers(scenario, yours, today) if yours and today else ()
    drawn = route_map(scenario, {"Yours": list(proposed_stops(scenario, study.proposal))})
    return Document(
        title=f"{study.name}: your proposal",
        subtitle=f"{calibration(scenario)}Vehicle: {scenario.vehicle}.",
        lead=list(_verdict(study, yours)),
        caveats=checks,
        map=drawn,
        slide=[
            Section("", sheet=options_sheet(scenario, columns, brief=False, one_basis=one_basis)),
            Section("Who gains and loses", bullets=list(people)),
            Section("", figures=[] if drawn else ["stops"]),
        ],
        sections=[Section("Along the route", figures=["stops"] if drawn else [])],
        appendix=method,
        terminal=[
            Section("", sheet=options_sheet(scenario, columns, brief=True, one_basis=one_basis)),
            Section("Check", bullets=checks),
            Section("", [solver]),
        ],
        detail=method,
    )


def _as_option(study: Evaluation) -> Option | None:
    """Where today is known, a proposal is told as any option is."""
    if not (change := study.change):
        return None
    is_today = not any(change.ranges["total"])
    return Option(**dict(study.proposal), change=change, is_today=is_today, stop_advice=())


def _verdict(study: Evaluation, yours: Option | None) -> Iterator[str]:
    scenario, proposal, today = study.scenario, study.proposal, study.current
    if proposal.breaks:
        yield f"YOUR PROPOSAL BREAKS: {', '.join(proposal.breaks)}."
    if not (yours and today):
        yield (
            f"Your proposal costs {yearly(scenario, proposal.cost.total)} a year, with riders' "
            f"time and pollution. The plan costs {yearly(scenario, study.plan.cost.total)}."
        )
    elif yours.is_today:
        yield "Your proposal is today's service: it changes nothing, and saves nothing."
    else:
        yield f"Your proposal: {actions(scenario, yours, today)}."
        yield from effects(scenario, yours, today)
    if study.basis == "whole_buses":
        yield "Costs are for whole buses."
    if scenario.operations.coasting and not proposal.bus_km_by_regime["coast"]:
        yield "Its buses do not coast; --coast lets them."
