"""Splitting a graph into blocks at its cut vertices.

The graph must have a terminal, and no target with a choice. Then a design is made of one design in
each block, and those share nothing but terminals.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.graph import NONE, HubGraph, first_arcs, first_terminal
from sts_models.support.arrays import Indices, Mask
from sts_models.support.compiled import kernel


class Blocks(NamedTuple):
    required: Indices  # the cut vertices that lie between terminals, and are none themselves yet
    useless: Indices  # the arcs of the blocks that lie on no way between terminals
    arcs: list[Indices]  # the arcs of each other block, from the smallest block on


class _Search(NamedTuple):
    """Hopcroft and Tarjan's depth-first search. All arrays but `order` are by hub."""

    order: Indices  # the hubs, as the search finds them
    rank: Indices  # the hub's place in that order
    lowest: Indices  # the lowest rank to which the hub or a hub below it has a link
    parent: Indices
    next_arc: Indices
    leads_to_terminal: Mask  # whether the hub or a hub below it is a terminal
    block: Indices  # of the link to the parent; a block is named by the second hub found in it


def blocks_of(graph: HubGraph) -> Blocks:
    search = _Search(
        order=np.full(graph.num_hubs, NONE),
        rank=np.full(graph.num_hubs, NONE),
        lowest=np.full(graph.num_hubs, NONE),
        parent=np.full(graph.num_hubs, NONE),
        next_arc=graph.start.copy(),
        leads_to_terminal=graph.is_terminal.copy(),
        block=np.full(graph.num_hubs, NONE),
    )
    _search(graph, first_terminal(graph), search)

    arcs = first_arcs(graph)
    one, other = graph.at[arcs], graph.end[arcs]
    later_hub = np.where(search.rank[one] > search.rank[other], one, other)
    block = search.block[later_hub]
    is_useful = (block != NONE) & search.leads_to_terminal[block]

    useful = np.flatnonzero(is_useful)
    useful = useful[np.argsort(block[useful], kind="stable")]
    names, first_places = np.unique(block[useful], return_index=True)
    arcs_by_block = np.split(arcs[useful], first_places[1:]) if len(useful) else []
    cut_vertices = np.unique(search.parent[names])
    return Blocks(
        required=cut_vertices[~graph.is_terminal[cut_vertices]],
        useless=arcs[~is_useful],
        arcs=sorted(arcs_by_block, key=len),
    )


@kernel
def _search(graph: HubGraph, root: int, search: _Search) -> None:
    hub = root
    count = 0
    while hub != NONE:
        if search.rank[hub] == NONE:
            search.rank[hub] = search.lowest[hub] = count
            search.order[count] = hub
            count += 1
        if search.next_arc[hub] < graph.start[hub + 1]:
            other = graph.end[search.next_arc[hub]]
            search.next_arc[hub] += 1
            if search.rank[other] == NONE:
                search.parent[other] = hub
                hub = other
            else:
                search.lowest[hub] = min(search.lowest[hub], search.rank[other])
        else:
            done = hub
            hub = search.parent[done]
            if hub != NONE:
                search.lowest[hub] = min(search.lowest[hub], search.lowest[done])
                search.leads_to_terminal[hub] |= search.leads_to_terminal[done]
    for hub in search.order[1:count]:
        parent = search.parent[hub]
        starts_a_block = search.lowest[hub] >= search.rank[parent]
        search.block[hub] = hub if starts_a_block else search.block[parent]
