"""What the result of every study of one route holds."""

from typing import Any, Literal

from buscorridor.results.result import Result
from buscorridor.scenario.records import Origin, Scenario
from buscorridor.scenario.settings import Frozen
from buscorridor.solvers.choice import SolverInfo
from buscorridor.tabular import Tabular


class RouteStudy(Frozen, Tabular):
    format: Literal[1] = 1
    kind: str
    name: str
    currency: str
    solver: SolverInfo
    warnings: tuple[str, ...]
    assumptions: dict[str, Origin]
    scenario: Scenario

    def caveats(self) -> tuple[str, ...]:
        return self.warnings


def heading_of(result: Result) -> dict[str, Any]:
    """The fields that a study takes from its solve of the route as given."""
    names = "name", "currency", "solver", "assumptions", "scenario"
    return {name: getattr(result, name) for name in names}
