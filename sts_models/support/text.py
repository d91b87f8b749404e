"""A value as the text that someone typed."""

import unicodedata
from typing import Any

_INVISIBLE = " \t\n\u00a0\u2007\u202f\u200b\u200e\u200f\u2060\ufeff\u3000"


def text(cell: Any) -> str:
    """The cell as typed, without padding. A whole number has no ".0"."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell.strip(_INVISIBLE))
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)
