"""The best headways and driving for fixed stops, under every limit and constraint."""

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass

from buscorridor.constraints.checking import Check, breaches
from buscorridor.constraints.declared import Constraint
from buscorridor.corridor.maths import Array
from buscorridor.costing.prices import Prices
from buscorridor.optimiser.building import Imposed
from buscorridor.optimiser.duals import marginal_prices
from buscorridor.optimiser.real_stops import StopModel
from buscorridor.optimiser.slacks import able_to_give, with_slacks
from buscorridor.optimiser.solving import solve_model
from buscorridor.plan.pricing import Pricing, pricing_of
from buscorridor.programme.service import Service
from buscorridor.solvers.engine import Engine, NoOptimumError

BREACH_PRICE = 1e3
"""For breaking a limit by its whole size, in multiples of the route's cost."""


@dataclass(frozen=True)
class Trial:
    """A set of stops, run as well as it can be."""

    service: Service
    pricing: Pricing
    broken: list[Check]

    @property
    def merit(self) -> tuple[float, float]:
        """Less is better: first how far it breaks the limits, then what it costs."""
        return sum(check.worst for check in self.broken), self.service.merit


def trial_of(service: Service, constraints: Sequence[Constraint], prices: Prices) -> Trial:
    return Trial(service, pricing_of(service, constraints, prices), breaches(service, constraints))


def best_trial(*trials: Trial | None) -> Trial:
    return min(filter(None, trials), key=lambda trial: trial.merit)


def tune(stop_km: Mapping[str, Array], pricing: Pricing, engine: Engine) -> Trial:
    """If these stops cannot meet the limits, the trial comes as near as they can."""
    start = pricing.service(stop_km)
    built = StopModel(start, pricing.constraints)
    price, limits = BREACH_PRICE * max(start.objective, 1e-9), able_to_give(built)

    def solve(soft: list[Imposed], *, again: bool = False) -> Trial:
        with with_slacks(built, soft, price) if soft else nullcontext():
            solve_model(built, engine, same_structure=again)
            service = built.solved_service()
            return trial_of(service, pricing.constraints, marginal_prices(built, service))

    def with_whole_chargers(trial: Trial) -> Trial:
        trials, chargers = [trial], built.model.chargers.value if start.charging else 0
        for whole in {math.floor(chargers), math.ceil(chargers)} - {0}:
            built.model.chargers.fix(whole)
            with suppress(NoOptimumError):
                trials.append(solve([], again=True))
        return best_trial(*trials)

    with suppress(NoOptimumError):
        return with_whole_chargers(solve([]))
    # Constraints give way before limits do, so that a failure names what the user declared.
    if declared := [limit for limit in limits if limit.kind != "built_in"]:
        with suppress(NoOptimumError):
            return solve(declared)
    return solve(limits)
