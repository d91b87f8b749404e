"""Reading OpenDocument spreadsheets, through odfdo. A row or a cell may stand for many like it."""

import io
import re
import zipfile
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import odfdo

from sts_models.formats.source import Source
from sts_models.formats.workbooks.archive import check_rows, xml_parts
from sts_models.formats.workbooks.grid import (
    CellBudget,
    Grid,
    Merged,
    encrypted,
    too_many_cells,
    unsaved_formula,
)
from sts_models.formats.workbooks.number_formats import as_typed, format_shown, shown
from sts_models.problem import size_limits
from sts_models.support.errors import InputError

_END_OF_FILLED_ROW = re.compile(
    rb"</text:p></table:table-cell>(?:<table:table-cell[^<>]*/>)*+</table:table-row>"
)
_RUN_OF_SPACES = re.compile(rb"""text:c=["'](\d+)""")
_ERROR_TEXT = re.compile(r"#(N/A|[A-Z/0]+[!?])|Err:\d+")


def read_grids(source: Source, most_rows: int | None) -> list[Grid]:
    with zipfile.ZipFile(source.stream) as archive:
        for xml in xml_parts(archive):
            _check_size(xml, most_rows)
    book = odfdo.Document(io.BytesIO(source.read()))
    budget = CellBudget()
    grids = []
    for table in book.body.children:
        if isinstance(table, odfdo.Table):
            grid = Grid(table.name or "", is_hidden=not book.get_table_displayed(table))
            _add_columns(table, grid)
            _add_rows(table, grid, budget, most_rows)
            grids.append(grid)
    return grids


def _check_size(xml: bytes, most_rows: int | None) -> None:
    if b"<manifest:encryption-data" in xml:
        raise encrypted()
    for sheet in xml.split(b"</table:table>"):
        check_rows(sheet, _END_OF_FILLED_ROW, most_rows)
    if sum(map(int, _RUN_OF_SPACES.findall(xml))) > size_limits.MAX_TABLE_BYTES:
        raise InputError(f"its text expands to over {size_limits.MAX_TABLE_BYTES:,} characters")


def _add_columns(table: odfdo.Table, grid: Grid) -> None:
    first = 0
    for columns in table.get_elements(".//table:table-column"):
        end = min(first + _repeats(columns), size_limits.MAX_TABLE_COLUMNS)
        if _is_hidden(columns):
            grid.hidden_columns.update(range(first, end))
        first = end


def _add_rows(table: odfdo.Table, grid: Grid, budget: CellBudget, most_rows: int | None) -> None:
    numbers = range(1, 1)
    for row in table.get_elements(".//table:table-row[not(ancestor::table:table-cell)]"):
        numbers = range(numbers.stop, numbers.stop + _repeats(row))
        if values := _values(row, numbers.start, grid):
            if numbers[-1] > size_limits.MAX_SHEET_ROWS:
                raise too_many_cells(grid.name)
            budget.spend(len(numbers) * len(values), grid.name)
            size_limits.check_rows(len(grid.rows) + len(numbers), most_rows)
            grid.rows.update((number, list(values)) for number in numbers)
            if _is_hidden(row):
                grid.hidden_rows.update(numbers)


def _values(row: Any, number: int, grid: Grid) -> list[Any]:
    """The row up to its last filled cell. Its merged ranges go into the grid."""
    values: list[Any] = []
    end = 0
    for cell in row.children:
        first = end
        end += _repeats(cell)
        width, height = cell.span_area()
        if width > 1 or height > 1:
            grid.merged.append(Merged(number, first, number + height - 1, first + width - 1))
        if (value := _value(cell)) not in (None, ""):
            if end > size_limits.MAX_TABLE_COLUMNS:
                raise too_many_cells(grid.name)
            values += [None] * (first - len(values)) + [value] * (end - first)
    return values


def _value(cell: odfdo.Cell) -> Any:
    value = cell.value
    if value and isinstance(value, str):
        return value
    lines = [line.inner_text for line in cell.children if line.tag == "text:p"]
    text = "\n".join(lines)
    if cell.formula:
        # An error is stored as an empty text or as 0, and TRUE as 1 that is shown as a word.
        if _ERROR_TEXT.fullmatch(text):
            return text
        if value in (0, 1) and text.isalpha():
            return value == 1
        if value is None and not lines:
            return unsaved_formula(cell.formula.removeprefix("of:"))
    if type(value) in (int, float, Decimal):
        number = as_typed(float(value))  # type: ignore[arg-type]
        return shown(number, format_shown(text, number, cell.currency or ""))
    if type(value) is date:
        return datetime.combine(value, time())
    return text if value in (None, "") else value


def _repeats(element: Any) -> int:
    count = 1 if element.repeated is None else int(element.repeated)
    if count < 1:
        raise InputError(f"not a readable ODS workbook: something in it is repeated {count} times")
    return count


def _is_hidden(element: odfdo.Element) -> bool:
    return element.get_attribute("table:visibility") in ("collapse", "filter")
