"""Every limit and every name binds, at the price that finite differences give."""

import re

import numpy as np
import pytest

import buscorridor as bc
from buscorridor.programme.quantities import BATTERY_NAMES, NAMES
from buscorridor.reports.route import route_document
from support import coarse, example, limit, write_route

NO_LONGER_WALKS = "spacing_m <= current_spacing_m"


def slope(solve, value, loosen):
    step = 1e-4 * value
    tight, loose = (solve(value + side * loosen * step).objective for side in (-1, 1))
    return (tight - loose) / (2 * step)


@pytest.mark.parametrize(
    ("name", "key", "value", "loosen"),
    [
        ("bus_capacity", "vehicles.bus.capacity", 25, 1),
        ("stop_capacity", "limits.stop_capacity_pax", 5, 1),
        ("min_headway_min", "limits.min_headway_min", 10, -1),
        ("max_headway_min", "limits.max_headway_min", 10, 1),
        ("min_spacing_m", "limits.min_spacing_m", 400, -1),
        ("max_spacing_m", "limits.max_spacing_m", 250, 1),
    ],
)
def test_built_in_limits(name, key, value, loosen):
    result = bc.solve(coarse({key: value}))
    found = limit(result, name)
    assert found.binding and found.where and found.met_by_plan and found.shadow_price > 0
    expected = slope(lambda v: bc.optimise(coarse({key: v})), value, loosen)
    assert found.shadow_price == pytest.approx(expected, rel=1e-3)


def test_the_fleet_costs_what_a_bus_does_and_loose_limits_cost_nothing():
    design = bc.optimise(coarse(case="flat-day"))
    assert limit(design, "fleet_size").shadow_price == pytest.approx(257_353 / 8 / 365)
    assert [place.index for place in limit(design, "fleet_size").where] == [
        ("peak",),
        ("off_peak",),
    ]
    assert (limit(design, "bus_capacity").binding, limit(design, "bus_capacity").shadow_price) == (
        False,
        0,
    )


def test_the_user_is_told_when_cruising_speed_holds_stops_apart():
    result = bc.solve(coarse({"passengers.access_value_per_h": 200}))
    assert limit(result, "regimes_fit").binding and not limit(result, "min_spacing_m").binding
    assert any(
        "cruising speed holds the programme's spacing at 125 m" in w for w in result.warnings
    )


def test_a_long_link_of_todays_lifts_the_limit_on_spacing(tmp_path):
    rows = "direction,stop_id,km,period,boardings,alightings\n"
    rows += "o,a,0,d,50,0\no,b,0.4,d,50,5\no,c,4.4,d,0,95"
    result = bc.solve(bc.load(write_route(tmp_path, "periods.d.hours = 3", rows)))
    assert max(result.programme.along["o"].spacing_m) == pytest.approx(4000)
    assert limit(result, "long_link").where[0].km == (pytest.approx((0.8, 4.0)),)


RULES = [
    ("fleet <= {}", 6, lambda d: d.fleet),
    ("fleet >= {}", 10, lambda d: d.fleet),
    ("user_cost <= {}", 4200, lambda d: d.cost.user),
    ("operator_cost <= {}", 2000, lambda d: d.cost.operator),
    ("pollution_cost <= {}", 170, lambda d: d.cost.pollution),
    ("bus_hours <= {}", 60, lambda d: d.bus_hours),
    ("bus_km >= {}", 2200, lambda d: d.bus_km),
    ("headway_min[off_peak] <= {}", 10, lambda d: d.headway_min["off_peak"]),
    ("buses <= {}", 4, lambda d: max(d.buses.values())),
    ("cycle_min[peak] <= {}", 55, lambda d: d.cycle_min["peak"]),
    ("stops[east] <= {}", 30, lambda d: d.stops["east"]),
    ("sum(stops) >= {}", 90, lambda d: sum(d.stops.values())),
    ("emissions_kg[nox] <= {}", 10, lambda d: d.emissions_kg["nox"]),
    ("stop_density[west] <= {}", 2.5, lambda d: 1000 / min(d.along["west"].spacing_m)),
    ("spacing_m[west] >= {}", 400, lambda d: min(d.along["west"].spacing_m)),
    (
        "coast_speed_kmh[east, peak] >= {}",
        33,
        lambda d: min(d.along["east"].coast_speed_kmh["peak"]),
    ),
    (
        "load_per_bus <= {}",
        25,
        lambda d: max(max(a.load_per_bus["peak"]) for a in d.along.values()),
    ),
    (
        "fleet * sqrt(headway_min[off_peak]) <= {}",
        24,
        lambda d: d.fleet * d.headway_min["off_peak"] ** 0.5,
    ),
    ("100 * operator_cost / total_cost <= {}", 28, lambda d: 100 * d.cost.operator / d.cost.total),
]


@pytest.fixture(scope="module")
def free():
    return bc.solve(coarse())


def test_every_name_is_tried():
    assert set(NAMES) - set(BATTERY_NAMES) <= {
        word for rule, _, _ in RULES for word in re.findall(r"\w+", rule)
    }


@pytest.mark.parametrize(("rule", "value", "read"), RULES, ids=[rule for rule, _, _ in RULES])
def test_declared_constraints_bind_the_programme_the_plan_and_the_timetable(
    rule, value, read, free
):
    def scenario(value):
        return coarse(require=[{"name": "rule", "require": rule.format(value)}])

    result, side = bc.solve(scenario(value)), 1 if "<=" in rule else -1
    found = limit(result, "rule")
    assert read(result.programme) == pytest.approx(value, rel=1e-6)
    assert found.binding and found.met_by_plan
    assert found.shadow_price == pytest.approx(
        slope(lambda v: bc.optimise(scenario(v)), value, side), rel=2e-3
    )
    assert result.programme_constraints_cost == pytest.approx(
        result.programme.objective - free.programme.objective
    )
    assert result.constraints_cost == pytest.approx(result.plan.objective - free.plan.objective)
    for plan in (result.plan, result.timetable):
        assert side * (read(plan) / value - 1) <= 1e-6
    assert result.plan.cost.total <= 1.015 * result.programme.cost.total


def test_total_cost_binds_under_other_weights():
    design = bc.optimise(coarse({"objective.operator": 4}, ["total_cost <= 7300"]))
    assert design.cost.total == pytest.approx(7300) and design.constraints[0].shadow_price > 0


def test_a_stretch_binds_only_there_and_in_every_link_that_touches_it():
    centre = {
        "name": "centre",
        "require": "spacing_m <= 200",
        "direction": "east",
        "from_km": 2,
        "to_km": 4.5,
    }
    result = bc.solve(coarse(require=[centre]))
    assert [(p.index, p.km) for p in limit(result, "centre").where] == [(("east",), ((2, 4.5),))]
    km = np.array(result.plan.stop_km["east"])
    touching = (km[1:] > 2) & (km[:-1] < 4.5)
    assert np.diff(km)[touching].max() <= 0.2 + 1e-6 < np.diff(km)[~touching].mean()


def test_current_values_along_the_route():
    result = bc.solve(
        example(
            require=["spacing_m <= current_spacing_m", "load_per_bus <= 2 * current_load_per_bus"]
        )
    )
    assert result.plan.stops_removed < bc.solve(example()).plan.stops_removed
    assert result.constraints[0].binding


def conflict(changes=None, **rules):
    tables = [{"name": name, "require": rule} for name, rule in rules.items()]
    with pytest.raises(bc.InfeasibleError) as caught:
        bc.optimise(coarse({"model.cell_m": 2000, **(changes or {})}, tables))
    return str(caught.value)


def test_a_conflict_is_named_without_bystanders_and_each_move_is_just_enough():
    message = conflict(
        bystander="spacing_m <= 900", depot="fleet <= 3", frequent="headway_min[peak] <= 4"
    )
    pattern = (
        r"'depot' \(fleet <= 3\) conflicts with 'frequent' \(headway_min\[peak\] <= 4\)\. "
        r"It becomes feasible at a fleet of ([\d.]+), or a headway of ([\d.]+) min\."
    )
    fleet, headway = map(float, re.fullmatch(pattern, message).groups())
    for share, feasible in ((1, True), (0.985, False)):
        for rules in (
            [f"fleet <= {share * fleet}", "headway_min[peak] <= 4"],
            ["fleet <= 3", f"headway_min[peak] <= {share * headway}"],
        ):
            try:
                solved = bool(
                    bc.optimise(coarse({"model.cell_m": 2000}, [*rules, "spacing_m <= 900"]))
                )
            except bc.InfeasibleError:
                solved = False
            assert solved == feasible, rules


def test_built_in_limits_conflict_too_but_the_physics_never_gives():
    assert "'depot' (fleet <= 2) conflicts with 'bus_capacity'" in conflict(depot="fleet <= 2")
    assert "a bus capacity of" in conflict({"vehicles.bus.capacity": 2})
    message = conflict({"limits.max_spacing_m": 110})
    assert "a spacing of 125 m" in message and 'top_speed = "optimise"' in message
    assert "regimes_fit" not in message


def test_separate_conflicts_are_listed_separately():
    lines = conflict(
        a="headway_min == 5", b="headway_min[peak] >= 6", c="spacing_m >= 2000"
    ).splitlines()
    assert len(lines) == 3 and "'c'" not in lines[1] and "'max_spacing_m'" in lines[2]


def test_a_conflict_that_today_escapes_says_so():
    with pytest.raises(bc.InfeasibleError, match="Today's service does meet every limit"):
        bc.optimise(example({"limits.min_spacing_m": 300}, [NO_LONGER_WALKS]))


def test_a_rule_that_only_real_stops_can_meet_still_gets_a_plan():
    result = bc.solve(example({"limits.min_spacing_m": 300}, [NO_LONGER_WALKS, "fleet <= 3.5"]))
    assert result.plan.stop_km == result.current.stop_km
    assert result.plan.fleet <= 3.5 + 1e-6 and result.plan.cost.total < result.current.cost.total
    aside, held = limit(result, NO_LONGER_WALKS), limit(result, "fleet <= 3.5")
    assert aside.set_aside and aside.met_by_plan and aside.shadow_price is None
    assert not held.set_aside and held.shadow_price > 0
    assert result.programme_constraints_cost is None and result.constraints_cost > 0
    assert any(f"cannot meet '{NO_LONGER_WALKS}'" in warning for warning in result.warnings)
    (limits,) = (sheet for sheet in route_document(result).sheets if sheet.name == "limits")
    assert limits.rows[0][:2] == [NO_LONGER_WALKS, "left out of the programme"]


def test_a_true_conflict_is_named_without_one_that_today_escapes():
    rules = [NO_LONGER_WALKS, "fleet <= 3", "headway_min[peak] <= 4"]
    with pytest.raises(bc.InfeasibleError, match="'fleet <= 3' conflicts with") as caught:
        bc.solve(example({"limits.min_spacing_m": 300}, rules))
    assert "spacing" not in str(caught.value)


@pytest.mark.parametrize("minutes", [52, 54, 55, 57])
def test_a_local_optimum_does_not_put_a_bystander_in_a_conflict(minutes):
    with pytest.raises(bc.InfeasibleError, match=f"'cycle_min >= {minutes}' conflicts") as caught:
        bc.optimise(example(require=[f"cycle_min >= {minutes}"]))
    assert "min_headway_min" not in str(caught.value)


def test_idle_buses_do_not_meet_a_minimum_fleet():
    assert "conflicts with 'min_headway_min'" in conflict(many="fleet >= 500")


def test_a_rule_on_coasting_without_coasting():
    assert "buses do not coast" in conflict(
        {"operations.coasting": False}, slow="coast_speed_kmh <= 20"
    )
    assert (
        bc.optimise(coarse({"operations.coasting": False}, ["coast_speed_kmh >= 20"])).cost.total
        > 0
    )


@pytest.mark.parametrize(
    ("rule", "written_out"),
    [
        (
            "headway_min <= min(11, current_headway_min)",
            ["headway_min <= 11", "headway_min <= current_headway_min"],
        ),
        (
            "headway_min >= max(15, current_headway_min)",
            ["headway_min >= 15", "headway_min >= current_headway_min"],
        ),
        ("headway_min >= max(current_headway_min)", ["headway_min >= 20"]),
        ("fleet <= max(1, 2, min(4, 9))", ["fleet <= 4"]),
        ("stop_density >= 3.2", ["spacing_m <= 312.5"]),
    ],
)
def test_max_min_and_stop_density_mean_what_they_are_short_for(rule, written_out):
    short, long = (bc.optimise(example(require=rules)) for rules in ([rule], written_out))
    assert short.cost.total == pytest.approx(long.cost.total, rel=1e-7)
    assert short.constraints[0].shadow_price > 0
