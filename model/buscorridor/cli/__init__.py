"""The command line. Nothing heavy is imported until a command runs."""

import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import typer

from buscorridor.garbage import collect_seldom

# Each command is the function `command` in the module named here. --help lists them in groups.
GROUPS = {
    "To study the model": {
        "validate": ("validate", "Check an optimum: closed form, finer cells and real stops"),
        "paper": ("paper", "Reproduce the paper's tables and figures"),
        "solvers": ("solvers", "Try each solver, and say how to get the missing ones"),
        "sweep": ("sweep", "See which inputs matter"),
    },
    "To plan an agency's routes": {
        "import": ("import_counts", "Turn an agency's counts into scenarios"),
        "evaluate": ("evaluate", "Cost your own stops and headways beside today"),
        "compare": ("compare", "Compare vehicles, by the day and over their life"),
        "network": ("network", "Solve every route in a folder"),
    },
}
COMMANDS = {name: command for group in GROUPS.values() for name, command in group.items()}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command that the first argument names, or else the main job."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None:
        collect_seldom()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # Workers stopped by Ctrl-C leave locks behind, which Python cleans up with a needless warning.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker:UserWarning")
    # The pool replaces a worker whose memory has grown, which loses no job.
    warnings.filterwarnings("ignore", "A worker", UserWarning, "loky")
    program = "solve.py" if Path(sys.argv[0]).name == "solve.py" else "buscorridor"
    module, epilog = "solve", None
    if words and words[0] in COMMANDS:
        module = COMMANDS[words[0]][0]
        program += f" {words.pop(0)}"
    else:
        epilog = _other_commands()
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.command(epilog=epilog, context_settings={"help_option_names": ["-h", "--help"]})(
        importlib.import_module(f"{__name__}.{module}").command
    )
    app(words, prog_name=program)


def _other_commands() -> str:
    """The end of --help. A backspace before a paragraph stops it from being wrapped."""
    paragraphs = ["Other commands go first on the line, and each has its own --help."]
    for heading, commands in GROUPS.items():
        listed = "\n".join(f"  {name:10}{job}" for name, (_, job) in commands.items())
        paragraphs.append(f"\b\n{heading}:\n{listed}")
    return "\n\n".join(paragraphs)
