"""The guards for a workbook that is a zip of XML files, applied before any XML is parsed."""

import zipfile
from collections.abc import Iterable, Iterator

from sts_models import size_limits
from sts_models.support.errors import InputError

_MAX_TAGS = 12_000_000
_MAX_DEPTH = 10_000
_BLOCK_BYTES = 2**20


def check_expanded_size(parts: Iterable[zipfile.ZipInfo]) -> None:
    most = size_limits.MAX_TABLE_BYTES
    if (size := sum(part.file_size for part in parts)) > most:
        raise InputError(f"it expands to {size:,} bytes, over the limit of {most:,}")


def xml_blocks(archive: zipfile.ZipFile) -> Iterator[tuple[str, bytes]]:
    """Each XML part, a block at a time with the part's name, as long as all is within limits."""
    check_expanded_size(archive.infolist())
    tags = 0
    for part in archive.infolist():
        if not part.filename.endswith((".xml", ".rels")):
            continue
        depth = 0
        with archive.open(part) as stream:
            while block := stream.read(_BLOCK_BYTES):
                yield part.filename, block
                new_tags = block.count(b"<")
                tags += new_tags
                depth += new_tags - 2 * block.count(b"</") - block.count(b"/>")
                if tags > _MAX_TAGS or depth > _MAX_DEPTH:
                    raise InputError("its XML is too large or nested too deeply")
