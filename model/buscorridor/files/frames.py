"""Reading a pandas DataFrame as a table, so that it is checked as a file is.

Nothing here imports pandas: whoever holds a DataFrame has imported it already.
"""

from __future__ import annotations

import numbers
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from buscorridor.errors import InputError
from buscorridor.files.grids import Row, as_text, without_blank_end
from buscorridor.files.tables import Table, data_under, words

if TYPE_CHECKING:
    import pandas as pd

BYTES_PER_CELL = 2
"""The least that a cell takes in a file, with its delimiter. It turns a file's limit into cells."""


def is_frame(value: object) -> TypeGuard[pd.DataFrame]:
    """Say whether a value is a pandas DataFrame."""
    return isinstance(value, getattr(sys.modules.get("pandas"), "DataFrame", ()))


def python_scalar(value: Any) -> Any:
    """Return a NumPy scalar as Python's own, a missing value of pandas as None, or else the value.

    A float32 becomes the decimal that it prints as: 0.1, and not 0.10000000149.
    """
    if isinstance(value, np.floating):
        return float(str(value)) if value.itemsize < np.float64().itemsize else float(value)
    if isinstance(value, np.generic):
        return value.item()
    pandas = sys.modules.get("pandas")
    return None if pandas and (value is pandas.NA or value is pandas.NaT) else value


def frame_table(
    frame: pd.DataFrame, source: str, is_column: Callable[[str], bool], max_bytes: int
) -> Table:
    """Return a DataFrame's cells as a table whose messages name each row by its label.

    A level of the index counts as a column if `is_column` accepts its name and no column has that
    name. Blank rows and totals are left out, as they are from a file.
    """
    if frame.size > (most := max_bytes // BYTES_PER_CELL):
        raise InputError(f"{source}: it has {frame.size:,} cells, and the limit is {most:,}.")
    header = [_title(name) for name in frame.columns]
    columns = [_values(column) for _, column in frame.items()]
    taken = set(map(words, header))
    for level, name in enumerate(map(_title, frame.index.names)):
        if is_column(name) and words(name) not in taken:
            header.append(name)
            columns.append(_values(frame.index.get_level_values(level)))
    if not header:
        raise InputError(f"{source}: it has no columns.")
    grid = (without_blank_end(list(map(_cell, values))) for values in zip(*columns, strict=True))
    rows = [Row(position, cells) for position, cells in enumerate(grid) if cells]
    return data_under(header, range(0), Table(source, (), rows, labels=_row_labels(frame)))


def _values(column: pd.Series | pd.Index) -> Iterable[Any]:
    """Return a column's values in their own type, which iterating over the column would widen."""
    return column.to_numpy() if column.dtype.name == "category" else column.array


def _title(name: object) -> str:
    """Return a column's name as text, with the levels of a MultiIndex joined by spaces."""
    return " ".join(map(_cell, name if isinstance(name, tuple) else [name])).strip()


def _cell(value: Any) -> str:
    """Return a cell as text. Numbers keep every digit, and a list is joined by semicolons."""
    value = python_scalar(value)
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        entries = map(_cell, value.ravel() if isinstance(value, np.ndarray) else value)
        return "; ".join(sorted(entries) if isinstance(value, set | frozenset) else entries)
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    elif isinstance(value, float) and value.is_integer():
        value = int(value)  # A long id that pandas read as a float gets no exponent.
    elif isinstance(value, Decimal | numbers.Real) and not isinstance(value, int):
        value = float(value)
    return as_text(value if value is None or isinstance(value, int | float) else str(value))


def _row_labels(frame: pd.DataFrame) -> list[str]:
    """Return the index as it is typed in `loc`, with the position where a label is repeated."""
    labels = [
        repr(tuple(map(python_scalar, label)) if isinstance(label, tuple) else python_scalar(label))
        for label in frame.index
    ]
    times = Counter(labels)
    return [
        label if times[label] == 1 else f"{label} (position {position})"
        for position, label in enumerate(labels)
    ]
