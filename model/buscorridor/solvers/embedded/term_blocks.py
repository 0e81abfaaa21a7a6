"""Sorting the terms of Pyomo expressions into blocks of one shape.

A model built from indexed rules has thousands of terms, but only a few shapes. Terms are walked
in step, a column of nodes at a time, so that the work for each node is done in C. Where the nodes
of a column differ in kind, the terms are split and each part is walked again. A column that was
met before is not walked twice.

Each expression is a row: a sum of terms. A long sum inside a term becomes a row of its own, which
the term reads as it would a variable. So every term has few inputs.
"""

import hashlib
import pickle
from collections.abc import Hashable, Iterable, Sequence
from itertools import chain
from operator import attrgetter, is_, methodcaller
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyomo.core import expr as pe
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.base import NPV_Mixin

from buscorridor.errors import SolverError
from buscorridor.solvers.standard_form import value_of

LONG_SUM = 12
LONG_SUM_ALONE = 4
"""A sum with no others beside it is made a row sooner, so that its terms are walked in step."""
FEW_NODES = 50
LITERALS = (-1, 0, 0.5, 1, 2, 3)
"""CasADi simplifies with these. Other numbers are data, so that more models share a shape."""
Indices = NDArray[np.intp]

OPERATIONS = (
    (pe.SumExpression, "sum"),
    (pe.ProductExpression, "product"),
    (pe.DivisionExpression, "division"),
    (pe.PowExpression, "power"),
    (pe.NegationExpression, "negation"),
    (pe.UnaryFunctionExpression, "function"),
    (numeric_expr.MaxExpression, "max"),
    (numeric_expr.MinExpression, "min"),
    (pe.Expr_ifExpression, "if"),
    (pe.InequalityExpression, "inequality"),
    (pe.EqualityExpression, "equality"),
    (pe.RangedExpression, "range"),
)
ARGS = attrgetter("args")


class Step(NamedTuple):
    """One node of a shape, for all its terms.

    `reads` is an operation's earlier steps, a literal's value, or a leaf's index for each term:
    of a variable, a datum or a row. `level` is above that of any row beneath it.
    """

    kind: str
    reads: Any
    level: int


class Block(NamedTuple):
    """Terms of one shape: its last step, and the row that each term adds to."""

    step: int
    rows: Indices


class UntranslatableError(SolverError):
    """An expression holds something that has no counterpart in CasADi."""


class _MixedShapes(Exception):
    def __init__(self, labels: Iterable[Hashable]) -> None:
        self.labels = list(labels)


def _same(labels: list[Any]) -> Any:
    if labels.count(labels[0]) != len(labels):
        raise _MixedShapes(labels)
    return labels[0]


def _kind_of(node: Any) -> str:
    if node is None:
        raise UntranslatableError("It uses a named Expression that was never given a value.")
    if not hasattr(node, "is_expression_type"):
        return "number"
    if node.is_named_expression_type():
        return "named"
    if node.is_variable_type():
        return "variable"
    if not node.is_expression_type():
        return "datum"
    for base, kind in OPERATIONS:
        if isinstance(node, base):
            return kind
    if isinstance(node, NPV_Mixin):
        return "datum"
    if isinstance(node, pe.ExternalFunctionExpression):
        raise UntranslatableError("It calls an external function. Use a solver's executable.")
    raise UntranslatableError(f"It holds a {type(node).__name__}. State it with arithmetic.")


def _are_few_constants(nodes: Sequence[Any]) -> bool:
    """Arithmetic on parameters alone is then cheaper to evaluate than to translate."""
    if not isinstance(nodes[0], NPV_Mixin):
        return False
    distinct = dict(zip(map(id, nodes), nodes, strict=True)).values()
    return len(distinct) <= FEW_NODES and all(isinstance(n, NPV_Mixin) for n in distinct)


def _is_a_row(lone_sum: Any) -> bool:
    """Return whether a sum is long, or has terms that begin alike, as those of the periods do."""
    terms = lone_sum.args
    if len(terms) > LONG_SUM_ALONE:
        return True
    starts = {(type(term), *map(type, getattr(term, "args", ()))) for term in terms}
    return len(terms) > 1 and len(starts) == 1 and isinstance(terms[0], pe.ProductExpression)


class Register:
    """Numbers distinct objects in the order met."""

    def __init__(self) -> None:
        self.items: list[Any] = []
        self.position: dict[int, int] = {}

    def add(self, objects: Sequence[Any]) -> Indices:
        ids = list(map(id, objects))
        new = {k: item for k, item in zip(ids, objects, strict=True) if k not in self.position}
        self.position.update(zip(new, range(len(self.items), 1 << 62), strict=False))
        self.items += new.values()
        return np.array(list(map(self.position.__getitem__, ids)), dtype=np.intp)


class TermBlocks:
    """Expressions as blocks of terms. `outputs` holds the row of each expression."""

    def __init__(self, expressions: Sequence[Any]) -> None:
        self.variables, self.data, self.rows = Register(), Register(), Register()
        self.steps: list[Step] = []
        self.blocks: list[Block] = []
        self.row_level: dict[int, int] = {}
        self._kinds: dict[type, str] = {}
        self._seen: dict[tuple[int, int, int], list[tuple[Sequence[Any], int]]] = {}
        self.outputs = self.rows.add(expressions)
        short, long = list[int](), list[int]()
        for row, expression in enumerate(self.rows.items):
            is_long = (
                isinstance(expression, pe.SumExpression) and expression.nargs() > LONG_SUM_ALONE
            )
            (long if is_long else short).append(row)
        if long:
            self._add_long_rows(long)
        if short:
            for block in self._sort([self.rows.items[row] for row in short], np.array(short)):
                self.blocks.append(block)
                self.row_level |= dict.fromkeys(block.rows.tolist(), self.steps[block.step].level)
        self._seen.clear()

    def shape(self) -> bytes:
        """A digest of all that the derivatives depend on: not the variables or the data."""
        sizes = [len(own.items) for own in (self.variables, self.data, self.rows)]
        whole = sizes, self.steps, self.blocks, self.row_level, self.outputs
        return hashlib.sha256(pickle.dumps(whole)).digest()

    def data_values(self) -> list[float]:
        """Return the present value of each datum, or raise InputError if one has none."""
        return list(map(value_of, self.data.items))

    def _add_long_rows(self, rows: Sequence[int]) -> int:
        """Their level. Sums that are met side by side, as a model's periods are, share blocks."""
        if new := [row for row in dict.fromkeys(rows) if row not in self.row_level]:
            sums = [self.rows.items[row].args for row in new]
            blocks = self._sort(list(chain(*sums)), np.repeat(new, list(map(len, sums))))
            if not self.row_level.keys().isdisjoint(new):  # One of them is inside another.
                return self._add_long_rows(rows)
            self.blocks += blocks
            self.row_level |= dict.fromkeys(new, max(self.steps[b.step].level for b in blocks))
        return max(map(self.row_level.__getitem__, rows))

    def _sort(self, terms: Sequence[Any], rows: Indices) -> list[Block]:
        try:
            return [Block(self._visit(terms), rows)]
        except _MixedShapes as mixed:
            codes = {label: code for code, label in enumerate(dict.fromkeys(mixed.labels))}
            coded = np.array(list(map(codes.__getitem__, mixed.labels)))
        parts = [np.flatnonzero(coded == code) for code in codes.values()]
        return [
            block
            for part in parts
            for block in self._sort(list(map(terms.__getitem__, part.tolist())), rows[part])
        ]

    def _visit(self, nodes: Sequence[Any]) -> int:
        alike = self._seen.setdefault((id(nodes[0]), id(nodes[-1]), len(nodes)), [])
        for earlier, step in alike:
            if all(map(is_, nodes, earlier)):
                return step
        self.steps.append(self._step(nodes))
        alike.append((nodes, len(self.steps) - 1))
        return len(self.steps) - 1

    def _kind(self, nodes: Sequence[Any]) -> str:
        types = list(map(type, nodes))
        distinct = set(types)
        for new in distinct - self._kinds.keys():
            self._kinds[new] = _kind_of(nodes[types.index(new)])
        if len({self._kinds[each] for each in distinct}) > 1:
            raise _MixedShapes(map(self._kinds.__getitem__, types))
        return self._kinds[types[0]]

    def _step(self, nodes: Sequence[Any]) -> Step:
        kind = self._kind(nodes)
        if kind == "number" and nodes.count(nodes[0]) == len(nodes):
            if nodes[0] in LITERALS:
                return Step("literal", float(nodes[0]), 0)
            nodes = nodes[:1]
        if kind in ("number", "datum") or _are_few_constants(nodes):
            return Step("datum", self.data.add(nodes), 0)
        if kind == "variable":
            return Step(kind, self.variables.add(nodes), 0)
        if kind == "function":
            kind = _same(list(map(methodcaller("getname"), nodes)))
        elif kind == "inequality" and _same(list(map(attrgetter("strict"), nodes))):
            kind = "strict_inequality"
        elif kind == "range":
            strict = _same(list(map(attrgetter("strict"), nodes)))
            kind = "range " + " ".join("<" if side else "<=" for side in strict)
        elif kind in ("sum", "max", "min"):
            sizes = list(map(methodcaller("nargs"), nodes))
            if kind == "sum" and (min(sizes) > LONG_SUM if nodes[1:] else _is_a_row(nodes[0])):
                rows = self.rows.add(nodes)
                return Step("row", rows, 1 + self._add_long_rows(rows.tolist()))
            _same(sizes)
        reads = list(map(self._visit, zip(*map(ARGS, nodes), strict=True)))
        return Step(kind, reads, max((self.steps[step].level for step in reads), default=0))
