"""Results that convert to pandas and show as tables in Jupyter."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


class Tabular(ABC):
    @abstractmethod
    def records(self) -> list[dict[str, Any]]:
        """The main table, a dictionary a row. Its first column names the row."""

    def to_pandas(self) -> pd.DataFrame:
        """The main table."""
        import pandas as pd

        frame = pd.DataFrame(self.records())
        return frame.set_index(frame.columns[0]) if len(frame.columns) else frame

    def caveats(self) -> tuple[str, ...]:
        """What a reader of the table should know."""
        return ()

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(self.to_pandas().to_string(float_format="{:,.2f}".format, max_rows=120))

    def _repr_html_(self) -> str:
        from html import escape

        table = self.to_pandas().to_html(float_format="{:,.2f}".format, na_rep="", max_rows=120)
        notes = "".join(f"<p><em>{escape(note)}</em></p>" for note in self.caveats())
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}{notes}</div>'


def side_by_side(columns: dict[str, dict[str, float]]) -> list[dict[str, Any]]:
    """Rows of figures, with a column for each design."""
    names = dict.fromkeys(name for figures in columns.values() for name in figures)
    return [{"figure": name, **{c: f.get(name) for c, f in columns.items()}} for name in names]
