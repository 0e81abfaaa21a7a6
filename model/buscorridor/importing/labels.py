"""One spelling for the ids, directions and names that agencies write in many ways."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from buscorridor.importing.words import PATTERNS, WORDS, plain_words

LONGEST_NAME = 60
_DIRECTION_OF = {w: name for name, known in WORDS["directions"].items() for w in known.split()}
_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|com[0-9]|lpt[0-9]", re.IGNORECASE)


def without_prefix(label: str) -> str:
    """Without the number or letter that sorts it, as in "1-AM Peak" or "b) Midday"."""
    return re.sub(r"^(?:[0-9]{1,2} ?[-.):_ ]|[a-zA-Z][.):] )\s*(?=[^\W\d_]{2})", "", label)


@lru_cache(maxsize=2**16)
def id_key(text: str) -> str:
    """What spellings of one id share: "0012", "12" and "12.0" all give "12"."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    number = re.fullmatch(r"'?(-?)0*([0-9]+?)(?:[.,]0+)?", text[:100])
    return number[1] + number[2] if number else text


def whole_id(text: str) -> str:
    """Without the ".0" that a program adds when it takes ids for numbers."""
    return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdigit() else text


def route_key(text: str) -> str:
    """Like `id_key`, without a leading word such as "Route"."""
    return id_key(PATTERNS["before_route"].sub("", text))


def leading_number(route: str) -> str:
    """The `route_key` of the number that starts a name such as "73: Snell - Downtown"."""
    number = re.match(r"\w*[0-9]\w*(?=[ :-])", route_key(route))
    return id_key(number[0]) if number else route_key(route)


def identifier(text: str, prefix: str) -> str:
    """A snake_case name that a constraint can use, after `prefix` if it starts with a digit."""
    name = "_".join(plain_words(text.casefold()))[:LONGEST_NAME]
    return name if name.isidentifier() else f"{prefix}_{name}".rstrip("_")


def known_direction(text: str) -> str | None:
    return _DIRECTION_OF.get("".join(plain_words(without_prefix(text).casefold())))


@lru_cache(maxsize=1024)
def direction_name(text: str) -> str:
    """One name for "NB" and "Northbound"; "direction_0" for "0". A blank stays blank."""
    return text and (known_direction(text) or identifier(id_key(text), "direction"))


def natural_order(text: str) -> list[tuple[int, str]]:
    """A sort key that puts "9" before "10"."""
    parts = re.findall(r"[0-9]+|[^0-9]+", text.casefold())
    return [(len(part), part) if part.isdigit() else (10**9, part) for part in parts]


def folder_names(routes: Iterable[str]) -> dict[str, str]:
    """A different folder for each route, whose name is safe on any file system."""
    names: dict[str, str] = {}
    taken: set[str] = set()
    for route in routes:
        stem = re.sub(r"[^\w-]+", "_", route)[:LONGEST_NAME].strip("_-") or "route"
        if _RESERVED_ON_WINDOWS.fullmatch(stem):
            stem = f"route_{stem}"
        name, copy = stem, 1
        while name.casefold() in taken:
            copy += 1
            name = f"{stem}_{copy}"
        taken.add(name.casefold())
        names[route] = name
    return names


def listed(names: Iterable[str], most: int = 12) -> str:
    """A list for a message, cut short if it is long."""
    shown = [name[:LONGEST_NAME] for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if shown[most:] else "")
