import numpy as np
import pytest

import buscorridor as bc
from buscorridor.constraints.declared import constraints_of
from buscorridor.costing.today import corridor_of
from buscorridor.scenario.balance import balance
from buscorridor.scenario.stop_list import read_stop_list
from support import EXAMPLE, profile_csv, write_route

DAY = "[periods.day]\nhours = 10\n"
HEADER = "direction,stop_id,km,period,boardings,alightings"


def counts(tmp_path, *rows, header=HEADER, settings=DAY):
    return bc.load(write_route(tmp_path, settings, "\n".join([header, *rows])))


def profile(tmp_path, *pieces):
    return bc.load(write_route(tmp_path, DAY, profile_csv(pieces), "profile"))


def test_balance_scales_alightings_and_never_lets_the_load_go_negative():
    assert balance([10, 10, 0], [0, 5, 5], on_board=4, stay_on=2).alightings.tolist() == [0, 11, 11]
    early = balance([2, 8, 0], [5, 0, 5])
    assert (early.alightings.tolist(), early.held_back) == ([2, 3, 5], 3)
    assert balance([3, 0], [0, 0]).alightings.tolist() == [0, 3]


def test_a_small_imbalance_is_repaired_and_its_size_given(tmp_path):
    scenario = counts(tmp_path, "o,a,0,day,100,0", "o,b,1,day,0,30", "o,c,2,day,0,60")
    assert scenario.directions["o"].flows["day"].alightings == pytest.approx([0, 100 / 3, 200 / 3])
    assert "+10.0 alightings (+10.0%)" in scenario.data_warnings[0]


def test_riders_aboard_at_either_end_count_towards_the_balance(tmp_path):
    rows = "o,a,0,day,100,0,50,", "o,b,1,day,0,30,,", "o,c,2,day,0,40,,80"
    scenario = counts(tmp_path, *rows, header=HEADER + ",on_board,stay_on")
    assert scenario.directions["o"].flows["day"].alightings == pytest.approx([0, 30, 40])
    assert scenario.data_warnings == ()


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["o,a,0,day,100,0", "o,b,1,day,0,40"], "o, day: boardings and alightings are unbalanced"),
        (["o,a,0,day,0,90", "o,b,1,day,90,0"], "load is negative, -90.0 riders at km 0"),
    ],
)
def test_gross_faults_are_refused_unless_repair_is_asked_for(tmp_path, rows, expected):
    with pytest.raises(bc.InputError, match=expected):
        counts(tmp_path, *rows)
    assert counts(tmp_path, *rows, settings='demand.repair = "any"\n' + DAY).data_warnings


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["o,a,0,day,1,0"], "needs two stops"),
        (["o,a,0,day,1,0", "o,b,1,dya,0,1"], "line 3: the scenario has no period 'dya'"),
        (["o,a,0,day,1,0", "o,b,1500,day,0,1"], "Is it in metres"),
        (["o,a,0,day,1,0", "o,b,1,day,,1", "o,c,2,day,0,1"], "line 3: boardings is blank"),
        (["o,a,0,day,1,0", "o,b,1,day,0,1", "o,b,1,day,0,2"], "line 4: repeats .*line 3"),
        (["o,a,0,day,1,0", "p,b,1,day,0,1", "q,b,1,day,0,1"], "one or two directions"),
        (["o,a,0,day,nan,0", "o,b,1,day,0,inf"], "line 3"),
    ],
)
def test_a_bad_row_is_named(tmp_path, rows, expected):
    with pytest.raises(bc.InputError, match=expected):
        counts(tmp_path, *rows)


def test_a_direction_takes_its_commonest_spelling(tmp_path):
    rows = "OUT.,a,0,day,1,0", "out,b,1,day,0,0", "out,c,2,day,0,0", "ｏｕｔ,d,3,day,0,1"
    assert list(counts(tmp_path, *rows).directions) == ["out"]


def test_a_missing_column_is_named(tmp_path):
    with pytest.raises(bc.InputError, match=r"'alightings' is missing\. Rename one of: offs"):
        counts(tmp_path, "o,a,0,day,1,0", header=HEADER.replace("alightings", "offs"))


def test_a_stop_whose_km_differs_by_period_is_refused(tmp_path):
    rows = [
        f"o,{s},{km},{p},1,1"
        for p, b in (("day", 1), ("eve", 1.1))
        for s, km in (("a", 0), ("b", b), ("c", 2))
    ]
    with pytest.raises(bc.InputError, match=r"stop b is at km 1\.1 here, but at km 1 "):
        counts(tmp_path, *rows, settings=DAY + "[periods.eve]\nhours = 2")


def test_stops_at_one_km_merge_and_a_stop_may_be_passed_twice(tmp_path):
    rows = "o,a,0,day,9,0", "o,b,1,day,1,2", "o,c,1,day,2,3", "o,a,2,day,0,7"
    own = counts(tmp_path, *rows).directions["o"]
    assert [stop.id for stop in own.stops] == ["a", "b", "a"]
    assert own.flows["day"].boardings == (9, 3, 0)


def test_an_untidy_file_gives_the_clean_files_demand(tmp_path):
    header, *rows = (EXAMPLE / "counts.csv").read_text().splitlines()
    rows = [row.replace(",", " ; ").replace(".", ",").replace("peak", "Peak") for row in rows]
    order = np.random.default_rng(0).permutation(len(rows))
    title = header.replace(",", ";").replace("_", " ").title()
    text = "\r\n".join(["Counts, spring", "", title, *(rows[n] for n in order), rows[0], ""])
    (tmp_path / "counts.csv").write_bytes(text.encode("utf-16"))
    (tmp_path / "scenario.toml").write_bytes((EXAMPLE / "scenario.toml").read_bytes())
    assert bc.load(tmp_path).directions == bc.load(EXAMPLE).directions


def test_a_profile_is_believed_where_plausible_and_refused_where_not(tmp_path):
    scenario = profile(tmp_path, ("o", "day", 0, 1, 100, 0), ("o", "day", 2, 3, 0, 90))
    assert scenario.directions["o"].flows["day"].alightings == (0, 0, 90)
    assert "no rows for 1 km" in scenario.data_warnings[0]
    assert "10.0 riders an hour are left aboard" in scenario.data_warnings[1]
    for pieces, expected in (
        ([("o", "day", 0, 2, 9, 0), ("o", "day", 1, 3, 0, 9)], "Remove the overlap"),
        ([("o", "day", 2, 1, 9, 9)], "must be above from_km"),
        ([("o", "day", 0, 1, 100, 10)], "unbalanced"),
        ([("o", "day", 0, 1, 0, 50), ("o", "day", 1, 2, 50, 0)], "negative"),
    ):
        with pytest.raises(bc.InputError, match=expected):
            profile(tmp_path, *pieces)


NUMBERED = f"""{HEADER},stop_name,keep,other_routes
0,4100,0,1,9,0,Oak St,0,22
0,4101,1,1,1,2,Elm St,1,E Line; 5
0,A 7,1.5,1,1,1,Ash St,0,
0,4102,2,1,0,8,7,0,
"""
RESAVED = f"""{HEADER},stop_name,keep,other_routes
0.0,4100.0,0,1.0,9,0,Oak\xa0St,0.0,22.0
0,4101.00,1,1.0,1,2,Elm\u202fSt,1.0,E\xa0Line; 5
0.0,A\xa07,1.5,1,1,1,Ash St,0.0,
0.0,"4102,0",2,1.0,0,8,7.0,0.0,
"""
NAMING = """
agency.route = "8{0}"
plan.keep = ["4101{0}", "A{1}7"]
plan.sites = [{{ direction = "0{0}", km = 0.5 }}]
periods.1.hours = 10
"""


@pytest.mark.parametrize("naming", [("", " "), (".0", "\xa0")])
def test_ids_and_names_that_a_spreadsheet_respelt_give_the_clean_scenario(tmp_path, naming):
    clean = bc.load(write_route(tmp_path, NAMING.format("", " "), NUMBERED))
    resaved = bc.load(write_route(tmp_path, NAMING.format(*naming), RESAVED))
    assert resaved == clean
    assert [stop.id for stop in resaved.directions["0"].stops] == ["4100", "4101", "A 7", "4102"]
    (tmp_path / "list.csv").write_text("direction,stop_id\n0.0,4101.0\n0,A\xa07", encoding="utf-8")
    assert read_stop_list(tmp_path / "list.csv", resaved) == {"0": ["4101", "A 7"]}
    proposal = bc.evaluate(resaved, {"0.0": ["4101.0", "A 7"]}, remove=["A\xa07"]).proposal
    assert proposal.stop_ids == {"0": ("4100", "4101", "4102")}
    (rule,) = constraints_of(corridor_of(bc.change(resaved, require=["stops[0.0] <= 3"])))
    assert rule.quantities[0].fixed == {"direction": "0"}


def test_ids_that_are_decimals_stay_as_typed(tmp_path):
    rows = "o,1.0,0,day,9,0", "o,1.1,1,day,1,2", "o,2.0,2,day,0,8"
    scenario = counts(tmp_path, *rows, settings='plan.keep = ["1.0"]\n' + DAY)
    assert [stop.id for stop in scenario.directions["o"].stops] == ["1.0", "1.1", "2.0"]
    assert scenario.plan.keep == ("1.0",)
