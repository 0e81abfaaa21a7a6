"""Scenarios built from mappings and DataFrames are those that files give."""

import copy
import io
import pickle
import re
import subprocess
import sys
import tomllib
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import buscorridor as bc
from buscorridor.costing.today import corridor_of
from support import CASES, ROOT, SHIPPED, write_route

COUNTS = """direction,stop_id,km,period,boardings,alightings,keep,reach_m
out,4100,0,day,30,0,False,
out,4101,0.3,day,10,15,True,50
out,4102,1.2,day,0,25,False,
"""
PROFILE = """direction,period,from_km,to_km,boardings_per_km_h,alightings_per_km_h
out,day,0,0.6,10,0
out,day,0.6,1.2,0,10
"""
SHAPE = "direction,km,lat,lon\nout,0,47,8\nout,1.2,47.01,8\n"


def frame(text=COUNTS):
    return pd.read_csv(io.StringIO(text))


def built(counts=None, **more):
    counts = frame() if counts is None else counts
    return bc.load({"demand.counts": counts, "periods.day.hours": 10, **more})


def refusal(function, *arguments, **keywords):
    with pytest.raises(bc.InputError) as caught:
        function(*arguments, **keywords)
    return str(caught.value)


@pytest.mark.parametrize(("folder", "kind"), [(SHIPPED, "counts"), (CASES / "flat-day", "profile")])
def test_a_mapping_gives_what_its_file_gives(folder, kind, monkeypatch):
    monkeypatch.chdir(folder)
    mapping = tomllib.loads(Path("scenario.toml").read_text(encoding="utf-8"))
    arguments = {"vehicle": "cng", "demand.scale": 2}, ["fleet <= 30"]
    from_file = bc.load("scenario.toml", *arguments)
    assert bc.load(mapping, *arguments) == from_file

    table = pd.read_csv(mapping["demand"][kind])
    mapping["demand"][kind] = table
    from_frame = bc.load(mapping, *arguments)
    assert from_frame.directions == from_file.directions
    assert (from_frame.today, from_frame.origins) == (from_file.today, from_file.origins)


FORMS = {
    "nullable": lambda f: f.convert_dtypes(),
    "float32": lambda f: f.astype({"km": "float32", "stop_id": "float32"}),
    "nullable float32": lambda f: f.astype({"km": "Float32", "reach_m": "Float32"}),
    "categorical": lambda f: f.astype({"km": "float32"}).astype("category"),
    "objects and None": lambda f: f.astype(object).where(f.notna(), None),
    "text": lambda f: f.astype("string"),
    "decimals": lambda f: f.assign(km=[Decimal(km) for km in ("0", "0.3", "1.2")]),
    "float ids and flags": lambda f: f.astype({"stop_id": float, "keep": float}),
    "missing flags": lambda f: f.assign(keep=pd.array([pd.NA, True, pd.NA], dtype="boolean")),
    "named index": lambda f: f.set_index("stop_id"),
    "index and column": lambda f: f.set_index("stop_id", drop=False),
    "unrelated index": lambda f: f.rename_axis("record"),
    "multi-index": lambda f: f.set_index(["direction", "period", "km"]),
    "other titles": lambda f: f.rename(columns=lambda name: name.replace("_", " ").title()),
    "blank row": lambda f: f.reindex([2, 7, 0, 1]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_frame_reads_the_same_whatever_its_types(form, tmp_path):
    expected = bc.load(write_route(tmp_path, "periods.day.hours = 10", COUNTS))
    scenario = built(FORMS[form](frame()))
    assert (scenario.directions, scenario.data_warnings) == (expected.directions, ())


def test_numbers_keep_every_digit_and_lists_name_other_routes():
    riders = [100 / 3, 1.234, 1e-7]
    counts = frame().assign(
        boardings=riders, stop_id=[1e16, 2.0, 3.0], other_routes=[[7, "8X"], None, 12.0]
    )
    own = built(counts, **{"demand.repair": "any"}).directions["out"]
    assert list(own.flows["day"].boardings) == riders
    assert [stop.id for stop in own.stops] == [str(10**16), "2", "3"]
    assert [stop.other_routes for stop in own.stops] == [("7", "8X"), (), ("12",)]


def test_a_total_row_is_left_out_and_named():
    counts = frame().astype(object)
    counts.loc["sum"] = pd.Series({"direction": "Total", "boardings": 40, "alightings": 40})
    scenario = built(counts)
    assert scenario.directions == built().directions
    assert "left out as a total row: row 'sum'" in scenario.data_warnings[0]


def test_all_problems_come_at_once_with_the_frame_and_the_rows_label():
    counts = frame().assign(boardings=[np.nan, -1, np.inf]).set_axis(["a", "b", "b"])
    message = refusal(built, counts, **{"limits.max_spacing": 5})
    for expected in (
        "scenario (mapping): limits.max_spacing: unknown key. Did you mean 'max_spacing_m'?",
        "demand.counts (DataFrame), row 'a': boardings is blank",
        "demand.counts (DataFrame), row 'b' (position 1): boardings is -1",
        "row 'b' (position 2), column 'boardings': 'inf' is not a finite number",
    ):
        assert expected in message


def test_numpy_values_tuples_and_paths_are_plain_values(tmp_path):
    (tmp_path / "counts.csv").write_text(COUNTS)
    mapping = {
        "demand": {"counts": tmp_path / "counts.csv", "profile": None},
        "periods": {np.str_("day"): {"hours": np.int64(10), "current_buses": pd.NA}},
        "operations": {"coasting": np.False_, "layover_min": np.float32(0.1)},
        "plan": {"headways_min": np.arange(5, 8), "max_removed": np.array(1)},
        "plan.sites": ({"direction": "out", "km": np.float64(0.7)},),
        "assumed": {"plan.headways_min": "A guess"},
    }
    scenario = bc.load(mapping, {"plan.keep": pd.Series(["4101"])}, np.array(["fleet <= 3"]))
    assert (scenario.plan.headways_min, scenario.plan.keep) == ((5, 6, 7), ("4101",))
    assert (scenario.operations.coasting, scenario.operations.layover_min) == (False, 0.1)
    assert scenario.constraints[0].require == "fleet <= 3"
    assert bc.Scenario.model_validate_json(scenario.model_dump_json()) == scenario


def test_the_mapping_and_its_frames_are_not_changed():
    counts = frame().set_index("stop_id")
    mapping = {"demand": {"counts": counts}, "periods": {"day": {"hours": 10}}, "constraints": []}
    before = copy.deepcopy(mapping)
    bc.load(mapping, {"periods.day.times": "06:00-09:00"}, ["fleet <= 3"])
    pd.testing.assert_frame_equal(mapping.pop("demand")["counts"], before.pop("demand")["counts"])
    assert mapping == before


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda: bc.load([1]), "but got a list"),
        (lambda: bc.load(3), "but got an int"),
        (lambda: bc.load(frame()), 'got a DataFrame. Give a table as in load({"demand.counts"'),
        (lambda: bc.load(frame().km), "but got a Series"),
        (lambda: bc.load(built()), "use change()"),
        (lambda: bc.load({}), "give either counts"),
        (lambda: bc.load({"demand": frame()}), "demand: cannot be a DataFrame"),
        (lambda: bc.load(None, frame()), "changes: must be a mapping"),
        (lambda: bc.load(None, None, 3), "require: must be a list"),
        (lambda: bc.change({"name": "x"}), "got a dict. Pass it to load() first"),
        (lambda: bc.change(None), "needs a scenario, but got None"),
        (lambda: bc.change(built(), {"vehicle": frame()}), "vehicle: cannot be a DataFrame"),
        (lambda: bc.change(built(), {"demand.repair": "any"}), "together with a DataFrame"),
        (lambda: bc.change(built(), {"demand.counts": None}), "or to a pandas DataFrame"),
        (lambda: built(frame().km), "demand.counts: must be a file's name or a pandas DataFrame"),
        (lambda: built(frame().to_dict("records")), "but is a list"),
        (lambda: built(pd.DataFrame()), "it has no columns"),
        (lambda: built(frame()[:0]), "there are no rows"),
        (lambda: built(frame().drop(columns="km")), "the column 'km' is missing"),
        (lambda: built(frame().rename(columns={"keep": "km"})), "two columns are named 'km'"),
        (lambda: built(frame().assign(km=True)), "'true' is not a finite number"),
        (lambda: built(periods={"day": {"hours": 3}}), "periods.day.hours: is given twice"),
        (lambda: built(**{"periods.*.headway_cv": 1}), "works only in changes"),
        (lambda: built(**{"demand.profile": frame(PROFILE)}), "give either counts"),
    ],
)
def test_anything_else_is_refused_in_words(call, expected):
    assert expected in refusal(call)


def test_it_pickles_and_reloads_from_a_saved_result(tmp_path):
    scenario = built(**{"demand.shape": frame(SHAPE), "model.cell_m": 400})
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    (tmp_path / "result.json").write_text(bc.solve(scenario).model_dump_json(), encoding="utf-8")
    assert bc.load(tmp_path / "result.json") == scenario
    as_profile = bc.load(tmp_path / "result.json", {"demand.profile": frame(PROFILE)})
    assert as_profile.directions["out"].edges_km == (0, 0.6, 1.2)


@pytest.fixture(params=["load", "change"])
def with_changes(request):
    """Apply changes to a file's scenario, in each of the two ways."""
    if request.param == "load":
        return bc.load
    return lambda path, changes: bc.change(bc.load(path), changes)


def test_a_new_table_may_be_of_the_other_kind(with_changes, tmp_path):
    day = "periods.day.hours = 10\n"
    guessed = day + 'assumed = { "demand.counts" = "Estimated" }'
    unbalanced = write_route(tmp_path / "counts", guessed, COUNTS.replace("0,25", "0,22"))
    assert bc.load(unbalanced).data_warnings and "demand.counts" in bc.load(unbalanced).origins
    profile = with_changes(unbalanced, {"demand.profile": frame(PROFILE)})
    assert (profile.demand.counts, profile.data_warnings, profile.assumed) == (None, (), {})
    assert "demand.counts" not in profile.origins

    listed = write_route(tmp_path, day + "current.stop_km.out = [0, 1.2]", PROFILE, "profile")
    counts = with_changes(listed, {"demand": {"counts": frame()}})
    assert (counts.demand.profile, counts.current.stop_km) == (None, {})
    assert counts.directions == built().directions


@pytest.mark.parametrize(
    "periods",
    [
        {"periods": {"night": {"hours": 2}}},
        {"periods.day": None, "periods.night.hours": 2},
    ],
)
def test_a_new_table_may_bring_new_periods(periods, with_changes, tmp_path):
    text = 'periods.day.hours = 10\nassumed = { "periods.day.hours" = "A guess" }'
    night = {"demand.counts": frame().assign(period="night")}
    scenario = with_changes(write_route(tmp_path, text, COUNTS), night | periods)
    assert {name: own.hours for name, own in scenario.periods.items()} == {"night": 2}
    assert [key for key in scenario.origins if "periods" in key] == [
        "periods.night.cruise_speed_kmh"
    ]
    assert "no period 'night'" in refusal(with_changes, tmp_path, night)


def test_new_riders_are_todays_and_a_scale_is_a_what_if():
    today = {"periods.day.current_headway_min": 10, "periods.day.current_running_min": 6}
    busier = frame().assign(boardings=[300, 100, 0], alightings=[0, 150, 250])
    before = built(**today)

    def delay(scenario):
        return corridor_of(scenario).rates.delay_per_km.item()

    assert delay(bc.change(before, {"demand.scale": 10})) == delay(before)
    replaced = bc.change(before, {"demand.counts": busier})
    assert delay(replaced) == delay(built(busier, **today)) < delay(before)


def test_the_shape_stays_only_while_it_fits():
    drawn = built(**{"demand.shape": frame(SHAPE).assign(note="x")})
    line, (unused,) = drawn.directions["out"].shape, drawn.data_warnings
    assert line == ((0, 47, 8), (1.2, 47.01, 8))
    same = bc.change(drawn, {"demand.profile": frame(PROFILE)})
    assert (same.directions["out"].shape, same.data_warnings) == (line, (unused,))

    longer = bc.change(drawn, {"demand.counts": frame().assign(km=[0, 1, 2])})
    assert longer.directions["out"].shape == ()
    assert "demand.shape was dropped for 'out'" in longer.data_warnings[-1]
    redrawn = bc.change(longer, {"demand.shape": frame(SHAPE)})
    assert (redrawn.directions["out"].shape, redrawn.data_warnings) == (line, ())
    assert bc.change(drawn, {"demand.shape": None}) == built()


def run_alone(code):
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_pandas_is_not_imported_without_a_frame():
    code = """import sys, buscorridor as bc
periods = {name: {"hours": 4} for name in bc.load("data/example").periods}
bc.change(bc.load({"demand.counts": "data/example/counts.csv", "periods": periods}), {"name": "x"})
print("pandas" in sys.modules)"""
    assert run_alone(code).strip() == "False"


def test_the_manuals_example_runs_alone():
    page = (ROOT / "docs" / "scenario.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", page, re.S)
    assert "'evening'" in run_alone(code)
