"""Reading the XLS workbooks of Excel 5 to 2003, through xlrd."""

import io
from typing import Any

import xlrd
from openpyxl.styles.numbers import is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from xlrd.compdoc import CompDoc

from sts_models.formats.source import WHAT_WE_READ, Source
from sts_models.formats.workbooks.grid import CellBudget, Grid, Merged, encrypted
from sts_models.formats.workbooks.number_formats import as_typed, parse_format, shown
from sts_models.problem import size_limits
from sts_models.support.errors import InputError, UnknownFormatError


def read_grids(source: Source, most_rows: int | None) -> list[Grid]:
    content = source.read()
    _check_container(content)
    budget = CellBudget()
    grids = []
    with _open(content) as book:
        for index in range(book.nsheets):
            grid = _grid(book.sheet_by_index(index), budget)
            book.unload_sheet(index)
            size_limits.check_rows(len(grid.rows), most_rows)
            grids.append(grid)
    return grids


def _check_container(content: bytes) -> None:
    """Many programs use XLS's container, and xlrd trusts a damaged one until the memory is full."""
    container = CompDoc(content, logfile=io.StringIO())
    streams = {entry.name.lower(): entry for entry in container.dirlist}
    if "encryptedpackage" in streams:
        raise encrypted()
    workbook = streams.get("workbook") or streams.get("book")
    if workbook is None:
        raise UnknownFormatError(f"this is no workbook; {WHAT_WE_READ}")
    sector = workbook.first_SID if workbook.tot_size < container.min_size_std_stream else -1
    for _ in range(len(container.SSAT) + 1):
        if sector < 0:
            return
        sector = container.SSAT[sector]
    raise InputError("not a readable XLS workbook: its sectors run in a circle")


def _open(content: bytes) -> Any:
    try:
        return xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),  # or its remarks go to standard output
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error):
            raise encrypted() from None
        raise


def _grid(sheet: Any, budget: CellBudget) -> Grid:
    grid = Grid(sheet.name, is_hidden=sheet.visibility != 0)
    for index in range(sheet.nrows):
        budget.spend(sheet.row_len(index), grid.name)
        row = [_value(cell, sheet.book) for cell in sheet.row(index)]
        if any(value is not None for value in row):
            grid.rows[index + 1] = row
    grid.hidden_rows = {index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden}
    grid.hidden_columns = {index for index, column in sheet.colinfo_map.items() if column.hidden}
    for first_row, end_row, first_column, end_column in sheet.merged_cells:
        grid.merged.append(Merged(first_row + 1, first_column, end_row, end_column - 1))
    return grid


def _value(cell: Any, book: Any) -> Any:
    match cell.ctype:
        case xlrd.XL_CELL_NUMBER:
            return shown(as_typed(cell.value), parse_format(_format_code(cell, book)))
        case xlrd.XL_CELL_DATE:
            return _date(cell, book)
        case xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        case xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    return cell.value or None


def _format_code(cell: Any, book: Any) -> str:
    number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    if number_format is None:
        return ""
    return number_format.format_str or ""


def _date(cell: Any, book: Any) -> Any:
    """As openpyxl gives it for xlsx: a date with its time, a time of day or a duration."""
    epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
    is_duration = is_timedelta_format(_format_code(cell, book))
    try:
        return from_excel(cell.value, epoch, timedelta=is_duration)
    except (OverflowError, ValueError):
        return "#VALUE!"
