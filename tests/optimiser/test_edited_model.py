"""An edit to the Pyomo model is solved, and the design reports what was solved."""

import json
import pickle

import cloudpickle
import pyomo.environ as pyo
import pytest

import buscorridor as bc
from support import CASES, coarse, limit

REFERENCE = json.loads((CASES / "two-periods" / "extensions.json").read_text())
TINY = {"model.cell_m": 2000}


def two_periods(changes=None):
    return bc.build_model(bc.load(CASES / "two-periods", changes))


def dearer_fleet():
    model = two_periods()
    model.cost["fleet"].expr += 100 * model.fleet
    return model


def whole_fleet():
    model = two_periods()
    model.fleet.domain = pyo.NonNegativeIntegers
    return model


def bus_size():
    model = two_periods()
    model.places = pyo.Var(bounds=(1, 300), initialize=80)
    model.bus_capacity.deactivate()
    model.room = pyo.Constraint(
        model.periods, rule=lambda m, i: m.peak_load[i] * m.headway_min[i] / 60 <= m.places
    )
    bc.add_cost(model, "added", 0.5 * model.places * model.fleet)
    return model


def bus_lanes():
    model = two_periods({"periods.*.traffic_delay_min_per_km": 1})
    model.lane = pyo.Var(model.cells, bounds=(0, 1))
    for d, i, k in model.points:
        delay = model.traffic_delay_min_per_km[d, i, k]
        delay.expr = delay.expr * (1 - 0.8 * model.lane[d, k])
    lanes = sum(60 * model.cell_km[d] * model.lane[d, k] ** 2 for d, k in model.cells)
    bc.add_cost(model, "added", lanes)
    return model


def assert_is_read_from(model, design):
    cost = design.cost
    assert design.objective == pytest.approx(pyo.value(model.objective), rel=1e-9)
    assert cost.total == pytest.approx(pyo.value(model.total_cost), rel=1e-9)
    assert cost.total == pytest.approx(sum(cost.by_item().values()), rel=1e-9)
    assert cost.operator == pytest.approx(pyo.value(model.operator_cost), rel=1e-9)
    assert cost.user == pytest.approx(pyo.value(model.user_cost), rel=1e-9)
    assert design.fleet == pytest.approx(model.fleet.value, rel=1e-9)
    for period in model.periods:
        assert design.buses[period] == pytest.approx(pyo.value(model.buses[period]), rel=1e-9)


@pytest.mark.parametrize("edited", [dearer_fleet, whole_fleet, bus_size, bus_lanes])
def test_each_edit_gives_its_reference_optimum(edited):
    model, expected = edited(), REFERENCE[edited.__name__]
    design = bc.optimise(model)
    assert design.cost.total == pytest.approx(expected["total"], rel=1e-6)
    assert design.fleet == pytest.approx(expected["fleet"], rel=1e-4)
    assert design.headway_min == pytest.approx(expected["headway_min"], rel=1e-4)
    assert getattr(design.cost, "added", 0) == pytest.approx(expected.get("added", 0), rel=1e-4)
    assert design.edits and "read from a Pyomo model" in design.warnings[0]
    assert_is_read_from(model, design)


@pytest.mark.parametrize(
    ("parameter", "key", "value", "factor"),
    [
        ("crew_cost", "every_vehicle.crew_cost_per_h", 30, 1),
        ("wait_value", "passengers.wait_value_per_h", 9, 1),
        ("capacity", "every_vehicle.capacity", 25, 1),
        ("boarding", "passengers.boarding_s", 6, 1 / 3600),
        ("layover", "operations.layover_min", 12, 1 / 60),
        ("longest_headway_min", "limits.max_headway_min", 9, 1),
        ("cruise_speed", "periods.*.cruise_speed_kmh", 28, 1),
        ("must_call", "operations.stopping", "on_request", None),
        ("delay_per_km", "periods.*.traffic_delay_min_per_km", 1.5, 1 / 60),
    ],
)
def test_a_changed_parameter_acts_as_a_changed_scenario_does(parameter, key, value, factor):
    model = bc.build_model(coarse(TINY))
    for entry in model.component(parameter).values():
        entry.set_value(value * factor if factor else 0)
    edited, changed = bc.optimise(model), bc.optimise(coarse({**TINY, key: value}))
    assert changed.cost.total != pytest.approx(bc.optimise(coarse(TINY)).cost.total, rel=1e-4)
    assert edited.figures() == pytest.approx(changed.figures(), rel=1e-5, abs=1e-6)
    for each in changed.constraints:
        price = limit(edited, each.name).shadow_price
        assert price == pytest.approx(each.shadow_price, rel=1e-3, abs=1e-3), each.name


FEATURES = {
    "plain": ("two-periods", {"operations.coasting": False}),
    "every choice": (
        "two-periods",
        {
            "operations.top_speed": "optimise",
            "operations.stopping": "on_request",
            "passengers.long_headway_min": 10,
            "limits.stop_capacity_pax": 20,
        },
    ),
    "depot": ("depot-charging", {}),
    "terminal": ("terminal-charging", {}),
}


@pytest.fixture(params=FEATURES)
def any_model(request):
    case, changes = FEATURES[request.param]
    changes = {"model.cell_m": 6000, **changes}
    return bc.build_model(coarse(changes, ["fleet <= 30", "spacing_m <= 3000"], case))


def test_every_component_has_a_doc_with_its_unit(any_model):
    components = any_model.component_objects()
    assert [each.name for each in components if "Unit: " not in (each.doc or "")] == []


def names_reached_from(expressions):
    seen, waiting = {}, list(expressions)
    while waiting:
        node = waiting.pop()
        if id(node) not in seen and hasattr(node, "is_expression_type"):
            seen[id(node)] = node
            waiting += node.args if node.is_expression_type() else []
    return {node.parent_component().name for node in seen.values() if node.is_component_type()}


def test_every_parameter_and_expression_reaches_the_objective_or_a_limit(any_model):
    in_force = any_model.component_data_objects((pyo.Objective, pyo.Constraint))
    reached = names_reached_from(each.expr for each in in_force)
    named = {each.name for each in any_model.component_objects((pyo.Param, pyo.Expression))}
    # Energy is paid for by the km, so its total reaches only a constraint that names it. At the
    # depot, the night is long enough for a charger of any power.
    unused = {"energy_kwh", "auxiliary_kw"} if "chargers" in reached else set()
    unused |= {"charger_kw"} if "depot_chargers" in dir(any_model) else set()
    assert named - reached == unused


def test_an_edit_that_reaches_nothing_is_said_to_have_no_effect():
    model = bc.build_model(coarse(TINY, case="depot-charging"))
    model.auxiliary_kw = 50
    assert any("depends on 'auxiliary_kw'" in text for text in bc.optimise(model).warnings)


def test_a_term_added_to_the_objective_is_solved_but_is_no_cost_item():
    plain, costed = bc.build_model(coarse(TINY)), bc.build_model(coarse(TINY))
    plain.objective.expr += 10 * plain.fleet
    bc.add_cost(costed, "depot", 10 * costed.fleet)
    design, twin = bc.optimise(plain), bc.optimise(costed)
    assert (design.objective, design.fleet) == pytest.approx((twin.cost.total, twin.fleet))
    assert design.cost.total == pytest.approx(design.objective - 10 * design.fleet)
    assert any("use add_cost" in text for text in design.warnings)


@pytest.mark.parametrize("total", ["operator_cost", "user_cost", "total_cost"])
def test_money_added_straight_to_a_total_shows_as_an_item(total):
    model = bc.build_model(coarse(TINY))
    model.component(total).expr += 10 * model.fleet
    design = bc.optimise(model)
    (other,) = (money for item, money in design.cost if item.startswith("other"))
    assert other == pytest.approx(10 * design.fleet)
    assert_is_read_from(model, design)


def test_an_added_cost_belongs_to_one_model_and_enters_its_constraints():
    scenario = coarse(TINY, ["operator_cost <= 2000"])
    before, model = bc.optimise(scenario), bc.build_model(scenario)
    twin = model.clone()
    bc.add_cost(model, "insurance", 20 * model.fleet)
    bc.add_cost(model, "noise", 0.1 * model.bus_km, paid_by="pollution")
    design = bc.optimise(model)
    assert design.cost.operator == pytest.approx(2000) and design.fleet < before.fleet
    assert design.cost.public - design.cost.pollution == pytest.approx(0.1 * design.bus_km)
    assert design.figures()["pollution_cost"] == pytest.approx(pyo.value(model.pollution_cost))
    for other in (twin, bc.build_model(scenario), scenario):
        unedited = bc.optimise(other)
        assert unedited.cost.by_item() == pytest.approx(before.cost.by_item(), rel=1e-6)
        assert not unedited.edits


@pytest.mark.parametrize(
    ("name", "expression", "paid_by", "message"),
    [
        ("fleet", lambda m: 1, "operator", "already has"),
        ("total", lambda m: 1, "operator", "another use"),
        ("", lambda m: 1, "operator", "starting with a letter"),
        ("x", lambda m: 1, "operater", "no group 'operater'"),
        ("x", lambda m: m.headway_min, "user", "sum()"),
        ("x", lambda m: m.fleet <= 3, "user", "one Pyomo expression"),
        ("x", lambda m: float("nan"), "user", "finite"),
        ("x", lambda m: 0.1 * m.total_cost, "operator", "of which it would be a part"),
        ("x", lambda m: m.clone().fleet, "operator", "not part of this model"),
    ],
)
def test_a_bad_cost_item_is_refused_and_leaves_the_model_alone(name, expression, paid_by, message):
    model = bc.build_model(coarse(TINY))
    with pytest.raises(bc.InputError, match=message):
        bc.add_cost(model, name, expression(model), paid_by)
    assert not bc.optimise(model).edits


def test_a_replaced_component_and_a_circular_formula_are_refused():
    model = bc.build_model(coarse(TINY))
    model.del_component("capacity")
    model.capacity = pyo.Var(bounds=(1, 200))
    with pytest.raises(bc.InputError, match="'capacity' was deleted or replaced"):
        bc.optimise(model)
    model = bc.build_model(coarse(TINY))
    model.cost["crew"].expr = 0.3 * model.operator_cost
    with pytest.raises(bc.InputError, match="itself"):
        bc.optimise(model)


def test_a_shadow_price_is_the_slope_of_the_edited_objective():
    model = bc.build_model(coarse(TINY))
    model.cost["fleet"].expr += 100 * model.fleet
    model.most = pyo.Param(mutable=True, initialize=5)
    model.depot = pyo.Constraint(expr=model.fleet <= model.most)
    tight = bc.optimise(model)
    model.most = 5.001
    slope = (tight.objective - bc.optimise(model).objective) / 0.001
    assert limit(tight, "depot").shadow_price == pytest.approx(slope, rel=5e-3)


def test_a_fleet_with_spares_is_reported_as_solved():
    model = bc.build_model(coarse(TINY))
    model.spares = pyo.Constraint(model.periods, rule=lambda m, i: m.fleet >= 1.2 * m.buses[i])
    design = bc.optimise(model)
    assert design.fleet == pytest.approx(1.2 * max(design.buses.values()))
    assert_is_read_from(model, design)


def test_whole_numbers_come_with_their_caveats_and_with_shadow_prices():
    model = bc.build_model(coarse(TINY, ["headway_min <= 10"]))
    model.fleet.domain = pyo.NonNegativeIntegers
    design = bc.optimise(model)
    assert design.edits == ("made 'fleet' a whole number",)
    assert design.fleet == design.whole_fleet and design.constraints[0].shadow_price > 0
    assert any("no proof of a global optimum" in text for text in design.warnings)
    for other in (design.fleet - 1, design.fleet + 1):
        neighbour = bc.optimise(coarse(TINY, ["headway_min <= 10", f"fleet == {other}"]))
        assert design.cost.total < neighbour.cost.total


def test_the_main_job_shows_no_real_stops_that_ignore_an_edit():
    model = bc.build_model(coarse(TINY))
    bc.add_cost(model, "depot", 100 * model.fleet)
    result = bc.solve(model)
    assert result.programme.cost.depot == pytest.approx(100 * result.programme.fleet)
    assert (result.plan, result.closed_form, result.current, result.options) == (None,) * 4
    assert result.cross_check.left_out == ("changes to the Pyomo model",)
    assert "cannot follow the edits" in result.warnings[0]


@pytest.mark.parametrize("headway", [None, 12])
def test_a_fixed_fleet_is_solved_as_written_and_may_have_spares(headway):
    model = bc.build_model(coarse(TINY))
    model.fleet.fix(25)
    if headway:
        model.headway_min.fix(headway)
    pyo.assert_optimal_termination(pyo.SolverFactory("embedded_ipopt").solve(twin := model.clone()))
    result = bc.solve(model)
    assert result.programme.objective == pytest.approx(pyo.value(twin.objective), rel=1e-7)
    assert any("more than any period needs" in text for text in result.warnings)
    assert (result.plan is None) == bool(headway)
    assert headway or any("plan cannot: it adds" in text for text in result.warnings)
    assert model.fleet.fixed and model.fleet.value == 25


def test_a_declared_fleet_is_made_to_run_and_a_warning_says_so():
    scenario = coarse(TINY, ["fleet >= 25"])
    (model := bc.build_model(scenario)).crew_cost = 20
    for design in (bc.optimise(scenario), bc.optimise(model)):
        assert max(design.buses.values()) == pytest.approx(25)
        assert any("extra service was added" in text for text in design.warnings)


@pytest.mark.parametrize(("hold", "sense"), [("setub", "<="), ("fix", "==")])
def test_a_bound_has_the_shadow_price_of_a_constraint_and_is_left_as_it_was(hold, sense):
    model = bc.build_model(coarse(TINY))
    getattr(model.fleet, hold)(6)
    before = model.fleet.bounds, model.fleet.fixed, len(list(model.component_objects()))
    design, declared = bc.optimise(model), bc.optimise(coarse(TINY, [f"fleet {sense} 6"]))
    price = limit(design, "bounds on fleet").shadow_price
    assert price == pytest.approx(declared.constraints[0].shadow_price, rel=1e-5)
    assert (model.fleet.bounds, model.fleet.fixed, len(list(model.component_objects()))) == before
    assert bc.optimise(model).edits == design.edits == ("bounded or fixed 'fleet'",)


def test_bounds_take_part_in_conflicts():
    model = bc.build_model(coarse(TINY))
    model.fleet.setub(5)
    model.headway_min["peak"].fix(4)
    with pytest.raises(bc.InfeasibleError, match=r"bounds on headway_min\[peak\].*a fleet of 1"):
        bc.optimise(model)
    assert model.headway_min["peak"].value == 4 and model.fleet.ub == 5
    model.fleet.setlb(9)
    with pytest.raises(bc.InputError, match="bounds on 'fleet' cross"):
        bc.optimise(model)
    assert model.headway_min["peak"].fixed


def test_a_place_may_have_a_higher_cruising_speed_than_its_period():
    model = bc.build_model(coarse(TINY))
    for speed in model.cruise_speed_kmh.values():
        speed.expr = 55
    changed = bc.optimise(coarse({**TINY, "periods.*.cruise_speed_kmh": 55}))
    assert bc.optimise(model).cost.total == pytest.approx(changed.cost.total, rel=1e-7)


@pytest.mark.parametrize("case", ["depot-charging", "terminal-charging"])
def test_chargers_that_cost_nothing_are_no_more_than_are_needed(case):
    free, cheap = (
        bc.optimise(coarse({**TINY, "every_vehicle.charger_cost_per_day": price}, case=case))
        for price in (0, 0.01)
    )
    assert free.chargers == pytest.approx(cheap.chargers, rel=1e-3)


def test_an_edited_model_can_be_sent_to_another_process():
    model = bc.build_model(coarse(TINY))
    bc.add_cost(model, "depot", 100 * model.fleet)
    sent = bc.optimise(pickle.loads(cloudpickle.dumps(model)))
    assert sent == bc.optimise(model)


@pytest.mark.parametrize("study", [bc.compare, bc.sweep, bc.evaluate, bc.validate, bc.closed_form])
def test_what_cannot_follow_a_model_says_so(study):
    with pytest.raises(bc.InputError, match=r"Only optimise\(\) and solve\(\)"):
        study(bc.build_model(coarse(TINY)))


def test_undoing_a_domain_leaves_no_edit_behind():
    model = bc.build_model(coarse(TINY))
    model.headway_min.domain = pyo.PositiveIntegers
    assert all(minutes == round(minutes) for minutes in bc.optimise(model).headway_min.values())
    model.headway_min.domain = pyo.Reals
    assert not bc.optimise(model).edits
