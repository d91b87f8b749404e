"""Opening, closing and swapping the hubs that serve targets, on a graph.

A hub is opened with a shortest path to the design, and one that is a leaf is closed with its key
path. What the targets gain and lose follows from their two cheapest open hubs, as in Whitaker's
fast interchange.
"""

from typing import NamedTuple

import numpy as np

from heuristics.graphs.key_moves import Regions, key_paths_of, regions_of
from sts_models.arrays import Floats, Indices, Mask
from sts_models.exact.presolve.graph import NONE, HubGraph, access_of
from sts_models.exact.presolve.trees import Plan, links_of, plan_with


class _Moves(NamedTuple):
    opened: Indices  # NONE if the move only closes a hub, and likewise
    closed: Indices
    gain: Floats


def after_hub_moves(graph: HubGraph, plan: Plan) -> Plan:
    """A cheaper design, by the best moves that lie apart or else the very best; or the same."""
    regions = regions_of(graph, plan.tree.has)
    moves = _price_moves(graph, plan, regions)
    best_first = np.argsort(-moves.gain, kind="stable")[: np.count_nonzero(moves.gain > 0)]
    chosen = _apart(graph, plan, moves, best_first)
    while len(chosen):
        new = plan_with(graph, _hubs_after(plan, regions, moves, chosen))
        if new.cost < plan.cost:
            return new
        chosen = chosen[: len(chosen) // 2]
    return plan


def _price_moves(graph: HubGraph, plan: Plan, regions: Regions) -> _Moves:
    target, hub, cost = access_of(graph)
    own_hub, own_cost = graph.end[plan.access], graph.cost[plan.access]
    is_other = plan.tree.has[hub] & (hub != own_hub[target])
    second = np.full(len(own_hub), 2 * plan.cost + cost.max())  # dearer than any move can save
    np.minimum.at(second, target[is_other], cost[is_other])
    saved = np.bincount(hub, np.maximum(own_cost[target] - cost, 0), graph.hubs)
    opening = saved - regions.labels.distance

    paths, order = key_paths_of(graph, plan), plan.tree.order
    is_leaf = plan.tree.has & ~graph.is_terminal
    is_leaf[graph.end[links_of(plan)]] = is_leaf[order[0]] = False
    closing = np.where(is_leaf, paths.cost + graph.hub_cost, -np.inf)
    closing -= np.bincount(own_hub, second - own_cost, graph.hubs)

    helps = ~plan.tree.has[hub] & (cost < second[target]) & is_leaf[own_hub[target]]
    target, hub, cost = target[helps], hub[helps], cost[helps]
    pairs, pair = np.unique(hub * graph.hubs + own_hub[target], return_inverse=True)
    new, old = np.divmod(pairs, graph.hubs)
    relief = np.bincount(pair, second[target] - np.maximum(cost, own_cost[target]), len(pairs))
    # A new hub that is reached by way of the old one's key path keeps that much of it.
    base, rank = regions.base[new], paths.ranks.first
    is_on_the_path = (rank[paths.top[old]] <= rank[base]) & (rank[base] <= rank[old])
    kept = np.where(is_on_the_path, paths.cost[base] + graph.hub_cost[base], 0)
    every, nobody = np.arange(graph.hubs), np.full(graph.hubs, NONE)
    return _Moves(
        opened=np.concatenate([every, nobody, new]),
        closed=np.concatenate([nobody, every, old]),
        gain=np.concatenate([opening, closing, opening[new] + closing[old] + relief - kept]),
    )


def _apart(graph: HubGraph, plan: Plan, moves: _Moves, best_first: Indices) -> Indices:
    """Those moves that concern no open hub that a better one concerns."""
    target, hub, cost = access_of(graph)
    own_hub = graph.end[plan.access]
    concerns = np.flatnonzero(plan.tree.has[hub] | (cost < graph.cost[plan.access][target]))
    one, other = hub[concerns], own_hub[target[concerns]]
    pairs = np.unique(np.append(one * graph.hubs + other, other * graph.hubs + one))
    start = np.searchsorted(pairs, np.arange(graph.hubs + 1) * graph.hubs)
    rivals, is_taken, chosen = pairs % graph.hubs, np.zeros(graph.hubs, bool), []
    for move in best_first.tolist():
        ends = [end for end in (moves.opened[move], moves.closed[move]) if end != NONE]
        near = np.concatenate([ends, *(rivals[start[end] : start[end + 1]] for end in ends)])
        near = near[plan.tree.has[near]]
        if not is_taken[near].any():
            is_taken[near] = True
            chosen.append(move)
    return np.array(chosen, np.int64)


def _hubs_after(plan: Plan, regions: Regions, moves: _Moves, chosen: Indices) -> Mask:
    is_open, closed = plan.tree.has.copy(), moves.closed[chosen]
    is_open[closed[closed != NONE]] = False
    for hub in moves.opened[chosen].tolist():
        while hub != NONE:
            is_open[hub], hub = True, regions.labels.previous[hub]
    return is_open
