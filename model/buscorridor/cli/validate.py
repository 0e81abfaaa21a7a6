"""The validate command."""

import buscorridor as bc
from buscorridor.cli.options import ScenarioFile
from buscorridor.cli.presenting import deliver, working
from buscorridor.cli.shared import Shared, with_shared_options


@with_shared_options
def command(shared: Shared, scenario: ScenarioFile = None) -> None:
    """Can this optimum be trusted? Set the programme beside the closed form, solve it again as the
    cells are halved, and cost real stops that are placed from its density. No options are planned.

    Exit status: 0 the methods agree; 2 bad input; 3 the limits cannot all be met; 4 the solver
    failed, or the methods disagree.
    """

    def job() -> "bc.Validation":
        loaded, solver = shared.load(scenario), shared.solver
        with working("Validating"):
            return bc.validate(loaded, solver)

    deliver(job, shared, scenario)
