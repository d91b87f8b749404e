"""Reading xlsx and xlsm workbooks, through openpyxl."""

import functools
import re
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.worksheet._reader import WorkSheetParser

from sts_models import size_limits
from sts_models.formats.source import Source
from sts_models.formats.workbooks.archive import xml_blocks
from sts_models.formats.workbooks.grid import (
    CellBudget,
    Grid,
    Merged,
    too_many_cells,
    unsaved_formula,
)
from sts_models.formats.workbooks.number_formats import PLAIN, NumberFormat, parse_format, shown

_FILLED_ROW = re.compile(rb"</(?:v|is)></c>(?:<c [^<>]*/>)*+</row>")
_FORMULA_TAG = re.compile(rb"<(?:x:)?f[ >/]")


def read_grids(source: Source, most_rows: int | None) -> list[Grid]:
    has_formulas = _survey(source, most_rows)
    budget = CellBudget()
    grids = []
    with closing(openpyxl.load_workbook(source.stream, read_only=True)) as book:
        for sheet in book.worksheets:
            grid = _grid(sheet, budget)
            if has_formulas:
                _show_unsaved_formulas(sheet, grid)
            grids.append(grid)
    return grids


def _survey(source: Source, most_rows: int | None) -> bool:
    """Check the size before any XML is parsed; say whether there are formulas."""
    has_formulas = False
    rows: Counter[str] = Counter()
    cells: Counter[str] = Counter()
    with zipfile.ZipFile(source.stream) as archive:
        for part, block in xml_blocks(archive):
            rows[part] += len(_FILLED_ROW.findall(block))
            cells[part] += block.count(b"</c>")
            size_limits.check_rows(rows[part], most_rows)
            size_limits.check_cells(cells[part], rows[part])
            has_formulas = has_formulas or _FORMULA_TAG.search(block) is not None
    return has_formulas


@contextmanager
def _parser(sheet: Any, *, saved_values: bool) -> Iterator[Any]:
    """The parser behind a read-only sheet's rows.

    It also notes what is merged or hidden, but the sheet does not pass that on. The public way
    to it, loading the book for editing, makes an object of every cell in every merged range.
    """
    book = sheet.parent
    with sheet._get_source() as stream:
        yield WorkSheetParser(
            stream,
            sheet._shared_strings,
            data_only=saved_values,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )


def _grid(sheet: Any, budget: CellBudget) -> Grid:
    @functools.cache
    def number_format(style: int) -> NumberFormat:
        if not style:
            return PLAIN
        return parse_format(ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format)

    grid = Grid(sheet.title, is_hidden=sheet.sheet_state != "visible")
    with _parser(sheet, saved_values=True) as parser:
        for number, cells in parser.parse():
            if number > size_limits.MAX_SHEET_ROWS:
                raise too_many_cells(grid.name)
            width = max((cell["column"] for cell in cells), default=0)
            budget.spend(width, grid.name)
            row: list[Any] = [None] * width
            for cell in cells:
                value = cell["value"]
                if type(value) in (int, float):
                    value = shown(value, number_format(cell["style_id"]))
                row[cell["column"] - 1] = None if value == "" else value
            grid.rows[number] = row
        _note_layout(parser, grid)
    return grid


def _note_layout(parser: Any, grid: Grid) -> None:
    for number, attributes in parser.row_dimensions.items():
        if _is_hidden(attributes, size="ht"):
            grid.hidden_rows.add(int(number))
    for attributes in parser.column_dimensions.values():
        if _is_hidden(attributes, size="width"):
            first = int(attributes["min"])
            last = min(int(attributes.get("max", first)), size_limits.MAX_TABLE_COLUMNS)
            grid.hidden_columns.update(range(first - 1, last))
    if parser.merged_cells is not None:
        for merged in parser.merged_cells.mergeCell:
            left, top, right, bottom = merged.bounds
            grid.merged.append(Merged(top, left - 1, bottom, right - 1))


def _is_hidden(attributes: Mapping[str, str], size: str) -> bool:
    """Filters and collapsed groups set the same attribute as hiding by hand."""
    return attributes.get("hidden") in ("1", "true") or attributes.get(size) in ("0", "0.0")


def _show_unsaved_formulas(sheet: Any, grid: Grid) -> None:
    with _parser(sheet, saved_values=False) as parser:
        for number, cells in parser.parse():
            row = grid.rows[number]
            for cell in cells:
                column = cell["column"] - 1
                if cell["data_type"] == "f" and row[column] is None:
                    row[column] = unsaved_formula(cell["value"])
