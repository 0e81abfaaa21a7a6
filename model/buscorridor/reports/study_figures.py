"""Figures of comparisons, sweeps and networks."""

import numpy as np

from buscorridor.corridor.maths import rounded_up
from buscorridor.reports import drawing
from buscorridor.reports.comparison import life_cycles
from buscorridor.reports.drawing import BLACK, BLUE, VERMILION, Picture, bars, canvas, label
from buscorridor.reports.electric import service_name
from buscorridor.reports.sweep import RANGES, shown
from buscorridor.reports.wording import count
from buscorridor.studies.compare import Comparison
from buscorridor.studies.life_cycle import MEASURES
from buscorridor.studies.network.records import Network
from buscorridor.studies.same_service import SameService
from buscorridor.studies.sweep import Sweep

MOST_ROUTES_DRAWN = 30


def _between_charges(own: SameService) -> dict[str, list[float]]:
    """The kWh that a bus uses, on an average day and on the hardest."""
    days = own.average_day, own.hardest_day
    rows = {"The heaviest round trip": [max((day.trip_kwh or {}).values()) for day in days]}
    if own.bus.charging == "depot":
        running = int(rounded_up(max(own.plan.buses.values())))
        for buses in sorted({running, *(day.buses for day in days)}):
            shared = count(buses, "bus") + " (the peak's)" * (buses == running)
            rows[f"A day, shared by {shared}"] = [(day.energy_kwh or 0) / buses for day in days]
    return rows


def _battery(study: Comparison) -> Picture | None:
    if not (batteries := {n: own for n, own in study.same_service.items() if own.bus.charging}):
        return None
    used = [_between_charges(own) for own in batteries.values()]
    sizes = [len(rows) for rows in used]
    title, height = "Energy used between charges", 1.2 + 0.45 * len(sizes) + 0.55 * sum(sizes)
    shape = len(sizes), 1
    picture, panels = canvas(title, study.name, height, shape, sharex=True, height_ratios=sizes)
    for axes, (name, own), rows in zip(panels, batteries.items(), used, strict=True):
        average, hardest = zip(*rows.values(), strict=True)
        bars(axes, rows, {"Average day": average, "Hardest day": hardest})
        where, usable = own.bus.charging, (own.bus.battery_kwh or 0) * (own.bus.usable_share or 0)
        axes.axvline(usable, color=BLACK, linestyle="--", label="Usable battery")
        for text in axes.texts:
            text.set_bbox({"facecolor": "white", "linewidth": 0, "pad": 0.5})
        axes.set_title(f"{label(name)}: charged at the {where}, {usable:,.0f} kWh usable")
    axes.set_xlabel(f"kWh a bus, on {label(service_name(study))}")
    return picture


def _daily_cost(study: Comparison) -> Picture:
    costs = {name: run.plan.cost for name, run in study.solved().items()}
    height, left = 1.5 + 0.45 * len(costs), np.zeros(len(costs))
    picture, (axes,) = canvas("Daily cost of each vehicle's plan", study.name, height)
    for group, title in (("user", "Riders"), ("operator", "Operator"), ("pollution", "Pollution")):
        values = [getattr(cost, group) for cost in costs.values()]
        drawn = axes.barh(range(len(costs)), values, 0.6, left, label=title)
        left += values
    axes.bar_label(drawn, [f"{total:,.0f}" for total in left], padding=3)
    drawing.name_rows(axes, costs)
    axes.set(xlabel=f"{label(study.currency)} a day", xlim=(0, 1.1 * left.max() or 1))
    return picture


def _cumulative_cost(study: Comparison) -> Picture:
    """The paper's Figure 6."""
    picture, panels = canvas("Cumulative cost", study.name, 6.4, (2, len(MEASURES)), sharex=True)
    rows = {"per_route": panels[: len(MEASURES)], "per_bus": panels[len(MEASURES) :]}
    for basis, row in rows.items():
        for axes, (measure, title) in zip(row, MEASURES.items(), strict=True):
            for name, life in life_cycles(study).items():
                axes.plot(np.divide(getattr(life, basis)[measure], 1e6), label=label(name))
            axes.set(title=title, xlabel="Year" * (basis == "per_bus"), ylim=(0, None))
            axes.locator_params("x", integer=True)
        row[0].set_ylabel(f"Million {label(study.currency)}, {basis.replace('_', ' ')}")
    return picture


def _tornado(study: Sweep) -> Picture | None:
    if not (keys := [swing.key for swing in study.tornado]):
        return None
    runs = {
        "Cheapest value": [swing.low for swing in study.tornado],
        "Dearest value": [swing.high for swing in study.tornado],
    }
    values = {
        end: [label(shown(run.changes[key]), 14) for run, key in zip(own, keys, strict=True)]
        for end, own in runs.items()
    }
    titles = {"total_cost": "Total cost"}
    titles |= {"saving": "Saving against today"} if study.today else {}
    height, shape = 1.7 + 0.4 * len(keys), (1, len(titles))
    picture, panels = canvas("Which assumptions matter", study.name, height, shape, sharey=True)
    for axes, (figure, title) in zip(panels, titles.items(), strict=True):
        base = getattr(study.base, figure)
        ends = {end: [getattr(r.outcome, figure) or 0.0 for r in own] for end, own in runs.items()}
        bars(axes, keys, ends, base, values)
        axes.axvline(base, color=BLACK, linewidth=0.8)
        axes.use_sticky_edges = False
        axes.set(xlabel=f"{title} ({label(study.currency)} a day)", xmargin=0.18)
    return picture


def _frontier(study: Sweep) -> Picture | None:
    if not (runs := study.solved("frontier")):
        return None
    picture, (axes,) = canvas("Operator's cost against riders' cost", study.name, 5)
    points = {(outcome.operator_cost, outcome.user_cost): run for run, outcome in runs}
    text = "Plans, by the weight on the operator's cost"
    axes.plot(*zip(*points, strict=True), "o-", color=BLUE, label=text)
    for point, run in points.items():
        weight = f"×{run.changes['objective.operator']:.3g}"
        axes.annotate(weight, point, (-6, -12), textcoords="offset points", ha="right", fontsize=8)
    if study.today:
        today = study.today["operator_cost"], study.today["user_cost"]
        axes.plot(*today, "*", color=VERMILION, markersize=14, label="Today")
    cash = label(study.currency)
    axes.set(xlabel=f"Operator's cost ({cash} a day)", ylabel=f"Riders' cost ({cash} a day)")
    axes.margins(0.08)
    return picture


def _samples(study: Sweep) -> Picture | None:
    if not study.percentiles:
        return None
    figure = "base_plan_saving" if "base_plan_saving" in study.percentiles else "total_cost"
    picture, (axes,) = canvas("Sampled inputs", study.name, 3.6)
    values = [getattr(outcome, figure) for _, outcome in study.solved("sample")]
    axes.hist(np.round(values, 4), bins="sturges", color=BLUE, edgecolor="white")
    for value in study.percentiles[figure]:
        axes.axvline(value, color=VERMILION, linestyle="--", label="5%, median and 95%")
    axes.set(xlabel=f"{RANGES[figure]} ({label(study.currency)} a day)", ylabel="Samples")
    axes.locator_params("y", integer=True)
    return picture


def _savings(study: Network) -> Picture | None:
    ranked = [(key, own.saving) for key, own in study.routes.items() if own.saving is not None]
    if not (savings := dict(ranked[:MOST_ROUTES_DRAWN])):
        return None
    picture, (axes,) = canvas("The plans' largest savings", study.name, 1.3 + 0.22 * len(savings))
    bars(axes, savings, {"": list(savings.values())})
    axes.set(xlabel=f"Saving ({label(study.currency)} a day)", ylabel="Route")
    return picture


def _riders_and_budget(study: Network) -> Picture | None:
    if not ((totals := study.totals) and totals.current_operator_cost and study.curve):
        return None

    def share(change: float) -> float:
        return 100 + 100 * change / totals.current_operator_cost

    changes = [route.change for route in study.recommended.values() if route.change]
    spent = sum(change.operator for change in changes)
    spent += totals.current_shared_upkeep - totals.shared_upkeep
    picture, (axes,) = canvas("Riders against budget", study.name, 4.2, left_in=1.0)
    budgets = [share(point.operator_change) for point in study.curve]
    riders = [point.riders_change for point in study.curve]
    axes.plot(budgets, riders, ".-", color=BLUE, label="Today's stops, at the best headways")
    axes.plot(100, 0, "s", color=BLACK, label="Today")
    won = sum(change.riders for change in changes)
    axes.plot(share(spent), won, "D", color=VERMILION, label="Recommended")
    axes.set(xlabel="Operator's cost (% of today's)", ylabel="Boardings a day, against today")
    axes.grid(alpha=0.3)
    return picture


FIGURES: dict[str, drawing.Figures] = {
    "compare": {
        "daily_cost": _daily_cost,
        "cumulative_cost": _cumulative_cost,
        "battery": _battery,
    },
    "sweep": {"tornado": _tornado, "frontier": _frontier, "samples": _samples},
    "network": {"savings": _savings, "riders_and_budget": _riders_and_budget},
}
