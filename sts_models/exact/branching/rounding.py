"""Designs from a fractional one, by Takahashi and Matsuyama's shortest path heuristic."""

import numpy as np

from sts_models.graphs.network import Network, heads
from sts_models.graphs.paths import graph_of, grown_tree
from sts_models.support.arrays import Floats, Mask


def shortest_path_tree(network: Network, length: Floats) -> tuple[Mask, float]:
    """The arcs and the cost of a tree that takes in the nearest terminal, again and again.

    An arc's `length` must include its head's. The cost is infinite if a terminal is left out.
    """
    from_root = np.flatnonzero(network.tail == network.root)
    if network.one_root_arc and len(from_root):
        # Only one arc may leave the root, so all but the shortest are barred.
        length = length.copy()
        length[np.delete(from_root, length[from_root].argmin())] = np.inf
    head = heads(network)
    graph = graph_of(len(network.required), network.tail, head, np.maximum(length, 0))
    in_tree, previous = grown_tree(graph, network.root, network.required)
    is_used = in_tree[head] & (previous[head] == network.tail)
    if not in_tree[network.required].all():
        return is_used, np.inf
    return is_used, float(network.cost[is_used].sum() + network.vertex_cost[in_tree].sum())
