"""How model.py declares a cost item or a limit, so that everything else can take it from there."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeVar

from buscorridor.corridor.maths import Num
from buscorridor.corridor.route import Corridor
from buscorridor.programme.operation import Operation
from buscorridor.scenario.records import Scenario

Group = Literal["user", "operator", "pollution"]
GROUPS: tuple[Group, ...] = ("user", "operator", "pollution")
Inequality = tuple[Num, str, Num]
"""Left, "<=" or ">=", and right. It is silent wherever the right side is nan."""
Formula = TypeVar("Formula", bound=Callable[[Operation], Num])


@dataclass(frozen=True)
class CostItem:
    money: Callable[[Operation], Num]
    paid_by: Group
    per: Literal["hour", "day"]
    """Whether it is for an hour of service, by period, or for the whole day."""


@dataclass(frozen=True)
class Limit:
    inequality: Callable[[Operation], Inequality]
    text: str
    """In the words of a constraint, with any key of the scenario in braces."""
    by: Literal["day", "period", "piece", "point", "stop"]
    """Its index. A point is a piece in a period. So is a stop, which stands at a link's end."""
    unit: str = ""
    """Of its shadow price."""
    phrase: str | None = None
    """How a value of its left side reads in a sentence. Physics, which cannot give, has none."""
    when: Callable[[Scenario], object] = bool
    only: Literal["cells", "stops"] | None = None

    def text_for(self, scenario: Scenario) -> str:
        return self.text.format(bus=scenario.bus, **dict(scenario))


COSTS: dict[str, CostItem] = {}
LIMITS: dict[str, Limit] = {}


def cost(paid_by: Group, per: Literal["hour", "day"] = "hour") -> Callable[[Formula], Formula]:
    def declare(money: Formula) -> Formula:
        COSTS[money.__name__] = CostItem(money, paid_by, per)
        return money

    return declare


def limit(text: str, **details: Num) -> Callable[[Formula], Formula]:
    def declare(inequality: Formula) -> Formula:
        LIMITS[inequality.__name__] = Limit(inequality, text, **details)
        return inequality

    return declare


def items_of(corridor: Corridor) -> dict[str, CostItem]:
    return {name: item for name, item in COSTS.items() if name not in corridor.left_out}


def limits_of(corridor: Corridor, *, real_stops: bool) -> dict[str, Limit]:
    kinds = None, "stops" if real_stops else "cells"
    return {
        name: own
        for name, own in LIMITS.items()
        if own.only in kinds and own.when(corridor.scenario) and name not in corridor.left_out
    }
