"""Finding and reading the tables that [demand] names, in files or in DataFrames."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from buscorridor.errors import InputError
from buscorridor.scenario.counts import read_counts
from buscorridor.scenario.in_memory import FRAME
from buscorridor.scenario.keys import Tree, value_at
from buscorridor.scenario.profile import read_profile
from buscorridor.scenario.records import Demand
from buscorridor.scenario.rows import NamedFrame, TableSource
from buscorridor.scenario.shape import with_shape

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class DemandTables:
    """Where one scenario's tables are."""

    source: str
    """What messages call the scenario."""
    folder: Path
    """File names are relative to this."""
    frames: Mapping[str, pd.DataFrame]

    def read(self, tree: Tree) -> Demand:
        """Read the riders and the shape that the settings name."""
        return self.add_shape(tree, self.read_riders(tree))

    def read_riders(self, tree: Tree) -> Demand:
        """Read the counts or the profile, even where other settings are wrong.

        All of a scenario's problems can then be reported together.
        """
        counts, profile = (value_at(tree, ["demand", kind]) for kind in ("counts", "profile"))
        if bool(counts) == bool(profile):
            raise InputError(
                f'{self.source}: demand: give either counts = "FILE.csv" or profile = "FILE.csv" '
                "under [demand]."
            )
        name = counts or profile
        if not isinstance(name, str) or not tree["periods"]:
            return Demand({}, [])  # Reported with the other settings.
        kind, read = ("counts", read_counts) if counts else ("profile", read_profile)
        repair_any = tree["demand"].get("repair") == "any"
        return read(self._find(kind, name), list(tree["periods"]), repair_any)

    def add_shape(self, tree: Tree, demand: Demand) -> Demand:
        """Return the demand with the street's line, if the settings name one."""
        name = value_at(tree, ["demand", "shape"])
        if not (isinstance(name, str) and demand.directions):
            return demand
        return with_shape(self._find("shape", name), demand)

    def _find(self, kind: str, name: str) -> TableSource:
        if name == FRAME and kind in self.frames:
            return NamedFrame(_frame_name(kind), self.frames[kind])
        if "\0" in name:
            raise InputError(f"{self.source}: demand: {name!r} is not a file name.")
        return self.folder / name.replace("\\", "/")


def is_about(warning: str, kind: str, name: str | None) -> bool:
    """Say whether a warning came from reading `demand.<kind>`, which is recorded as `name`.

    A scenario stores its warnings as text, and each starts with the name of its table.
    """
    if not name:
        return False
    if name == FRAME:
        return warning.startswith(_frame_name(kind))
    file_name = re.escape(Path(name.replace("\\", "/")).name)
    return re.search(rf"(?:^|[/\\]){file_name}[:, ]", warning) is not None


def _frame_name(kind: str) -> str:
    return f"demand.{kind} (DataFrame)"
