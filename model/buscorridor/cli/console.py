"""Printing in which users' text stays text, and failures become an exit status."""

import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import typer
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from buscorridor.errors import BusCorridorError, InputError

PIPE_WIDTH = 100
LONGEST_UNBROKEN = 45
NUMBER = re.compile(r"(?:[-–+\d.,e%kM/() ]|\b(?:to|min|m|none|possible)\b)*")
DIRECTION_OVERRIDES = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
_pipe_width = ContextVar("pipe_width", default=PIPE_WIDTH)


def plain(text: str, style: str = "") -> Text:
    """Text that is never read as markup, with terminal control codes made harmless."""
    return Text(
        "".join(
            "?"
            if (unicodedata.category(c) == "Cc" and c != "\n") or c in DIRECTION_OVERRIDES
            else c
            for c in text.replace("\t", " ")
        ),
        style,
    )


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else _pipe_width.get()
    return Console(file=stream, highlight=False, width=width)


@contextmanager
def piped_at(columns: int | None) -> Iterator[None]:
    """Wrap text at this width if it goes to a file or a pipe. A terminal keeps its own width."""
    token = _pipe_width.set(columns or PIPE_WIDTH)
    try:
        yield
    finally:
        _pipe_width.reset(token)


def say(text: str = "", style: str = "", *, stderr: bool = False) -> None:
    """Print a paragraph. Messages on standard error are left unwrapped, to be searched."""
    console(stderr=stderr).print(plain(text, style), soft_wrap=stderr)


def show_list(title: str, items: Sequence[str]) -> None:
    if items:
        if title:
            say(f"\n{title}", "bold")
        screen = console()
        for item in items:
            for number, line in enumerate(plain(item).wrap(screen, max(screen.width - 3, 10))):
                line.rstrip()
                screen.print(Text("   " if number else " - ") + line)


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """After the first `text_columns`, columns of numbers are aligned on the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    rows, screen = list(rows), console()
    narrowest, widths = [], []
    for title, *cells in zip(header, *rows, strict=True):
        words = " ".join([title, *cells]).split()
        narrowest.append(min(max(map(cell_len, words), default=1), LONGEST_UNBROKEN))
        widths.append(max(narrowest[-1], min(max(map(cell_len, [title, *cells])), screen.width)))
        is_number = len(widths) > text_columns and all(map(NUMBER.fullmatch, cells))
        table.add_column(plain(title), justify="right" if is_number else "left", overflow="fold")
    # Wrap between words only, even if the table then passes the edge of the screen.
    if sum(widths) + 2 * len(widths) - 2 > screen.width:
        numbers = [column.justify == "right" for column in table.columns]
        for k, own in enumerate(zip(*rows, strict=True)):
            if numbers[k]:
                widths[k] = max(narrowest[k], *map(cell_len, own))
    while sum(widths) + 2 * len(widths) - 2 > screen.width and widths != narrowest:
        widths[max(range(len(widths)), key=lambda k: widths[k] - narrowest[k])] -= 1
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    for row in rows:
        table.add_row(*map(plain, row))
    screen.width = sum(widths) + 2 * len(widths)
    screen.print(table)


@contextmanager
def reporting_failure() -> Iterator[None]:
    """Turn a failure into its message and exit status, with no traceback."""
    try:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            raise InputError(f"{error.filename or 'A file'}: {error.strerror or error}.") from error
    except BusCorridorError as error:
        heading = {2: "Bad input", 3: "No solution", 4: "The solve failed"}[error.exit_status]
        say(f"{heading}:", "bold red", stderr=True)
        say(str(error), stderr=True)
        raise typer.Exit(error.exit_status) from None
