"""The unit in a table's title. A title is free text, so a unit's word alone is not enough."""

import re
from collections.abc import Iterator, Sequence

from sts_models.formats import units
from sts_models.formats.tables import cells
from sts_models.formats.tables.sheets import Row, Sheet
from sts_models.formats.units import Statement, Unit

_BETWEEN_PHRASES = re.compile(r"[()\[\]:;#]|,(?!000)| [-–—] ")
_BEFORE_A_UNIT = re.compile(
    "in|en|em|в|distances?|lengths?|matrix|roads?|costs?|prices?|demands?", re.IGNORECASE
)
# A unit takes at most this many words, as in "thousands of EUR per year".
_MOST_WORDS = 5
# Other pairs of capitals are states or countries, as in "Lansing (MI)" or "Sites in FR".
_CAPITALS_OF_UNITS = ("KM", "KW", "MW", "GW")


def of_titles(sheet: Sheet, above: Sequence[Row], role: str) -> Statement | None:
    """The unit in the nearest title, or else of the sheet's name; and its place."""
    for number, row in reversed(above):
        for column, cell in enumerate(row):
            if unit := of_title(cells.text(cell), role):
                return Statement(unit, sheet.place_of(number, column))
    if len(sheet.name) > 1 and (unit := of_title(sheet.name, role)):
        return Statement(unit, f"{sheet.place}its name")
    return None


def of_title(title: str, role: str) -> Unit | None:
    """The unit in a title like "Distances (km)", "Unit: km" or "All costs in thousand EUR"."""
    is_axis = role in ("x", "y")
    if is_axis and not re.search("[ck]oord", title, re.IGNORECASE):
        return None  # it may be the unit of anything
    for phrase in _BETWEEN_PHRASES.split(title[:300].replace("_", " ")):
        for candidate in _candidates(phrase.split()):
            if re.fullmatch("[A-Z]{1,2}", candidate) and candidate not in _CAPITALS_OF_UNITS:
                continue
            unit = units.alone(candidate, role)
            if unit is None or not unit.measures or (is_axis and not unit.is_length):
                continue
            if unit.per in units.LENGTHS and role == "cost":
                break  # it tells of a rate, which is no hub's cost
            return unit
    return None


def _candidates(words: list[str]) -> Iterator[str]:
    """The whole phrase, and what follows a word such as "in", the longest first."""
    yield " ".join(words)
    for start, word in enumerate(words, 1):
        if _BEFORE_A_UNIT.fullmatch(word):
            for end in range(min(start + _MOST_WORDS, len(words)), start, -1):
                if end == len(words) or not _begins_a_name(words[end - 1], words[end]):
                    yield " ".join(words[start:end])


def _begins_a_name(word: str, following: str) -> bool:
    """Whether two words begin a name, as in Mile End, but not in Miles From Each Depot."""
    return word.istitle() and following.istitle() and not word.endswith("s")
