"""For each crucial hub, the borders between regions over which a move could mend the backbone.

A border gives a *way* between two open hubs: from one base to the border, and on to the other base.
"""

from typing import NamedTuple

import numpy as np

from heuristics.graphs.key_paths import KeyPaths
from heuristics.graphs.regions import Regions
from sts_models.graphs.graph import NONE, HubGraph, border_arcs
from sts_models.graphs.trees import is_below, leader_of
from sts_models.support.arrays import Indices
from sts_models.support.compiled import kernel


class Borders(NamedTuple):
    """A *way out* of a crucial hub starts at the hub or below it, and ends elsewhere."""

    arc: Indices  # an arc of each border, from the shortest way on
    past_path: Indices  # by hub, the arc of the shortest way out that ends beyond its key path
    past_upper: Indices  # the same, but beyond the key path and the subtree of its upper hub
    # Each hub has a linked list of the ways for which it is the lowest crucial hub above both ends.
    first_across: Indices  # by hub, a place in `arc`
    next_across: Indices  # by place in `arc`


def borders_of(graph: HubGraph, regions: Regions, paths: KeyPaths) -> Borders:
    arcs = border_arcs(graph, regions.base)
    distance = regions.labels.distance
    lengths = distance[graph.at[arcs]] + graph.cost[arcs] + distance[graph.end[arcs]]
    borders = Borders(
        arc=arcs[np.argsort(lengths, kind="stable")],
        past_path=np.full(graph.num_hubs, NONE),
        past_upper=np.full(graph.num_hubs, NONE),
        first_across=np.full(graph.num_hubs, NONE),
        next_across=np.empty(len(arcs), np.int64),
    )
    path_leader = np.arange(graph.num_hubs)
    upper_leader = np.arange(graph.num_hubs)
    _share_out(graph, regions.base, paths, path_leader, upper_leader, borders)
    return borders


@kernel
def _share_out(
    graph: HubGraph,
    base: Indices,
    paths: KeyPaths,
    path_leader: Indices,
    upper_leader: Indices,
    borders: Borders,
) -> None:
    """Climb the backbone from both ends of each way. The leaders skip hubs that have their way."""
    ranks = paths.ranks
    for place, border in enumerate(borders.arc):
        for arc in (border, graph.twin[border]):
            near = paths.crucial[base[graph.at[arc]]]
            far = base[graph.end[arc]]
            hub = leader_of(path_leader, near)
            while not is_below(ranks, far, paths.top[hub]):
                borders.past_path[hub] = arc
                path_leader[hub] = paths.upper[hub]
                hub = leader_of(path_leader, hub)
            hub = leader_of(upper_leader, near)
            while not is_below(ranks, far, paths.top[paths.upper[hub]]):
                borders.past_upper[hub] = arc
                upper_leader[hub] = paths.upper[hub]
                hub = leader_of(upper_leader, hub)
        # Find the lowest crucial hub above both ends.
        hub = paths.crucial[base[graph.at[border]]]
        far = base[graph.end[border]]
        while not is_below(ranks, far, hub):
            hub = paths.upper[hub] if is_below(ranks, far, paths.jump[hub]) else paths.jump[hub]
        borders.next_across[place] = borders.first_across[hub]
        borders.first_across[hub] = place
