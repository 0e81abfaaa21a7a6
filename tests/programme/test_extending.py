"""The manual's new cost item and limit, added to a copy of the source, reach everything."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

import buscorridor as bc
from support import EXAMPLE, ROOT, example

RELEASED_COMPONENTS = """periods directions pollutants dual headway_min fleet hours cruise_speed
delay_per_km wait_share access_per_km wait_value ride_value boarding alighting party_size
planned_wait_factor acceleration coasting braking door layover stop_cost bus_cost fixed_cost
crew_cost idle_cost cost_per_km_coast damage_per_h_idle kg_per_h_nox_idle cells points stop_density
top_speed_kmh coast_speed_kmh cell_km cell_boardings cell_riders cell_load cell_dwell km_in hours_in
flow buses stops cost total_cost user_cost operator_cost pollution_cost bus_hours bus_km cycle_min
emissions_kg weight objective capacity peak_load shortest_headway_min longest_headway_min
most_spare_buses bus_capacity min_headway_min max_headway_min fleet_size regimes_fit coasting_slows
stop_capacity_pax stop_capacity min_spacing_m_cells min_spacing_m_density min_spacing_m
max_spacing_m copy_of copy_is_true declared"""


def test_the_model_keeps_its_released_components():
    changes = {"operations.top_speed": "optimise", "operations.stopping": "on_request"}
    model = bc.build_model(example({**changes, "limits.stop_capacity_pax": 20}))
    assert [name for name in RELEASED_COMPONENTS.split() if model.component(name) is None] == []


def test_one_edit_adds_a_cost_item_and_a_limit(tmp_path):
    manual = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    package = tmp_path / "buscorridor"
    shutil.copytree(ROOT / "model" / "buscorridor", package)
    shutil.copytree(ROOT / "data", package / "data")
    additions = re.findall(r"```py\n(.*?)```", manual, re.S)
    for file, addition in zip(("costs.py", "limits.py"), additions, strict=True):
        with (package / "programme" / file).open("a", encoding="utf-8") as source:
            source.write(f"\n\n{addition}")
    command = [sys.executable, "-m", "buscorridor", EXAMPLE, "--json", "--set", "model.cell_m=400"]
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True)
    result, plain = json.loads(run.stdout), bc.solve(example())

    assert result["cross_check"]["passed"]
    assert result["cross_check"]["left_out"] == ["brake_wear", "longest_wait"]
    (report,) = (own for own in result["constraints"] if own["name"] == "longest_wait")
    assert report["binding"] and report["shadow_price"] > 0 and report["met_by_plan"]
    assert plain.plan.headway_min["evening"] > 10 / 1.09
    for design in (*map(result.get, ("programme", "plan", "timetable")), result["options"]["best"]):
        cost = design["cost"]
        assert cost["brake_wear"] == pytest.approx(4 * design["bus_km_by_regime"]["brake"])
        assert 2 * cost["total"] == pytest.approx(sum(cost.values()))
        assert max(design["headway_min"].values()) <= 10 / 1.09 + 1e-6
    braking = result["plan"]["bus_km_by_regime"]["brake"] / result["plan"]["bus_km"]
    assert braking < 0.9 * plain.plan.bus_km_by_regime["brake"] / plain.plan.bus_km
