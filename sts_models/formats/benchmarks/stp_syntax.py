"""The lines of an STP file, as SteinLib defines them."""

import io
import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sts_models.errors import InputError, brief
from sts_models.formats.source import Source

_START = re.compile(r"(#[^\r\n]*[\r\n]\s*)*(33d32945|section\s+(comments?|graph)\b)", re.IGNORECASE)


class Line(NamedTuple):
    number: int
    section: str  # this and the keyword are in lower case
    keyword: str
    words: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}")

    def amount(self, place: int) -> float:
        if place >= len(self.words):
            raise self.error(f"a number is missing after {brief(self.keyword)}")
        try:
            value = float(self.words[place])
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            raise self.error(f"{brief(self.words[place])} is not a finite number, 0 or more")
        return value

    def node(self, place: int, nodes: int) -> int:
        """The node named at `place`, counted from 0."""
        value = self.amount(place)
        if not (value.is_integer() and 1 <= value <= nodes):
            raise self.error(f"node {brief(self.words[place])} is not in 1..{nodes}")
        return int(value) - 1


def is_stp(source: Source) -> bool:
    return _START.match(source.head) is not None


def stp_lines(text: str) -> Iterator[Line]:
    section = ""
    for number, content in enumerate(io.StringIO(text), 1):
        keyword, *words = content.split() or ["#"]
        keyword = keyword.lower()
        if keyword == "section":
            section = "".join(words[:1]).lower()
        elif keyword == "end":
            section = ""
        elif section and not keyword.startswith("#"):
            yield Line(number, section, keyword, words)
    if section:
        raise InputError(f"section {brief(section)} has no END; is the file cut off?")


def check_count(claim: Line | None, found: int) -> None:
    if claim is not None and claim.amount(0) != found:
        raise claim.error(f"{claim.words[0]} {claim.keyword} are announced, but {found} are listed")


def stp_file(**sections: Iterable[str]) -> Iterator[str]:
    yield "33D32945 STP File, STP Format Version 1.0"
    for name, lines in sections.items():
        yield from ("", f"SECTION {name}")
        yield from lines
        yield "END"
    yield from ("", "EOF")
