"""Recognising a workbook by its content, and reading it whatever its container."""

import re
import warnings

from sts_models.formats.source import Source
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.workbooks.grid import as_sheets
from sts_models.support.errors import InputError, brief

_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_XLSX_PART = re.compile(r"xl/(workbook|worksheets/[^/]+)\.xml|workbook\.xml")


def is_workbook(source: Source) -> bool:
    """Whether `read_workbook` is the one to read the file, or to say what is wrong with it."""
    return _container(source) is not None


def read_workbook(source: Source, most_rows: int | None) -> list[Sheet]:
    """The sheets of an xlsx, ODS or XLS file. Rows are left out if empty, and end when they do."""
    container = _container(source) or "xlsx"
    # Each library is slow to import, so only the one that is needed is loaded.
    if container == "ODS":
        from sts_models.formats.workbooks.ods import read_grids
    elif container == "XLS":
        from sts_models.formats.workbooks.xls import read_grids
    else:
        from sts_models.formats.workbooks.xlsx import read_grids
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            grids = read_grids(source, most_rows)
    except InputError:
        raise
    except Exception as error:  # a damaged file can raise nearly anything in a library
        raise InputError(f"not a readable {container} workbook: {brief(error)}") from None
    return as_sheets(grids, str(source.path))


def _container(source: Source) -> str | None:
    if source.first_bytes.startswith(_OLE_SIGNATURE):
        return "XLS"
    if "content.xml" in source.members or "encrypted-package" in source.members:
        return "ODS"
    return "xlsx" if any(map(_XLSX_PART.fullmatch, source.members)) else None
