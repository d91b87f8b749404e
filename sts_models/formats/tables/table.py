"""A sheet with its headings found: columns by role, and errors that name the cell."""

import shlex
from collections.abc import Callable, Collection, Sequence
from itertools import islice
from typing import Any, TypeVar

from sts_models.formats import units
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import angles, cells
from sts_models.formats.tables.headings import CHOSEN_RANK, Headings
from sts_models.formats.tables.sheets import TITLE_ROWS, Row, Sheet, column_letters
from sts_models.problem.size_limits import MAX_COST
from sts_models.support.errors import InputError, brief, some_of

Value = TypeVar("Value")
# A column may have such a role by its heading, though the user did not mean that.
_OPTIONAL = ("required", "max_hubs", *units.AMOUNT_ROLES)
_NUMERIC_ROLES = ("x", "y", "lat", "lon", "cost", "penalty", *units.AMOUNT_ROLES)


class Table:
    """The rows under the headings, without empty rows, comments and repeated headings."""

    def __init__(self, sheet: Sheet, headings: Headings, options: ReadOptions) -> None:
        self.sheet = sheet
        self.name = sheet.name
        self._decimal = options.decimal
        self._account = options.account
        self._axis_of = {"lat": "lat", "lon": "lon"}  # for the roles whose cells are angles
        if options.metric == "haversine":
            self._axis_of |= {"x": "lon", "y": "lat"}
        self.is_text_file = bool(sheet.delimiter)
        self.columns: dict[str, int] = {}  # by role; empty if no headings are found
        self.ignored_columns: set[int] = set()  # those that would have a role, but for --ignore
        self.header: Sequence[Any] = ()
        self.header_number = 0
        self.above: list[Row] = []  # the rows above the headings
        self.unit_row: Row | None = None
        self.rows: list[Row] = []
        self._rivals: dict[str, int] = {}  # a second column with as good a claim to the role
        self._marks: dict[str, set[str]] = {}
        self._find_headings(headings)

    def _find_headings(self, headings: Headings) -> None:
        """Take the first row with the most known headings, and sort the others around it."""
        filled = ((number, row) for number, row in self.sheet.rows if any(map(cells.text, row)))
        top = list(islice(filled, TITLE_ROWS))
        if not top:
            return
        counts = [headings.count(row) for _, row in top]
        fewest = 1 if self.sheet.is_of_targets else 2  # a target may need only its id
        if max(counts) < fewest:
            self.header_number, self.header = top[0]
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
        """Refuse two different columns that could have the same role."""
        for role, rival in self._rivals.items():
            if self.values(rival) == self.values(self.columns[role]):
                continue  # as under a merged heading
            first = brief(self.heading_of(role))
            second = brief(self.heading(rival))
            cause = f"both {first} and {second} could be the {role}"
            advice = f"give --column {role}=HEADING, or --ignore HEADING for the other"
            if first.casefold() == second.casefold():
                letters = map(column_letters, (self.columns[role], rival))
                advice = "give " + " or ".join(f"--column {role}={each}" for each in letters)
            raise self.error((self.header_number, self.header), role, f"{cause}; {advice}")

    def heading(self, column: int) -> str:
        """The column's heading, or its letters if it has none."""
        return cells.text(cells.at(self.header, column)) or column_letters(column)

    def heading_of(self, role: str) -> str:
        return self.heading(self.columns[role])

    def values(self, column: int) -> list[Any]:
        return [row[column] if column < len(row) else None for _, row in self.rows]

    def spare_columns(self) -> list[int]:
        """The columns without a role."""
        return [column for column in self._all_columns() if column not in self.columns.values()]

    def _all_columns(self) -> range:
        return range(max([len(self.header), *(len(row) for _, row in self.rows)]))

    def release(self, role: str) -> None:
        """Make a spare column of the one with this role."""
        self.columns.pop(role, None)
        self._rivals.pop(role, None)

    def ignore_option(self, role: str) -> str:
        return f"--ignore {shlex.quote(self.heading_of(role))}"

    def place_of(self, row: Row, role: str) -> str:
        return self.sheet.place_of(row[0], self.columns[role])

    def check_widths(self, rows: list[Row]) -> None:
        """Refuse a row of a text file that has more cells than there are headings."""
        if not self.is_text_file:
            return
        for number, row in rows:
            if any(map(cells.text, row[len(self.header) :])):
                raise self.sheet.error(
                    f"row {number} has {len(row)} cells under {len(self.header)} headings; "
                    f"is a {self.sheet.delimiter!r} in a value not quoted?"
                )

    def require(self, role: str, or_else: str = "") -> None:
        """Refuse a table without this column. `or_else` is further advice, to end the message."""
        if role in self:
            return
        place = "" if self.sheet.is_layer else f"row {self.header_number}: "
        spare = [self.heading(column) for column in self.spare_columns()]
        among = f", among {some_of(spare, 8)}" if spare else ""
        raise self.sheet.error(
            f"{place}there is no {role.removeprefix('link_')} column; if it has another name, "
            f"give --column {role}=HEADING{among}{or_else}"
        )

    def cell(self, row: Row, role: str) -> Any:
        """None if the table has no such column, or the row ends before it."""
        return cells.at(row[1], self.columns[role]) if role in self.columns else None

    def text(self, row: Row, role: str) -> str:
        return cells.text(self.cell(row, role))

    def gives(self, row: Row, role: str) -> bool:
        """Whether the cell is there, and is neither empty nor a dash or the like."""
        return not cells.is_not_given(self.cell(row, role))

    def parsed(self, row: Row, role: str, parse: Callable[[Any], Value]) -> Value:
        """What `parse` makes of the cell. Its errors get the cell's place."""
        try:
            return parse(self.cell(row, role))
        except InputError as error:
            advice = f"; to leave the column out, give {self.ignore_option(role)}"
            raise self.error(row, role, f"{error}{advice if role in _OPTIONAL else ''}") from None

    def number(self, row: Row, role: str, low: float = 0, high: float = MAX_COST) -> float:
        """The cell's number, which must be from `low` to `high`."""
        stored = self.cell(row, role)
        if type(stored) in (int, float) and low <= stored <= high:  # as most in a workbook are
            return float(stored)

        def parse(cell: Any) -> float:
            found = self._readings(cell, role)
            is_ambiguous = len(set(found.values())) > 1
            usual = self._usual_mark(role, cells.text(cell)) if is_ambiguous else None
            value = cells.chosen(cell, found, self._decimal, usual)
            if low <= value <= high:
                return value
            cause = cells.out_of_range(cell, value, low, high)
            if high == 90 and abs(value) <= 180:
                cause += "; are latitude and longitude swapped?"
            raise InputError(cause)

        return self.parsed(row, role, parse)

    def numbers_in(self, texts: Collection[str]) -> dict[str, float]:
        """The value of each of these cells of a column without a role."""
        found = {text: cells.readings(text) for text in texts}
        marks = cells.proven_marks(found.values()) or self._marks_of_all_roles()
        return {
            text: cells.chosen(
                text,
                found[text],
                self._decimal,
                cells.usual_mark(marks, self.sheet.delimiter, text),
            )
            for text in texts
        }

    def error(self, row: Row, role: str, cause: str) -> InputError:
        return self.sheet.error(cause, row[0], self.columns[role], role.removeprefix("link_"))

    def is_remark(self, row: Row) -> bool:
        """Whether the row is a single sentence, as may stand under a table."""
        filled = [text for cell in row[1] if (text := cells.text(cell))]
        return len(filled) == 1 and (":" in filled[0] or filled[0].count(" ") > 2)

    def _readings(self, cell: Any, role: str) -> dict[str, float]:
        if role in self._axis_of:
            return angles.degree_readings(cell, self._axis_of[role])
        return cells.readings(units.without_unit(cell, role))

    def add_roles(self, headings: Headings, filled_in: Sequence[Row] = ()) -> None:
        """Give the columns their roles; with `filled_in`, only those that these rows fill."""
        ranks: dict[str, int] = {}
        for column, cell in enumerate(self.header):
            if (found := headings.role(cell)) is None:
                continue
            role, rank = found
            if rank != CHOSEN_RANK:
                if self._is_ignored(column, role):
                    self.ignored_columns.add(column)
                    continue
                are_empty = (cells.is_not_given(cells.at(row, column)) for _, row in filled_in)
                if filled_in and all(are_empty):
                    continue
            if rank == ranks.get(role):
                self._rivals[role] = column
            elif role not in ranks or rank < ranks[role]:
                ranks[role] = rank
                self.columns[role] = column
                self._rivals.pop(role, None)
        self._assign_roles_by_letters(headings)

    def _is_ignored(self, column: int, role: str) -> bool:
        """Whether --ignore names its heading, or else its role, if that is no other's heading."""
        if self._account.ignores(self.heading(column)):
            return True
        others = {*map(cells.keyword, self.header)} - {cells.keyword(self.header[column])}
        may_be_meant = role not in ("id", "type") and cells.keyword(role) not in others
        return may_be_meant and self._account.ignores(role)

    def _assign_roles_by_letters(self, headings: Headings) -> None:
        """A column without a heading of its own is chosen by its letters, as messages name it."""
        for name, role in headings.chosen.items():
            named = (each for each in self._all_columns() if column_letters(each).lower() == name)
            column = next(named, None)
            if column is None:
                continue
            is_twice = [*map(cells.folded, self.header)].count(self.heading(column).casefold()) > 1
            if self.heading(column) != column_letters(column) and not is_twice:
                continue
            is_a_heading = any(cells.text(cell).casefold() == name for cell in self.header)
            if not is_a_heading and any(map(cells.text, self.values(column))):
                self.release(role)
                self.columns[role] = column
                header = [*self.header, *[None] * (column + 1 - len(self.header))]
                header[column] = None
                self.header = header

    def is_data(self, row: Sequence[Any]) -> bool:
        """Whether the row is neither a comment nor the headings again."""
        first = cells.text(row[0])
        rest = row[1:]
        is_comment = (first.startswith("#") and not any(map(cells.text, rest))) or (
            first.startswith("# ") and not any(map(cells.readings, rest))
        )
        return not is_comment and row != self.header

    def _holds_units(self, row: Row) -> bool:
        """Whether it is a second row of headings, such as km and €: with no number and no site."""
        names = [self.text(row, role) for role in ("id", "type", "from", "to")]
        is_nameless = all(name in ("", "-") or name[0] in "([" for name in names)
        return is_nameless and not any(map(cells.readings, row[1]))

    def _usual_mark(self, role: str, typed: str) -> str | None:
        """The decimal mark that this column's other cells prove, or else those of the table."""
        marks = self._proven_marks(role) or self._marks_of_all_roles()
        return cells.usual_mark(marks, self.sheet.delimiter, typed)

    def _marks_of_all_roles(self) -> set[str]:
        return set().union(*(self._proven_marks(role) for role in _NUMERIC_ROLES if role in self))

    def _proven_marks(self, role: str) -> set[str]:
        if role not in self._marks:
            every = (
                self.parsed(row, role, lambda cell: self._readings(cell, role)) for row in self.rows
            )
            self._marks[role] = cells.proven_marks(every)
        return self._marks[role]
