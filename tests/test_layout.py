"""Only the command line prints. import-linter holds the layers, as pyproject.toml lists them."""

import ast

from support import ROOT

PACKAGE = ROOT / "model" / "buscorridor"


def test_only_the_command_line_prints():
    printing = {
        file.relative_to(PACKAGE).as_posix()
        for file in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.Name) and node.id == "print"
    }
    # An executable's log is passed on where the user has asked the solver for it.
    assert {name for name in printing if not name.startswith("cli/")} == {
        "solvers/ampl/executable.py"
    }
