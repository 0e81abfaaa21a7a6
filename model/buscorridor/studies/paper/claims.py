"""The paper's claims, measured on our designs."""

from collections.abc import Mapping

from buscorridor.studies.checked_optimum import relative_change
from buscorridor.studies.life_cycle import LifeCycle, Rivalry, rivalries
from buscorridor.studies.paper.published import SPACINGS, Figures
from buscorridor.studies.paper.records import Crossover, Findings, VehicleDesigns

# Each change is of these figures, in the first design against the second.
CHANGES = {
    "total_against_today": (("total_cost",), "with_coasting", "today"),
    "spacing_against_today": (SPACINGS, "with_coasting", "today"),
    "peak_headway_against_today": (("peak_headway_min",), "with_coasting", "today"),
    "total_of_real_stops": (("total_cost",), "real_stops", "with_coasting"),
    "total_with_coasting": (("total_cost",), "with_coasting", "without_coasting"),
    "operator_with_coasting": (("operator_cost",), "with_coasting", "without_coasting"),
    "user_with_coasting": (("user_cost",), "with_coasting", "without_coasting"),
    "spacing_with_coasting": (SPACINGS, "with_coasting", "without_coasting"),
}
CHALLENGER, INCUMBENT = "supercharge", "cng"


def findings_of(vehicles: Mapping[str, VehicleDesigns], figures: Mapping[str, Figures]) -> Findings:
    """Measure each claim on our designs and our figures, both of which are by vehicle."""
    ranges = {}
    for name, (measured, new, old) in CHANGES.items():
        changes = [
            relative_change(vehicle[new][figure], vehicle[old][figure]) or 0.0
            for vehicle in figures.values()
            for figure in measured
        ]
        ranges[name] = min(changes), max(changes)
    optima = {name: designs.with_coasting for name, designs in vehicles.items()}
    coasted = {name: each.bus_km_by_regime["coast"] / each.bus_km for name, each in optima.items()}
    lives = {name: vehicles[name].life_cycle for name in (CHALLENGER, INCUMBENT)}
    return Findings(
        changes=ranges,
        by_coasting=sorted(optima, key=lambda name: -coasted[name]),
        by_cost=sorted(optima, key=lambda name: optima[name].cost.total),
        crossovers={name: _crossover(lives, name) for name in ("operator", "with_pollution")},
    )


def _crossover(lives: Mapping[str, LifeCycle], measure: str) -> Crossover:
    """The paper's Figure 6 seems to be for one bus, but an operator pays for the whole route."""
    one_bus = {
        name: life.model_copy(update={"per_route": life.per_bus}) for name, life in lives.items()
    }
    per_route, per_bus = _rivalry(lives, measure), _rivalry(one_bus, measure)
    return Crossover(
        year_per_bus=per_bus.overtakes_in_year,
        year_per_route=per_route.overtakes_in_year,
        break_even_subsidy=per_route.break_even_subsidy,
        cheaper_per_bus=per_bus.break_even_subsidy < 0,
    )


def _rivalry(lives: Mapping[str, LifeCycle], measure: str) -> Rivalry:
    return next(r for r in rivalries(lives) if (r.measure, r.vehicle) == (measure, CHALLENGER))
