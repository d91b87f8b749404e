"""What some cells hold, whatever their heading: data that could change an answer, or just text."""

import re
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from itertools import islice
from typing import Any

from sts_models.formats import units
from sts_models.formats.tables import cells
from sts_models.support.errors import brief

NUMBERS = "numbers"
FLAGS = "yes and no"
SITE_IDS = "ids of sites"
# This many filled cells are enough to judge a column by.
_SAMPLE_CELLS = 2000
_WITH_WORDS = re.compile(
    r"(?:[<>≤≥~]|ca\.)? ?(?P<number>.*?[0-9]) ?(?P<words>(?:[^0-9]{1,30}|\w?m[23])?)"
)
_PHONE_NUMBER = re.compile(r"\(?0[0-9 ()/-]{6,}|\(?\+[0-9]{1,3}[ ()/-][0-9 ()/-]{6,}|\+[0-9]{10,}")
# Roads and plates, such as A1 and ABC 123, which `cells.readings` takes for sums of money.
_CODE = re.compile(r"[A-Z]+[0-9]+|(?:[AC]|[A-Z]{3}) [0-9]+")
_MOST_RECURRING_WORDS = 3
# Words that begin with the same letters count as one, as flat and flats do.
_LETTERS_OF_A_STEM = 4
_WORD = r"[^\s0-9@:.]{1,30}"
# With a capital letter, only these words can be told from names.
_STATES = {
    *("on", "off", "open", "closed", "active", "inactive", "enabled", "disabled", "included"),
    *("excluded", "allowed", "forbidden", "available", "unavailable", "decommissioned"),
    *("existing", "built", "planned", "proposed"),
}
_OUI_AND_NON = {"O", "N"}


def describe(values: Sequence[Any], site_ids: Container[Any] = ()) -> str:
    """NUMBERS, FLAGS, SITE_IDS, or the two values that they have. Empty if they are just text."""
    filled = sample(values)
    if not filled:
        return ""
    if 2 * _count_numbers(filled) >= len(filled):
        return NUMBERS
    words = [cells.text(cell) for cell in filled]
    if _are_flags(words):
        return FLAGS
    if 2 * sum(cell in site_ids for cell in filled) >= len(filled):
        return SITE_IDS
    return _two_values(words, has_gaps=any(map(cells.is_not_given, values))) or _states(words)


def sample(values: Iterable[Any]) -> list[Any]:
    """The first of the cells that are filled."""
    return list(islice((cell for cell in values if not cells.is_not_given(cell)), _SAMPLE_CELLS))


def is_number(cell: Any, role: str) -> bool:
    """Whether the cell is a number of 0 or more, as a column with this role would read it."""
    return any(value >= 0 for value in cells.readings(units.without_unit(cell, role)).values())


def are_row_numbers(values: Sequence[Any]) -> bool:
    typed = [cells.text(cell) for cell in values]
    return any(typed == [str(first + n) for n in range(len(typed))] for first in (0, 1))


def _count_numbers(filled: list[Any]) -> int:
    """Words after a number are its unit if we know them, or if they recur. Else it is text."""
    count = 0
    stems: Counter[str] = Counter()
    nouns: Counter[str] = Counter()
    for cell in filled:
        words = _words_after_number(cell)
        if words is None:
            continue
        if not any(map(str.isalpha, words)) or _is_a_unit(words):
            count += 1
        elif not any(word[0].isupper() and len(word) > 3 for word in words.split()):
            stems[words[:_LETTERS_OF_A_STEM]] += 1
        elif " " not in words:
            nouns[words[:_LETTERS_OF_A_STEM]] += 1
    count += sum(n for _, n in stems.most_common(_MOST_RECURRING_WORDS) if n > 1)
    # A capital begins the name of a street or a town, unless most cells have that one word.
    return count + sum(n for n in nouns.values() if n > max(len(filled) / 2, 1))


def _words_after_number(cell: Any) -> str | None:
    """Empty for a bare number, and None if the cell does not begin with a number."""
    if not isinstance(cell, str):
        return "" if cells.readings(cell) else None
    typed = cells.with_ascii_digits(cells.text(cell)[:100])
    if _PHONE_NUMBER.fullmatch(typed):
        return None
    if _CODE.fullmatch(typed) and not units.of_cell(typed, "cost"):
        return None
    if cells.readings(typed):
        return ""
    match = _WITH_WORDS.fullmatch(typed)
    if match is None or match["number"][0].isalpha() or not cells.readings(match["number"]):
        return None
    return match["words"]


def _is_a_unit(words: str) -> bool:
    return any(units.alone(words, role) for role in ("cost", "weight", "distance"))


def _are_flags(words: list[str]) -> bool:
    flags = [word.casefold() for word in words if cells.is_flag(word)]
    if len(flags) == len(words):
        return True
    # Among other words, one recurring letter is a code, as N is beside S.
    is_telling = len(set(flags)) > 1 or any(len(flag) > 1 for flag in flags)
    return is_telling and 2 * len(flags) >= len(words)


def _two_values(words: list[str], *, has_gaps: bool) -> str:
    """Two words that recur, or one and gaps, may be a yes and a no in any language."""
    distinct = list(dict.fromkeys(words))
    if len(distinct) > 2 or not any(re.fullmatch(_WORD, word) for word in distinct):
        return ""
    if not all(re.fullmatch(f"{_WORD}( {_WORD})?", word) for word in distinct):
        return ""
    are_names = all(word[0].isupper() for word in distinct)
    is_known = any(word.casefold() in _STATES for word in distinct) or set(distinct) == _OUI_AND_NON
    if are_names and not is_known:
        return ""
    if len(distinct) == 1:
        return f"just {brief(distinct[0])} and blanks" if has_gaps else ""
    if len(words) == 2:
        return ""
    return f"just two values, {brief(distinct[0])} and {brief(distinct[1])}"


def _states(words: list[str]) -> str:
    states = [word for word in words if word.casefold() in _STATES]
    return f"states such as {brief(states[0])}" if 2 * len(states) >= len(words) else ""
