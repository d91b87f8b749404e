"""xlsx workbooks, through openpyxl."""

import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from sts_models import limits
from sts_models.errors import InputError, brief
from sts_models.formats.source import Source

NumberedRows = list[tuple[int, Sequence[Any]]]
_FILLED_ROW = re.compile(rb"</(?:v|is)></c>(?:<c [^<>]*/>)*+</row>")
_FORMULA_TAG = re.compile(rb"<(?:x:)?f[ >/]")
_ROWS_FOR_WIDTH, _WIDEST = 1000, 70  # a column is as wide as its first cells, in characters
_MAX_TAGS, _MAX_DEPTH, _LAST_ROW = 6_000_000, 10_000, 1_048_576


def read_workbook(source: Source, most_rows: int | None) -> list[tuple[str, NumberedRows]]:
    try:
        has_formulas = _survey(source, most_rows)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            sheets = dict(_sheets(source, saved_values=True))
            if has_formulas:
                for name, formulas in _sheets(source, saved_values=False):
                    _show_unsaved_formulas(sheets[name], formulas)
    except InputError:
        raise
    except Exception as error:  # a damaged file can raise nearly anything in zipfile or openpyxl
        raise InputError(f"not a readable xlsx workbook: {brief(error)}") from None
    return [(name, list(rows.items())) for name, rows in sheets.items()]


def _survey(source: Source, most_rows: int | None) -> bool:
    """Check the unpacked size before any XML is parsed; say whether there are formulas."""
    with zipfile.ZipFile(source.stream) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > limits.MAX_TABLE_BYTES:
            raise InputError(
                f"it expands to {size:,} bytes, over the limit of {limits.MAX_TABLE_BYTES:,}"
            )
        has_formulas, tags = False, 0
        for part in archive.infolist():
            rows, cells, depth = 0, 0, 0
            with archive.open(part) as stream:
                while part.filename.endswith((".xml", ".rels")) and (block := stream.read(2**20)):
                    rows += len(_FILLED_ROW.findall(block))
                    cells += block.count(b"</c>")
                    limits.check_rows(rows, most_rows)
                    limits.check_cells(cells, rows)
                    has_formulas = has_formulas or _FORMULA_TAG.search(block) is not None
                    tags += block.count(b"<")
                    depth += block.count(b"<") - 2 * block.count(b"</") - block.count(b"/>")
                    if tags > _MAX_TAGS or depth > _MAX_DEPTH:
                        raise InputError("its XML is too large or nested too deeply")
    return has_formulas


def _sheets(source: Source, *, saved_values: bool) -> Iterator[tuple[str, dict[int, list[Any]]]]:
    book = openpyxl.load_workbook(source.stream, read_only=True, data_only=saved_values)
    cells = 0
    with closing(book):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            rows = {}
            for number, row in enumerate(sheet.iter_rows(), 1):
                cells += len(row)
                if cells > limits.MAX_TABLE_CELLS or number > _LAST_ROW:
                    raise InputError(f"sheet {brief(sheet.title)} claims too many cells")
                if row:
                    rows[number] = [None if cell.value is None else _shown(cell) for cell in row]
            yield sheet.title, rows


def _shown(cell: Any) -> Any:
    """The value; but 7 in a cell formatted to show 007 is that text."""
    if type(cell.value) is int and cell.has_style and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _show_unsaved_formulas(values: dict[int, list[Any]], formulas: dict[int, list[Any]]) -> None:
    """If no spreadsheet has calculated the file, its formulas must not pass for empty cells."""
    unsaved = [
        (values[number], column, formula)
        for number, row in formulas.items()
        for column, formula in enumerate(row)
        if formula is not None and values[number][column] is None
    ]
    for row, column, formula in unsaved:
        if '""' not in str(formula):  # such a formula may really give an empty cell
            row[column] = f"{formula} (a formula without a saved value)"


def write_workbook(
    path: Path, sheets: Mapping[str, Iterable[Sequence[Any]]], shown: str | None
) -> None:
    """Each sheet's first row is its headings. A book with a sheet to be `shown` is for people."""
    book = openpyxl.Workbook(write_only=True)
    for name, given in sheets.items():
        sheet, (header, *rows) = book.create_sheet(name), given
        sheet.freeze_panes, sheet.sheet_view.tabSelected = (
            "A2",
            name == (shown or next(iter(sheets))),
        )
        for index, column in enumerate(zip(header, *rows[:_ROWS_FOR_WIDTH]), 1):
            widest = max(len(f"{v:,.3f}" if isinstance(v, float) else str(v or "")) for v in column)
            sheet.column_dimensions[get_column_letter(index)].width = min(widest + 3, _WIDEST)
        sheet.append([_cell(sheet, heading, font=Font(bold=True)) for heading in header])
        for row in rows:
            sheet.append([_cell(sheet, value, is_rounded=shown is not None) for value in row])
    book.active = list(sheets).index(shown) if shown else 0
    book.save(path)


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
