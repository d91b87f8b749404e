"""A list of pairs: a row for each, with the columns from, to and a value."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from sts_models.errors import InputError, brief
from sts_models.formats.options import ReadOptions
from sts_models.formats.tables import bookkeeping, cells, content
from sts_models.formats.tables.pages import Row
from sts_models.formats.tables.pair_values import read_values
from sts_models.formats.tables.pairs import ACCESS, BACKBONE, EITHER, Coder, Pairs
from sts_models.formats.tables.sheets import BATCH_ROWS
from sts_models.formats.tables.site_names import BothKinds
from sts_models.formats.tables.table import Table

_ENOUGH_CELLS = 200  # distinct ones, to tell what a spare column holds


def read_list(
    table: Table, role: str, rest: Iterable[Row], known: BothKinds, options: ReadOptions
) -> Pairs:
    """`table` has the first rows, and `rest` the others."""
    table.require(role)
    table.check_layout()
    numbers, values = array("q"), list[Any]()
    coder, kinds, spare = Coder(), Coder(), _SpareCells(table)
    codes = {name: array("q") for name in ("from", "to", "type") if name in table}
    for batch_numbers, rows in _batches(table, role, rest, known):
        numbers.fromlist(list(batch_numbers))
        values += map(itemgetter(table.columns[role]), rows)
        for name, column in codes.items():
            listed = map(itemgetter(table.columns[name]), rows)
            column.fromlist((kinds if name == "type" else coder).codes(listed))
        spare.take_from(batch_numbers, rows)

    def error(pair: int, name: str, cause: str) -> InputError:
        return table.error((numbers[pair], ()), role if name == "value" else name, cause)

    def advice(column: int, sample: Sequence[Any]) -> str:
        if content.describe(sample) != content.NUMBERS:
            return "to rule out a link, write forbidden in place of its value"
        used = brief(table.heading(table.columns[role]))
        return f"{table.column_option(role, column)} would use it in place of {used}"

    kind = np.full(len(numbers), EITHER)
    if "type" in table:
        of_word = {"access": ACCESS, "backbone": BACKBONE}
        of_code = [of_word.get(cells.keyword(word), EITHER) for word in kinds.texts]
        kind = np.array(of_code, int)[np.array(codes["type"])]
    table.rows += spare.telling_rows
    value, unit = read_values(values, role, table.stated_units(role), table.sheet, options, error)
    bookkeeping.enter_columns(table, options, advice)
    return Pairs(
        sheet=table.sheet,
        heading=table.heading(table.columns[role]),
        names=coder.texts,
        sites=np.array([known.find(name) for name in coder.texts], int).reshape(-1, 2),
        origin=np.array(codes["from"]),
        end=np.array(codes["to"]),
        value=value,
        unit=unit,
        kind=kind,
        row=np.array(numbers),
        is_matrix=False,
        error=error,
    )


class _SpareCells:
    """Keeps those later rows that show something new in a column without a role."""

    def __init__(self, table: Table) -> None:
        self.telling_rows: list[Row] = []
        self._table = table
        self._last_kept = table.rows[-1][0] if table.rows else 0
        self._seen: dict[int, set[Any]] = defaultdict(set)

    def take_from(self, numbers: Sequence[int], rows: Sequence[Sequence[Any]]) -> None:
        table = self._table
        width = len(table.header) if table.is_text_file else max(map(len, rows))
        for column in set(range(width)).difference(table.columns.values()):
            seen = self._seen[column]
            if len(seen) >= _ENOUGH_CELLS:
                continue
            new = {row[column] for row in rows if column < len(row)} - seen
            seen |= new
            for number, row in zip(numbers, rows) if new else ():
                if column < len(row) and row[column] in new:
                    new.remove(row[column])
                    if number > self._last_kept:
                        self.telling_rows.append((number, row))


def _batches(
    table: Table, role: str, rest: Iterable[Row], known: BothKinds
) -> Iterator[tuple[Sequence[int], Sequence[Sequence[Any]]]]:
    """The rows that hold pairs, at full width, after their numbers. There may be millions."""
    width = len(table.header)
    needed = max(table.columns[name] for name in ("from", "to", role)) + 1
    origin = itemgetter(table.columns["from"])
    title, rows, remarks = origin(table.header), chain(table.rows, rest), list[Row]()
    is_site = cache(lambda name: name != title and name in known)
    while batch := list(islice(rows, BATCH_ROWS)):
        numbers, lines = zip(*batch)
        is_full = not remarks and set(map(len, lines)) == {width}
        if is_full and all(map(is_site, set(map(origin, lines)))):
            yield numbers, lines
            continue
        batch = remarks + [r for r in batch if any(map(cells.text, r[1])) and table.is_data(r[1])]
        remarks = []  # they count as such only if no pair follows
        while batch and table.is_remark(batch[-1]) and table.cell(batch[-1], "from") not in known:
            remarks.insert(0, batch.pop())
        table.check_widths(batch)
        for row in batch:
            if len(row[1]) < needed and table.is_text_file:
                raise table.error(row, role, "the row ends before its value; is the file cut off?")
        if batch:
            padded = [[*row, *[None] * (width - len(row))] for _, row in batch]
            yield [number for number, _ in batch], padded
