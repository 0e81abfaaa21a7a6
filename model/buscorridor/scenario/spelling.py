"""One spelling for the names and ids in a scenario's tables, however they were saved."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence

NO_BREAK_SPACES = str.maketrans("\xa0\u2007\u202f", "   ")
_DECIMAL = re.compile(r"(-?[0-9]+)[.,]([0-9]+)")


def tidy(name: str) -> str:
    """With plain spaces, and without the ".0" of a program that takes ids for numbers."""
    number = _DECIMAL.fullmatch(name)
    return number[1] if number and number[2] in ("0", "00") else name.translate(NO_BREAK_SPACES)


def tidy_column(cells: Sequence[str]) -> list[str]:
    """Each cell tidied, except that 1.0 is meant where others are like 1.1."""
    are_decimals = any(_DECIMAL.fullmatch(tidy(cell)) for cell in cells)
    return [cell if are_decimals and _DECIMAL.fullmatch(cell) else tidy(cell) for cell in cells]


def folded(name: str) -> str:
    """What the spellings of one direction share."""
    return unicodedata.normalize("NFKC", tidy(name)).casefold().rstrip(". ")


def speller(known: Collection[str], key: Callable[[str], str] = tidy) -> Callable[[str], str]:
    """From a name to the known one that it is, or that has its `key`; else to itself, tidied."""
    spelling = {key(name): name for name in known}
    return lambda name: name if name in known else spelling.get(key(name), tidy(name))
