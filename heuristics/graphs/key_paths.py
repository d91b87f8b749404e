"""The key paths of a design: the unbranched stretches of its backbone.

An open hub is *crucial* if it is needed, or if the backbone branches there. A *key path* joins two
crucial hubs over hubs that are not. The backbone hangs from its root, so each other crucial hub has
one key path above it.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.graph import HubGraph
from sts_models.graphs.trees import GraphDesign, Ranks, links_of, ranks_of
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel


class KeyPaths(NamedTuple):
    """The arrays are by open hub, and describe its path up to the next crucial hub."""

    ranks: Ranks
    crucial: Indices  # the hub itself if it is crucial, or else `upper`
    upper: Indices  # the crucial hub at the upper end of the path
    top: Indices  # the last hub before `upper`
    cost: Floats  # of the path's links and inner hubs
    jump: Indices  # a crucial hub further up, so that a climb takes O(log n) steps
    depth: Indices  # how many crucial hubs lie above the hub


def key_paths_of(graph: HubGraph, design: GraphDesign) -> KeyPaths:
    num_hubs = graph.num_hubs
    num_children = np.bincount(graph.end[links_of(design.tree)], minlength=num_hubs)
    is_crucial = design.is_needed | (num_children > 1)
    paths = KeyPaths(
        ranks=ranks_of(graph, design.tree),
        crucial=np.zeros(num_hubs, np.int64),
        upper=np.zeros(num_hubs, np.int64),
        top=np.zeros(num_hubs, np.int64),
        cost=np.zeros(num_hubs),
        jump=np.zeros(num_hubs, np.int64),
        depth=np.zeros(num_hubs, np.int64),
    )
    _trace_key_paths(graph, design.tree.parent_arc, is_crucial, paths)
    return paths


@kernel
def _trace_key_paths(
    graph: HubGraph, parent_arc: Indices, is_crucial: Mask, paths: KeyPaths
) -> None:
    depth = paths.depth
    root = paths.ranks.hub[0]
    paths.crucial[root] = paths.upper[root] = paths.top[root] = paths.jump[root] = root
    for hub in paths.ranks.hub[1:]:
        parent = graph.end[parent_arc[hub]]
        upper = paths.upper[hub] = paths.crucial[parent]
        paths.crucial[hub] = hub if is_crucial[hub] else upper
        paths.top[hub] = hub
        paths.cost[hub] = graph.cost[parent_arc[hub]]
        if parent != upper:
            paths.top[hub] = paths.top[parent]
            paths.cost[hub] += paths.cost[parent] + graph.hub_cost[parent]
        # These are Myers's jump pointers: two jumps of one length make a jump of the next length.
        further = paths.jump[upper]
        are_alike = depth[upper] - depth[further] == depth[further] - depth[paths.jump[further]]
        paths.jump[hub] = paths.jump[further] if are_alike else upper
        depth[hub] = depth[upper] + 1
