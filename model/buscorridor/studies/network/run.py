"""The routes under a folder, and a job for each."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

from buscorridor import size_limits
from buscorridor.errors import InputError
from buscorridor.files.text import read_text
from buscorridor.scenario.records import Scenario
from buscorridor.studies.network.output import Output
from buscorridor.studies.running import Failure, Jobs, Runner, Value, attempt


def scenario_files(root: Path) -> dict[str, Path]:
    """By the name of the route's output folder."""
    if not root.is_dir():
        raise InputError(f"{root}: is not a folder. Name one that has scenarios under it.")

    def is_scenario(file: Path) -> bool:
        if any(part.startswith(".") for part in file.relative_to(root).parts):
            return False
        read = attempt(read_text, file, size_limits.SCENARIO_BYTES)
        has_demand = isinstance(read, Failure) or re.search(r"(?m)^\s*\[?\s*demand\b", read[0])
        return file.name == "scenario.toml" or bool(has_demand)

    def by_number(file: Path) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(12), file.as_posix()) + file.as_posix()

    found: dict[str, Path] = {}
    for file in filter(is_scenario, sorted(root.rglob("*.toml"), key=by_number)):
        path = file.relative_to(root)
        key = (path.parent if file.name == "scenario.toml" else path.with_suffix("")).as_posix()
        key = (root.resolve().name or "route") if key == "." else key
        found[f"{key}-toml" if key in found else key] = file
    if not found:
        raise InputError(f"{root}: has no scenario under it. The import command writes some.")
    return found


class Run:
    """A route whose job fails is listed in `failures`, and gets no more jobs."""

    def __init__(
        self, loaded: Mapping[str, Scenario | Failure], runner: Runner, output: Output
    ) -> None:
        self.runner, self.output, self.count = runner, output, len(loaded)
        self.scenarios = {k: own for k, own in loaded.items() if isinstance(own, Scenario)}
        self.failures = {k: own for k, own in loaded.items() if isinstance(own, Failure)}

    def each(self, job: Callable[..., Value], jobs: Jobs[str]) -> dict[str, Value]:
        """Each route's outcome, from an earlier run if there is one."""
        # The longest routes go first, so that no worker is left alone with one at the end.
        keys = sorted(jobs.keys() - self.failures.keys(), key=lambda key: (-self._size(key), key))
        done = {key: self.output.recall(key, job, jobs[key]) for key in keys}
        waiting = {key: jobs[key] for key in keys if done[key] is None}
        for key, outcome in self.runner.run(job, waiting, self.count - len(waiting)):
            if isinstance(outcome, Failure):
                self.failures[key] = outcome
            else:
                done[key] = self.output.keep(key, job, jobs[key], outcome)
        return {key: done[key] for key in sorted(keys) if key not in self.failures}

    def _size(self, key: str) -> float:
        scenario = self.scenarios[key]
        return len(scenario.periods) * sum(own.length_km for own in scenario.directions.values())
