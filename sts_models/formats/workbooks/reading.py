"""xlsx workbooks, through openpyxl."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

import openpyxl

from sts_models import limits
from sts_models.errors import InputError, brief
from sts_models.formats.source import Source

NumberedRows = list[tuple[int, Sequence[Any]]]
_FILLED_ROW = re.compile(rb"</(?:v|is)></c>(?:<c [^<>]*/>)*+</row>")
_FORMULA_TAG = re.compile(rb"<(?:x:)?f[ >/]")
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
