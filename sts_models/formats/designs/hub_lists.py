"""A design that is just a list of hubs, however it was typed or saved."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress

from sts_models.arguments.hub_sets import is_vector
from sts_models.formats.tables import cells
from sts_models.formats.tables.site_names import SiteNames
from sts_models.instance import Instance
from sts_models.support.errors import InputError, InvalidDesignError, located, unknown

_ID_HEADINGS = ("hub", "hubs", "hubid", "hubids", "openhubs", "id", "ids", "name")
_FLAG_HEADINGS = {"open", "isopen", "opened", "selected", "chosen", "used", "active", "value"}
_NAMELESS = {"x", "v1", "0"}  # what R and pandas call a column that has no name

Line = tuple[int, str]


def listed_hubs(text: str, instance: Instance) -> list[int]:
    """Ids a line each, or split by commas, semicolons or spaces; a table of them; or 0s and 1s."""
    names = SiteNames(instance.hub_ids)
    lines = [(number, cells.text(line)) for number, line in enumerate(text.split("\n"), 1)]
    lines = [
        (n, line) for n, line in lines if line and (line[0] != "#" or names.find(line) is not None)
    ]
    if (flags := as_flags([line for _, line in lines], instance)) is not None:
        return flags
    words = _column_of_table(lines, names) if lines else None
    if words is None:
        words = _all_words(lines, names)
        _refuse_row_numbers(lines, names)
    if (flags := as_flags([word for _, word in words], instance)) is not None:
        return flags
    hubs = set()
    for number, word in words:
        if (hub := names.find(word)) is None:
            raise InputError(f"line {number}: {unknown('hub', word, names.exact)}")
        hubs.add(hub)
    return sorted(hubs)


def as_flags(words: list[str], instance: Instance) -> list[int] | None:
    """The open hubs, if there is a 0 or a 1 for each hub."""
    meaning = {"0": 0, "1": 1, "0.0": 0.0, "1.0": 1.0, "false": False, "true": True}
    flags = [meaning.get(word.lower()) for word in words]
    are_ids = len(set(words)) == len(words) and set(words) <= set(instance.hub_ids)
    if not {"0", "1"} <= set(instance.hub_ids):  # then they cannot be each target's hub
        flags = [flag if flag is None else bool(flag) for flag in flags]
    try:
        return (
            [hub for hub, f in enumerate(flags) if f]
            if not are_ids and is_vector(instance, flags)
            else None
        )
    except InvalidDesignError as error:
        raise InputError(f"{str(error).partition(';')[0]}; list each open hub once") from None


def _column_of_table(lines: list[Line], names: SiteNames) -> list[Line] | None:
    """The ids under a heading, if the first line is one of headings."""
    if names.find(lines[0][1]) is not None:
        return None
    header, *rows = (_split(number, line, spaces=True) for number, line in lines)
    keywords = [
        cells.keyword(cell) if names.find(cell) is None or not header[0] else "" for cell in header
    ]
    at = next((keywords.index(word) for word in _ID_HEADINGS if word in keywords), None)
    is_numbered = (
        len(header) == 2 and not header[0] and all(len(row) == 2 and row[0] for row in rows)
    )
    if at is None and not (is_numbered or (len(header) == 1 and keywords[0] in _NAMELESS)):
        return None
    lacks_corner = _are_numbered(rows, len(header) + 1)
    if len(header) == 1 and not lacks_corner:
        return _all_words(lines[1:], names)
    rows = [row[lacks_corner:] + [""] * len(header) for row in rows]
    at = len(header) - 1 if at is None else at
    flag = next((c for c, word in enumerate(keywords) if word in _FLAG_HEADINGS and c != at), None)
    chosen = []
    for (number, _), row in zip(lines[1:], rows):
        with located(f"line {number}"):
            if row[at] and (flag is None or cells.flag(row[flag])):
                chosen.append((number, row[at]))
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
    """A whole id wins over its parts."""
    if names.find(line) is not None:
        yield line
        return
    for part in filter(None, _split(number, re.sub(r"^\[[0-9]+\] ", "", line))):  # as R prints
        words = [word.strip('"') for word in part.split()]
        is_one = names.find(part) is not None or all(
            names.find(w) is None and w not in "01" for w in words
        )
        yield from [part] if is_one else words


def _split(number: int, line: str, *, spaces: bool = False) -> list[str]:
    delimiter = next(
        (mark for mark in "\t;," if mark in line), " " if spaces and '"' in line else ","
    )
    with suppress(csv.Error):
        return [
            cells.text(cell)
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    raise InputError(f"line {number} cannot be split into ids")
