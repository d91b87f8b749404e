"""A matrix of pairs, with the sites' ids along its top and side."""

from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np

from sts_models.formats import units
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells, footers, title_units
from sts_models.formats.tables.pair_values import is_word, read_values
from sts_models.formats.tables.pairs import EITHER, Coder, Pairs
from sts_models.formats.tables.sheets import Row, Sheet, column_letters
from sts_models.problem.site_names import BothKinds
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import InputError, brief

_LABELS_TO_TRY = 200
# A matrix is taken for a triangle from this many pairs on. With fewer, "forbidden" is meant.
_FEWEST_FOR_A_HALF = 3


def read_matrix(
    sheet: Sheet,
    top: list[Row],
    rest: Iterable[Row],
    role: str,
    known: BothKinds,
    options: ReadOptions,
) -> Pairs | None:
    """The pairs of a matrix, or None if none begins among the `top` rows."""
    if (layout := _find_layout(top, known)) is None:
        return None
    place, side, header = layout
    header_number, header_as_typed = top[place]
    rows = [
        (number, row)
        for number, row in chain(top[place + 1 :], rest)
        if row != header_as_typed and _holds_values(row, side, known)
    ]
    while rows and _is_total(rows[-1][1][side], known):
        rows.pop()
    columns = _columns_of_sites(sheet, header, rows, side, known, options)
    count = len(columns)
    if not rows or not columns:
        return None
    for column in sorted(sheet.hidden_columns.intersection(columns)):
        if (name := cells.text(header[column])) not in known.left_out:
            options.account.ask("hidden", f"{sheet.place}the column {brief(name)} is hidden")

    def error(pair: int, name: str, cause: str) -> InputError:
        number = header_number if name == "to" else rows[pair // count][0]
        return sheet.error(cause, number, side if name == "from" else columns[pair % count])

    stated = _stated_unit(sheet, top[:place], (header_number, header[: side + 1]), role)
    listed = _cells(sheet, rows, columns)
    value, unit = read_values(listed, role, filter(None, [stated]), sheet, options, error)
    coder = Coder()
    names = [*(row[side] for _, row in rows), *(header[column] for column in columns)]
    codes = np.array(coder.codes(names))
    sites = np.array([known.find(name) for name in coder.texts], int)
    side_codes, top_codes = np.split(codes, [len(rows)])
    # Where a target and a hub share an id, a row and a column with that id may be two sites.
    if not (sites.min(axis=1) >= 0).any():
        _empty_the_other_half(value.reshape(len(rows), count), side_codes, top_codes)
    return Pairs(
        sheet=sheet,
        heading="",
        names=coder.texts,
        sites=sites,
        origin=np.repeat(side_codes, count),
        end=np.tile(top_codes, len(rows)),
        value=value,
        unit=unit,
        kind=np.full(len(value), EITHER),
        row=np.repeat([number for number, _ in rows], count),
        is_matrix=True,
        error=error,
    )


def _find_layout(top: list[Row], known: BothKinds) -> tuple[int, int, list[Any]] | None:
    """The header's place among the top rows, the column of the ids, and the header's cells."""
    for place, ((_, header), (_, first)) in enumerate(pairwise(top)):
        side = next(column for column, cell in enumerate(first) if cells.text(cell))
        is_one_short = side == 0 and len(header) == len(first) - 1
        if is_one_short and header[0] in known and cells.text(first[-1]):
            header = ["", *header]  # R leaves out the corner
        has_room = side + 2 < min(len(header), len(first))
        if has_room and header[side + 1] not in known and first[side + 1] in known:
            side += 1  # past the row numbers
        labels = [cell for cell in header[side + 1 :] if cells.text(cell)][:_LABELS_TO_TRY]
        sites = known.count(labels)
        if 2 * sites > len(labels) or (sites and not cells.text(header[side])):
            return place, side, list(header)
    return None


def _is_total(label: Any, known: BothKinds) -> bool:
    return footers.says_total(label) and label not in known


def _holds_values(row: Sequence[Any], side: int, known: BothKinds) -> bool:
    """Whether the row is part of the matrix, and not a remark or empty."""
    return len(row) > side and (row[side] in known or any(map(cells.text, row[side + 1 :])))


def _columns_of_sites(
    sheet: Sheet,
    header: list[Any],
    rows: list[Row],
    side: int,
    known: BothKinds,
    options: ReadOptions,
) -> list[int]:
    """The columns past the side, but for totals and notes."""
    end = max(column for column, cell in enumerate(header) if cells.text(cell)) + 1
    width = max([end, *(len(row) for _, row in rows)])
    columns = []
    for column in range(side + 1, width):
        heading = cells.text(header[column]) if column < end else ""
        if heading in known:
            columns.append(column)
            continue
        values = [cells.at(row, column) for _, row in rows]
        name = heading or column_letters(column)
        if footers.says_total(heading) or _are_notes(values) or options.account.ignores(name):
            options.account.enter("column", name, sheet.path, sheet.title)
        elif column < end:
            columns.append(column)  # its site is unknown, which is reported later
        elif filled := [row[0] for row, cell in zip(rows, values) if cells.text(cell)]:
            raise sheet.error(f"row {filled[0]} has more cells than there are ids along the top")
    return columns


def _are_notes(values: list[Any]) -> bool:
    filled = [cell for cell in values if not is_word(cell)]
    return bool(filled) and not cells.are_mostly_numbers(filled)


def _cells(sheet: Sheet, rows: list[Row], columns: list[int]) -> list[Any]:
    """The cells of these columns, row after row."""
    end = columns[-1] + 1
    last_number, last_row = rows[-1]
    if sheet.delimiter and len(last_row) < end <= len(rows[0][1]):
        raise sheet.error(f"row {last_number} ends before its last value; is the file cut off?")
    is_one_run = len(columns) == end - columns[0]
    values: list[Any] = []
    for _, row in rows:
        padded = [*row, *[None] * (end - len(row))]
        # A slice is far quicker, and there may be millions of cells.
        values += padded[columns[0] : end] if is_one_run else [padded[each] for each in columns]
    return values


def _empty_the_other_half(matrix: Floats, side: Indices, top: Indices) -> None:
    """If the matrix has each pair once, empty the 0s or dashes of its other half, in place."""
    _, rows, columns = np.intersect1d(side, top, return_indices=True)
    square = matrix[np.ix_(rows, columns)]
    has_value = (square > 0) & (square < np.inf)
    np.fill_diagonal(has_value, False)
    fillers = square.T[has_value]
    is_triangle = not (np.triu(has_value).any() and np.tril(has_value).any())
    if is_triangle and (len(fillers) >= _FEWEST_FOR_A_HALF or (fillers == 0).all()):
        matrix[np.ix_(rows, columns)] = np.where(has_value.T, np.nan, square)


def _stated_unit(sheet: Sheet, above: list[Row], corner: Row, role: str) -> units.Statement | None:
    """The unit in the corner, which is the matrix's heading, or else in a title."""
    for column, cell in enumerate(corner[1]):
        if unit := units.stated(cells.text(cell), role):
            return units.Statement(unit, sheet.place_of(corner[0], column))
    return title_units.of_titles(sheet, above, role)
