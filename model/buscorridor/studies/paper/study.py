"""Running the paper's study: each of its four vehicles, with and without coasting."""

from collections.abc import Mapping, Sequence
from typing import Any

from buscorridor import caveats
from buscorridor.costing.today import corridor_of, todays_service
from buscorridor.errors import InfeasibleError, InputError, SolverError
from buscorridor.job import ONE_AT_A_TIME
from buscorridor.results.filling import demand_of, plan_fields
from buscorridor.results.plan import StopPlan
from buscorridor.scenario.defaults import DEFAULT_VALUES
from buscorridor.scenario.loading import Requirement, change, load
from buscorridor.scenario.records import Scenario
from buscorridor.solvers.choice import Solver, as_solver
from buscorridor.studies.checked_optimum import CheckedOptimum, checked_optimum
from buscorridor.studies.life_cycle import life_cycle
from buscorridor.studies.paper.claims import findings_of
from buscorridor.studies.paper.published import our_figures, published_figures, set_beside
from buscorridor.studies.paper.records import DIRECTIONS, PERIODS, PaperStudy, VehicleDesigns

DRIVING = {"with_coasting": True, "without_coasting": False}


def paper(
    changes: Mapping[str, Any] | None = None,
    require: Sequence[Requirement] = (),
    solver: str | Solver = "ipopt",
) -> PaperStudy:
    """Repeat the study of Su, Liu, Lu and Fan (2018), and set its figures beside ours.

    The route is the shipped Yaan case, which is a reconstruction, since the paper does not give
    its demand, speeds or driving rates. `save` writes Tables 3 to 5 and Figures 2 to 6.

    Args:
        changes: Dotted keys to change in the Yaan case, for every vehicle's run, as in `load`.
        require: Constraints to add to every run, as in `load`.
        solver: A solver's name, or a `Solver` with options.

    Returns:
        A `PaperStudy`. `vehicles` holds our designs, and `beside` holds each published figure with
        ours. Costs are in dollars a day.

    Raises:
        InputError: A change is not valid, or leaves a route that the paper's tables do not fit.
        InfeasibleError: The limits conflict for one of the vehicles, which the message names.
        SolverError: The solver failed, or the closed form disagrees with it. In the second case
            the error's `result` holds the `PaperStudy`.

    Example:
        >>> import buscorridor as bc
        >>> study = bc.paper()
        >>> total = study.beside["cng"]["without_coasting"]["total_cost"]
        >>> total.paper, round(total.ours)
        (7590.8, 7797)
    """
    if not isinstance(changes, Mapping | None):
        raise InputError(
            "paper always studies the Yaan case. Give it a mapping of keys to change, not a "
            f"{type(changes).__name__}. To compare vehicles on another route, use compare()."
        )
    scenario, published = load(None, changes, require), published_figures()
    _refuse_other_studies(scenario, changes or {})
    vehicles, warnings = {}, list[str]()
    with ONE_AT_A_TIME:
        corridor = corridor_of(scenario)
        for name in published:
            vehicles[name] = _designs(scenario, name, as_solver(solver), warnings)
    ours = {name: our_figures(designs) for name, designs in vehicles.items()}
    failures = [
        f"{_run_name(name, design)}: {check}"
        for name, designs in vehicles.items()
        for design, check in designs.cross_checks.items()
        if not check.passed
    ]
    edits = [
        f"{key} = {value}" if isinstance(value, str | int | float) else key
        for key, value in (changes or {}).items()
    ]
    result = PaperStudy(
        status="cross_check_failed" if failures else "solved",
        name=scenario.name,
        currency=scenario.currency,
        solver=vehicles[scenario.vehicle].with_coasting.solver,
        vehicles=vehicles,
        beside={name: set_beside(published[name], ours[name]) for name in vehicles},
        findings=findings_of(vehicles, ours),
        demand=demand_of(corridor),
        changes=(*edits, *(constraint.require for constraint in scenario.constraints)),
        warnings=(*failures, *warnings, *scenario.notes, *corridor.warnings),
        assumptions=caveats.assumptions(scenario, tuple(vehicles)),
        scenario=scenario,
    )
    if failures:
        error = SolverError("\n".join([*failures, "Do not rely on this study."]))
        error.result = result
        raise error
    return result


def _refuse_other_studies(scenario: Scenario, changes: Mapping[str, Any]) -> None:
    """The paper's tables have two directions, two periods, a today, and costs in dollars."""
    needs = {
        "vehicle: the study runs all four of the paper's vehicles, so none can be chosen.": (
            "vehicle" not in changes
        ),
        "operations.coasting: the study runs with and without coasting, so it cannot be set.": (
            scenario.operations.coasting
        ),
        "values: the study uses the paper's vehicles and prices, so it cannot be changed.": (
            scenario.values == DEFAULT_VALUES
        ),
        "A constraint on coast_speed_kmh cannot hold in the study's runs without coasting.": (
            not any("coast_speed_kmh" in each.require for each in scenario.constraints)
        ),
        "currency: the paper's figures are in dollars, so it cannot be changed.": (
            scenario.currency == "$"
        ),
        f"demand: the paper's tables need the directions {' and '.join(DIRECTIONS)}.": (
            set(scenario.directions) == set(DIRECTIONS)
        ),
        f"periods: the paper's tables need the periods {' and '.join(PERIODS)}.": (
            set(scenario.periods) == set(PERIODS)
        ),
        "Table 3 needs today's stops, and current_headway_min in both periods.": (
            todays_service(corridor_of(scenario)) is not None
        ),
    }
    if problems := [problem for problem, is_met in needs.items() if not is_met]:
        raise InputError(*problems)


def _designs(
    scenario: Scenario, vehicle: str, solver: Solver, warnings: list[str]
) -> VehicleDesigns:
    """Solve for one vehicle, and add what its reader should know to `warnings`."""
    runs = {design: _solve(scenario, vehicle, design, solver) for design in DRIVING}
    coasting = runs["with_coasting"]
    real_stops, today = coasting.real_stops(), todays_service(coasting.corridor)
    assert today is not None
    for design, run in runs.items():
        warnings += [f"{_run_name(vehicle, design)}: {text}" for text in run.relaxations]
    warnings += [
        f"The real stops for {vehicle} break '{name}': {how}."
        for name, how in real_stops.breaks.items()
    ]
    return VehicleDesigns(
        today=StopPlan(**plan_fields(today, [])),
        with_coasting=coasting.optimum.design(),
        real_stops=real_stops,
        without_coasting=runs["without_coasting"].optimum.design(),
        cross_checks={design: run.check for design, run in runs.items()},
        life_cycle=life_cycle(coasting.corridor.scenario, real_stops),
    )


def _solve(scenario: Scenario, vehicle: str, design: str, solver: Solver) -> CheckedOptimum:
    variant = change(scenario, {"vehicle": vehicle, "operations.coasting": DRIVING[design]})
    try:
        return checked_optimum(corridor_of(variant), solver)
    except (InfeasibleError, SolverError) as error:
        kind = InfeasibleError if isinstance(error, InfeasibleError) else SolverError
        raise kind(f"{_run_name(vehicle, design)}: {error}") from None


def _run_name(vehicle: str, design: str) -> str:
    return f"For {vehicle}, {design.replace('_', ' ')}"
