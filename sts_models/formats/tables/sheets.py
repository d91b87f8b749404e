"""A sheet: the plain rows of cells of a CSV file, a workbook or a layer, and writing them."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sts_models.formats.tables import cells
from sts_models.support.errors import InputError, brief
from sts_models.support.output import StrPath, atomically

# The headings may stand this far down.
TITLE_ROWS = 100
# A batch is enough to spread Python's overhead, and small enough for the processor's cache.
BATCH_ROWS = 500
Row = tuple[int, Sequence[Any]]  # numbered as a spreadsheet shows it
Rows = Iterable[Sequence[Any]]


class Sheet(NamedTuple):
    name: str  # empty if it is all that a file holds
    rows: Iterable[Row]  # a text file's can be gone through only once
    delimiter: str = ""
    path: str = ""
    is_of_targets: bool = False  # whether the user has given it as a list of targets
    is_layer: bool = False  # of a map: its rows are features
    has_points: bool = False  # a layer without them is a plain table
    has_own_ids: bool = True  # and not just the numbers of its features
    id_origin: str = ""  # that of the ids which the reader has added, in words
    is_hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()  # by their numbers
    hidden_columns: frozenset[int] = frozenset()  # counted from 0

    @property
    def noun(self) -> str:
        if self.is_layer:
            return "layer"
        return "table" if self.delimiter else "sheet"

    @property
    def place(self) -> str:
        """The file and the sheet's name, to go in front of a message."""
        title = f"{self.noun} {brief(self.name)}, " if self.name else ""
        return f"{self.path}: {title}" if self.path else title

    @property
    def title(self) -> str:
        """The sheet and its file in words, without the folder, since results are handed on."""
        path = Path(self.path)
        archive = next((each for each in path.parents if each.is_file()), None)
        file = f"{path.name} in {archive.name}" if archive else path.name
        if not self.name or self.name == path.stem:
            return file
        return f"{self.noun} {brief(self.name)}" + (f" of {file}" if file else "")

    def cell_name(self, row: int, column: int) -> str:
        if self.is_layer:
            return f"feature {row}" if row > 0 else "the names of the attributes"
        return f"row {row}, cell {column_letters(column)}{row}"

    def place_of(self, row: int, column: int) -> str:
        return self.place + self.cell_name(row, column)

    def error(
        self, cause: str, row: int = 0, column: int | None = None, role: str = ""
    ) -> InputError:
        if column is not None:
            cell = self.cell_name(row, column)
            cause = f"{cell} ({role}): {cause}" if role else f"{cell}: {cause}"
        return InputError(self.place + cause, names_its_file=bool(self.path))


def column_letters(column: int) -> str:
    """A for column 0."""
    letters = ""
    number = column + 1
    while number:
        number, rest = divmod(number - 1, 26)
        letters = chr(ord("A") + rest) + letters
    return letters


def listed_sheet(name: str, header: Sequence[Any], rows: Rows) -> Sheet:
    return Sheet(name, list(enumerate([header, *rows], 1)))


def frame_sheet(name: str, frame: Any) -> Sheet:
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return listed_sheet(name, list(frame.columns), rows)


def write_csv(path: StrPath, rows: Rows, delimiter: str = ",") -> None:
    with atomically(path) as temporary, open(temporary, "w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out, delimiter=delimiter, lineterminator="\n")
        writer.writerows([cells.guarded(cell) for cell in row] for row in rows)


def write_xlsx(path: StrPath, sheets: Mapping[str, Rows], shown: str | None = None) -> None:
    from sts_models.formats.workbooks.xlsx_writing import write_workbook

    with atomically(path) as temporary:
        write_workbook(temporary, sheets, shown)
