"""Choices made link by link in NumPy, steered by the prices of a solved model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from buscorridor.constraints.checking import TOLERANCE, excess, limit_excess
from buscorridor.constraints.declared import Constraint, Lookup
from buscorridor.corridor.maths import Array, Num
from buscorridor.corridor.route import Corridor
from buscorridor.costing.coasting import best_speeds, lowest_coast_speed
from buscorridor.costing.prices import Prices
from buscorridor.programme.decisions import SLOWEST_TOP_SPEED_KMH
from buscorridor.programme.declaring import limits_of
from buscorridor.programme.driving import Speeds, flat_out
from buscorridor.programme.links import stop_pieces
from buscorridor.programme.pieces import Pieces
from buscorridor.programme.service import Service, service_on

HALVINGS = 30
# A constraint on loads alone is left to the headways: no choice of stops lowers the highest load.
LINK_DECISIONS = {"spacing_m", "coast_speed_kmh"}


@dataclass(frozen=True)
class Pricing:
    source: Service
    """The service that was solved."""
    constraints: Sequence[Constraint]
    headway: Array
    prices: Prices
    totals: Lookup
    """What a constraint along the route takes its route-wide names to be."""

    @property
    def corridor(self) -> Corridor:
        return self.source.corridor

    def towards(self, other: "Pricing", share: float) -> "Pricing":
        return replace(
            self,
            headway=self.headway + share * (other.headway - self.headway),
            prices=self.prices.plus(other.prices.plus(self.prices, -1), share),
            totals=lambda key: (1 - share) * self.totals(key) + share * other.totals(key),
        )

    def penalised(self, over: Num) -> Num:
        """A cost for a breach that outweighs any saving: a step, as well as a slope."""
        priced = np.abs(self.prices.of(self.source.usage)).item()
        return 1e3 * (max(priced, self.source.total) + 1) * (over > TOLERANCE) * (1 + over.clip(0))

    def speeds(self, links: Pieces) -> Speeds:
        """The cheapest driving on each link that the constraints on coasting speed allow."""
        rates, prices = self.source.rates, self.prices.usage
        coasting, free_top = self.corridor.coasts, self.corridor.free_top
        aboard = prices.rider_hours * links.load * self.headway
        speeds = best_speeds(rates, prices, aboard, links.km, coasting=coasting, free_top=free_top)
        for constraint in self.constraints:
            if "coast_speed_kmh" in constraint.decisions:
                fastest = flat_out(rates, links.km)
                top = np.minimum(fastest.top, SLOWEST_TOP_SPEED_KMH if free_top else np.inf)
                slowest = Speeds(top, lowest_coast_speed(rates, top, links.km) if coasting else top)
                for extreme in (fastest, slowest):
                    speeds = self._comply(constraint, links, speeds, extreme)
        return speeds

    def _comply(
        self, constraint: Constraint, links: Pieces, speeds: Speeds, extreme: Speeds
    ) -> Speeds:
        """Where it is broken, move towards an extreme that meets it, as little as will do."""

        def between(share: Array) -> Speeds:
            # A link's room is linear in the squares, so what lies between two fits also fits.
            pairs = zip(speeds, extreme, strict=True)
            return Speeds(*(np.sqrt(a**2 + share * (b**2 - a**2)) for a, b in pairs))

        def broken(share: Array) -> Num:
            return self._excess([constraint], self._on(links, between(share))) > TOLERANCE / 10

        low, high = np.zeros_like(speeds.top), np.ones_like(speeds.top)
        high *= broken(low) & ~broken(high)
        if not high.any():
            return speeds
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            fails = broken(middle)
            low, high = np.where(fails, middle, low), np.where(fails, high, middle)
        return between(high)

    def _on(self, pieces: Pieces, speeds: Speeds) -> Service:
        return replace(self.source, pieces=pieces, headway=self.headway, speeds=speeds)

    def _excess(self, constraints: Sequence[Constraint], service: Service) -> Array:
        periods = self.corridor.periods
        worst = np.zeros((len(periods), len(service.pieces.end)))
        for constraint in constraints:
            if constraint.along_route and constraint.decisions & LINK_DECISIONS:
                for each in constraint.on(service, self.totals):
                    for period in constraint.periods_at(each.at) or periods[:1]:
                        row = worst[periods.index(period)]
                        row[each.pieces] = np.maximum(row[each.pieces], excess(*each[:3]))
        return worst

    def excess(self, pieces: Pieces, speeds: Speeds, *, of_stops: bool = False) -> Array:
        """By what share each piece's link, or else its stop, breaks a limit or a constraint."""
        service = self._on(pieces, speeds)
        worst = self._excess(() if of_stops else self.constraints, service)
        for limit in limits_of(self.corridor, real_stops=True).values():
            if limit.by in (("stop",) if of_stops else ("piece", "point")):
                worst = np.maximum(worst, limit_excess(service, limit))
        return np.asarray(worst.max(axis=0))

    def service(self, stop_km: Mapping[str, Array]) -> Service:
        """These stops, at these headways, driven as cheaply as these prices allow."""
        pieces = stop_pieces(self.corridor, stop_km)
        return service_on(pieces, self.headway, self.speeds(pieces))


def pricing_of(service: Service, constraints: Sequence[Constraint], prices: Prices) -> Pricing:
    return Pricing(service, constraints, service.headway, prices, service.quantity)
