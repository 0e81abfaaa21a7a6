"""The result of `paper`: our designs, and our figures beside the published ones."""

from typing import Any, Literal

from buscorridor.results.design import CrossCheck, DemandAlong, Design
from buscorridor.results.plan import StopPlan
from buscorridor.scenario.settings import Frozen
from buscorridor.studies.life_cycle import LifeCycle
from buscorridor.studies.record import RouteStudy

DIRECTIONS = ("east", "west")
PERIODS = ("peak", "off_peak")


class Beside(Frozen):
    """One figure, as the paper prints it and as this model gives it."""

    paper: float
    ours: float
    gap: float | None
    """Ours over the paper's, less 1. None for a percentage, or where the paper's is zero."""


class VehicleDesigns(Frozen):
    """One vehicle's designs."""

    today: StopPlan
    with_coasting: Design
    real_stops: StopPlan
    """Placed from the density of `with_coasting`."""
    without_coasting: Design
    cross_checks: dict[str, CrossCheck]
    """Of `with_coasting` and of `without_coasting`."""
    life_cycle: LifeCycle
    """Of `real_stops`."""


class Crossover(Frozen):
    """When the supercharge bus becomes cheaper than the CNG bus for good, if it does."""

    year_per_bus: int | None
    year_per_route: int | None
    break_even_subsidy: float
    """The subsidy a bus at which the routes tie at the horizon; negative if it needs none."""
    cheaper_per_bus: bool
    """Whether it has cost less a bus by the horizon."""


class Findings(Frozen):
    """What this model gives for each of the paper's claims."""

    changes: dict[str, tuple[float, float]]
    """The least and the most of each relative change, over the vehicles."""
    by_coasting: tuple[str, ...]
    """The vehicles, from the one that coasts furthest to the one that coasts least."""
    by_cost: tuple[str, ...]
    """The vehicles, from the cheapest optimum to the dearest."""
    crossovers: dict[str, Crossover]
    """For the life-cycle measures `operator` and `with_pollution`."""


class PaperStudy(RouteStudy):
    """The result of `paper`."""

    kind: Literal["paper"] = "paper"
    status: Literal["solved", "cross_check_failed"]
    vehicles: dict[str, VehicleDesigns]
    beside: dict[str, dict[str, dict[str, Beside]]]
    """By vehicle, by design, and by the figure's name, which holds its unit. Costs are a day."""
    findings: Findings
    demand: dict[str, DemandAlong]
    changes: tuple[str, ...]
    """The keys and constraints by which this run differs from the reconstruction."""

    def records(self) -> list[dict[str, Any]]:
        return [
            {"vehicle": vehicle, "design": design, "figure": name, **pair.model_dump()}
            for vehicle, designs in self.beside.items()
            for design, figures in designs.items()
            for name, pair in figures.items()
        ]
