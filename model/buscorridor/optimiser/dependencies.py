"""Which components a Pyomo expression depends on.

Pyomo's own walkers expand a named expression at every use. These visit each one once, which keeps
them quick on a model whose long sums are shared, and safe on one that refers to itself.
"""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pyomo.core.expr import native_types

from buscorridor.errors import InputError

Components = dict[int, Any]
"""Entries of components, by their `id`."""


def named_in(*expressions: Any) -> Components:
    """Return the variables, parameters and named expressions that the expressions name directly."""
    found: Components = {}
    seen, pending = set(), list(expressions)
    while pending:
        node = pending.pop()
        if type(node) in native_types or id(node) in seen:
            continue
        seen.add(id(node))
        if node.is_expression_type() and not node.is_named_expression_type():
            pending.extend(node.args)
        elif node.is_component_type():
            found[id(node)] = node
    return found


def reached_from(expressions: Iterable[Any]) -> Components:
    """Return all that the expressions depend on, through any depth of named expressions.

    Raises InputError if a named expression depends on itself.
    """
    reached = named_in(*expressions)
    parts: dict[int, Components] = {}
    pending = list(reached.values())
    while pending:
        node = pending.pop()
        if node.is_named_expression_type() and id(node) not in parts:
            parts[id(node)] = named_in(node.arg(0))
            reached |= parts[id(node)]
            pending.extend(parts[id(node)].values())
    try:
        TopologicalSorter(parts).prepare()
    except CycleError as error:
        circle = [reached[each].name for each in reversed(error.args[1])]
        raise InputError(
            f"'{circle[0]}' is defined in terms of itself: {' → '.join(circle)}. To build on an "
            "expression's old formula, write its `.expr`, as in `x.expr = 2 * x.expr`."
        ) from None
    return reached
