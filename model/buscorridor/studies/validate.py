"""Whether an optimum can be trusted: against the closed form, finer cells and real stops."""

from typing import Any, Literal

from buscorridor import caveats
from buscorridor.costing.today import corridor_of
from buscorridor.errors import SolverError
from buscorridor.job import ONE_AT_A_TIME
from buscorridor.results.design import CrossCheck, Design
from buscorridor.results.filling import design_fields
from buscorridor.results.plan import StopPlan
from buscorridor.scenario.loading import require_scenario
from buscorridor.scenario.records import Scenario
from buscorridor.scenario.settings import Frozen
from buscorridor.solvers.choice import Solver, as_solver
from buscorridor.studies.checked_optimum import checked_optimum, relative_change
from buscorridor.studies.record import RouteStudy
from buscorridor.studies.refinement import Resolution, refine
from buscorridor.tabular import side_by_side

REAL_STOPS_TOLERANCE = 0.03
"""The paper accepts the programme if real stops cost within this share of its optimum."""
STOPS_RECOUNTED = (
    "A constraint on `stops` counts links in the programme, which are one fewer than stops."
)


class BothMethods(Frozen):
    """One problem, solved by each method."""

    programme: Design
    closed_form: Design


class RealStops(Frozen):
    """Stops placed from the programme's density, which is the paper's test of the programme."""

    plan: StopPlan
    gap: float
    """Their objective over the programme's, less 1."""
    user_gap: float | None
    """The same for riders' cost; None if the programme's is zero."""
    operator_gap: float | None
    """The same for the operator's cost; None if the programme's is zero."""
    whole_chargers_gap: float
    """The part of `gap` that comes from buying whole chargers, where the programme need not."""
    tolerance: float
    passed: bool
    """Whether they meet every limit, at a `gap` no larger than `tolerance` either way."""


class Validation(RouteStudy):
    """The result of `validate`."""

    kind: Literal["validate"] = "validate"
    status: Literal["solved", "cross_check_failed"]
    vehicle: str
    programme: Design
    """The optimum that is being validated."""
    closed_form: Design | None
    """None unless the closed form covers the whole problem."""
    simplified: BothMethods | None
    """Otherwise, both methods' answers to the problem without `cross_check.left_out`."""
    cross_check: CrossCheck
    resolutions: tuple[Resolution, ...]
    """The optimum at each length of cell, from the coarsest to the finest."""
    real_stops: RealStops
    relaxations: tuple[str, ...]
    """How the programme is looser than the scenario asks, as it is in the main job."""
    set_aside: tuple[str, ...]
    """The constraints that every design here is without, as the programme cannot meet them."""
    method_warnings: tuple[str, ...]
    """Those of the `warnings` that concern these checks, and not the inputs."""

    @property
    def compared(self) -> BothMethods:
        """The two designs that `cross_check` compares. They always answer the same problem."""
        if self.simplified:
            return self.simplified
        assert self.closed_form is not None
        return BothMethods(programme=self.programme, closed_form=self.closed_form)

    def designs(self) -> dict[str, Design]:
        """The designs that answer the whole problem. `simplified` is not among them."""
        closed_form = {"Closed form": self.closed_form} if self.closed_form else {}
        return {"Programme": self.programme, **closed_form, "Real stops": self.real_stops.plan}

    def records(self) -> list[dict[str, Any]]:
        return side_by_side({name: design.figures() for name, design in self.designs().items()})

    def caveats(self) -> tuple[str, ...]:
        links = "In the programme and the closed form, stops counts the links between stops."
        return (str(self.cross_check), links, *self.warnings)


def validate(scenario: Scenario, solver: str | Solver = "ipopt") -> Validation:
    """Check the programme's optimum in three ways, without planning any options.

    The programme is set beside the closed form, in cost, headways, stop density and coasting
    speed. It is solved again as the cells are halved. And real stops are placed from its density,
    which the paper accepts if they cost within 3% of it.

    Args:
        scenario: The route, from `load` or `change`.
        solver: A solver's name, or a `Solver` with options.

    Returns:
        A `Validation`, with costs in money a day and gaps as shares. Anything that the closed form
        does not cover is named in `cross_check.left_out`, and both methods then solve the problem
        without it.

    Raises:
        InputError: The scenario, a constraint or the solver cannot be used.
        InfeasibleError: The limits conflict. The message says which, and by how much.
        SolverError: The solver failed, or the two methods disagree. In the second case the
            error's `result` holds the `Validation`.

    Example:
        >>> import buscorridor as bc
        >>> report = bc.validate(bc.load())
        >>> report.cross_check.passed, report.real_stops.passed
        (True, True)
    """
    require_scenario(scenario, "validate")
    with ONE_AT_A_TIME:
        corridor = corridor_of(scenario)
        checked = checked_optimum(corridor, as_solver(solver))
        programme, check = checked.optimum.design(), checked.check
        closed_form = Design(**design_fields(checked.closed_form))
        simplified = None
        if checked.simpler:
            simplified = BothMethods(programme=checked.simpler.design(), closed_form=closed_form)
        real_stops = _real_stops(scenario, checked.real_stops(), programme)
        resolutions, unsolved = refine(checked)
    broken = [
        f"The real stops break '{name}': {how}." for name, how in real_stops.plan.breaks.items()
    ]
    counts_stops = any("stops" in constraint.decisions for constraint in checked.constraints)
    recounted = [STOPS_RECOUNTED] if counts_stops and not scenario.is_loop else []
    method_warnings = tuple(dict.fromkeys([*broken, *unsolved, *recounted, *checked.warnings()]))
    result = Validation(
        status="solved" if check.passed else "cross_check_failed",
        name=scenario.name,
        vehicle=scenario.vehicle,
        currency=scenario.currency,
        solver=checked.optimum.solver,
        programme=programme,
        closed_form=None if simplified else closed_form,
        simplified=simplified,
        cross_check=check,
        resolutions=resolutions,
        real_stops=real_stops,
        relaxations=checked.relaxations,
        set_aside=checked.set_aside,
        method_warnings=method_warnings,
        warnings=(*method_warnings, *caveats.input_warnings(corridor)),
        assumptions=caveats.assumptions(scenario),
        scenario=scenario,
    )
    if not check.passed:
        error = SolverError(f"{check} Do not rely on this optimum.")
        error.result = result
        raise error
    return result


def _real_stops(scenario: Scenario, plan: StopPlan, programme: Design) -> RealStops:
    gap = relative_change(plan.objective, programme.objective) or 0.0
    charger_cost = scenario.objective.operator * scenario.bus.charger_cost_per_day
    more_chargers = (plan.chargers or 0.0) - (programme.chargers or 0.0)
    return RealStops(
        plan=plan,
        gap=gap,
        user_gap=relative_change(plan.cost.user, programme.cost.user),
        operator_gap=relative_change(plan.cost.operator, programme.cost.operator),
        whole_chargers_gap=charger_cost * more_chargers / (programme.objective or 1.0),
        tolerance=REAL_STOPS_TOLERANCE,
        passed=abs(gap) <= REAL_STOPS_TOLERANCE and not plan.breaks,
    )
