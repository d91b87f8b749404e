"""A sheet with its headings found: columns by role, and errors that name the cell."""

import difflib
import logging
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any, TypeVar

from sts_models.errors import InputError, brief, unknown
from sts_models.formats.options import ReadOptions
from sts_models.formats.tables import cells
from sts_models.formats.tables.sheets import TITLE_ROWS, Sheet

Value = TypeVar("Value")
Row = tuple[int, Sequence[Any]]
_ANGLES = ("lat", "lon")


class Headings:
    """The names that each role's column may have: groups split by `|`, the surest first."""

    def __init__(self, **synonyms: str) -> None:
        self.roles = list(synonyms)
        self.known = {
            name: (role, rank)
            for role, groups in synonyms.items()
            for rank, group in enumerate(groups.split("|"))
            for name in group.split()
        }

    def with_choices(self, chosen: Mapping[str, str]) -> "Headings":
        """These headings, with the user's own ranked above them."""
        headings = Headings()
        headings.roles, headings.known = self.roles, dict(self.known)
        for role, heading in chosen.items():
            if role not in self.roles:
                raise unknown("column role", role, self.roles)
            headings.known[heading.strip().casefold()] = (role, -1)
        return headings

    def role(self, cell: Any) -> tuple[str, int] | None:
        return self.known.get(cells.text(cell).casefold()) or self.known.get(cells.keyword(cell))

    def count(self, row: Sequence[Any]) -> int:
        return len({found[0] for cell in row[:500] if (found := self.role(cell))})


class Table:
    """The rows under the headings, without empty rows, comments and repeated headings."""

    def __init__(self, sheet: Sheet, headings: Headings, options: ReadOptions) -> None:
        self.name, self._delimiter, self._decimal = sheet.name, sheet.delimiter, options.decimal
        self.is_text_file = bool(sheet.delimiter)
        filled = ((number, row) for number, row in sheet.rows if any(map(cells.text, row)))
        top = list(islice(filled, TITLE_ROWS))
        counts = [headings.count(row) for _, row in top]
        self.columns: dict[str, int] = {}
        self.rows: list[Row] = []
        self._headings, self._rivals = headings, dict[str, int]()
        self._marks: dict[str, set[str]] = {}
        if max(counts, default=0) < 2:
            return
        first = counts.index(max(counts))
        self._header_number, self.header = top[first]
        self._assign_roles()
        self.rows = [row for row in (*top[first + 1 :], *filled) if self._is_data(row[1])]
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
        for number, row in self.rows if self.is_text_file else ():
            if any(map(cells.text, row[len(self.header) :])):
                raise InputError(
                    f"row {number} has {len(row)} cells under {len(self.header)} headings; "
                    f"is a {self._delimiter!r} in a value not quoted?"
                )
        absent = [role for role in self._headings.roles if role not in self]
        for cell in self.header:
            near = difflib.get_close_matches(cells.keyword(cell), absent, n=1, cutoff=0.7)
            if near and self._headings.role(cell) is None:
                logging.getLogger("sts").warning(
                    f"the column {brief(cells.text(cell))} is passed over; "
                    f"if it is the {near[0]}, give --column {near[0]}=HEADING"
                )

    def require(self, role: str) -> None:
        if role not in self:
            raise InputError(
                f"{self._sheet_prefix()}row {self._header_number}: there is no {role} column; "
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
        typed = self.text(row, role)
        found = cells.readings(self.cell(row, role), is_angle=role in _ANGLES)
        if self._decimal is not None:
            found = {mark: value for mark, value in found.items() if mark == self._decimal}
        if not found:
            with_mark = f" with the decimal mark {self._decimal!r}" if self._decimal else ""
            fault = f"{brief(typed)} is not a number{with_mark}" if typed else "the cell is empty"
            raise self.error(row, role, fault)
        value, *others = set(found.values())
        if others:
            if (mark := self._usual_mark(role, typed)) is None:
                raise self.error(
                    row, role, f"{brief(typed)} could be {found['.']:g} or {found[',']:g}; "
                    "give --decimal point or --decimal comma"
                )  # fmt: skip
            value = found[mark]
        if not low <= value <= high:
            rule = "not be negative" if value < 0 == low else f"be from {low:g} to {high:g}"
            raise self.error(row, role, f"{brief(typed)} must {rule}")
        return value

    def error(self, row: Row, role: str, cause: str) -> InputError:
        column, letters = self.columns[role] + 1, ""
        while column:
            column, rest = divmod(column - 1, 26)
            letters = chr(ord("A") + rest) + letters
        return InputError(
            f"{self._sheet_prefix()}row {row[0]}, cell {letters}{row[0]} ({role}): {cause}"
        )

    def _sheet_prefix(self) -> str:
        return f"sheet {brief(self.name)}, " if self.name else ""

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

    def _is_data(self, row: Sequence[Any]) -> bool:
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
        if not marks and self._delimiter == "," and "." in typed:
            return "."  # a plain CSV file
        return next(iter(marks)) if len(marks) == 1 else None

    def _proven_marks(self, role: str) -> set[str]:
        if role not in self._marks:
            every = (
                cells.readings(self.cell(r, role), is_angle=role in _ANGLES) for r in self.rows
            )
            self._marks[role] = {next(iter(found)) for found in every if len(found) == 1}
        return self._marks[role]
