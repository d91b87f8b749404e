"""Splitting a graph at its cut vertices. It must have a terminal, and no target with a choice."""

from typing import NamedTuple

import numpy as np

from sts_models.exact.presolve.graph import NONE, HubGraph, first_arcs
from sts_models.support.arrays import Indices, Mask
from sts_models.support.compiled import kernel


class Blocks(NamedTuple):
    """A design is one in each block, and those share only terminals."""

    required: Indices  # cut vertices between terminals
    useless: Indices  # the arcs of blocks that lie on no way between terminals
    arcs: list[Indices]  # of each other block, from the smallest on


class _Search(NamedTuple):
    """Hopcroft and Tarjan's depth-first search. All but `order` are by hub."""

    order: Indices
    rank: Indices
    lowest: Indices  # the lowest rank that the hubs below it have a link to
    parent: Indices
    next_arc: Indices
    leads_to_terminal: Mask
    block: Indices  # of its link to its parent, named by the block's second hub


def blocks_of(graph: HubGraph) -> Blocks:
    order, rank, lowest, parent, block = np.full((5, graph.num_hubs), NONE)
    search = _Search(
        order, rank, lowest, parent, graph.start.copy(), graph.is_terminal.copy(), block
    )
    _search(graph, int(graph.is_terminal.argmax()), search)
    arcs = first_arcs(graph)
    one, other = graph.at[arcs], graph.end[arcs]
    of_arc = block[np.where(rank[one] > rank[other], one, other)]
    is_useful = (of_arc != NONE) & search.leads_to_terminal[of_arc]
    useful = np.flatnonzero(is_useful)
    useful = useful[np.argsort(of_arc[useful], kind="stable")]
    names, firsts = np.unique(of_arc[useful], return_index=True)
    groups = np.split(arcs[useful], firsts[1:]) if len(useful) else []
    cut_vertices = np.unique(parent[names])
    required = cut_vertices[~graph.is_terminal[cut_vertices]]
    return Blocks(required, arcs[~is_useful], sorted(groups, key=len))


@kernel
def _search(graph: HubGraph, root: int, search: _Search) -> None:
    hub, count = root, 0
    while hub != NONE:
        if search.rank[hub] == NONE:
            search.rank[hub] = search.lowest[hub] = count
            search.order[count] = hub
            count += 1
        if search.next_arc[hub] < graph.start[hub + 1]:
            other = graph.end[search.next_arc[hub]]
            search.next_arc[hub] += 1
            if search.rank[other] == NONE:
                search.parent[other], hub = hub, other
            else:
                search.lowest[hub] = min(search.lowest[hub], search.rank[other])
        else:
            done, hub = hub, search.parent[hub]
            if hub != NONE:
                search.lowest[hub] = min(search.lowest[hub], search.lowest[done])
                search.leads_to_terminal[hub] |= search.leads_to_terminal[done]
    for hub in search.order[1:count]:
        parent = search.parent[hub]
        starts_a_block = search.lowest[hub] >= search.rank[parent]
        search.block[hub] = hub if starts_a_block else search.block[parent]
