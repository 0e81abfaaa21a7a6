"""What all figures share: colours, fonts, layout, and text that is never read as markup."""

import io
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager, rcsetup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from buscorridor.files.shipped import DATA

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PINK, BLACK, GREY = "#56B4E9", "#CC79A7", "#000000", "#8C8C8C"
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, SKY, PINK, BLACK, GREY)
DASHES = ("-", "--", "-.", ":")
WIDTH_IN, DPI = 10.0, 110
LEGEND_CHARACTERS = 78
"""As many as fit across a figure in six entries."""


@cache
def _style() -> Any:
    style = mpl.rc_params_from_file(DATA / "figures.mplstyle", use_default_template=False)
    installed = {"sans-serif", *(font.name for font in font_manager.fontManager.ttflist)}
    style["font.family"] = [name for name in style["font.family"] if name in installed]
    dashes = [DASHES[(n + n // 8) % 4] for n in range(32)]
    style["axes.prop_cycle"] = rcsetup.cycler(color=COLOURS * 4, linestyle=dashes)
    return style


class Picture(Figure):
    """A figure that keeps its style wherever it is saved, and shows itself in Jupyter."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with mpl.rc_context(_style()):
            super().savefig(*args, **kwargs)

    def svg(self) -> bytes:
        return self._saved(format="svg", metadata={"Date": None, "Creator": None})[0]

    def png(self) -> bytes | None:
        """None if no installed font has all of its characters."""
        content, lacks_glyphs = self._saved(format="png", dpi=DPI, metadata={"Software": None})
        return None if lacks_glyphs else content

    def _saved(self, **options: Any) -> tuple[bytes, bool]:
        with warnings.catch_warnings(record=True, action="ignore") as missing:
            warnings.filterwarnings("always", message="Glyph .* missing")
            self.savefig(content := io.BytesIO(), **options)
        return content.getvalue(), bool(missing)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str | bytes]:
        return {"image/png": png} if (png := self.png()) else {"image/svg+xml": self.svg().decode()}


Figures = Mapping[str, Callable[[Any], Picture | None]]
"""By name, the functions that draw a result. One that has nothing to show returns None."""


def draw(figures: Figures, result: object) -> dict[str, Picture]:
    """Each in the common style, with one legend beneath that has each label once."""
    with mpl.rc_context(_style()):
        pictures = {name: own for name, figure in figures.items() if (own := figure(result))}
        for picture in pictures.values():
            entries = {
                text: handle
                for axes in picture.axes
                for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
            }
            place: Any = "outside " * picture.get_constrained_layout() + "lower center"
            columns = min(len(entries), 6)
            # Only a measured layout makes room for the extra row that a long legend needs.
            if picture.get_constrained_layout() and sum(map(len, entries)) > LEGEND_CHARACTERS:
                columns = min(columns, 4)
            if entries:
                picture.legend(entries.values(), entries, loc=place, ncols=columns)
    return pictures


def canvas(
    title: str,
    name: str,
    height_in: float,
    shape: tuple[int, int] = (1, 1),
    left_in: float | None = None,
    **options: Any,
) -> tuple[Picture, list[Axes]]:
    """A figure and its axes, row by row. `name` says if the scenario is made up or reconstructed.

    With `left_in`, the room for labels on the left, margins are fixed, and drawing takes half as
    long as when they are measured.
    """
    picture = Picture(figsize=(WIDTH_IN, height_in), layout=None if left_in else "constrained")
    place: dict[str, Any] = {"y": 1 - 0.08 / height_in} if left_in else {}
    picture.suptitle(f"{title}: {label(name)}", x=0.005, ha="left", fontweight="bold", **place)
    if left_in:
        above, below, between = 0.6, 1.0, 0.3 if options.get("sharex") else 0.55
        panel = (height_in - above - below - between * (shape[0] - 1)) / shape[0]
        edges = left_in / WIDTH_IN, below / height_in, 0.985, 1 - above / height_in
        picture.subplots_adjust(*edges, wspace=0.06, hspace=between / panel)
    picture.subplots(*shape, **options)
    for axes in picture.axes:
        axes.locator_params(nbins=7 if shape[1] == 1 else 5)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: f"{round(value, 9):z,.10g}")
    return picture, picture.axes


def label(text: str, longest: int = 60) -> str:
    """Users' text, fit for a figure. A leading underscore would hide it from a legend."""
    text = "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in text)
    text = text if len(text) <= longest else f"{text[: longest - 1]}…"
    return f" {text}" if text.startswith("_") else text


def name_rows(axes: Axes, names: Iterable[str]) -> None:
    """For bars at 0, 1 and so on, from the top."""
    texts = [label(name, 45) for name in names]
    axes.set_yticks(range(len(texts)), texts)
    axes.set_ylim(len(texts) - 0.5, -0.5)


def bars(
    axes: Axes,
    names: Iterable[str],
    series: Mapping[str, Sequence[float]],
    base: float = 0,
    texts: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """For each name, a bar of each series. At its end stands its text, or else its value."""
    height = 0.8 / len(series)
    for n, (title, values) in enumerate(series.items()):
        at = np.arange(len(values)) - 0.4 + (n + 0.5) * height
        lengths = np.subtract(values, base)
        drawn = axes.barh(at, lengths, height, base, color=COLOURS[n], label=title)
        ends = texts[title] if texts else [f"{value:,.0f}" for value in values]
        axes.bar_label(drawn, ends, padding=3, fontsize=8)
    axes.margins(x=0.07)
    name_rows(axes, names)
