"""The sweep command."""

from typing import Annotated, Any

from typer import Option

import buscorridor as bc
from buscorridor import size_limits
from buscorridor.cli.options import ScenarioFile, Words, number, pairs
from buscorridor.cli.presenting import deliver
from buscorridor.cli.shared import Shared, with_shared_options
from buscorridor.cli.workers import Scheduler, Workers, dask_executor, progress_bar
from buscorridor.errors import InputError


@with_shared_options
def command(
    shared: Shared,
    scenario: ScenarioFile = None,
    vary: Annotated[
        Words,
        Option(metavar="KEY=VALUES", help="Values as A,B,C or as LOW:HIGH:COUNT. Repeatable."),
    ] = None,
    grid: Annotated[
        bool, Option("--grid", help="Try every combination, not one key at a time.")
    ] = False,
    frontier: Annotated[
        bool, Option("--frontier", help="Trace the operator's cost against riders'.")
    ] = False,
    samples: Annotated[int, Option(metavar="N", help="Draw the uncertain inputs N times.")] = 0,
    uncertain: Annotated[
        Words, Option(metavar="KEY=LOW:HIGH", help="An input to sample. Repeatable.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Seed for the samples.")] = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Solve the route again as inputs change. With no options, ten usual inputs move by a quarter
    either way, and the frontier is traced."""

    def job() -> "bc.Sweep":
        loaded = shared.load(scenario)
        lists = {k: _values(v) for k, v in pairs("--vary", vary, "demand.scale=0.8,1.2").items()}
        ranges = {
            k: _range(v) for k, v in pairs("--uncertain", uncertain, "demand.scale=0.8:1.2").items()
        }
        with dask_executor(scheduler) as executor, progress_bar("runs") as progress:
            return bc.sweep(
                loaded,
                lists,
                grid=grid,
                frontier=frontier,
                samples=samples,
                uncertain=ranges,
                seed=seed,
                solver=shared.solver,
                executor=executor,
                workers=workers,
                progress=progress,
            )

    deliver(job, shared, scenario)


def _values(text: str) -> list[Any]:
    from buscorridor.scenario.keys import parse_value

    if ":" not in text:
        return [parse_value(value) for value in text.split(",")]
    *ends, count = [number("--vary", part) for part in text.split(":")]
    if len(ends) != 2 or not (count.is_integer() and 2 <= count <= size_limits.SWEEP_RUNS):
        raise InputError(
            f"--vary '{text}': write LOW:HIGH:COUNT, with a count from "
            f"2 to {size_limits.SWEEP_RUNS:,}."
        )
    values = [round(ends[0] + (ends[1] - ends[0]) * n / (count - 1), 12) for n in range(int(count))]
    return [int(value) if value.is_integer() else value for value in values]


def _range(text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise InputError(f"--uncertain '{text}': write LOW:HIGH, as in 0.8:1.2.")
    low, _, high = text.partition(":")
    return number("--uncertain", low), number("--uncertain", high)
