"""What every Pyomo model of a route has beside its statement in programme/.

That is the scenario's declared constraints, a record of what the model imposes, and the means to
set its variables from a service and to read them back.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from buscorridor.constraints.checking import TOLERANCE, excess
from buscorridor.constraints.declared import Constraint
from buscorridor.constraints.terms import Quantity
from buscorridor.corridor.maths import Array, Num
from buscorridor.corridor.route import Corridor
from buscorridor.costing.today import todays_service
from buscorridor.programme.components import as_column, doc
from buscorridor.programme.declaring import limits_of
from buscorridor.programme.inputs import Parameters
from buscorridor.programme.model import route_decisions_of
from buscorridor.programme.quantities import NAMES
from buscorridor.programme.service import Key, Service

COMPARE: dict[str, Any] = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}
AS_THE_QUANTITY = "that of the quantity"


@dataclass
class Imposed:
    """A limit or a constraint, and the Pyomo rows that impose it."""

    name: str
    kind: Literal["declared", "built_in", "pyomo"]
    rows: Sequence[Any]
    text: str = ""
    """Blank for a limit, whose text follows its parameters."""
    phrase: str | None = None
    """How the value that it holds to a number reads, where it is that simple."""
    can_give: bool = True
    on_density: bool = False
    """Its rows bound stops a km, though the limit is in metres between stops."""
    fixed_rows: list[tuple[float, str, float]] = field(default_factory=list)
    """Comparisons that it makes of constants, and that do not hold."""


class Built(ABC):
    """A Pyomo model, and the record of what it imposes. A subclass states the model."""

    is_editable = False
    """Whether a user may have changed the model, so that NumPy's costing need not describe it."""
    allows_spare_buses = False
    """Whether the fleet may exceed what the service needs, as in a model that a user edited."""

    def __init__(
        self, parameters: Parameters, service: Service, constraints: Sequence[Constraint]
    ) -> None:
        """`service` is the one that the model describes, in its variables and expressions."""
        self.model = m = parameters.model
        self.parameters, self.service, self.constraints = parameters, service, constraints
        self.copies: dict[Key, tuple[Any, Any]] = {}
        self.todays: dict[Key, Num] = {}
        text = "A copy of each route-wide quantity that a declared constraint names."
        m.copy_of = pyo.VarList(doc=doc(text, AS_THE_QUANTITY))
        text = "Each of `copy_of` equals its quantity."
        m.copy_is_true = pyo.ConstraintList(doc=doc(text, AS_THE_QUANTITY))
        text = "The constraints that the scenario declares."
        m.declared = pyo.ConstraintList(doc=doc(text, "that of each constraint"))
        self.imposed = [*map(self._declare, constraints), *self._built_in_limits()]

    @property
    def corridor(self) -> Corridor:
        return self.parameters.corridor

    @abstractmethod
    def solved_service(self) -> Service:
        """Return the service that the variables now describe, costed afresh in NumPy."""

    def solved_decisions(self) -> dict[str, Array]:
        """Return the fleet's value, and the chargers' and the layover's if they are decisions."""
        decisions = route_decisions_of(self.model, self.corridor)
        return {name: values_of(entries) for name, entries in decisions.items()}

    def solved_headway(self) -> Array:
        return values_of(as_column(self.model.headway_min.values())) / 60

    def fleet_needed(self) -> float:
        """Return the least fleet that runs the solved service."""
        return self.solved_service().value("fleet")

    def chargers_needed(self) -> float:
        """Return the fewest chargers that serve the solved service."""
        return float(self.solved_service().chargers_needed.item())

    def _built_in_limits(self) -> Iterable[Imposed]:
        for name, limit in limits_of(self.corridor, real_stops=False).items():
            if (component := self.model.component(name)) is not None and len(component):
                yield Imposed(
                    name,
                    "built_in",
                    list(component.values()),
                    phrase=limit.phrase,
                    can_give=limit.phrase is not None,
                    on_density=self.model.component(f"{name}_density") is not None,
                )

    def _declare(self, constraint: Constraint) -> Imposed:
        rows: list[Any] = []
        imposed = Imposed(constraint.name, "declared", rows, constraint.declared.require)
        left, _, right = constraint.comparisons[0]
        named = [side for side in (left, right) if isinstance(side, Quantity) and not side.current]
        if len(constraint.comparisons) == len(named) == len(constraint.decisions) == 1:
            imposed.phrase = NAMES[named[0].name].phrase
        for left, sense, right, *_ in constraint.on(self.service, self._total, self._todays):
            for sides in np.broadcast(np.asarray(left, object), np.asarray(right, object)):
                if any(map(self._holds_a_decision, sides)):
                    rows.append(self.model.declared.add(COMPARE[sense](*sides)))
                    continue
                fixed = pyo.value(sides[0]), sense, pyo.value(sides[1])
                if excess(*fixed) > TOLERANCE:
                    imposed.fixed_rows.append(fixed)
        return imposed

    def _holds_a_decision(self, side: Any) -> bool:
        # Pyomo takes any named expression to be variable, and an editable model's inputs are such.
        return pyo.is_potentially_variable(side) and not (self.is_editable and side.is_fixed())

    def _todays(self, key: Key) -> Num:
        if key not in self.todays:
            self.todays[key] = self.parameters.add(
                f"todays_{len(self.todays)}",
                lambda corridor: todays_service(corridor).value(*key),  # type: ignore[union-attr]
                doc=doc(f"Today's {' '.join(key)}, in the unedited scenario.", AS_THE_QUANTITY),
            )
        return self.todays[key][0]

    def _total(self, key: Key) -> Num:
        """Return a route-wide quantity, as a variable.

        A constraint may multiply or divide it, and a variable keeps the Hessian sparse where the
        long sum behind it would not. The dual of the copy's definition is the quantity's price.
        """
        m, quantity = self.model, self.service.quantity(key)
        if not pyo.is_potentially_variable(entry := quantity.item()) or entry.is_variable_type():
            return quantity
        if key not in self.copies:
            copy = m.copy_of.add()
            self.copies[key] = copy, m.copy_is_true.add(copy - entry == 0)
        return as_column(self.copies[key][:1])[0]

    def start_from(self, service: Service) -> None:
        """Set the variables to this service's values."""
        m = self.model
        start_at(m.headway_min.values(), service.headway_min)
        start_at([m.fleet], service.fleet)
        if service.charging:
            start_at([m.chargers], service.chargers)
            start_at(m.hard_day_kw.values(), service.hard_day_kw)
        if service.charging == "terminal":
            start_at(m.layover_min.values(), 60 * service.layover)
        for key, (copy, _) in self.copies.items():
            copy.set_value(service.value(*key))


def values_of(entries: Num) -> Array:
    """Return the values of an array of variables, parameters or short expressions."""
    values = [pyo.value(entry) for entry in entries.flat]
    return np.array(values, dtype=float).reshape(entries.shape)


def start_at(variables: Any, values: Array) -> None:
    """Set the variables' values. An entry that a user has fixed keeps its own."""
    for variable, value in zip(variables, np.ravel(values).tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
