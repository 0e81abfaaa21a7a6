import json
import os
import signal
import subprocess
import sys
import time

import pyomo.environ as pyo
import pytest
from distributed import LocalCluster

import buscorridor as bc
from buscorridor.cli.workers import dask_executor
from buscorridor.studies.running import IDLE_WORKER_S, Failure, Runner
from networks import network, results, write_network
from support import ROOT

posix = pytest.mark.skipif(os.name != "posix", reason="sends signals")


def test_routes_are_ranked_failures_listed_and_workers_make_no_difference(cli, tmp_path, unpainted):
    routes = write_network(tmp_path / "in")
    (routes / "broken").mkdir()
    (routes / "broken" / "scenario.toml").write_text("name = ")
    (routes / "pyproject.toml").write_text("[project]")
    run = cli("network", routes, "--workers", 2)
    assert run.status == 2 and "3 of 4 routes solved" in run.out and "4/4 routes" in run.err
    two = bc.load_result(routes / "results")
    savings = [route.saving for route in two.routes.values()]
    assert (
        savings == sorted(savings, reverse=True)
        and "not valid TOML" in two.failures["broken"].reason
    )
    assert bc.load_result(routes / "results" / "r0").plan.cost.total == two.routes["r0"].cost
    assert network(routes, tmp_path / "one")[0] == two
    assert results(tmp_path / "one") == results(routes / "results")

    advice = {key: bc.load_result(tmp_path / "one" / key).advice for key in two.routes}
    assert two.totals.operator_cost == pytest.approx(sum(a.cost.operator for a in advice.values()))
    assert two.totals.operator_cost <= two.totals.current_operator_cost
    assert {(row.route, row.period): row.headway_min for row in two.service} == {
        (key, period): h for key, own in advice.items() for period, h in own.headway_min.items()
    }
    assert all(two.routes[key].stops_removed == own.stops_removed for key, own in advice.items())

    disputed = two.disagreements[0]
    for key, action in ((disputed.kept_by[0], "keep"), (disputed.removed_by[0], "remove")):
        advice = bc.load_result(tmp_path / "one" / key).advice.stop_advice
        assert {stop.action for stop in advice if stop.stop_id == disputed.stop_id} == {action}


def test_a_rerun_solves_only_what_changed_or_was_damaged(tmp_path):
    routes, out = write_network(tmp_path / "in"), tmp_path / "out"
    first, jobs = network(routes, out)
    assert jobs == 3 and network(routes, out) == (first, 0)
    counts = routes / "r0" / "counts.csv"
    counts.write_text(counts.read_text().replace("Library", "Museum"))
    (out / "r1" / "result.json").write_text("{")
    assert network(routes, out)[1] == 2
    counts.write_text("nonsense")
    assert network(routes, out)[1] == 0
    assert (
        not (out / "r0" / "result.json").exists()
        and (out / "r0" / "earlier-1" / "result.json").exists()
    )
    assert network(routes, out, require=["fleet <= 20"])[1] == 2
    (routes / "r2" / "scenario.toml").unlink()
    network(routes, out)
    assert list(results(out)) == ["r1"]


@posix
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes(tmp_path, stop, unpainted):
    routes, out = write_network(tmp_path / "in", (1, 0.3, 3, 0.4, 2)), tmp_path / "out"
    bc.save(network(write_network(tmp_path / "old", [2]), out)[0], out)
    words = [sys.executable, ROOT / "solve.py", "network", routes, "--out", out, "--workers", "1"]
    process = subprocess.Popen(
        words, stderr=subprocess.PIPE, text=True, start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip
    while len(results(out)) < 2 and process.poll() is None:
        time.sleep(0.01)
    # Ctrl-C reaches every process, and a hard kill only the parent. The workers hold its pipe open.
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    assert "Traceback" not in process.communicate(timeout=IDLE_WORKER_S / 2)[1]
    assert not (out / "result.json").exists() and (out / "earlier-1" / "report.html").exists()
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    study, jobs = network(routes, out)
    assert len(study.routes) == 5 and 0 < jobs < 5 and not (out / "FAILED.txt").exists()


@pytest.mark.parametrize(
    ("resource", "quantity", "total"), [("fleet", "fleet", 10), ("budget", "operator_cost", 13_000)]
)
def test_a_shared_total_matches_one_joint_pyomo_model(tmp_path, resource, quantity, total):
    routes = write_network(tmp_path / "in")
    study, _ = network(routes, tmp_path / "out", **{f"total_{resource}": total})
    joint = pyo.ConcreteModel()
    joint.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    models = {key: bc.build_model(bc.load(routes / key)) for key in study.routes}
    for key, model in models.items():
        model.objective.deactivate()
        joint.add_component(key, model)
    joint.cost = pyo.Objective(expr=sum(model.total_cost for model in models.values()))
    joint.shared = pyo.Constraint(
        expr=sum(model.component(quantity) for model in models.values()) <= total
    )
    assert pyo.check_optimal_termination(pyo.SolverFactory("embedded_ipopt").solve(joint))

    share = study.share
    assert share.continuum_cost == pytest.approx(pyo.value(joint.cost), rel=1e-6)
    assert share.price == pytest.approx(-joint.dual[joint.shared], rel=1e-4)
    assert share.continuum_use == pytest.approx(
        {k: pyo.value(m.component(quantity)) for k, m in models.items()}, rel=1e-4
    )
    plans = [bc.load_result(tmp_path / "out" / key).plan for key in study.routes]
    assert (
        0.99 * total
        <= sum(p.fleet if resource == "fleet" else p.cost.operator for p in plans)
        <= total
    )
    assert network(routes, tmp_path / "out", **{f"total_{resource}": total}) == (study, 0)


def test_a_total_that_is_ample_is_free_and_one_too_small_is_infeasible(tmp_path):
    routes = write_network(tmp_path, [1])
    out = tmp_path / "out"
    assert network(routes, out, total_fleet=50)[0].share.price == 0 and results(out)
    with pytest.raises(bc.InfeasibleError, match="need at least"):
        network(routes, out, total_fleet=0.1)
    assert not results(out)


def test_a_worker_that_dies_fails_only_its_own_job():
    def job(number):
        if number == 1:
            os._exit(1)
        return 10 // (number - 2)

    with Runner(workers=2) as runner:
        outcomes = dict(runner.run(job, {n: (n,) for n in range(4)}))
    assert (outcomes[0], outcomes[3]) == (-5, 10)
    assert "died" in outcomes[1].reason and "ZeroDivisionError" in outcomes[2].reason
    assert isinstance(outcomes[1], Failure)


def test_a_negative_number_of_workers_is_refused(tmp_path):
    with pytest.raises(bc.InputError, match="workers cannot be negative"):
        bc.network(write_network(tmp_path, [1]), workers=-1)


@posix
def test_a_dask_cluster_survives_a_killed_worker_and_needs_no_shared_disk(tmp_path, cli):
    routes = write_network(tmp_path / "in")
    network(routes, tmp_path / "local")
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        killed = []

        def kill_once(done, _):
            # The routes' files go too: a worker that looked for them would fail.
            if done == 1 and not killed:
                routes.rename(tmp_path / "gone")
                killed.append(cluster.workers[0].pid)
                os.kill(killed[0], signal.SIGKILL)

        with dask_executor(cluster.scheduler_address) as executor:
            study = bc.network(routes, tmp_path / "dask", executor=executor, progress=kill_once)
        run = cli(
            "sweep",
            tmp_path / "gone" / "r0",
            "--vary",
            "demand.scale=2",
            "--scheduler",
            cluster.scheduler_address,
            "--json",
        )
    assert killed and not study.failures
    assert results(tmp_path / "dask") == results(tmp_path / "local")
    assert json.loads(run.out)["runs"][0]["outcome"]["total_cost"] > 0
