"""The account of one reading: each thing that was given has a role, or is reported as unused.

Readers enter whatever they meet, and name a role for what they use. So something that a reader
knows nothing of is reported, without anyone having foreseen it.
"""

import shlex
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sts_models.formats.tables import cells, content
from sts_models.support.errors import brief, some_of, warn

# Past this many warnings about unused parts, one more names all the rest.
_MOST_IN_FULL = 10
# These are the names by which --ignore silences a doubt.
DOUBTS = {"far-sites", "short-roads", "long-roads", "hidden", "scaled-costs", "islands"}


@dataclass(eq=False, kw_only=True)
class InputPart:
    """A file, a sheet, a layer, a column, a field or some rows."""

    kind: str
    name: str
    place: str = ""  # to go in front of a message
    role: str = ""  # what it is used for
    values: Sequence[Any] = ()  # its cells, which decide whether it is worth a word
    holds: str = ""  # what it is known to hold, whatever its values
    advice: str = ""  # how to use it


class Account:
    def __init__(self, ignored: Iterable[str] = ()) -> None:
        self.warnings: list[str] = []
        self.used_options: set[str] = set()
        self.used_headings: set[tuple[str, str]] = set()  # (role, heading)
        self._ignored = {cells.folded(name): name for name in ignored}
        self._met: set[str] = set()
        self._parts: dict[tuple[str, str, str], InputPart] = {}

    def enter(self, kind: str, name: str, place: str = "", **details: Any) -> InputPart:
        """Note a part of the input. What is met twice, as a file with two uses, is one part."""
        new = InputPart(kind=kind, name=name, place=place, **details)
        part = self._parts.setdefault((kind, name, place), new)
        part.role = part.role or new.role
        return part

    def use_whole(self, layer: str, path: str, role: str) -> None:
        """Give a role to a layer, or an archive's file, that the reader of sites passed over."""
        for part in self._parts.values():
            is_in_file = part.place == f"{path}: "
            archive = part.place.removesuffix(": ")
            is_the_layer = part.kind.endswith("layer") and part.name == layer and is_in_file
            is_the_file = part.kind == "file" and Path(archive, part.name) == Path(path)
            if is_the_layer or is_the_file:
                part.role = role

    def ignores(self, name: str) -> bool:
        """Whether the user has asked not to be told of what has this name."""
        if cells.folded(name) in self._ignored:
            self._met.add(cells.folded(name))
            return True
        return False

    def doubt(self, name: str, message: str) -> None:
        """Warn of data that are used, though they look wrong."""
        if not self.ignores(name):
            warn(f"{message}; if that is right, give --ignore {name}")

    def close(self, site_ids: Container[Any]) -> None:
        """Report each part that has no role, unless it is just text, and each idle --ignore."""
        self._report_unused(site_ids)
        self._report_idle_ignores()

    def _report_unused(self, site_ids: Container[Any]) -> None:
        unused = []
        for part in self._parts.values():
            if part.role or self.ignores(part.name):
                continue
            if holds := part.holds or content.describe(part.values, site_ids):
                unused.append((part, holds))
        for part, holds in unused[:_MOST_IN_FULL]:
            silence = f"--ignore {shlex.quote(part.name)} silences this"
            advice = f"{part.advice}; {silence}" if part.advice else silence
            what = f"the {part.kind} {brief(part.name)}"
            warn(f"{part.place}{what} is not used, but holds {holds}: {advice}")
        if rest := [part.name for part, _ in unused[_MOST_IN_FULL:]]:
            warn(f"not used either, though they hold data: {some_of(rest, 100)}")

    def _report_idle_ignores(self) -> None:
        roles = {cells.folded(part.name): part.role for part in self._parts.values()}
        for key in sorted(self._ignored.keys() - self._met - DOUBTS):
            fault = "matches nothing"
            if key in roles:
                fault = f"only silences warnings; that is still used, for the {roles[key]}"
            warn(f"--ignore {brief(self._ignored[key])} {fault}")
