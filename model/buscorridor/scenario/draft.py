"""Settings on their way to a Scenario: changed, filled with defaults, and checked."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from buscorridor.errors import InputError, suggest
from buscorridor.scenario import keys
from buscorridor.scenario.checks import check_against_route, check_settings, explain
from buscorridor.scenario.defaults import catalogue, with_defaults
from buscorridor.scenario.keys import Tree, expand, join_key, leaves, merge, nest
from buscorridor.scenario.records import Demand, Origin, Scenario
from buscorridor.scenario.settings import Settings
from buscorridor.scenario.spelling import speller


class Draft:
    """Problems are gathered, to be raised all at once."""

    def __init__(
        self,
        given: Tree,
        source: str,
        changes: Mapping[str, Any] | None,
        require: Sequence[str | Mapping[str, Any]] = (),
    ) -> None:
        self.source = source
        self.problems: list[str] = []
        changes = dict(changes or {})
        # These two decide which vehicles there are for the other keys to name.
        first: Tree = {key: changes.pop(key) for key in ("values", "vehicle") if key in changes}
        self.given, self.changed = merge(given, first), set(first)
        for key, value in changes.items():
            self._set(key, value)
        self._follow_clock()
        if require and isinstance(declared := self.given.get("constraints", []), list | tuple):
            tables = [{"require": rule} if isinstance(rule, str) else rule for rule in require]
            self.given["constraints"] = [*declared, *tables]
        self.tree, self.origins = self._with_defaults()

    def _with_defaults(self) -> tuple[Tree, dict[str, Origin]]:
        try:
            return with_defaults(self.given)
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None

    def _set(self, key: str, value: Any) -> None:
        tree, _ = self._with_defaults()
        key = re.sub(r"^every_(vehicle|period)\b", r"\1s.*", key)
        if not (paths := expand(key, tree)):
            self.problems.append(f"{key} (changed): matches no key.")
        if (parts := keys.split_key(key))[:2] == ["vehicles", "*"] and "*" not in parts[2:]:
            paths.append(["every_vehicle", *parts[2:]])
        known = {"vehicles": [*tree["vehicles"], *catalogue()], "periods": [*tree["periods"]]}
        for path in paths:
            is_new_vehicle = path[0] == "vehicles" and len(path) == 2
            if path[1:] and path[1] not in known.get(path[0], path) and not is_new_vehicle:
                hint = suggest(path[1], known[path[0]])
                self.problems.append(f"{key} (changed): there is no '{path[1]}'. {hint}")
            else:
                self.given = merge(self.given, layer := nest(path, value))
                self.changed |= {join_key(*at) for at, _ in leaves(layer)}

    def _follow_clock(self) -> None:
        """A period's new times give it new hours, and new hours alone leave its times unknown."""
        periods = self.given.get("periods")
        for name, period in periods.items() if isinstance(periods, dict) else ():
            times, hours = (join_key("periods", name, key) for key in ("times", "hours"))
            if times in self.changed and hours not in self.changed and period["times"]:
                period.pop("hours", None)
                self.changed.add(hours)
            elif hours in self.changed and times not in self.changed:
                period["times"] = None

    def _placed(self, found: Iterable[tuple[str, str]]) -> list[str]:
        return [
            f"{key} (changed): {why}" if key in self.changed else f"{self.source}: {key}: {why}"
            for key, why in found
        ]

    def settings(self, names: Collection[str] = ()) -> Settings:
        """Checked. Where they mention one of the demand's `names`, they spell it alike."""
        try:
            settings = Settings.model_validate(self.tree, context=speller(names))
        except ValidationError as error:
            raise InputError(*self._placed(explain(error)), *self.problems) from None
        if problems := self._placed(check_settings(settings)) + self.problems:
            raise InputError(*problems)
        return settings

    def scenario(self, demand: Demand, earlier: Mapping[str, Origin] | None = None) -> Scenario:
        """`earlier` holds the origins of the scenario that is being changed, if one is."""
        ids = (stop.id for own in demand.directions.values() for stop in own.stops)
        settings = self.settings({*demand.directions, *ids})
        origins = {**(earlier or {}), **self.origins}
        if earlier is None:
            origins.update(self._guesses(settings.assumed))
        scenario = Scenario(
            **dict(settings),
            directions=demand.directions,
            origins={key: origin for key, origin in origins.items() if key not in self.changed},
            data_warnings=tuple(demand.warnings),
            every_vehicle=self.given.get("every_vehicle", {}),
        )
        if problems := self._placed(check_against_route(scenario)):
            raise InputError(*problems)
        return scenario

    def _guesses(self, assumed: Mapping[str, str]) -> Iterator[tuple[str, Origin]]:
        for key, note in assumed.items():
            for path in expand(key, self.tree):
                if (value := keys.value_at(self.tree, path)) is not None:
                    for at, leaf in leaves(nest(path, value)):
                        yield join_key(*at), Origin(value=leaf, origin="assumed", note=note)
