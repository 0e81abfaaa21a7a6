"""Giving every solving command the same options, declared once."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from buscorridor.cli import COMMANDS
from buscorridor.cli.options import Json, Words, pairs
from buscorridor.errors import InputError

if TYPE_CHECKING:
    from buscorridor.scenario.records import Scenario
    from buscorridor.solvers.choice import Solver


@dataclass(frozen=True)
class Shared:
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the report, tables and result.json here.")
    ] = None
    as_json: Json = False
    vehicle: Annotated[str | None, Option(metavar="NAME", help="Use this vehicle.")] = None
    settings: Annotated[
        Words,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a key, as in limits.max_spacing_m=600. Repeatable.",
        ),
    ] = None
    require: Annotated[
        Words, Option(metavar="TEXT", help='Add a constraint, as in "fleet <= 8". Repeatable.')
    ] = None
    solver_name: Annotated[
        str,
        Option(
            "--solver",
            metavar="NAME",
            help="ipopt, embedded, idaes, pounce, a name that Pyomo knows, or a program's path.",
        ),
    ] = "ipopt"
    solver_option: Annotated[
        Words, Option(metavar="KEY=VALUE", help="Pass an option to the solver. Repeatable.")
    ] = None
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Limit on each run of the solver.")
    ] = None
    starts: Annotated[
        int, Option(metavar="N", help="Solve from N starting points, and say if they agree.")
    ] = 1

    @property
    def changes(self) -> dict[str, Any]:
        from buscorridor.scenario.keys import parse_value

        given = pairs("--set", self.settings, "limits.max_spacing_m=600", last_wins=True)
        changes = {key: parse_value(value) for key, value in given.items()}
        return changes if self.vehicle is None else {**changes, "vehicle": self.vehicle}

    @property
    def solver(self) -> Solver:
        from buscorridor.scenario.keys import parse_value
        from buscorridor.solvers.choice import Solver

        given = pairs("--solver-option", self.solver_option, "max_iter=100")
        values = {
            k: v if type(v := parse_value(text)) in (int, float) else text
            for k, text in given.items()
        }
        return Solver(self.solver_name, values, self.time_limit, self.starts)

    def load(self, file: Path | None) -> Scenario:
        from buscorridor.scenario.loading import load

        if file and not file.exists() and (near := get_close_matches(str(file), COMMANDS)):
            raise InputError(
                f"There is no file '{file}'. Did you mean '{near[0]}', as the first word?"
            )
        return load(file, self.changes, self.require or ())


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Typer sees the fields of `Shared` in place of the command's first parameter."""
    shared = inspect.signature(Shared, eval_str=True).parameters
    own = list(inspect.signature(command, eval_str=True).parameters.values())[1:]

    @wraps(command)
    def gather(**given: Any) -> None:
        command(Shared(**{name: given.pop(name) for name in shared}), **given)

    parameters = [*own, *shared.values()]
    gather.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gather.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gather
