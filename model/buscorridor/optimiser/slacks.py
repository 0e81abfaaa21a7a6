"""Letting limits and constraints give way, at a price. The physics never does."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from buscorridor.optimiser.building import Built, Imposed
from buscorridor.solvers.residuals import Values


def able_to_give(built: Built) -> list[Imposed]:
    return [
        limit
        for limit in built.imposed
        if limit.can_give and limit.rows and all(row.active for row in limit.rows)
    ]


def _size(limit: Imposed) -> float:
    bounds = [abs(bound) for row in limit.rows for bound in (row.lb, row.ub) if bound]
    return float(max([1.0, *(bounds or [abs(Values().of(row.body)) for row in limit.rows])]))


@contextmanager
def with_slacks(
    built: Built, soft: Sequence[Imposed], price: float, ignored: Sequence[Imposed] = ()
) -> Iterator[Any]:
    """While open, a soft limit may be broken, for `block.price` times the share that it gives."""
    m = built.model
    set_aside = [row for limit in (*soft, *ignored) for row in limit.rows]
    set_aside += m.component_data_objects(pyo.Objective, active=True)
    block = pyo.Block(concrete=True)
    m.add_component(unique_component_name(m, "slacks"), block)
    try:
        block.give = pyo.Var(range(len(soft)), bounds=(0, None), initialize=1.0)
        block.price = pyo.Param(mutable=True, initialize=price)
        block.rows = pyo.ConstraintList()
        for give, limit in zip(block.give.values(), soft, strict=True):
            slack, factor = _size(limit) * give, 1 + give
            for row in limit.rows:
                if (low := row.lb) is not None:
                    block.rows.add(row.body >= (low / factor if limit.on_density else low - slack))
                if (high := row.ub) is not None:
                    block.rows.add(
                        row.body <= (high * factor if limit.on_density else high + slack)
                    )
        penalty = block.price * pyo.quicksum(block.give.values())
        block.objective = pyo.Objective(expr=built.service.weighted.item() + penalty)
        for component in set_aside:
            component.deactivate()
        yield block
    finally:
        m.del_component(block)
        for component in set_aside:
            component.activate()
