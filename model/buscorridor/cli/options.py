"""Arguments that several commands take, and the reading of KEY=VALUE."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from buscorridor.errors import InputError

Words = list[str] | None
ScenarioFile = Annotated[
    Path | None,
    Argument(
        help="A scenario, its folder, or a result.json. Without one, the Yaan case.",
        show_default=False,
    ),
]
Json = Annotated[bool, Option("--json", help="Print only the result, as JSON.")]
Detail = Annotated[
    bool, Option("--detail", help="Add the programme, shadow prices and assumptions.")
]


def pairs(flag: str, words: Words, example: str, *, last_wins: bool = False) -> dict[str, str]:
    found: dict[str, str] = {}
    for word in words or ():
        name, equals, value = (part.strip() for part in word.partition("="))
        if not name or not equals:
            raise InputError(f"{flag} {word}: write it as in {flag} {example}.")
        if found.get(name, value) != value and not last_wins:
            raise InputError(f"{flag}: {name} is given twice, as {found[name]} and as {value}.")
        found[name] = value
    return found


def number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag}: '{text}' is not a number.") from None
