"""A grid is a sheet as its file stores it. It becomes a `Sheet` with merged cells filled."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sts_models.formats.tables import cells
from sts_models.formats.tables.sheets import Sheet
from sts_models.problem import size_limits
from sts_models.support.errors import InputError, brief


class Merged(NamedTuple):
    """A range of cells, ends included. Rows count from 1, and columns from 0."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Grid:
    name: str
    is_hidden: bool = False
    rows: dict[int, list[Any]] = field(default_factory=dict)  # by number; None in an empty cell
    merged: list[Merged] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)


class CellBudget:
    """Counts a workbook's cells before they are made, since a few bytes can claim billions."""

    def __init__(self) -> None:
        self._left = size_limits.MAX_TABLE_CELLS

    def spend(self, count: int, sheet: str) -> None:
        self._left -= count
        if self._left < 0:
            raise too_many_cells(sheet)


def too_many_cells(sheet: str) -> InputError:
    return InputError(
        f"sheet {brief(sheet)} claims too many cells; the limit is {size_limits.MAX_TABLE_CELLS:,} "
        f"in a workbook, within {size_limits.MAX_SHEET_ROWS:,} rows and "
        f"{size_limits.MAX_TABLE_COLUMNS:,} columns"
    )


def encrypted() -> InputError:
    return InputError("the workbook is encrypted; save it without a password")


def unsaved_formula(formula: object) -> str:
    """If no spreadsheet has calculated the file, its formulas must not pass for empty cells."""
    return f"{formula} (a formula without a saved value)"


def as_sheets(grids: list[Grid], path: str) -> list[Sheet]:
    budget = CellBudget()
    for grid in grids:
        _drop_empty_ends(grid)
        if grid.merged:
            _fill_merged(grid, budget)
    return [_sheet(grid, path) for grid in grids]


def _sheet(grid: Grid, path: str) -> Sheet:
    # Only what has content counts as hidden: people hide the whole rest of a sheet.
    hidden_columns: set[int] = set()
    if grid.hidden_columns:
        for row in grid.rows.values():
            filled = (column for column, cell in enumerate(row) if cell is not None)
            hidden_columns.update(grid.hidden_columns.intersection(filled))
    return Sheet(
        grid.name,
        sorted(grid.rows.items()),
        path=path,
        is_hidden=grid.is_hidden,
        hidden_rows=frozenset(grid.hidden_rows.intersection(grid.rows)),
        hidden_columns=frozenset(hidden_columns),
    )


def _drop_empty_ends(grid: Grid) -> None:
    """Each container stores its own choice of the cells that have only a colour or a border."""
    for row in grid.rows.values():
        while row and row[-1] is None:
            row.pop()
    grid.rows = {number: row for number, row in grid.rows.items() if row}


def _fill_merged(grid: Grid, budget: CellBudget) -> None:
    """Give each cell of a merged range the value that the range shows.

    A row with no content of its own stays empty, or a site drawn two rows high would count twice.
    A caption is filled downwards only, or a title would read as a row of headings. A range ends
    with the sheet's last filled column, so merging a whole row costs no more than a small range.
    """
    _clear_covered(grid, budget)
    numbers = sorted(grid.rows)
    width = max(map(len, grid.rows.values()), default=0)
    for merged in sorted(grid.merged):
        first_row = grid.rows.get(merged.top, [])
        if merged.left >= len(first_row) or first_row[merged.left] is None:
            continue
        if _is_caption(first_row, merged.left):
            end = merged.left + 1
        else:
            end = min(merged.right + 1, width)
        filling = [first_row[merged.left]] * (end - merged.left)
        for number in _within(numbers, merged):
            row = grid.rows[number]
            if len(row) < end:
                budget.spend(end - len(row), grid.name)
                row.extend([None] * (end - len(row)))
            row[merged.left : end] = filling


def _clear_covered(grid: Grid, budget: CellBudget) -> None:
    """Cells under a merged one may keep older values, which nobody sees."""
    numbers = sorted(grid.rows)
    width = max(map(len, grid.rows.values()), default=0)
    for merged in grid.merged:  # ranges that overlap, in a faulty file, would take hours
        columns = max(min(merged.right + 1, width) - merged.left, 1)
        budget.spend(len(_within(numbers, merged)) * columns, grid.name)
    for merged in grid.merged:
        for number in _within(numbers, merged):
            row = grid.rows[number]
            start = merged.left + 1 if number == merged.top else merged.left
            end = min(merged.right + 1, len(row))
            row[start:end] = [None] * (end - start)
    _drop_empty_ends(grid)


def _within(numbers: list[int], merged: Merged) -> list[int]:
    return numbers[bisect_left(numbers, merged.top) : bisect_right(numbers, merged.bottom)]


def _is_caption(row: list[Any], column: int) -> bool:
    """Whether the cell is the first of its row, and text that is no number, as "Total" is."""
    if not isinstance(row[column], str):
        return False
    is_first = all(row[before] is None for before in reversed(range(column)))
    return is_first and not cells.readings(row[column])
