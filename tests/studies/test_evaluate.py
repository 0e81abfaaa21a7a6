import json

import pytest
from matplotlib.figure import Figure

import buscorridor as bc
from by_hand import plan_cost
from corridors import random_corridor
from support import EXAMPLE, example

COARSE = "--set", "model.cell_m=400"


def test_the_plans_own_stops_and_headways_cost_what_the_plan_does():
    plan = bc.solve(example()).plan
    study = bc.evaluate(example(), plan.stop_ids, plan.headway_min, coast=True)
    assert study.extra_cost == pytest.approx(0, abs=1e-6 * plan.cost.total)


def test_what_is_not_given_stays_as_today_and_broken_limits_are_named():
    scenario = example({"operations.coasting": False}, ["coast_speed_kmh >= 1"])
    study = bc.evaluate(scenario)
    assert study.proposal.cost == study.current.cost
    study = bc.evaluate(scenario, {"uphill": [2.3]}, {"peak": 90}, remove=["D03"])
    assert study.proposal.stops == {"uphill": 3, "downhill": 17}
    assert {"max_spacing_m", "max_headway_min", "keep"} <= set(study.proposal.breaks)


@pytest.mark.parametrize("seed", range(4))
def test_no_change_saves_nothing_and_coasting_costs_what_plain_loops_say(seed):
    free_top = {"operations.top_speed": "optimise"} if seed % 2 else {}
    scenario = random_corridor(seed, counts=True, changes=free_top, most_periods=2, most_stops=6)
    same = bc.evaluate(scenario, None, {"p0": scenario.periods["p0"].current_headway_min})
    assert same.proposal.cost == same.current.cost
    assert (same.change.total, same.change.riders, same.change.ranges["total"]) == (0, 0, (0, 0))
    coasting = bc.evaluate(scenario, coast=True).proposal
    assert coasting.cost.total == pytest.approx(plan_cost(scenario, coasting), rel=1e-8)
    assert coasting.bus_km_by_regime["coast"] > 0 == same.proposal.bus_km_by_regime["coast"]


def test_a_proposal_is_costed_even_where_no_plan_meets_the_rules():
    study = bc.evaluate(example(require=["spacing_m <= 300"]), remove="U03")
    assert study.proposal.stops["uphill"] == 17 and "No plan was found" in study.warnings[1]


def test_driving_obeys_a_rule_on_coasting_speed():
    scenario = example({"vehicles.us_diesel.energy_per_km": 9}, ["coast_speed_kmh >= 36"])
    study = bc.evaluate(scenario, coast=True)
    assert min(study.proposal.along["uphill"].coast_speed_kmh["peak"]) == pytest.approx(36)


def test_an_edited_stop_list_is_costed(cli, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Figure, "savefig", lambda *_, **__: None)
        assert cli(EXAMPLE, *COARSE, "--out", tmp_path).status == 0
    plan, file = bc.load_result(tmp_path).advice, tmp_path / "plan_stops.csv"
    file.write_bytes(file.read_bytes().replace(b"Quay Street,remove", b"Quay Street,keep", 1))
    run = cli("evaluate", EXAMPLE, *COARSE, "--stops", file, "--headway", "peak=10", "--json")
    proposal = json.loads(run.out)["proposal"]
    assert proposal["stops"] == {
        "uphill": plan.stops["uphill"] + 1,
        "downhill": plan.stops["downhill"],
    }
    assert proposal["headway_min"] == {"peak": 10, "midday": 12, "evening": 20}
    edited = file.read_bytes()
    run = cli("evaluate", EXAMPLE, *COARSE, "--stops", file, "--out", tmp_path)
    assert f"remove {plan.stops_removed - 1} of today's 36 stops" in run.out
    assert "--coast lets them" in run.out and file.read_bytes() == edited


def test_every_mistake_is_reported_at_once():
    with pytest.raises(bc.InputError) as caught:
        bc.evaluate(
            example(),
            {"uphil": [], "downhill": ["X", 99]},
            {"peek": 5, "midday": 0},
            remove=["U01", "Z"],
        )
    assert len(caught.value.problems) == 7
