"""The users' own columns, made fit to stand beside ours in a workbook or a map layer."""

import datetime
import json
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sts_models.formats.source import NaN
from sts_models.problem.provenance import Columns

# XML cannot hold these, UTF-8 has no lone surrogates, and GDAL ends a text at a zero.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# A spreadsheet keeps 15 digits. A longer whole number is a code, and must keep them all.
_SMALLEST_CODE = 10**15


def other_columns(
    columns: Columns, site_ids: Sequence[str], taken: Iterable[str]
) -> dict[str, list[Any]]:
    """Heading → a cell for each of these sites: None, a bool, a finite number, text or a date.

    A heading that is `taken`, in any letter case, gets _2, _3, … behind it.
    """
    headings = _distinct_headings(columns, taken)
    return {
        heading: [_simple(cells.get(site)) for site in site_ids]
        for heading, cells in zip(headings, columns.values(), strict=True)
    }


def writable_text(text: str) -> str:
    """The text, with U+FFFD in place of each character that some format cannot hold."""
    return _UNWRITABLE.sub("\ufffd", text)


def _distinct_headings(given: Iterable[str], taken: Iterable[str]) -> list[str]:
    wanted = [writable_text(str(heading)).strip() or "column" for heading in given]
    reserved = {heading.casefold() for heading in wanted}  # a new name must not displace these
    used = {heading.casefold() for heading in taken}
    headings = []
    for heading in wanted:
        name = heading
        number = 1
        while name.casefold() in used or (number > 1 and name.casefold() in reserved):
            number += 1
            name = f"{heading}_{number}"
        used.add(name.casefold())
        headings.append(name)
    return headings


def _simple(cell: Any) -> Any:
    if isinstance(cell, np.generic):
        cell = cell.item()
    if isinstance(cell, NaN):
        cell = float(repr(cell))
    if isinstance(cell, float | datetime.date) and cell != cell:  # NaN, or pandas' NaT
        return None
    if cell is None or isinstance(cell, datetime.date | datetime.time):
        return cell
    if isinstance(cell, int) and abs(cell) < _SMALLEST_CODE:
        return cell
    if isinstance(cell, float) and math.isfinite(cell):
        return cell
    if isinstance(cell, bytes):
        return cell.hex()
    if isinstance(cell, dict | list):
        return writable_text(json.dumps(cell, ensure_ascii=False, default=str))
    return writable_text(str(cell))
