"""The three families of cuts, as rows over the columns of the model.

With z for `open`, x for `serve` and y for `link`, every design has

    x[i, j] ≤ z[j]        y[j, k] + y[k, j] ≤ z[j]        arcs into W ≥ Σ_W x[i, j]  for a hub set W

where the root target's access link, or the root hub's z, counts as an arc. The third also holds
with z[j], for a hub j in W, on the right: a user's rule can force open a hub that serves nobody.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sts_models.exact.cuts import as_masks, hub_type
from sts_models.exact.model.matrix import Matrix
from sts_models.exact.network import Network
from sts_models.exact.separation import neighbourhood, violated_cuts
from sts_models.instance import Instance
from sts_models.support.arrays import Floats, Indices, Mask, runs, starts_of


class Rows(NamedTuple):
    """Rows of the form "… ≥ 0". A column of x or y stands for its row in the first two families."""

    column: Indices  # -1 for a row of the third family
    sink: Indices
    inside: Mask  # [row, hub or root]

    def only(self, chosen: Indices | Mask) -> "Rows":
        return Rows(self.column[chosen], self.sink[chosen], self.inside[chosen])

    def joined(self, more: "Rows") -> "Rows":
        return Rows(*(np.concatenate(arrays) for arrays in zip(self, more)))


class CutFamilies:
    """Sees each column of x and y as an arc, with the vertices of `Network`."""

    def __init__(self, instance: Instance, matrix: Matrix) -> None:
        self.root = root = instance.num_hubs
        self.has_tree, self._vertices = matrix.has_tree, root + 1 + instance.num_targets
        target, hub = matrix.access.T
        root_target, root_hub = matrix.root if matrix.root and matrix.has_tree else (None, None)
        from_root = target == root_target
        others = np.full(len(matrix.low) - root - len(hub) - len(matrix.arcs), root)
        # A column that is no arc has the root at both ends, which no set holds.
        ends = np.where(from_root, [np.full_like(hub, root), hub], [hub, root + 1 + target])
        self.tail, self.head = (
            np.concatenate([np.full(root, root), ends[side], matrix.arcs[:, side], others])
            for side in (0, 1)
        )
        if root_hub is not None:
            self.head[root_hub] = root_hub
        costs = [instance.access_links.at(target, hub), instance.backbone_links.at(*matrix.arcs.T)]
        self._length = np.concatenate([np.zeros(root), *costs, 0 * others])
        arcs = np.flatnonzero(self.head != root)
        self._arcs = arcs[np.lexsort((self._length[arcs], self.head[arcs]))]
        self._neighbours = neighbourhood(self._network(self._arcs))
        self._pairs = self._pair_rows(matrix, first_arc=root + len(hub))

    def cheapest_arcs(self, into_hub: int, into_target: int) -> Indices:
        """The columns of so many into each vertex."""
        degrees = np.bincount(self.head[self._arcs])
        count = np.where(np.arange(len(degrees)) < self.root, into_hub, into_target)
        return self._arcs[runs(starts_of(degrees)[:-1], np.minimum(degrees, count))]

    def of_columns(self, columns: Indices) -> Rows:
        """Their rows in the first two families."""
        columns = columns[self.tail[columns] != self.root]
        return Rows(
            columns, np.full(len(columns), -1), np.zeros((len(columns), self.root + 1), bool)
        )

    def violated(self, values: Floats, least: float) -> Rows:
        pairs = self.of_columns(np.flatnonzero(self._pairs @ values < -least))
        if not self.has_tree:
            return pairs
        used = self._arcs[values[self._arcs] > 0]
        vertex = np.append(values[: self.root], np.ones(self._vertices - self.root))
        is_sink = np.ones(self._vertices, bool)
        cuts = violated_cuts(
            self._network(used), values[used], vertex, is_sink, self._neighbours, least
        )
        return pairs.joined(
            Rows(np.full(len(cuts.sink), -1), cuts.sink, as_masks(cuts, self.root + 1))
        )

    def entries(self, rows: Rows, columns: Indices) -> sparse.csr_array:
        cuts, pairs = np.flatnonzero(rows.column < 0), np.flatnonzero(rows.column >= 0)
        sink, inside = rows.sink[cuts, None], rows.inside[cuts]
        head, from_inside = self.head[columns], inside[:, self.tail[columns]]
        enters = inside[:, np.minimum(head, self.root)] & ~from_inside
        draws = np.where(sink < self.root, columns == sink, (head == sink) & from_inside)
        blocks = [
            sparse.csr_array(enters.astype(np.int8) - draws),
            self._pairs[rows.column[pairs]][:, columns],
        ]
        return sparse.vstack(blocks, format="csr", dtype=float)[np.argsort(np.append(cuts, pairs))]

    def times(self, rows: Rows, duals: Floats) -> Floats:
        """The dual values times the rows, for every column."""
        is_pair, is_cut = rows.column >= 0, (rows.column < 0) & (duals != 0)
        sink, inside, dual = rows.sink[is_cut], rows.inside[is_cut], duals[is_cut]
        by_ends = np.zeros((self._vertices, self.root + 1))  # [head, tail]
        by_ends[: self.root + 1] = (inside.T * dual) @ ~inside
        of_target = sink > self.root
        np.subtract.at(by_ends, sink[of_target], inside[of_target] * dual[of_target, None])
        product = by_ends[self.head, self.tail] + duals[is_pair] @ self._pairs[rows.column[is_pair]]
        np.subtract.at(product, sink[~of_target], dual[~of_target])
        return product

    def _network(self, arcs: Indices) -> Network:
        degrees = np.bincount(self.head[arcs], minlength=self._vertices)
        return Network(
            root=self.root,
            one_root_arc=True,
            vertex_cost=np.zeros(self._vertices),
            required=(np.arange(self._vertices) > self.root) & (degrees > 0),
            start=starts_of(degrees),
            tail=self.tail[arcs].astype(hub_type(self.root)),
            cost=self._length[arcs],
        )

    def _pair_rows(self, matrix: Matrix, first_arc: int) -> sparse.csr_array:
        """A row a column: its tail's z, less itself, less its reverse."""
        own, links = np.flatnonzero(self.tail != self.root), first_arc + np.arange(len(matrix.arcs))
        reverse = first_arc + np.lexsort(matrix.arcs.T)  # arcs are sorted, and each has its reverse
        rows, columns = (
            np.concatenate([own, own, links]),
            np.concatenate([self.tail[own], own, reverse]),
        )
        signs = np.where(np.arange(len(rows)) < len(own), 1.0, -1.0)
        return sparse.csr_array((signs, (rows, columns)), shape=(len(self.tail), len(self.tail)))
