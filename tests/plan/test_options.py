"""The three options: against every alternative, and under the rules that keep a saving honest."""

import itertools

import numpy as np
import pytest

import buscorridor as bc
from buscorridor.constraints.checking import breaches
from buscorridor.constraints.declared import constraints_of
from buscorridor.corridor.pairs import facing_stops
from buscorridor.costing.today import corridor_of, todays_service
from buscorridor.plan.options import RUNNABLE_MIN
from buscorridor.programme.service import real_service
from by_hand import plan_cost
from corridors import random_street
from support import CASES, SHIPPED, coarse, example, write_route


def layouts(corridor):
    """Every subset of today's stops that keeps the terminals, the pairs and the shared stops."""
    inner = [(d, k) for d, own in corridor.scenario.directions.items() for k in own.stops[1:-1]]
    pairs = list(zip(*facing_stops(corridor).values(), strict=True))
    for served in itertools.product([True, False], repeat=len(inner)):
        gone = [stop for stop, kept in zip(inner, served, strict=True) if not kept]
        km = {(d, stop.km) for d, stop in gone}
        split = any((("out", a) in km) != (("back", b) in km) for a, b in pairs)
        if not split and not any(stop.other_routes for _, stop in gone):
            today = corridor.today_km.items()
            yield {d: np.array([x for x in own if (d, x) not in km]) for d, own in today}


def least_costs(scenario):
    """Of each option, by trying every layout at every pair of runnable headways."""
    corridor = corridor_of(scenario)
    whole, constraints = corridor.whole_buses, constraints_of(corridor)
    today = todays_service(corridor, whole)
    lists = [[own.current_headway_min, *RUNNABLE_MIN] for own in scenario.periods.values()]
    hours = np.array(list(itertools.product(*lists)))[..., None] / 60
    least = dict.fromkeys(("same_budget", "same_service", "best"), np.inf)
    for stop_km in layouts(corridor):
        if breaches(real_service(corridor, stop_km, today.headway), constraints):
            continue
        every = real_service(corridor, stop_km, hours, whole_buses=whole)
        fits = (hours * corridor.rates.peak_load <= scenario.bus.capacity).all(axis=1)
        cost = np.where(fits, every.quantity(("total_cost",)), np.inf)
        within = every.quantity(("operator_cost",)) <= today.value("operator_cost") * (1 + 1e-12)
        found = {"same_budget": cost[within].min(initial=np.inf), "same_service": cost[0, 0]}
        least = {name: min(least[name], found.get(name, cost.min())) for name in least}
    return least


def with_counted_buses(scenario):
    buses = todays_service(corridor_of(scenario), True).buses[:, 0]
    keys = (f"periods.{name}.current_buses" for name in scenario.periods)
    return bc.change(scenario, dict(zip(keys, buses, strict=True)))


@pytest.mark.parametrize("seed", range(12))
def test_each_option_is_the_best_of_every_subset_and_headway(seed):
    extras = [{}, {"plan.max_removed": 2}, {"constraints": [{"require": "sum(stops) >= 11"}]}]
    scenario = random_street(seed, extras[seed % 3], crossed=seed % 2)
    scenario = with_counted_buses(scenario) if seed % 4 == 3 else scenario
    result = bc.solve(scenario)
    assert result.basis == ("whole_buses" if seed % 4 == 3 else "bus_hours")
    found = {name: option.cost.total for name, option in result.options.items()}
    assert found == pytest.approx(least_costs(scenario), rel=1e-9)
    assert result.recommended == "same_budget"
    assert result.advice.cost.operator <= result.today.cost.operator
    for option in result.options.values():
        assert option.change.total == pytest.approx(option.cost.total - result.today.cost.total)
        by_hand = plan_cost(scenario, option, seed % 4 == 3, result.traffic_delay_min_per_km)
        assert option.cost.total == pytest.approx(by_hand)
        for key, (low, high) in option.change.ranges.items():
            assert low <= getattr(option.change, key) <= high
        action = {stop.stop_id: stop.action for stop in option.stop_advice}
        assert all(action[s.facing_stop or s.stop_id] == s.action for s in option.stop_advice)
        assert all(stop.reason.endswith(".") for stop in option.stop_advice)


@pytest.mark.parametrize("seed", range(3))
def test_a_worse_bus_is_never_cheaper_and_a_what_if_keeps_the_traffic(seed, tmp_path):
    base = bc.solve(random_street(seed))
    slow = {"vehicles.us_diesel.acceleration_m_s2": 0.6, "every_vehicle.door_s": 9}
    worse = bc.solve(random_street(seed, slow))
    assert worse.current.cost.total > base.current.cost.total
    assert worse.plan.cost.total > base.plan.cost.total
    (tmp_path / "result.json").write_text(worse.model_dump_json())
    delay = corridor_of(base.scenario).rates.delay_per_km
    for scenario in (
        bc.load(tmp_path / "result.json"),
        bc.change(base.scenario, slow),
        bc.change(bc.change(base.scenario, {"demand.scale": 2}), {"vehicle": "diesel"}),
        random_street(seed, {"demand.scale": 2, "vehicle": "us_battery"}),
    ):
        assert corridor_of(scenario).rates.delay_per_km == pytest.approx(delay) and delay.all()
    believed = bc.change(worse.scenario, {"operations.re_entry_s": 5})
    assert (corridor_of(believed).rates.delay_per_km > delay).all()
    assert todays_service(corridor_of(believed.as_today())).cycle == pytest.approx(
        todays_service(corridor_of(base.scenario)).cycle
    )


@pytest.mark.parametrize("name", ["fleet", "bus_hours", "operator_cost", "user_cost"])
@pytest.mark.parametrize("seed", range(2))
def test_no_advice_is_worse_than_a_today_that_meets_the_constraints(seed, name):
    result = bc.solve(random_street(seed, require=[f"{name} <= current_{name}"]))
    for design, today in [
        (result.plan, result.current),
        (result.timetable, result.current_timetable),
        *((option, result.today) for option in result.options.values()),
    ]:
        assert design.cost.total <= today.cost.total
        assert design.figures()[name] <= today.figures()[name] * (1 + 1e-6)
    assert result.recommended == ("best" if name == "operator_cost" else "same_budget")


def test_the_timetable_may_have_as_many_whole_buses_as_today():
    result = bc.solve(example(require=["fleet <= current_fleet"]))
    assert result.current.fleet < result.timetable.fleet == result.current_timetable.fleet == 4


def test_no_saving_comes_from_rounding_today_up():
    one, other = (
        bc.solve(example({"periods.peak.current_headway_min": minutes})) for minutes in (11, 10.9)
    )
    assert other.current_timetable.fleet == one.current_timetable.fleet + 1
    assert other.options["best"].change.total == pytest.approx(
        one.options["best"].change.total, rel=0.02
    )


def test_counted_buses_that_do_not_fit_the_cycle_leave_the_basis_at_bus_hours():
    result = bc.solve(example({"periods.*.current_buses": 9}))
    assert result.basis == "bus_hours" and any("peak has 9" in w for w in result.warnings)


def test_changing_nothing_can_win_and_keeps_a_headway_outside_the_limits(tmp_path):
    rows = "direction,stop_id,km,period,boardings,alightings\no,a,0,d,3,0\no,b,5,d,0,3"
    text = "periods.d = { hours = 3, current_headway_min = 90 }\noperations.coasting = false"
    result = bc.solve(bc.load(write_route(tmp_path, text, rows)))
    advice = result.advice
    assert advice.is_today and advice.headway_min == {"d": 90} and not advice.breaks
    assert (advice.change.total, advice.change.riders) == (0, 0)
    assert advice.coasting_would_change["total"] < 0
    assert result.plan.headway_min["d"] <= 60 + 1e-6


def test_an_overload_is_cured_if_the_option_can_and_reported_if_not():
    options = bc.solve(example({"every_vehicle.capacity": 6})).options
    assert "bus_capacity" in options["same_service"].breaks and not options["best"].breaks


def test_an_option_that_the_constraints_exclude_is_null():
    result = bc.solve(example(require=["headway_min <= 6"]))
    assert [name for name, option in result.options.items() if option] == ["best"]
    assert result.recommended == "best" and result.advice.change.operator > 0


def test_the_forecast_on_a_route_with_one_trip(tmp_path):
    rows = (
        "direction,stop_id,km,period,boardings,alightings,reach_m\no,a,0,d,90,0,0\no,b,5,d,0,90,0"
    )
    text = "periods.d = { hours = 3, current_headway_min = 20 }\noperations.loop = false\n"
    text += "passengers = { elasticity = -0.8, fare = 0.5, boarding_s = 0, alighting_s = 0 }"
    study = bc.evaluate(bc.load(write_route(tmp_path, text, rows)), None, {"d": 10})
    ride = 1.64 * (study.current.running_min["d"] - 2 / 60) / 60
    before, after = (0.5 + ride + 2.73 * minutes / 2 / 60 for minutes in (20, 10))
    assert study.change.riders == pytest.approx(90 * ((after / before) ** -0.8 - 1), rel=1e-3)
    assert study.change.wait_min == pytest.approx(-5)


def test_riders_who_lose_their_stop_are_those_that_the_advice_lists():
    advice = bc.solve(bc.load(SHIPPED)).advice
    gone = [stop for stop in advice.stop_advice if stop.action == "remove"]
    riders = sum(stop.riders_per_day for stop in gone)
    walk = sum(stop.riders_per_day * stop.extra_walk_m for stop in gone) / riders
    assert (advice.change.riders_losing_stop, advice.change.extra_walk_m) == pytest.approx(
        (riders, walk)
    )
    assert "m further" in gone[0].reason and "opposite" in gone[0].reason


@pytest.mark.parametrize(("stops", "freed"), [(29, False), (80, True)])
def test_what_only_the_programme_cannot_do_is_planned(stops, freed):
    result = bc.solve(bc.load(None, {"model.cell_m": 1000}, [f"stops >= {stops}"]))
    assert min(result.plan.stops.values()) >= stops
    assert result.constraints[0].set_aside != freed
    assert any("top_speed" in w and "solved with" in w for w in result.warnings) == freed


def test_what_no_real_stops_can_do_is_refused_with_a_figure_that_they_could_reach():
    with pytest.raises(bc.InfeasibleError, match=r"110 stops(.|\n)*No real stops were found"):
        bc.solve(coarse({"model.cell_m": 2000}, ["stops >= 200"]))


@pytest.mark.parametrize("later", [False, True])
def test_what_is_set_for_every_vehicle_holds_for_one_named_later(later):
    wage, named = {"every_vehicle.crew_cost_per_h": 120}, {"vehicle": "diesel"}
    scenario = bc.change(example(wage), named) if later else example(wage | named)
    assert {bus.crew_cost_per_h for bus in scenario.vehicles.values()} == {120}
    assert "vehicles.diesel.crew_cost_per_h" not in scenario.origins


def test_a_result_says_what_it_cannot_repeat(tmp_path):
    import pyomo.environ as pyo

    model = bc.build_model(bc.load(CASES / "uniform-bus"))
    model.mine = pyo.Constraint(expr=model.headway_min["day"] <= 3)
    (tmp_path / "result.json").write_text(bc.solve(model).model_dump_json())
    again = bc.solve(bc.load(tmp_path / "result.json"))
    assert any(
        "cannot repeat: you added the constraint 'mine'" in warning for warning in again.warnings
    )


def test_a_feed_is_not_a_scenario(tmp_path):
    with pytest.raises(bc.InputError, match=r"no riders.*import COUNTS --gtfs"):
        bc.load(tmp_path / "feed.zip")
