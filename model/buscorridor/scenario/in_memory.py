"""Turning what Python callers pass into the plain keys and values that a scenario file holds.

DataFrames are set aside, and a placeholder stands for each among the settings. So a scenario never
holds a DataFrame, and can be saved and pickled like any other.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel

from buscorridor.errors import InputError
from buscorridor.files.frames import is_frame, python_scalar
from buscorridor.scenario.keys import Tree, join_key, leaves, merge, nest, split_key

if TYPE_CHECKING:
    import pandas as pd

TABLES = ("counts", "profile", "shape")
"""The keys under [demand] that take a file's name or a DataFrame."""
FRAME = "<DataFrame>"
"""What a scenario records in place of a file's name."""
DEEPEST = 20
"""The deepest nesting that is followed. No key is this deep, so it only stops endless loops."""


def described(value: object) -> str:
    """Name a value's type for a message, as in "a list"."""
    name = type(value).__name__
    return "None" if value is None else f"{'an' if name[0] in 'aeiouAEIOU' else 'a'} {name}"


class Arguments:
    """Plain copies of one call's arguments. The caller's own objects are never changed."""

    def __init__(self) -> None:
        self.frames: dict[str, pd.DataFrame] = {}
        """The DataFrames met so far, by their key under [demand]."""

    def settings(self, mapping: Mapping[Any, Any]) -> Tree:
        """Return a mapping as nested tables. Its top-level keys may be dotted, as in TOML."""
        tree: Tree = {}
        for key, value in mapping.items():
            if "*" in (path := split_key(str(key))):
                raise InputError(
                    f"{key}: a * works only in changes. Use every_period or every_vehicle here."
                )
            layer = nest(path, self._plain(value, path))
            for new, _ in leaves(layer):
                if any(new[: len(old)] == old[: len(new)] for old, _ in leaves(tree)):
                    raise InputError(f"{join_key(*new)}: is given twice. Remove one.")
            tree = merge(tree, layer)
        return tree

    def changes(self, changes: object) -> Tree:
        """Return the changes, still by dotted key."""
        if changes is None:
            return {}
        if not isinstance(changes, Mapping):
            raise InputError(
                'changes: must be a mapping, such as {"limits.max_spacing_m": 700}, '
                f"but is {described(changes)}."
            )
        return {str(k): self._plain(value, split_key(str(k))) for k, value in changes.items()}

    def requirements(self, require: object) -> list[Any]:
        """Return the added constraints as a list, though only one may have been given."""
        if require is None:
            return []
        rules = self._plain(require, ["require"])
        if not isinstance(rules, str | dict | list):
            raise InputError(
                'require: must be a list of rules, such as ["fleet <= 8"], '
                f"but is {described(require)}."
            )
        return rules if isinstance(rules, list) else [rules] if rules else []

    def _plain(self, value: Any, path: list[str], depth: int = 0) -> Any:
        if depth > DEEPEST:
            raise InputError(f"{path[0]}: its tables or lists are nested too deeply.")
        if len(path) == 2 and path[0] == "demand" and path[1] in TABLES:
            return self._table_name(value, path[1])
        if is_frame(value):
            raise InputError(
                f"{join_key(*path)}: cannot be a DataFrame. Only demand.counts, demand.profile "
                "and demand.shape can."
            )
        if isinstance(value, Mapping):
            return {str(k): self._plain(v, [*path, str(k)], depth + 1) for k, v in value.items()}
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value[()]
        if isinstance(value, Iterable) and not isinstance(value, str | bytes | BaseModel):
            entries = getattr(value, "array", value)  # A Series then keeps its dtype.
            return [self._plain(entry, path, depth + 1) for entry in entries]
        return python_scalar(value)

    def _table_name(self, value: object, kind: str) -> str | None:
        if is_frame(value):
            self.frames[kind] = value
            return FRAME
        if isinstance(value, str | os.PathLike):
            return str(os.fsdecode(value))
        if python_scalar(value) is not None:
            raise InputError(
                f"demand.{kind}: must be a file's name or a pandas DataFrame, "
                f"but is {described(value)}."
            )
        return None
