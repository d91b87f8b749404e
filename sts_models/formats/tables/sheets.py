"""CSV, TSV and xlsx files as plain rows of cells, in and out."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from sts_models import limits
from sts_models.errors import InputError
from sts_models.formats.options import StrPath
from sts_models.formats.output import atomically
from sts_models.formats.source import Source

TITLE_ROWS = 100  # how far down the headings may stand
Rows = Iterable[Sequence[Any]]
_DELIMITERS = ",;\t|"
_FILLED_LINE = re.compile(r"\w.*")
_FORMULA = re.compile(r"'*\s*[=+\-@]")


class Sheet(NamedTuple):
    name: str  # empty for a text file
    rows: Iterator[tuple[int, Sequence[Any]]]  # numbered as a spreadsheet shows them
    delimiter: str = ""


def read_sheets(
    source: Source, count_headings: Callable[[Sequence[Any]], int], most_rows: int | None = None
) -> list[Sheet]:
    """The sheets of a workbook, or a text file split so as to show the most known headings."""
    source.check_size(limits.MAX_TABLE_BYTES)
    if source.is_zip:
        from sts_models.formats.tables.workbook import read_workbook

        return [Sheet(name, iter(rows)) for name, rows in read_workbook(source, most_rows)]

    def headings_found(delimiter: str) -> int:
        lines = islice(filter(str.strip, source.head.splitlines()), TITLE_ROWS)
        return max((count_headings(line.split(delimiter)[:500]) for line in lines), default=0)

    delimiter, lines = max(_DELIMITERS, key=headings_found), source.text.count("\n")
    if most_rows is not None and lines > most_rows:
        filled = islice(_FILLED_LINE.finditer(source.text), most_rows + 1)
        limits.check_rows(sum(1 for _ in filled), most_rows)
    limits.check_cells(source.text.count(delimiter) + lines, lines)
    return [Sheet("", _split(source.text, delimiter), delimiter)]


def _split(text: str, delimiter: str) -> Iterator[tuple[int, Sequence[Any]]]:
    end_mark, number = "\0", 0  # an open quote would swallow the mark
    reader = csv.reader(
        io.StringIO(f"{text}\n{end_mark}"), delimiter=delimiter, skipinitialspace=True
    )
    try:
        for number, row in enumerate(reader, 1):
            if row == [end_mark]:
                return
            if row and row[-1].endswith(end_mark):
                raise InputError(f"row {number}: a quote is never closed; is the file cut off?")
            yield number, [_unguarded(cell) for cell in row]
    except csv.Error as error:
        raise InputError(f"row {number + 1}: {error}") from None


def _guarded(cell: Any) -> Any:
    """A spreadsheet would run text that looks like a formula; an apostrophe prevents that."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unguarded(cell: str) -> str:
    if cell.startswith("'") and _FORMULA.match(cell):
        return cell[1:]
    is_quoted_formula = cell.startswith('="') and cell.endswith('"')  # as in ="007"
    return cell[2:-1] if is_quoted_formula else cell


def write_csv(path: StrPath, rows: Rows, delimiter: str = ",") -> None:
    with atomically(path) as temporary, open(temporary, "w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out, delimiter=delimiter, lineterminator="\n")
        writer.writerows([_guarded(cell) for cell in row] for row in rows)


def write_xlsx(path: StrPath, sheets: Mapping[str, Rows]) -> None:
    from sts_models.formats.tables.workbook import write_workbook

    with atomically(path) as temporary:
        write_workbook(temporary, sheets)
