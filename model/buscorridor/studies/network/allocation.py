"""One choice for each route and period, at the least cost that meets the total."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pyomo.environ as pyo

from buscorridor.solvers.linear import solve_linear
from buscorridor.studies.network.menus import Menu, Pick


def allocation_model(menus: Mapping[str, Menu]) -> Any:
    """Indices: r is a route, s a layout of its stops, g a group (a period), and c a choice."""
    groups = {
        (r, s, g): group
        for r, menu in menus.items()
        for s, (_, own) in enumerate(menu.layouts)
        for g, group in enumerate(own)
    }
    choices = {(*at, c): choice for at, group in groups.items() for c, choice in enumerate(group)}

    m = pyo.ConcreteModel()
    m.routes = pyo.Set(initialize=list(menus))
    m.layouts = pyo.Set(dimen=2, initialize=[(r, s) for r, s, g in groups if g == 0])
    m.periods = pyo.Set(dimen=2, initialize=[(r, g) for r, s, g in groups if s == 0])

    m.runs = pyo.Var(list(choices), domain=pyo.Binary)
    m.serves = pyo.Var(m.layouts, bounds=(0, 1))
    m.fleet = pyo.Var(m.routes, domain=pyo.NonNegativeReals)

    m.cost = pyo.Objective(
        expr=sum(choice.cost * m.runs[at] for at, choice in choices.items())
        + sum(menus[r].bus_cost * m.fleet[r] for r in menus)
    )
    m.use = pyo.Expression(
        expr=sum(choice.use * m.runs[at] for at, choice in choices.items())
        + sum(menus[r].bus_use * m.fleet[r] for r in menus)
    )

    @m.Constraint(m.routes)
    def one_layout(m: Any, r: str) -> Any:
        return sum(m.serves[r, s] for s in range(len(menus[r].layouts))) == 1

    @m.Constraint(list(groups))
    def one_headway(m: Any, r: str, s: int, g: int) -> Any:
        return sum(m.runs[r, s, g, c] for c in range(len(groups[r, s, g]))) == m.serves[r, s]

    @m.Constraint(m.periods)
    def fleet_size(m: Any, r: str, g: int) -> Any:
        return m.fleet[r] >= sum(
            choice.buses * m.runs[r, s, g, c]
            for s in range(len(menus[r].layouts))
            for c, choice in enumerate(groups[r, s, g])
        )

    m.cut_off = pyo.ConstraintList()
    for r, menu in menus.items():
        for s, taken in menu.cut_off:
            m.cut_off.add(sum(m.runs[r, s, g, c] for g, c in enumerate(taken)) <= len(taken) - 1)
    return m


class Allocated(NamedTuple):
    picks: dict[str, Pick]
    gap: float
    price: float
    """What a unit more of the total would save, if routes could mix their choices."""


def allocate(menus: Mapping[str, Menu], total: float, *, exactly: bool) -> Allocated | None:
    """None if the total cannot be met."""
    m = allocation_model(menus)
    m.total = pyo.Constraint(expr=m.use == total if exactly else m.use <= total)
    m.runs.domain = pyo.UnitInterval
    relaxed = solve_linear(m, duals=True)
    m.runs.domain = pyo.Binary
    if not (relaxed and (solved := solve_linear(m))):
        return None
    picks: dict[str, Pick] = {}
    for (r, s, _, c), runs in m.runs.items():
        if runs.value > 0.5:
            picks[r] = Pick(s, (*picks[r].choices, c) if r in picks else (c,))
    return Allocated(picks, solved.gap, max(-relaxed.duals[m.total], 0.0))


def least_use(menus: Mapping[str, Menu]) -> float:
    m = allocation_model(menus)
    m.cost.expr = m.use
    solved = solve_linear(m)
    assert solved is not None
    return solved.objective
