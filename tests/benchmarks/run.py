"""Speed and memory, as ratios within one run. Prints the table in docs/performance.md.

    python tests/benchmarks/run.py [PART ...] [--ipopt EXECUTABLE]

The last release is unpacked from git beside this one, and runs the same scenarios. The parts that
need agencies' data are left out where ../shared is absent. Linux or macOS.
"""

import argparse
import itertools
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from functools import cache, partial
from pathlib import Path

import numpy as np
from baseline import baseline_cost

import buscorridor as bc
from buscorridor.optimiser.optimum import recent
from buscorridor.solvers.embedded.translation import recent_shapes

ROOT = Path(__file__).resolve().parents[2]
CASES, SHARED = ROOT / "tests" / "cases", ROOT.parent / "shared"
RELEASE = "ffc65fa"
CONFLICT = "--require", "fleet <= 3", "--require", "headway_min[am] <= 6"


def medians(*jobs, repeats):
    """Median seconds of each job. They take turns, so that a slow spell falls on all alike."""
    times = [[] for _ in jobs]
    for _ in range(repeats + 1):
        for job, own in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in times]


def row(what, target, ours, yardstick, unit="s"):
    digits = ".3g" if unit == "s" else ".0f"
    figures = f"{ours:{digits}} {unit} against {yardstick:{digits}} {unit}"
    print(f"| {what} | {target} | {ours / yardstick:.2f}× | {figures} |", flush=True)


def afresh(function, scenario):
    recent.clear()
    recent_shapes.clear()
    return function(scenario)


# A child's peak memory starts at its parent's, so each run is launched from a small process.
LAUNCHER = """
import os, resource, subprocess, sys
cores, status, *words = sys.argv[1:]
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(cores)])
assert subprocess.run([sys.executable, *words], stdout=subprocess.DEVNULL).returncode == int(status)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
"""


def command(*words, root=ROOT, cores=2, status=0):
    """Seconds and peak MB of a run of solve.py. The peak is its largest single process's."""
    environment = {**os.environ, "PYTHONPATH": str(root / "model")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    launch = [sys.executable, "-c", LAUNCHER, *map(str, (cores, status, root / "solve.py", *words))]
    start = time.perf_counter()
    peak = subprocess.run(launch, check=True, capture_output=True, env=environment).stdout
    return time.perf_counter() - start, float(peak)


@cache
def released(scratch):
    """The last release's source."""
    (root := scratch / RELEASE).mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", root], input=archive.stdout, check=True)
    return root


@cache
def king_county(scratch):
    """King County as the last release imports it, which both releases can read."""
    files, routes = SHARED / "agency-files" / "king-county", scratch / "king-county"
    words = next(files.glob("*.csv")), "--stops", files / "stops.txt", "--out", routes
    command("import", *words, root=released(scratch))
    return routes


# Solves once to load the libraries, and then prints the median of solves that reuse nothing.
COLD_OPTIMISE = """
import statistics, sys, time
import buscorridor as bc
from buscorridor.optimiser.optimum import recent
try:
    from buscorridor.solvers.embedded.translation import recent_shapes
except ImportError:  # The last release keeps it elsewhere.
    from buscorridor.solvers.embedded.plug_in import recent_shapes
scenario, times = bc.load(sys.argv[1], {"model.cell_m": float(sys.argv[2])}), []
for _ in range(6):
    recent.clear(), recent_shapes.clear()
    start = time.perf_counter()
    bc.optimise(scenario)
    times.append(time.perf_counter() - start)
print(statistics.median(times[1:]))
"""


def cold_optimise(root, cell_m):
    environment = {**os.environ, "PYTHONPATH": str(root / "model")}
    words = [sys.executable, "-c", COLD_OPTIMISE, CASES / "two-periods", str(cell_m)]
    return float(subprocess.check_output(words, env=environment))


def last_release(scratch):
    roots = ROOT, released(scratch)
    for cells in (110, 1100):
        runs = [[cold_optimise(root, 11_000 / cells) for root in roots] for _ in range(9)]
        what = f"`optimise`, cold, {cells:,} cells, against {RELEASE}"
        row(what, "at most 1.2×", *np.median(runs, axis=0))
    jobs = partial(command, "validate"), partial(command, root=roots[1])
    what = f"`validate` on Yaan, against the main job in {RELEASE}"
    row(what, "at most 0.6×", *medians(*jobs, repeats=7))


def write_route(folder, stops, seed=0):
    """A made-up route with counts, this many paired stops a direction, and four periods."""
    random = np.random.default_rng(seed)
    periods = {"am": 3, "midday": 6, "pm": 4, "evening": 3}
    lines = ["direction,stop_id,km,period,boardings,alightings"]
    gaps = random.uniform(0.15, 0.5, stops - 1)
    for direction, order in (("out", 1), ("back", -1)):
        km = np.r_[0, np.cumsum(gaps[::order])]
        weight = random.gamma(1, 1, stops) + 0.05
        trips = np.triu(np.outer(weight, weight) * np.exp(-abs(km[:, None] - km) / 4), k=1)
        for period, hours in periods.items():
            flow = trips * hours * stops * random.uniform(3, 9) / trips.sum()
            riders = enumerate(zip(flow.sum(axis=1), flow.sum(axis=0), strict=True))
            lines += [
                f"{direction},{seed}{direction}{j},{km[j]:.3f},{period},{b:.3f},{a:.3f}"
                for j, (b, a) in riders
            ]
    folder.mkdir(parents=True)
    (folder / "counts.csv").write_text("\n".join(lines))
    text = 'values = "us-2026"\ndemand.counts = "counts.csv"\n'
    text += "operations.coasting = false\nplan.pair_stops = true\n"
    text += "".join(
        f"periods.{p} = {{ hours = {h}, current_headway_min = 15 }}\n" for p, h in periods.items()
    )
    (folder / "scenario.toml").write_text(text)
    return folder


def programme(_):
    today = {"periods.*.current_headway_min": 8}
    today |= {f"current.stop_km.{d}": np.linspace(0, 11, 31).tolist() for d in ("east", "west")}
    for cells, repeats in ((110, 21), (1100, 5)):
        scenario = bc.load(CASES / "two-periods", {"model.cell_m": 11_000 / cells, **today})
        assert abs(baseline_cost(scenario) / bc.optimise(scenario).cost.total - 1) < 1e-6
        jobs = partial(afresh, bc.optimise, scenario), partial(baseline_cost, scenario)
        what = f"`optimise`, cold, {cells:,} cells, against CasADi"
        row(what, "at most 2×", *medians(*jobs, repeats=repeats))
        for require in ([], ["bus_hours <= 0.8 * current_bus_hours"]):
            others = [bc.change(scenario, {"vehicle": v}, require) for v in ("cng", "lithium")]
            ours, theirs = itertools.cycle(others), itertools.cycle(others)
            jobs = lambda s=ours: bc.optimise(next(s)), lambda s=theirs: baseline_cost(next(s))
            what = f"Again with another vehicle{' under a `current_` constraint' * bool(require)}"
            row(f"{what}, {cells:,} cells", "at most 0.5×", *medians(*jobs, repeats=repeats))


def route(scratch):
    old, routes = released(scratch), king_county(scratch)
    for what, words, status in (
        ("King County 48 with `--out`", (routes / "48", "--out", scratch / "48"), 0),
        ("A conflict on King County 48", (routes / "48", *CONFLICT), 3),
    ):
        jobs = (partial(command, *words, root=root, status=status) for root in (ROOT, old))
        row(f"{what}, against {RELEASE}", "", *medians(*jobs, repeats=3))
    peak = command(SHARED / "cases" / "vta-22", "--out", scratch / "report")[1]
    row("Peak memory for VTA 22, with its report", "under 500 MB", peak, 500, "MB")


def executable(scratch, path):
    for what, target, words, status in (
        ("King County 62", "at most 2.5×", (), 0),
        ("A conflict on King County 62", "", CONFLICT, 3),
    ):
        run = partial(command, king_county(scratch) / "62", *words, "--solver", status=status)
        times = medians(partial(run, path), partial(run, "embedded"), repeats=3)
        row(f"{what}, an IPOPT executable against the embedded one", target, *times)


def agency(scratch):
    old, routes = released(scratch), king_county(scratch)

    def run(root):
        shutil.rmtree(scratch / "network", ignore_errors=True)
        return command("network", routes, "--out", scratch / "network", root=root)[0]

    times = np.median([[run(ROOT), run(old)] for _ in range(3)], axis=0)
    row(f"`network` on King County, against {RELEASE}", "at most 0.85×", *times)


def scaling(scratch):
    coarse, fine = (bc.load(CASES / "two-periods", {"model.cell_m": m}) for m in (100, 10))
    jobs = (partial(afresh, bc.optimise, s) for s in (fine, coarse))
    row("Ten times the cells: time", "at most 13×", *medians(*jobs, repeats=5))
    peaks = [
        command(CASES / "two-periods", "--json", "--set", f"model.cell_m={m}")[1] for m in (10, 100)
    ]
    row("Ten times the cells: peak memory", "at most 10×", *peaks, "MB")

    long, short = (write_route(scratch / f"stops-{n}", n) for n in (300, 30))
    jobs = (partial(afresh, bc.solve, s) for s in map(bc.load, (long, short)))
    row("Ten times the stops: time", "at most 13×", *medians(*jobs, repeats=3))
    peaks = [command(folder, "--json")[1] for folder in (long, short)]
    row("Ten times the stops: peak memory", "at most 10×", *peaks, "MB")

    def run(count):
        for n in range(count):
            write_route(scratch / f"routes-{count}" / str(n), 30 + n % 6 * 4, seed=n)
        shutil.rmtree(scratch / "out", ignore_errors=True)
        return command("network", scratch / f"routes-{count}", "--out", scratch / "out")

    few, many = run(6), run(60)
    row("Ten times the routes: time", "at most 13×", many[0], few[0])
    row("Ten times the routes: peak memory", "at most 10×", many[1], few[1], "MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help="programme, last_release, scaling, route, agency or executable"
    )
    parser.add_argument("--ipopt", help="an executable, to time against the embedded IPOPT")
    given = parser.parse_args()
    parts = {part.__name__: part for part in (programme, last_release, scaling)}
    if SHARED.is_dir():
        parts |= {"route": route, "agency": agency}
        parts |= {"executable": partial(executable, path=given.ipopt)} if given.ipopt else {}
    print("| what | target | ratio | measured |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as temporary:
        for name in given.parts or parts:
            parts[name](Path(temporary))
