"""The Pyomo model that a user edits: handing it out, adding costs to it, and taking it back."""

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from buscorridor.constraints.declared import Constraint, constraints_of
from buscorridor.corridor.maths import rounded_up
from buscorridor.corridor.route import Corridor
from buscorridor.costing.today import corridor_of
from buscorridor.errors import InputError, suggest
from buscorridor.optimiser.building import Imposed
from buscorridor.optimiser.cells import CellModel
from buscorridor.optimiser.dependencies import Components, named_in, reached_from
from buscorridor.optimiser.edits import Edit, Kind, Snapshot
from buscorridor.optimiser.evaluating import evaluated
from buscorridor.optimiser.plan_constraints import imposed_by_user
from buscorridor.optimiser.starts import checked_start
from buscorridor.programme.declaring import GROUPS, LIMITS, Group
from buscorridor.programme.model import state_programme
from buscorridor.programme.service import Service
from buscorridor.results.design import Cost
from buscorridor.scenario.loading import require_scenario
from buscorridor.scenario.records import Scenario
from buscorridor.solvers.embedded import register_solvers
from buscorridor.solvers.residuals import Values

AS_EDITED = "as edited in Pyomo"
OTHER_ITEMS = {"other": None, **{f"other_{group}": group for group in GROUPS}}
"""The items under which a design shows what an edit added straight to a total, and who pays."""


def build_model(scenario: Scenario) -> Any:
    """Build the programme as a plain Pyomo ConcreteModel, set at its starting point.

    Change any parameter or named expression, or add components of your own. Each component's `doc`
    gives its meaning and unit. Then pass the model to `optimise` or `solve` in place of the
    scenario, or to any Pyomo solver. Calling this also registers "embedded_ipopt" and
    "embedded_bonmin" with Pyomo's `SolverFactory`.

    Args:
        scenario: A scenario from `load` or `change`.

    Raises:
        InputError: If `scenario` is no scenario, or a constraint that it declares is at fault.

    Example:
        >>> model = build_model(load())
        >>> model.cost["fleet"].expr += 100 * model.fleet
        >>> design = optimise(model)
    """
    require_scenario(scenario, "build_model")
    register_solvers()
    corridor = corridor_of(scenario)
    programme = EditableModel(corridor, constraints_of(corridor))
    programme.model._buscorridor = programme
    return programme.model


def add_cost(model: Any, name: str, expression: Any, paid_by: str = "operator") -> None:
    """Add a cost item to one model.

    The item becomes `model.cost[name]`. It enters its group's total, `total_cost`, the objective,
    any constraint on those, and the `cost` of the design that `optimise` returns.

    Args:
        model: A model from `build_model`.
        name: The item's name, which the model must not have already.
        expression: Money a day: a number, or a Pyomo expression in the model's components.
        paid_by: "operator", "user" for the riders, or "pollution" for the public.

    Raises:
        InputError: If the name is taken, the group is unknown, or the expression is not one amount
            of money. The model is then unchanged.

    Example:
        >>> model = build_model(load())
        >>> add_cost(model, "insurance", 12 * model.fleet)
        >>> optimise(model).cost.insurance
    """
    programme = _programme_of(model)
    if not isinstance(paid_by, str) or paid_by not in GROUPS:
        raise InputError(f"paid_by: there is no group '{paid_by}'. {suggest(str(paid_by), GROUPS)}")
    _check_item_name(model, name)
    group_total = model.component(f"{paid_by}_cost")
    _check_item_expression(model, name, expression, group_total)

    was_edited = programme.snapshot.changed(group_total.name)
    model.cost.index_set().add(name)
    model.cost[name] = expression
    group_total.expr = group_total.expr + model.cost[name]
    programme.added_costs[name] = paid_by
    if not was_edited:
        programme.snapshot.retake(group_total.name)


def _check_item_name(model: Any, name: Any) -> None:
    if not (isinstance(name, str) and name[:1].isalpha() and name.isprintable()):
        raise InputError(f"A cost item's name must be text starting with a letter, not {name!r}.")
    if name in model.cost:
        raise InputError(
            f"The model already has the cost item '{name}'. Choose another name, or change "
            f"model.cost[{name!r}].expr."
        )
    if name in Cost.model_fields or name in OTHER_ITEMS or hasattr(Cost, name):
        raise InputError(f"The name '{name}' has another use in a design's cost. Choose another.")


def _check_item_expression(model: Any, name: str, expression: Any, group_total: Any) -> None:
    if isinstance(expression, numbers.Real):
        is_money = math.isfinite(expression) and not isinstance(expression, bool)
    else:
        is_money = hasattr(expression, "is_numeric_type") and expression.is_numeric_type()
    if not is_money:
        raise InputError(
            f"The cost item '{name}' must be a finite number or one Pyomo expression, but is a "
            f"{type(expression).__name__}. Add up anything indexed with sum()."
        )
    reached = reached_from([expression])
    _refuse_strangers(model, reached)
    if id(group_total) in reached:
        raise InputError(
            f"The cost item '{name}' depends on '{group_total.name}', of which it would be a part. "
            f"For that total without this item, write model.{group_total.name}.expr."
        )


def _refuse_strangers(model: Any, reached: Components) -> None:
    """Refuse variables of another model, which a solver would treat as free ones of this model."""
    for entry in reached.values():
        if entry.is_variable_type() and entry.model() is not model:
            raise InputError(
                f"The variable '{entry.name}' is not part of this model. Add it to the model, or "
                "use this model's own: a clone has its own copy of every component."
            )


def _programme_of(model: Any) -> "EditableModel":
    programme = getattr(model, "_buscorridor", None)
    if not isinstance(programme, EditableModel):
        raise InputError(
            f"Expected a scenario from load(), or a model from build_model(), but got a "
            f"{type(model).__name__}."
        )
    return programme


def take_back(model: Any) -> "EditableModel":
    """Return the programme behind a model, brought up to date with the user's edits."""
    programme = _programme_of(model)
    programme.find_edits()
    return programme


class EditableModel(CellModel):
    """The model of programme/model.py, and what a user has done to it."""

    is_editable = True
    ties_fleet_to_service = False
    """Whether a user's constraint ties the fleet to another quantity, as a ratio of spares does."""

    def __init__(self, corridor: Corridor, constraints: Sequence[Constraint]) -> None:
        start = checked_start(corridor, constraints)
        with PauseGC():
            super().__init__(*state_programme(corridor), constraints)
        self.start_from(start)
        self.snapshot, self.as_built = Snapshot(self.model), self.imposed
        self.added_costs: dict[str, Group] = {}
        self.edits: list[Edit] = []
        self.ineffective: list[str] = []
        """The edited components that neither the objective nor any constraint depends on."""

    def edits_of(self, *kinds: Kind) -> list[Edit]:
        return [edit for edit in self.edits if edit.kind in kinds]

    def find_edits(self) -> None:
        """List the edits, and set `imposed` to the limits and constraints that now hold."""
        m = self.model
        if m.component("dual") is None:
            m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        costs = [Edit("cost", name, (m.cost[name],)) for name in self.added_costs]
        self.edits = [*costs, *self.snapshot.edits()]

        in_force = list(m.component_data_objects((pyo.Objective, pyo.Constraint), active=True))
        reached = reached_from(each.expr for each in in_force)
        _refuse_strangers(m, reached)
        self.ineffective = [
            edit.name
            for edit in self.edits_of("parameter", "expression", "cost", "variable")
            if not any(id(entry) in reached for entry in edit.entries)
        ]

        added = self.edits_of("constraint")
        self.imposed = [imposed_by_user(name, rows) for _, name, rows in added]
        self.imposed += self._limits_left(active=set(map(id, in_force)))
        rows = [row for edit in self.edits_of("constraint", "limit") for row in edit.entries]
        on_fleet = [row for row in rows if id(m.fleet) in named_in(row.expr)]
        self.ties_fleet_to_service = any(map(_has_several_quantities, on_fleet))
        # Only a scenario's declared constraints mean by the fleet the buses that run.
        is_held_up = bool(on_fleet or m.fleet.fixed or m.fleet.lb)
        self.allows_spare_buses = bool(self.edits) and (is_held_up or not self.constraints)

    def _limits_left(self, active: set[int]) -> Iterator[Imposed]:
        """Yield the scenario's limits, less any rows that are off. No text keeps a stale number."""
        edited = {id(e) for edit in self.edits_of("parameter", "limit") for e in edit.entries}
        for limit in self.as_built:
            rows = [row for row in limit.rows if id(row) in active]
            if limit.rows and not rows:
                continue
            if any(id(row) in edited for row in rows):
                yield replace(limit, rows=rows, text=AS_EDITED, on_density=False, phrase=None)
            elif self._quotes(limit) and edited & set(named_in(*(row.expr for row in rows))):
                yield replace(limit, rows=rows, text=AS_EDITED)
            else:
                yield replace(limit, rows=rows)

    def _quotes(self, limit: Imposed) -> bool:
        """Return whether the limit's text quotes one of the scenario's values."""
        return limit.kind == "declared" or "{" in LIMITS[limit.name].text

    def needs(self) -> Service:
        """Return the model's own service, with the least fleet and chargers that would run it."""
        service = evaluated(self.service, Values())
        given = {k: v for k, v in service.given.items() if k not in ("fleet", "chargers")}
        return replace(service, given=given)

    def fleet_needed(self) -> float:
        needed = self.needs().value("fleet")
        return float(rounded_up(needed)) if self.model.fleet.is_integer() else needed

    def chargers_needed(self) -> float:
        needed = self.needs().value("chargers")
        return float(rounded_up(needed)) if self.model.chargers.is_integer() else needed


def _has_several_quantities(row: Any) -> bool:
    return sum(not each.is_parameter_type() for each in named_in(row.expr).values()) > 1
