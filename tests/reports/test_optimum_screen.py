"""Where demand is a profile, the main job's screen leads with the optimum."""

import json
import re

import pytest

import buscorridor as bc
from buscorridor.cli import GROUPS
from buscorridor.reports.publishing import document_of
from support import CASES, profile_csv, write_route

COARSE = "--set", "model.cell_m=1000"


def fits(screen):
    return len(screen.splitlines()) <= 40 and max(map(len, screen.splitlines())) <= 80


def row(screen, label):
    (line,) = (line for line in screen.splitlines() if line.startswith(label))
    return re.split(r" {2,}", line.strip())[1:]


def test_the_sentences_the_table_and_the_json_agree(cli):
    screen, result = cli(*COARSE).out, json.loads(cli(*COARSE, "--json").out)
    assert fits(screen) and re.search("Programme +Closed form +Plan +Today", screen)
    designs = [result[name] for name in ("programme", "closed_form", "plan", "current")]
    totals, peak = row(screen, "All costs ($"), row(screen, "Headway, peak")
    assert totals == [f"{design['cost']['total']:,.0f}" for design in designs]
    assert peak == [f"{design['headway_min']['peak']:.2f}" for design in designs]
    text, stops = " ".join(screen.split()), row(screen, "Stops, both")[0]
    assert stops == f"{sum(designs[0]['stops'].values()) + 2:.1f}"
    assert f"The optimum has {stops} stops and a bus every {peak[0]} min (peak)" in text
    saved = result["savings"]["total"] / designs[3]["cost"]["total"]
    assert f"come to ${totals[0]} a day" in text
    assert f"costs ${totals[2]} a day, {saved:.1%} less than today" in text
    assert "Recommended" not in screen


def test_the_options_stay_in_detail_and_in_the_files(cli, tmp_path):
    screen = cli(*COARSE, "--detail", "--out", tmp_path).out
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (screen, page):
        assert text.index("The optimum has") < text.index("Recommended (Same budget)")
        assert "Riders losing a stop" not in text and "lose their stop" not in text
    assert "Riders losing a stop" in (tmp_path / "options.csv").read_text(encoding="utf-8")


def test_the_figure_of_density_marks_the_stops_that_are_placed_from_it():
    result = bc.solve(bc.load(None, {"model.cell_m": 1000, "operations.coasting": False}))
    (dots,) = bc.figures(result)["density"].axes[0].lines
    assert tuple(dots.get_xdata()) == result.other_plan.stop_km["east"]
    assert result.other_plan.stop_km != result.advice.stop_km


def test_a_closed_form_of_another_problem_has_no_column():
    result = bc.solve(bc.load(CASES / "fleet-cap", {"model.cell_m": 1000}))
    document = document_of(result)
    assert document.terminal[0].sheet.header == ["", "Programme", "Plan"]
    assert "on a simpler problem, without declared constraints" in document.lead[1]


@pytest.mark.parametrize("count", [4, 24])
def test_many_periods_constraints_and_warnings_still_fit(cli, tmp_path, count):
    periods = [f"a_period_with_a_long_name_{n}" for n in range(count)]
    pieces = [("ring", p, 0, 4, 30 + n, 30 + n) for n, p in enumerate(periods)]
    notes = [f"Note {n} is {'very ' * 20}long." for n in range(6)]
    settings = f"notes = {json.dumps(notes)}\nmodel.cell_m = 2000\nobjective.operator = 1.5\n"
    settings += 'vehicle = "diesel"\noperations.coasting = false\n'
    settings += "".join(f"periods.{period}.hours = 1\n" for period in periods)
    folder = write_route(tmp_path, settings, profile_csv(pieces), "profile")
    rules = [word for n in range(12) for word in ("--require", f"fleet <= {100 + n}")]
    screen = cli(folder, *rules).out
    assert fits(screen) and " to check: see --detail" in screen
    assert "Note 5 is" not in screen and "Note 5 is" in cli(folder, *rules, "--detail").out


def test_help_lists_the_commands_in_their_groups(cli):
    listed = re.findall(r"^  (To .*):\n((?:    \w+ .*\n)+)", cli("--help").out, re.M)
    found = {title: re.findall(r"^ +(\w+)", lines, re.M) for title, lines in listed}
    assert found == {title: list(commands) for title, commands in GROUPS.items()}
    assert "validate" in found["To study the model"]
