"""Writing xlsx workbooks, through openpyxl."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from sts_models.problem.size_limits import MAX_SHEET_ROWS
from sts_models.support.errors import InputError

# A column is as wide as its first cells, up to a limit.
_ROWS_FOR_WIDTH = 1000
_WIDEST_CHARACTERS = 70


def write_workbook(
    path: Path, sheets: Mapping[str, Iterable[Sequence[Any]]], shown: str | None
) -> None:
    """Each sheet's first row is its headings. A book with a sheet to be `shown` is for people."""
    listed = {name: list(rows) for name, rows in sheets.items()}
    if (most := max(map(len, listed.values()))) > MAX_SHEET_ROWS:
        raise InputError(f"a sheet holds {MAX_SHEET_ROWS:,} rows, not {most:,}; write JSON instead")
    book = openpyxl.Workbook(write_only=True)
    for name, (header, *rows) in listed.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        sheet.sheet_view.tabSelected = name == (shown or next(iter(sheets)))
        for index, column in enumerate(zip(header, *rows[:_ROWS_FOR_WIDTH]), 1):
            width = min(max(map(_characters, column)) + 3, _WIDEST_CHARACTERS)
            sheet.column_dimensions[get_column_letter(index)].width = width
        sheet.append([_cell(sheet, heading, font=Font(bold=True)) for heading in header])
        for row in rows:
            sheet.append([_cell(sheet, value, is_rounded=shown is not None) for value in row])
    book.active = list(sheets).index(shown) if shown else 0
    book.save(path)


def _characters(value: Any) -> int:
    return len(f"{value:,.3f}" if isinstance(value, float) else str(value or ""))


def _cell(sheet: Any, value: Any, font: Font | None = None, *, is_rounded: bool = False) -> Any:
    if not isinstance(value, str | float):
        return value
    cell = WriteOnlyCell(sheet, str(value))
    # Text must not become a formula, and openpyxl would round a number to 16 digits.
    cell.data_type = "s" if isinstance(value, str) else "n"
    if font is not None:
        cell.font = font
    if is_rounded and isinstance(value, float) and abs(value) >= 1:
        cell.number_format = "#,##0.000"
    return cell
