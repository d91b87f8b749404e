"""A number for each of many pairs of sites, as a list of pairs or a matrix gives them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sts_models.formats.tables import cells
from sts_models.formats.tables.sheets import Sheet
from sts_models.formats.units import Statement
from sts_models.problem.site_names import BothKinds
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.errors import InputError, brief, unknown

EITHER, ACCESS, BACKBONE = range(3)
# Makes the error for a pair's number, one of its cells ("from", "to" or "value") and a cause.
PairError = Callable[[int, str, str], InputError]


def first_true(mask: Mask) -> int | None:
    return int(mask.argmax()) if mask.any() else None


@dataclass(frozen=True, kw_only=True)
class Pairs:
    """One table of pairs. Each array but `sites` has an entry for each pair."""

    sheet: Sheet
    heading: str  # that of the values; empty for a matrix
    names: list[str]
    sites: Indices  # [name, (target, hub)], with -1 where there is none of that name
    origin: Indices  # into `names`
    end: Indices
    value: Floats  # infinity if forbidden, NaN if empty
    unit: Statement | None
    kind: Indices  # EITHER, ACCESS or BACKBONE
    row: Indices
    is_matrix: bool
    error: PairError

    def ends(self) -> tuple[Indices, Indices, Indices, Indices]:
        """The origin as a target and as a hub, then the end likewise."""
        targets, hubs = self.sites.T
        return targets[self.origin], hubs[self.origin], targets[self.end], hubs[self.end]

    def between(self, pair: int) -> str:
        """The pair's two names, for a message."""
        return " to ".join(brief(self.names[side[pair]]) for side in (self.origin, self.end))

    def contradiction(self, pair: int, tables: Iterable["Pairs"], what: str) -> InputError:
        """The error for a pair to which an earlier one of the tables gives another value."""
        ends = self.sites[[self.origin[pair], self.end[pair]]]
        other = next(each for each in tables if each is self or each._joins(*ends))
        if other.sheet.path == self.sheet.path and other.sheet.name:
            place = f"the {other.sheet.noun} {brief(other.sheet.name)}"
            remedy = f"delete the {other.sheet.noun} that is not meant, or move it to another file"
        else:
            place = other.sheet.place.rstrip(":, ")
            remedy = "correct one of them, or leave out the file that is not meant"
        return self.error(pair, "value", f"{place} gives this link another {what}; {remedy}")

    def _joins(self, one: Indices, other: Indices) -> bool:
        """Whether a pair has these two rows of `sites` as its ends."""
        is_one = (self.sites == one).all(axis=1)
        is_other = (self.sites == other).all(axis=1)
        there = is_one[self.origin] & is_other[self.end]
        back = is_other[self.origin] & is_one[self.end]
        return bool((there | back).any())

    def unknown_site(self, known: BothKinds) -> InputError | None:
        """The error for the first name that is no site's, if there is one."""
        is_unknown = self.sites.max(axis=1, initial=-1) < 0
        for name in np.flatnonzero(is_unknown):
            is_unknown[name] = self.names[name] not in known.left_out
        pair = first_true(is_unknown[self.origin] | is_unknown[self.end])
        if pair is None:
            return None
        role = "from" if is_unknown[self.origin[pair]] else "to"
        side = self.origin if role == "from" else self.end
        return self.error(pair, role, str(unknown("site", self.names[side[pair]], known.ids)))


class Coder(dict[Any, int]):
    """Numbers the distinct cells as it meets them."""

    def __missing__(self, cell: Any) -> int:
        return self.setdefault(cell, len(self))

    def codes(self, column: Iterable[Any]) -> list[int]:
        return list(map(self.__getitem__, column))

    @property
    def texts(self) -> list[str]:
        return [cells.text(cell) for cell in self]
