import pyomo.environ as pyo
import pytest

import buscorridor as bc
from support import coarse, limit


def test_the_model_is_plain_pyomo():
    model = bc.build_model(coarse())
    assert type(model) is pyo.ConcreteModel
    assert pyo.check_optimal_termination(pyo.SolverFactory("embedded_ipopt").solve(model))
    assert pyo.value(model.objective) == pytest.approx(bc.optimise(coarse()).cost.total, rel=1e-7)
    assert pyo.value(model.total_cost) == pytest.approx(sum(map(pyo.value, model.cost.values())))


def test_an_added_constraint_acts_as_a_declared_one_does():
    model = bc.build_model(coarse()).clone()
    model.money = pyo.Param(mutable=True, initialize=2000)
    model.budget = pyo.Constraint(expr=model.operator_cost <= model.money)
    model.often = pyo.Constraint(model.periods, rule=lambda m, period: m.headway_min[period] <= 14)
    added = bc.solve(model)
    declared = bc.solve(coarse(require=["operator_cost <= 2000", "headway_min <= 14"]))
    assert added.plan.cost.total == pytest.approx(declared.plan.cost.total, rel=1e-6)
    for name, twin in zip(("budget", "often"), declared.constraints, strict=False):
        assert limit(added, name).shadow_price == pytest.approx(twin.shadow_price, rel=1e-4)
        assert limit(added, name).met_by_plan
    assert added.cross_check.left_out == ("changes to the Pyomo model",)


def test_a_constraint_on_cells_binds_the_programme_and_says_that_the_plan_is_free():
    model = bc.build_model(coarse())
    model.level = pyo.Var(initialize=2)
    model.even = pyo.Constraint(model.cells, rule=lambda m, *cell: m.stop_density[cell] == m.level)
    model.headway_min["peak"].fix(6)
    result = bc.solve(model)
    assert result.programme.along["east"].spacing_m == pytest.approx(
        [1000 / model.level.value] * 22
    )
    assert limit(result, "even").met_by_plan is None
    assert any("'even' binds the programme only" in warning for warning in result.warnings)
    assert result.plan.headway_min["peak"] == pytest.approx(6)


@pytest.mark.parametrize(("hold", "fleet"), [("setub", 6), ("setlb", 10), ("fix", 10)])
def test_bounds_on_the_fleet_reach_the_plan_and_others_are_said_not_to(hold, fleet):
    model = bc.build_model(coarse())
    getattr(model.fleet, hold)(fleet)
    model.stop_density["east", 0].fix(1)
    result = bc.solve(model, bc.Solver(starts=2))
    assert (result.programme.fleet, result.plan.fleet) == pytest.approx((fleet, fleet))
    assert result.programme.along["east"].spacing_m[0] == 1000
    assert any("'bounds on stop_density' binds the programme only" in w for w in result.warnings)


def test_an_own_objective_and_an_own_conflict():
    model = bc.build_model(coarse({"model.cell_m": 2000}))
    model.objective.deactivate()
    model.fewest = pyo.Objective(expr=model.bus_hours)
    least = bc.optimise(model).bus_hours
    assert least < 0.5 * bc.optimise(coarse()).bus_hours
    model.depot = pyo.Constraint(expr=model.fleet <= 2)
    with pytest.raises(
        bc.InfeasibleError, match=r"'depot' \(fleet <= 2\) conflicts with 'bus_capacity'"
    ):
        bc.optimise(model)
    model.depot.deactivate()
    assert bc.optimise(model).bus_hours == pytest.approx(least)


def test_a_foreign_model_is_refused():
    with pytest.raises(bc.InputError, match="build_model"):
        bc.optimise(pyo.ConcreteModel())
