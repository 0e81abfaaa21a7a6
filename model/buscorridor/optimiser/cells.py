"""The Pyomo model over cells, and the compact form of it that solves a scenario.

The compact form is there only for speed. It uses the formulas and the steps of programme/model.py,
but has no inputs by place, and adds up beforehand whatever no cell's own decisions multiply.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from buscorridor.constraints.declared import Constraint
from buscorridor.corridor.maths import Num, is_symbolic, total
from buscorridor.corridor.route import CellDemand, Corridor
from buscorridor.corridor.sites import cell_spacing_limits
from buscorridor.optimiser.building import Built, start_at, values_of
from buscorridor.programme import decisions, inputs, model, sets
from buscorridor.programme.components import as_column, to_points
from buscorridor.programme.declaring import items_of, limits_of
from buscorridor.programme.driving import RouteSum, Speeds, one_call, usage_of
from buscorridor.programme.inputs import Parameters
from buscorridor.programme.pieces import Pieces, cell_pieces, cells_at_density
from buscorridor.programme.service import Service, cell_service


class CellModel(Built):
    """A model whose stops are a density in each cell."""

    def start_from(self, service: Service) -> None:
        super().start_from(service)
        start_at(self.model.stop_density.values(), service.pieces.density)
        for kind, speeds in service.speeds._asdict().items():
            if (variable := self.model.component(f"{kind}_speed_kmh")) is not None:
                start_at(variable.values(), to_points(self.corridor, speeds))

    def solved_service(self) -> Service:
        density = values_of(self.service.pieces.density)
        top, coast = (values_of(speeds) + 0 * density for speeds in self.service.speeds)
        speeds = Speeds(top, np.minimum(coast, top))
        given = {k: v for k, v in self.solved_decisions().items() if k != "fleet"}
        return cell_service(self.corridor, self.solved_headway(), density, speeds, given=given)


def compact_model(corridor: Corridor, constraints: Sequence[Constraint]) -> CellModel:
    """Build the programme in its compact form."""
    with PauseGC():
        parameters = model.start_model(corridor)
        m = parameters.model
        sets.add_cells(m, corridor)
        rates = inputs.add_rates(parameters)
        decisions.add_cell_decisions(m, corridor)
        headway, speeds = model.headway_of(m), model.speeds_of(m, corridor, rates.cruise_speed)

        cells, call = _compact_cells(parameters), one_call(rates, *speeds)
        usage = usage_of(rates, cells, headway, speeds, _naming_totals(m), call=call)
        service = Service(rates, cells, headway, speeds, usage, given={"call": call})
        service = model.add_costs(parameters, model.add_operation(m, service, editable=False))

        model.add_route_wide_limits(m, service)
        narrowed = {}
        if not corridor.driving_varies:
            narrowed["regimes_fit"] = slice(fastest := _fastest_period(corridor), fastest + 1)
        model.add_limits_by_cell(parameters, service, narrowed)
        if corridor.coasts and corridor.free_top:
            model.add_coasting_limit(m, corridor, speeds)
        return CellModel(parameters, service, constraints)


def _compact_cells(parameters: Parameters) -> Pieces:
    m, corridor = parameters.model, parameters.corridor

    def added_up(field: str) -> Num:
        def read(corridor: Corridor) -> Num:
            return total(getattr(cells_at_density(corridor, corridor.cells.km), field))

        return parameters.add(f"route_{field}", read, m.periods, doc=f"Σ {field} over the cells.")

    riders, load = (inputs.add_demand(parameters, field) for field in ("riders", "load"))
    return cell_pieces(
        corridor,
        density=as_column(m.stop_density.values())[:, 0],
        km=inputs.add_cell_lengths(parameters),
        demand=CellDemand(riders, load, added_up("boardings")),
        dwell=added_up("dwell"),
        must_call=corridor.rates.must_call,
        rider_km=None if corridor.free_top else added_up("rider_km"),
        rider_dwell=added_up("rider_dwell"),
    )


def _naming_totals(m: pyo.ConcreteModel) -> RouteSum:
    """Return a sum that names each total which it reuses, so that a solver's file holds it once."""
    m.route_sum = pyo.Expression(pyo.NonNegativeIntegers)

    def named(totals: Num) -> Num:
        if not (is_symbolic(totals) and pyo.is_potentially_variable(totals.flat[0])):
            return totals
        return as_column(m.route_sum.add(len(m.route_sum), entry) for entry in totals.flat)

    return RouteSum(named)


def _fastest_period(corridor: Corridor) -> int:
    """Without coasting, the regimes fit in every period if they fit in this one."""
    return int(corridor.rates.cruise_speed.argmax())


def structure_of(corridor: Corridor) -> Hashable:
    """Return a key that is equal for corridors whose compact models differ only in parameters."""
    return (
        corridor.periods,
        corridor.rates.pollutants,
        tuple((name, own.cell_count) for name, own in corridor.directions.items()),
        (*items_of(corridor), *limits_of(corridor, real_stops=False)),
        None if corridor.coasts else _fastest_period(corridor),
        corridor.free_top,
        corridor.rates.party_size is None,
        corridor.rates.long_headway is None,
        tuple(np.isnan(metres).tobytes() for metres in cell_spacing_limits(corridor).values()),
    )
