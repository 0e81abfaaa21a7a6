"""Solving a model so that its `fleet` is no more than the service needs."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from buscorridor.optimiser.building import Built
from buscorridor.solvers.engine import RESIDUAL, Engine, NoOptimumError
from buscorridor.solvers.residuals import Values

UNDER_ONE_BUS = 1 - 1e-4
"""The most that rounding up to whole buses may leave spare."""
NO_WORSE = 1e-9
"""An objective counts as unchanged if it moves by no more than this share of its size."""


def solve_model(built: Built, engine: Engine, *, same_structure: bool = False) -> bool:
    """Load the optimum into the model, or raise SolverError.

    The model only says that the fleet is no less than any period's buses. A constraint such as
    `fleet >= 10` could then be met with buses that never run. Where that happens, each period in
    turn is made to need the whole fleet, the best of those is kept, and the result is True.
    """
    m = built.model
    engine.solve(m, same_structure=same_structure)
    if not _leans_on_idle_buses(built):
        return False
    back_to_start, most_spare = remember_solution(m), m.most_spare_buses.extract_values()

    def solve_with_busiest(period: str) -> float:
        back_to_start()
        m.most_spare_buses[period] = UNDER_ONE_BUS if m.fleet.is_integer() else 0.0
        try:
            engine.solve(m, same_structure=True)
        finally:
            m.most_spare_buses.store_values(most_spare)
        return minimised(m)

    values, failure = {}, None
    for period in m.periods:
        try:
            values[period] = solve_with_busiest(period)
        except NoOptimumError as error:
            failure = error
    if failure and not values:
        raise failure
    if (best := min(values, key=values.__getitem__)) != m.periods.last():
        solve_with_busiest(best)
    return True


def active_objective(m: Any) -> Any:
    return next(m.component_data_objects(pyo.Objective, active=True))


def minimised(m: Any) -> float:
    """Return the active objective's value, negated if it is maximised."""
    objective = active_objective(m)
    return int(objective.sense) * Values().of(objective.expr)


def remember_solution(m: Any) -> Callable[[], None]:
    """Return a function that puts back the variables' values and the duals as they are now."""
    values = [(variable, variable.value) for variable in m.component_data_objects(pyo.Var)]
    duals = list(m.dual.items())

    def restore() -> None:
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        m.dual.clear()
        m.dual.update(duals)

    return restore


def lower_if_harmless(m: Any, variable: Any, least: float) -> bool:
    """Lower a variable to `least`, unless that worsens the objective or is not feasible.

    A variable that has no price, as the fleet may not, ends a solve anywhere in its range. Return
    whether a bound or a constraint is what holds it above `least`.
    """
    value = variable.value
    if value <= least * (1 + 1e-7):
        return False
    if variable.fixed or least < (variable.lb or 0):
        return True
    before = minimised(m)
    variable.set_value(least, skip_validation=True)
    rows, values = m.component_data_objects(pyo.Constraint, active=True), Values()
    is_held = any(values.violation(row) > RESIDUAL for row in rows)
    if is_held or minimised(m) > before + NO_WORSE * abs(before):
        variable.set_value(value, skip_validation=True)
    return is_held


def drop_unused_chargers(built: Built) -> None:
    """Lower the chargers to those needed. If they cost nothing, a solver leaves any number."""
    if built.service.charging:
        m = built.model
        lower_if_harmless(m, m.fleet, built.fleet_needed())
        lower_if_harmless(m, m.chargers, built.chargers_needed())


def _leans_on_idle_buses(built: Built) -> bool:
    m = built.model
    if not built.is_editable and all(limit.kind == "built_in" for limit in built.imposed):
        return False
    return lower_if_harmless(m, m.fleet, built.fleet_needed()) and not built.allows_spare_buses
