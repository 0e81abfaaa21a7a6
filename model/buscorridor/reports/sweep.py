"""The report of `sweep`."""

from collections.abc import Iterator, Sequence

from buscorridor.reports import document
from buscorridor.reports.document import Cell, Document, Section, Sheet, setting
from buscorridor.reports.wording import amount, money
from buscorridor.studies.sweep import Run, Sweep

MOST_ON_SCREEN = 40
RANGES = {
    "total_cost": "Total cost",
    "saving": "Saving, planned afresh for each sample",
    "base_plan_saving": "Saving of the base plan",
}


def shown(value: object) -> str:
    return f"{value:,.6g}" if isinstance(value, float) else str(value)


def sweep_document(study: Sweep) -> Document:
    listed = [run for run in study.runs if run.part != "sample"]
    cut = [f"The first {MOST_ON_SCREEN}; --out writes all."] * (len(listed) > MOST_ON_SCREEN)
    on_screen = _runs(listed[:MOST_ON_SCREEN]) if listed else None
    unit = f"in {study.currency} a day"
    return Document(
        title=f"{study.name}: sensitivity",
        subtitle=f"Vehicle: {study.scenario.vehicle}. Solver: {study.solver}.",
        lead=list(_findings(study)),
        caveats=study.scenario.notes,
        sections=[
            Section("Which assumptions matter", figures=["tornado"]),
            Section("Operator's cost against riders'", figures=["frontier"]),
            *_sampled(study),
            Section("Every run", [f"Costs are the plan's, {unit}."], _runs(study.runs)),
            document.warnings_section(study.warnings),
            document.assumptions_section(study.assumptions),
        ],
        terminal=[
            Section(f"Runs, {unit}", cut, on_screen),
            *_sampled(study),
            Section("Warnings", bullets=study.warnings),
            document.assumed_in_brief(study.assumptions),
        ],
        more_sheets=[_flat(study)],
    )


def _findings(study: Sweep) -> Iterator[str]:
    base, cash = study.base, study.currency
    saving = "" if base.saving is None else f", and saves {money(base.saving, cash)} against today"
    yield f"With the inputs as given, the plan costs {money(base.total_cost, cash)} a day{saving}."
    for swing in study.tornado[:1]:
        if (low := swing.low.outcome) and (high := swing.high.outcome):
            yield (
                f"{swing.key} moves the cost most: from {money(low.total_cost, cash)} at "
                f"{shown(swing.low.changes[swing.key])} to {money(high.total_cost, cash)} at "
                f"{shown(swing.high.changes[swing.key])}."
            )
    if span := study.percentiles.get("base_plan_saving"):
        yield (
            f"In nine of ten of the {len(study.solved('sample'))} samples, that same plan saves "
            f"from {money(span[0], cash)} to {money(span[-1], cash)} a day."
        )


def _sampled(study: Sweep) -> Iterator[Section]:
    rows: list[list[Cell]] = [[RANGES[name], *own] for name, own in study.percentiles.items()]
    if rows:
        spans = [f"{key} from {shown(a)} to {shown(b)}" for key, (a, b) in study.uncertain.items()]
        how = f"Each drawn evenly and independently, from seed {study.seed}: {'; '.join(spans)}."
        sheet = Sheet("range", [f"{study.currency} a day", "5%", "Median", "95%"], rows)
        yield Section("Sampled range", [how], sheet, figures=["samples"])


def _runs(runs: Sequence[Run]) -> Sheet:
    rows: list[list[Cell]] = []
    for run in runs:
        label = "; ".join(f"{key} = {shown(value)}" for key, value in run.changes.items())
        if own := run.outcome:
            costs = own.user_cost, own.operator_cost, own.total_cost
            savings = own.saving, own.base_plan_saving
            rows.append([label, own.stops, amount(own.fleet, 1), *costs, *savings])
        else:
            rows.append([f"{label}. No result: {run.failure}"])
    header = ["Change", "Stops", "Fleet", "Riders", "Operator", "Total"]
    return Sheet("runs", [*header, "Saving", "Base plan saves"], rows)


def _flat(study: Sweep) -> Sheet:
    """A column for each key, for a pivot table."""
    records = study.records()
    header = list(dict.fromkeys(key for record in records for key in record))
    rows = [[None if r.get(k) is None else setting(r[k], 6) for k in header] for r in records]
    return Sheet("runs_by_key", header, rows)
