"""Where a table states the unit of a column: in its heading, beside it, or in a title."""

from collections.abc import Iterable, Iterator

from sts_models.formats import units
from sts_models.formats.tables import cells, title_units
from sts_models.formats.tables.sheets import Row
from sts_models.formats.tables.table import Table
from sts_models.formats.units import Statement


def statements_of(table: Table, rows: Iterable[Row], role: str) -> Iterator[Statement]:
    """All that is said of the column's unit, and of that of its cells in these rows."""
    yield from statements_on(table, role)
    for row in rows:
        cell = table.cell(row, role)
        may_have_one = type(cell) not in (int, float) and not cells.is_not_given(cell)
        if may_have_one and (unit := units.of_cell(cell, role)):
            yield Statement(unit, table.place_of(row, role))


def statements_on(table: Table, role: str) -> list[Statement]:
    """All that is said of the column's unit. A title counts only if nothing nearer names one."""
    said = of_heading(table, role)
    for statements in unit_columns(table, role).values():
        said += statements
    if not any(unit.measures for unit, _ in said):
        said += filter(None, [title_units.of_titles(table.sheet, table.above, role)])
    return said


def of_heading(table: Table, role: str) -> list[Statement]:
    """What the column's heading says of its unit, and a row of units under that."""
    texts = {table.header_number: table.text((table.header_number, table.header), role)}
    if table.unit_row is not None:
        texts[table.unit_row[0]] = f"{role} {table.text(table.unit_row, role)}"
    return [
        Statement(unit, table.sheet.place_of(number, table.columns[role]))
        for number, text in texts.items()
        if (unit := units.stated(text, role))
    ]


def unit_columns(table: Table, role: str) -> dict[int, list[Statement]]:
    """The spare columns that have only units beside this role's values, with each unit once."""
    if role not in units.ROLES_WITH_UNITS:
        return {}
    found = {column: _units_in(table, column, role) for column in table.spare_columns()}
    return {
        column: said
        for column, said in found.items()
        if said and not _is_about_something_else(table, column, role, said)
    }


def _units_in(table: Table, column: int, role: str) -> list[Statement]:
    """Each unit in the column once, or nothing if the column has anything else."""
    said: dict[str, Statement] = {}
    for row in table.rows:
        word = cells.text(cells.at(row[1], column))
        if word in said or cells.is_not_given(word) or not table.text(row, role):
            continue
        if cells.readings(word) or (unit := units.alone(word, role)) is None:  # 1000 is no unit
            return []
        said[word] = Statement(unit, table.sheet.place_of(row[0], column))
    are_codes = all(len(word) == 1 and word.isupper() for word in said)  # as W for west
    return [] if are_codes and role in units.AMOUNT_ROLES else list(said.values())


def _is_about_something_else(table: Table, column: int, role: str, said: list[Statement]) -> bool:
    """Whether it says how often a customer is served, or is of the unused numbers to its left."""
    has_measure = any(unit.measures for unit, _ in said)
    if role in units.AMOUNT_ROLES and not has_measure:
        return True
    is_money = has_measure and role in units.MONEY_ROLES
    if is_money or any(unit.is_length for unit, _ in said):
        return False
    left = column - 1
    return left in table.spare_columns() and cells.are_mostly_numbers(table.values(left))
