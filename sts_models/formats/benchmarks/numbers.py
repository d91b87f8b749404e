"""Files that are nothing but numbers, whose layout only their counts and line breaks can tell."""

import re
from typing import NamedTuple

import numpy as np

from sts_models.formats.source import Source
from sts_models.support.arrays import Floats, Indices, starts_of
from sts_models.support.errors import InputError, brief

_PLACEHOLDERS = re.compile(r"\bcapacity\b|\A\s*FILE:.*", re.IGNORECASE)
_LINES_AT_ONCE = 1000


class Numbers(NamedTuple):
    values: Floats  # NaN for the word "capacity"
    line_start: Indices  # the place in `values` at which each line begins

    def line_of(self, place: int) -> int:
        return int(np.searchsorted(self.line_start, place, "right"))

    def begin_lines(self, places: Indices) -> bool:
        return bool(np.isin(places, self.line_start).all())


def first_line(source: Source) -> list[str]:
    """The words of the first line, past any that names the file."""
    head = _PLACEHOLDERS.sub("", source.head).lstrip()
    return re.split("[\r\n]", head, maxsplit=1)[0].split()


def read_numbers(source: Source) -> Numbers:
    if "numbers" not in source.parsed:
        source.parsed["numbers"] = numbers_in(source.text)
    return source.parsed["numbers"]


def check_complete(numbers: Numbers, expected: int, claim: str) -> None:
    if (found := len(numbers.values)) != expected:
        advice = "; is the file cut off?" if found < expected else ""
        raise InputError(f"{claim} need {expected:,} numbers, but there are {found:,}{advice}")


def numbers_in(text: str) -> Numbers:
    """Parse many lines at once, and look at single words only to name a fault."""
    lines = text.split("\n")
    parts = []
    counts: list[int] = []
    for first in range(0, len(lines), _LINES_AT_ONCE):
        block = [line.lower().split() for line in lines[first : first + _LINES_AT_ONCE]]
        block = [[] if words and words[0].startswith("file:") else words for words in block]
        counts += map(len, block)
        numbers = _parsed([word for words in block for word in words])
        if numbers is None:
            for line, words in enumerate(block, first + 1):
                for word, typed in zip(words, lines[line - 1].split()):
                    if _parsed([word]) is None:
                        raise InputError(f"line {line}: {brief(typed)} is not a finite number")
        else:
            parts.append(numbers)
    return Numbers(np.concatenate(parts), starts_of(np.array(counts)))


def _parsed(words: list[str]) -> Floats | None:
    """The numbers, with NaN for the word "capacity"; None if any other word is no finite one."""
    placeholders = words.count("capacity")
    if placeholders:
        words = [word.replace("capacity", "nan") for word in words]
    try:
        numbers = np.array(words, float)
    except ValueError:
        return None
    return numbers if np.count_nonzero(~np.isfinite(numbers)) == placeholders else None
