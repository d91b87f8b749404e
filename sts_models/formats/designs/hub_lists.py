"""A design that is just a list of hubs, however it was typed or saved."""

import csv
import re
from collections.abc import Iterator
from itertools import compress

from sts_models.formats.tables import cells
from sts_models.problem.arguments.hub_sets import is_vector
from sts_models.problem.instance import Instance
from sts_models.problem.site_names import SiteNames
from sts_models.support.errors import InputError, InvalidDesignError, located, unknown

_ID_HEADINGS = ("hub", "hubs", "hubid", "hubids", "openhubs", "id", "ids", "name")
_FLAG_HEADINGS = {"open", "isopen", "opened", "selected", "chosen", "used", "active", "value"}
# R and pandas give these headings to a column that has no name.
_NAMELESS = {"x", "v1", "0"}

Line = tuple[int, str]  # a line's number, and its text or a word of it


def listed_hubs(text: str, instance: Instance) -> list[int]:
    """The indices of the hubs that the text names.

    It has ids, a line each or split by commas, semicolons or spaces; a table of them; or 0s and 1s.
    """
    names = SiteNames(instance.hub_ids)
    lines = []
    for number, line in enumerate(map(cells.text, text.split("\n")), 1):
        is_comment = line.startswith("#") and names.find(line) is None
        if line and not is_comment:
            lines.append((number, line))
    if (flags := flagged_hubs([line for _, line in lines], instance)) is not None:
        return flags
    words = _column_of_table(lines, names) if lines else None
    if words is None:
        words = _all_words(lines, names)
        _refuse_row_numbers(lines, names)
    if (flags := flagged_hubs([word for _, word in words], instance)) is not None:
        return flags
    hubs = set()
    for number, word in words:
        if (hub := names.find(word)) is None:
            listed = compress(instance.hub_ids, ~instance.junctions)
            raise InputError(f"line {number}: {unknown('hub', word, listed)}")
        hubs.add(hub)
    return sorted(hubs)


def flagged_hubs(words: list[str], instance: Instance) -> list[int] | None:
    """The open hubs, if there is a 0 or a 1 for each hub."""
    are_distinct_ids = len(set(words)) == len(words) and set(words) <= set(instance.hub_ids)
    if are_distinct_ids:
        return None
    meaning = {"0": 0, "1": 1, "0.0": 0.0, "1.0": 1.0, "false": False, "true": True}
    flags = [meaning.get(word.lower()) for word in words]
    if not {"0", "1"} <= set(instance.hub_ids):  # then they cannot be each target's hub
        flags = [flag if flag is None else bool(flag) for flag in flags]
    try:
        are_flags = is_vector(instance, flags)
    except InvalidDesignError as error:
        cause = str(error).partition(";")[0]
        raise InputError(f"{cause}; list each open hub once") from None
    return [hub for hub, is_open in enumerate(flags) if is_open] if are_flags else None


def _column_of_table(lines: list[Line], names: SiteNames) -> list[Line] | None:
    """The ids under a heading, if the first line is one of headings."""
    if names.find(lines[0][1]) is not None:
        return None
    header, *rows = (_split(number, line, spaces=True) for number, line in lines)
    keywords = [
        cells.keyword(cell) if names.find(cell) is None or not header[0] else "" for cell in header
    ]
    id_column = next((keywords.index(word) for word in _ID_HEADINGS if word in keywords), None)
    if id_column is None:
        has_index = header[0] == "" and all(len(row) == 2 and row[0] for row in rows)
        is_series = len(header) == 2 and has_index
        is_nameless = len(header) == 1 and keywords[0] in _NAMELESS
        if not (is_series or is_nameless):
            return None
        id_column = len(header) - 1
    if _are_numbered(rows, len(header) + 1):  # R writes no heading over its row numbers
        rows = [row[1:] for row in rows]
    elif len(header) == 1:
        return _all_words(lines[1:], names)
    flag_columns = (column for column, word in enumerate(keywords) if word in _FLAG_HEADINGS)
    flag_column = next((column for column in flag_columns if column != id_column), None)
    chosen = []
    for (number, _), row in zip(lines[1:], rows):
        padded = row + [""] * len(header)
        with located(f"line {number}"):
            if padded[id_column] and (flag_column is None or cells.flag(padded[flag_column])):
                chosen.append((number, padded[id_column]))
    return chosen


def _refuse_row_numbers(lines: list[Line], names: SiteNames) -> None:
    rows = [list(_words(number, line, names)) for number, line in lines]
    if len(rows) > 1 and _are_numbered(rows, 2):
        raise InputError(
            "the first column could be row numbers or hubs; put ,hub above, or list one a line"
        )


def _are_numbered(rows: list[list[str]], width: int) -> bool:
    """Whether each row has so many cells, of which the first counts up from 0 or from 1."""
    if any(len(row) != width for row in rows):
        return False
    return any(all(row[0] == str(n) for n, row in enumerate(rows, first)) for first in (0, 1))


def _all_words(lines: list[Line], names: SiteNames) -> list[Line]:
    return [(number, word) for number, line in lines for word in _words(number, line, names)]


def _words(number: int, line: str, names: SiteNames) -> Iterator[str]:
    """The ids in a line. One with spaces or commas in it is not split."""
    if names.find(line) is not None:
        yield line
        return
    line = re.sub(r"^\[[0-9]+\] ", "", line)  # R prints an index in front of each line
    for part in filter(None, _split(number, line)):
        words = [word.strip('"') for word in part.split()]
        has_known_word = any(names.find(word) is not None or word in "01" for word in words)
        if has_known_word and names.find(part) is None:
            yield from words
        else:
            yield part


def _split(number: int, line: str, *, spaces: bool = False) -> list[str]:
    """The cells of a line. With `spaces`, those may separate quoted cells, as R writes them."""
    fallback = " " if spaces and '"' in line else ","
    delimiter = next((mark for mark in "\t;," if mark in line), fallback)
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise InputError(f"line {number} cannot be split into ids") from None
    return list(map(cells.text, row))
