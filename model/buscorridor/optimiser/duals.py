"""What a solved model's duals say: each limit's shadow price, and the prices that steer a plan."""

from dataclasses import replace
from typing import Any

import numpy as np

from buscorridor.constraints.checking import Check
from buscorridor.corridor.maths import Num, column
from buscorridor.costing.prices import Prices, own_prices, prices_of
from buscorridor.optimiser.building import Built, Imposed
from buscorridor.programme.declaring import limits_of
from buscorridor.programme.service import Service
from buscorridor.results.design import LimitReport
from buscorridor.results.filling import places_of


def limit_report(imposed: Imposed, check: Check, duals: Any) -> LimitReport:
    """Return where a limit binds, by its check, and its shadow price, by its rows' duals."""
    price = 0.0
    for row in imposed.rows if check.binding else ():
        # A metre more of spacing is density² / 1000 fewer stops a km.
        per_unit = row.body.value**2 / 1000 if imposed.on_density else 1.0
        price += abs(duals.get(row, 0.0)) * per_unit
    return LimitReport(
        name=imposed.name,
        rule=check.rule,
        kind=imposed.kind,
        binding=check.binding,
        shadow_price=price if len(duals) else None,
        where=places_of(check),
    )


def marginal_prices(built: Built, service: Service) -> Prices:
    """The slopes of the Lagrangian: the objective, with every route-wide row at its dual."""
    m = built.model
    if not len(m.dual):
        return own_prices(service)

    def lagrangian(s: Service) -> Num:
        value = s.weighted
        for key, (_, definition) in built.copies.items():
            value = value + m.dual.get(definition, 0.0) * s.quantity(key)[..., None]
        for name, limit in limits_of(s.corridor, real_stops=False).items():
            if limit.by in ("day", "period"):
                left, _, right = limit.inequality(s)
                rows, index = m.component(name), m.periods if limit.by == "period" else [None]
                rows = {} if rows is None else rows  # A user may have deleted the limit.
                duals = column(m.dual.get(rows[i], 0.0) if i in rows else 0.0 for i in index)
                value = value - np.nan_to_num(duals * (left - right)).sum(axis=-2, keepdims=True)
        return value

    return prices_of(replace(service, given=built.solved_decisions()), lagrangian)
