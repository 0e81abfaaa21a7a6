"""The Pyomo model over fixed real stops, which decides only the headways and the driving."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from buscorridor.constraints.declared import Constraint
from buscorridor.corridor.maths import Array, Num, is_symbolic
from buscorridor.costing.coasting import lowest_coast_speed
from buscorridor.optimiser.building import Built, rows_of
from buscorridor.programme.declaring import Limit
from buscorridor.programme.driving import Speeds, flat_out
from buscorridor.programme.model import SLOWEST_TOP_SPEED_KMH
from buscorridor.programme.service import Service, service_on


class StopModel(Built):
    def __init__(self, start: Service, constraints: Sequence[Constraint]) -> None:
        still_open = [c for c in constraints if c.decisions - {"stops", "spacing_m"}]
        super().__init__(start.corridor, still_open)
        self.pieces = start.pieces
        with PauseGC():
            self.speeds = self._add_speeds(start)
            self.complete(start.rates, start.pieces, self.speeds)
        self.start_from(start)

    def _add_speeds(self, start: Service) -> Speeds:
        m, rates, km = self.model, start.rates, start.pieces.km
        m.speed_kmh = pyo.VarList()

        def variable(low: float, value: float, high: float) -> Any:
            speed = m.speed_kmh.add()
            low = high if high - low < 1e-6 else low
            speed.bounds, speed.value = (low, high), min(max(value, low), high)
            return speed

        def variables(low: Array, value: Array) -> Num:
            return np.frompyfunc(variable, 3, 1)(low, value, fastest)

        top = slowest = fastest = flat_out(rates, km).top
        if self.corridor.free_top:
            slowest = np.minimum(fastest, SLOWEST_TOP_SPEED_KMH)
            top = variables(slowest, start.speeds.top)
        if not self.corridor.coasts:
            return Speeds(top, top)
        coast = variables(lowest_coast_speed(rates, slowest, km), start.speeds.coast)
        if is_symbolic(top):
            rows = rows_of(coast, "<=", top).ravel()
            m.coasting_slows = pyo.Constraint(range(len(rows)), rule=lambda _, n: rows[n])
        return Speeds(top, coast)

    def impose_along_route(self, name: str, limit: Limit) -> None:
        """The stops are checked beforehand, and the speeds' ranges may already fit the regimes."""
        in_range = not (self.corridor.coasts and self.corridor.free_top)
        if not (name == "regimes_fit" and in_range) and limit.by != "piece":
            rows = rows_of(*limit.inequality(self.service)).ravel()
            self.impose(name, limit, rows, range(len(rows)))

    def solved_service(self) -> Service:
        top, coast = (np.vectorize(pyo.value, otypes=[float])(each) for each in self.speeds)
        given = {k: v for k, v in self.solved_decisions().items() if k == "layover"}
        speeds = Speeds(top, np.minimum(coast, top))
        return service_on(self.pieces, self.solved_headway(), speeds, given=given)
