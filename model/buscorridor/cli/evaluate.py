"""The evaluate command."""

from pathlib import Path
from typing import Annotated

from typer import Option

import buscorridor as bc
from buscorridor.cli.options import Detail, ScenarioFile, Words, number, pairs
from buscorridor.cli.presenting import deliver, working
from buscorridor.cli.shared import Shared, with_shared_options


@with_shared_options
def command(
    shared: Shared,
    scenario: ScenarioFile = None,
    stops: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A table of direction, and km or stop_id. An edited plan_stops.csv will do.",
        ),
    ] = None,
    remove: Annotated[Words, Option(metavar="ID", help="Take this stop out. Repeatable.")] = None,
    headway: Annotated[
        Words, Option(metavar="PERIOD=MIN", help="Set a headway. Repeatable.")
    ] = None,
    coast: Annotated[bool, Option("--coast", help="Let your proposal's buses coast.")] = False,
    detail: Detail = False,
) -> None:
    """Cost your own stops and headways beside today. What you do not give stays as today."""

    def job() -> "bc.Evaluation":
        from buscorridor.scenario.stop_list import read_stop_list

        loaded, given = shared.load(scenario), pairs("--headway", headway, "peak=10")
        minutes = {period: number("--headway", text) for period, text in given.items()}
        listed = read_stop_list(stops, loaded) if stops else None
        coasts = coast or shared.changes.get("operations.coasting") is True
        with working("Solving"):
            return bc.evaluate(
                loaded, listed, minutes, remove=remove or (), solver=shared.solver, coast=coasts
            )

    deliver(job, shared, scenario, stops, detail=detail)
