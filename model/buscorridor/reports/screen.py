"""Keeping a report's terminal text to one screen."""

from collections.abc import Sequence
from dataclasses import replace
from textwrap import wrap

from buscorridor.reports.document import Document, Section

LINES, COLUMNS = 40, 80
CLOSING_LINES = 3
"""The command line ends by saying what it wrote and what to do next."""
BULLET_INDENT = 3


def on_one_screen(document: Document, title: str, bullets: Sequence[str], rest: str) -> Document:
    """End the document's terminal text with as many `bullets` as fit in 40 lines of 80 columns.

    The bullets come in order of importance. If some do not fit, a last one counts them, and says
    with `rest` where they are listed.
    """
    used = _height([document.title, document.subtitle, "", *document.lead])
    used += sum(map(_section_height, document.terminal))
    room = LINES - CLOSING_LINES - used - _height(["", title])

    def first(count: int) -> list[str]:
        hidden = len(bullets) - count
        noun = "more" if count else "thing" if hidden == 1 else "things"
        return [*bullets[:count], *[f"{hidden} {noun} to check: {rest}."] * bool(hidden)]

    count = len(bullets)
    while count and _height(first(count), COLUMNS - BULLET_INDENT) > room:
        count -= 1
    terminal = [*document.terminal, Section(title, bullets=first(count))]
    return replace(document, terminal=terminal, columns=COLUMNS)


def _section_height(section: Section) -> int:
    heading = ["", section.title] if section.title else [""]
    table = len(section.sheet.rows) + 2 if section.sheet else 0
    bullets = _height(section.bullets, COLUMNS - BULLET_INDENT)
    return _height([*heading, *section.paragraphs]) + table + bullets if section.has_text else 0


def _height(paragraphs: Sequence[str], columns: int = COLUMNS) -> int:
    return sum(len(wrap(text, columns, break_on_hyphens=False)) or 1 for text in paragraphs)
