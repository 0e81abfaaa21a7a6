"""Each expected.json comes from a separate implementation of the model."""

import json

import pytest

import buscorridor as bc
from support import CASES, SHARED, limit, needs_shared

REAL = [pytest.param(SHARED / "cases" / name, marks=needs_shared) for name in ("vta-73", "vta-22")]


def expected_of(case):
    return json.loads((case / "expected.json").read_text())


def assert_matches(design, expected):
    found = design.model_dump()
    assert design.cost.total == pytest.approx(expected["cost"]["total"], rel=1e-6)
    for name, value in expected.items():
        assert found[name] == pytest.approx(value, rel=1e-4), name


@pytest.mark.parametrize("case", [*sorted(CASES.iterdir()), *REAL], ids=lambda case: case.name)
def test_the_main_job(case):
    result, expected = bc.solve(bc.load(case)), expected_of(case)
    assert_matches(result.programme, expected["programme"])
    if "current" in expected:
        assert_matches(result.current, expected["current"])
    for name, price in expected.get("shadow_price", {}).items():
        assert limit(result, name).shadow_price == pytest.approx(price, rel=1e-4)
    check = result.cross_check
    assert check.exact == (case.name != "small-stops")
    assert abs(check.cost_gap) <= 1e-6 if check.exact else check.cost_gap > 1e-3
    assert (result.closed_form is None) == (case.name == "fleet-cap" or "charging" in case.name)
    assert result.plan.cost.total == pytest.approx(result.programme.cost.total, rel=0.03)


@pytest.mark.parametrize("case", REAL, ids=lambda case: case.name)
def test_the_best_of_todays_stops_at_todays_headways(case):
    plan = bc.solve(bc.load(case, require=["headway_min == current_headway_min"])).plan
    assert_matches(plan, expected_of(case)["best_existing_stops_at_current_headways"])


@pytest.mark.parametrize("case", REAL, ids=lambda case: case.name)
@pytest.mark.parametrize("share", [1, 0.8])
def test_real_routes_within_a_budget(case, share):
    result = bc.solve(bc.load(case, require=[f"operator_cost <= {share} * current_operator_cost"]))
    assert result.plan.cost.operator <= share * result.current.cost.operator * (1 + 1e-7)
    assert share < 1 or result.plan.cost.total <= result.current.cost.total
