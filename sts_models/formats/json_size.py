"""Refusing JSON that is past the limits before it is parsed, which takes many times its size."""

import io
from collections.abc import Iterator

from sts_models import size_limits
from sts_models.support.errors import InputError

_BLOCK_BYTES = 2**20


def check_json_size(stream: io.BufferedIOBase, most_brackets: int, sites: str) -> None:
    """Refuse too many brackets, or too long a list. `sites` is the first limit in words."""
    brackets = 0
    commas = 0  # since the last list began
    for block in _outside_of_texts(stream):
        brackets += block.count(b"{") + block.count(b"[")
        if brackets > most_brackets:
            raise InputError(f"the JSON is nested too deeply, or is over the limit of {sites}")
        end = block.find(b"]")
        commas += block.count(b",", 0, len(block) if end < 0 else end)
        if commas >= size_limits.MAX_SPARSE_LINKS:
            raise InputError(f"a list is over the limit of {size_limits.MAX_SPARSE_LINKS:,} links")
        if (last := max(block.rfind(b"["), block.rfind(b"]"))) >= 0:
            commas = block.count(b",", last)


def _outside_of_texts(stream: io.BufferedIOBase) -> Iterator[bytes]:
    """The file in blocks, without its quoted texts: ids may hold brackets and commas."""
    stream.seek(0)
    is_inside = False
    escape = b""  # a backslash that ended the block before
    while block := stream.read(_BLOCK_BYTES):
        block = (escape + block).replace(b"\\\\", b"").replace(b'\\"', b"")
        escape = b"\\" if block.endswith(b"\\") else b""
        parts = block.split(b'"')
        first_outside = 1 if is_inside else 0
        yield b"".join(parts[first_outside::2])
        quotes = len(parts) - 1
        if quotes % 2:
            is_inside = not is_inside
