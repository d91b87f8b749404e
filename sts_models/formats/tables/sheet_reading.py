"""The sheets of a text file or a workbook."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from sts_models.formats.source import Source
from sts_models.formats.tables import cells
from sts_models.formats.tables.headings import HEADING_COLUMNS
from sts_models.formats.tables.sheets import BATCH_ROWS, TITLE_ROWS, Row, Sheet
from sts_models.formats.workbooks.reading import is_workbook, read_workbook
from sts_models.problem import size_limits
from sts_models.support.errors import InputError

_DELIMITERS = ",;\t|"
_FILLED_LINE = re.compile(r"\w.*")


def read_sheets(
    source: Source, count_headings: Callable[[Sequence[Any]], int], most_rows: int | None = None
) -> list[Sheet]:
    """The sheets of a workbook, or a text file split so as to show the most known headings."""
    source.check_size(size_limits.MAX_TABLE_BYTES)
    if is_workbook(source):
        return read_workbook(source, most_rows)
    if source.is_zip:
        raise InputError("this is a zip archive; unpack it first")

    def headings_found(delimiter: str) -> int:
        top = islice(filter(str.strip, source.head.splitlines()), TITLE_ROWS)
        splits = (line.split(delimiter)[:HEADING_COLUMNS] for line in top)
        return max(map(count_headings, splits), default=0)

    delimiter = max(_DELIMITERS, key=headings_found)
    lines = source.text.count("\n")
    if most_rows is not None and lines > most_rows:
        filled = islice(_FILLED_LINE.finditer(source.text), most_rows + 1)
        size_limits.check_rows(sum(1 for _ in filled), most_rows)
    size_limits.check_cells(source.text.count(delimiter) + lines, lines)
    rows = chain.from_iterable(_split(source.text, delimiter))
    return [Sheet("", rows, delimiter, str(source.path))]


def _split(text: str, delimiter: str) -> Iterator[Iterable[Row]]:
    """The rows, a batch at a time."""
    end_mark = "\0"  # a quote that is never closed swallows it
    rows_before = 0
    # Most files have nothing for `unguarded` to do, and one character is quickest to look for.
    guards = ("'=", "'+", "'-", "'@", "' ", '="')
    has_guards = any(guard[0] in text and guard in text for guard in guards)
    lines = io.StringIO(f"{text}\n{end_mark}")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    while True:
        batch: list[list[str]] = []
        try:
            batch.extend(islice(reader, BATCH_ROWS))
        except csv.Error as error:
            raise InputError(f"row {rows_before + len(batch) + 1}: {error}") from None
        is_last = lines.tell() > len(text) + 1
        if is_last and batch.pop() != [end_mark]:
            row = rows_before + len(batch) + 1
            raise InputError(f"row {row}: a quote is never closed; is the file cut off?")
        if has_guards:
            batch = [[cells.unguarded(cell) for cell in row] for row in batch]
        yield enumerate(batch, rows_before + 1)
        if is_last:
            return
        rows_before += len(batch)
