"""A parsed constraint's arithmetic, which evaluates on numbers, arrays or Pyomo expressions."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from buscorridor.corridor.maths import Num, add_up, apply, larger
from buscorridor.programme.quantities import NAMES

Index = Mapping[str, str]
"""A label for each kind of index, such as {"period": "peak"}."""
Labels = Mapping[str, Sequence[str]]
Lookup = Callable[["Quantity", tuple[str, ...]], Num]

FUNCTIONS = ("sqrt", "exp", "log")
EXTREMES = ("max", "min")
OPERATORS: dict[str, Callable[..., Num]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "negate": operator.neg,
    "max": lambda *values: reduce(larger, values),
    "min": lambda *values: -reduce(larger, map(operator.neg, values)),
}


@dataclass(frozen=True)
class Quantity:
    name: str
    fixed: Index
    current: bool


@dataclass(frozen=True)
class Arithmetic:
    symbol: str
    arguments: tuple[Term, ...]
    over: tuple[Index, ...] = ({},)
    """The indices that a sum adds up, or over which the most or the least of one term is taken."""

    @property
    def closes_indices(self) -> bool:
        return self.over != ({},)


Term = float | Quantity | Arithmetic


def evaluate(term: Term, lookup: Lookup, at: Index) -> Num:
    """The term's value, with `at` standing in for each index that its names leave open."""
    if isinstance(term, Quantity):
        index = {**at, **term.fixed}
        return lookup(term, (term.name, *(index[kind] for kind in NAMES[term.name].indices)))
    if isinstance(term, Arithmetic):
        indices = [{**at, **each} for each in term.over]
        values = [evaluate(part, lookup, index) for index in indices for part in term.arguments]
        return add_up(values) if term.symbol == "sum" else operate(term.symbol, values)
    return term


def operate(symbol: str, values: Sequence[Num]) -> Num:
    """Arithmetic in which a division by zero gives NumPy's inf or nan, and raises nothing."""
    if all(isinstance(value, int | float) for value in values):
        values = [np.float64(value) for value in values]
    with np.errstate(all="ignore"):
        result = apply(symbol, values[0]) if symbol in FUNCTIONS else OPERATORS[symbol](*values)
    return float(result) if isinstance(result, np.floating) else result


def parts_of(*terms: Term) -> Iterator[Term]:
    """The terms, and every term within them."""
    for term in terms:
        yield term
        if isinstance(term, Arithmetic):
            yield from parts_of(*term.arguments)


def quantities_in(*terms: Term) -> list[Quantity]:
    return [part for part in parts_of(*terms) if isinstance(part, Quantity)]


def has_sum(*terms: Term) -> bool:
    return any(isinstance(part, Arithmetic) and part.symbol == "sum" for part in parts_of(*terms))


def closes_indices(term: Term) -> bool:
    """Return whether the term, or any within it, runs over an index."""
    return any(isinstance(part, Arithmetic) and part.closes_indices for part in parts_of(term))


def size_of(term: Term) -> int:
    """How many names and numbers it comes to, once its sums are written out."""
    return len(term.over) * sum(map(size_of, term.arguments)) if isinstance(term, Arithmetic) else 1


def open_indices(term: Term) -> set[str]:
    """The kinds of index that its names leave open, and that nothing in it runs over."""
    if isinstance(term, Arithmetic) and not term.closes_indices:
        return set().union(*map(open_indices, term.arguments))
    return set(NAMES[term.name].indices) - set(term.fixed) if isinstance(term, Quantity) else set()


def every_index(kinds: set[str], labels: Labels) -> tuple[Index, ...]:
    order = sorted(kinds)
    choices = itertools.product(*(labels[kind] for kind in order))
    return tuple(dict(zip(order, choice, strict=True)) for choice in choices)
