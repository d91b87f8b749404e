"""One pass over an ODS file's XML, for all that calamine does not tell, and to check its size."""

import re
import zipfile
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring, iterparse

from sts_models import size_limits
from sts_models.formats.workbooks.grid import (
    CellBudget,
    Grid,
    Merged,
    too_many_cells,
    unsaved_formula,
)
from sts_models.formats.workbooks.number_formats import PLAIN, NumberFormat
from sts_models.formats.workbooks.ods_styles import Styles
from sts_models.support.errors import InputError

_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"

_VALUE_ATTRIBUTES = frozenset(
    [_TABLE + "formula"]
    + [_OFFICE + name for name in ("value-type", "value", "string-value", "boolean-value")]
    + [_OFFICE + name for name in ("date-value", "time-value")]
)
_ERROR_TEXT = re.compile(r"#(N/A|[A-Z/0]+[!?])|Err:\d+")
_DURATION = re.compile(r"(-?)PT(\d+)H(\d+)M([\d.]+)S")

Place = tuple[int, int]  # a row's number, and a column counted from 0


def scan_sheets(archive: zipfile.ZipFile, most_rows: int | None) -> list["SheetLayout"]:
    book = _Book(most_rows)
    if "styles.xml" in archive.namelist():
        for named_styles in fromstring(archive.read("styles.xml")).findall(_OFFICE + "styles"):
            book.styles.add(named_styles)
    sheets: list[SheetLayout] = []
    sheet = None
    with archive.open("content.xml") as content:
        for event, element in iterparse(content, events=("start", "end")):
            if event == "start":
                # A table without a name is no sheet, but the cache of a link to another program.
                if element.tag == _TABLE + "table" and _TABLE + "name" in element.attrib:
                    sheet = SheetLayout(element.get(_TABLE + "name"), book)
                    sheets.append(sheet)
            elif element.tag == _OFFICE + "automatic-styles":
                book.styles.add(element)
            elif element.tag == _TABLE + "table":
                sheet = None
            elif sheet and element.tag == _TABLE + "table-column":
                sheet.add_columns(element)
            elif sheet and element.tag == _TABLE + "table-row":
                sheet.add_rows(element)
                element.clear()
    return sheets


@dataclass
class _Book:
    """What the sheets share."""

    most_rows: int | None
    styles: Styles = field(default_factory=Styles)
    cells: CellBudget = field(default_factory=CellBudget)
    characters: int = 0

    def count_text(self, cell: Element, copies: int) -> None:
        """Calamine makes a copy of a cell's text for each repeat, and spells out runs of spaces."""
        length = sum(map(len, cell.itertext()))
        length += len(cell.get(_OFFICE + "string-value", ""))
        length += len(cell.get(_TABLE + "formula", ""))
        length += sum(_count(spaces, _TEXT + "c") for spaces in cell.iter(_TEXT + "s"))
        self.characters += length * copies
        if self.characters > size_limits.MAX_TABLE_BYTES:
            raise InputError(f"its text expands to over {size_limits.MAX_TABLE_BYTES:,} characters")


class SheetLayout:
    """What is known of a sheet without calamine. A column or row may stand for many equal ones."""

    def __init__(self, name: str, book: _Book) -> None:
        self.grid = Grid(name)  # as yet with no rows
        self.number_formats: dict[Place, NumberFormat] = {}
        self.corrections: dict[Place, Any] = {}  # values that calamine loses
        self._book = book
        self._column_styles: list[str | None] = []
        self._next_row = 1
        self._filled_rows = 0
        self._width = 0
        self._area = 0

    def add_columns(self, element: Element) -> None:
        first = len(self._column_styles)
        repeats = _count(element, _TABLE + "number-columns-repeated")
        repeats = min(repeats, size_limits.MAX_TABLE_COLUMNS - first)
        self._column_styles += [element.get(_TABLE + "default-cell-style-name")] * repeats
        if _is_hidden(element):
            self.grid.hidden_columns.update(range(first, first + repeats))

    def add_rows(self, element: Element) -> None:
        repeats = _count(element, _TABLE + "number-rows-repeated")
        numbers = range(self._next_row, self._next_row + repeats)
        self._next_row = numbers.stop
        row_style = element.get(_TABLE + "default-cell-style-name")
        is_filled = False
        columns = range(0)
        for cell in element:
            end = columns.stop + _count(cell, _TABLE + "number-columns-repeated")
            columns = range(columns.stop, end)
            if _has_content(cell):
                is_filled = True
                self._check_size(numbers, columns)
                self._book.count_text(cell, len(numbers) * len(columns))
                self._note_content(cell, numbers, columns, row_style)
                self._note_merged(cell, numbers, columns)
            else:
                self._note_merged(cell, numbers[:1], columns[:1])
        # Calamine makes every cell before the last element of a row, even if all are empty.
        self._book.cells.spend(max(columns.start - self._width, 0), self.grid.name)
        if is_filled:
            self._filled_rows += repeats
            size_limits.check_rows(self._filled_rows, self._book.most_rows)
            if _is_hidden(element):
                self.grid.hidden_rows.update(numbers)

    def _check_size(self, numbers: range, columns: range) -> None:
        """Calamine makes the whole rectangle around the filled cells."""
        if numbers[-1] > size_limits.MAX_SHEET_ROWS or columns.stop > size_limits.MAX_TABLE_COLUMNS:
            raise too_many_cells(self.grid.name)
        self._width = max(self._width, columns.stop)
        area = numbers[-1] * self._width
        self._book.cells.spend(area - self._area, self.grid.name)
        self._area = area

    def _note_content(
        self, cell: Element, numbers: range, columns: range, row_style: str | None
    ) -> None:
        correction = _correction(cell)
        style = cell.get(_TABLE + "style-name", row_style)
        currency = cell.get(_OFFICE + "currency")
        for column in columns:
            number_format = self._book.styles.number_format(style or self._column_style(column))
            if currency and not number_format.unit:
                number_format = NumberFormat(currency)
            for number in numbers:
                if correction is not None:
                    self.corrections[number, column] = correction
                elif number_format != PLAIN:
                    self.number_formats[number, column] = number_format

    def _column_style(self, column: int) -> str | None:
        return self._column_styles[column] if column < len(self._column_styles) else None

    def _note_merged(self, cell: Element, numbers: range, columns: range) -> None:
        height = _count(cell, _TABLE + "number-rows-spanned")
        width = _count(cell, _TABLE + "number-columns-spanned")
        if height > 1 or width > 1:
            # Ranges cannot overlap, so of repeated ones only those clear of the last count.
            for top in numbers[::height]:
                for left in columns[::width]:
                    self.grid.merged.append(Merged(top, left, top + height - 1, left + width - 1))


def _count(element: Element, attribute: str) -> int:
    count = int(element.get(attribute, 1))
    if count < 1:
        raise InputError(f"not a readable ODS workbook: something in it is repeated {count} times")
    return count


def _is_hidden(element: Element) -> bool:
    return element.get(_TABLE + "visibility") in ("collapse", "filter")


def _has_content(cell: Element) -> bool:
    return not _VALUE_ATTRIBUTES.isdisjoint(cell.attrib) or bool(_text(cell))


def _text(cell: Element) -> str:
    """What the cell shows, without any comment on it."""
    paragraphs = (child for child in cell if child.tag == _TEXT + "p")
    return "\n".join("".join(paragraph.itertext()) for paragraph in paragraphs)


def _correction(cell: Element) -> Any:
    """The cell's value, if calamine gives it wrongly or not at all; otherwise None."""
    kind = cell.get(_CALC + "value-type") or cell.get(_OFFICE + "value-type")
    formula = cell.get(_TABLE + "formula")
    if kind == "error":
        return _text(cell) or "#VALUE!"
    if kind == "time":
        return _long_duration(cell.get(_OFFICE + "time-value", ""))
    if formula is None:
        return None if kind else _text(cell)
    text = _text(cell)
    if _ERROR_TEXT.fullmatch(text):  # older programs store an error as the number 0
        return text
    # LibreOffice stores a formula's TRUE as 1, and shows it as a word in the user's language.
    number = cell.get(_OFFICE + "value")
    if number in ("0", "1") and text.isalpha():
        return number == "1"
    if kind is None and cell.find(_TEXT + "p") is None:
        return unsaved_formula(formula.removeprefix("of:"))
    return None


def _long_duration(text: str) -> timedelta | None:
    """Calamine reads only a duration that could be a time of day."""
    match = _DURATION.fullmatch(text)
    if match is None:
        return None
    sign, hours, minutes, seconds = match.groups()
    duration = timedelta(hours=int(hours), minutes=int(minutes), seconds=float(seconds))
    if sign:
        return -duration
    return duration if duration.days else None
