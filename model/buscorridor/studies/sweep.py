"""Which inputs matter: one at a time, on a grid, along the cost frontier, or sampled."""

import itertools
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from buscorridor import size_limits
from buscorridor.corridor.maths import column
from buscorridor.errors import InputError
from buscorridor.job import solve_with_pricing
from buscorridor.results.result import Result
from buscorridor.scenario.keys import join_key, split_key, value_at
from buscorridor.scenario.loading import change, require_scenario
from buscorridor.scenario.records import Scenario
from buscorridor.scenario.settings import Frozen
from buscorridor.solvers.choice import Solver, as_solver
from buscorridor.studies.record import RouteStudy, heading_of
from buscorridor.studies.running import Failure, Progress, Runner

USUAL_SWING = 0.25
USUAL_KEYS = (
    "demand.scale",
    "passengers.access_value_per_h",
    "passengers.wait_value_per_h",
    "passengers.ride_value_per_h",
    "passengers.walk_speed_kmh",
    "passengers.boarding_s",
)
USUAL_VEHICLE_KEYS = ("crew_cost_per_h", "price", "energy_per_km", "door_s")
FRONTIER_WEIGHTS = (0.25, 0.4, 0.63, 1.0, 1.6, 2.5, 4.0, 6.3, 10.0)
PERCENTILES = (5, 50, 95)
Part = Literal["one_at_a_time", "grid", "frontier", "sample"]


class Outcome(Frozen):
    """A run's plan, in brief. Costs and savings are money a day."""

    programme_cost: float
    total_cost: float
    user_cost: float
    operator_cost: float
    pollution_cost: float
    fleet: float
    stops: int
    headway_min: dict[str, float]
    saving: float | None
    """Against today, both costed with this run's inputs, less the one-off cost of changes."""
    base_plan_saving: float | None
    """The same, if the base run's stops and headways are built instead."""


class Run(Frozen):
    part: Part
    changes: dict[str, Any]
    outcome: Outcome | None
    failure: str | None


class Swing(Frozen):
    """The runs of one key with the least and the greatest total cost."""

    key: str
    low: Run
    high: Run


class Sweep(RouteStudy):
    kind: Literal["sweep"] = "sweep"
    base: Outcome
    today: dict[str, float] | None
    """Today's user_cost and operator_cost, with the base inputs."""
    runs: tuple[Run, ...]
    tornado: tuple[Swing, ...]
    """Widest swing first."""
    seed: int
    uncertain: dict[str, tuple[float, float]]
    percentiles: dict[str, tuple[float, ...]]
    """The 5th, 50th and 95th, over the samples, of total_cost and of both savings."""

    def solved(self, part: Part) -> list[tuple[Run, Outcome]]:
        return [(run, run.outcome) for run in self.runs if run.part == part and run.outcome]

    def records(self) -> list[dict[str, Any]]:
        rows = []
        for run in self.runs:
            figures = dict(run.outcome or {})
            headways = {f"headway_min[{p}]": h for p, h in figures.pop("headway_min", {}).items()}
            rows.append(
                {"part": run.part, **run.changes, **figures, **headways, "failure": run.failure}
            )
        return rows


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    grid: bool = False,
    frontier: bool = False,
    samples: int = 0,
    uncertain: Mapping[str, tuple[float, float]] | None = None,
    seed: int = 0,
    solver: str | Solver = "ipopt",
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Solve the route again for each value in `vary`, one key at a time or on a `grid`.

    `frontier` varies the weight on operator cost. `samples` draws each `uncertain` key evenly from
    its (low, high). Where no keys are named, ten usual ones move by a quarter either way. With
    nothing asked for at all, those ten are varied and the frontier is traced.
    """
    require_scenario(scenario, "sweep")
    if uncertain and not samples:
        raise InputError("Uncertain inputs were given, but no samples. Ask for some, such as 100.")
    if samples < 0 or seed < 0:
        raise InputError("The number of samples and the seed cannot be negative.")
    solver, usual = as_solver(solver), _usual_ranges(scenario)
    if not (vary or frontier or samples):
        vary, frontier = usual, True
    vary = vary or {}
    sizes = [len(values) for values in vary.values()]
    if (count := samples + (math.prod(sizes) if grid else sum(sizes))) > size_limits.SWEEP_RUNS:
        raise InputError(f"That is {count:,} runs; the limit is {size_limits.SWEEP_RUNS:,}.")
    ranges = dict(uncertain or usual) if samples else {}
    _check_values(scenario, vary, ranges)

    planned = _varied(vary, grid)
    if frontier:
        weight = scenario.objective.operator or 1.0
        planned += [("frontier", {"objective.operator": weight * w}) for w in FRONTIER_WEIGHTS]
    random = np.random.default_rng(seed)
    for _ in range(samples):
        planned.append(("sample", {key: random.uniform(*span) for key, span in ranges.items()}))

    base, _ = solve_with_pricing(scenario, solver, in_full=False)
    built = base.plan.stop_km, base.plan.headway_min
    jobs = {n: (scenario, changes, solver, *built) for n, (_, changes) in enumerate(planned)}
    with Runner(executor, workers, progress) as runner:
        outcomes = dict(runner.run(_solve_variant, jobs))
    runs = tuple(
        Run(part=part, changes=changes, outcome=None, failure=found.reason)
        if isinstance(found := outcomes[n], Failure)
        else Run(part=part, changes=changes, outcome=found, failure=None)
        for n, (part, changes) in enumerate(planned)
    )
    failed = sum(run.outcome is None for run in runs)
    warning = f"{failed} of {len(runs)} runs have no result, and are left out of charts and ranges."
    today = base.current and base.current.cost
    return Sweep(
        **heading_of(base),
        base=_outcome(base, base.plan.cost.total + base.plan.change_cost_per_day),
        today=today and {"user_cost": today.user, "operator_cost": today.operator},
        runs=runs,
        tornado=_tornado(runs),
        seed=seed,
        uncertain=ranges,
        percentiles=_percentiles(runs),
        warnings=(*([warning] if failed else []), *base.warnings),
    )


def _usual_ranges(scenario: Scenario) -> dict[str, tuple[float, float]]:
    tree = scenario.model_dump(include={"demand", "passengers", "vehicles"})
    keys = [*USUAL_KEYS, *(join_key("vehicles", scenario.vehicle, k) for k in USUAL_VEHICLE_KEYS)]
    values = {key: value_at(tree, split_key(key)) for key in keys}
    return {
        key: (round(value * (1 - USUAL_SWING), 9), round(value * (1 + USUAL_SWING), 9))
        for key, value in values.items()
        if value
    }


def _varied(vary: Mapping[str, Sequence[Any]], grid: bool) -> list[tuple[Part, dict[str, Any]]]:
    lists = {k: [v.item() if isinstance(v, np.generic) else v for v in vary[k]] for k in vary}
    if grid and lists:
        points = itertools.product(*lists.values())
        return [("grid", dict(zip(lists, point, strict=True))) for point in points]
    return [("one_at_a_time", {key: value}) for key, values in lists.items() for value in values]


def _check_values(
    scenario: Scenario, vary: Mapping[str, Sequence[Any]], ranges: Mapping[str, Sequence[float]]
) -> None:
    """A wrong key or value is refused before anything is solved."""
    if not all(map(len, vary.values())):
        raise InputError("Each key to vary needs at least one value.")
    if wrong := [key for key, (low, high) in ranges.items() if not -1e15 < low <= high < 1e15]:
        raise InputError(f"{wrong[0]}: an uncertain input needs a finite range, low before high.")
    problems: list[str] = []
    for key, values in (*vary.items(), *ranges.items()):
        for value in values:
            try:
                change(scenario, {key: value})
            except InputError as error:
                problems += error.problems
                break
    if problems:
        raise InputError(*problems)


def _solve_variant(
    scenario: Scenario,
    changes: Mapping[str, Any],
    solver: Solver,
    stop_km: Mapping[str, Sequence[float]],
    headway_min: Mapping[str, float],
) -> Outcome:
    result, pricing = solve_with_pricing(change(scenario, changes), solver, in_full=False)
    pricing = replace(pricing, headway=column(headway_min.values()) / 60)
    built = pricing.service({name: np.array(km) for name, km in stop_km.items()})
    return _outcome(result, built.total + built.change_cost)


def _outcome(result: Result, base_plan_cost: float) -> Outcome:
    plan, today = result.plan, result.current
    return Outcome(
        programme_cost=result.programme.cost.total,
        total_cost=plan.cost.total,
        user_cost=plan.cost.user,
        operator_cost=plan.cost.operator,
        pollution_cost=plan.cost.public,
        fleet=plan.fleet,
        stops=int(sum(plan.stops.values())),
        headway_min=plan.headway_min,
        saving=result.savings.net if result.savings else None,
        base_plan_saving=today.cost.total - base_plan_cost if today else None,
    )


def _tornado(runs: Sequence[Run]) -> tuple[Swing, ...]:
    """On a grid, a key's swing is taken with every other key at its middle value."""

    def cost(run: Run) -> float:
        return run.outcome.total_cost if run.outcome else math.nan

    varied = [run for run in runs if run.part in ("one_at_a_time", "grid")]
    middle = {}
    for key in dict.fromkeys(key for run in varied for key in run.changes):
        values = list(dict.fromkeys(repr(run.changes[key]) for run in varied if key in run.changes))
        middle[key] = values[(len(values) - 1) // 2]
    swings = []
    for key in middle:
        own = [
            run
            for run in varied
            if run.outcome
            and key in run.changes
            and all(repr(value) == middle[k] for k, value in run.changes.items() if k != key)
        ]
        swings += [Swing(key=key, low=min(own, key=cost), high=max(own, key=cost))] if own else []
    return tuple(sorted(swings, key=lambda swing: cost(swing.low) - cost(swing.high)))


def _percentiles(runs: Sequence[Run]) -> dict[str, tuple[float, ...]]:
    sampled = [run.outcome for run in runs if run.part == "sample" and run.outcome]
    figures = {
        n: [getattr(o, n) for o in sampled] for n in ("total_cost", "saving", "base_plan_saving")
    }
    return {
        name: tuple(np.percentile(values, PERCENTILES).tolist())
        for name, values in figures.items()
        if values and None not in values
    }
