"""The words of a name, as data/words.toml knows them in five languages."""

import re
import unicodedata
from functools import lru_cache

from buscorridor.files import shipped
from buscorridor.files.tables import words

WORDS = shipped.read("words.toml")
MISSING = set(WORDS["missing"])
PATTERNS = {name: re.compile(text, re.VERBOSE) for name, text in WORDS["patterns"].items()}
ROLES = {group: roles.split() for group, roles in WORDS["role_groups"].items()}
LOOSE = 100
"""Added to the rank of a name that has words which are not known."""

_TOKEN_OF = {
    word: token
    for language in WORDS["words"].values()
    for token, synonyms in language.items()
    for word in (token, *synonyms.split())
} | dict.fromkeys(WORDS["fillers"].split(), "")
_PHRASE = re.compile(rf"\b({'|'.join(WORDS['phrases'])})\b")


def word_set(text: str) -> set[str]:
    return {word for name in text.split() for word in WORDS["sets"].get(name, name).split()}


_RULES = {
    role: [tuple(map(word_set, rule.partition("|")[::2])) for rule in rules]
    for role, rules in WORDS["roles"].items()
}
_KNOWN = {*_TOKEN_OF, *WORDS["others"].split()}.union(
    *(needed for rules in _RULES.values() for needed, _ in rules)
)


@lru_cache(maxsize=2**16)
def plain_words(text: str) -> tuple[str, ...]:
    """Lower-case words without accents."""
    return words(re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text)))


def phrased(name: str) -> list[str]:
    """The name's words, with one for each phrase such as "on board"."""
    text = " ".join(plain_words(re.sub("#|(?<=[nN])[°º]", " number ", name)))
    return _PHRASE.sub(lambda phrase: WORDS["phrases"][phrase[0]], text).split()


@lru_cache(maxsize=4096)
def tokens(name: str) -> frozenset[str]:
    """The name's words, with one word standing for each set of synonyms."""
    parts = (part for word in phrased(name) for part in _unglued(word) or (word,))
    return frozenset(_TOKEN_OF.get(part, part) for part in parts) - {""}


def _unglued(word: str, most: int = 3) -> tuple[str, ...]:
    """A word such as "stopid" or "linienname" as known ones; none if it cannot be split so."""
    if word in _KNOWN:
        return (word,)
    for cut in range(min(len(word) - 2, 15), 1, -1) if most > 1 else ():
        if word[:cut] in _KNOWN and (rest := _unglued(word[cut:], most - 1)):
            parts = (word[:cut], *rest)
            return parts if all(_TOKEN_OF.get(part, part) for part in parts) else ()
    return ()


@lru_cache(maxsize=2**14)
def rank(name: str, role: str) -> int | None:
    """How surely a column's name says that it has the role: lower is surer, and None is no."""
    found = tokens(name)
    ranks = [
        number + LOOSE * bool(extra)
        for number, (needed, allowed) in enumerate(_RULES[role])
        for extra in [found - needed - allowed]
        if needed <= found and (not extra or ("*" in allowed and not extra & _KNOWN))
    ]
    return min(ranks, default=None)


def many_days_in(name: str) -> str | None:
    """The word, such as "monthly", by which a name speaks of more than a day."""
    found = PATTERNS["many_days"].search(" ".join(plain_words(name.replace("/", " per "))))
    return found[0] if found else None
