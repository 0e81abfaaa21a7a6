import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import buscorridor as bc
from buscorridor.costing.coasting import best_speeds, driving_cost
from buscorridor.costing.today import corridor_of
from buscorridor.programme.driving import Usage, one_call
from buscorridor.programme.service import real_service
from by_hand import plan_cost
from corridors import random_corridor
from support import coarse, example, write_route

LINE = """direction,stop_id,km,period,boardings,alightings,reach_m
out,a,0,day,100,0,
out,b,0.6,day,0,20,{reach}
out,c,3.6,day,0,80,
"""
PEAK = corridor_of(coarse()).rates.map(lambda _, value: np.ravel(value)[0])
PRICES = Usage(PEAK.cost_per_km, {**PEAK.damage_per_h, "idle": PEAK.idle_cost})
DAY = "[periods.day]\nhours = 10\ncurrent_headway_min = 20\n"


@settings(max_examples=16)
@given(
    seed=st.integers(0, 10**6), counts=st.booleans(), on_request=st.booleans(), free=st.booleans()
)
def test_plans_and_today_cost_what_plain_loops_say(seed, counts, on_request, free):
    changes = {
        "operations.stopping": "on_request" if on_request else "all_stops",
        "operations.top_speed": "optimise" if free else "cruise",
        "passengers.long_headway_min": 12 if seed % 2 else None,
    }
    changes["operations.re_entry_s"] = seed % 3 * 6
    scenario = random_corridor(
        seed, counts=counts, changes=changes, most_periods=2, most_stops=7, through=seed % 5 < 3
    )
    result = bc.solve(scenario)
    for plan in filter(None, (result.plan, result.other_plan, result.current)):
        assert plan.cost.total == pytest.approx(plan_cost(scenario, plan), rel=1e-8)
    for plan in filter(None, (result.timetable, result.current_timetable)):
        assert plan.cost.total == pytest.approx(plan_cost(scenario, plan, whole=True), rel=1e-8)
    for plan in filter(None, (result.options or {}).values()):
        assert plan.cost.total == pytest.approx(plan_cost(scenario, plan), rel=1e-8)


def test_all_four_of_the_papers_driving_scenarios_occur():
    rates, links = PEAK, np.array([[0.05, 0.14, 1.5]])
    seen = set()
    for coasting in (True, False):
        top, coast = best_speeds(
            rates, PRICES, np.full((1, 3), 60.0), links, coasting=coasting, free_top=False
        )
        cruises = links - sum(one_call(rates, top, coast).km.values()) > 1e-9
        seen |= set(zip(cruises[0], (coast < top - 1e-9)[0], strict=True))
    assert len(seen) == 4


def test_a_free_top_speed_is_the_best_on_a_fine_grid():
    rates, link = PEAK, np.array([[0.3]])
    worth = np.array([[2.0]])

    def cost(top, coast):
        driving = driving_cost(rates, PRICES, worth)
        return driving.call(top).at(coast) + driving.cruising(top) * link

    top, share = np.meshgrid(np.linspace(1, 38, 400), np.linspace(0, 1, 400))
    fits = sum(one_call(rates, top, top * share).km.values()) <= link
    chosen = best_speeds(rates, PRICES, worth, link, coasting=True, free_top=True)
    assert chosen.top < 37
    assert cost(*chosen) <= cost(top, top * share)[fits].min()


def test_a_long_gap_has_no_demand_in_its_middle_and_a_hub_has_no_walk(tmp_path):
    spread, hub = (
        corridor_of(bc.load(write_route(tmp_path, DAY, LINE.format(reach=r)))) for r in ("", 0)
    )
    ridership = spread.directions["out"].ridership
    assert np.diff(ridership.riders(np.array([1.0, 3.2]))) == pytest.approx(0)
    walks = [
        real_service(c, c.today_km, c.today_headway).usage.walk_km.item() for c in (spread, hub)
    ]
    terminals = 10 * 0.15 + 8 * 0.2
    assert walks == pytest.approx(
        [terminals + 2 * (0.3**2 + 0.4**2) / 2 / 0.7, terminals], abs=1e-3
    )


def test_a_loops_first_and_last_stop_are_paid_for_once(tmp_path):
    folder = write_route(tmp_path, DAY, LINE.format(reach=""))
    loop, line = (bc.solve(bc.load(folder, c)) for c in ({}, {"operations.loop": False}))
    assert (loop.current.stops, line.current.stops) == ({"out": 2}, {"out": 3})
    assert line.current.cost.stops - loop.current.cost.stops == pytest.approx(0.47 * 10)
    assert line.current.cycle_min["day"] - loop.current.cycle_min["day"] == pytest.approx(2 / 60)
    assert len(loop.stop_advice) == 2


def test_a_loops_terminal_holds_all_who_board_and_alight_there(tmp_path):
    folder = write_route(tmp_path, DAY + "[limits]\nstop_capacity_pax = 4", LINE.format(reach=""))
    loop, line = (bc.solve(bc.load(folder, c)) for c in ({}, {"operations.loop": False}))
    assert "stop_capacity" in loop.current.breaks and not line.current.breaks
    assert loop.plan.headway_min["day"] == pytest.approx(60 * 4 / 18)


def test_todays_running_times_calibrate_the_delay_or_say_why_not():
    observed = {"periods.peak.current_running_min": 50, "periods.evening.current_running_min": 10}
    unset = {f"periods.{period}.traffic_delay_min_per_km": 0 for period in ("peak", "evening")}
    result = bc.solve(example(observed | unset))
    assert result.current.cycle_min["peak"] == pytest.approx(50 + 8)
    assert result.traffic_delay_min_per_km["midday"] == pytest.approx(0.7)
    assert result.traffic_delay_min_per_km["evening"] == 0
    assert any("evening, 10.0 min, cannot be reproduced" in w for w in result.warnings)
