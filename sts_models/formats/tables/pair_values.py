"""The values of a table of pairs: numbers in one unit, and words for a forbidden link."""

import re
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from sts_models.formats import units
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.tables import cells
from sts_models.formats.tables.pairs import PairError, first_true
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.units import Statement, Unit
from sts_models.problem.size_limits import MAX_COST
from sts_models.support.arrays import Floats
from sts_models.support.errors import InputError, counted

FORBIDDEN = "forbidden"
_FORBIDDING = {
    *(FORBIDDEN, "forbid", "blocked", "no", "none", "null", "inf", "infinity", "∞", "x", "-"),
    "unreachable",
}
_MISSING = {"", "na", "nan", "n/a"}
# The quick way knows these cells, which are no numbers.
_WORDS = {
    None,
    "NaN",
    *(case(word) for word in _MISSING | _FORBIDDING for case in (str, str.upper, str.title)),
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
    pairs_by_unit: dict[Unit, list[int]] = {}
    for pair, unit in unit_of.items():
        pairs_by_unit.setdefault(unit, []).append(pair)
    places = {unit: _place(error, pairs[0]) for unit, pairs in pairs_by_unit.items()}
    every = {*pairs_by_unit, *(unit for unit, _ in said)}
    if len(every) > 1 and all(unit.is_length for unit in every):
        said = [_convert(values, pairs_by_unit, places, said, error)]
        for unit in sorted(pairs_by_unit.keys() - {said[0].unit}):
            lengths = f"{counted(len(pairs_by_unit[unit]), 'length')} of {sheet.title}"
            options.account.note("converted", f"{lengths} from {unit.name} to {said[0].unit.name}")
    else:
        said += (Statement(unit, place) for unit, place in places.items())
    common = units.agreed(said, what)
    is_out_of_range = (values < 0) | ((values > MAX_COST) & (values < np.inf))
    if (first := first_true(is_out_of_range)) is not None:
        raise error(first, "value", cells.out_of_range(column[first], values[first], 0, MAX_COST))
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
            value_of[cell] = _value_of_word(word)
            continue
        usual = cells.usual_mark(marks, sheet.delimiter, word)
        try:
            value_of[cell] = cells.chosen(cell, readings, options.decimal, usual)
        except InputError as fault:
            raise error(column.index(cell), "value", str(fault)) from None
    return np.fromiter(map(value_of.__getitem__, column), float)


def _units_of_cells(column: list[Any], role: str) -> dict[int, Unit]:
    """The unit of each pair whose own cell states one."""
    return {
        pair: unit
        for pair, cell in enumerate(column)
        if type(cell) not in (int, float) and (unit := units.of_cell(cell, role))
    }


def _convert(
    values: Floats,
    pairs_by_unit: dict[Unit, list[int]],
    places: dict[Unit, str],
    said: list[Statement],
    error: PairError,
) -> Statement:
    """Bring all lengths to one unit, in place: the heading's, if it has one."""
    if said:
        common, place = said[0]
    else:
        common = units.common_length(pairs_by_unit)
        place = places[common]
        is_bare = np.isfinite(values) & (values != 0)
        for pairs in pairs_by_unit.values():
            is_bare[pairs] = False
        if (pair := first_true(is_bare)) is not None:
            raise error(pair, "value", "this length has no unit, and the others have several")
    for unit, pairs in pairs_by_unit.items():
        if unit != common:
            values[pairs] = values[pairs] * unit.size / common.size
    return Statement(common, place)


def _place(error: PairError, pair: int) -> str:
    """Where the pair's value stands, as its errors say it."""
    return str(error(pair, "value", "")).removesuffix(": ")


def _value_of_word(word: str) -> float:
    return np.nan if word in _MISSING else np.inf


def _plain_numbers(column: list[str | None], sheet: Sheet, decimal: str | None) -> Floats | None:
    """The quick way, for a text file's cells that are all bare numbers or known words."""
    if all(column) and (values := _bare_numbers(column, sheet, decimal)) is not None:
        return values
    special = list(compress(range(len(column)), map(_WORDS.__contains__, column)))
    bare = list(column)
    for place in special:
        bare[place] = "0"
    if not special or (values := _bare_numbers(bare, sheet, decimal)) is None:
        return None
    values[special] = [_value_of_word((column[place] or "").casefold()) for place in special]
    return values


def _bare_numbers(bare: list[Any], sheet: Sheet, decimal: str | None) -> Floats | None:
    text = "\n".join(bare)
    for mark in decimal or ".,":
        is_sure = decimal or mark not in text or (mark, sheet.delimiter) == (".", ",")
        if _PLAIN_CELLS[mark].fullmatch(text) and (is_sure or _SURE_MARK[mark].search(text)):
            typed = text.replace(",", ".").split("\n") if mark == "," else bare
            try:
                values = np.fromiter(map(float, typed), float, len(typed))
            except ValueError:
                return None
            return values if len(values) == len(bare) and np.isfinite(values).all() else None
    return None
