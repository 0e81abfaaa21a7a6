"""Numbers as people write them: decimal commas, thousands separators and typographic signs."""

import math
import re
import unicodedata
from functools import lru_cache

_NUMERAL = re.compile(r"[+-]?(?=[.,]?[0-9])([0-9.,' ]+)([eE][+-]?[0-9]+)?")
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_FORMS = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}' ][0-9]{{3}})+"
        rf"|[1-9][0-9]?(?:{re.escape(other)}[0-9]{{2}})+{re.escape(other)}[0-9]{{3}})"
        rf"(?:{re.escape(mark)}[0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
LONGEST_NUMERAL = 400


class StoredNumber(str):
    """A workbook's numeric cell, whose decimal mark is a point whatever its text cells use."""

    __slots__ = ()


# A stored 1.234 equals the text "1.234", but is not read in the same way: hence `typed`.
@lru_cache(maxsize=1 << 15, typed=True)
def readings(cell: str) -> dict[str, float]:
    """The cell's finite value under each decimal mark, "." or ",", with which it makes sense."""
    if isinstance(cell, StoredNumber):
        return dict.fromkeys(".,", float(cell)) if math.isfinite(float(cell)) else {}
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    if len(cell) > LONGEST_NUMERAL or not (match := _NUMERAL.fullmatch(cell)):
        return {}
    values = {}
    for mark, form in _FORMS.items():
        if form.fullmatch(match[1]):
            digits = re.sub(rf"[^0-9{mark}]", "", match[1]).replace(",", ".")
            value = float(digits + (match[2] or ""))
            if math.isfinite(value):
                values[mark] = -value if cell[0] == "-" else value
    return values
