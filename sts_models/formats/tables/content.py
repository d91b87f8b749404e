"""What some cells hold, whatever their heading: data that could change an answer, or just text."""

import re
from collections.abc import Container, Iterable, Sequence
from itertools import islice
from typing import Any

from sts_models.formats.tables import cells

NUMBERS, FLAGS, SITE_IDS = "numbers", "yes and no", "ids of sites"
_SAMPLE = 2000  # filled cells
_WITH_UNIT = re.compile(r"[<>≤≥~]? ?(.*[0-9]) ?(?:[^\s0-9]{1,6}|\w/\w+)?")
_STATES = {
    *("on", "off", "open", "closed", "active", "inactive", "enabled", "disabled", "included"),
    *("excluded", "allowed", "forbidden", "available", "unavailable", "decommissioned"),
}
_LETTERS_OF_A_MARK = 3


def describe(values: Sequence[Any], site_ids: Container[Any] = ()) -> str:
    """NUMBERS, FLAGS or SITE_IDS if that is what most of the filled cells are; else empty."""
    filled = sample(values)
    if not filled:
        return ""
    for kind, test in (
        (NUMBERS, is_number),
        (FLAGS, is_flag),
        (SITE_IDS, site_ids.__contains__),
    ):
        if 2 * sum(map(test, filled)) >= len(filled):
            return kind
    return FLAGS if _are_marks(filled, has_gaps=any(map(cells.is_not_given, values))) else ""


def sample(values: Iterable[Any]) -> list[Any]:
    return list(islice((cell for cell in values if not cells.is_not_given(cell)), _SAMPLE))


def is_number(cell: Any) -> bool:
    """Also with a unit, such as 12 kW or 50 %."""
    if cells.readings(cell):
        return True
    match = _WITH_UNIT.fullmatch(cells.text(cell)[:100]) if isinstance(cell, str) else None
    return match is not None and bool(cells.readings(match[1]))


def is_flag(cell: Any) -> bool:
    word = cells.text(cell).casefold()
    return bool(word) and (word in cells.YES or word in cells.NO or word in _STATES)


def are_row_numbers(values: Sequence[Any]) -> bool:
    typed = [cells.text(cell) for cell in values]
    return any(typed == [str(first + n) for n in range(len(typed))] for first in (0, 1))


def _are_marks(filled: list[Any], *, has_gaps: bool) -> bool:
    """Two very short words that recur, or one and gaps, are a yes and a no that we lack."""
    words = {cells.text(cell) for cell in filled}
    are_codes = all(word.isascii() and word.isupper() and len(word) > 1 for word in words)
    if are_codes or max(map(len, words)) > _LETTERS_OF_A_MARK:
        return False
    return has_gaps if len(words) == 1 else len(words) == 2 < len(filled)
