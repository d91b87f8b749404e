"""A list of pairs: a row for each, with the columns from, to and a value."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from sts_models.formats import units
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import bookkeeping, cells, column_units, footers
from sts_models.formats.tables.pair_values import read_values
from sts_models.formats.tables.pairs import ACCESS, BACKBONE, EITHER, Coder, PairError, Pairs
from sts_models.formats.tables.sheets import BATCH_ROWS, Row
from sts_models.formats.tables.table import Table
from sts_models.problem.site_names import BothKinds
from sts_models.support.errors import InputError, brief


def read_list(
    table: Table, role: str, rest: Iterable[Row], known: BothKinds, options: ReadOptions
) -> Pairs:
    """The pairs of a list, whose first rows are in `table` and the others in `rest`."""
    table.require(role)
    table.check_layout()
    numbers = array("q")
    values: list[Any] = []
    names = Coder()
    kinds = Coder()
    coders = {"from": names, "to": names, "type": kinds}
    # Later rows may have other units than the first ones, so a row is kept for each new one.
    rows_by_unit: dict[int, dict[Any, Row]] = {
        column: {} for column in column_units.unit_columns(table, role)
    }
    codes = {name: array("q") for name in coders if name in table}
    unit_column = _column_of_lengths_units(table, role)
    unit_cells: list[Any] = []
    for batch_numbers, rows in _batches(table, role, rest, known):
        numbers.fromlist(list(batch_numbers))
        values += map(itemgetter(table.columns[role]), rows)
        for name, column in codes.items():
            listed = map(itemgetter(table.columns[name]), rows)
            column.fromlist(coders[name].codes(listed))
        if unit_column is not None:
            unit_cells += (cells.at(row, unit_column) for row in rows)
        for place, first_rows in rows_by_unit.items():
            for number, row in zip(batch_numbers, rows):
                if cells.at(row, place) not in first_rows:
                    first_rows[cells.at(row, place)] = (number, row)

    def error(pair: int, name: str, cause: str) -> InputError:
        return table.error((numbers[pair], ()), role if name == "value" else name, cause)

    kind = np.full(len(numbers), EITHER)
    if "type" in table:
        of_word = {"access": ACCESS, "backbone": BACKBONE}
        of_code = [of_word.get(cells.keyword(word), EITHER) for word in kinds.texts]
        kind = np.array(of_code, int)[np.array(codes["type"])]
    table.rows += (row for first_rows in rows_by_unit.values() for row in first_rows.values())
    beside = _mixed_units(unit_cells, error)
    stated = [] if beside else column_units.statements_on(table, role)
    value, unit = read_values(values, role, stated, table.sheet, options, error, beside)
    bookkeeping.enter_columns(table, options)
    return Pairs(
        sheet=table.sheet,
        heading=table.heading_of(role),
        names=names.texts,
        sites=np.array([known.find(name) for name in names.texts], int).reshape(-1, 2),
        origin=np.array(codes["from"]),
        end=np.array(codes["to"]),
        value=value,
        unit=unit,
        kind=kind,
        row=np.array(numbers),
        is_matrix=False,
        error=error,
    )


def _column_of_lengths_units(table: Table, role: str) -> int | None:
    """The column that gives each length its own unit, if the heading gives none to all."""
    if role != "distance" or column_units.of_heading(table, role):
        return None
    columns = column_units.unit_columns(table, role)
    return next(iter(columns)) if len(columns) == 1 else None


def _mixed_units(unit_cells: list[Any], error: PairError) -> list[units.Unit | None]:
    """The unit of each pair, or nothing if all have the same."""
    unit_of = {
        cell: units.alone(cells.text(cell), "distance") for cell in dict.fromkeys(unit_cells)
    }
    for cell, unit in unit_of.items():
        if unit is None and not cells.is_not_given(cell):
            cause = f"the unit of this length, {brief(cells.text(cell))}, is not known"
            raise error(unit_cells.index(cell), "value", cause)
    if len(set(unit_of.values()) - {None}) < 2:
        return []
    return [unit_of[cell] for cell in unit_cells]


def _batches(
    table: Table, role: str, rest: Iterable[Row], known: BothKinds
) -> Iterator[tuple[Sequence[int], Sequence[Sequence[Any]]]]:
    """The rows that hold pairs, at full width, after their numbers. There may be millions."""
    width = len(table.header)
    needed = max(table.columns[name] for name in ("from", "to", role)) + 1
    origin = itemgetter(table.columns["from"])
    origin_heading = origin(table.header)
    rows = chain(table.rows, rest)
    remarks: list[Row] = []
    is_site = cache(lambda name: name != origin_heading and name in known)
    while batch := list(islice(rows, BATCH_ROWS)):
        numbers, lines = zip(*batch)
        # Most batches have only full rows that begin with a site, and need no look at each row.
        is_full = not remarks and set(map(len, lines)) == {width}
        if is_full and all(map(is_site, set(map(origin, lines)))):
            yield numbers, lines
            continue
        filled = [row for row in batch if any(map(cells.text, row[1]))]
        batch = remarks + [row for row in filled if table.is_data(row[1])]
        remarks = []  # they count as such only if no pair follows
        while batch and _is_footer(table, batch[-1], known):
            remarks.insert(0, batch.pop())
        table.check_widths(batch)
        for row in batch:
            if len(row[1]) < needed and table.is_text_file:
                raise table.error(row, role, "the row ends before its value; is the file cut off?")
        if batch:
            padded = [[*row, *[None] * (width - len(row))] for _, row in batch]
            yield [number for number, _ in batch], padded


def _is_footer(table: Table, row: Row, known: BothKinds) -> bool:
    """Whether the row is a remark or has totals."""
    if table.cell(row, "from") in known:
        return False
    is_total = footers.begins_with_total(row[1]) and table.cell(row, "to") not in known
    return is_total or table.is_remark(row)
