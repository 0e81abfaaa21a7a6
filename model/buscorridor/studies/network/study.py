"""Every route under a folder: each one's own advice, or the best way to meet a total."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from buscorridor.errors import BusCorridorError, InputError
from buscorridor.scenario.loading import Requirement, load
from buscorridor.scenario.records import Scenario
from buscorridor.solvers.choice import Solver, as_solver
from buscorridor.solvers.engine import connect
from buscorridor.studies.network.fitting import Answer, fit_to_total
from buscorridor.studies.network.output import Output
from buscorridor.studies.network.question import Question, question_of
from buscorridor.studies.network.records import Network
from buscorridor.studies.network.route_jobs import plan_route
from buscorridor.studies.network.run import Run, scenario_files
from buscorridor.studies.network.share import share_of
from buscorridor.studies.network.shared_stops import SharedStops, removals_of
from buscorridor.studies.network.summary import summary_of
from buscorridor.studies.running import Progress, Runner


def network(
    folder: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    total_fleet: float | str | None = None,
    total_budget: float | str | None = None,
    changes: Mapping[str, Any] | None = None,
    require: Sequence[Requirement] = (),
    solver: str | Solver = "ipopt",
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    add_buses: int | None = None,
    keep_stops: bool = False,
) -> Network:
    """Plan every scenario under `folder`. A route that fails is listed, and stops nothing else.

    A total is a number, or a share of today's such as "90%". `total_budget` is operator cost a day.
    `add_buses` starts from today, and may be negative. With `keep_stops`, only headways change.
    With `out`, each route's result.json is written there, and a later call reuses what it can.
    """
    question = question_of(total_fleet, total_budget, add_buses, keep_stops)
    root, solver = Path(folder), as_solver(solver)
    files, info = scenario_files(root), connect(solver).info
    with (
        TemporaryDirectory() if out is None else nullcontext(out) as target,
        Runner(executor, workers, progress) as runner,
    ):
        output = Output(Path(target), info)
        output.start(files)
        loading = {key: (file, changes, require, question) for key, file in files.items()}
        run = Run(runner.run_here(_load, loading), runner, output)
        try:
            answer = _answer(run, question, solver)
            share = None if question.keep_stops else share_of(run, solver, answer)
        except BusCorridorError as error:
            output.withdraw(files, str(error))
            raise
        for key, failure in run.failures.items():
            output.withdraw([key], failure.reason, always=True)
        output.finish()
    return summary_of(
        answer,
        list(files),
        name=root.resolve().name,
        solver=info,
        failures=dict(sorted(run.failures.items())),
        share=share,
        keep_stops=question.keep_stops,
    )


def _load(
    file: Path, changes: Mapping[str, Any], require: Sequence[Requirement], question: Question
) -> Scenario:
    scenario = load(file, changes, require)
    has_headways = all(period.current_headway_min for period in scenario.periods.values())
    has_stops = scenario.demand.counts or scenario.current.stop_km
    if question.needs_today and not (has_headways and has_stops):
        raise InputError(
            "This question starts from today's service, which the route lacks. Give today's "
            "stops, and current_headway_min in every period."
        )
    return scenario


def _answer(run: Run, question: Question, solver: Solver) -> Answer:
    """A route that fails with shared stops closed is tried again, and they stay for all."""
    sharing = {key: (own,) for key, own in run.scenarios.items() if own.plan.share_stops}
    removals = {} if question.keep_stops else run.each(removals_of, sharing)
    while True:
        stops = SharedStops(run.scenarios, removals)
        if question.resource or question.keep_stops:
            answer = fit_to_total(run, question, solver, stops)
        else:
            jobs = {key: (own, solver, stops.reasons(key)) for key, own in stops.scenarios.items()}
            answer = Answer(run.each(plan_route, jobs), stops)
        if not (again := [key for key in run.failures if stops.reasons(key)]):
            return answer
        removals = {key: own for key, own in removals.items() if key not in run.failures}
        for key in again:
            del run.failures[key]
