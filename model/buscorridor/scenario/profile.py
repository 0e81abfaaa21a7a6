"""Reading a scenario's demand profile: boardings and alightings per km and hour."""

from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from buscorridor.scenario.demand_file import ROUNDING, SMALL_IMBALANCE, DemandFile
from buscorridor.scenario.records import Demand, DirectionDemand, Flow
from buscorridor.scenario.rows import Row, TableSource


@dataclass
class Rate(Row):
    period: str
    from_km: float
    to_km: float
    boardings_per_km_h: float
    alightings_per_km_h: float
    on_board_per_h: float | None = None
    stay_on_per_h: float | None = None

    def span(self) -> tuple[float, float]:
        """Rounded, so that a stretch starts where a spreadsheet's sums ended the last."""
        return round(self.from_km, 9), round(self.to_km, 9)

    def riders(self) -> tuple[float, float]:
        return self.boardings_per_km_h, self.alightings_per_km_h


def read_profile(source: TableSource, periods: Collection[str], repair_any: bool) -> Demand:
    """On edges that are common to all of a direction's periods."""
    file = DemandFile(source, Rate, periods, repair_any)
    by_direction = file.by_direction(where=lambda row: (row.period, row.span()), riders=Rate.riders)
    for row in file.all:
        start, end = row.span()
        if end <= start:
            file.refuse(row.place, f"to_km, {end:g}, must be above from_km, {start:g}.")
    file.raise_problems()
    directions = {}
    for name, own in by_direction.items():
        own.sort(key=Rate.span)
        edges = sorted({0.0, *(km for row in own for km in row.span())})
        flows = {
            period: _flow(file, f"{name}, {period}", [r for r in own if r.period == period], edges)
            for period in periods
        }
        directions[name] = DirectionDemand(edges_km=tuple(edges), flows=flows)
    return Demand(directions, file.finish())


def _flow(file: DemandFile[Rate], label: str, rows: list[Rate], edges: list[float]) -> Flow:
    widths = np.diff(edges)
    rates = np.zeros((2, len(widths)))
    reached = covered = 0.0
    for row in rows:
        start, end = row.span()
        if start < reached:
            file.refuse(
                row.place,
                f"starts at km {start:g}, but another row of {label} runs to km {reached:g}. "
                "Remove the overlap.",
            )
        rates.T[bisect_left(edges, start) : bisect_left(edges, end)] = row.riders()
        reached, covered = end, covered + end - start
    if (gap := edges[-1] - covered) > 1e-6:
        file.warn(f"{label} has no rows for {gap:g} km, which count as having no demand.")

    ons, offs = rates * widths
    on_board = (rows[0].on_board_per_h or 0.0) if rows else 0.0
    stay_on = rows[-1].stay_on_per_h if rows else None
    entering = on_board + ons.sum()
    left_aboard = entering - offs.sum()
    if stay_on is None:
        # A profile is the user's own model, so a plausible load at its end is believed.
        plausible = file.repair_any or left_aboard <= on_board + SMALL_IMBALANCE * entering
        stay_on = max(left_aboard, 0.0) if plausible else 0.0
        if stay_on > on_board + ROUNDING * entering:
            file.warn(
                f"{label} is unbalanced: {stay_on:,.1f} riders an hour are left aboard at the end."
            )
    balanced = file.balanced(label, edges[1:], rates * widths, on_board, stay_on)
    if np.abs(np.cumsum(balanced - offs)).max() > ROUNDING * entering:
        rates[1] = balanced / widths
    return Flow(boardings=rates[0].tolist(), alightings=rates[1].tolist(), on_board=on_board)
