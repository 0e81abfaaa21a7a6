"""CasADi functions for a programme's values and derivatives, from its blocks of terms.

Each block is evaluated as one vector. Its operations act element by element, so one reverse sweep
gives the derivatives of all its terms, and their places in the Jacobian and Hessian are known
from the leaves. CasADi's own sparsity detection and colouring are not used: they grow faster than
the model where, as here, a Jacobian has both dense rows and dense columns.

Variables and rows share one numbering: the variables first.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from buscorridor.solvers.embedded.term_blocks import Block, Indices, TermBlocks


def _binary(code: int) -> Callable[..., Any]:
    """CasADi's operators take ten times as long, as they try its other matrix types first."""
    return lambda *parts: reduce(partial(ca.MX.binary, code), parts) if parts else ca.MX(0)


_add = _binary(ca.OP_ADD)
OPERATIONS: dict[str, Callable[..., Any]] = {
    "named": lambda inner: inner,
    "sum": _add,
    "product": _binary(ca.OP_MUL),
    "division": _binary(ca.OP_DIV),
    "power": _binary(ca.OP_POW),
    "negation": partial(ca.MX.unary, ca.OP_NEG),
    "abs": ca.fabs,
    "max": _binary(ca.OP_FMAX),
    "min": _binary(ca.OP_FMIN),
    "inequality": _binary(ca.OP_LE),
    "strict_inequality": _binary(ca.OP_LT),
    "equality": _binary(ca.OP_EQ),
    "range <= <=": lambda lower, body, upper: (lower <= body) * (body <= upper),
    "range <= <": lambda lower, body, upper: (lower <= body) * (body < upper),
    "range < <=": lambda lower, body, upper: (lower < body) * (body <= upper),
    "range < <": lambda lower, body, upper: (lower < body) * (body < upper),
}


class Functions(NamedTuple):
    problem: dict[str, Any]
    derivatives: dict[str, Any]
    """As options of `casadi.nlpsol`."""


class _Entries(NamedTuple):
    """Values to be added into a matrix at these rows and columns."""

    values: Any
    rows: Indices
    columns: Indices


def _is_constant(at: Indices) -> bool:
    return len(at) == 1 or bool((at == at[0]).all())


def _dense(value: Any) -> Any:
    return value if value.is_dense() else ca.densify(value)


def _gather(vector: Any, at: Indices) -> Any:
    """The entries at some positions; a scalar, which broadcasts, if they are all one."""
    return vector[int(at[0])] if _is_constant(at) else vector[at.tolist()]


def _spread(value: Any, length: int) -> Any:
    return value if value.numel() == length else ca.repmat(value, length, 1)


def _distinct(at: Indices) -> Indices:
    """As `np.unique`, whose hashing is many times slower than this sort."""
    ordered = np.sort(at)
    return ordered[np.diff(ordered, prepend=-1) > 0]


def _scatter(parts: list[tuple[Any, Indices]], size: int) -> Any:
    """A dense vector, with each part's values added in at their positions."""
    if not parts:
        return ca.MX.zeros(size)
    values = _dense(ca.vertcat(*(part for part, _ in parts)))
    at = np.concatenate([positions for _, positions in parts])
    if len(at) == size and np.bincount(at, minlength=size).all():
        return _spread(_gather(values, np.argsort(at)), size)
    pattern = ca.Sparsity(size, len(at), list(range(len(at) + 1)), at.tolist())
    return _dense(ca.mtimes(ca.DM(pattern, 1.0), values))


def _condensed(values: Any, at: Indices) -> tuple[Any, Indices]:
    return (ca.sum1(values), at[:1]) if len(at) > 1 and _is_constant(at) else (values, at)


def _matrix(entries: list[_Entries], height: int, width: int) -> Any:
    """A sparse matrix, with values at the same place added up."""
    if not entries:
        return ca.MX(height, width)
    by_place: dict[bytes, tuple[Any, Indices]] = {}
    for values, rows, columns in entries:
        at = columns * height + rows
        earlier = by_place.get(at.tobytes())
        by_place[at.tobytes()] = _add(values, earlier[0]) if earlier else values, at
    parts = [_condensed(*part) for part in by_place.values()]
    filled = _distinct(np.concatenate([at for _, at in parts]))
    nonzeros = _scatter([(v, np.searchsorted(filled, at)) for v, at in parts], len(filled))
    starts = np.searchsorted(filled, np.arange(width + 1) * height)
    pattern = ca.Sparsity(height, width, starts.tolist(), (filled % height).tolist())
    return ca.sparsity_cast(nonzeros, pattern)


class _Graph:
    """Columns of variables and of rows stand as symbols until `resolved` puts in their values."""

    def __init__(self, source: TermBlocks) -> None:
        self.source, self.width = source, len(source.variables.items)
        self.x, self.p = ca.MX.sym("x", self.width), ca.MX.sym("p", len(source.data.items))
        self.symbols: list[Any] = []
        self.definitions: list[Any] = []
        self.leaves: dict[int, tuple[Any, Indices]] = {}
        self.expressions: dict[int, Any] = {}
        self.leaves_under: dict[int, frozenset[int]] = {}
        self.blocks_of: dict[int, list[int]] = defaultdict(list)
        for number, block in enumerate(source.blocks):
            for row in set(block.rows.tolist()):
                self.blocks_of[row].append(number)

    def stand_in(self, definition: Any) -> Any:
        self.symbols.append(ca.MX.sym("stand_in", definition.numel()))
        self.definitions.append(_dense(definition))
        return self.symbols[-1]

    def resolved(self, expressions: list[Any]) -> list[Any]:
        _, resolved = ca.substitute_inplace(self.symbols, self.definitions, expressions, False)
        return list(resolved)

    def expression(self, step: int) -> Any:
        if step not in self.expressions:
            self.leaves_under[step] = frozenset()
            self.expressions[step] = self._build(step)
        return self.expressions[step]

    def _build(self, step: int) -> Any:
        kind, reads, _ = self.source.steps[step]
        if kind == "literal":
            return ca.MX(reads)
        if kind == "datum":
            return _gather(self.p, reads)
        if kind in ("variable", "row"):
            is_row = kind == "row"
            value = self.values(reads) if is_row else _spread(_gather(self.x, reads), len(reads))
            self.leaves[step] = self.stand_in(value), reads + self.width * is_row
            self.leaves_under[step] = frozenset([step])
            return self.leaves[step][0]
        arguments = list(map(self.expression, reads))
        self.leaves_under[step] = frozenset().union(*map(self.leaves_under.__getitem__, reads))
        if kind == "if":
            holds = arguments[0]
            return self._branch(holds, reads[1]) + self._branch(ca.logic_not(holds), reads[2])
        return (OPERATIONS.get(kind) or getattr(ca, kind))(*arguments)

    def _branch(self, is_taken: Any, step: int) -> Any:
        """Return one branch of an Expr_if, which is zero for the terms that do not take it.

        The branch may be undefined there, as a square root of a negative number is. Masking its
        leaves as well as its value keeps that NaN out of the derivatives.
        """
        leaves = [self.leaves[leaf][0] for leaf in sorted(self.leaves_under[step])]
        masked = [ca.MX.binary(ca.OP_IF_ELSE_ZERO, is_taken, leaf) for leaf in leaves]
        (branch,) = ca.substitute([self.expressions[step]], leaves, masked)
        return ca.MX.binary(ca.OP_IF_ELSE_ZERO, is_taken, branch)

    def terms(self, block: Block) -> Any:
        return _spread(self.expression(block.step), len(block.rows))

    def blocks(self, rows: Indices) -> Iterator[tuple[Block, Indices]]:
        """The blocks that make up some distinct rows, and each term's position among those rows."""
        position = np.full(len(self.source.rows.items), len(rows))
        position[rows] = np.arange(len(rows))
        for number in sorted({number for row in rows.tolist() for number in self.blocks_of[row]}):
            yield self.source.blocks[number], position[self.source.blocks[number].rows]

    def values(self, rows: Indices) -> Any:
        distinct, order = np.unique(rows, return_inverse=True)
        parts = [_condensed(self.terms(block), at) for block, at in self.blocks(distinct)]
        if len(rows) == 1 and all(not at.any() for _, at in parts):
            return _add(*(values for values, _ in parts))
        return _spread(_gather(_scatter(parts, len(distinct) + 1), order), len(rows))

    def partials(
        self, expressions: list[Any], leaves: Iterable[int], weights: list[Any] | None = None
    ) -> Iterator[tuple[int, Any]]:
        """The derivative of the expressions' weighted sum, in each leaf that it depends on."""
        if steps := sorted(leaves):
            symbols = [self.leaves[step][0] for step in steps]
            seeds = weights or [ca.MX.ones(each.shape) for each in expressions]
            (found,) = ca.reverse(expressions, symbols, [seeds])
            yield from ((s, d) for s, d in zip(steps, found, strict=True) if not d.is_zero())

    def jacobian(self, rows: Indices) -> Any:
        distinct, order = np.unique(rows, return_inverse=True)
        entries = [
            _Entries(slope, at, self.leaves[leaf][1])
            for block, at in self.blocks(distinct)
            for leaf, slope in self.partials([self.terms(block)], self.leaves_under[block.step])
        ]
        # The last row takes the terms of rows that were not asked for.
        matrix = self.in_variables(_matrix(entries, len(distinct) + 1, self.numbers))
        return matrix[order.tolist(), :]

    @property
    def numbers(self) -> int:
        return self.width + len(self.source.rows.items)

    def in_variables(self, matrix: Any) -> Any:
        """The chain rule: columns for rows are carried down to the variables."""
        read = np.flatnonzero(np.diff(matrix.sparsity().colind()[self.width :]))
        direct = matrix[:, : self.width]
        if not len(read):
            return direct
        return direct + ca.mtimes(matrix[:, (self.width + read).tolist()], self.jacobian(read))

    def weighted_slopes(
        self, rows: Indices, weights: Any
    ) -> Iterator[tuple[int, Any, frozenset[int]]]:
        """Level by level downwards, the derivative of Σ weight × row in each leaf of that level."""
        pending = [(weights, rows)]
        for level in sorted(set(self.source.row_level.values()), reverse=True):
            reached = _distinct(np.concatenate([at for _, at in pending]))
            own = np.array([row for row in reached.tolist() if self.source.row_level[row] == level])
            if not len(own):
                continue
            weight = self.stand_in(_scatter(pending, len(self.source.rows.items)))
            blocks = [block for block, _ in self.blocks(own)]
            terms = list(map(self.terms, blocks))
            seeds = [_spread(_gather(weight, block.rows), len(block.rows)) for block in blocks]
            together: dict[int, frozenset[int]] = defaultdict(frozenset)
            for block in blocks:
                for leaf in (leaves := self.leaves_under[block.step]):
                    together[leaf] |= leaves
            for leaf, slope in self.partials(terms, together, seeds):
                yield leaf, slope, together[leaf]
                if (numbers := self.leaves[leaf][1])[0] >= self.width:
                    pending.append((slope, numbers - self.width))

    def gradient(self, row: Indices) -> Any:
        slopes = [
            (slope, self.leaves[leaf][1]) for leaf, slope, _ in self.weighted_slopes(row, ca.MX(1))
        ]
        return _scatter([_condensed(*s) for s in slopes if s[1][0] < self.width], self.width)

    def hessian(self, rows: Indices, weights: Any) -> Any:
        entries = []
        for leaf, slope, others in self.weighted_slopes(rows, weights):
            for other, curve in self.partials([slope], (s for s in others if s >= leaf)):
                at = self.leaves[leaf][1], self.leaves[other][1]
                entries.append(_Entries(curve, *at))
                if other != leaf:
                    entries.append(_Entries(curve, *at[::-1]))
        return ca.triu(
            self.in_variables(self.in_variables(_matrix(entries, self.numbers, self.numbers)).T)
        )


def functions_of(source: TermBlocks) -> Functions:
    """The first expression is the objective, and the others are the constraints' bodies."""
    graph, outputs = _Graph(source), source.outputs
    x, p, constrained = graph.x, graph.p, len(outputs) > 1
    weights = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", len(outputs) - 1)
    f, g, gradient, jacobian, hessian = graph.resolved(
        [
            graph.values(outputs[:1]),
            graph.values(outputs[1:]) if constrained else ca.MX(0, 1),
            graph.gradient(outputs[:1]),
            graph.jacobian(outputs[1:]) if constrained else ca.MX(0, graph.width),
            graph.hessian(outputs, ca.vertcat(*weights)),
        ]
    )
    # The interface asks for a value beside each first derivative, and never reads it.
    unread_f, unread_g = ca.MX.zeros(f.shape), ca.MX.zeros(g.shape)
    return Functions(
        {"x": x, "p": p, "f": _dense(f), "g": _dense(g)},
        {
            "grad_f": ca.Function("nlp_grad_f", [x, p], [unread_f, _dense(gradient)]),
            "jac_g": ca.Function("nlp_jac_g", [x, p], [unread_g, jacobian]),
            "hess_lag": ca.Function("nlp_hess_l", [x, p, *weights], [hessian]),
        },
    )
