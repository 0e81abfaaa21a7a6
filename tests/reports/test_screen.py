"""What the screen says, against the result that it speaks of."""

import csv
import gzip
import json
import re

import pytest

import buscorridor as bc
from buscorridor.caveats import warning
from buscorridor.reports import publishing
from buscorridor.reports.advice import HOLD_SERVICE
from buscorridor.reports.checks import things_to_check
from buscorridor.reports.publishing import document_of
from buscorridor.reports.wording import clock, rounded
from corridors import random_corridor
from reports.solved_examples import solved
from support import ROOT, SHIPPED


def screen(result):
    """The lead, the table as its rows by label, and the things to check."""
    document = document_of(result)
    table, checks = document.terminal[0].sheet, document.terminal[1].bullets
    rows, label = {}, ""
    for first, *cells in table.texts():
        label = f"{label} range" if first == "  range" else first.partition(" (")[0].strip()
        rows[label] = dict(zip(table.header[1:], cells, strict=True))
    return " ".join(document.lead), rows, list(checks)


@pytest.mark.parametrize("seed", range(6))
def test_the_summary_agrees_with_its_table_and_both_with_the_advice(seed):
    result = bc.solve(random_corridor(seed, counts=True, most_periods=2, most_stops=8))
    (lead, rows, _), advice = screen(result), result.advice
    column = result.recommended.replace("_", " ").capitalize()
    days = result.scenario.operations.service_days_per_year
    for label, key in (("Operator's cost", "operator"), ("All costs", "total")):
        cell, spent = (
            rows[label][column],
            getattr(advice.cost, key) - getattr(result.today.cost, key),
        )
        assert float(cell.replace("k", "e3").replace("M", "e6").replace(",", "")) == pytest.approx(
            spent * days, rel=0.005, abs=0.5
        )
        words = rf"\${re.escape(cell.lstrip('+-'))} {'less' if spent < 0 else 'more'} a year"
        span = re.search(rf"{words} \(range (.*?)\)", lead)[1]
        ends = rows[f"{label} range"][column].split(" to ")
        assert sorted(re.findall(r"\$([\d.,]+[kM]?)", span)) == sorted(e.lstrip("+-") for e in ends)
        low, high = advice.change.ranges[key]
        assert ("includes zero" in span) == (low <= 0 <= high)
    assert f"Expect {rows['Boardings a day'][column].lstrip('+-')} " in lead
    assert rows["Buses"][column] == f"{advice.fleet:,.2f} ({advice.whole_fleet})"


def test_money_is_rounded_to_three_figures():
    values = (0.4, -0.4, 999.6, -29_849, 999_600, 2_234_000, 1.2345e9)
    assert [rounded(v).text for v in values] == ["0", "0", "1k", "-29.8k", "1M", "2.23M", "1,230M"]


def test_the_screen_is_short_and_detail_adds_the_method(cli):
    words = SHIPPED, "--set", "model.cell_m=1000", "--require", "fleet <= 5"
    short, long = cli(*words).out, cli(*words, "--detail").out
    assert len(short.splitlines()) <= 42 and max(map(len, short.splitlines())) <= 100
    assert "Cross-check passed" in short and "Your constraints: fleet <= 5." in short
    assert "Uncalibrated" not in short and "Headway 7:00–9:00+16:00–19:00" in short
    for part in ("Programme", "Shadow price", "Assumptions", "constraints cost the plan"):
        assert part in long and part not in short
    assert "continuum" not in long.lower()


def test_change_nothing_is_said_plainly():
    result = solved("headway_min == current_headway_min", plan__max_removed=0)
    lead, rows, _ = screen(result)
    assert lead.startswith("Change nothing.") and rows["All costs"]["Same budget"] == "0"


def test_a_proposal_that_is_todays_service_has_no_winners():
    document = document_of(bc.evaluate(solved().scenario))
    assert document.lead == [
        "Your proposal is today's service: it changes nothing, and saves nothing."
    ]
    assert document.slide[1].bullets == ["Nobody: this is today's service."]


def test_the_best_opens_with_its_extra_cost():
    result = solved("operator_cost <= 1.2 * current_operator_cost")
    lead, rows, _ = screen(result)
    extra = rows["Operator's cost"]["Best"].removeprefix("+")
    assert result.recommended == "best" and lead.startswith(f"The operator spends ${extra} more")


def test_a_cut_is_called_one_and_the_constraint_that_it_offers_prevents_it():
    dear = {"every_vehicle__crew_cost_per_h": 600}
    result = solved(**dear)
    lead, _, checks = screen(result)
    assert "This is a cut" in lead and "Lost fares are not counted" in lead
    assert f"{-result.advice.change.riders:,.0f} fewer boardings" in lead
    assert checks[1].startswith("Service gets much worse")
    held = solved(re.search('"(.*)"', HOLD_SERVICE)[1], **dear)
    assert "cut" not in screen(held)[0]
    assert all(h <= held.today.headway_min[p] for p, h in held.advice.headway_min.items())


def test_checks_are_in_order_and_only_small_repairs_leave_the_screen():
    notes = (
        "A note of the planner's own.",
        "Today's headways are hours over trips counted, in peak.",
        "11.1 of 10,727.6 boardings were moved to a neighbouring stop: no position, 11.1.",
        "1,100 of 10,727.6 boardings were left out: no position, 1,100.",
        "To balance the boardings, alightings were changed by 44.7 a day, 0.4% of those counted.",
    )
    changes = {"notes": notes, "periods.peak.current_running_min": None, "vehicle": "diesel"}
    result = bc.solve(bc.load(SHIPPED, {"model.cell_m": 1000, **changes}))
    change = result.advice.change
    doubtful = change.model_copy(update={"ranges": change.ranges | {"total": (-5, 5)}})
    option = result.advice.model_copy(update={"change": doubtful})
    warnings = (*result.warnings, "A warning of a new kind.", warning("set_aside", name="x"))
    shown, rest = things_to_check(result.scenario, warnings, option, result.today)
    order = ["cannot meet", "wages and prices of", "what-if", "new kind", "current_running_min"]
    order += ["counted from trips", "Hourly values", "includes zero", "planner's own", "1,100 of"]
    places = [next(n for n, text in enumerate(shown) if words in text) for words in order]
    assert places == sorted(places) and {notes[2], notes[4]} <= set(rest)
    assert document_of(result).subtitle.startswith("Uncalibrated")


def test_a_battery_shows_its_energy_and_chargers():
    result = solved(vehicle="us_battery")
    energy, chargers = result.advice.energy_kwh, result.advice.chargers
    assert f"{energy:,.0f} ({chargers:.1f})" in screen(result)[1]["kWh a day"].values()


def test_without_a_today_the_plan_is_shown():
    result = bc.solve(
        bc.load(
            SHIPPED,
            {
                "model.cell_m": 1000,
                "periods.*.current_headway_min": None,
                "periods.*.current_running_min": None,
            },
        )
    )
    lead, rows, _ = screen(result)
    assert lead.startswith("Serve ") and "Today" not in rows["All costs"]
    assert f"${rows['All costs']['In whole buses']} with riders' time" in lead


def test_periods_go_by_their_clock_times():
    scenario = bc.load(
        SHIPPED, {"periods.evening.times": "7 pm - 12:30 am", "periods.evening.hours": 5.5}
    )
    assert [clock(scenario, name) for name in ("midday", "evening")] == ["9:00–16:00", "19:00–0:30"]
    assert clock(bc.load(), "peak") == "peak"


def test_files_show_the_recommended_option_under_their_released_columns(tmp_path, monkeypatch):
    monkeypatch.setattr(publishing, "figures", lambda _: {})
    result = solved(every_vehicle__crew_cost_per_h=600)
    bc.save(result, tmp_path)

    def column(name, title):
        with (tmp_path / name).open(encoding="utf-8-sig") as file:
            return [row[title] for row in csv.DictReader(file)]

    advice = result.advice
    assert advice.headway_min != result.timetable.headway_min
    assert list(map(float, column("timetable.csv", "Timetable (min)"))) == [
        *advice.headway_min.values()
    ]
    assert column("plan_stops.csv", "Reason") == [stop.reason for stop in advice.stop_advice]
    features = json.loads((tmp_path / "plan.geojson").read_text(encoding="utf-8"))["features"]
    assert [f["properties"]["reason"] for f in features[:-2]] == column("plan_stops.csv", "Reason")
    assert all(column("costs.csv", title) for title in ("Continuum", "Timetable", "Same budget"))
    assert column("trips.csv", "trip_id") and (tmp_path / "gtfs.zip").exists()
    assert "Recommended: Same budget" in result._repr_html_()


@pytest.mark.parametrize("kind", ["solve", "evaluate"])
def test_a_result_of_the_first_release_is_still_saved(kind, tmp_path):
    stored = ROOT / "tests" / "format_1" / f"{kind}.json.gz"
    (tmp_path / "result.json").write_bytes(gzip.decompress(stored.read_bytes()))
    result = bc.load_result(tmp_path)
    bc.save(result, tmp_path / "out")
    plan = result.plan if kind == "solve" else result.proposal
    year = rounded(plan.cost.total * result.scenario.operations.service_days_per_year).text
    assert f"{year} " in " ".join(document_of(result).lead)
    assert year in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_with_a_profile_the_stops_stand_on_the_streets_shape(tmp_path):
    (shape := tmp_path / "shape.csv").write_text(
        "direction,km,lat,lon\neast,0,30,103\neast,11,30.11,103\nwest,0,30.11,103\nwest,11,30,103\n"
    )
    changes = {"demand.shape": str(shape), "model.cell_m": 1000, "operations.coasting": False}
    result = bc.solve(bc.load(None, changes))
    east = [stop.km for stop in result.advice.stop_advice if stop.direction == "east"]
    shown = document_of(result).map.stops["Same budget"][: len(east)]
    assert [stop.point[0] for stop in shown] == pytest.approx(
        [30 + km / 100 for km in east], abs=1e-5
    )


def test_an_import_with_no_feed_names_each_guess_behind_todays_cost_once(tmp_path):
    export = ROOT / "data" / "example-export"
    bc.import_routes(export / "ridership.csv", out=tmp_path, stops=export / "stops.csv", route="12")
    _, _, checks = screen(bc.solve(bc.load(tmp_path, {"model.cell_m": 1000})))
    guesses = "assumed clock times, headways counted from trips and an assumed layover"
    assert f"Today's cost rests on {guesses}." in checks
