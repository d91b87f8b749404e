"""Entering sheets and their columns in the account."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from sts_models.formats.account import InputPart
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells, column_units, content
from sts_models.formats.tables.headings import SITE_HEADINGS
from sts_models.formats.tables.sheets import Row, Sheet
from sts_models.formats.tables.table import Table
from sts_models.support.errors import brief, warn

_ROW_NUMBERS = {"", "unnamed0", "index", "no", "nr", "n", "row", "seq"}
_ROWS_TO_TRY = 50

# Says how to use a spare column, given its number and its cells.
Advice = Callable[[int, Sequence[Any]], str]


def enter_sheet(sheet: Sheet, options: ReadOptions) -> InputPart:
    """The sheet's entry. One number anywhere in it may be a rate or a limit, so it counts."""
    place = f"{sheet.path}: " if sheet.path else ""
    part = options.account.enter(sheet.noun, sheet.name, place)
    if isinstance(sheet.rows, list) and not part.values:
        part.values = content.sample(chain.from_iterable(row for _, row in sheet.rows))
        if any(cells.readings(cell) for cell in part.values):
            part.holds = content.NUMBERS
        part.advice = "name it for hubs, targets, distances or links if it lists those"
    return part


def use_sheet(sheet: Sheet, role: str, used_rows: Iterable[int], options: ReadOptions) -> None:
    """Give the sheet its role, and speak of whatever in it the user may not see."""
    enter_sheet(sheet, options).role = role
    options.use("decimal")
    if sheet.is_hidden and not options.account.ignores(sheet.name):
        options.account.doubt("hidden", f"{sheet.place}this sheet is hidden, but gives the {role}")
    if sheet.hidden_rows and (hidden := sorted(sheet.hidden_rows.intersection(used_rows))):
        rows = f"row {hidden[0]}{and_more(len(hidden))}"
        options.account.doubt("hidden", f"{sheet.place}hidden rows are used like the rest: {rows}")


def enter_columns(table: Table, options: ReadOptions, advice: Advice) -> None:
    """Enter every column, used or not, and any row of numbers above the headings."""
    account = options.account
    place = table.sheet.place
    for role, column in table.columns.items():
        account.enter("column", table.heading(column), place, role=role)
        account.used_headings.add((role, table.heading(column).casefold()))
        if column in table.sheet.hidden_columns:
            heading = brief(table.heading(column))
            account.doubt("hidden", f"{place}the column {heading} is hidden, but gives the {role}")
    used = {table.heading(column): table.values(column) for column in table.columns.values()}
    of_units = {
        column for role in table.columns for column in column_units.unit_columns(table, role)
    }
    for column in table.spare_columns():
        name = table.heading(column)
        values = table.values(column)
        if column in of_units:
            account.enter("column", name, place, role="units")
        elif _repeats_something(table, column, used):
            account.enter("column", name, place, role="rows' names")
        else:
            if name in used:  # a heading that stands twice
                name = f"{name} ({column + 1})"
            account.enter("column", name, place, values=values, advice=advice(column, values))
    for number, row in table.above:
        is_comment = cells.text(row[0]).startswith("#")
        if not is_comment and any(cells.readings(cell) for cell in row):
            how = "it stands above the headings"
            account.enter("row", str(number), place, holds=content.NUMBERS, advice=how)


def warn_of_cell(table: Table, row: Row, role: str, cause: str, options: ReadOptions) -> None:
    """Warn, unless the user has asked not to be told of the cell's column."""
    if not options.account.ignores(table.heading_of(role)):
        warn(str(table.error(row, role, cause)))


def title(sheet: Sheet) -> str:
    """The sheet and its file in words, without the folder, since results are handed on."""
    path = Path(sheet.path)
    given = given_file(sheet)
    file = path.name if given == path else f"{path.name} in {given.name}"
    if not sheet.name or sheet.name == path.stem:
        return file
    return f"{sheet.noun} {brief(sheet.name)}" + (f" of {file}" if file else "")


def titles(tables: Iterable[Table]) -> str:
    return " and ".join(dict.fromkeys(title(table.sheet) for table in tables))


def given_file(sheet: Sheet) -> Path:
    """The sheet's own file, or the archive that holds it."""
    path = Path(sheet.path)
    return next((each for each in path.parents if each.is_file()), path)


def plain_numbers_for(misfit: Any) -> str:
    """Advice for a column of which this cell is the first that cannot be read."""
    if not cells.text(misfit):
        return "first fill its empty cells"
    return f"first write plain numbers of 0 or more in place of {brief(cells.text(misfit))}"


def and_more(count: int) -> str:
    """The words that follow the first of `count` things in a message."""
    return f", and {count - 1:,} more" if count > 1 else ""


def _repeats_something(table: Table, column: int, used: Mapping[str, list[Any]]) -> bool:
    """Whether it is a second id, the numbers of the rows, or a merged column's other half."""
    heading = cells.at(table.header, column)
    values = table.values(column)
    if used.get(table.heading(column)) == values:
        return True
    if "id" in table and values == table.values(table.columns["id"]):
        return True
    if cells.keyword(heading) in _ROW_NUMBERS:
        return content.are_row_numbers(values[:_ROWS_TO_TRY])
    is_id = "id" in SITE_HEADINGS.roles_in([heading])
    # A column "hub" beside the targets' ids may well be a fixed assignment.
    may_be_a_link = cells.keyword(heading).startswith(("hub", "facility"))
    return is_id and not may_be_a_link and len(set(map(str, values))) == len(values)
