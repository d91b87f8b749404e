"""Opening, closing and swapping the hubs that serve targets, on a graph.

A hub is opened with a shortest path to the design, and one that is a leaf is closed with its key
path. What the targets gain and lose follows from their two cheapest open hubs, as in Whitaker's
fast interchange.
"""

from typing import NamedTuple

import numpy as np

from heuristics.graphs.key_paths import key_paths_of
from heuristics.graphs.regions import Regions, regions_of
from sts_models.exact.presolve.graph import NONE, HubGraph
from sts_models.exact.presolve.trees import GraphDesign, design_with, links_of
from sts_models.links import Entries
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel


class _Moves(NamedTuple):
    opened: Indices  # NONE if the move only closes a hub, and likewise
    closed: Indices
    gain: Floats


class _Choices(NamedTuple):
    """Each target's links up to its second open hub. No move can give it a dearer one."""

    near: Entries
    second: Floats  # the cost of that hub; if it has none, more than any move can save


def after_hub_moves(graph: HubGraph, design: GraphDesign) -> GraphDesign:
    """A cheaper design, by the best moves that lie apart or else the very best; or the same."""
    regions = regions_of(graph, design.is_open)
    choices = _choices(graph, design)
    moves = _price_moves(graph, design, regions, choices)
    best_first = np.argsort(-moves.gain, kind="stable")[: np.count_nonzero(moves.gain > 0)]
    chosen = _apart(graph, design, choices, moves, best_first)
    while len(chosen):
        new = design_with(graph, _hubs_after(design, regions, moves, chosen))
        if new.cost < design.cost:
            return new
        chosen = chosen[: len(chosen) // 2]
    return design


def _choices(graph: HubGraph, design: GraphDesign) -> _Choices:
    second = np.full(len(design.access), 2 * design.cost + graph.cost.max())
    arcs = np.empty(len(graph.cost), np.int64)
    arcs = arcs[: _list_near_arcs(graph, design.is_open, design.access, second, arcs)]
    return _Choices(
        Entries(graph.at[arcs] - graph.num_hubs, graph.end[arcs], graph.cost[arcs]), second
    )


@kernel
def _list_near_arcs(
    graph: HubGraph, is_open: Mask, access: Indices, second: Floats, near: Indices
) -> int:
    """A target's arcs are in order of cost. Returns how many are listed."""
    count = 0
    for target in range(len(access)):
        for arc in range(
            graph.start[graph.num_hubs + target], graph.start[graph.num_hubs + target + 1]
        ):
            near[count] = arc
            count += 1
            if is_open[graph.end[arc]] and arc != access[target]:
                second[target] = graph.cost[arc]
                break
    return count


def _price_moves(
    graph: HubGraph, design: GraphDesign, regions: Regions, choices: _Choices
) -> _Moves:
    (target, hub, cost), second = choices
    own_hub, own_cost = graph.end[design.access], graph.cost[design.access]
    saved = np.bincount(hub, np.maximum(own_cost[target] - cost, 0), graph.num_hubs)
    opening = saved - regions.labels.distance

    paths, order = key_paths_of(graph, design), design.tree.order
    is_leaf = design.is_open & ~graph.is_terminal
    is_leaf[graph.end[links_of(design.tree)]] = is_leaf[order[0]] = False
    closing = np.where(is_leaf, paths.cost + graph.hub_cost, -np.inf)
    closing -= np.bincount(own_hub, second - own_cost, graph.num_hubs)

    helps = ~design.is_open[hub] & (cost < second[target]) & is_leaf[own_hub[target]]
    target, hub, cost = target[helps], hub[helps], cost[helps]
    pairs, pair = np.unique(hub * graph.num_hubs + own_hub[target], return_inverse=True)
    new, old = np.divmod(pairs, graph.num_hubs)
    relief = np.bincount(pair, second[target] - np.maximum(cost, own_cost[target]), len(pairs))
    # A new hub that is reached by way of the old one's key path keeps that much of it.
    base, rank = regions.base[new], paths.ranks.first
    is_on_the_path = (rank[paths.top[old]] <= rank[base]) & (rank[base] <= rank[old])
    kept = np.where(is_on_the_path, paths.cost[base] + graph.hub_cost[base], 0)
    every, nobody = np.arange(graph.num_hubs), np.full(graph.num_hubs, NONE)
    return _Moves(
        opened=np.concatenate([every, nobody, new]),
        closed=np.concatenate([nobody, every, old]),
        gain=np.concatenate([opening, closing, opening[new] + closing[old] + relief - kept]),
    )


def _apart(
    graph: HubGraph, design: GraphDesign, choices: _Choices, moves: _Moves, best_first: Indices
) -> Indices:
    """Those moves that concern no open hub that a better one concerns."""
    target, hub, cost = choices.near
    own_hub = graph.end[design.access]
    concerns = np.flatnonzero(design.is_open[hub] | (cost < graph.cost[design.access][target]))
    one, other = hub[concerns], own_hub[target[concerns]]
    pairs = np.sort(np.append(one * graph.num_hubs + other, other * graph.num_hubs + one))
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    start = np.searchsorted(pairs, np.arange(graph.num_hubs + 1) * graph.num_hubs)
    rivals, is_taken, chosen = pairs % graph.num_hubs, np.zeros(graph.num_hubs, bool), []
    for move in best_first.tolist():
        ends = [end for end in (moves.opened[move], moves.closed[move]) if end != NONE]
        near = np.concatenate([ends, *(rivals[start[end] : start[end + 1]] for end in ends)])
        near = near[design.is_open[near]]
        if not is_taken[near].any():
            is_taken[near] = True
            chosen.append(move)
    return np.array(chosen, np.int64)


def _hubs_after(design: GraphDesign, regions: Regions, moves: _Moves, chosen: Indices) -> Mask:
    is_open, closed = design.is_open.copy(), moves.closed[chosen]
    is_open[closed[closed != NONE]] = False
    for hub in moves.opened[chosen].tolist():
        while hub != NONE:
            is_open[hub], hub = True, regions.labels.previous[hub]
    return is_open
