"""Real solver executables, which .ci/install-solvers puts into one folder."""

import os
from pathlib import Path

import pytest


@pytest.fixture
def installed():
    """Return a function that gives the path of "ipopt-3.13", "ipopt-3.14" or "bonmin"."""
    if not (folder := os.environ.get("BUSCORRIDOR_TEST_SOLVERS")):
        pytest.skip("needs BUSCORRIDOR_TEST_SOLVERS to name a folder from .ci/install-solvers")
    return lambda name: str(Path(folder, name, "bin", name.partition("-")[0]).absolute())


@pytest.fixture
def name(request):
    """Turn a test's indirect parameter into a solver's name, or an installed executable's path."""
    if request.param in ("ipopt-3.13", "ipopt-3.14", "bonmin"):
        return request.getfixturevalue("installed")(request.param)
    return request.param
