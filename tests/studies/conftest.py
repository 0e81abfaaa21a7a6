"""The studies' tests ask many questions of a few routes, so each route is solved once."""

import importlib
from concurrent.futures import ThreadPoolExecutor

import pytest
from matplotlib.figure import Figure
from pydantic_core import to_json

from buscorridor.studies.running import Runner

SOLVES = {
    "compare": ["solve_with_pricing"],
    "evaluate": ["solve_with_pricing"],
    "sweep": ["solve_with_pricing"],
    "network.route_jobs": ["solve", "solve_with_pricing"],
    "network.share": ["optimise"],
}
solved = {}


def remembering(solve):
    def once(*arguments, **options):
        if (key := to_json([solve.__name__, arguments, options])) not in solved:
            solved[key] = solve(*arguments, **options)
        return solved[key]

    return once


@pytest.fixture(autouse=True, scope="module")
def each_solve_once():
    """In this process only. Workers in other processes solve afresh."""
    with pytest.MonkeyPatch.context() as patch:
        for name, solves in SOLVES.items():
            module = importlib.import_module(f"buscorridor.studies.{name}")
            for solve in solves:
                patch.setattr(module, solve, remembering(getattr(module, solve)))
        yield


@pytest.fixture
def no_processes(monkeypatch):
    """A command's jobs run in a thread."""
    with ThreadPoolExecutor(1) as thread:
        monkeypatch.setattr(Runner, "_executor", lambda _: thread)
        yield


@pytest.fixture
def unpainted(monkeypatch):
    """Figures are built but not rendered. One test of each study does render them."""
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
