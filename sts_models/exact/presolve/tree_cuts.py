"""A minimum spanning tree of all hubs, and the second cheapest way across each of its links' cuts.

Each link of the tree parts the hubs in two, and is the only link of the tree across that cut.
"""

from typing import NamedTuple

import numpy as np

from sts_models.exact.presolve.graph import NONE, HubGraph, first_arcs
from sts_models.exact.presolve.trees import (
    GraphTree,
    Ranks,
    is_below,
    leader_of,
    ranks_of,
    spanning_tree,
)
from sts_models.support.arrays import Floats, Indices
from sts_models.support.compiled import kernel


class TreeCuts(NamedTuple):
    tree: GraphTree
    ranks: Ranks
    second: Floats  # for each hub: the cheapest other link across the cut of that to its parent


class Profits(NamedTuple):
    """What a design gains by a link to a terminal, once it has opened the hub for another reason.

    The link is one of the tree. It closes a cycle, from which a link across its cut can go.
    These are Rehfeldt and Koch's implied profits.
    """

    gain: Floats  # infinite at a terminal
    terminal: Indices


def tree_cuts(graph: HubGraph) -> TreeCuts:
    tree = spanning_tree(graph, np.ones(graph.num_hubs, bool), int(graph.is_terminal.argmax()))
    arcs = first_arcs(graph)
    is_chord = (tree.parent_arc[graph.at[arcs]] != arcs) & (
        tree.parent_arc[graph.end[arcs]] != graph.twin[arcs]
    )
    chords = arcs[is_chord & tree.has[graph.at[arcs]]]
    cuts = TreeCuts(tree, ranks_of(graph, tree), np.full(graph.num_hubs, np.inf))
    _find_second_ways(
        graph, chords[np.argsort(graph.cost[chords])], np.arange(graph.num_hubs), cuts
    )
    return cuts


@kernel
def _find_second_ways(graph: HubGraph, chords: Indices, leader: Indices, cuts: TreeCuts) -> None:
    """The leaders skip the hubs that have theirs already."""
    for chord in chords:
        for arc in (chord, graph.twin[chord]):
            hub = leader_of(leader, graph.at[arc])
            while not is_below(cuts.ranks, graph.end[arc], hub):
                cuts.second[hub], leader[hub] = (
                    graph.cost[arc],
                    graph.end[cuts.tree.parent_arc[hub]],
                )
                hub = leader_of(leader, hub)


def profits_of(graph: HubGraph) -> Profits:
    cuts = tree_cuts(graph)
    lower = cuts.tree.order[1:]
    arcs = np.append(cuts.tree.parent_arc[lower], graph.twin[cuts.tree.parent_arc[lower]])
    gain = np.tile(cuts.second[lower], 2) - graph.cost[arcs]
    order = np.flatnonzero(graph.is_terminal[graph.end[arcs]])
    order = order[np.argsort(-gain[order], kind="stable")]
    hubs, firsts = np.unique(graph.at[arcs[order]], return_index=True)
    profits = Profits(np.zeros(graph.num_hubs), np.full(graph.num_hubs, NONE))
    profits.gain[hubs], profits.terminal[hubs] = gain[order[firsts]], graph.end[arcs[order[firsts]]]
    profits.gain[graph.is_terminal], profits.terminal[graph.is_terminal] = np.inf, NONE
    return profits
