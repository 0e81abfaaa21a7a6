"""From programme/model.py to Pyomo components, over cells or over real stops."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from buscorridor.constraints.checking import TOLERANCE, excess
from buscorridor.constraints.declared import Constraint
from buscorridor.constraints.terms import Quantity
from buscorridor.corridor.maths import Array, Num
from buscorridor.corridor.pieces import Pieces
from buscorridor.corridor.rates import MOVING, REGIMES, Rates
from buscorridor.corridor.route import Corridor
from buscorridor.costing.today import todays_service
from buscorridor.optimiser.parameters import Parameters, as_column
from buscorridor.programme import model
from buscorridor.programme.declaring import Limit, limits_of
from buscorridor.programme.driving import Speeds, Usage, from_flat, one_call, usage_of
from buscorridor.programme.quantities import BATTERY_NAMES, NAMES
from buscorridor.programme.service import Key, Service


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
    """A Pyomo model, and the record of what it imposes. A subclass supplies the pieces."""

    def __init__(self, corridor: Corridor, constraints: Sequence[Constraint]) -> None:
        self.model = m = pyo.ConcreteModel(name="buscorridor")
        self.constraints = constraints
        self.imposed: list[Imposed] = []
        self.parameters = Parameters(m, corridor)
        self.copies: dict[Key, tuple[Any, Any]] = {}
        self.todays: dict[Key, Num] = {}
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        model.add_sets(m, corridor)
        model.add_service_decisions(m, corridor)

    @property
    def corridor(self) -> Corridor:
        return self.parameters.corridor

    @abstractmethod
    def impose_along_route(self, name: str, limit: Limit) -> None: ...

    @abstractmethod
    def solved_service(self) -> Service:
        """The service that the variables now describe, costed afresh in NumPy."""

    def complete(self, rates: Rates, pieces: Pieces, speeds: Speeds) -> None:
        """Add the costs, the objective, the limits and the constraints."""
        m = self.model
        self.service = s = self._service(rates, pieces, speeds)
        m.cost = pyo.Expression(list(s.cost), initialize={k: v.item() for k, v in s.cost.items()})
        for name, meaning in NAMES.items():
            unused = meaning.along_route or (name in BATTERY_NAMES and not s.charging)
            if not unused and m.component(name) is None:
                index = [m.component(f"{kind}s") for kind in meaning.indices]
                own = {at or None: s.quantity((name, *at)).item() for at in product(*index)}
                m.add_component(name, pyo.Expression(*index, initialize=own))
        m.objective = pyo.Objective(expr=s.weighted.item())

        for name, limit in limits_of(self.corridor, real_stops=False).items():
            if limit.by in ("day", "period"):
                index = [m.periods] if limit.by == "period" else []
                self.impose(name, limit, rows_of(*limit.inequality(s)).ravel(), *index)
            else:
                self.impose_along_route(name, limit)
        # Set to zero, it makes that period the one that needs the whole fleet.
        m.most_spare_buses = pyo.Param(m.periods, mutable=True, initialize=float("inf"))
        for period, row in m.fleet_size.items():
            row.set_value((-m.most_spare_buses[period], row.body, 0))

        m.copy_of, m.copy_is_true = pyo.VarList(), pyo.ConstraintList()
        m.declared = pyo.ConstraintList()
        self.imposed[:0] = map(self._declare, self.constraints)

    def _service(self, rates: Rates, pieces: Pieces, speeds: Speeds) -> Service:
        """The service in symbols. Its long sums are named, so that each is written once."""
        m = self.model

        def named(name: str, columns: Sequence[Num], *labels: Sequence[str]) -> list[Num]:
            shape = len(m.periods), 1
            table = np.hstack([np.broadcast_to(np.asarray(c, object), shape) for c in columns])
            entries = iter(table.flat)
            m.add_component(name, pyo.Expression(m.periods, *labels, rule=lambda *_: next(entries)))
            made = as_column(m.component(name).values()).reshape(table.shape)
            return np.hsplit(made, len(columns))

        minutes = as_column(m.headway_min.values())
        headway, call = minutes / 60, one_call(rates, *speeds)
        flat = usage_of(rates, pieces, headway, speeds, call=call).flat()
        kms, hours = len(MOVING), len(MOVING) + len(REGIMES)
        usage = named("km_in", flat[:kms], MOVING) + named("hours_in", flat[kms:hours], REGIMES)
        usage += named("flow", flat[hours:-1], Usage._fields[2:-1])

        groups = list(self.corridor.weights)
        weights = self.parameters.add("weight", lambda c: list(c.weights.values()), groups)
        given = {"headway_min": minutes, "call": call, **self._decided(as_column)}
        given["weights"] = dict(zip(groups, weights[:, None], strict=True))
        s = Service(rates, pieces, headway, speeds, from_flat(usage), given=given)
        m.stops = pyo.Expression(m.directions, initialize={d: n.item() for d, n in s.stops.items()})
        given["stops"] = {d: as_column([count]) for d, count in m.stops.items()}
        given["needed"] = named("buses", [s.needed])[0]
        if s.charging:
            # As a variable, it keeps the Hessian sparse where the limits multiply it.
            m.hard_day_kw = pyo.Var(m.periods)
            given["hard_day_kw"] = as_column(m.hard_day_kw.values())
            rows = iter(rows_of(given["hard_day_kw"], "==", s.hard_day_kw).flat)
            m.hard_day_kw_is_true = pyo.Constraint(m.periods, rule=lambda *_: next(rows))
        return replace(s, given=given)

    def _decided(self, read: Any) -> dict[str, Num]:
        """The decisions that a service would otherwise take to be the least that will do."""
        m, found = self.model, {"fleet": read([self.model.fleet])}
        if self.corridor.scenario.bus.charging:
            found["chargers"] = read([m.chargers])
        if self.corridor.scenario.bus.charging == "terminal":
            found["layover"] = read(m.layover_min.values()) / 60
        return found

    def solved_decisions(self) -> dict[str, Array]:
        return self._decided(lambda variables: values_of(variables)[:, None])

    def solved_headway(self) -> Array:
        return values_of(self.model.headway_min.values())[:, None] / 60

    def impose(self, name: str, limit: Limit, rows: Num, *index: Any, **details: Any) -> None:
        """`rows` are in the order of the index."""
        entries = iter(rows)
        self.model.add_component(name, pyo.Constraint(*index, rule=lambda *_: next(entries)))
        if made := list(self.model.component(name).values()):
            can_give = limit.phrase is not None
            self.imposed.append(
                Imposed(name, "built_in", made, "", limit.phrase, can_give, **details)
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
                if any(map(pyo.is_potentially_variable, sides)):
                    rows.append(self.model.declared.add(_COMPARE[sense](*sides)))
                    continue
                fixed = pyo.value(sides[0]), sense, pyo.value(sides[1])
                if excess(*fixed) > TOLERANCE:
                    imposed.fixed_rows.append(fixed)
        return imposed

    def _todays(self, key: Key) -> Num:
        if key not in self.todays:
            name = f"todays_{len(self.todays)}"
            self.todays[key] = self.parameters.add(name, lambda c: todays_service(c).value(*key))  # type: ignore[union-attr]
        return self.todays[key][0]

    def _total(self, key: Key) -> Num:
        """A route-wide quantity, as a variable.

        A constraint may multiply or divide it, and a variable keeps the Hessian sparse where the
        long sum behind it would not. The dual of the copy's definition is the quantity's price.
        """
        m, quantity = self.model, self.service.quantity(key)
        if key[0] == "cycle_min":
            return self._total(("headway_min", key[1])) * self._total(("buses", key[1]))
        if not pyo.is_potentially_variable(entry := quantity.item()) or entry.is_variable_type():
            return quantity
        if key not in self.copies:
            copy = m.copy_of.add()
            self.copies[key] = copy, m.copy_is_true.add(copy - entry == 0)
        return as_column(self.copies[key][:1])[0]

    def start_from(self, service: Service) -> None:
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


_COMPARE: dict[str, Any] = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}


def rows_of(left: Num, sense: str, right: Num) -> Num:
    """A row for each entry, whose body is the left side less any variables on the right."""

    def row(left: Any, right: Any) -> Any:
        if isinstance(right, float) and math.isnan(right):
            return pyo.Constraint.Skip
        if pyo.is_potentially_variable(right):
            left, right = left - right, 0
        if not pyo.is_potentially_variable(left):
            return pyo.Constraint.Skip
        return (None if sense == "<=" else right), left, (None if sense == ">=" else right)

    return np.frompyfunc(row, 2, 1)(left, right)


def values_of(variables: Any) -> Array:
    return np.array([variable.value for variable in variables], dtype=float)


def start_at(variables: Any, values: Array) -> None:
    """An entry that a user has fixed keeps its value."""
    for variable, value in zip(variables, np.ravel(values).tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
