"""The lines of an STP file, as SteinLib defines them."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sts_models.formats.source import Source
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import InputError, brief

_START = re.compile(r"(#[^\r\n]*[\r\n]\s*)*(33d32945|section\s+(comments?|graph)\b)", re.IGNORECASE)
_DECORATIVE = (
    "comment",
    "comments",
    "coordinates",
    "drawing",
    "solution",
    "solutions",
    "finalsolution",
    "run",
    "treedecomposition",
)
_DATA = ("e", "a", "t", "tp", "nw", "md", "root", "rootp", "hoplimit")
_OTHER_PROBLEMS = {
    word: problem
    for words, problem in (
        ("a aa arcs", "a directed Steiner tree (Steiner arborescence) problem"),
        ("md maximumdegrees", "a degree-constrained Steiner tree problem"),
        ("hoplimit hopconstraint", "a hop-constrained Steiner tree problem"),
        ("g tg groups", "a group Steiner tree problem"),
        ("rr obstacles", "an obstacle-avoiding Steiner tree problem"),
        ("budget", "a Steiner tree problem with a budget"),
        ("quota", "a quota Steiner tree problem"),
    )
    for word in words.split()
}
# Plain lines of one kind come by the million, so a run of them is read at once.
_BLANKS = r"[ \t]++"
_RUNS = {
    keyword: re.compile(
        rf"(?:{keyword}{numbers.replace(' ', _BLANKS)}[ \t]*+\n){{2,100000}}+", re.IGNORECASE
    )
    for keyword, numbers in (
        ("e", r" [0-9]{1,9}+ [0-9]{1,9}+ [0-9]{1,18}+(?:\.[0-9]++)?+"),
        ("t", r" [0-9]{1,9}+"),
        ("tp", r" [0-9]{1,9}+ [0-9]{1,18}+(?:\.[0-9]++)?+"),
        ("dd", r" [0-9]{1,9}+(?: -?[0-9]{1,18}+(?:\.[0-9]++)?+){2}"),
    )
}
_WITHOUT_KEYWORDS = str.maketrans("", "", "EeTtPpDd")


class Run(NamedTuple):
    """Lines in a row that have one keyword, and only numbers after it."""

    number: int  # that of the first
    section: str
    keyword: str
    values: Floats  # a row a line

    def nodes(self, place: int, nodes: int) -> Indices:
        """As `Line.node`, for each line."""
        named = self.values[:, place].astype(np.int64)
        is_unknown = (named < 1) | (named > nodes)
        if is_unknown.any():
            row = is_unknown.argmax()
            raise InputError(f"line {self.number + row}: node '{named[row]}' is not in 1..{nodes}")
        return named - 1


class Line(NamedTuple):
    number: int
    section: str  # this and the keyword are in lower case
    keyword: str
    words: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}")

    def only(self, count: int) -> "Line":
        """Refuse a further value, such as a prize or a delay."""
        if len(self.words) > count and not self.words[count].startswith("#"):
            raise self.error(f"{brief(self.words[count])} is one value more than can be applied")
        return self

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


def other_problem(line: Line | Run, word: str, fault: str) -> InputError:
    """For a keyword or a section that cannot be applied. It names the problem that has it."""
    if problem := _OTHER_PROBLEMS.get(word):
        fault += f": this is {problem}, and no tree-star problem"
    return InputError(f"line {line.number}: {fault}")


def stp_lines(text: str, wanted: tuple[str, ...]) -> Iterator[Line | Run]:
    """The lines of the wanted sections. Another section is refused if it may change the answer."""
    section = ""
    number = 0
    place = 0
    while place < len(text):
        end = text.find("\n", place) + 1 or len(text)
        keyword, *words = text[place:end].split() or ["#"]
        line = Line(number + 1, section, keyword.lower(), words)
        pattern = _RUNS.get(line.keyword) if section in wanted else None
        if run := pattern and pattern.match(text, place):
            count = run[0].count("\n")
            kind = np.float64 if "." in run[0] else np.int64  # which is read three times as fast
            values = np.fromstring(run[0].translate(_WITHOUT_KEYWORDS), kind, sep=" ").astype(float)
            yield Run(line.number, section, line.keyword, values.reshape(count, -1))
            number += count
            place = run.end()
            continue
        number += 1
        place = end
        if line.keyword == "section":
            section = "".join(words).lower().partition("#")[0]
            if section not in (*wanted, *_DECORATIVE):
                name = brief(" ".join(words))
                fault = f"section {name} could change the answer, but cannot be applied"
                raise other_problem(line, section, fault)
        elif line.keyword == "end":
            section = ""
        elif not section and line.keyword in _DATA:
            raise line.error(f"{brief(keyword)} stands outside of any section")
        elif section in wanted and not keyword.startswith("#"):
            yield line
    if section:
        raise InputError(f"section {brief(section)} has no END; is the file cut off?")


def check_announced(claim: Line | None, found: int) -> None:
    """Refuse a line such as "Edges 5" unless so many were found."""
    if claim is not None and claim.amount(0) != found:
        raise claim.error(f"{claim.words[0]} {claim.keyword} are announced, but {found} are listed")


def stp_file(**sections: Iterable[str]) -> Iterator[str]:
    yield "33D32945 STP File, STP Format Version 1.0"
    for name, lines in sections.items():
        yield from ("", f"SECTION {name}")
        yield from lines
        yield "END"
    yield from ("", "EOF")
