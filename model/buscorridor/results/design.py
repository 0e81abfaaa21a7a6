"""Designs, as results hold them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, PrivateAttr

from buscorridor.programme.quantities import BATTERY_NAMES
from buscorridor.scenario.records import Scenario
from buscorridor.scenario.settings import Frozen
from buscorridor.solvers.choice import SolverInfo
from buscorridor.tabular import Tabular

if TYPE_CHECKING:
    import pandas as pd

Series = tuple[float, ...]
Payer = Literal["user", "operator", "pollution"]
STANDARD_PAYERS: dict[str, Payer] = {
    **dict.fromkeys(("access", "waiting", "riding"), "user"),
    **dict.fromkeys(("stops", "fleet", "crew", "idling", "distance"), "operator"),
    "pollution": "pollution",
}
"""Who pays for the items that every stored design has. A design records the payer of any other."""


class Cost(Frozen):
    """Money a day. An item that is added to the programme appears here too, under its own name."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float]

    access: float
    waiting: float
    riding: float
    stops: float
    fleet: float
    crew: float
    idling: float
    distance: float
    pollution: float
    total: float

    _added_payers: dict[str, Payer] = PrivateAttr(default_factory=dict)

    def by_item(self) -> dict[str, float]:
        """Return every item. They add up to `total`."""
        return {name: money for name, money in self if name != "total"}

    def paid_by(self, group: str | None) -> dict[str, float]:
        """Return the items that a group pays: "user", "operator" or "pollution".

        For None, return those in no group, such as what an edit added straight to the total.
        """
        payers = STANDARD_PAYERS | self._added_payers
        return {name: money for name, money in self.by_item().items() if payers.get(name) == group}

    @property
    def user(self) -> float:
        return float(sum(self.paid_by("user").values()))

    @property
    def operator(self) -> float:
        return float(sum(self.paid_by("operator").values()))

    @property
    def public(self) -> float:
        """The total of the group "pollution": the item of that name, and any added beside it."""
        return float(sum(self.paid_by("pollution").values()))


class AlongRoute(Frozen):
    """One direction, by cell or by link between real stops. The dictionaries are by period."""

    edges_km: Series
    spacing_m: Series
    top_speed_kmh: dict[str, Series]
    coast_speed_kmh: dict[str, Series]
    load_per_bus: dict[str, Series]


class DemandAlong(Frozen):
    """One direction's demand by cell, after balancing. The dictionaries are by period."""

    edges_km: Series
    boardings_per_km_h: dict[str, Series]
    alightings_per_km_h: dict[str, Series]
    load_per_h: dict[str, Series]


class Place(Frozen):
    """Where a limit binds: its indices and, if it runs along the route, its stretches."""

    index: tuple[str, ...]
    km: tuple[tuple[float, float], ...]

    def __str__(self) -> str:
        spans = [f"{a:.2f}" if a == b else f"{a:.2f}–{b:.2f}" for a, b in self.km[:3]]
        more = f" and {len(self.km) - 3} more" if self.km[3:] else ""
        return " ".join([*self.index, *([f"km {', '.join(spans)}{more}"] if spans else [])])


class LimitReport(Frozen):
    name: str
    rule: str
    kind: Literal["declared", "built_in", "pyomo"]
    binding: bool
    shadow_price: float | None
    """Money a day saved for each unit of loosening; None if the solver gave no duals."""
    where: tuple[Place, ...]
    met_by_plan: bool | None = None
    set_aside: bool = False
    """Whether the programme was solved without it, since only real stops can meet it."""


class Starts(Frozen):
    objectives: tuple[float | None, ...]
    """From each starting point; None where the solver failed."""
    agree: bool


@dataclass(frozen=True)
class _Source:
    """What a design was solved from. It is no part of the design, so all sources are equal."""

    scenario: Scenario | None = field(default=None, compare=False)


class Design(Frozen, Tabular):
    """A service and its cost. In the programme and the closed form, `stops` counts links."""

    cost: Cost
    objective: float
    """The value of the objective: the total cost, unless it was weighted or edited."""
    headway_min: dict[str, float]
    stops: dict[str, int | float]
    fleet: float
    whole_fleet: int
    buses: dict[str, float]
    cycle_min: dict[str, float]
    bus_hours: float
    bus_km: float
    bus_km_by_regime: dict[str, float]
    emissions_kg: dict[str, float]
    along: dict[str, AlongRoute]
    energy_kwh: float | None = None
    """On an average day. This and the next three are a battery's."""
    chargers: float | None = None
    layover_min: dict[str, float] | None = None
    hard_day_trip_kwh: dict[str, float] | None = None
    """A round trip's energy on the hardest day, by period."""
    solver: SolverInfo | None = None
    constraints: tuple[LimitReport, ...] = ()
    starts: Starts | None = None
    paid_by: dict[str, Payer] = Field(default_factory=dict)
    """The group that pays for each item of `cost` beyond the nine standard ones."""
    edits: tuple[str, ...] = ()
    """What was changed in the Pyomo model. If anything was, every figure is read from Pyomo."""
    variables: dict[str, Any] = Field(default_factory=dict)
    """The value of each variable that was added to the model. An indexed one is a dictionary, with
    a level for each index, whose labels are text."""
    warnings: tuple[str, ...] = ()
    """What a reader should know about this design, such as that its model was edited."""

    _source: _Source = PrivateAttr(default=_Source())

    def model_post_init(self, _: Any, /) -> None:
        if self.paid_by:
            self.cost._added_payers = self.paid_by

    @property
    def scenario(self) -> Scenario | None:
        """The scenario behind a design from `optimise` or `closed_form`, without any edits."""
        return self._source.scenario

    def with_scenario(self, scenario: Scenario) -> Self:
        """Return a copy that knows its scenario, and so can be saved and drawn by itself."""
        copy = self.model_copy()
        copy._source = _Source(scenario)
        return copy

    def caveats(self) -> tuple[str, ...]:
        return self.warnings

    def mean_spacing_m(self, direction: str) -> float:
        along = self.along[direction]
        return float(
            1000 * along.edges_km[-1] / (1000 * np.diff(along.edges_km) / along.spacing_m).sum()
        )

    def mean_coast_speed_kmh(self, direction: str, period: str) -> float:
        """Over the route's length."""
        along = self.along[direction]
        return float(np.average(along.coast_speed_kmh[period], weights=np.diff(along.edges_km)))

    def figures(self) -> dict[str, float]:
        """The route-wide figures, flat."""
        by_index = ("stops", "headway_min", "buses", "cycle_min", "emissions_kg")
        return {
            **{f"{name}[{k}]": v for name in by_index for k, v in getattr(self, name).items()},
            **{name: getattr(self, name) for name in ("fleet", "bus_hours", "bus_km")},
            **{name: getattr(self, name) for name in BATTERY_NAMES if self.chargers is not None},
            **{f"{item}_cost": cost for item, cost in self.cost},
            "pollution_cost": self.cost.public,
            "user_cost": self.cost.user,
            "operator_cost": self.cost.operator,
        }

    def along_records(self) -> list[dict[str, Any]]:
        return [
            {
                "direction": direction,
                "period": period,
                "from_km": along.edges_km[k],
                "to_km": along.edges_km[k + 1],
                "spacing_m": spacing,
                "top_speed_kmh": along.top_speed_kmh[period][k],
                "coast_speed_kmh": along.coast_speed_kmh[period][k],
                "load_per_bus": along.load_per_bus[period][k],
            }
            for direction, along in self.along.items()
            for period in self.headway_min
            for k, spacing in enumerate(along.spacing_m)
        ]

    def along_to_pandas(self) -> "pd.DataFrame":
        """A row for each period and each cell or link."""
        import pandas as pd

        return pd.DataFrame(self.along_records())

    def records(self) -> list[dict[str, Any]]:
        return [{"figure": name, "value": value} for name, value in self.figures().items()]


class CrossCheck(Frozen):
    cost_gap: float
    """Closed form / programme − 1, in the objective."""
    tolerance: float
    passed: bool
    exact: bool
    """Whether the closed form is the optimum. If not, it must merely be no cheaper."""
    inexact_because: str | None
    left_out: tuple[str, ...]
    """What was switched off to get a problem that both cover."""
    programme_cost: float
    closed_form_cost: float
    headway_gap: float
    """The largest relative difference, as are the next two."""
    density_gap: float
    coast_speed_gap: float
    programme_density: dict[str, Series]
    """Stops a km, by direction and cell, on the problem that was compared."""
    closed_form_density: dict[str, Series]

    def __str__(self) -> str:
        text = (
            f"Cross-check {'passed' if self.passed else 'FAILED'}: the closed form differs from "
            f"the programme by {self.cost_gap:.1e} in cost (tolerance {self.tolerance:.0e}), and "
            f"at most {self.headway_gap:.1e} in headway, {self.density_gap:.1e} in stop density "
            f"and {self.coast_speed_gap:.1e} in coasting speed."
        )
        if not self.exact:
            text += f" It is only an upper bound here, because {self.inexact_because}."
        if self.left_out:
            text += f" Both were solved without: {', '.join(self.left_out)}."
        return text


def describe(places: Sequence[Place], most: int = 4) -> str:
    more = f"; and {len(places) - most} more" if places[most:] else ""
    return "; ".join(map(str, places[:most])) + more
