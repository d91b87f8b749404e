"""A minimum spanning tree of all hubs, and the second cheapest way across each of its links' cuts.

Taking a link out of the tree parts the hubs in two. That is the link's *cut*, and no other link of
the tree crosses it. A link of the graph that is not in the tree is a *chord*.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.graph import NONE, HubGraph, first_arcs, first_terminal, with_twins
from sts_models.graphs.trees import (
    GraphTree,
    Ranks,
    is_below,
    leader_of,
    links_of,
    ranks_of,
    spanning_graph_tree,
)
from sts_models.support.arrays import Floats, Indices
from sts_models.support.compiled import kernel


class TreeCuts(NamedTuple):
    tree: GraphTree
    ranks: Ranks
    chord_cost: Floats  # for each hub, the cheapest chord across the cut of the link to its parent


class Profits(NamedTuple):
    """What a design gains by a hub's link to a terminal, once it opens the hub for another reason.

    That link belongs to the minimum spanning tree. It closes a cycle in the design, from which a
    chord across its cut can go. These are the implied profits of Rehfeldt and Koch (2023).
    """

    gain: Floats  # for each hub; infinite at a terminal
    terminal: Indices  # for each hub, the terminal at the other end of that link, or NONE


def tree_cuts(graph: HubGraph) -> TreeCuts:
    tree = spanning_graph_tree(graph, np.ones(graph.num_hubs, bool), first_terminal(graph))
    arcs = first_arcs(graph)
    one, other = graph.at[arcs], graph.end[arcs]
    is_chord = (tree.parent_arc[one] != arcs) & (tree.parent_arc[other] != graph.twin[arcs])
    chords = arcs[is_chord & tree.has[one]]
    cheapest_first = chords[np.argsort(graph.cost[chords])]
    cuts = TreeCuts(tree, ranks_of(graph, tree), np.full(graph.num_hubs, np.inf))
    _note_cheapest_chords(graph, cheapest_first, np.arange(graph.num_hubs), cuts)
    return cuts


@kernel
def _note_cheapest_chords(
    graph: HubGraph, chords: Indices, leader: Indices, cuts: TreeCuts
) -> None:
    """Climb the tree from both ends of each chord. `leader` skips hubs that have their chord."""
    for chord in chords:
        for arc in (chord, graph.twin[chord]):
            hub = leader_of(leader, graph.at[arc])
            while not is_below(cuts.ranks, graph.end[arc], hub):
                cuts.chord_cost[hub] = graph.cost[arc]
                leader[hub] = graph.end[cuts.tree.parent_arc[hub]]
                hub = leader_of(leader, hub)


def profits_of(graph: HubGraph) -> Profits:
    """Each hub's greatest profit, from any of its links in the minimum spanning tree."""
    cuts = tree_cuts(graph)
    links = links_of(cuts.tree)
    arcs = with_twins(graph, links)
    gain = np.tile(cuts.chord_cost[graph.at[links]], 2) - graph.cost[arcs]
    to_terminals = np.flatnonzero(graph.is_terminal[graph.end[arcs]])
    best_first = to_terminals[np.argsort(-gain[to_terminals], kind="stable")]
    hubs, first_places = np.unique(graph.at[arcs[best_first]], return_index=True)
    best = best_first[first_places]

    profits = Profits(np.zeros(graph.num_hubs), np.full(graph.num_hubs, NONE))
    profits.gain[hubs] = gain[best]
    profits.terminal[hubs] = graph.end[arcs[best]]
    profits.gain[graph.is_terminal] = np.inf
    profits.terminal[graph.is_terminal] = NONE
    return profits
