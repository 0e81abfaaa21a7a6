"""The network command."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import buscorridor as bc
from buscorridor.cli.presenting import deliver
from buscorridor.cli.shared import Shared, with_shared_options
from buscorridor.cli.workers import Scheduler, Workers, dask_executor, progress_bar


@with_shared_options
def command(
    shared: Shared,
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder with scenarios under it.")],
    total_fleet: Annotated[
        str | None,
        Option(metavar="BUSES", help="The routes' fleets in all: a number, or 100% of today's."),
    ] = None,
    total_budget: Annotated[
        str | None,
        Option(metavar="MONEY", help="Operator cost a day in all: a number, or 90% of today's."),
    ] = None,
    add_buses: Annotated[
        int | None,
        Option(metavar="N", help="Add N buses to today's service, or if negative take them away."),
    ] = None,
    keep_stops: Annotated[bool, Option("--keep-stops", help="Change only headways.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Plan every route under DIR on all cores: each within its own budget, or all to one total.
    Results go to DIR/results unless --out is given. A rerun reuses what it can.

    If any route fails, the others are still solved, and the exit status is the failure's.
    """
    out = shared.out or (folder / "results" if folder.is_dir() else None)

    def job() -> "bc.Network":
        with dask_executor(scheduler) as executor, progress_bar("routes") as progress:
            return bc.network(
                folder,
                out,
                total_fleet=total_fleet,
                total_budget=total_budget,
                changes=shared.changes,
                require=shared.require or (),
                solver=shared.solver,
                executor=executor,
                workers=workers,
                progress=progress,
                add_buses=add_buses,
                keep_stops=keep_stops,
            )

    failures = deliver(job, replace(shared, out=out), *folder.rglob("*.toml")).failures
    raise Exit(max((failure.exit_status for failure in failures.values()), default=0))
