"""A sheet with its headings found: columns by role, and errors that name the cell."""

import shlex
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, TypeVar

from sts_models.formats import units
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import angles, cells, content
from sts_models.formats.tables.headings import Headings
from sts_models.formats.tables.sheets import (
    TITLE_ROWS,
    Row,
    Sheet,
    column_letters,
    column_of_letters,
)
from sts_models.size_limits import MAX_COST
from sts_models.support.errors import InputError, brief

Value = TypeVar("Value")
_ANGLES = ("lat", "lon")
_NUMERIC_ROLES = ("x", "y", *_ANGLES, "cost", *units.AMOUNT_ROLES)
_MOST_CANDIDATES = 4  # columns that an error offers for a role


class Table:
    """The rows under the headings, without empty rows, comments and repeated headings."""

    def __init__(self, sheet: Sheet, headings: Headings, options: ReadOptions) -> None:
        self.sheet = sheet
        self.name = sheet.name
        self._decimal = options.decimal
        self._angles = dict(zip(_ANGLES, _ANGLES))
        if options.metric == "haversine":
            self._angles |= {"x": "lon", "y": "lat"}
        self.is_text_file = bool(sheet.delimiter)
        filled = ((number, row) for number, row in sheet.rows if any(map(cells.text, row)))
        top = list(islice(filled, TITLE_ROWS))
        counts = [headings.count(row) for _, row in top]
        self.columns: dict[str, int] = {}
        self.rows: list[Row] = []
        self.header: Sequence[Any] = top[0][1] if top else ()
        self.header_number = top[0][0] if top else 0
        self.above: list[Row] = []  # the rows above the headings
        self.unit_row: Row | None = None
        self._rivals: dict[str, int] = {}
        self._marks: dict[str, set[str]] = {}
        if max(counts, default=0) < (1 if sheet.is_of_targets else 2):
            return
        first = counts.index(max(counts))
        self.header_number, self.header = top[first]
        self.above = top[:first]
        self.rows = [row for row in (*top[first + 1 :], *filled) if self.is_data(row[1])]
        self.add_roles(headings)
        if self.rows and self._holds_units(self.rows[0]):
            self.unit_row = self.rows.pop(0)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def check_layout(self) -> None:
        """Refuse what would be misread."""
        self.check_rivals()
        self.check_widths(self.rows)

    def check_rivals(self) -> None:
        for role, rival in self._rivals.items():
            if self.values(rival) == self.values(self.columns[role]):
                continue  # as under a merged heading
            first, second = (brief(self.heading(c)) for c in (self.columns[role], rival))
            cause = f"both {first} and {second} could be the {role}"
            advice = f"rename one, or give --column {role}=HEADING"
            raise self.error((self.header_number, self.header), role, f"{cause}; {advice}")

    def add_roles(self, headings: Headings) -> None:
        """Give the columns their roles. This does not change which row has the headings."""
        self._assign_roles(headings)
        self._assign_roles_by_letters(headings)

    def heading(self, column: int) -> str:
        """Its letters, if it has none."""
        return cells.text(cells.at(self.header, column)) or column_letters(column)

    def heading_of(self, role: str) -> str:
        return self.heading(self.columns[role])

    def values(self, column: int) -> list[Any]:
        return [row[column] if column < len(row) else None for _, row in self.rows]

    def spare_columns(self) -> list[int]:
        """Those without a role."""
        width = max([len(self.header), *(len(row) for _, row in self.rows)])
        return [column for column in range(width) if column not in self.columns.values()]

    def release(self, role: str) -> None:
        """Make a spare column of the one with this role."""
        self.columns.pop(role, None)
        self._rivals.pop(role, None)

    def column_option(self, role: str, column: int) -> str:
        return f"--column {shlex.quote(f'{role}={self.heading(column)}')}"

    def place_of(self, row: Row, role: str) -> str:
        return self.sheet.place_of(row[0], self.columns[role])

    def check_widths(self, rows: list[Row]) -> None:
        for number, row in rows if self.is_text_file else ():
            if any(map(cells.text, row[len(self.header) :])):
                raise self.sheet.error(
                    f"row {number} has {len(row)} cells under {len(self.header)} headings; "
                    f"is a {self.sheet.delimiter!r} in a value not quoted?"
                )

    def require(self, role: str, or_else: str = "") -> None:
        if role not in self:
            place = "" if self.sheet.is_layer else f"row {self.header_number}: "
            is_text = role in ("id", "type")
            candidates = [
                self.column_option(role, column)
                for column in self.spare_columns()
                if content.sample(values := self.values(column))
                and (role == "id" or is_text != (content.describe(values) == content.NUMBERS))
            ]
            such_as = f", such as {' or '.join(candidates[:_MOST_CANDIDATES])}"
            raise self.sheet.error(
                f"{place}there is no {role.removeprefix('link_')} column; if it has another name, "
                f"give --column {role}=HEADING{such_as if candidates else ''}{or_else}"
            )

    def cell(self, row: Row, role: str) -> Any:
        column = self.columns.get(role, len(row[1]))
        return row[1][column] if column < len(row[1]) else None

    def text(self, row: Row, role: str) -> str:
        return cells.text(self.cell(row, role))

    def gives(self, row: Row, role: str) -> bool:
        """Whether the cell is there, and is neither empty nor a dash or the like."""
        return not cells.is_not_given(self.cell(row, role))

    def parsed(self, row: Row, role: str, parse: Callable[[Any], Value]) -> Value:
        try:
            return parse(self.cell(row, role))
        except InputError as error:
            raise self.error(row, role, str(error)) from None

    def number(self, row: Row, role: str, low: float = 0, high: float = MAX_COST) -> float:
        def parse(cell: Any) -> float:
            found = self._readings(cell, role)
            usual = (
                self._usual_mark(role, cells.text(cell)) if len(set(found.values())) > 1 else None
            )
            if not low <= (value := cells.chosen(cell, found, self._decimal, usual)) <= high:
                hint = (
                    "; are latitude and longitude swapped?"
                    if high == 90 and abs(value) <= 180
                    else ""
                )
                raise InputError(cells.out_of_range(cell, value, low, high) + hint)
            return value

        return self.parsed(row, role, parse)

    def error(self, row: Row, role: str, cause: str) -> InputError:
        return self.sheet.error(cause, row[0], self.columns[role], role.removeprefix("link_"))

    def is_remark(self, row: Row) -> bool:
        """Whether the row is a single sentence, as may stand under a table."""
        filled = [text for cell in row[1] if (text := cells.text(cell))]
        return len(filled) == 1 and (":" in filled[0] or filled[0].count(" ") > 2)

    def _readings(self, cell: Any, role: str) -> dict[str, float]:
        if role in self._angles:
            return angles.readings(cell, self._angles[role])
        return cells.readings(units.without_unit(cell, role))

    def _assign_roles(self, headings: Headings) -> None:
        ranks: dict[str, int] = {}
        for column, cell in enumerate(self.header):
            if found := headings.role(cell):
                role, rank = found
                if rank == ranks.get(role):
                    self._rivals[role] = column
                elif role not in ranks or rank < ranks[role]:
                    ranks[role] = rank
                    self.columns[role] = column
                    self._rivals.pop(role, None)

    def _assign_roles_by_letters(self, headings: Headings) -> None:
        """A column without a heading is chosen by its letters, as messages name it."""
        for name, role in headings.chosen.items():
            column = column_of_letters(name)
            if column is None or self.heading(column) != column_letters(column):
                continue
            is_a_heading = any(cells.text(cell).casefold() == name for cell in self.header)
            if not is_a_heading and any(map(cells.text, self.values(column))):
                self.release(role)
                self.columns[role] = column
                self.header = [*self.header, *[None] * (column + 1 - len(self.header))]

    def is_data(self, row: Sequence[Any]) -> bool:
        first = cells.text(row[0])
        rest = row[1:]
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
        numeric = [name for name in _NUMERIC_ROLES if name in self]
        marks = self._proven_marks(role) or set().union(*map(self._proven_marks, numeric))
        return cells.usual_mark(marks, self.sheet.delimiter, typed)

    def _proven_marks(self, role: str) -> set[str]:
        if role not in self._marks:
            every = (
                self.parsed(row, role, lambda cell: self._readings(cell, role)) for row in self.rows
            )
            self._marks[role] = cells.proven_marks(every)
        return self._marks[role]
