"""A sheet with its headings found: columns by role, and errors that name the cell."""

import difflib
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, TypeVar

from sts_models.errors import InputError, brief, warn
from sts_models.formats.options import ReadOptions
from sts_models.formats.tables import angles, cells, unused
from sts_models.formats.tables.headings import Headings
from sts_models.formats.tables.sheets import TITLE_ROWS, Row, Sheet

Value = TypeVar("Value")
_ANGLES = ("lat", "lon")
_MEASURES = ("cost", "weight", "required", "link_cost")  # a second such column is no mere remark


class Table:
    """The rows under the headings, without empty rows, comments and repeated headings."""

    def __init__(self, sheet: Sheet, headings: Headings, options: ReadOptions) -> None:
        self.sheet, self.name, self._decimal = sheet, sheet.name, options.decimal
        self._angles = dict(zip(_ANGLES, _ANGLES))
        if options.metric == "haversine":
            self._angles |= {"x": "lon", "y": "lat"}
        self.is_text_file = bool(sheet.delimiter)
        filled = ((number, row) for number, row in sheet.rows if any(map(cells.text, row)))
        top = list(islice(filled, TITLE_ROWS))
        counts = [headings.count(row) for _, row in top]
        self.columns: dict[str, int] = {}
        self.rows: list[Row] = []
        self._headings, self._rivals = headings, dict[str, int]()
        self._marks: dict[str, set[str]] = {}
        if max(counts, default=0) < (1 if sheet.kind == "target" else 2):
            return
        first = counts.index(max(counts))
        self._header_number, self.header = top[first]
        self._assign_roles()
        self.rows = [row for row in (*top[first + 1 :], *filled) if self.is_data(row[1])]
        if self.rows and self._holds_units(self.rows[0]):
            del self.rows[0]

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def check_layout(self) -> None:
        """Refuse what would be misread, and point out what looks like a misspelt heading."""
        header = (self._header_number, self.header)
        for role, rival in self._rivals.items():
            first, second = (cells.text(self.header[c]) for c in (self.columns[role], rival))
            raise self.error(
                header, role, f"both {brief(first)} and {brief(second)} could be the {role}; "
                f"rename one, or give --column {role}=HEADING"
            )  # fmt: skip
        self.check_widths(self.rows)
        absent = [role for role in self._headings.roles if role not in self]
        for column, cell in enumerate(self.header):
            values = [row[column] for _, row in self.rows if column < len(row)]
            if column in self.columns.values() or all(map(cells.is_not_given, values)):
                continue
            role = (self._headings.role(cell) or ("",))[0]
            near = difflib.get_close_matches(cells.keyword(cell), absent, n=1, cutoff=0.7)
            if role in _MEASURES or (near and not role):
                warn(
                    f"{self.sheet.place}the column {brief(cells.text(cell))} is passed over; "
                    f"if it is the {role or near[0]}, give --column {role or near[0]}=HEADING"
                )
            elif not role and unused.could_matter(cell, values):
                unused.warn_unapplied(self.sheet.place, "the column", cell)

    def check_widths(self, rows: list[Row]) -> None:
        for number, row in rows if self.is_text_file else ():
            if any(map(cells.text, row[len(self.header) :])):
                raise self.sheet.error(
                    f"row {number} has {len(row)} cells under {len(self.header)} headings; "
                    f"is a {self.sheet.delimiter!r} in a value not quoted?"
                )

    def require(self, role: str) -> None:
        if role not in self:
            place = "" if self.sheet.is_layer else f"row {self._header_number}: "
            raise self.sheet.error(
                f"{place}there is no {role.removeprefix('link_')} column; "
                f"if it has another name, give --column {role}=HEADING"
            )

    def cell(self, row: Row, role: str) -> Any:
        column = self.columns.get(role, len(row[1]))
        return row[1][column] if column < len(row[1]) else None

    def text(self, row: Row, role: str) -> str:
        return cells.text(self.cell(row, role))

    def parsed(self, row: Row, role: str, parse: Callable[[Any], Value]) -> Value:
        try:
            return parse(self.cell(row, role))
        except InputError as error:
            raise self.error(row, role, str(error)) from None

    def number(self, row: Row, role: str, low: float, high: float) -> float:
        def parse(cell: Any) -> float:
            found = self._readings(cell, role)
            usual = (
                self._usual_mark(role, cells.text(cell)) if len(set(found.values())) > 1 else None
            )
            if not low <= (value := cells.chosen(cell, found, self._decimal, usual)) <= high:
                raise InputError(cells.out_of_range(cell, value, low, high))
            return value

        return self.parsed(row, role, parse)

    def error(self, row: Row, role: str, cause: str) -> InputError:
        return self.sheet.error(cause, row[0], self.columns[role], role.removeprefix("link_"))

    def is_remark(self, row: Row) -> bool:
        """Whether the row is a single sentence, as may stand under a table."""
        filled = [text for cell in row[1] if (text := cells.text(cell))]
        return len(filled) == 1 and (":" in filled[0] or filled[0].count(" ") > 2)

    def _readings(self, cell: Any, role: str) -> dict[str, float]:
        return (
            angles.readings(cell, self._angles[role])
            if role in self._angles
            else cells.readings(cell)
        )

    def _assign_roles(self) -> None:
        ranks: dict[str, int] = {}
        for column, cell in enumerate(self.header):
            if found := self._headings.role(cell):
                role, rank = found
                if rank == ranks.get(role):
                    self._rivals[role] = column
                elif role not in ranks or rank < ranks[role]:
                    ranks[role], self.columns[role] = rank, column
                    self._rivals.pop(role, None)

    def is_data(self, row: Sequence[Any]) -> bool:
        first, rest = cells.text(row[0]), row[1:]
        is_comment = (first.startswith("#") and not any(map(cells.text, rest))) or (
            first.startswith("# ") and not any(map(cells.readings, rest))
        )
        return not is_comment and row != self.header

    def _holds_units(self, row: Row) -> bool:
        """A second row of headings, such as km and €: it has no number, and names no site."""
        names = [self.text(row, role) for role in ("id", "type", "from", "to")]
        is_nameless = all(name in ("", "-") or name[0] in "([" for name in names)
        return is_nameless and not any(map(cells.readings, row[1]))

    def _usual_mark(self, role: str, typed: str) -> str | None:
        """The decimal mark that this column's other cells prove, or else those of the table."""
        numeric = [name for name in ("x", "y", *_ANGLES, "cost", "weight") if name in self]
        marks = self._proven_marks(role) or set().union(*map(self._proven_marks, numeric))
        return cells.usual_mark(marks, self.sheet.delimiter, typed)

    def _proven_marks(self, role: str) -> set[str]:
        if role not in self._marks:
            every = (
                self.parsed(row, role, lambda cell: self._readings(cell, role)) for row in self.rows
            )
            self._marks[role] = {next(iter(found)) for found in every if len(found) == 1}
        return self._marks[role]
