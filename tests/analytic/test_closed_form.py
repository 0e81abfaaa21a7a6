import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import buscorridor as bc
from buscorridor.analytic.spacing import CellCosts
from buscorridor.optimiser.optimum import recent
from by_hand import cheapest_on_a_grid
from corridors import random_corridor
from support import SHARED, coarse, needs_shared

SEEDS = st.integers(0, 10**6)


@settings(max_examples=40)
@given(SEEDS)
# In these, periods tie for the fleet while a headway sits on its limit.
@example(568)
@example(737)
@example(809)
def test_it_agrees_with_ipopt_and_coasting_is_never_dearer(seed):
    scenario = random_corridor(seed, counts=seed % 3 == 0, most_periods=6 if seed % 2 else 3)
    costs = []
    for coasting in (True, False):
        own = bc.change(scenario, {"operations.coasting": coasting})
        costs.append(bc.optimise(own).cost.total)
        assert bc.closed_form(own).cost.total == pytest.approx(costs[-1], rel=1e-6)
    assert costs[0] <= costs[1] * (1 + 1e-8)


@settings(max_examples=40)
@given(SEEDS, st.booleans(), st.booleans(), st.booleans())
def test_it_agrees_on_request_with_planned_waiting_and_a_free_top_speed(seed, asks, plans, is_free):
    changes = {"operations.stopping": "on_request"} if asks else {}
    changes |= {"passengers.long_headway_min": 5 + seed % 20} if plans else {}
    changes |= {"operations.top_speed": "optimise"} if is_free else {}
    scenario = random_corridor(seed, counts=seed % 2 == 0, changes=changes)
    solved = bc.optimise(scenario, bc.Solver(starts=2))
    assert bc.closed_form(scenario).cost.total == pytest.approx(solved.cost.total, rel=1e-6)


@needs_shared
@pytest.mark.parametrize("case", ["vta-22", "vta-73"])
def test_a_real_route_is_checked_as_it_stands(case):
    as_imported = {"operations.stopping": "on_request", "passengers.long_headway_min": 10}
    check = bc.solve(bc.load(SHARED / "cases" / case, as_imported)).cross_check
    assert check.exact and not check.left_out and abs(check.cost_gap) < 1e-8


@settings(max_examples=25)
@given(SEEDS)
def test_a_grid_search_comes_close_but_finds_nothing_cheaper(seed):
    scenario = random_corridor(seed, most_periods=1)
    ours, grid = bc.optimise(scenario).cost.total, cheapest_on_a_grid(scenario)
    assert ours * (1 - 1e-8) <= grid <= ours * 1.01


def test_it_follows_the_objectives_weights():
    scenario = coarse(
        {"objective.operator": 2, "objective.pollution": 5, "objective.fleet_price_per_day": 40}
    )
    design = bc.optimise(scenario)
    cost = design.cost
    assert design.objective == pytest.approx(
        cost.user + 2 * cost.operator + 5 * cost.pollution + 40 * design.fleet
    )
    assert bc.closed_form(scenario).objective == pytest.approx(design.objective, rel=1e-8)
    assert cost.operator < bc.optimise(coarse()).cost.operator


@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_the_design_does_not_depend_on_the_unit_of_money(unit):
    weights = {f"objective.{group}": unit**0.25 for group in ("user", "operator", "pollution")}
    base = coarse()
    tree = {"passengers": base.passengers, "vehicles.bus": base.bus}
    money = {
        f"{table}.{key}": value * unit
        for table, own in tree.items()
        for key, value in own
        if value and any(word in key for word in ("value", "cost", "price", "per_km"))
    }
    money |= {
        f"pollutant_cost_per_tonne.{p}": v * unit for p, v in base.pollutant_cost_per_tonne.items()
    }
    scaled = bc.solve(coarse(money | weights, [f"operator_cost <= {2000 * unit}"]))
    plain = bc.solve(coarse(require=["operator_cost <= 2000"]))
    assert scaled.plan.cost.total / unit == pytest.approx(plain.plan.cost.total, rel=1e-7)


def test_no_demand_means_the_largest_spacing_and_headway():
    design = bc.solve(coarse({"demand.scale": 1e-9})).closed_form
    assert list(design.headway_min.values()) == pytest.approx([60, 60])
    assert np.array(design.along["east"].spacing_m) == pytest.approx(1500)


def test_a_vehicle_that_gains_nothing_by_coasting_does_not():
    result = bc.solve(coarse({"vehicles.bus.energy_factor.coast": 9}))
    assert result.cross_check.cost_gap == pytest.approx(0, abs=1e-6)
    assert result.programme.mean_coast_speed_kmh("east", "peak") == pytest.approx(38)


def test_it_refuses_what_it_does_not_cover_and_an_empty_range():
    with pytest.raises(bc.InputError, match="does not cover declared constraints\\. Use"):
        bc.closed_form(coarse({"operations.stopping": "on_request"}, ["fleet <= 5"]))
    for changes in ({"limits.max_spacing_m": 110}, {"vehicles.bus.capacity": 1}):
        with pytest.raises(bc.InfeasibleError):
            bc.closed_form(coarse(changes))


def test_the_cross_check_can_fail(monkeypatch, cli):
    monkeypatch.setattr(CellCosts, "nearest_minimum", lambda *arguments: arguments[-1])
    with pytest.raises(bc.SolverError, match="Cross-check FAILED") as caught:
        bc.solve(coarse())
    assert caught.value.result.status == "cross_check_failed"
    run = cli("--set", "model.cell_m=1000")
    assert run.status == 4 and "Cross-check FAILED" in run.out


def test_a_reused_model_gives_what_a_new_one_does():
    changes = {
        "vehicle": "cng",
        "demand.scale": 3,
        "periods.peak.cruise_speed_kmh": 30,
        "limits.max_spacing_m": 250,
    }
    recent.clear()
    fresh = bc.optimise(coarse(changes, ["fleet <= 20"]))
    recent.clear()
    bc.optimise(coarse(require=["fleet <= 20"]))
    (programme,) = recent.values()
    assert bc.optimise(coarse(changes, ["fleet <= 20"])) == fresh
    assert [own[0] for own in recent.values()] == [programme[0]]
