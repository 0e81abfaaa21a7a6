"""Which solver to run, and how. Importing this loads no solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from buscorridor.errors import InputError
from buscorridor.scenario.settings import Frozen

MOST_STARTS = 100


@dataclass(frozen=True)
class Solver:
    """`name` is "ipopt", "embedded", "pounce", a name that Pyomo knows, or an executable's path.

    `options` go to the solver as they are. The time limit applies to each solve. With several
    `starts`, the programme is solved from each, and the cheapest answer is kept.
    """

    name: str = "ipopt"
    options: Mapping[str, str | int | float] = field(default_factory=dict)
    time_limit_s: float | None = None
    starts: int = 1

    def __post_init__(self) -> None:
        if not 1 <= self.starts <= MOST_STARTS:
            raise InputError(f"starts must be from 1 to {MOST_STARTS}, but is {self.starts}.")
        if self.time_limit_s is not None and not 0 < self.time_limit_s <= 1e6:
            raise InputError("The time limit must be above 0 and at most 1,000,000 seconds.")


class SolverInfo(Frozen):
    name: str
    version: str
    executable: str | None = None

    def __str__(self) -> str:
        # An executable's version starts with its own name, as in "Ipopt 3.13.2".
        program, _, number = self.version.partition(" ")
        is_repeated = number and self.name.lower().startswith(program.lower())
        return f"{self.name} {number if is_repeated else self.version}"


def as_solver(solver: "str | Solver") -> Solver:
    return solver if isinstance(solver, Solver) else Solver(str(solver))
