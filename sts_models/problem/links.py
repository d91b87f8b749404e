"""The allowed links of one kind, with a number for each: the one way in which code asks for them.

A row is a target, or for the backbone a hub; a column is a hub. `DenseLinks` keeps a matrix and
`SparseLinks` a list, whose memory and time follow the number of links. Both answer alike.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sts_models.support import forests
from sts_models.support.arrays import Floats, Indices, Mask, frozen, row_blocks, runs, starts_of
from sts_models.support.clock import NO_CLOCK, Clock

LINK_KINDS = ("access", "backbone")
# Among this share of the hubs or more, it pays to try each row's cheapest of all first.
MANY_HUBS_SHARE = 0.25
# A matrix with more cells than this, of which at most this share are links, answers from a list.
# Each pass over the matrix would take a good part of a second.
MANY_CELLS = 10_000_000
FEW_LINKS_SHARE = 0.02

Change = Callable[[Floats, Indices], Floats]  # from finite values and their rows, to new values


class Entries(NamedTuple):
    """Links, or changes to links; an infinite value forbids one."""

    row: Indices
    hub: Indices
    value: Floats


def cheapest_first(links: Entries, clock: Clock = NO_CLOCK) -> Indices:
    """The order that sorts each row's links by value. They must be in order of row already.

    It sorts whole rows a block at a time, and on a long list raises `OutOfTimeError`.
    """
    order = np.empty(len(links.row), np.int64)
    first = 0
    for block in row_blocks(len(order), 1):
        if block.start:
            clock.check()
        end = int(np.searchsorted(links.row, links.row[block.stop - 1], side="right"))
        order[first:end] = first + np.lexsort((links.value[first:end], links.row[first:end]))
        first = end
    return order


class Links(ABC):
    """Immutable. The backbone is symmetric, and from a hub to itself it has 0 but no link."""

    shape: tuple[int, int]
    is_backbone: bool
    is_sparse: bool

    @abstractmethod
    def at(self, rows: Indices, hubs: Indices) -> Floats:
        """The value of each of these pairs; infinity if it is forbidden."""

    @abstractmethod
    def entries(self) -> Entries:
        """All links, by row and then by hub. The backbone has each in both directions."""

    @abstractmethod
    def per_row(self) -> Indices:
        """How many links each row has."""

    @abstractmethod
    def cheapest(self, among: Indices | None = None) -> tuple[Indices, Floats]:
        """Each row's first hub with the least value, and that value; infinite if it has none.

        `among` are the hubs to choose from, in ascending order.
        """

    @abstractmethod
    def values(self) -> Iterator[tuple[Floats, Indices]]:
        """All values, a part at a time, each with its row. They may include forbidden ones."""

    @abstractmethod
    def blocks(self) -> Iterator[Floats]:
        """The matrix, a few rows at a time."""

    @abstractmethod
    def changed(self, change: Change) -> Links:
        """The same links with other values."""

    @abstractmethod
    def overridden(self, entries: Entries) -> Links:
        """With these pairs allowed, forbidden or priced anew. Each comes at most once."""

    @abstractmethod
    def widened(self, shape: tuple[int, int], entries: Entries) -> Links:
        """With further rows and hubs, which have just these links."""

    @abstractmethod
    def without_hubs(self, hubs: Indices) -> Links:
        """With all links of these hubs forbidden."""

    @abstractmethod
    def spanning_forest(self, hubs: Indices) -> Indices:
        """The links of a minimum spanning forest of these hubs, as rows (a, b) with a < b."""

    @abstractmethod
    def group_labels(self) -> Indices:
        """For each hub, a number that it shares with just those that it can be joined to."""

    @property
    def count(self) -> int:
        """The number of links."""
        return int(self.per_row().sum()) // (2 if self.is_backbone else 1)

    @property
    def is_complete(self) -> bool:
        """Whether every link is allowed."""
        return bool((self.per_row() == self._pairs_per_row).all())

    @property
    def _pairs_per_row(self) -> int:
        """How many links a row can have. No hub has one to itself."""
        return self.shape[1] - 1 if self.is_backbone else self.shape[1]

    @cached_property
    def is_free(self) -> bool:
        """Whether every link is allowed, and costs nothing."""
        if any(values.any() for values, _ in self.values()):
            return False
        return self.is_complete

    def each_once(self) -> Entries:
        """As `entries`, with a backbone link only from its lower hub."""
        entries = self.entries()
        if not self.is_backbone:
            return entries
        is_upwards = entries.row < entries.hub
        return Entries(*(array[is_upwards] for array in entries))

    def compact(self, *, may_be_dense: bool) -> Links:
        """As a matrix if that takes no more memory than a list: from half of all pairs on."""
        pairs = self.shape[0] * self._pairs_per_row
        if self.is_sparse and may_be_dense and 2 * int(self.per_row().sum()) >= pairs:
            return DenseLinks(self.matrix(), is_backbone=self.is_backbone)
        return self

    def row(self, row: int) -> Floats:
        """The value for each hub."""
        return self.at(np.full(self.shape[1], row), np.arange(self.shape[1]))

    def column(self, hub: int) -> Floats:
        """The value for each row."""
        return self.at(np.arange(self.shape[0]), np.full(self.shape[0], hub))

    def matrix(self) -> Floats:
        matrix = np.empty(self.shape)
        done = 0
        for block in self.blocks():
            matrix[done : done + len(block)] = block
            done += len(block)
        return frozen(matrix)


class DenseLinks(Links):
    is_sparse = False

    def __init__(self, matrix: Floats, *, is_backbone: bool) -> None:
        """The matrix is not copied, so the caller must leave it alone."""
        if is_backbone and matrix.flags.writeable:
            np.fill_diagonal(matrix, 0.0)
        self.shape = (matrix.shape[0], matrix.shape[1])
        self.is_backbone = is_backbone
        self._matrix = frozen(matrix)

    def matrix(self) -> Floats:
        return self._matrix.view()

    def at(self, rows: Indices, hubs: Indices) -> Floats:
        return self._matrix[rows, hubs]

    @cached_property
    def _listed(self) -> SparseLinks | None:
        """The same links as a list, if the matrix is large and nearly empty."""
        cells = self._matrix.size
        if cells <= MANY_CELLS or self.per_row().sum() > FEW_LINKS_SHARE * cells:
            return None
        width = self.shape[1]
        blocks = row_blocks(*self.shape)
        keys = np.concatenate(
            [rows.start * width + np.flatnonzero(self._matrix[rows] < np.inf) for rows in blocks]
        )
        if self.is_backbone:
            keys = keys[keys % (width + 1) != 0]  # the diagonal is no link
        values = self._matrix.ravel()[keys]
        return SparseLinks(self.shape, keys, values, is_backbone=self.is_backbone)

    def entries(self) -> Entries:
        if self._listed:
            return self._listed.entries()
        is_link = self._matrix < np.inf
        if self.is_backbone:
            np.fill_diagonal(is_link, False)
        rows, hubs = np.nonzero(is_link)
        return Entries(rows, hubs, self._matrix[rows, hubs])

    def per_row(self) -> Indices:
        return self._per_row

    @cached_property
    def _per_row(self) -> Indices:
        if all(block.max(initial=0) < np.inf for block in self.blocks()):
            return frozen(np.full(self.shape[0], self._pairs_per_row))
        finite = np.concatenate([(block < np.inf).sum(axis=1) for block in self.blocks()])
        return frozen(finite - 1 if self.is_backbone else finite)  # the diagonal is no link

    def cheapest(self, among: Indices | None = None) -> tuple[Indices, Floats]:
        if self._listed:
            return self._listed.cheapest(among)
        if among is None:
            among = np.arange(self.shape[1])
        if len(among) < MANY_HUBS_SHARE * self.shape[1]:
            parts = [block.take(among, axis=1).argmin(axis=1) for block in self.blocks()]
            hubs = among[np.concatenate(parts)]
        else:
            hubs = self._cheapest_of_all.copy()
            others = np.flatnonzero(~_mask(self.shape[1], among)[hubs])
            for part in row_blocks(len(others), self.shape[1]):
                rows = others[part]
                hubs[rows] = among[self._matrix[rows].take(among, axis=1).argmin(axis=1)]
        return hubs, self._matrix[np.arange(len(hubs)), hubs]

    @cached_property
    def _cheapest_of_all(self) -> Indices:
        # By blocks, as NumPy's argmin copies a read-only matrix.
        return np.concatenate([block.argmin(axis=1) for block in self.blocks()])

    def values(self) -> Iterator[tuple[Floats, Indices]]:
        return self._listed.values() if self._listed else self._blocks_with_rows()

    def _blocks_with_rows(self) -> Iterator[tuple[Floats, Indices]]:
        for rows in row_blocks(*self.shape):
            yield self._matrix[rows], np.arange(rows.start, rows.stop)[:, None]

    def blocks(self) -> Iterator[Floats]:
        return (self._matrix[rows] for rows in row_blocks(*self.shape))

    def changed(self, change: Change) -> Links:
        matrix = np.empty(self.shape)
        for block, rows in self._blocks_with_rows():
            is_allowed = block < np.inf
            new = change(np.where(is_allowed, block, 0), rows)
            matrix[rows[0, 0] : rows[-1, 0] + 1] = np.where(is_allowed, new, np.inf)
        return DenseLinks(matrix, is_backbone=self.is_backbone)

    def overridden(self, entries: Entries) -> Links:
        return self._with_entries(self._matrix.copy(), entries)

    def widened(self, shape: tuple[int, int], entries: Entries) -> Links:
        matrix = np.full(shape, np.inf)
        matrix[: self.shape[0], : self.shape[1]] = self._matrix
        return self._with_entries(matrix, entries)

    def _with_entries(self, matrix: Floats, entries: Entries) -> Links:
        matrix[entries.row, entries.hub] = entries.value
        if self.is_backbone:
            matrix[entries.hub, entries.row] = entries.value
        return DenseLinks(matrix, is_backbone=self.is_backbone)

    def without_hubs(self, hubs: Indices) -> Links:
        matrix = self._matrix.copy()
        matrix[:, hubs] = np.inf
        if self.is_backbone:
            matrix[hubs] = np.inf
        return DenseLinks(matrix, is_backbone=self.is_backbone)

    def spanning_forest(self, hubs: Indices) -> Indices:
        if self._listed:
            return self._listed.spanning_forest(hubs)
        links = np.array(forests.spanning_tree(self._matrix, hubs), np.int64).reshape(-1, 2)
        return links[self._matrix[links[:, 0], links[:, 1]] < np.inf]

    def group_labels(self) -> Indices:
        return forests.groups_of_matrix(self._matrix)

    def __reduce__(self) -> tuple[Callable[..., Links], tuple[object, ...]]:
        # Through the constructor, the matrix is read-only again.
        return partial(DenseLinks, is_backbone=self.is_backbone), (self._matrix,)


class SparseLinks(Links):
    is_sparse = True

    def __init__(
        self, shape: tuple[int, int], keys: Indices, values: Floats, *, is_backbone: bool
    ) -> None:
        """A key is row × hubs + hub. They ascend, and their values are finite."""
        self.shape = shape
        self.is_backbone = is_backbone
        self._keys = frozen(keys)
        self._values = frozen(values)

    @classmethod
    def of(cls, shape: tuple[int, int], entries: Entries, *, is_backbone: bool) -> SparseLinks:
        """From entries in any order. Of several for one link, the least counts."""
        row, hub, value = (np.asarray(each) for each in entries)
        is_link = value < np.inf
        if is_backbone:
            is_link &= row != hub
        row = row[is_link].astype(np.int64)
        hub = hub[is_link].astype(np.int64)
        value = value[is_link]
        if is_backbone:
            row, hub = np.append(row, hub), np.append(hub, row)
            value = np.tile(value, 2)
        keys = row * shape[1] + hub
        order = np.argsort(keys)
        keys = keys[order]
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        least = np.minimum.reduceat(value[order], firsts) if len(firsts) else value
        return cls(shape, keys[firsts], least + 0.0, is_backbone=is_backbone)

    @classmethod
    def none(cls, shape: tuple[int, int], *, is_backbone: bool) -> SparseLinks:
        return cls(shape, np.zeros(0, np.int64), np.zeros(0), is_backbone=is_backbone)

    def at(self, rows: Indices, hubs: Indices) -> Floats:
        rows = np.asarray(rows, np.int64)
        hubs = np.asarray(hubs, np.int64)
        found = np.where((rows == hubs) & self.is_backbone, 0.0, np.inf)
        if not len(self._keys):
            return found
        keys = rows * self.shape[1] + hubs
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[places] == keys, self._values[places], found)

    def entries(self) -> Entries:
        rows = np.repeat(np.arange(self.shape[0]), self.per_row())
        return Entries(rows, self._keys - rows * self.shape[1], self._values.view())

    def per_row(self) -> Indices:
        return np.diff(self._start)

    @cached_property
    def _start(self) -> Indices:
        return starts_of(np.bincount(self._keys // self.shape[1], minlength=self.shape[0]))

    def cheapest(self, among: Indices | None = None) -> tuple[Indices, Floats]:
        row, hub, value = self.entries()
        if among is not None:
            is_chosen = _mask(self.shape[1], among)[hub]
            row = row[is_chosen]
            hub = hub[is_chosen]
            value = value[is_chosen]
        least = np.full(self.shape[0], np.inf)
        np.minimum.at(least, row, value)
        hubs = np.full(self.shape[0], self.shape[1] - 1 if among is None else among[-1])
        is_least = value == least[row]
        np.minimum.at(hubs, row[is_least], hub[is_least])
        return hubs, least

    def values(self) -> Iterator[tuple[Floats, Indices]]:
        yield self._values, self._keys // self.shape[1]

    def blocks(self) -> Iterator[Floats]:
        hubs = self.shape[1]
        for rows in row_blocks(*self.shape):
            block = np.full((rows.stop - rows.start, hubs), np.inf)
            own = slice(self._start[rows.start], self._start[rows.stop])
            block.ravel()[self._keys[own] - rows.start * hubs] = self._values[own]
            if self.is_backbone:
                np.fill_diagonal(block[:, rows.start :], 0.0)
            yield block

    def changed(self, change: Change) -> Links:
        values = change(self._values, self._keys // self.shape[1])
        return SparseLinks(self.shape, self._keys, values, is_backbone=self.is_backbone)

    def overridden(self, entries: Entries) -> Links:
        hubs = self.shape[1]
        old = self.entries()
        keys = entries.row * hubs + entries.hub
        if self.is_backbone:
            keys = np.append(keys, entries.hub * hubs + entries.row)
        stays = ~np.isin(self._keys, keys)
        joined = Entries(*(np.append(was[stays], new) for was, new in zip(old, entries)))
        return SparseLinks.of(self.shape, joined, is_backbone=self.is_backbone)

    def widened(self, shape: tuple[int, int], entries: Entries) -> Links:
        joined = Entries(*map(np.append, self.each_once(), entries))
        return SparseLinks.of(shape, joined, is_backbone=self.is_backbone)

    def without_hubs(self, hubs: Indices) -> Links:
        row, hub, _ = self.entries()
        is_closed = _mask(self.shape[1], hubs)
        stays = ~is_closed[hub]
        if self.is_backbone:
            stays &= ~is_closed[row]
        keys = self._keys[stays]
        values = self._values[stays]
        return SparseLinks(self.shape, keys, values, is_backbone=self.is_backbone)

    def spanning_forest(self, hubs: Indices) -> Indices:
        number = np.full(self.shape[1], -1)
        number[hubs] = np.arange(len(hubs))
        own = runs(self._start[hubs], self._start[hubs + 1] - self._start[hubs])
        one, other = np.divmod(self._keys[own], self.shape[1])
        inside = np.flatnonzero((one < other) & (number[other] >= 0))
        inside = inside[np.argsort(self._values[own[inside]], kind="stable")]
        chosen, _ = forests.spanning_forest(len(hubs), number[one[inside]], number[other[inside]])
        return np.column_stack([one[inside[chosen]], other[inside[chosen]]])

    def group_labels(self) -> Indices:
        one, other, _ = self.entries()
        return forests.spanning_forest(self.shape[1], one[one < other], other[one < other])[1]

    def __reduce__(self) -> tuple[Callable[..., Links], tuple[object, ...]]:
        arguments = (self.shape, self._keys, self._values)
        return partial(SparseLinks, is_backbone=self.is_backbone), arguments


def _mask(size: int, chosen: Indices) -> Mask:
    mask = np.zeros(size, bool)
    mask[chosen] = True
    return mask
