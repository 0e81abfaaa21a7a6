"""The paper command."""

import buscorridor as bc
from buscorridor.cli.options import Detail
from buscorridor.cli.presenting import deliver, working
from buscorridor.cli.shared import Shared, with_shared_options


@with_shared_options
def command(shared: Shared, detail: Detail = False) -> None:
    """Repeat the study of Su, Liu, Lu and Fan (2018) on the reconstructed Yaan route, with all four
    of its vehicles. --out writes Tables 3 to 5, with the paper's figures beside ours, and Figures 2
    to 6. --detail prints the tables. --vehicle does not apply.
    """

    def job() -> "bc.PaperStudy":
        with working("Solving for each vehicle"):
            return bc.paper(shared.changes, shared.require or (), shared.solver)

    deliver(job, shared, detail=detail)
