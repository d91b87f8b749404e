"""The limits for a workbook that is a zip of XML files, held against the sizes that it states."""

import re
import zipfile
from collections.abc import Iterable, Iterator

from sts_models.problem import size_limits
from sts_models.support.errors import InputError

# A library keeps some hundred bytes for each.
_MAX_TAGS = 12_000_000
_MAX_DEPTH = 10_000


def check_expanded_size(parts: Iterable[zipfile.ZipInfo]) -> None:
    most = size_limits.MAX_TABLE_BYTES
    if (size := sum(part.file_size for part in parts)) > most:
        raise InputError(f"it expands to {size:,} bytes, over the limit of {most:,}")


def xml_parts(archive: zipfile.ZipFile) -> Iterator[bytes]:
    """Each XML part, as long as all is within the limits."""
    check_expanded_size(archive.infolist())
    tags = 0
    for name in archive.namelist():
        if name.endswith((".xml", ".rels")):
            xml = archive.read(name)
            own_tags = xml.count(b"<")
            tags += own_tags
            unclosed = own_tags - 2 * xml.count(b"</") - xml.count(b"/>")
            if tags > _MAX_TAGS or unclosed > _MAX_DEPTH:
                raise InputError("its XML is too large or nested too deeply")
            yield xml


def check_rows(sheet: bytes, end_of_filled_row: re.Pattern[bytes], most_rows: int | None) -> None:
    size_limits.check_rows(sum(1 for _ in end_of_filled_row.finditer(sheet)), most_rows)
