"""What stands under a table without being part of it: totals and remarks."""

import math
import re
from collections.abc import Sequence
from typing import Any

from sts_models.formats.tables import cells
from sts_models.formats.tables.sheets import Row
from sts_models.formats.tables.site_kinds import kind_named
from sts_models.formats.tables.table import Table

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt)\b", re.IGNORECASE)
_LIKE_AN_ID = re.compile(r"[^\W\d]+[-_ ]?\d{1,3}")
_COORDINATES = ("x", "y", "lat", "lon")
# A total may be rounded, so it may be off by this share.
_ROUNDING_OF_A_SUM = 0.005


def says_total(cell: Any) -> bool:
    return _TOTAL.fullmatch(cells.text(cell).rstrip(":")) is not None


def begins_with_total(row: Sequence[Any]) -> bool:
    return says_total(next(filter(cells.text, row), ""))


def drop_footer(table: Table) -> list[Row]:
    """Take the totals and remarks off the end of a table of sites, and give the remarks."""
    dropped = []
    while table.rows and _is_footer(table, table.rows[-1]):
        dropped.append(table.rows.pop())
    return [row for row in reversed(dropped) if not begins_with_total(row[1])]


def _is_footer(table: Table, row: Row) -> bool:
    """A row of totals, or a remark that stands alone under the table."""
    if kind_named(table.cell(row, "type")):
        return False
    if begins_with_total(row[1]):
        # A site may be called Total, but then it has a place of its own.
        axes = [axis for axis in _COORDINATES if table.text(row, axis)]
        if "type" in table or all(_is_sum(table, axis) for axis in axes):
            return True
    filled = [cell for cell in row[1] if cells.text(cell)]
    stands_apart = len(table.rows) > 1 and row[0] > table.rows[-2][0] + 1
    # Where a row needs nothing but its id, such a row is a site.
    may_be_site = "type" not in table and not any(axis in table for axis in (*_COORDINATES, "cost"))
    may_be_site |= _LIKE_AN_ID.fullmatch(table.text(row, "id")) is not None
    is_remark = (len(filled) == 1 and stands_apart) or table.is_remark(row)
    return is_remark and not may_be_site


def _is_sum(table: Table, role: str) -> bool:
    """Whether the column's last cell is the sum of two or more above it, with either mark."""
    *above, last = (cells.readings(table.cell(row, role)) for row in table.rows)
    for mark, total in last.items():
        terms = [found[mark] for found in above if mark in found]
        if len(terms) > 1 and math.isclose(sum(terms), total, rel_tol=_ROUNDING_OF_A_SUM):
            return True
    return False
