"""A place in an array for each link that tables name, so that memory follows their rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sts_models.formats.tables.pairs import Pairs
from sts_models.support.arrays import Floats, Indices

# With no more links than this for each that is named, all get a slot, which saves sorting.
_MOST_SLOTS_A_PAIR = 2


class Named(NamedTuple):
    """Some pairs of a table, and the link that each stands for."""

    pairs: Pairs
    chosen: Indices
    keys: Indices  # row × hubs + hub


class Slots:
    def __init__(self, named: Sequence[Indices], shape: tuple[int, int]) -> None:
        links = shape[0] * shape[1]
        self._has_all = links <= _MOST_SLOTS_A_PAIR * sum(map(len, named))
        if self._has_all:
            self.keys = np.arange(links)
        else:
            ascending = np.sort(np.concatenate(named))
            self.keys = ascending[np.diff(ascending, prepend=-1) > 0]

    def __len__(self) -> int:
        return len(self.keys)

    def of(self, keys: Indices) -> Indices:
        return keys if self._has_all else np.searchsorted(self.keys, keys)


def enter(
    pairs: Pairs,
    chosen: Indices,
    values: Floats,
    slots: Indices,
    what: str,
    tables: Sequence[Pairs],
) -> None:
    """Put the chosen pairs' values in their slots, unless one contradicts another."""
    given = np.where(np.isnan(pairs.value[chosen]), np.inf, pairs.value[chosen])
    new = np.flatnonzero(np.isnan(values[slots]))[::-1].copy()
    values[slots[new]] = given[new]  # of two for one slot, the last written stays
    for place in np.flatnonzero(values[slots] != given)[:1]:
        first = np.flatnonzero(slots == slots[place])[0]
        if first == place:
            raise pairs.contradiction(chosen[place], tables, what)
        cause = f"row {pairs.row[chosen[first]]} gives this link another {what}"
        raise pairs.error(chosen[place], "value", cause)
