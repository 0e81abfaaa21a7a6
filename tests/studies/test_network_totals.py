"""Totals and added buses, against every combination costed one by one."""

import csv
from itertools import product
from shutil import copytree
from zipfile import ZipFile

import numpy as np
import pytest

import buscorridor as bc
from buscorridor.constraints.checking import breaches
from buscorridor.constraints.declared import constraints_of
from buscorridor.costing.today import corridor_of, todays_service
from buscorridor.programme.service import real_service
from buscorridor.studies.network.menus import Route
from networks import network, write_network
from support import CASES, SHIPPED

LISTED = {"plan.headways_min": [7, 10, 15, 30]}
LOADS = "load_per_bus[peak] + load_per_bus[midday]"
WHOLE_BUSES = {
    f"periods.{name}.current_buses": buses
    for name, buses in {"peak": 4, "midday": 4, "evening": 2}.items()
}


@pytest.fixture(scope="module")
def routes(tmp_path_factory):
    return write_network(tmp_path_factory.mktemp("routes"), (1, 0.4))


def services(folder, changes, require=()):
    """Today, and each service at today's stops that meets every limit and constraint."""
    corridor = corridor_of(bc.load(folder, changes, require))
    today, constraints = todays_service(corridor, corridor.whole_buses), constraints_of(corridor)
    minutes = [{*changes["plan.headways_min"], h} for h in today.headway_min[:, 0]]
    every = (
        real_service(corridor, today.stop_km, np.c_[list(h)] / 60, whole_buses=today.whole_buses)
        for h in product(*minutes)
    )
    return today, [service for service in every if not breaches(service, constraints)]


@pytest.mark.parametrize(
    ("total", "share", "changes", "require"),
    [
        ("budget", 90, {}, []),
        ("fleet", 82, {}, ["headway_min <= 1.3 * current_headway_min"]),
        ("budget", 80, WHOLE_BUSES, []),
        ("budget", 90, {}, ["bus_hours * fleet >= 0.8 * current_bus_hours * current_fleet"]),
        ("budget", 85, {}, [f"{LOADS} <= 1.5 * ({LOADS.replace('load', 'current_load')})"]),
        ("fleet", 55, {"values": "us-2026", "vehicle": "us_battery"}, []),
        ("budget", 55, {"values": "us-2026", "vehicle": "us_battery_terminal"}, []),
    ],
)
def test_a_total_is_met_at_the_least_cost(routes, tmp_path, total, share, changes, require):
    changes, name = LISTED | changes, "fleet" if total == "fleet" else "operator_cost"
    asked = {f"total_{total}": f"{share}%", "changes": changes, "require": require}
    study, _ = network(routes, tmp_path, keep_stops=True, **asked)
    todays, choices = zip(
        *(services(routes / key, changes, require) for key in ("r0", "r1")), strict=True
    )
    today = sum(own.value(name) for own in todays)
    figures = [[(own.total, own.value(name)) for own in each] for each in choices]
    least = min(a + b for (a, x), (b, y) in product(*figures) if x + y <= today * share / 100)

    results = [bc.load_result(tmp_path / key) for key in ("r0", "r1")]
    assert sum(own.advice.cost.total for own in results) == pytest.approx(least, rel=1e-9)
    assert not any(own.advice.breaks or own.advice.stops_removed for own in results)
    assert getattr(study.totals, f"current_{name}") == pytest.approx(today)
    assert getattr(study.totals, name) <= today * share / 100
    assert study.totals.operator_cost == pytest.approx(sum(r.advice.cost.operator for r in results))
    assert [row.headway_min for row in study.service] == [
        h for own in results for h in own.advice.headway_min.values()
    ]
    assert study.allocation.gap <= 1e-6 * least and study.share is None
    assert study.allocation.price > 0, "the total binds"
    assert (study.basis != "bus_hours") == ("periods.peak.current_buses" in changes)


def test_a_combination_that_fails_its_check_is_cut_off(routes, monkeypatch):
    asked = {"total_budget": "90%", "keep_stops": True, "changes": LISTED}
    held = {**asked, "require": ["headway_min[peak] * headway_min[midday] >= 150"]}
    (free, _), (listed, jobs) = network(routes, **asked), network(routes, **held)
    monkeypatch.setattr(Route, "is_tied", False)
    cut, more_jobs = network(routes, **held)
    assert free.service != listed.service == cut.service and more_jobs > jobs


def test_a_total_too_small_gives_the_least_that_will_do(routes, tmp_path):
    asked = {"changes": LISTED, "require": ["headway_min <= 20"], "keep_stops": True}
    choices = [services(routes / key, LISTED, asked["require"])[1] for key in ("r0", "r1")]
    least = np.ceil(100 * sum(min(s.value("operator_cost") for s in own) for own in choices)) / 100
    with pytest.raises(bc.InfeasibleError, match=f"at least {least:,.2f} a day"):
        network(routes, tmp_path, total_budget="50%", **asked)
    network(routes, tmp_path, total_budget="100%", **asked)
    study, jobs = network(routes, tmp_path, total_budget=least, **asked)
    assert study.totals.operator_cost <= least
    assert jobs <= 2, "only each route's choice is written again"


@pytest.mark.parametrize(("buses", "changes"), [(2, {}), (-2, {}), (1, WHOLE_BUSES)])
def test_buses_go_where_they_gain_most(tmp_path, buses, changes):
    routes = write_network(tmp_path / "in", (1.5, 1.2))
    study, _ = network(routes, add_buses=buses, changes=changes)

    def gain(key, change):
        corridor = corridor_of(bc.load(routes / key, changes))
        today = todays_service(corridor, corridor.whole_buses)

        def run(minutes):
            headway = np.c_[list(minutes)] / 60
            return real_service(corridor, today.stop_km, headway, whole_buses=today.whole_buses)

        needs, periods = {h: run([h] * 3).buses[:, 0] for h in range(2, 61)}, []
        for i, (was, had) in enumerate(
            zip(today.headway_min[:, 0], today.buses[:, 0], strict=True)
        ):
            limits = [had + more for more in range(1, change + 1)]
            stays = [was]
            if had > (fleet := today.value("fleet") + change):
                limits, stays = [fleet], []
            periods.append(
                stays + [min((h for h in needs if needs[h][i] <= n), default=99) for n in limits]
            )
        met = [own for own in map(run, product(*periods)) if not breaches(own, ())]
        return today.total - min((own.total for own in met), default=np.inf)

    splits = range(min(buses, 0), max(buses, 0) + 1)
    best = max(gain("r0", n) + gain("r1", buses - n) for n in splits)
    moves = study.allocation.moves
    assert sum(move.gain for move in moves) == pytest.approx(best) and moves
    assert sum(own.change.total for own in study.recommended.values()) == pytest.approx(-best)
    assert {(move.route, period) for move in moves for period in move.periods} == {
        (row.route, row.period)
        for row in study.service
        if row.headway_min != row.current_headway_min
    }
    assert study.totals.fleet <= study.totals.current_fleet + buses + 1e-9


def test_more_buses_than_can_go_or_can_be_used(routes):
    with pytest.raises(bc.InfeasibleError, match="The most that can go is"):
        network(routes, add_buses=-20)
    study, _ = network(routes, add_buses=500)
    assert all(move.gain > 0 for move in study.allocation.moves)
    assert sum(move.buses for move in study.allocation.moves) < 10


def test_a_bus_that_only_range_needs_can_be_taken_away(routes):
    study, _ = network(routes, add_buses=-1, changes={"values": "us-2026", "vehicle": "us_battery"})
    today = study.recommended["r0"].current_fleet
    assert today > max(row.current_buses for row in study.service), "range sets it"
    assert 1 <= study.totals.current_fleet - study.totals.fleet < 2


def test_kept_stops_alone_hold_each_route_to_its_own_budget(routes):
    study, _ = network(routes, keep_stops=True, changes=LISTED)
    for key, route in study.recommended.items():
        today, choices = services(routes / key, LISTED)
        within = [
            s.total for s in choices if s.value("operator_cost") <= today.value("operator_cost")
        ]
        assert route.change.total == pytest.approx(min(within) - today.total, abs=1e-6)


def test_a_route_with_no_today_shares_only_a_total_that_is_a_number(tmp_path):
    routes, coarse = write_network(tmp_path, [1]), {"model.cell_m": 1000}
    copytree(CASES / "two-periods", routes / "r1")
    study, _ = network(routes, total_budget="90%", keep_stops=True)
    assert list(study.routes) == ["r0"] and "today's service" in study.failures["r1"].reason
    study, _ = network(routes, total_fleet=9, changes=coarse)
    assert study.totals.fleet == sum(study.share.plan_use.values()) <= 9 and not study.failures
    assert study.service[-1].current_headway_min is None and "r1" in study.warnings[0]


def test_a_constraint_that_only_real_stops_can_meet_leaves_the_share_filled(tmp_path):
    routes = write_network(tmp_path, (1, 0.4))
    with (routes / "r1" / "scenario.toml").open("a") as file:
        file.write('[[constraints]]\nrequire = "spacing_m >= current_spacing_m"\n')
        file.write('[[constraints]]\nrequire = "stops >= current_stops"\n')
    study, _ = network(routes, total_budget="90%")
    assert not study.failures and list(study.share.continuum_use) == ["r0"]
    assert study.share.continuum_use["r0"] + study.share.plan_use["r1"] == pytest.approx(
        study.share.available
    )


def test_routes_with_no_running_times_are_called_uncalibrated(
    tmp_path, cli, no_processes, unpainted
):
    routes = write_network(tmp_path / "in", (1, 0.4), SHIPPED)
    file = routes / "r1" / "scenario.toml"
    file.write_text(file.read_text().replace("current_running_min", "# current_running_min"))
    run = cli("network", routes, "--out", tmp_path)
    assert "Uncalibrated: buses and costs on 1 route rest" in run.out


def test_the_screen_and_the_files_show_a_cut(tmp_path, cli, no_processes, request):
    routes = write_network(tmp_path / "in", (1, 0.4), SHIPPED)
    run = cli("network", routes, "--out", tmp_path, "--total-budget", "70%", "--keep-stops")
    study = bc.load_result(tmp_path)
    assert run.status == 0 and "-$" not in run.out and "Headway today" in run.out
    assert "Uncalibrated" not in run.out
    with (tmp_path / "service.csv").open(encoding="utf-8-sig") as file:
        yearly = sum(float(row["$ a year"]) for row in csv.DictReader(file))
    change = study.totals.operator_cost - study.totals.current_operator_cost
    assert yearly == pytest.approx(change * study.recommended["r0"].days_per_year)
    with ZipFile(tmp_path / "gtfs.zip") as feed:
        assert len(feed.read("routes.txt").splitlines()) == 1 + len(study.routes)
    spent, riders = np.array([(p.operator_change, p.riders_change) for p in study.curve]).T
    assert (np.diff(spent) <= 0).all() and (np.diff(riders) <= 0).all() and spent[-1] < change
    request.getfixturevalue("unpainted")
    bc.save(bc.load_result(tmp_path / "r1"), tmp_path / "route")
    assert "Recommended (Network)" in (tmp_path / "route" / "report.html").read_text()


@pytest.mark.parametrize(
    "asked",
    [
        *({"total_budget": text} for text in ("ninety", "-10%", "%", "nan", "inf%", 0)),
        {"total_budget": 1, "add_buses": 1},
        {"add_buses": 1.5},
    ],
)
def test_a_bad_question_is_refused(routes, asked):
    with pytest.raises(bc.InputError):
        bc.network(routes, **asked)
