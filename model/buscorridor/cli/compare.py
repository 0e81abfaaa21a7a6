"""The compare command."""

from typing import Annotated

from typer import Option

import buscorridor as bc
from buscorridor.cli.options import Detail, ScenarioFile
from buscorridor.cli.presenting import deliver, working
from buscorridor.cli.shared import Shared, with_shared_options


@with_shared_options
def command(
    shared: Shared,
    scenario: ScenarioFile = None,
    vehicles: Annotated[
        str, Option(metavar="A,B", help="Compare only these vehicles.", show_default=False)
    ] = "",
    detail: Detail = False,
) -> None:
    """Should this route go electric, or change its bus? Run today's service with each vehicle, and
    each vehicle's own best plan, and compare what they need and cost over their life."""
    names = [name.strip() for name in vehicles.split(",") if name.strip()]

    def job() -> "bc.Comparison":
        with working("Solving for each vehicle"):
            return bc.compare(shared.load(scenario), names, shared.solver)

    deliver(job, shared, scenario, detail=detail)
