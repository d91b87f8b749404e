"""The account of one reading: what was given is used, listed as not used, or asked about.

Readers enter whatever they meet, and say what they use. So something that a reader knows nothing
of is listed, without anyone having foreseen it.
"""

import difflib
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from sts_models.formats.tables import cells
from sts_models.support.errors import InputError, brief, some_of, warn

# Each check by the name with which --ignore overrules it, and what then happens.
CHECKS = {
    "empty-cells": "an empty weight is 1, and an empty load is the weight",
    "far-sites": "the sites stay where the file puts them",
    "hidden": "what is hidden is used like the rest",
    "islands": "such sites are joined straight to the main piece",
    "layout": "the numbers are read in the named layout",
    "long-roads": "the numbers are taken as they stand",
    "missing-pairs": "a link without a value is forbidden",
    "no-match": "a rule applies just where it matches",
    "no-penalty": "such a target must be served",
    "optional-targets": "all targets are served",
    "priced": "such lines stay as they are",
    "required-targets": "any target may be left out",
    "scaled-costs": "the costs are taken as they stand",
    "shared-ids": "pairs of such ids are read as docs/other-files.md says",
    "short-roads": "the lengths are taken as they stand",
    "units": "the numbers are compared as they stand",
    "what-if": "the design is judged on the instance as it is read",
}
LIMITS = ("capacity", "load", "max_hubs", "penalty", "cover")
_MOST_NAMES = 100
_LIKENESS_OF_A_TYPO = 0.8


class _Part(NamedTuple):
    kind: str  # such as file, sheet, layer or column
    name: str
    path: str
    within: str  # in words, and without the folder, since results are handed on


class Account:
    def __init__(self, ignored: Iterable[str] = (), *, is_strict: bool = False) -> None:
        self.warnings: list[str] = []
        self.skipped_cells: set[str] = set()  # of hidden rows, whose sites other tables may name
        self.used_options: set[str] = set()
        self.used_headings: set[tuple[str, str]] = set()  # (role, heading)
        self._is_strict = is_strict
        self._ignored = {cells.folded(name): name for name in ignored}
        self._met: set[str] = set()
        self._is_used: dict[_Part, bool] = {}
        self._left_out: set[_Part] = set()
        self._notes: dict[str, dict[str, None]] = {}

    def enter(
        self,
        kind: str,
        name: str,
        path: object = "",
        within: str = "",
        *,
        is_used: bool = False,
        is_ignored: bool = False,
    ) -> None:
        """Note a part of the input. What is met twice, as a file with two uses, is one part."""
        part = _Part(kind, name, str(path), within or Path(str(path)).name)
        self._is_used[part] = is_used or self._is_used.get(part, False)
        if is_ignored or self.ignores(name):
            self._left_out.add(part)

    def ignores(self, name: str) -> bool:
        """Whether --ignore names this. It may leave out a unit in brackets."""
        if not self._ignored:
            return False
        names = {cells.folded(name), cells.keyword(name)} & self._ignored.keys()
        self._met |= names
        return bool(names)

    def note(self, topic: str, text: str) -> None:
        """Add to the lines on what was read."""
        self._notes.setdefault(topic, {})[text] = None

    def ask(self, check: str, cause: str) -> None:
        """Stop at data that are doubtful, unless the user has overruled this check."""
        if not self.overrules(check):
            message = f"{cause}. With --ignore {check}, {CHECKS[check]}"
            raise InputError(message, names_its_file=True)

    def overrules(self, check: str) -> bool:
        """Whether the user has overruled this check, which has found something."""
        if check in self._ignored:
            self.note("overruled", f"{check}, so {CHECKS[check]}")
        return check in self._ignored

    def close(self) -> dict[str, str]:
        """The lines on what was read that the account adds, by topic."""
        self._check_ignored_names()
        used_files = {part.path for part, is_used in self._is_used.items() if is_used}
        unused = [
            part
            for part, is_used in self._is_used.items()
            if not is_used and not (part.kind == "file" and part.path in used_files)
        ]
        unasked = [part for part in unused if part not in self._left_out]
        if unasked and self._is_strict:
            raise InputError(
                f"refused, as --strict is given: not used: {_listed(unasked)}; "
                f"give --ignore for each, as in --ignore {shlex.quote(unasked[0].name)}",
                names_its_file=True,
            )
        lines = {topic: "; ".join(texts) for topic, texts in self._notes.items()}
        lines["ignored"] = _listed(part for part in unused if part in self._left_out)
        lines["not used"] = _listed(unasked)
        return {topic: text for topic, text in lines.items() if text}

    def _check_ignored_names(self) -> None:
        """A misspelt name would leave in what the user takes for left out."""
        used = (cells.folded(part.name) for part, is_used in self._is_used.items() if is_used)
        meant = sorted({*used, *CHECKS, *LIMITS} - self._ignored.keys())
        for key in sorted(self._ignored.keys() - self._met - {*CHECKS, *LIMITS}):
            fault = f"--ignore {brief(self._ignored[key])} matches nothing"
            if near := difflib.get_close_matches(key[:100], meant, 1, _LIKENESS_OF_A_TYPO):
                raise InputError(f"{fault}; did you mean {brief(near[0])}?", names_its_file=True)
            warn(fault)


def _listed(parts: Iterable[_Part]) -> str:
    """Such as: columns 'status', 'owner' of hubs.csv; sheet 'notes' of plan.xlsx."""
    groups: dict[tuple[str, str], list[str]] = {}
    for part in parts:
        groups.setdefault((part.kind, part.within), []).append(part.name)
    texts = []
    for (kind, within), names in groups.items():
        noun = kind if len(names) == 1 or kind.endswith("s") else f"{kind}s"
        texts.append(f"{noun} {some_of(names, _MOST_NAMES)}" + (f" of {within}" if within else ""))
    return "; ".join(texts)
