"""An input file: its bytes, its text however it was saved, and its JSON."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from sts_models.formats.read_options import ReadOptions
from sts_models.problem import size_limits
from sts_models.support.errors import InputError, UnknownFormatError, brief, located
from sts_models.support.output import StrPath

WHAT_WE_READ = (
    "we read CSV, xlsx, ODS, XLS, GeoJSON, shapefiles, GeoPackages, KML, OpenStreetMap, "
    "zipped folders of those, our own JSON, and the benchmarks in docs/other-files.md"
)
_HEAD_BYTES = 65_536
_BLOCK_BYTES = 2**20
# A pipe is read into memory, up to this size.
_MOST_PIPED_BYTES = 2**28
# Code pages cannot be told apart by a few names, so any other than the commonest must be given.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
# Old programs end a text with these.
_PADDING = "\x1a\0"


class NaN:
    """Stands for JSON's NaN or Infinity, so that the check of the fields can name its place."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __repr__(self) -> str:
        return self._text


class Source:
    """Reads no more than is asked for, so that a file's claims can be checked first."""

    def __init__(
        self, file: Path, stream: io.BufferedIOBase, options: ReadOptions, path: Path
    ) -> None:
        self.file = file
        self.path = path  # as the user knows it: that of an unpacked file leads into its archive
        self.name = path.stem.encode(errors="replace").decode().strip() or "instance"
        self.parsed: dict[str, Any] = {}  # what one reader has worked out, for the next
        self.stream = stream if stream.seekable() else io.BytesIO(stream.read(_MOST_PIPED_BYTES))
        self.size = self.stream.seek(0, io.SEEK_END)
        self._options = options
        self.check_size(size_limits.MAX_FILE_BYTES)
        self.first_bytes = self.read(_HEAD_BYTES)
        if not self.first_bytes.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):  # or a byte-order mark
            raise InputError("the file is empty")

    def read(self, size: int = -1) -> bytes:
        self.stream.seek(0)
        return self.stream.read(size)

    def check_size(self, most: int) -> None:
        if self.size > most:
            raise InputError(f"{self.size:,} bytes is over the limit of {most:,}")

    def count(self, *marks: bytes) -> int:
        """About how often these stand in the file, which is not loaded for that."""
        self.stream.seek(0)
        blocks = iter(partial(self.stream.read, _BLOCK_BYTES), b"")
        return sum(block.count(mark) for block in blocks for mark in marks)

    @property
    def is_zip(self) -> bool:
        return self.first_bytes.startswith(b"PK\x03\x04")

    @cached_property
    def members(self) -> list[str]:
        """The names in a zip archive."""
        if not self.is_zip:
            return []
        try:
            return zipfile.ZipFile(self.stream).namelist()
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            raise InputError("this workbook or archive is damaged; is the file cut off?") from None

    @cached_property
    def head(self) -> str:
        """The start of the text, good enough to recognise a format by."""
        if self.is_zip:
            return ""
        text = self.first_bytes.decode(self._encoding_of(self.first_bytes), errors="replace")
        return text.lstrip("\ufeff").lstrip()

    @cached_property
    def text(self) -> str:
        """The whole text, with plain line ends and no byte-order mark."""
        if "\0" in self.padded_text:
            raise UnknownFormatError(f"this is not text; {WHAT_WE_READ}")
        return self.padded_text

    @cached_property
    def padded_text(self) -> str:
        """The text, which here may have NUL characters inside."""
        data = self.read()
        encoding = self._encoding_of(data)
        try:
            text = data.decode(encoding)
        except UnicodeError as error:
            if b"\0" in data and not encoding.startswith(("utf-16", "utf-32")):
                raise UnknownFormatError(f"this is not text; {WHAT_WE_READ}") from None
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"line {line}: this is not {encoding} text; unless the file is damaged, "
                "give --encoding, such as cp1250"
            ) from None
        if encoding == "cp1252" and not text.isascii():
            note = f"{self.path.name} as Windows-1252; if names look wrong, see --encoding"
            self._options.account.note("encoding", note)
        text = text.lstrip("\ufeff").rstrip(_PADDING)
        return text.replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def json(self) -> Any:
        if self.count(b"{", b"[") > size_limits.MAX_JSON_BRACKETS:
            most = size_limits.MAX_JSON_BRACKETS
            raise InputError(f"the JSON is over the limit of {most:,} lists and objects")
        try:
            return json.loads(self.text, parse_constant=NaN, object_pairs_hook=_unique_keys)
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise InputError(f"{place}: broken JSON: {error.msg.removesuffix(' at')}") from None
        except RecursionError:
            raise InputError("the JSON is nested too deeply") from None
        except InputError:
            raise
        except ValueError:
            raise InputError("the JSON holds a number with thousands of digits") from None

    def _encoding_of(self, data: bytes) -> str:
        """The user's code page is for the files that are not Unicode."""
        import chardet

        self._options.use("encoding")
        unpadded = data.partition(b"\0" * 8)[0].removesuffix(b"\x1a")
        found = chardet.detect(
            unpadded, include_encodings=_ENCODINGS, max_bytes=len(unpadded), compat_names=False
        )["encoding"]
        if found and found.startswith("utf"):
            return found
        return self._options.encoding or found or "utf-8"  # none is found for "BM", as in a bitmap


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the key {brief(key)} stands twice in one object")
        fields[key] = value
    return fields


@contextmanager
def open_source(
    path: StrPath, options: ReadOptions | None = None, *, known_as: Path | None = None
) -> Iterator[Source]:
    """Every error inside comes out as an `InputError` that names the file."""
    with located(known_as or path, is_file=True):
        try:
            with open(path, "rb") as stream:
                yield Source(Path(path), stream, options or ReadOptions(), known_as or Path(path))
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror or error}") from None
