"""An input file: its bytes, its text however it was saved, and its JSON."""

import codecs
import io
import json
import re
import zipfile
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from sts_models import size_limits
from sts_models.formats.foreign import foreign_format
from sts_models.formats.json_size import check_json_size
from sts_models.formats.read_options import StrPath
from sts_models.support.errors import InputError, UnknownFormatError, brief, located, warn

_HEAD_BYTES = 65_536
# A pipe is read into memory, up to this size.
_MOST_PIPED_BYTES = 2**28
_ESCAPED_BYTES = re.compile("[\udc80-\udcff]+")
# UTF-32's marks begin like UTF-16's, so they come first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class NotANumber(NamedTuple):
    """JSON's NaN or Infinity, kept apart from numbers so that the error can name its place."""

    text: str

    def __repr__(self) -> str:
        return self.text


class Source:
    """Reads no more than is asked for, so that a file's claims can be checked first."""

    def __init__(
        self,
        file: Path,
        stream: io.BufferedIOBase,
        encoding: str | None,
        path: Path,
        allowed: Container[str] = (),
    ) -> None:
        """`allowed` are the kinds of `foreign` that the caller can read."""
        self.file = file
        self.path = path  # as the user knows it: that of an unpacked file leads into its archive
        self._encoding = encoding
        self.most_brackets = size_limits.MAX_JSON_BRACKETS
        self.most_sites = f"{size_limits.MAX_TARGETS:,} targets and {size_limits.MAX_HUBS:,} hubs"
        self.parsed: dict[str, Any] = {}  # what one reader has worked out, for the next
        self.name = path.stem.encode(errors="replace").decode().strip() or "instance"
        self.stream = stream if stream.seekable() else io.BytesIO(stream.read(_MOST_PIPED_BYTES))
        self.size = self.stream.seek(0, io.SEEK_END)
        self.check_size(size_limits.MAX_FILE_BYTES)
        self._head = self._read(_HEAD_BYTES)
        self.foreign_kind = foreign_format(self._head, self.members)
        if self.foreign_kind and self.foreign_kind not in allowed:
            raise UnknownFormatError(f"this is {self.foreign_kind}")
        if not self.is_zip and not self.head:
            raise InputError("the file is empty")

    def check_size(self, most: int) -> None:
        if self.size > most:
            raise InputError(f"{self.size:,} bytes is over the limit of {most:,}")

    def starts_with(self, signatures: tuple[bytes, ...]) -> bool:
        return self._head.startswith(signatures)

    @property
    def is_zip(self) -> bool:
        return self._head.startswith(b"PK\x03\x04")

    @cached_property
    def members(self) -> list[str]:
        """The names in a zip archive."""
        with suppress(zipfile.BadZipFile, ValueError, NotImplementedError):
            if self.is_zip:
                return zipfile.ZipFile(self.stream).namelist()
        return []

    @cached_property
    def head(self) -> str:
        """The start of the text, good enough to recognise a format by."""
        if self.is_zip:
            return ""
        text = self._head.decode(self._declared_encoding() or "utf-8", errors="replace")
        return text.lstrip("\ufeff").lstrip()

    @cached_property
    def text(self) -> str:
        """The whole text, with plain line ends and no byte-order mark."""
        if "\0" in self.padded_text:
            raise InputError("this is not text, nor a format that can be read")
        return self.padded_text

    @cached_property
    def padded_text(self) -> str:
        """The text, which here may have NUL characters inside."""
        data = self._read()
        declared = self._declared_encoding()
        try:
            text = data.decode(declared or "utf-8")
        except UnicodeError as error:
            text = self._in_windows_code_page(data, declared, getattr(error, "start", 0))
        text = text.lstrip("\ufeff").rstrip("\x1a\0")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def json(self) -> Any:
        check_json_size(self.stream, self.most_brackets, self.most_sites)
        try:
            return json.loads(self.text, parse_constant=NotANumber, object_pairs_hook=_unique_keys)
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise InputError(f"{place}: broken JSON: {error.msg.removesuffix(' at')}") from None
        except RecursionError:
            raise InputError("the JSON is nested too deeply") from None
        except InputError:
            raise
        except ValueError:
            raise InputError("the JSON holds a number with thousands of digits") from None

    def _read(self, size: int = -1) -> bytes:
        self.stream.seek(0)
        return self.stream.read(size)

    def _declared_encoding(self) -> str | None:
        for mark, encoding in _BYTE_ORDER_MARKS.items():
            if self._head.startswith(mark):
                return encoding
        if self._encoding is None:  # in UTF-16 without a mark, every other byte is mostly 0
            for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
                if self._head[offset::2].count(0) > len(self._head) // 4:
                    return encoding
        return self._encoding

    def _in_windows_code_page(self, data: bytes, declared: str | None, fault: int) -> str:
        """The text of a file that could not be decoded at the byte `fault`, or an error."""
        line = data.count(b"\n", 0, fault) + 1
        place = f"line {line}"
        if declared is None and b"\0" not in data:
            # Only what is not UTF-8 is taken for Windows' code page: files get pasted together.
            escaped = data.decode("utf-8", errors="surrogateescape")
            text = _ESCAPED_BYTES.sub(_as_windows_1252, escaped)
            if "\ufffd" not in text:
                warn(
                    f"{self.path}: {place}: not UTF-8, so read as Windows-1252; "
                    "if names look wrong, give --encoding"
                )
                return text
        advice = "the file is damaged" if declared else "give --encoding, such as cp1250"
        raise InputError(f"{place}: this is not {declared or 'UTF-8'} text; {advice}")


def _as_windows_1252(match: re.Match[str]) -> str:
    return match[0].encode("utf-8", errors="surrogateescape").decode("cp1252", errors="replace")


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the key {brief(key)} stands twice in one object")
        fields[key] = value
    return fields


@contextmanager
def open_source(
    path: StrPath,
    encoding: str | None = None,
    *,
    known_as: Path | None = None,
    allowed: Container[str] = (),
) -> Iterator[Source]:
    """Every error inside comes out as an `InputError` that names the file."""
    with located(known_as or path, is_file=True):
        try:
            with open(path, "rb") as stream:
                yield Source(Path(path), stream, encoding, known_as or Path(path), allowed)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror or error}") from None
