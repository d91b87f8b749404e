"""Key-path exchange and key-vertex elimination, all tried in one pass over a design.

A hub of a design is *crucial* if it is needed, or if the backbone branches there; a *key path*
joins two crucial hubs over others. A move takes out a key path, or a hub that merely branches with
all its key paths, and joins the parts again by shortest paths.

Each closed hub lies in the *region* of its nearest open one, and the shortest path between two
parts crosses just one border between regions. So a pass takes O(L log n), for L links (Uchoa and
Werneck, 2012).
"""

from typing import NamedTuple

import numpy as np

from sts_models.exact.paths import Labels, new_labels, pop, push
from sts_models.exact.presolve.graph import NONE, HubGraph, first_arcs
from sts_models.exact.presolve.trees import GraphDesign, Ranks, is_below, leader_of, ranks_of
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel, step

_MOST_PARTS = 8  # that the elimination of a hub may leave
_LEAST_GAIN = 1e-12  # of what is taken out; less may be an error of rounding


class Regions(NamedTuple):
    """For each hub: its nearest open one, and the way there, with the costs of the closed hubs."""

    base: Indices
    labels: Labels


class KeyPaths(NamedTuple):
    """By hub. All but `crucial` are only for crucial hubs, and of the key path above them."""

    ranks: Ranks
    crucial: Indices  # the nearest crucial hub at or above any open one
    upper: Indices  # the crucial hub at its other end
    top: Indices  # its last hub before that
    cost: Floats  # of its links and inner hubs
    jump: Indices  # a crucial hub further up, so that a climb takes O(log n) steps
    depth: Indices


class _Borders(NamedTuple):
    """Links between regions, from the shortest way on; and which of them suit each crucial hub."""

    arc: Indices
    past_path: Indices  # the best one from below the hub to beyond its key path
    past_upper: Indices  # and to beyond the key path of its upper hub too
    first_across: Indices  # a linked list of those between hubs below it that meet only here
    next_across: Indices


class _Move(NamedTuple):
    lower: Indices  # the crucial hub on top of each part but the first, which has the root
    removed: Indices
    freed: Indices  # the hubs in the regions of the removed ones
    length: Floats  # [part, part]
    arc: Indices
    is_joined: Mask
    chosen: Indices
    first_member: Indices  # the regions as linked lists
    next_member: Indices
    is_moved: Mask  # it hangs elsewhere now, so no later move may use it
    is_pinned: Mask  # a move has built on it


def regions_of(graph: HubGraph, is_open: Mask) -> Regions:
    regions = Regions(np.full(graph.num_hubs, NONE), new_labels(graph.num_hubs, np.inf))
    _grow_regions(graph, np.flatnonzero(is_open), regions)
    return regions


@kernel
def _grow_regions(graph: HubGraph, sources: Indices, regions: Regions) -> None:
    for hub in sources:
        regions.base[hub], regions.labels.distance[hub] = hub, 0
    for hub in sources:
        for arc in range(graph.start[hub], graph.start[hub + 1]):
            _reach_over(graph, regions, arc)
    _spread(graph, regions)


@step
def _spread(graph: HubGraph, regions: Regions) -> None:
    while regions.labels.heap[0]:
        hub = pop(regions.labels)
        for arc in range(graph.start[hub], graph.start[hub + 1]):
            _reach_over(graph, regions, arc)


@step
def _reach_over(graph: HubGraph, regions: Regions, arc: int) -> None:
    labels, hub, other = regions.labels, graph.at[arc], graph.end[arc]
    distance = labels.distance[hub] + graph.cost[arc] + graph.hub_cost[other]
    if distance < labels.distance[other]:
        labels.distance[other], labels.previous[other] = distance, hub
        regions.base[other] = regions.base[hub]
        push(labels, other)


def key_paths_of(graph: HubGraph, design: GraphDesign) -> KeyPaths:
    tree = design.tree
    children = np.bincount(graph.end[tree.parent_arc[tree.order[1:]]], minlength=graph.num_hubs)
    crucial, upper, top, jump, depth = np.zeros((5, graph.num_hubs), np.int64)
    paths = KeyPaths(
        ranks_of(graph, tree), crucial, upper, top, np.zeros(graph.num_hubs), jump, depth
    )
    _trace_key_paths(graph, design.tree.parent_arc, design.is_needed | (children > 1), paths)
    return paths


@kernel
def _trace_key_paths(graph: HubGraph, up: Indices, is_crucial: Mask, paths: KeyPaths) -> None:
    root = paths.ranks.hub[0]
    paths.crucial[root] = paths.upper[root] = paths.top[root] = paths.jump[root] = root
    for hub in paths.ranks.hub[1:]:
        parent = graph.end[up[hub]]
        upper = paths.upper[hub] = paths.crucial[parent]
        paths.crucial[hub] = hub if is_crucial[hub] else upper
        paths.top[hub], paths.cost[hub] = hub, graph.cost[up[hub]]
        if parent != upper:
            paths.top[hub] = paths.top[parent]
            paths.cost[hub] += paths.cost[parent] + graph.hub_cost[parent]
        # Myers's jump pointers: two jumps of one length make a jump of the next.
        depth, further = paths.depth, paths.jump[upper]
        are_alike = depth[upper] - depth[further] == depth[further] - depth[paths.jump[further]]
        paths.jump[hub] = paths.jump[further] if are_alike else upper
        depth[hub] = depth[upper] + 1


def after_key_moves(graph: HubGraph, design: GraphDesign) -> Mask:
    """The open hubs after a pass of improving moves, from the leaves up."""
    regions, paths = regions_of(graph, design.is_open), key_paths_of(graph, design)
    arcs, base, distance = first_arcs(graph), regions.base, regions.labels.distance
    arcs = arcs[base[graph.at[arcs]] != base[graph.end[arcs]]]
    lengths = distance[graph.at[arcs]] + graph.cost[arcs] + distance[graph.end[arcs]]
    arcs = arcs[np.argsort(lengths, kind="stable")]
    past_path, past_upper, first_across = np.full((3, graph.num_hubs), NONE)
    borders = _Borders(arcs, past_path, past_upper, first_across, np.empty(len(arcs), np.int64))
    _sort_borders(graph, base, paths, np.arange(graph.num_hubs), np.arange(graph.num_hubs), borders)
    removed, freed, first_member, next_member = np.full((4, graph.num_hubs), NONE)
    move = _Move(
        lower=np.zeros(_MOST_PARTS, np.int64),
        removed=removed,
        freed=freed,
        length=np.zeros((_MOST_PARTS, _MOST_PARTS)),
        arc=np.zeros((_MOST_PARTS, _MOST_PARTS), np.int64),
        is_joined=np.zeros(_MOST_PARTS, bool),
        chosen=np.zeros(_MOST_PARTS, np.int64),
        first_member=first_member,
        next_member=next_member,
        is_moved=np.zeros(graph.num_hubs, bool),
        is_pinned=np.zeros(graph.num_hubs, bool),
    )
    before = Regions(base.copy(), Labels(*(each.copy() for each in regions.labels)))
    is_open = design.is_open.copy()
    _try_moves(graph, design.is_needed, paths, borders, regions, before, move, is_open)
    return is_open


@kernel
def _sort_borders(
    graph: HubGraph,
    base: Indices,
    paths: KeyPaths,
    path_leader: Indices,
    upper_leader: Indices,
    borders: _Borders,
) -> None:
    """The leaders skip the hubs that have their border already."""
    ranks = paths.ranks
    for place, border in enumerate(borders.arc):
        for arc in (border, graph.twin[border]):
            first, far = paths.crucial[base[graph.at[arc]]], base[graph.end[arc]]
            hub = leader_of(path_leader, first)
            while not is_below(ranks, far, paths.top[hub]):
                borders.past_path[hub], path_leader[hub] = arc, paths.upper[hub]
                hub = leader_of(path_leader, hub)
            hub = leader_of(upper_leader, first)
            while not is_below(ranks, far, paths.top[paths.upper[hub]]):
                borders.past_upper[hub], upper_leader[hub] = arc, paths.upper[hub]
                hub = leader_of(upper_leader, hub)
        hub, far = paths.crucial[base[graph.at[border]]], base[graph.end[border]]
        while not is_below(ranks, far, hub):
            hub = paths.upper[hub] if is_below(ranks, far, paths.jump[hub]) else paths.jump[hub]
        borders.next_across[place], borders.first_across[hub] = borders.first_across[hub], place


@kernel
def _try_moves(
    graph: HubGraph,
    is_needed: Mask,
    paths: KeyPaths,
    borders: _Borders,
    regions: Regions,
    before: Regions,
    move: _Move,
    is_open: Mask,
) -> None:
    """A move changes `regions` for a moment, and `before` has them as they were."""
    ranks = paths.ranks
    for hub in range(graph.num_hubs):
        base = regions.base[hub]
        if base != NONE:
            move.next_member[hub], move.first_member[base] = move.first_member[base], hub
    for rank in range(len(ranks.hub) - 1, 0, -1):
        hub = ranks.hub[rank]
        for eliminates in (True, False):
            if paths.crucial[hub] != hub or move.is_moved[hub] or (eliminates and is_needed[hub]):
                continue
            parts = _find_parts(paths, hub, eliminates, move)
            removed = _list_removed(paths, hub, parts, move)
            if removed == NONE:
                continue
            freed = _free_regions(graph, removed, regions, move)
            _find_ways(graph, paths, borders, regions, hub, parts, freed, move)
            saving = paths.cost[hub]
            for lower in move.lower[1 : parts if eliminates else 1]:
                saving += paths.cost[lower]
            saving += graph.hub_cost[hub] if eliminates else 0.0
            if _join_parts(parts, move) < saving * (1 - _LEAST_GAIN):
                _make_move(graph, paths, regions, hub, parts, removed, move, is_open)
            for other in move.freed[:freed]:
                regions.base[other] = before.base[other]
                regions.labels.distance[other] = before.labels.distance[other]
                regions.labels.previous[other] = before.labels.previous[other]


@step
def _find_parts(paths: KeyPaths, hub: int, eliminates: bool, move: _Move) -> int:
    """Fill `move.lower`, and return the number of parts; 0 if they are too many, or have moved."""
    if not eliminates:
        move.lower[1] = hub
        return 2
    ranks = paths.ranks
    parts, rank = 1, ranks.first[hub] + 1
    while rank < ranks.end[hub]:
        lower = ranks.hub[rank]
        if paths.crucial[lower] != lower:
            rank += 1
        elif parts == _MOST_PARTS or move.is_moved[lower]:
            return 0
        else:
            move.lower[parts], rank = lower, ranks.end[lower]
            parts += 1
    return parts


@step
def _list_removed(paths: KeyPaths, hub: int, parts: int, move: _Move) -> int:
    """All below the top of the hub's key path but the parts. NONE if the move cannot be made."""
    if parts == 0:
        return NONE
    ranks, count, part = paths.ranks, 0, 1
    rank = ranks.first[paths.top[hub]]
    while rank < ranks.end[hub]:
        other = ranks.hub[rank]
        if part < parts and other == move.lower[part]:
            rank, part = ranks.end[other], part + 1
        elif move.is_pinned[other]:
            return NONE
        else:
            move.removed[count] = other
            rank, count = rank + 1, count + 1
    return count


@step
def _free_regions(graph: HubGraph, removed: int, regions: Regions, move: _Move) -> int:
    """Share out the regions of the removed hubs among the others."""
    count = 0
    for base in move.removed[:removed]:
        hub = move.first_member[base]
        while hub != NONE:
            move.freed[count], regions.base[hub], regions.labels.distance[hub] = hub, NONE, np.inf
            hub, count = move.next_member[hub], count + 1
    for hub in move.freed[:count]:
        for arc in range(graph.start[hub], graph.start[hub + 1]):
            _reach_over(graph, regions, graph.twin[arc])
    _spread(graph, regions)
    return count


@step
def _find_ways(
    graph: HubGraph,
    paths: KeyPaths,
    borders: _Borders,
    regions: Regions,
    hub: int,
    parts: int,
    freed: int,
    move: _Move,
) -> None:
    """The shortest between each two parts."""
    for one in range(parts):
        for other in range(parts):
            move.length[one, other] = np.inf
    if move.lower[1] == hub:
        _note_way(graph, paths.ranks, regions, borders.past_path[hub], parts, move)
    else:
        for lower in move.lower[1:parts]:
            _note_way(graph, paths.ranks, regions, borders.past_upper[lower], parts, move)
        place = borders.first_across[hub]
        while place != NONE:
            _note_way(graph, paths.ranks, regions, borders.arc[place], parts, move)
            place = borders.next_across[place]
    for other in move.freed[:freed]:
        for arc in range(graph.start[other], graph.start[other + 1]):
            _note_way(graph, paths.ranks, regions, arc, parts, move)


@step
def _note_way(
    graph: HubGraph, ranks: Ranks, regions: Regions, arc: int, parts: int, move: _Move
) -> None:
    if arc == NONE:
        return
    near, far = graph.at[arc], graph.end[arc]
    length = regions.labels.distance[near] + graph.cost[arc] + regions.labels.distance[far]
    if regions.base[near] == regions.base[far] or length == np.inf:
        return
    one = other = 0
    for part in range(1, parts):
        one = part if is_below(ranks, regions.base[near], move.lower[part]) else one
        other = part if is_below(ranks, regions.base[far], move.lower[part]) else other
    is_still_there = not move.is_moved[regions.base[near]] and not move.is_moved[regions.base[far]]
    if length < move.length[one, other] and is_still_there:
        move.length[one, other] = move.length[other, one] = length
        move.arc[one, other] = move.arc[other, one] = arc


@step
def _join_parts(parts: int, move: _Move) -> float:
    """Prim's method. Fills `move.chosen`, and returns the length."""
    for part in range(parts):
        move.is_joined[part] = part == 0
    total = 0.0
    for turn in range(parts - 1):
        least, newest = np.inf, 0
        for one in range(parts):
            for other in range(parts if move.is_joined[one] else 0):
                if not move.is_joined[other] and move.length[one, other] < least:
                    least, newest = move.length[one, other], other
                    move.chosen[turn] = move.arc[one, other]
        total, move.is_joined[newest] = total + least, True
    return total


@step
def _make_move(
    graph: HubGraph,
    paths: KeyPaths,
    regions: Regions,
    hub: int,
    parts: int,
    removed: int,
    move: _Move,
    is_open: Mask,
) -> None:
    for other in move.removed[:removed]:
        is_open[other] = False
    for arc in move.chosen[: parts - 1]:
        for other in (graph.at[arc], graph.end[arc]):
            while other != NONE:
                is_open[other] = move.is_pinned[other] = True
                other = regions.labels.previous[other]
    ranks = paths.ranks
    rank = ranks.first[paths.top[hub]]
    while rank < ranks.end[hub]:
        other = ranks.hub[rank]
        rank = ranks.end[other] if move.is_moved[other] else rank + 1
        move.is_moved[other] = True
