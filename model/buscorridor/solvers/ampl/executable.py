"""Running an AMPL-style executable: write the .nl file, launch it once, read the .sol file.

Pyomo's own launchers are not used, because they cannot give the child an environment of its own,
and they lose the log of a solver that leaves no solution.
"""

import contextlib
import os
import re
import shutil
import signal
import subprocess
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.opt import ReaderFactory, SolverResults, TerminationCondition

from buscorridor.solvers.ampl.compact_file import CompactFile
from buscorridor.solvers.ampl.expansion import NotExpandableError
from buscorridor.solvers.ampl.pyomo_file import PyomoFile
from buscorridor.solvers.discovery import library_folders
from buscorridor.solvers.integers import refuse_integers
from buscorridor.solvers.suffixes import MULTIPLIER_SUFFIXES

# IPOPT leaves no .sol file when it finds a model impossible before its first iteration.
IMPOSSIBLE = re.compile(
    r"too few degrees of freedom|inconsistent.bounds|inconsistent variable bounds"
    r"|invalid number in NLP",
    re.IGNORECASE,
)
# Otherwise IPOPT 3.13 drops a variable whose bounds are equal, and gives zero as its multiplier.
MULTIPLIERS_OF_EQUAL_BOUNDS = {"fixed_variable_treatment": "make_constraint"}


def environment_for(path: str) -> dict[str, str]:
    """Return our environment, with the executable's own folders last on the library path."""
    environment = dict(os.environ)
    for name in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
        folders = [environment.get(name), *map(str, library_folders(path))]
        environment[name] = os.pathsep.join(filter(None, folders))
    return environment


def _launch(
    command: list[str],
    environment: Mapping[str, str],
    seconds: float | None,
    folder: str | None = None,
) -> tuple[int, str]:
    """The exit status, and all that was printed."""
    run = subprocess.run(
        command,
        env=environment,
        cwd=folder,
        timeout=seconds,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    return run.returncode, run.stdout.decode(errors="replace")


@cache
def version_of(path: str) -> str:
    """The first line with a version that the executable prints for -v."""
    try:
        status, said = _launch([path, "-v"], environment_for(path), 20)
    except (OSError, subprocess.TimeoutExpired):
        return "unknown"
    lines = [] if status else said.splitlines()
    return next((line.strip()[:100] for line in lines if re.search(r"\d\.\d", line)), "unknown")


class Executable:
    def __init__(self, path: str) -> None:
        self.path, self.version = path, version_of(path)
        # Only the first word counts: Bonmin's banner goes on to name the IPOPT inside it.
        banner = Path(path).name if self.version == "unknown" else self.version
        self.is_pounce = banner.lower().startswith("pounce")
        self.is_ipopt = self.is_pounce or banner.lower().startswith("ipopt")
        self.is_bonmin = banner.lower().startswith("bonmin")

    def solve(
        self, model: Any, *, options: Mapping[str, Any], timelimit: float | None, **_: Any
    ) -> Any:
        """Solve, load the solution if it is optimal, and return Pyomo's results."""
        try:
            written = self._write(model)
        except InfeasibleConstraintException as error:
            return _ended(TerminationCondition.infeasible, f"the {error}")
        with TemporaryDirectory(prefix="buscorridor-") as folder:
            problem = Path(folder, "model.nl")
            problem.write_text(written.text(), encoding="utf-8", newline="")
            if self.is_bonmin:
                options = _move_bonmin_to(folder, options)
            if isinstance(written, CompactFile) and written.has_equal_bounds:
                options = {**MULTIPLIERS_OF_EQUAL_BOUNDS, **options}
            words, environment = self._pass(options, Path(folder))
            if isinstance(written, PyomoFile):
                libraries = [environment.get("AMPLFUNC"), *written.libraries]
                environment["AMPLFUNC"] = "\n".join(filter(None, libraries))
            command = [self.path, str(problem), "-AMPL", *words]
            working_folder = folder if self.is_bonmin else None
            status, log = _launch(command, environment, timelimit, working_folder)
            if options.get("print_level"):
                print(log)
            results = _read(problem.with_suffix(".sol"), status, log)
        results.solver.log = log
        if results.solver.termination_condition == TerminationCondition.optimal:
            written.load(results.solution(0))
        return results

    def _write(self, model: Any) -> CompactFile | PyomoFile:
        if self.is_ipopt and not self.is_pounce:
            with contextlib.suppress(NotExpandableError):
                compact = CompactFile(model)
                refuse_integers(compact.box.variables, "bonmin")
                return compact
        # In defined variables, POUNCE does not see that long sums are separable. Without them,
        # the AMPL library of 2019 gave IPOPT a wrong Hessian on a test route.
        written = PyomoFile(model, defined_variables=not self.is_pounce)
        if self.is_ipopt:
            refuse_integers(written.variables, "bonmin")
        return written

    def _pass(self, options: Mapping[str, Any], folder: Path) -> tuple[list[str], dict[str, str]]:
        """The words of the command, and its environment, that carry the options."""
        environment = environment_for(self.path)
        if not self.is_ipopt:
            words = [f"{key}={_quoted(value)}" for key, value in options.items()]
            if words:
                environment[f"{Path(self.path).stem}_options"] = " ".join(words)
            return words, environment
        # Before 3.14 IPOPT takes most options from a file only. Naming a file also keeps it from
        # reading an ipopt.opt in the working folder.
        for name in ("ipopt_options", "pounce_options"):
            environment.pop(name, None)
        file = folder / "ipopt.opt"
        file.write_text(_options_file(options), encoding="utf-8")
        if self.is_pounce:
            return ["--options-file", str(file)], environment
        return [f'option_file_name="{file}"'], environment


def _move_bonmin_to(folder: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Prepare to run Bonmin in a temporary folder, and return the options to run it with.

    When a relaxation fails, Bonmin writes OsiDefaultName_bounds and other files into its working
    folder. It still gets the user's bonmin.opt, and the files that the options name.
    """
    if Path("bonmin.opt").is_file():
        shutil.copy("bonmin.opt", folder)
    return {
        key: Path(value).absolute() if key in ("option_file_name", "output_file") else value
        for key, value in options.items()
    }


def _quoted(value: Any) -> str:
    return f'"{value}"' if " " in str(value) else str(value)


def _options_file(options: Mapping[str, Any]) -> str:
    """IPOPT reads one file, so one that the options name is copied in after them."""
    chosen = {key.removeprefix("OF_"): value for key, value in options.items()}
    own = chosen.pop("option_file_name", None)
    text = Path(own).read_text(encoding="utf-8-sig", errors="replace") if own else ""
    lines = [f"{key} {_quoted(value)}" for key, value in chosen.items()]
    return "\n".join([*lines, text, ""])


def _ended(condition: TerminationCondition, message: str) -> Any:
    results = SolverResults()
    results.solver.termination_condition, results.solver.message = condition, message
    return results


def _read(file: Path, status: int, log: str) -> Any:
    if status == 0 and file.is_file():
        return ReaderFactory("sol")(str(file), suffixes=MULTIPLIER_SUFFIXES)
    if impossible := IMPOSSIBLE.search(log):
        return _ended(TerminationCondition.invalidProblem, impossible[0])
    if status < 0:
        cause = f"it was ended by a signal ({signal.strsignal(-status)})"
    else:
        cause = f"it left no solution, and its exit status was {status}"
    return _ended(TerminationCondition.solverFailure, cause)
