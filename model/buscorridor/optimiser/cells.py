"""The Pyomo model over cells."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from buscorridor.constraints.declared import Constraint
from buscorridor.corridor.maths import Array, Num, total
from buscorridor.corridor.pieces import cell_pieces
from buscorridor.corridor.route import CellDemand, Corridor
from buscorridor.corridor.sites import cell_spacing_limits
from buscorridor.optimiser.building import Built, rows_of, start_at, values_of
from buscorridor.optimiser.parameters import as_column
from buscorridor.programme import model
from buscorridor.programme.declaring import Limit, items_of, limits_of
from buscorridor.programme.driving import Speeds
from buscorridor.programme.service import Service, cell_service


class CellModel(Built):
    def __init__(
        self, corridor: Corridor, constraints: Sequence[Constraint], *, in_full: bool = False
    ) -> None:
        """A model `in_full` keeps the parameters and rows that a solver has no need of."""
        super().__init__(corridor, constraints)
        m, self.in_full = self.model, in_full
        # The points are listed direction by direction, and the arrays period by period.
        direction = np.tile(corridor.cells.direction, len(corridor.periods))
        self.listed = np.argsort(direction, kind="stable")
        with PauseGC():
            model.add_cells(m, corridor)
            rates = self.parameters.rates()
            model.add_cell_decisions(m, corridor)
            top = self._speeds("top", rates.cruise_speed, as_column)
            density = as_column(m.stop_density.values())[:, 0]
            km = self.parameters.add("cell_km", _cell_lengths, m.directions)
            km = km[corridor.cells.direction, 0]
            pieces = cell_pieces(corridor, density, km, self._demand(km))
            self.complete(rates, pieces, Speeds(top, self._speeds("coast", top, as_column)))

    def _by_period(self, listed: Num) -> Num:
        return np.ravel(listed)[np.argsort(self.listed)].reshape(len(self.model.periods), -1)

    def _speeds(self, kind: str, fixed: Num, read: Any) -> Num:
        variable = self.model.component(f"{kind}_speed_kmh")
        return fixed if variable is None else self._by_period(read(variable.values()))

    def _demand(self, km: Num) -> CellDemand:
        """What no cell's own decisions multiply is added up beforehand."""
        m, add = self.model, self.parameters.add

        def by_point(name: str) -> Num:
            def read(corridor: Corridor) -> Num:
                return getattr(corridor.cells.demand, name).ravel()[self.listed]

            return self._by_period(add(f"cell_{name}", read, m.points))

        def added_up(name: str) -> Num:
            return add(f"route_{name}", lambda c: total(getattr(c.cells.demand, name)), m.periods)

        load, free_top = by_point("load"), m.component("top_speed_kmh") is not None
        flow = by_point if self.in_full else added_up
        return CellDemand(
            riders=by_point("riders"),
            load=load,
            boardings=flow("boardings"),
            dwell=flow("dwell"),
            rider_km=load * km if free_top else added_up("rider_km"),
            rider_dwell=added_up("rider_dwell"),
            must_call=add("must_call", lambda c: c.cells.demand.must_call),
        )

    def impose_along_route(self, name: str, limit: Limit) -> None:
        m, s = self.model, self.service
        left, sense, right = limit.inequality(s)
        if name in s.pieces.spacing_limits:
            return self._bound_density(name, limit, sense, ~np.isnan(right))
        if limit.by == "piece":
            return self.impose(name, limit, rows_of(left, sense, right).ravel(), m.cells)
        rows = np.full((len(m.periods), len(m.cells)), pyo.Constraint.Skip, dtype=object)
        wanted = slice(None)
        if name == "regimes_fit" and s.speeds.coast is s.rates.cruise_speed and not self.in_full:
            wanted = slice(fastest := _fastest_period(self.corridor), fastest + 1)
        rows[wanted] = rows_of(np.broadcast_to(left, rows.shape)[wanted], sense, right)
        return self.impose(name, limit, rows.ravel()[self.listed], m.points)

    def _bound_density(self, name: str, limit: Limit, sense: str, applies: Num) -> None:
        """A limit on spacing is a plain bound on its inverse, which solvers take more cheaply."""
        m = self.model
        if cells := [cell for cell, limited in zip(m.cells, applies, strict=True) if limited]:
            m.add_component(f"{name}_cells", index := pyo.Set(dimen=2, initialize=cells))
            bound = self.parameters.add(
                f"{name}_density", lambda c: 1000 / cell_spacing_limits(c)[name][applies], index
            )
            density, flipped = self.service.pieces.density[applies], {"<=": ">=", ">=": "<="}
            rows = rows_of(density, flipped[sense], bound[:, 0])
            self.impose(name, limit, rows, index, on_density=True)

    def start_from(self, service: Service) -> None:
        super().start_from(service)
        start_at(self.model.stop_density.values(), service.pieces.density)
        for kind, speeds in service.speeds._asdict().items():
            if (variable := self.model.component(f"{kind}_speed_kmh")) is not None:
                start_at(variable.values(), speeds.ravel()[self.listed])

    def solved_service(self) -> Service:
        density = values_of(self.model.stop_density.values())
        top = self._speeds("top", self.corridor.rates.cruise_speed + 0 * density, values_of)
        speeds = Speeds(top, np.minimum(self._speeds("coast", top, values_of), top))
        given = {k: v for k, v in self.solved_decisions().items() if k != "fleet"}
        return cell_service(self.corridor, self.solved_headway(), density, speeds, given=given)


def _cell_lengths(corridor: Corridor) -> Array:
    return np.array([own.length / own.cell_count for own in corridor.directions.values()])


def _fastest_period(corridor: Corridor) -> int:
    """Without coasting, the regimes fit in every period if they fit in this one."""
    return int(corridor.rates.cruise_speed.argmax())


def structure_of(corridor: Corridor) -> Hashable:
    """Corridors that agree in this, and in `features_of`, differ only in their parameters."""
    return (
        corridor.periods,
        corridor.rates.pollutants,
        tuple((name, own.cell_count) for name, own in corridor.directions.items()),
        (*items_of(corridor), *limits_of(corridor, real_stops=False)),
        None if corridor.coasts else _fastest_period(corridor),
        corridor.free_top,
        tuple(np.isnan(metres).tobytes() for metres in cell_spacing_limits(corridor).values()),
    )


def features_of(corridor: Corridor) -> Hashable:
    """A model that has these can also be solved with them switched off."""
    return corridor.rates.party_size is not None, corridor.rates.long_headway is not None
