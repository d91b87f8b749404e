"""Reading xlsx and xlsm workbooks, through openpyxl."""

import re
import zipfile
from contextlib import closing
from typing import Any

import openpyxl
from openpyxl.worksheet.cell_range import CellRange

from sts_models.formats.source import Source
from sts_models.formats.workbooks.archive import check_rows, xml_parts
from sts_models.formats.workbooks.grid import (
    CellBudget,
    Grid,
    Merged,
    too_many_cells,
    unsaved_formula,
)
from sts_models.formats.workbooks.number_formats import parse_format, shown
from sts_models.problem import size_limits
from sts_models.support.errors import InputError

_END_OF_FILLED_ROW = re.compile(rb"</(?:v|is)></c>(?:<c [^<>]*/>)*+</row>")
_RANGE = re.compile(rb"""(?:mergeCell|hyperlink|comment)\s[^<>]*?ref=["']([\w$]+:[\w$]+)""")
# Only a workbook with one of these needs to be loaded whole, which doubles the time.
_LAYOUT = (
    re.compile(rb"[<:](?:f[ >/]|mergeCell\s)"),
    re.compile(rb"""hidden=["'][1t]"""),
    re.compile(rb"""ht=["']0[.0]*["']"""),
    re.compile(rb"""width=["']0[.0]*["']"""),
)
# What a formula gave that was calculated, and shows nothing.
_SAVED_AS_EMPTY = ""


def read_grids(source: Source, most_rows: int | None) -> list[Grid]:
    has_layout = False
    with zipfile.ZipFile(source.stream) as archive:
        for xml in xml_parts(archive):
            _check_size(xml, most_rows)
            has_layout |= b"sheetData" in xml and any(mark.search(xml) for mark in _LAYOUT)
    budget = CellBudget()
    with closing(openpyxl.load_workbook(source.stream, read_only=True, data_only=True)) as book:
        grids = [_grid(sheet, budget) for sheet in book.worksheets]
    if has_layout:
        for sheet, grid in zip(openpyxl.load_workbook(source.stream).worksheets, grids):
            _add_layout(sheet, grid)
    return grids


def _check_size(xml: bytes, most_rows: int | None) -> None:
    check_rows(xml, _END_OF_FILLED_ROW, most_rows)
    size_limits.check_cells(xml.count(b"</c>"), xml.count(b"</row>"))
    sizes = (CellRange(name.decode()).size for name in _RANGE.findall(xml))
    if sum(size["rows"] * size["columns"] for size in sizes) > size_limits.MAX_MERGED_CELLS:
        raise InputError(
            f"over the limit of {size_limits.MAX_MERGED_CELLS:,} merged cells; unmerge some"
        )


def _grid(sheet: Any, budget: CellBudget) -> Grid:
    grid = Grid(sheet.title, is_hidden=sheet.sheet_state != "visible")
    sheet.reset_dimensions()  # some programs state too few rows
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number > size_limits.MAX_SHEET_ROWS:
            raise too_many_cells(grid.name)
        budget.spend(len(cells), grid.name)
        if cells:
            grid.rows[number] = list(map(_value, cells))
    return grid


def _value(cell: Any) -> Any:
    value = cell.value
    if type(value) in (int, float):
        return shown(value, parse_format(cell.number_format)) if cell.has_style else value
    if cell.data_type == "e":
        return value or "#VALUE!"
    if value == "":
        return None
    return _SAVED_AS_EMPTY if value is None and cell.data_type == "str" else value


def _add_layout(sheet: Any, grid: Grid) -> None:
    """What is hidden or merged, and the formulas that have no saved value."""
    for number, row in sheet.row_dimensions.items():
        if row.hidden or row.height == 0:  # filters and collapsed groups hide like a hand
            grid.hidden_rows.add(number)
    for columns in sheet.column_dimensions.values():
        if columns.hidden or columns.width == 0:
            last = min(columns.max or columns.min, size_limits.MAX_TABLE_COLUMNS)
            grid.hidden_columns.update(range(columns.min - 1, last))
    for merged in sheet.merged_cells.ranges:
        left, top, right, bottom = merged.bounds
        grid.merged.append(Merged(top, left - 1, bottom, right - 1))
    for number, values in grid.rows.items():
        for column, value in enumerate(values):
            if value is _SAVED_AS_EMPTY:
                values[column] = None
            elif value is None and (cell := sheet.cell(number, column + 1)).data_type == "f":
                values[column] = unsaved_formula(cell.value)
