"""A number for each of many pairs of sites, from a list of pairs or from a matrix."""

import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain, compress, islice, pairwise
from operator import itemgetter
from typing import Any

import numpy as np

from sts_models.arrays import Floats, Indices
from sts_models.errors import InputError, brief, unknown
from sts_models.formats.options import ReadOptions
from sts_models.formats.tables import cells
from sts_models.formats.tables.headings import Headings
from sts_models.formats.tables.sheets import BATCH_ROWS, TITLE_ROWS, Row, Sheet
from sts_models.formats.tables.site_names import BothKinds
from sts_models.formats.tables.table import Table
from sts_models.limits import MAX_COST
from sts_models.memory import without_collecting

FORBIDDEN = "forbidden"
EITHER, ACCESS, BACKBONE = range(3)
END_HEADINGS = {
    "from": "from | source origin start fromid fromsite originid sourceid startid inputid fromname "
    "originname fromnode | src orig site1 node1",
    "to": "to | destination dest end toid tosite destinationid destid endid toname destinationname "
    "tonode | target targetid dst site2 node2",
    "type": "type | kind",
}
_FORBIDDING = {
    *(FORBIDDEN, "forbid", "blocked", "no", "none", "null", "inf", "infinity", "∞", "x", "-"),
    "unreachable",
}
_MISSING = {"", "na", "nan", "n/a"}
_WORDS = {
    None,
    "NaN",
    *(f(word) for word in (*_MISSING, *_FORBIDDING) for f in (str, str.upper, str.title)),
}
_PLAIN_CELLS = {mark: re.compile(rf"[0-9{mark}eE+\n-]*") for mark in ".,"}
# A mark that is not followed by exactly three digits cannot be one between thousands.
_SURE_MARK = {
    mark: re.compile(rf"[{mark}](?![0-9]{{3}}$)|^0[{mark}]|[0-9]{{4}}[{mark}]", re.M)
    for mark in ".,"
}


@dataclass(frozen=True, kw_only=True)
class Pairs:
    """Each array has an entry for each pair."""

    names: list[str]
    sites: Indices  # [name, (target, hub)], with -1 where there is none of that name
    origin: Indices  # into `names`
    end: Indices
    value: Floats  # infinity if forbidden, NaN if empty
    kind: Indices  # EITHER, ACCESS or BACKBONE
    row: Indices
    is_matrix: bool
    error: Callable[
        [int, str, str], InputError
    ]  # from a pair, "from", "to" or "value", and a cause

    def ends(self) -> tuple[Indices, Indices, Indices, Indices]:
        """The origin as a target and as a hub, then the end likewise."""
        targets, hubs = self.sites.T
        return targets[self.origin], hubs[self.origin], targets[self.end], hubs[self.end]

    def between(self, pair: int) -> str:
        return " to ".join(brief(self.names[side[pair]]) for side in (self.origin, self.end))

    def unknown_site(self, known: BothKinds) -> InputError | None:
        is_unknown = self.sites.max(axis=1, initial=-1) < 0
        for pair in np.flatnonzero(is_unknown[self.origin] | is_unknown[self.end])[:1]:
            role, side = (
                ("from", self.origin) if is_unknown[self.origin[pair]] else ("to", self.end)
            )
            return self.error(pair, role, str(unknown("site", self.names[side[pair]], known.ids)))
        return None


@without_collecting()
def read_pairs(
    sheet: Sheet, headings: Headings, role: str, known: BothKinds, options: ReadOptions
) -> Pairs | None:
    """None if the sheet is neither a list with the columns from, to and `role`, nor a matrix."""
    rows = iter(sheet.rows)
    top = list(islice((row for row in rows if any(map(cells.text, row[1]))), TITLE_ROWS + 1))
    table = Table(sheet._replace(rows=top), headings, options)
    if "from" in table and "to" in table:
        table.require(role)
        return _from_list(table, role, rows, known, options)
    for place, (header, first) in enumerate(pairwise(top)):
        if layout := _matrix_layout(header[1], first[1], known):
            body = chain(top[place + 1 :], rows)
            return _from_matrix(sheet, header, *layout, body, known, options)
    return None


def _from_list(
    table: Table, role: str, rest: Iterable[Row], known: BothKinds, options: ReadOptions
) -> Pairs:
    table.check_layout()
    numbers, values, coder, kinds = array("q"), list[Any](), _Coder(), _Coder()
    codes = {name: array("q") for name in ("from", "to", "type") if name in table}
    for batch in _listed_rows(table, role, rest, known):
        batch_numbers, rows = zip(*batch)
        numbers.extend(batch_numbers)
        values += map(itemgetter(table.columns[role]), rows)
        for name, column in codes.items():
            listed = map(itemgetter(table.columns[name]), rows)
            column.fromlist((kinds if name == "type" else coder).codes(listed))

    def error(pair: int, name: str, cause: str) -> InputError:
        return table.error((numbers[pair], ()), role if name == "value" else name, cause)

    kind = np.full(len(numbers), EITHER)
    if "type" in table:
        of_word = {"access": ACCESS, "backbone": BACKBONE}
        of_code = [of_word.get(cells.keyword(word), EITHER) for word in kinds.texts]
        kind = np.array(of_code, int)[np.array(codes["type"])]
    return Pairs(
        names=coder.texts,
        sites=np.array([known.find(name) for name in coder.texts], int).reshape(-1, 2),
        origin=np.array(codes["from"]),
        end=np.array(codes["to"]),
        value=_numbers(values, table.sheet, options, error),
        kind=kind,
        row=np.array(numbers),
        is_matrix=False,
        error=error,
    )


def _listed_rows(
    table: Table, role: str, rest: Iterable[Row], known: BothKinds
) -> Iterator[list[Row]]:
    """The rows that hold pairs, at full width. In batches, since there may be millions."""
    width, needed = len(table.header), max(table.columns[r] for r in ("from", "to", role)) + 1
    origin = itemgetter(table.columns["from"])
    title, rows, remarks = origin(table.header), chain(table.rows, rest), list[Row]()

    is_site = cache(lambda name: name != title and name in known)

    def is_plain(batch: list[Row]) -> bool:
        lines = list(map(itemgetter(1), batch))
        return set(map(len, lines)) == {width} and all(map(is_site, set(map(origin, lines))))

    while batch := list(islice(rows, BATCH_ROWS)):
        if not remarks and is_plain(batch):
            yield batch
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
            yield [(number, [*row, *[None] * (width - len(row))]) for number, row in batch]


def _matrix_layout(
    header: Sequence[Any], first: Sequence[Any], known: BothKinds
) -> tuple[int, list[Any]] | None:
    """The column of the ids along the side, and the header's cells, if these two begin a matrix."""
    side = next(column for column, cell in enumerate(first) if cells.text(cell))
    if side == 0 and len(header) == len(first) - 1 and header[0] in known and cells.text(first[-1]):
        header = ["", *header]  # R leaves out the corner
    if (
        side + 2 < min(len(header), len(first))
        and header[side + 1] not in known
        and first[side + 1] in known
    ):
        side += 1  # past the row numbers
    labels = [cell for cell in header[side + 1 :] if cells.text(cell)]
    is_matrix = labels and 2 * sum(cell in known for cell in labels[:200]) > len(labels[:200])
    is_matrix = is_matrix or (
        any(cell in known for cell in labels[:200]) and not cells.text(header[side])
    )
    return (side, list(header)) if is_matrix else None


def _from_matrix(
    sheet: Sheet,
    header_row: Row,
    side: int,
    header: list[Any],
    body: Iterable[Row],
    known: BothKinds,
    options: ReadOptions,
) -> Pairs:
    last = max(column for column, cell in enumerate(header) if cells.text(cell)) + 1
    rows = [row for row in body if any(map(cells.text, row[1])) and row[1] != header_row[1]]
    is_remark = [
        len(row) <= side or (row[side] not in known and not any(map(cells.text, row[side + 1 :])))
        for _, row in rows
    ]
    rows, count = [row for row, skip in zip(rows, is_remark) if not skip], last - side - 1
    values: list[Any] = []
    for number, row in rows:
        if any(map(cells.text, row[last:])):
            raise sheet.error(f"row {number} has more cells than there are ids along the top")
        if (
            len(row) < last
            and sheet.delimiter
            and number == rows[-1][0]
            and len(rows[0][1]) >= last
        ):
            raise sheet.error(f"row {number} ends before its last value; is the file cut off?")
        values += [*row[side + 1 : last], *[None] * (last - len(row))]

    def error(pair: int, role: str, cause: str) -> InputError:
        number = header_row[0] if role == "to" else rows[pair // count][0]
        return sheet.error(cause, number, side if role == "from" else side + 1 + pair % count)

    coder = _Coder()
    codes = np.array(coder.codes([row[side] for _, row in rows] + header[side + 1 : last]))
    return Pairs(
        names=coder.texts,
        sites=np.array([known.find(name) for name in coder.texts], int),
        origin=np.repeat(codes[: len(rows)], count),
        end=np.tile(codes[len(rows) :], len(rows)),
        value=_numbers(values, sheet, options, error),
        kind=np.full(len(values), EITHER),
        row=np.repeat([number for number, _ in rows], count),
        is_matrix=True,
        error=error,
    )


class _Coder(dict[Any, int]):
    """Numbers the distinct cells as it meets them."""

    def __missing__(self, cell: Any) -> int:
        return self.setdefault(cell, len(self))

    def codes(self, column: Iterable[Any]) -> list[int]:
        return list(map(self.__getitem__, column))

    @property
    def texts(self) -> list[str]:
        return [cells.text(cell) for cell in self]


def _numbers(
    column: list[Any],
    sheet: Sheet,
    options: ReadOptions,
    error: Callable[[int, str, str], InputError],
) -> Floats:
    values = _plain_numbers(column, sheet, options.decimal) if sheet.delimiter else None
    if values is None:
        distinct = list(dict.fromkeys(column))
        found = [cells.readings(cell) for cell in distinct]
        marks, value_of = {next(iter(each)) for each in found if len(each) == 1}, {}
        for cell, readings in zip(distinct, found):
            try:
                word = cells.text(cell).casefold()
                is_word = word in _MISSING or word in _FORBIDDING
                mark = options.decimal, cells.usual_mark(marks, sheet.delimiter, word)
                value_of[cell] = _word(word) if is_word else cells.chosen(cell, readings, *mark)
            except InputError as fault:
                raise error(column.index(cell), "value", str(fault)) from None
        values = np.fromiter(map(value_of.__getitem__, column), float)
    for pair in np.flatnonzero((values < 0) | ((values > MAX_COST) & (values < np.inf)))[:1]:
        raise error(pair, "value", cells.out_of_range(column[pair], values[pair], 0, MAX_COST))
    return values


def _word(word: str) -> float:
    return np.nan if word in _MISSING else np.inf


def _plain_numbers(column: list[str | None], sheet: Sheet, decimal: str | None) -> Floats | None:
    """The quick way, for a text file's cells that are all bare numbers or known words."""
    special = list(compress(range(len(column)), map(_WORDS.__contains__, column)))
    bare = list(column)
    for place in special:
        bare[place] = "0"
    text = "\n".join(bare)  # type: ignore[arg-type]
    for mark in decimal or ".,":
        is_sure = decimal or mark not in text or (mark, sheet.delimiter) == (".", ",")
        if _PLAIN_CELLS[mark].fullmatch(text) and (is_sure or _SURE_MARK[mark].search(text)):
            try:
                values = np.array(
                    text.replace(",", ".").split("\n") if mark == "," else bare, float
                )
            except ValueError:
                return None
            if len(values) != len(column) or not np.isfinite(values).all():
                return None
            values[special] = [_word((column[place] or "").casefold()) for place in special]
            return values
    return None
