"""The values of a table of pairs: numbers in one unit, and words for a forbidden link."""

import re
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from sts_models.formats import units
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells
from sts_models.formats.tables.pairs import PairError
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.units import Statement, Unit
from sts_models.size_limits import MAX_COST
from sts_models.support.arrays import Floats
from sts_models.support.errors import InputError, warn

FORBIDDEN = "forbidden"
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


def read_values(
    column: list[Any],
    role: str,
    stated: Iterable[Statement],
    sheet: Sheet,
    options: ReadOptions,
    error: PairError,
    beside: Sequence[Unit | None] = (),
) -> tuple[Floats, Statement | None]:
    """The values, and their unit with its place.

    `stated` is what the headings say of the unit, and `beside` what a column says for each pair.
    """
    what = "lengths" if role == "distance" else "costs"
    said = list(stated)
    units.agreed(said, what)
    values = _plain_numbers(column, sheet, options.decimal) if sheet.delimiter else None
    unit_of = {pair: unit for pair, unit in enumerate(beside) if unit}
    if values is None:
        values = _any_numbers(column, role, sheet, options, error)
        unit_of |= _units_of_cells(column, role)
    in_cells: dict[Unit, list[int]] = {}
    for pair, unit in unit_of.items():
        in_cells.setdefault(unit, []).append(pair)
    places = {unit: _place(error, pairs[0]) for unit, pairs in in_cells.items()}
    every = {*in_cells, *(unit for unit, _ in said)}
    if len(every) > 1 and all(unit.is_length for unit in every):
        said = [_convert(values, in_cells, places, said, error)]
    else:
        said += (Statement(unit, place) for unit, place in places.items())
    common = units.agreed(said, what)
    for pair in np.flatnonzero((values < 0) | ((values > MAX_COST) & (values < np.inf)))[:1]:
        raise error(pair, "value", cells.out_of_range(column[pair], values[pair], 0, MAX_COST))
    return values, common


def is_word(cell: Any) -> bool:
    """Whether it says that the link is forbidden, or that its value is missing."""
    word = cells.text(cell).casefold()
    return word in _MISSING or word in _FORBIDDING


def _any_numbers(
    column: list[Any], role: str, sheet: Sheet, options: ReadOptions, error: PairError
) -> Floats:
    distinct = list(dict.fromkeys(column))
    found = [cells.readings(units.without_unit(cell, role)) for cell in distinct]
    marks = cells.proven_marks(found)
    value_of = {}
    for cell, readings in zip(distinct, found):
        word = cells.text(cell).casefold()
        if is_word(cell):
            value_of[cell] = _word(word)
            continue
        usual = cells.usual_mark(marks, sheet.delimiter, word)
        try:
            value_of[cell] = cells.chosen(cell, readings, options.decimal, usual)
        except InputError as fault:
            raise error(column.index(cell), "value", str(fault)) from None
    return np.fromiter(map(value_of.__getitem__, column), float)


def _units_of_cells(column: list[Any], role: str) -> dict[int, Unit]:
    """Of the pairs whose own cells state one."""
    return {
        pair: unit
        for pair, cell in enumerate(column)
        if type(cell) not in (int, float) and (unit := units.of_cell(cell, role))
    }


def _convert(
    values: Floats,
    in_cells: dict[Unit, list[int]],
    places: dict[Unit, str],
    said: list[Statement],
    error: PairError,
) -> Statement:
    """Bring all lengths to one unit, in place: the heading's, if it has one."""
    if said:
        common, place = said[0]
    else:
        common = units.common_length(in_cells)
        place = places[common]
        is_bare = np.isfinite(values) & (values != 0)
        for pairs in in_cells.values():
            is_bare[pairs] = False
        for pair in np.flatnonzero(is_bare)[:1]:
            raise error(pair, "value", "this length has no unit, and the others have several")
    for unit, pairs in in_cells.items():
        if unit != common:
            values[pairs] = values[pairs] * unit.size / common.size
            count = f"{len(pairs):,} in all"
            warn(f"{places[unit]}: lengths in {unit.name} are converted to {common.name}: {count}")
    return Statement(common, place)


def _place(error: PairError, pair: int) -> str:
    return str(error(pair, "value", "")).removesuffix(": ")


def _word(word: str) -> float:
    return np.nan if word in _MISSING else np.inf


def _plain_numbers(column: list[str | None], sheet: Sheet, decimal: str | None) -> Floats | None:
    """The quick way, for a text file's cells that are all bare numbers or known words."""
    bare = list[Any](column)
    special = []
    if not _WORDS.isdisjoint(column):
        special = list(compress(range(len(column)), map(_WORDS.__contains__, column)))
    for place in special:
        bare[place] = "0"
    text = "\n".join(bare)
    for mark in decimal or ".,":
        is_sure = decimal or mark not in text or (mark, sheet.delimiter) == (".", ",")
        if _PLAIN_CELLS[mark].fullmatch(text) and (is_sure or _SURE_MARK[mark].search(text)):
            typed = text.replace(",", ".").split("\n") if mark == "," else bare
            try:
                values = np.fromiter(map(float, typed), float, len(typed))
            except ValueError:
                return None
            if len(values) != len(column) or not np.isfinite(values).all():
                return None
            values[special] = [_word((column[place] or "").casefold()) for place in special]
            return values
    return None
