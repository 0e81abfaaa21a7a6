import os
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from buscorridor.cli import main
from buscorridor.garbage import collect_seldom

# Idle BLAS threads spin on the other worker's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
collect_seldom()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def own_home(monkeypatch, tmp_path):
    """No test finds an IPOPT that its user has named or fetched."""
    monkeypatch.delenv("BUSCORRIDOR_IPOPT", raising=False)
    monkeypatch.setenv("IDAES_DATA", str(tmp_path / ".idaes"))


@pytest.fixture
def cli(capfd):
    """Run the command line in this process."""

    def run(*words):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return Run(stop.value.code, *capfd.readouterr())

    return run
