"""What a user has changed in a Pyomo model, found by comparing it with a snapshot."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import native_types

from buscorridor.errors import InputError
from buscorridor.solvers.integers import is_free_integer

Kind = Literal[
    "parameter",
    "expression",
    "cost",
    "variable",
    "integer",
    "bounds",
    "constraint",
    "limit",
    "limit_off",
    "objective",
    "own_objective",
]
WORDING: dict[Kind, str] = {
    "parameter": "changed the parameter '{}'",
    "expression": "changed the expression '{}'",
    "cost": "added the cost item '{}'",
    "variable": "added the variable '{}'",
    "integer": "made '{}' a whole number",
    "bounds": "bounded or fixed '{}'",
    "constraint": "added the constraint '{}'",
    "limit": "rewrote the limit '{}'",
    "limit_off": "switched off the limit '{}'",
    "objective": "changed the expression of '{}'",
    "own_objective": "replaced the objective with '{}'",
}
# After these, the scenario's formulas no longer describe the model, so nothing that is costed by
# them, such as real stops or today's service, can be set beside its optimum.
CHANGES_FORMULAS: tuple[Kind, ...] = (
    "parameter",
    "expression",
    "cost",
    "integer",
    "limit",
    "objective",
)
# The formulas read these by identity, so a new component of the same name would not reach them.
IRREPLACEABLE = (pyo.Param, pyo.Expression, pyo.Var, pyo.Set)


class Edit(NamedTuple):
    kind: Kind
    name: str
    """The name of the component, or of the cost item."""
    entries: tuple[Any, ...] = ()
    """The component's entries that the edit touches."""

    def __str__(self) -> str:
        return WORDING[self.kind].format(self.name)


def _state(entry: Any) -> tuple[Any, ...]:
    """Return the parts of an entry that an edit may change. A variable's value is only a start."""
    if entry.ctype is pyo.Param:
        return (entry.value,)
    if entry.ctype is pyo.Var:
        return _bound(entry.lower), _bound(entry.upper), entry.fixed
    return (entry.expr, int(entry.sense)) if entry.ctype is pyo.Objective else (entry.expr,)


def _bound(side: Any) -> Any:
    """Return a bound's parameter, or else its value.

    Where the domain has a bound too, Pyomo joins the two in a new expression at each reading.
    """
    return side if type(side) in native_types or side.is_component_type() else pyo.value(side)


def _is_same(now: Any, before: Any) -> bool:
    # Pyomo's expressions are immutable, so an edit always puts a new object in the old one's place.
    return now is before or ({type(now), type(before)} <= native_types and now == before)


class Snapshot:
    """A model's components as they were built. It is copied with the model by `clone`."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.components = {each.name: each for each in model.component_objects()}
        self.states = {
            name: [(entry, _state(entry)) for entry in component.values()]
            for name, component in self.components.items()
            if component.ctype not in (pyo.Set, pyo.Suffix)
        }

    def changed(self, name: str) -> tuple[Any, ...]:
        """Return the entries of a component that are no longer as they were built."""
        return tuple(
            entry
            for entry, before in self.states[name]
            if not all(map(_is_same, _state(entry), before))
        )

    def as_built(self, entry: Any) -> tuple[Any, ...]:
        """Return an entry's first state. A variable's is its two bounds and whether it is fixed."""
        component = entry.parent_component()
        position = component.index_set().ord(entry.index()) - 1 if component.is_indexed() else 0
        return self.states[component.name][position][1]

    def retake(self, name: str) -> None:
        """Accept a component's present state as the one in which it was built."""
        self.states[name] = [(entry, _state(entry)) for entry, _ in self.states[name]]

    def edits(self) -> list[Edit]:
        """Return every edit, or raise InputError for one that cannot have the effect intended."""
        self._refuse_replacements()
        return [*self._formulas(), *self._variables(), *self._constraints(), *self._objective()]

    def _names(self, ctype: Any) -> list[str]:
        return [name for name, component in self.components.items() if component.ctype is ctype]

    def _built(self, ctype: Any) -> set[int]:
        return {id(entry) for name in self._names(ctype) for entry, _ in self.states[name]}

    def _refuse_replacements(self) -> None:
        for name, component in self.components.items():
            is_whole = self.model.component(name) is component and all(
                entry.parent_component() is component for entry, _ in self.states.get(name, ())
            )
            if component.ctype in IRREPLACEABLE and not is_whole:
                raise InputError(
                    f"The model's '{name}' was deleted or replaced, but its formulas still read "
                    "the old one. Build the model again, and change the component in place: set a "
                    "parameter's value or an expression's `.expr`. To make a parameter a decision, "
                    "add a variable under another name, and use it in what read the parameter."
                )

    def _formulas(self) -> Iterator[Edit]:
        kinds: dict[Kind, Any] = {"parameter": pyo.Param, "expression": pyo.Expression}
        for kind, ctype in kinds.items():
            for name in self._names(ctype):
                if entries := self.changed(name):
                    yield Edit(kind, name, entries)

    def _variables(self) -> Iterator[Edit]:
        for variable in self.model.component_objects(pyo.Var):
            name = variable.name
            if name not in self.components:
                yield Edit("variable", name, tuple(variable.values()))
            elif entries := self.changed(name):
                yield Edit("bounds", name, entries)
            if entries := tuple(filter(is_free_integer, variable.values())):
                yield Edit("integer", name, entries)

    def _constraints(self) -> Iterator[Edit]:
        built = self._built(pyo.Constraint)
        active = set(map(id, self.model.component_data_objects(pyo.Constraint, active=True)))
        for constraint in self.model.component_objects(pyo.Constraint, active=True):
            if added := tuple(r for r in constraint.values() if r.active and id(r) not in built):
                yield Edit("constraint", constraint.name, added)
        for name in self._names(pyo.Constraint):
            if rows := tuple(row for row in self.changed(name) if id(row) in active):
                yield Edit("limit", name, rows)
            if rows := tuple(row for row, _ in self.states[name] if id(row) not in active):
                yield Edit("limit_off", name, rows)

    def _objective(self) -> Iterator[Edit]:
        active = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(active) != 1:
            names = ", ".join(f"'{each.name}'" for each in active) or "none"
            raise InputError(
                f"The model needs one active objective, but has {names}. To use your own, call "
                "model.objective.deactivate() and add one Objective."
            )
        if active[0] is not self.components["objective"]:
            yield Edit("own_objective", active[0].name)
        elif self.changed("objective"):
            yield Edit("objective", "objective")
