"""The main job."""

import buscorridor as bc
from buscorridor.cli.options import Detail, ScenarioFile
from buscorridor.cli.presenting import deliver, working
from buscorridor.cli.shared import Shared, with_shared_options


@with_shared_options
def command(shared: Shared, scenario: ScenarioFile = None, detail: Detail = False) -> None:
    """Find where a bus route's stops should be and how often buses should run.

    With no scenario, or one whose demand is a profile, the screen shows the programme's optimum
    beside the closed form and today. For a route with counts, it sets three options beside today:
    on the same budget, with the same service, and the best.

    Exit status: 0 solved; 2 bad input; 3 the limits cannot all be met; 4 the solver or the
    cross-check failed.
    """

    def job() -> "bc.Result":
        loaded, solver = shared.load(scenario), shared.solver
        with working("Solving"):
            return bc.solve(loaded, solver)

    deliver(job, shared, scenario, detail=detail)
