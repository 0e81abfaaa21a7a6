import itertools
import math

import numpy as np
import pytest

import buscorridor as bc
from buscorridor.costing.today import corridor_of
from buscorridor.programme.service import real_service
from by_hand import plan_cost
from support import example, write_route

ROUND = [6, 10, 12, 15, 20, 30]


@pytest.fixture(scope="module")
def result():
    return bc.solve(example({"operations.coasting": False}))


def test_the_saving_splits_into_parts_that_add_up():
    result = bc.solve(example())
    savings = result.savings
    assert min(savings.stops, savings.headways, savings.driving) > 0
    assert savings.stops + savings.headways + savings.driving == pytest.approx(
        result.current.cost.total - result.plan.cost.total
    )


def test_the_same_plan_is_recosted_and_a_vanishing_saving_is_flagged(result):
    changes = {"operations.stopping": "on_request"}, {"demand.walk_reach_m": 200}
    for change, found in zip(changes, result.savings.recosted, strict=True):
        other = bc.change(result.scenario, change)
        assert found.total == pytest.approx(
            plan_cost(other, result.current) - plan_cost(other, result.plan)
        )
    assert result.savings.recosted[0].stops < 0
    assert (
        "The saving from changing stops vanishes if buses stop only on request." in result.warnings
    )


@pytest.mark.parametrize("action", ["keep", "remove"])
def test_overruling_and_seconds_match_a_full_recosting(result, action):
    plan = result.plan
    stop = next(s for s in result.stop_advice if s.action == action and s.overrule_cost is not None)
    toggled = sorted(set(plan.stop_km[stop.direction]) ^ {stop.km})
    other = bc.evaluate(
        result.scenario, {**plan.stop_km, stop.direction: toggled}, plan.headway_min
    ).proposal
    assert stop.overrule_cost == pytest.approx(other.cost.total - plan.cost.total)
    trips = {p: period.hours / plan.headway_min[p] for p, period in result.scenario.periods.items()}
    minutes = sum(n * abs(other.cycle_min[p] - plan.cycle_min[p]) for p, n in trips.items())
    assert stop.seconds_saved == pytest.approx(60 * minutes / sum(trips.values()))


def test_riders_and_their_extra_walk_account_for_the_access_cost(result):
    riders = result.scenario.passengers
    km = sum(stop.riders_per_day * stop.extra_walk_m for stop in result.stop_advice) / 1000
    assert km * riders.access_value_per_h / riders.walk_speed_kmh == pytest.approx(
        result.plan.cost.access - result.current.cost.access
    )
    stop = next(s for s in result.stop_advice if s.stop_id == "U03")
    flows = result.scenario.directions["uphill"].flows.values()
    assert stop.riders_per_day == pytest.approx(
        sum(f.boardings[2] + f.alightings[2] for f in flows)
    )
    assert (stop.action, stop.previous_stop, stop.next_stop) == (
        "remove",
        "Fish Market",
        "Mill Lane",
    )
    assert (stop.previous_m, stop.next_m) == pytest.approx((150, 350))


@pytest.mark.parametrize("budget", [math.inf, 4000])
def test_the_timetable_is_the_best_of_every_combination(budget):
    rules = [f"operator_cost <= {budget}"] if budget < math.inf else []
    result = bc.solve(example({"operations.coasting": False, "plan.headways_min": ROUND}, rules))
    scenario, table = result.scenario, result.timetable
    bus, days = scenario.bus, scenario.operations.service_days_per_year
    corridor = corridor_of(scenario)
    stop_km = {direction: np.array(km) for direction, km in result.plan.stop_km.items()}
    costs = {}
    for minutes in itertools.product(ROUND, repeat=3):
        service = real_service(corridor, stop_km, np.array(minutes)[:, None] / 60)
        buses = np.ceil(service.buses[:, 0])
        extra = bus.crew_cost_per_h * np.dot([5, 7, 4], buses - service.buses[:, 0])
        extra += bus.price / bus.life_years / days * (buses.max() - service.buses.max())
        if service.value("operator_cost") + extra <= budget:
            costs[minutes] = service.total + extra
    assert tuple(table.headway_min.values()) == min(costs, key=costs.get)
    assert table.cost.total == pytest.approx(min(costs.values()))
    assert table.extra_cost == pytest.approx(table.cost.total - result.plan.cost.total)


def test_a_timetable_has_whole_buses_that_cover_the_cycle():
    table = bc.solve(example()).timetable
    for period, minutes in table.headway_min.items():
        assert minutes.is_integer() and table.buses[period].is_integer()
        assert table.buses[period] * minutes == pytest.approx(
            table.cycle_min[period] + table.spare_min[period]
        )


def test_a_timetable_that_cannot_exist_is_said_not_to():
    result = bc.solve(example(require=["headway_min[peak] == 7.5"]))
    assert result.timetable is None and any("No timetable" in w for w in result.warnings)


def test_planned_waiting_lengthens_long_headways(tmp_path):
    rows = "direction,stop_id,km,period,boardings,alightings\no,a,0,d,40,0\no,b,5,d,0,40"
    folder = write_route(tmp_path, "periods.d.hours = 3", rows)
    at_random, planned = (
        bc.solve(bc.load(folder, c)) for c in ({}, {"passengers.long_headway_min": 10})
    )
    assert planned.plan.headway_min["d"] > 1.3 * at_random.plan.headway_min["d"]
    assert planned.cross_check.passed and planned.cross_check.left_out == ()
