"""Key-path exchange and key-vertex elimination, all tried in one pass over a design.

An *exchange* takes out a key path. An *elimination* takes out a hub that is crucial only because
the backbone branches there, with all its key paths. Either move leaves the backbone in *parts*, and
joins those again by shortest paths.

The shortest path between two parts crosses just one border between regions. So a pass takes
O(L log n), for L links (Uchoa and Werneck, 2012).
"""

from typing import NamedTuple

import numpy as np

from heuristics.graphs.borders import Borders, borders_of
from heuristics.graphs.key_paths import KeyPaths, key_paths_of
from heuristics.graphs.regions import Regions, copy_of, reach_over, regions_of, spread
from heuristics.pool import LEAST_GAIN_SHARE
from sts_models.graphs.graph import NONE, HubGraph
from sts_models.graphs.prim import prim
from sts_models.graphs.trees import GraphDesign, Ranks, is_below
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel, step

# A hub is not eliminated if that would leave more parts than this.
_MOST_PARTS = 8


class _Move(NamedTuple):
    """The work space of the move that is being tried. Part 0 is the one with the root."""

    lower: Indices  # for each other part, the crucial hub at its top
    removed: Indices  # the open hubs that the move takes out
    freed: Indices  # the hubs in the regions of the removed ones
    length: Floats  # [part, part]: the length of the shortest way between them
    arc: Indices  # [part, part]: the border on that way
    part: Indices  # with the next two, the parts' spanning tree
    parent: Indices
    link: Floats
    chosen: Indices  # the borders of the ways that join the parts again
    # The rest lasts for the whole pass, and is by hub.
    first_member: Indices  # with `next_member`, each base's region as a linked list
    next_member: Indices
    is_moved: Mask  # a move has closed the hub or hung it elsewhere, so no later move may use it
    is_pinned: Mask  # a move has built on the hub, so no later move may take it out


def after_key_moves(graph: HubGraph, design: GraphDesign) -> Mask:
    """The open hubs after a pass of improving moves, from the leaves up."""
    regions = regions_of(graph, design.is_open)
    paths = key_paths_of(graph, design)
    borders = borders_of(graph, regions, paths)
    move = _Move(
        lower=np.zeros(_MOST_PARTS, np.int64),
        removed=np.full(graph.num_hubs, NONE),
        freed=np.full(graph.num_hubs, NONE),
        length=np.zeros((_MOST_PARTS, _MOST_PARTS)),
        arc=np.zeros((_MOST_PARTS, _MOST_PARTS), np.int64),
        part=np.zeros(_MOST_PARTS, np.int64),
        parent=np.zeros(_MOST_PARTS, np.int64),
        link=np.zeros(_MOST_PARTS),
        chosen=np.zeros(_MOST_PARTS, np.int64),
        first_member=np.full(graph.num_hubs, NONE),
        next_member=np.full(graph.num_hubs, NONE),
        is_moved=np.zeros(graph.num_hubs, bool),
        is_pinned=np.zeros(graph.num_hubs, bool),
    )
    is_open = design.is_open.copy()
    _try_moves(graph, design.is_needed, paths, borders, regions, copy_of(regions), move, is_open)
    return is_open


@kernel
def _try_moves(
    graph: HubGraph,
    is_needed: Mask,
    paths: KeyPaths,
    borders: Borders,
    regions: Regions,
    original: Regions,
    move: _Move,
    is_open: Mask,
) -> None:
    """Try to eliminate each crucial hub, or else to exchange its key path. Updates `is_open`.

    Each trial changes `regions`, which are then restored from `original`.
    """
    ranks = paths.ranks
    for hub in range(graph.num_hubs):
        base = regions.base[hub]
        if base != NONE:
            move.next_member[hub] = move.first_member[base]
            move.first_member[base] = hub
    for rank in range(len(ranks.hub) - 1, 0, -1):
        hub = ranks.hub[rank]
        for eliminates in (True, False):
            if paths.crucial[hub] != hub or move.is_moved[hub] or (eliminates and is_needed[hub]):
                continue
            num_parts = _find_parts(paths, hub, eliminates, move)
            num_removed = _list_removed(paths, hub, num_parts, move)
            if num_removed == NONE:
                continue
            num_freed = _free_regions(graph, num_removed, regions, move)
            _find_ways(graph, paths, borders, regions, hub, num_parts, num_freed, move)
            saving = paths.cost[hub]
            if eliminates:
                for lower in move.lower[1:num_parts]:
                    saving += paths.cost[lower]
                saving += graph.hub_cost[hub]
            if _join_parts(num_parts, move) < saving * (1 - LEAST_GAIN_SHARE):
                _make_move(graph, paths, regions, hub, num_parts, num_removed, move, is_open)
            for other in move.freed[:num_freed]:
                regions.base[other] = original.base[other]
                regions.labels.distance[other] = original.labels.distance[other]
                regions.labels.previous[other] = original.labels.previous[other]


@step
def _find_parts(paths: KeyPaths, hub: int, eliminates: bool, move: _Move) -> int:
    """Fill `move.lower`. Returns the number of parts, or 0 if they are too many or have moved."""
    if not eliminates:
        move.lower[1] = hub
        return 2
    ranks = paths.ranks
    num_parts = 1
    rank = ranks.first[hub] + 1
    while rank < ranks.end[hub]:
        lower = ranks.hub[rank]
        if paths.crucial[lower] != lower:
            rank += 1
        elif num_parts == _MOST_PARTS or move.is_moved[lower]:
            return 0
        else:
            move.lower[num_parts] = lower
            num_parts += 1
            rank = ranks.end[lower]
    return num_parts


@step
def _list_removed(paths: KeyPaths, hub: int, num_parts: int, move: _Move) -> int:
    """Fill `move.removed` with the hubs from the top of the key path down that are in no part.

    Returns how many they are, or NONE if the move cannot be made.
    """
    if num_parts == 0:
        return NONE
    ranks = paths.ranks
    count = 0
    part = 1
    rank = ranks.first[paths.top[hub]]
    while rank < ranks.end[hub]:
        other = ranks.hub[rank]
        if part < num_parts and other == move.lower[part]:
            rank = ranks.end[other]
            part += 1
        elif move.is_pinned[other]:
            return NONE
        else:
            move.removed[count] = other
            count += 1
            rank += 1
    return count


@step
def _free_regions(graph: HubGraph, num_removed: int, regions: Regions, move: _Move) -> int:
    """Share out the regions of the removed hubs among the others.

    Fills `move.freed` with the hubs of those regions, and returns how many they are.
    """
    count = 0
    for base in move.removed[:num_removed]:
        hub = move.first_member[base]
        while hub != NONE:
            move.freed[count] = hub
            count += 1
            regions.base[hub] = NONE
            regions.labels.distance[hub] = np.inf
            hub = move.next_member[hub]
    for hub in move.freed[:count]:
        for arc in range(graph.start[hub], graph.start[hub + 1]):
            reach_over(graph, regions, graph.twin[arc])
    spread(graph, regions)
    return count


@step
def _find_ways(
    graph: HubGraph,
    paths: KeyPaths,
    borders: Borders,
    regions: Regions,
    hub: int,
    num_parts: int,
    num_freed: int,
    move: _Move,
) -> None:
    """Find the shortest way between each two parts, over an old border or one at a freed hub."""
    for one in range(num_parts):
        for other in range(num_parts):
            move.length[one, other] = np.inf
    is_exchange = move.lower[1] == hub
    if is_exchange:
        _note_way(graph, paths.ranks, regions, borders.past_path[hub], num_parts, move)
    else:
        for lower in move.lower[1:num_parts]:
            _note_way(graph, paths.ranks, regions, borders.past_upper[lower], num_parts, move)
        place = borders.first_across[hub]
        while place != NONE:
            _note_way(graph, paths.ranks, regions, borders.arc[place], num_parts, move)
            place = borders.next_across[place]
    for other in move.freed[:num_freed]:
        for arc in range(graph.start[other], graph.start[other + 1]):
            _note_way(graph, paths.ranks, regions, arc, num_parts, move)


@step
def _note_way(
    graph: HubGraph, ranks: Ranks, regions: Regions, arc: int, num_parts: int, move: _Move
) -> None:
    """Keep the way over this arc, if it is the shortest so far between the parts at its ends."""
    if arc == NONE:
        return
    near = graph.at[arc]
    far = graph.end[arc]
    near_base = regions.base[near]
    far_base = regions.base[far]
    length = regions.labels.distance[near] + graph.cost[arc] + regions.labels.distance[far]
    if near_base == far_base or length == np.inf:
        return
    near_part = far_part = 0
    for part in range(1, num_parts):
        if is_below(ranks, near_base, move.lower[part]):
            near_part = part
        if is_below(ranks, far_base, move.lower[part]):
            far_part = part
    are_still_there = not move.is_moved[near_base] and not move.is_moved[far_base]
    if length < move.length[near_part, far_part] and are_still_there:
        move.length[near_part, far_part] = move.length[far_part, near_part] = length
        move.arc[near_part, far_part] = move.arc[far_part, near_part] = arc


@step
def _join_parts(num_parts: int, move: _Move) -> float:
    """Fill `move.chosen` with the ways of the parts' spanning tree, and return their length."""
    part = move.part[:num_parts]
    for place in range(num_parts):
        part[place] = place
    total = prim(move.length, part, move.parent, move.link, 1)
    for place in range(1, num_parts):
        move.chosen[place - 1] = move.arc[part[move.parent[place]], part[place]]
    return total


@step
def _make_move(
    graph: HubGraph,
    paths: KeyPaths,
    regions: Regions,
    hub: int,
    num_parts: int,
    num_removed: int,
    move: _Move,
    is_open: Mask,
) -> None:
    """Close the removed hubs, open the chosen ways, and mark all below the key path as moved."""
    for other in move.removed[:num_removed]:
        is_open[other] = False
    for arc in move.chosen[: num_parts - 1]:
        for other in (graph.at[arc], graph.end[arc]):
            while other != NONE:
                is_open[other] = move.is_pinned[other] = True
                other = regions.labels.previous[other]
    ranks = paths.ranks
    rank = ranks.first[paths.top[hub]]
    while rank < ranks.end[hub]:
        other = ranks.hub[rank]
        # If the hub has moved before, its whole subtree is marked already.
        rank = ranks.end[other] if move.is_moved[other] else rank + 1
        move.is_moved[other] = True
