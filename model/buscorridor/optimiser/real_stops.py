"""The Pyomo model over fixed real stops, which decides only the headways and the driving."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from buscorridor.constraints.declared import Constraint
from buscorridor.corridor.maths import Array, Num, is_symbolic
from buscorridor.costing.coasting import lowest_coast_speed
from buscorridor.optimiser.building import Built, values_of
from buscorridor.programme import model
from buscorridor.programme.components import rows_of
from buscorridor.programme.decisions import SLOWEST_TOP_SPEED_KMH
from buscorridor.programme.declaring import limits_of
from buscorridor.programme.driving import Speeds, flat_out, one_call, usage_of
from buscorridor.programme.service import Service, service_on


class StopModel(Built):
    """The model for the stops of `start`, with its variables at that service's values."""

    def __init__(self, start: Service, constraints: Sequence[Constraint]) -> None:
        still_open = [c for c in constraints if c.decisions - {"stops", "spacing_m"}]
        rates, links = start.rates, start.pieces
        with PauseGC():
            parameters = model.start_model(start.corridor)
            m = parameters.model
            headway, speeds = model.headway_of(m), _add_speeds(m, start)
            call = one_call(rates, *speeds)
            usage = usage_of(rates, links, headway, speeds, call=call)
            service = Service(rates, links, headway, speeds, usage, given={"call": call})
            service = model.add_costs(parameters, model.add_operation(m, service, editable=False))
            model.add_route_wide_limits(m, service)
            _add_limits_by_link(m, service)
            super().__init__(parameters, service, still_open)
        self.start_from(start)

    def solved_service(self) -> Service:
        top, coast = map(values_of, self.service.speeds)
        given = {k: v for k, v in self.solved_decisions().items() if k == "layover"}
        speeds = Speeds(top, np.minimum(coast, top))
        return service_on(self.service.pieces, self.solved_headway(), speeds, given=given)


def _add_speeds(m: Any, start: Service) -> Speeds:
    corridor, rates, km = start.corridor, start.rates, start.pieces.km
    m.speed_kmh = pyo.VarList()

    def variable(low: float, value: float, high: float) -> Any:
        speed = m.speed_kmh.add()
        low = high if high - low < 1e-6 else low
        speed.bounds, speed.value = (low, high), min(max(value, low), high)
        return speed

    def variables(low: Array, value: Array) -> Num:
        return np.frompyfunc(variable, 3, 1)(low, value, fastest)

    top = slowest = fastest = flat_out(rates, km).top
    if corridor.free_top:
        slowest = np.minimum(fastest, SLOWEST_TOP_SPEED_KMH)
        top = variables(slowest, start.speeds.top)
    if not corridor.coasts:
        return Speeds(top, top)
    coast = variables(lowest_coast_speed(rates, slowest, km), start.speeds.coast)
    if is_symbolic(top):
        rows = rows_of(coast, "<=", top).ravel()
        m.coasting_slows = pyo.Constraint(range(len(rows)), rule=lambda _, n: rows[n])
    return Speeds(top, coast)


def _add_limits_by_link(m: Any, service: Service) -> None:
    """Add the limits that depend on the headways or the driving. The stops were checked before."""
    corridor = service.corridor
    # Unless both speeds are decisions, their ranges already make the regimes fit.
    skipped = () if corridor.coasts and corridor.free_top else ("regimes_fit",)
    for name, limit in limits_of(corridor, real_stops=False).items():
        if limit.by in ("point", "stop") and name not in skipped:
            rows = rows_of(*limit.inequality(service))
            model.add_limit(m, name, limit, rows, range(rows.size))
