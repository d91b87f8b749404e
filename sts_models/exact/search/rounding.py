"""Designs from a fractional one, by Takahashi and Matsuyama's shortest path heuristic."""

import numpy as np

from sts_models.arrays import Floats, Mask
from sts_models.compiled import kernel
from sts_models.exact.network import Network, heads
from sts_models.exact.paths import Graph, Labels, graph_of, new_labels, pop, push, scan


def shortest_path_tree(network: Network, length: Floats) -> tuple[Mask, float]:
    """The arcs and the cost of a tree that takes in the nearest terminal, again and again.

    An arc's `length` includes that of its head. The cost is infinite if a terminal is left out.
    """
    from_root = np.flatnonzero(network.tail == network.root)
    if network.one_root_arc and len(from_root):
        length = length.copy()
        length[np.delete(from_root, length[from_root].argmin())] = np.inf
    vertices, head = len(network.required), heads(network)
    in_tree, labels = np.zeros(vertices, bool), new_labels(vertices, np.inf)
    graph = graph_of(vertices, network.tail, head, np.maximum(length, 0))
    _grow(graph, network.root, network.required, labels, in_tree)
    is_used = in_tree[head] & (labels.previous[head] == network.tail)
    cost = network.cost[is_used].sum() + network.vertex_cost[in_tree].sum()
    return is_used, float(cost) if in_tree[network.required].all() else np.inf


@kernel
def _grow(graph: Graph, root: int, is_terminal: Mask, labels: Labels, in_tree: Mask) -> None:
    in_tree[root], labels.distance[root] = True, 0
    push(labels, root)
    while labels.heap[0]:
        vertex = pop(labels)
        if in_tree[vertex] or not is_terminal[vertex]:
            scan(graph, labels, vertex)
            continue
        while not in_tree[vertex]:
            in_tree[vertex], labels.distance[vertex] = True, 0
            push(labels, vertex)
            vertex = labels.previous[vertex]
