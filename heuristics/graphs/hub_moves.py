"""Opening, closing and swapping the hubs that serve targets, on a graph.

A hub is opened with a shortest path to the design, and one that is a leaf is closed with its key
path. What the targets gain and lose follows from their two cheapest open hubs, as in Whitaker's
fast interchange.
"""

from typing import NamedTuple

import numpy as np

from heuristics.graphs.key_paths import KeyPaths, key_paths_of
from heuristics.graphs.regions import Regions, regions_of
from sts_models.graphs.graph import NONE, HubGraph
from sts_models.graphs.trees import GraphDesign, design_with, links_of
from sts_models.problem.links import Entries
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import NO_CLOCK, Clock
from sts_models.support.compiled import kernel, step


class _Moves(NamedTuple):
    opened: Indices  # NONE if the move only closes a hub
    closed: Indices  # NONE if the move only opens a hub
    gain: Floats


class _Swaps(NamedTuple):
    new: Indices  # the hub that opens
    old: Indices  # the hub that closes
    relief: Floats  # what the old hub's targets gain, beyond the two moves priced apart


class _Choices(NamedTuple):
    """What each target has now, and what a move could give it."""

    own_hub: Indices
    own_cost: Floats
    second_cost: Floats  # at its second open hub; if it has none, more than any move can save
    near: Entries  # its links up to that second hub, as no move can give it a dearer link


def after_hub_moves(graph: HubGraph, design: GraphDesign, clock: Clock = NO_CLOCK) -> GraphDesign:
    """A cheaper design, or the given one if no move gains.

    It makes the best moves that lie apart. If they fail together, it tries the better half of them.
    """
    regions = regions_of(graph, design.is_open)
    choices = _choices(graph, design)
    moves = _price_moves(graph, design, regions, choices)
    chosen = _best_moves_apart(graph, design, choices, moves)
    while len(chosen) and not clock.expired:
        new = design_with(graph, _hubs_after(design, regions, moves, chosen))
        if new.cost < design.cost:
            return new
        chosen = chosen[: len(chosen) // 2]
    return design


def _choices(graph: HubGraph, design: GraphDesign) -> _Choices:
    prohibitive_cost = 2 * design.cost + graph.cost.max()
    second_cost = np.full(graph.num_targets, prohibitive_cost)
    arcs = np.empty(graph.num_arcs, np.int64)
    count = _list_near_arcs(graph, design.is_open, design.access, second_cost, arcs)
    arcs = arcs[:count]
    return _Choices(
        own_hub=graph.end[design.access],
        own_cost=graph.cost[design.access],
        second_cost=second_cost,
        near=Entries(graph.at[arcs] - graph.num_hubs, graph.end[arcs], graph.cost[arcs]),
    )


@kernel
def _list_near_arcs(
    graph: HubGraph, is_open: Mask, access: Indices, second_cost: Floats, near: Indices
) -> int:
    """List each target's arcs up to its second open hub. Returns how many arcs are listed."""
    count = 0
    for target in range(len(access)):
        vertex = graph.num_hubs + target
        for arc in range(graph.start[vertex], graph.start[vertex + 1]):
            near[count] = arc
            count += 1
            if is_open[graph.end[arc]] and arc != access[target]:
                second_cost[target] = graph.cost[arc]
                break
    return count


def _price_moves(
    graph: HubGraph, design: GraphDesign, regions: Regions, choices: _Choices
) -> _Moves:
    """The opening of each hub, the closing of each hub, and the swaps that help some target."""
    num_hubs = graph.num_hubs
    target, hub, cost = choices.near
    access_saved = np.bincount(hub, np.maximum(choices.own_cost[target] - cost, 0), num_hubs)
    opening_gain = access_saved - regions.labels.distance

    paths = key_paths_of(graph, design)
    may_close = _closable_leaves(graph, design)
    access_lost = np.bincount(choices.own_hub, choices.second_cost - choices.own_cost, num_hubs)
    closing_gain = np.where(may_close, paths.cost + graph.hub_cost, -np.inf) - access_lost

    new, old, relief = _helpful_swaps(graph, design, choices, may_close)
    kept_cost = _cost_of_path_kept(graph, paths, regions.base[new], old)
    swapping_gain = opening_gain[new] + closing_gain[old] + relief - kept_cost

    every_hub = np.arange(num_hubs)
    no_hub = np.full(num_hubs, NONE)
    return _Moves(
        opened=np.concatenate([every_hub, no_hub, new]),
        closed=np.concatenate([no_hub, every_hub, old]),
        gain=np.concatenate([opening_gain, closing_gain, swapping_gain]),
    )


def _closable_leaves(graph: HubGraph, design: GraphDesign) -> Mask:
    """The leaves of the backbone, other than its root and the terminals."""
    parents = graph.end[links_of(design.tree)]
    root = design.tree.order[0]
    may_close = design.is_open & ~graph.is_terminal
    may_close[parents] = may_close[root] = False
    return may_close


def _helpful_swaps(
    graph: HubGraph, design: GraphDesign, choices: _Choices, may_close: Mask
) -> _Swaps:
    """The swaps in which the new hub beats the second hub for some target of the old hub."""
    own_hub, own_cost, second_cost, near = choices
    target, hub, cost = near
    helps = ~design.is_open[hub] & (cost < second_cost[target]) & may_close[own_hub[target]]
    target = target[helps]
    hub = hub[helps]
    cost = cost[helps]
    swaps, swap_of_link = np.unique(hub * graph.num_hubs + own_hub[target], return_inverse=True)
    new, old = np.divmod(swaps, graph.num_hubs)
    relief_by_link = second_cost[target] - np.maximum(cost, own_cost[target])
    relief = np.bincount(swap_of_link, relief_by_link, len(swaps)).astype(float)
    return _Swaps(new, old, relief)


def _cost_of_path_kept(graph: HubGraph, paths: KeyPaths, base: Indices, old: Indices) -> Floats:
    """A new hub whose base is on the old hub's key path keeps that path from the base up."""
    rank = paths.ranks.first
    is_on_the_path = (rank[paths.top[old]] <= rank[base]) & (rank[base] <= rank[old])
    return np.where(is_on_the_path, paths.cost[base] + graph.hub_cost[base], 0)


def _best_moves_apart(
    graph: HubGraph, design: GraphDesign, choices: _Choices, moves: _Moves
) -> Indices:
    """The moves that gain, from the best on, but for those that touch a better move's open hubs.

    A move touches its own hubs and their rivals.
    """
    gaining = np.flatnonzero(moves.gain > 0)
    best_first = gaining[np.argsort(-moves.gain[gaining], kind="stable")]
    start, rivals = _rivals(graph, design, choices)
    is_untouched = design.is_open & ~graph.is_terminal
    is_barred = np.zeros(graph.num_hubs, bool)
    return best_first[: _keep_apart(moves, start, rivals, is_untouched, is_barred, best_first)]


@kernel
def _keep_apart(
    moves: _Moves,
    start: Indices,
    rivals: Indices,
    is_untouched: Mask,
    is_barred: Mask,
    listed: Indices,
) -> int:
    """Put the moves that lie apart at the head of `listed`, and return their number."""
    count = 0
    for move in listed:
        opened, closed = moves.opened[move], moves.closed[move]
        if (opened != NONE and is_barred[opened]) or (closed != NONE and is_barred[closed]):
            continue
        listed[count] = move
        count += 1
        for hub in (opened, closed):
            if hub != NONE:
                _touch(hub, start, rivals, is_untouched, is_barred)
                for rival in rivals[start[hub] : start[hub + 1]]:
                    _touch(rival, start, rivals, is_untouched, is_barred)
    return count


@step
def _touch(hub: int, start: Indices, rivals: Indices, is_untouched: Mask, is_barred: Mask) -> None:
    """Bar the moves that would touch this open hub again, so that its rivals are scanned once."""
    if is_untouched[hub]:
        is_untouched[hub] = False
        is_barred[hub] = True
        for rival in rivals[start[hub] : start[hub + 1]]:
            is_barred[rival] = True


def _rivals(graph: HubGraph, design: GraphDesign, choices: _Choices) -> tuple[Indices, Indices]:
    """Two hubs are rivals if one serves a target for which the other is cheaper, or comes second.

    Returns `start` and `rivals`, where those of hub h are `rivals[start[h] : start[h + 1]]`.
    """
    num_hubs = graph.num_hubs
    target, hub, cost = choices.near
    competes = design.is_open[hub] | (cost < choices.own_cost[target])
    one, other = hub[competes], choices.own_hub[target[competes]]
    pairs = np.sort(np.append(one * num_hubs + other, other * num_hubs + one))
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]  # each pair once
    start = np.searchsorted(pairs, np.arange(num_hubs + 1) * num_hubs)
    return start, pairs % num_hubs


def _hubs_after(design: GraphDesign, regions: Regions, moves: _Moves, chosen: Indices) -> Mask:
    """The open hubs after the chosen moves. Each new hub brings its path from its base."""
    is_open = design.is_open.copy()
    closed = moves.closed[chosen]
    is_open[closed[closed != NONE]] = False
    for hub in moves.opened[chosen].tolist():
        while hub != NONE and not is_open[hub]:
            is_open[hub] = True
            hub = regions.labels.previous[hub]
    return is_open
