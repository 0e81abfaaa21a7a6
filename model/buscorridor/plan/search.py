"""Alternating between the choice of stops and the headways, until neither improves."""

from collections.abc import Mapping
from functools import cached_property

from buscorridor.corridor.maths import Array
from buscorridor.costing.today import todays_service
from buscorridor.errors import InputError
from buscorridor.plan.candidates import Candidates, candidates_for, candidates_near
from buscorridor.plan.choosing import choose_stops
from buscorridor.plan.density import stops_from_density
from buscorridor.plan.fixed_stops import Trial, best_trial, trial_of, tune
from buscorridor.plan.pricing import Pricing
from buscorridor.solvers.engine import Engine

MOST_TRIALS = 30
HALVINGS = 16


class Plans:
    """The plans that follow from the programme's optimum. Each is found when first asked for."""

    def __init__(self, optimum: Pricing, engine: Engine) -> None:
        self.optimum, self.engine = optimum, engine
        self.by_density = optimum.corridor.scenario.plan.method == "density"
        self.trials: dict[tuple[bytes, ...], Trial] = {}

    @property
    def chosen(self) -> Trial:
        return self.from_density if self.by_density else self.best

    @property
    def other(self) -> Trial | None:
        """None where the paper's method was chosen and the other is past the size limit."""
        try:
            return self.best if self.by_density else self.from_density
        except InputError:
            return None

    @cached_property
    def candidates(self) -> dict[str, Candidates]:
        source = self.optimum.source
        return {name: candidates_for(source, name) for name in source.corridor.directions}

    @cached_property
    def from_density(self) -> Trial:
        return self._trial(stops_from_density(self.optimum), self.optimum)

    @cached_property
    def today(self) -> Trial | None:
        service = todays_service(self.optimum.corridor)
        optimum = self.optimum
        return trial_of(service, optimum.constraints, optimum.prices) if service else None

    @cached_property
    def best(self) -> Trial:
        corridor, today = self.optimum.corridor, self.today
        best = self._improve(self.candidates, self.optimum)
        # Counts do not say where between two stops riders come from, so cannot justify free moves.
        if corridor.scenario.demand.profile:
            best = best_trial(best, self.from_density)
            near = {name: candidates_near(best.service, name) for name in corridor.directions}
            best = best_trial(best, self._improve(near, best.pricing))
        in_doubt = self.optimum.constraints or best.broken or (today and today.merit < best.merit)
        if corridor.today_km and in_doubt:
            kept = self._trial(corridor.today_km, self.optimum)
            best = best_trial(best, kept, self._improve(self.candidates, kept.pricing))
        return best_trial(best, today)

    def _trial(self, stop_km: Mapping[str, Array], pricing: Pricing) -> Trial:
        key = tuple(km.tobytes() for km in stop_km.values())
        if key not in self.trials:
            self.trials[key] = tune(stop_km, pricing, self.engine)
        return self.trials[key]

    def _improve(self, candidates: Mapping[str, Candidates], pricing: Pricing) -> Trial:
        """Choose stops, tune them, and choose again at the tuned headways and prices.

        A binding constraint can make the new prices overshoot, so that they pick worse stops. Then
        the step towards them is halved until it picks better stops, or no others.
        """
        best = self._trial(choose_stops(candidates, pricing), pricing)
        budget = len(self.trials) + MOST_TRIALS
        while not self._is_stuck(best):
            low, high, share = 0.0, 1.0, 1.0
            for _ in range(HALVINGS if pricing.constraints or best.broken else 1):
                step = pricing.towards(best.pricing, share)
                trial = self._trial(choose_stops(candidates, step), best.pricing)
                if trial.merit < best.merit or len(self.trials) >= budget:
                    break
                low, high = (share, high) if trial is best else (low, share)
                if high - low <= min(high, 1 - low) / 8:
                    break
                share = (low + high) / 2
            if not trial.merit < best.merit:
                return best
            best, pricing = trial, step
        return best

    def _is_stuck(self, trial: Trial) -> bool:
        """The choice of stops already does all it can for a constraint on stops alone."""
        exact = {c.name for c in self.optimum.constraints if c.is_on_stops_alone}
        return any(check.name in exact for check in trial.broken)
