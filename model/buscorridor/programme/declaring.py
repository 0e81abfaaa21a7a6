"""How costs.py and limits.py declare their entries, so that everything else can read them.

The decorators fill two tables when those modules are imported, and nothing changes the tables
afterwards. An item that a user adds to one model belongs to that model alone.
"""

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
    equation: str | None
    """Its number in the paper."""
    by_period: bool
    """Whether it is a sum over the periods, so that each period's headway has a cost of its own."""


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
    """Whether a scenario has this limit."""
    only: Literal["cells", "stops"] | None = None
    equation: str | None = None
    """Its number in the paper."""
    most_slack: str | None = None
    """The property of a service that caps the room to spare, which makes the constraint a range."""

    def text_for(self, scenario: Scenario) -> str:
        return self.text.format(bus=scenario.bus, **dict(scenario))


COSTS: dict[str, CostItem] = {}
LIMITS: dict[str, Limit] = {}


def cost(
    paid_by: Group, equation: str | None = None, *, by_period: bool = True
) -> Callable[[Formula], Formula]:
    """Declare a function as a cost item, in money a day. See `CostItem` for the arguments."""

    def declare(money: Formula) -> Formula:
        COSTS[money.__name__] = CostItem(money, paid_by, equation, by_period)
        return money

    return declare


def limit(text: str, **details: Num) -> Callable[[Formula], Formula]:
    """Declare a function as a limit. See `Limit` for the arguments."""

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
