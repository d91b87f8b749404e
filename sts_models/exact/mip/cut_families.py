"""The three families of cuts, as rows over the columns of the model.

With z for `open`, x for `serve` and y for `link`, every design has

    x[i, j] ≤ z[j]        y[j, k] + y[k, j] ≤ z[j]        arcs into W ≥ Σ_W x[i, j]  for a hub set W

where the root target's access link, the root hub's z, or `is_root` counts as an arc. The third also
holds with z[j], for a hub j in W, on the right: a user's rule can open a hub that serves nobody.

A row of the first two families is a *pair row*, and belongs to one column of x or y. A row of the
third is a *set cut*, and the target i or the hub j on its right is its *sink*.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sts_models.exact.mip.formulation import FIRST_OPEN_HUB, Root
from sts_models.exact.mip.matrix import Matrix
from sts_models.graphs.cuts import as_masks, hub_type, selected
from sts_models.graphs.network import Network
from sts_models.graphs.separation import neighbourhood, violated_cuts
from sts_models.problem.instance import Instance
from sts_models.support.arrays import Floats, Indices, Mask, row_blocks, runs, starts_of
from sts_models.support.clock import NO_CLOCK, Clock

# A cut may have an entry for each hub, so a round takes only the most violated: as many as have
# this many hubs together.
MOST_HUBS_IN_NEW_CUTS = 10_000_000
# With this many pairs of a vertex and a hub for each column, it is quicker to go by columns.
SPARSE_PAIRS_PER_COLUMN = 100


class Rows(NamedTuple):
    """Pair rows and set cuts, each of the form "… ≥ 0"."""

    column: Indices  # by row: that to which a pair row belongs; -1 for a set cut
    sink: Indices  # by row: the vertex of a set cut's sink; -1 for a pair row
    inside: Mask  # [set cut, hub or root]: its set W

    @property
    def total(self) -> int:
        return len(self.column)

    @property
    def is_set_cut(self) -> Mask:
        return self.column < 0

    def only(self, chosen: Indices | Mask) -> "Rows":
        set_cuts = (np.cumsum(self.is_set_cut) - 1)[chosen][self.is_set_cut[chosen]]
        return Rows(self.column[chosen], self.sink[chosen], self.inside[set_cuts])

    def set_cuts(self) -> "Rows":
        return self.only(self.is_set_cut)

    def joined(self, more: "Rows") -> "Rows":
        return Rows(*(np.concatenate(arrays) for arrays in zip(self, more)))


class CutFamilies:
    """Finds violated cuts, and works out their entries.

    It sees each column of x and y as an arc from its `tail` to its `head`. The vertices are those
    of `Network`: the hubs, then the root, then the targets. On a large model, its methods
    raise `OutOfTimeError`.
    """

    def __init__(self, instance: Instance, matrix: Matrix, clock: Clock = NO_CLOCK) -> None:
        self._clock = clock
        self.root = instance.num_hubs
        self.tail, self.head = _ends_of_columns(matrix, self.root)
        self.is_arc = self.head != self.root
        self._has_tree = matrix.has_tree
        self._optional = self.root + 1 + matrix.optional
        self._leave_out = slice(matrix.first_leave_out, matrix.first_root)
        self._vertices = self.root + 1 + instance.num_targets
        self._length = matrix.costs_in(instance)
        self._length[: self.root] = 0
        arcs = np.flatnonzero(self.is_arc)
        self._arcs = arcs[np.lexsort((self._length[arcs], self.head[arcs]))]  # by head, then length
        self._neighbours = neighbourhood(self._network(self._arcs))
        self._pair_entries = self._all_pair_entries(matrix)

    def cheapest_arcs(self, into_hub: int, into_target: int) -> Indices:
        """The columns of the cheapest arcs, so many into each hub and so many into each target."""
        degrees = np.bincount(self.head[self._arcs])
        count = np.where(np.arange(len(degrees)) < self.root, into_hub, into_target)
        return self._arcs[runs(starts_of(degrees)[:-1], np.minimum(degrees, count))]

    def no_rows(self) -> Rows:
        return self.pair_rows(np.zeros(0, np.int64))

    def pair_rows(self, columns: Indices) -> Rows:
        """The pair rows of these columns. Only an arc that leaves a hub has one."""
        columns = columns[self.tail[columns] != self.root]
        no_sinks = np.full(len(columns), -1)
        no_sets = np.zeros((0, self.root + 1), bool)
        return Rows(columns, no_sinks, no_sets)

    def violated(self, values: Floats, least_violation: float) -> Rows:
        """Rows of all three families that the columns' values violate."""
        pairs = self.pair_rows(np.flatnonzero(self._pair_entries @ values < -least_violation))
        if not self._has_tree:
            return pairs
        used = self._arcs[values[self._arcs] > 0]
        network = self._network(used)
        vertex_values = np.append(values[: self.root], np.ones(self._vertices - self.root))
        vertex_values[self._optional] -= values[self._leave_out]
        is_sink = np.ones(self._vertices, bool)
        cuts = violated_cuts(
            network,
            values[used],
            vertex_values,
            is_sink,
            self._neighbours,
            least_violation,
            clock=self._clock,
        )
        self._clock.check()  # or no cuts would read as none violated
        most = max(1, MOST_HUBS_IN_NEW_CUTS // self.root)
        cuts = selected(cuts, np.arange(len(cuts.sink)) < most)
        no_columns = np.full(len(cuts.sink), -1)
        return pairs.joined(Rows(no_columns, cuts.sink, as_masks(cuts, self.root + 1)))

    def entries(self, rows: Rows, columns: Indices) -> sparse.csr_array:
        """The coefficients of these columns in these rows."""
        set_cuts = np.flatnonzero(rows.is_set_cut)
        pairs = np.flatnonzero(~rows.is_set_cut)
        blocks = [
            self._set_cut_entries(rows.only(set_cuts), columns),
            self._pair_entries[rows.column[pairs]][:, columns],
        ]
        given_order = np.argsort(np.append(set_cuts, pairs))
        return sparse.vstack(blocks, format="csr", dtype=float)[given_order]

    def times(self, rows: Rows, duals: Floats) -> Floats:
        """For every column, the sum over the rows of its coefficient times the row's dual value."""
        is_pair = ~rows.is_set_cut
        of_pairs = duals[is_pair] @ self._pair_entries[rows.column[is_pair]]

        is_priced_cut = rows.is_set_cut & (duals != 0)
        priced = rows.only(is_priced_cut)
        dual = duals[is_priced_cut]
        columns = len(self.tail)
        if self._vertices * self.root > SPARSE_PAIRS_PER_COLUMN * columns:
            return dual @ self._set_cut_entries(priced, np.arange(columns)) + of_pairs
        _, sink, inside = priced
        is_target = sink > self.root
        by_ends = np.zeros((self._vertices, self.root + 1))  # [head, tail]
        # An arc into the set stands on a cut's left. The sink's access links, or its z, stand on
        # the right.
        by_ends[: self.root + 1] = (inside.T * dual) @ ~inside
        np.subtract.at(by_ends, sink[is_target], inside[is_target] * dual[is_target, None])
        product = by_ends[self.head, self.tail] + of_pairs
        np.subtract.at(product, sink[~is_target], dual[~is_target])
        return product

    def _set_cut_entries(self, cuts: Rows, columns: Indices) -> sparse.csr_array:
        head = self.head[columns]
        tail = self.tail[columns]
        blocks = [sparse.csr_array((0, len(columns)), dtype=np.int8)]
        for part in row_blocks(cuts.total, len(columns)):
            if part.start:
                self._clock.check()
            sink = cuts.sink[part, None]
            inside = cuts.inside[part]
            starts_inside = inside.take(tail, axis=1)
            ends_inside = inside.take(np.minimum(head, self.root), axis=1)  # no set holds a target
            is_on_left = ends_inside & ~starts_inside
            is_on_right = np.where(
                sink < self.root, columns == sink, (head == sink) & starts_inside
            )
            blocks.append(sparse.csr_array(is_on_left.astype(np.int8) - is_on_right))
        return sparse.vstack(blocks, format="csr")

    def _network(self, arcs: Indices) -> Network:
        """The network of these columns, which must be sorted as `_arcs` is."""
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

    def _all_pair_entries(self, matrix: Matrix) -> sparse.csr_array:
        """Each column's pair row: the z of its tail, less the arc, less the reverse arc if any."""
        arcs = np.flatnonzero(self.tail != self.root)
        links = np.arange(matrix.first_arc, matrix.first_flow)
        # The links are sorted by tail and each has its reverse, so sorting by head finds those.
        reverse_links = matrix.first_arc + np.lexsort(matrix.arcs.T)
        rows = np.concatenate([arcs, arcs, links])
        columns = np.concatenate([self.tail[arcs], arcs, reverse_links])
        signs = np.where(np.arange(len(rows)) < len(arcs), 1.0, -1.0)
        return sparse.csr_array((signs, (rows, columns)), shape=(len(self.tail), len(self.tail)))


def _ends_of_columns(matrix: Matrix, root: int) -> tuple[Indices, Indices]:
    """Each column's tail and head. A column that is no arc has the root at both ends."""
    tail = np.full(len(matrix.low), root)
    head = np.full(len(matrix.low), root)
    tree_root = matrix.root if matrix.root and matrix.has_tree else Root()

    serve = slice(matrix.first_serve, matrix.first_leave_out)
    target, hub = matrix.access.T
    is_from_root = target == tree_root.target
    tail[serve] = np.where(is_from_root, root, hub)
    head[serve] = np.where(is_from_root, hub, root + 1 + target)

    link = slice(matrix.first_arc, matrix.first_flow)
    tail[link], head[link] = matrix.arcs.T
    if tree_root.hub is not None:  # its z is the arc from the root
        head[tree_root.hub] = tree_root.hub
    if matrix.root == FIRST_OPEN_HUB and matrix.has_tree:
        head[matrix.first_root : matrix.first_root + root] = np.arange(root)
    return tail, head
