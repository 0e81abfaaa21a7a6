"""The words of a conflict: what a limit is called, and how far it had to move."""

import math
from collections.abc import Sequence

from buscorridor.optimiser.building import Built, Imposed
from buscorridor.programme.declaring import LIMITS
from buscorridor.programme.service import Service
from buscorridor.solvers.residuals import Values


def label(built: Built, limit: Imposed) -> str:
    text = limit.text or LIMITS[limit.name].text_for(built.corridor.scenario)
    return f"'{limit.name}'" if text in limit.name else f"'{limit.name}' ({text})"


def explain_constants(built: Built) -> str | None:
    """Constraints that compare only constants, as one on coasting does when buses do not coast."""
    why = {
        True: "buses do not coast, but brake from cruising speed. Set operations.coasting = true",
        False: "the vehicle has no `charging`, so it has no energy or chargers",
    }
    lines = [
        f"{label(built, limit)} cannot hold, as it asks for {left:g} {sense} {right:g}: "
        f"{why['coast_speed_kmh' in limit.text]}."
        for limit in built.imposed
        for left, sense, right in limit.fixed_rows[:1]
    ]
    return "\n".join(lines) or None


def move(limit: Imposed) -> str:
    """The value that the limit has been pushed to, rounded so that it is itself feasible."""
    rows = [(row.lb, Values().of(row.body), row.ub) for row in limit.rows]
    if limit.on_density:
        rows = [(hi and 1000 / hi, 1000 / value, lo and 1000 / lo) for lo, value, hi in rows]
    over = [(value - high, value, 1) for _, value, high in rows if high is not None]
    under = [(low - value, value, -1) for low, value, _ in rows if low is not None]
    amount, value, side = max(over + under)
    if limit.phrase and len({(low, high) for low, _, high in rows}) == 1:
        return limit.phrase.format(_outward(value, side))
    return f"{_outward(amount, 1)} past the limit of '{limit.name}'"


def _outward(value: float, side: int) -> str:
    decimals = max(0, 2 - math.floor(math.log10(max(abs(value), 1e-6))))
    step = 10.0**-decimals
    return f"{side * math.ceil(side * value / step - 1e-4) * step + 0.0:,.{decimals}f}"


def cruising_hint(labels: Sequence[str], design: Service) -> str:
    """Where the room that buses need to reach cruising speed is a cause of the conflict."""
    reaches = 1000 * design.corridor.critical_spacing
    about_stops = any(word in each for each in labels for word in ("spacing", "stops", "density"))
    too_close = design.pieces.spacing_m.min() < 1.0001 * reaches
    if design.corridor.free_top or not (about_stops and too_close):
        return ""
    return (
        f" Buses need {reaches:.0f} m to reach cruising speed and stop again; "
        'operations.top_speed = "optimise" lets stops stand closer.'
    )
