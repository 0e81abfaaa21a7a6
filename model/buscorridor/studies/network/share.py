"""`Network.share`: the price on a total at which the routes' programmes fit it."""

from collections.abc import Callable, Mapping
from functools import cache

from buscorridor.errors import SolverError
from buscorridor.job import optimise
from buscorridor.scenario.records import Scenario
from buscorridor.solvers.choice import Solver
from buscorridor.studies.network.fitting import Answer
from buscorridor.studies.network.records import Share
from buscorridor.studies.network.run import Run

MOST_TRIES = 40
GROWTH = 8.0
TOLERANCE = 1e-7
HIGHEST_PRICE = 1e4
"""In multiples of the routes' total cost for each unit available."""


def share_of(run: Run, solver: Solver, answer: Answer) -> Share | None:
    """How the routes' programmes would share the same total. Every price tried solves them all."""
    planned, stops, allocation = answer
    if not allocation or allocation.resource == "buses":
        return None
    resource = allocation.resource
    figure = "fleet" if resource == "fleet" else "operator_cost"
    plan_use = {key: getattr(own.recommended, figure) for key, own in planned.items()}
    scenarios = {key: stops.scenarios[key] for key in planned}
    room = allocation.available + (stops.paid_again(planned) if resource == "budget" else 0)

    @cache
    def solved(price: float) -> tuple[Mapping[str, float], float]:
        """Each programme's use at this price, and their cost in all."""
        jobs = {key: (own, solver, resource, price) for key, own in scenarios.items()}
        if len(found := run.each(use_and_cost, jobs)) < len(jobs):
            raise SolverError
        return {key: use for key, (use, _) in found.items()}, sum(c for _, c in found.values())

    price = 0.0
    while scenarios:
        try:
            worth = max(solved(allocation.price)[1], 1e-9) / room
            price = find_price(lambda p: sum(solved(p)[0].values()), room, allocation.price, worth)
            break
        except SolverError:
            # Real stops can meet constraints that a programme cannot. Its use is then its plan's.
            for key in sorted(scenarios.keys() & run.failures.keys()):
                del scenarios[key], run.failures[key]
                room -= plan_use[key]
            solved.cache_clear()
    use, cost = solved(price)
    return Share(
        resource=resource,
        available=allocation.available,
        price=price,
        continuum_use=use,
        continuum_cost=cost,
        plan_price=allocation.price,
        plan_use=plan_use,
    )


def use_and_cost(
    scenario: Scenario, solver: Solver, resource: str, price: float
) -> tuple[float, float]:
    """Of the programme, when it pays this price for each unit of the resource."""
    weight = "fleet_price_per_day" if resource == "fleet" else "operator"
    raised = {weight: getattr(scenario.objective, weight) + price}
    objective = scenario.objective.model_copy(update=raised)
    design = optimise(scenario.model_copy(update={"objective": objective}), solver)
    return design.fleet if resource == "fleet" else design.cost.operator, design.cost.total


def find_price(
    use_at: Callable[[float], float], available: float, guess: float, worth: float
) -> float:
    """The least price at which no more is used than is available, or else the highest price.

    `worth`, the cost for each unit available, gives the price its scale. Use falls roughly as one
    over the root of the price, so secants are drawn through 1 / use², and kept within the bracket.
    That takes fewer tries than finding a bracket for SciPy's root finders.
    """
    step, ceiling = worth / 20, HIGHEST_PRICE * worth
    aim, price = (available * (1 - TOLERANCE / 2)) ** -2, guess
    low, high, last = None, None, None
    for _ in range(MOST_TRIES):
        fits = (use := use_at(price)) <= available
        if (price == 0 or use >= available * (1 - TOLERANCE)) if fits else price >= ceiling:
            return price
        low, high = (low, price) if fits else (price, high)
        if low is not None and high is not None and high - low <= 1e-9 * high:
            return high
        if last is None:
            secant = price * (use / available) ** 4 or step
        elif (slope := (use**-2 - last[1]) / (price - last[0])) > 0:
            secant = price + (aim - use**-2) / slope
        else:
            secant = 0.0 if fits else ceiling
        last = price, use**-2
        if high is None:
            price = min(secant, GROWTH * price or step, ceiling)
        elif low is None:
            price = max(secant, 0.0)
        else:
            price = secant if low < secant < high else (low + high) / 2
    return price if high is None else high
