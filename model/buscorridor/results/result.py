"""The main job's result."""

from typing import TYPE_CHECKING, Any, Literal

from buscorridor.errors import InputError, suggest
from buscorridor.results.design import CrossCheck, DemandAlong, Design, LimitReport
from buscorridor.results.plan import Option, Savings, StopAdvice, StopPlan, Timetable
from buscorridor.scenario.records import Origin, Scenario
from buscorridor.scenario.settings import Frozen
from buscorridor.solvers.choice import SolverInfo
from buscorridor.tabular import Tabular, side_by_side

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["solved", "constraints_not_met", "cross_check_failed"]
OPTION_TITLES = {
    "same_budget": "Same budget",
    "same_service": "Same service",
    "best": "Best",
    "network": "Network",
}
TODAY_TITLES = {"bus_hours": "Today", "whole_buses": "Today, whole buses"}


class Result(Frozen, Tabular):
    """docs/results.md describes each field."""

    format: Literal[1] = 1
    kind: Literal["solve"] = "solve"
    status: Status
    name: str
    vehicle: str
    currency: str
    solver: SolverInfo
    programme: Design
    closed_form: Design | None
    cross_check: CrossCheck
    plan: StopPlan
    other_plan: StopPlan | None = None
    """By the method that `plan.method` did not choose."""
    timetable: Timetable | None = None
    current: StopPlan | None
    current_timetable: Timetable | None = None
    """Today, paying for whole buses as the timetable does."""
    savings: Savings | None
    stop_advice: tuple[StopAdvice, ...] = ()
    """The plan's. Each option has its own."""
    constraints: tuple[LimitReport, ...]
    constraints_cost: float | None = None
    """What the declared constraints add to the plan's objective, a day."""
    programme_constraints_cost: float | None = None
    options: dict[str, Option | None] | None = None
    """`same_budget`, `same_service` and `best`. One that the constraints exclude is None."""
    recommended: str | None = None
    basis: Literal["bus_hours", "whole_buses"] = "bus_hours"
    traffic_delay_min_per_km: dict[str, float]
    demand: dict[str, DemandAlong]
    warnings: tuple[str, ...]
    assumptions: dict[str, Origin]
    scenario: Scenario

    @property
    def today(self) -> StopPlan | None:
        """Costed as the options are."""
        return self.current_timetable if self.basis == "whole_buses" else self.current

    @property
    def advice(self) -> Option | None:
        """The recommended option."""
        return self.options[self.recommended] if self.options and self.recommended else None

    def designs(self) -> dict[str, Design]:
        """The designs that there are, under the names of their columns in released tables."""
        other = "Density plan" if self.scenario.plan.method == "best" else "Best plan"
        whole = self.timetable or self.basis == "whole_buses"
        named = {
            "Continuum": self.programme,
            other: self.other_plan,
            "Plan": self.plan,
            "Timetable": self.timetable,
            "Today": self.current,
            "Today, whole buses": self.current_timetable if whole else None,
            **{OPTION_TITLES[name]: option for name, option in (self.options or {}).items()},
        }
        return {name: design for name, design in named.items() if design}

    def records(self) -> list[dict[str, Any]]:
        return side_by_side({name: design.figures() for name, design in self.designs().items()})

    def stops_to_pandas(self, option: str | None = None) -> "pd.DataFrame":
        """The advice on each stop: the plan's, or that of the option named."""
        import pandas as pd

        offered = {name: own for name, own in (self.options or {}).items() if own}
        if option and option not in offered:
            raise InputError(f"This result has no option '{option}'. {suggest(option, offered)}")
        advice = offered[option].stop_advice if option else self.stop_advice
        return pd.DataFrame([stop.model_dump() for stop in advice])

    def caveats(self) -> tuple[str, ...]:
        notes = ["Continuum is the programme. Its stops are links, one fewer than real stops."]
        if self.recommended:
            title, today = OPTION_TITLES[self.recommended], TODAY_TITLES[self.basis]
            notes.insert(0, f"Recommended: {title}. Compare the options with the column '{today}'.")
        return (*notes, *self.warnings)

    def __repr__(self) -> str:
        return (
            f"Result({self.name!r}, status={self.status!r}, plan total={self.plan.cost.total:.2f})"
        )

    __str__ = __repr__


class EditedResult(Result):
    """The main job's result for a model whose edits neither real stops nor the closed form follow.

    `programme` is the edited model's design. `cross_check`, `demand` and `traffic_delay_min_per_km`
    describe the scenario before the edits.
    """

    kind: Literal["edited"] = "edited"  # type: ignore[assignment]
    closed_form: None = None
    plan: None = None  # type: ignore[assignment]
    current: None = None
    savings: None = None

    def stops_to_pandas(self, option: str | None = None) -> "pd.DataFrame":
        raise InputError(
            "This result has no real stops, as they cannot follow the model's edits. For the "
            "spacing in each cell, use result.programme.along_to_pandas()."
        )

    def __repr__(self) -> str:
        total = self.programme.cost.total
        return f"Result({self.name!r}, status={self.status!r}, no plan, total={total:.2f})"

    __str__ = __repr__


class SavedDesign(Frozen):
    """A design from `optimise` or `closed_form`, with what its report and its file also need."""

    format: Literal[1] = 1
    kind: Literal["design"] = "design"
    name: str
    vehicle: str
    currency: str
    programme: Design
    warnings: tuple[str, ...]
    assumptions: dict[str, Origin]
    scenario: Scenario
