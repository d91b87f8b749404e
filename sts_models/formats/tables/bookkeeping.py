"""Entering sheets and their columns in the account."""

from collections.abc import Iterable

from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells, column_units
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.tables.table import Table
from sts_models.support.errors import brief

# There is no instance without these, so it leaves no doubt if they are hidden.
_INDISPENSABLE = ("id", "type", "x", "y", "lat", "lon", "from", "to")


def enter_sheet(sheet: Sheet, options: ReadOptions, *, is_used: bool = False) -> None:
    """One that is empty holds nothing to list."""
    if is_used or sheet.rows:
        options.account.enter(sheet.noun, sheet.name, sheet.path, is_used=is_used)


def usable(sheets: Iterable[Sheet], options: ReadOptions) -> list[Sheet]:
    """The sheets without those that --ignore names, and under --skip-hidden without hidden rows."""
    kept = []
    for sheet in sheets:
        is_skipped = options.skip_hidden and sheet.is_hidden
        if is_skipped or (sheet.name and options.account.ignores(sheet.name)):
            options.account.enter(sheet.noun, sheet.name, sheet.path, is_ignored=True)
        elif options.skip_hidden and sheet.hidden_rows:
            options.account.note("skipped", f"{_hidden(sheet, sheet.hidden_rows)} of {sheet.title}")
            for number, row in sheet.rows:
                if number in sheet.hidden_rows:
                    names = (cell for cell in row if isinstance(cell, str | int))
                    options.account.skipped_cells.update(filter(None, map(cells.text, names)))
            kept.append(
                sheet._replace(rows=[r for r in sheet.rows if r[0] not in sheet.hidden_rows])
            )
        else:
            kept.append(sheet)
    return kept


def use_sheet(sheet: Sheet, role: str, used_rows: Iterable[int], options: ReadOptions) -> None:
    """Enter the sheet as used, and ask about whatever in it the user may not see."""
    enter_sheet(sheet, options, is_used=True)
    options.use("decimal")
    advice = "to leave out what is hidden, give --skip-hidden"
    if sheet.is_hidden:
        options.account.ask("hidden", f"{sheet.place}it is hidden, but has {role}; {advice}")
    if sheet.hidden_rows and (hidden := sheet.hidden_rows.intersection(used_rows)):
        options.account.ask("hidden", f"{sheet.place}{_hidden(sheet, hidden)} has {role}; {advice}")


def _hidden(sheet: Sheet, rows: frozenset[int]) -> str:
    more = f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else ""
    return f"the hidden {'feature' if sheet.is_layer else 'row'} {min(rows)}{more}"


def enter_columns(table: Table, options: ReadOptions) -> None:
    """Enter every column, used or not, and any row of numbers above the headings."""
    account = options.account
    sheet = table.sheet
    used = set(table.columns.values())
    for role, column in table.columns.items():
        account.used_headings.add((role, table.heading(column).casefold()))
        used.update(column_units.unit_columns(table, role))
        if column in sheet.hidden_columns and role not in _INDISPENSABLE:
            account.ask(
                "hidden",
                f"{sheet.place}the hidden column {brief(table.heading(column))} has the "
                f"{role.removeprefix('link_')}; to leave it out, give {table.ignore_option(role)}",
            )
    for column in (*table.columns.values(), *table.spare_columns()):
        if cells.text(cells.at(table.header, column)) or any(map(cells.text, table.values(column))):
            account.enter(
                "column",
                table.heading(column),
                sheet.path,
                sheet.title,
                is_used=column in used,
                is_ignored=column in table.ignored_columns,
            )
    for number, row in table.above:
        is_comment = cells.text(row[0]).startswith("#")
        if not is_comment and any(cells.readings(cell) for cell in row):
            account.enter("row", str(number), sheet.path, sheet.title)


def titles(tables: Iterable[Table]) -> str:
    return " and ".join(dict.fromkeys(table.sheet.title for table in tables))


def and_more(count: int) -> str:
    """The words that follow the first of `count` things in a message."""
    return f", and {count - 1:,} more" if count > 1 else ""
