"""Reading OpenDocument spreadsheets, through calamine."""

import re
import zipfile
from datetime import date, datetime, time
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from sts_models import size_limits
from sts_models.formats.source import Source
from sts_models.formats.workbooks.archive import xml_blocks
from sts_models.formats.workbooks.grid import Grid, encrypted
from sts_models.formats.workbooks.number_formats import PLAIN, as_typed, shown
from sts_models.formats.workbooks.ods_scan import Place, SheetLayout, scan_sheets
from sts_models.support.errors import InputError

_MANIFEST = "META-INF/manifest.xml"
_FILLED_ROW = re.compile(
    rb"</text:p></table:table-cell>(?:<table:table-cell[^<>]*/>)*+</table:table-row>"
)


def read_grids(source: Source, most_rows: int | None) -> list[Grid]:
    with zipfile.ZipFile(source.stream) as archive:
        _survey(archive, most_rows)
        layouts = scan_sheets(archive, most_rows)
    source.stream.seek(0)
    with CalamineWorkbook.from_filelike(source.stream) as book:
        names = [layout.grid.name for layout in layouts]
        if book.sheet_names != names or len(set(names)) < len(names):
            raise InputError("not a readable ODS workbook: its sheets cannot be told apart")
        for layout, details in zip(layouts, book.sheets_metadata):
            layout.grid.is_hidden = details.visible != SheetVisibleEnum.Visible
            _add_values(layout, book.get_sheet_by_name(details.name))
    return [layout.grid for layout in layouts]


def _survey(archive: zipfile.ZipFile, most_rows: int | None) -> None:
    """Refuse what can be refused before any XML is parsed."""
    with archive.open(_MANIFEST) as manifest:
        if b"encryption-data" in manifest.read(2**20):
            raise encrypted()
    rows = 0
    for _, block in xml_blocks(archive):
        for index, piece in enumerate(block.split(b"</table:table>")):
            if index > 0:  # the limit is for each sheet
                rows = 0
            rows += len(_FILLED_ROW.findall(piece))
            size_limits.check_rows(rows, most_rows)


def _add_values(layout: SheetLayout, sheet: CalamineSheet) -> None:
    rows = layout.grid.rows
    top, left = sheet.start or (0, 0)
    for number, values in enumerate(sheet.to_python(skip_empty_area=True), top + 1):
        if values.count("") < len(values):
            rows[number] = [None] * left + [
                _value(value, (number, column), layout) for column, value in enumerate(values, left)
            ]
    for (number, column), value in layout.corrections.items():
        row = rows.setdefault(number, [])
        row.extend([None] * (column + 1 - len(row)))
        row[column] = value


def _value(value: Any, place: Place, layout: SheetLayout) -> Any:
    if type(value) in (int, float):
        return shown(as_typed(value), layout.number_formats.get(place, PLAIN))
    if type(value) is date:
        return datetime.combine(value, time())
    return None if value == "" else value
