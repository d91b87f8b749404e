"""A place in an array for each link that tables name, so that memory follows their rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sts_models.formats.tables.pairs import Pairs, first_true
from sts_models.support.arrays import Floats, Indices

# With no more links than this for each that is named, all get a slot, which saves sorting.
_MOST_SLOTS_A_PAIR = 2


class Named(NamedTuple):
    """Some pairs of a table, and the link that each stands for."""

    pairs: Pairs
    chosen: Indices
    keys: Indices  # row × hubs + hub


class Slots:
    """Numbers the links of one kind in the order of their keys."""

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
        """The slots of the links with these keys."""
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
    clash = first_true(values[slots] != given)
    if clash is None:
        return
    first_in_slot = np.flatnonzero(slots == slots[clash])[0]
    if first_in_slot == clash:  # so an earlier table has filled the slot
        raise pairs.contradiction(chosen[clash], tables, what)
    cause = f"row {pairs.row[chosen[first_in_slot]]} gives this link another {what}"
    raise pairs.error(chosen[clash], "value", cause)
