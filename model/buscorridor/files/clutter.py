"""Telling a table's data from its repeated headers, totals, headings and footers."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property, lru_cache

from buscorridor.files import shipped
from buscorridor.files.grids import Row
from buscorridor.files.numerals import readings

_WORDS = shipped.read("table_words.toml")["clutter"]
_TOTAL, _BESIDE = _WORDS["total"], _WORDS["beside_total"]
# The search is slow, and most cells recur.
_total_in = lru_cache(maxsize=1 << 15)(re.compile(rf"\b(?:{_TOTAL})\b", re.IGNORECASE).search)
ONLY_TOTAL = re.compile(rf"\W*(?:(?:{_BESIDE}) )?(?:{_TOTAL})(?: (?:{_BESIDE}))?\W*", re.IGNORECASE)
SUMMARY = re.compile(rf"\W*(?:{_WORDS['summary']})\W*", re.IGNORECASE)
SAMPLE_ROWS = 2000


class Clutter:
    """Judges each row against what the table's other rows are like."""

    def __init__(self, header: Sequence[str], rows: Sequence[Row]) -> None:
        self._header = [cell.casefold() for cell in header]
        self._rows = rows
        sample = [row.cells for row in rows[:: len(rows) // SAMPLE_ROWS + 1] if len(row.cells) > 1]
        sample = [c for c in sample if not (_has_total(c) or SUMMARY.fullmatch(c[0]))] or sample
        filled = Counter(i for cells in sample for i, cell in enumerate(cells) if cell)
        numeric = Counter(i for cells in sample for i, cell in enumerate(cells) if readings(cell))
        self._usual = {i for i, count in filled.items() if count > 0.6 * len(sample)}
        self._numeric = {i for i in self._usual if numeric[i] > filled[i] / 2}
        self._names = self._columns_called(_WORDS["name_column"])
        self._ids = self._columns_called(_WORDS["id_column"]) & self._usual

    def _columns_called(self, pattern: str) -> set[int]:
        return {i for i, title in enumerate(self._header) if re.search(pattern, title)}

    def kind(self, position: int) -> str | None:
        """What the row at `position` is, or None if it may be data."""
        cells = self._rows[position].cells
        if cells[0].casefold() == self._header[0] and self._header == [c.casefold() for c in cells]:
            return "repeated header"
        filled = {i for i, cell in enumerate(cells) if cell}
        gaps = self._usual - filled
        if _has_total(cells) and self._is_total(position, gaps):
            return "total row"
        if not any(sign.isalnum() for cell in cells for sign in cell):
            return "ruled line"
        if not gaps:
            return None
        if len(gaps) > 1 and SUMMARY.fullmatch(first := cells[min(filled)]):
            return "total row" if self._times_seen[min(filled), first] == 1 else None
        if cells[0].startswith(("#", "//")) and len(gaps) > len(self._usual) / 2:
            return "comment"
        if len(filled) <= max(1, min(3, len(self._usual) // 2)) and self._is_prose(cells, filled):
            return "line of text"
        if filled <= self._numeric and min(self._usual) in gaps and self._adds_up(position):
            return "total row"
        return None

    def _is_prose(self, cells: list[str], filled: set[int]) -> bool:
        """Whether the row starts with words that no full row has in that place."""
        first = min(filled)
        return not readings(cells[first]) and not self._seen_in_full_rows[first, cells[first]]

    def _is_total(self, position: int, gaps: set[int]) -> bool:
        cells = self._rows[position].cells
        for i, cell in enumerate(cells[: len(self._header)]):
            # A word that every row has, such as a period called "Total", marks nothing.
            if not _total_in(cell) or self._times_seen[i, cell] >= 0.9 * len(self._rows):
                continue
            is_bare = bool(ONLY_TOTAL.fullmatch(cell))
            # A stop may be called "Total" or "Total Wine", but then it has an id and a place.
            is_no_stop = self._ids & gaps if self._ids else len(gaps) > (0 if is_bare else 1)
            is_suspect = is_bare or gaps
            if is_suspect and (i not in self._names or is_no_stop or self._adds_up(position)):
                return True
        return False

    def _adds_up(self, position: int) -> bool:
        """Whether two of the row's numbers are the sums of two or more rows just above it."""
        cells = self._rows[position].cells
        sums = dict.fromkeys((i for i in self._numeric if _value(cells, i) > 0), 0.0)
        for count, above in enumerate(reversed(self._rows[max(0, position - 500) : position])):
            for i in sums:
                sums[i] += _value(above.cells, i)
            equal = sum(math.isclose(sums[i], _value(cells, i), rel_tol=1e-3) for i in sums)
            if count and equal >= 2:
                return True
        return False

    @cached_property
    def _times_seen(self) -> Counter[tuple[int, str]]:
        return Counter(item for row in self._rows for item in enumerate(row.cells))

    @cached_property
    def _seen_in_full_rows(self) -> Counter[tuple[int, str]]:
        full = (row for row in self._rows if sum(map(bool, row.cells)) >= len(self._usual))
        return Counter(item for row in full for item in enumerate(row.cells))


def _has_total(cells: list[str]) -> bool:
    return any(map(_total_in, cells))


def _value(cells: list[str], column: int) -> float:
    return next(iter(readings(cells[column]).values()), 0.0) if column < len(cells) else 0.0
