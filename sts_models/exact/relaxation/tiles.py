"""Tiles: groups of terminals that lie near each other, each with the hubs around it.

A terminal's flow is followed only within its tile, and may come from anywhere outside. That keeps
the cuts that lie in the tile. In a large town those are nearly all that matter, so the flows' time
and memory grow with the town, not with its square.
"""

import math
from typing import NamedTuple

import numpy as np

from sts_models.graphs.network import Network, heads
from sts_models.graphs.paths import (
    Graph,
    Labels,
    are_remote,
    graph_of,
    new_labels,
    pop,
    push,
    scan,
    shortest_paths,
)
from sts_models.problem.design import Design
from sts_models.support.arrays import Indices
from sts_models.support.compiled import kernel, step

NOBODY = -1  # in a lane without a terminal
# A tile has this many terminals, which fill a few of the processor's vectors.
LANES = 32
# Beyond its terminals' share of the hubs, a tile gets the hubs of this many *areas*. An area is the
# part of the town that one open hub serves, on average.
AREAS_PER_TILE = 5
# A tile has at least this many hubs. In a smaller one, flows would come from next door for nothing.
FEWEST_HUBS_PER_TILE = 60
# All tiles together have at most this many flows, each of one terminal on one arc. Each takes about
# 40 bytes.
MOST_FLOWS_IN_TILES = 40_000_000
# A town's backbone has at most this many arcs into a hub, on average. A grid of streets has 4.
MOST_ARCS_PER_HUB = 6
# No hub of a town has more streets than this. The search for each tile might scan them all.
MOST_STREETS_AT_A_HUB = 200
# For each second that is left, a town gets at most this many flows. More would take most of the
# time just to be laid out.
FLOWS_PER_SECOND = 2_000_000
# In a town, more than this many targets have a choice of hubs. With fewer, cuts alone are as quick.
FEWEST_TARGETS = 100


class Tiles(NamedTuple):
    """Tiles overlap, so each has its own *copy* of each of its hubs.

    The copies ascend by tile, and then by hub.
    """

    sinks: Indices  # [tile, lane]; the last tile may have NOBODY in some lanes
    tile: Indices  # of each copy
    hub: Indices  # of each copy


def no_tiles() -> Tiles:
    return Tiles(np.zeros((0, LANES), np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64))


def whole_tiles(network: Network) -> Tiles:
    """Tiles for all terminals, in which each tile has all hubs."""
    sinks = np.flatnonzero(network.required)
    padding = np.full(-len(sinks) % LANES, NOBODY)
    lanes = np.append(sinks, padding).reshape(-1, LANES)
    tile, hub = np.divmod(np.arange(len(lanes) * network.root), network.root)
    return Tiles(lanes, tile, hub)


def tile_starts(tiles: Tiles) -> Indices:
    """The first copy of each tile, and lastly the number of copies."""
    return np.searchsorted(tiles.tile, np.arange(len(tiles.sinks) + 1))


def copies_of(tiles: Tiles, tile: Indices, hub: Indices) -> Indices:
    """The copy of each `hub` in its `tile`; or the number of copies, if that tile lacks the hub."""
    keys = np.append(_key(tiles.tile, tiles.hub), -1)  # the last is for a search past the end
    wanted = _key(tile, hub)
    copy = np.searchsorted(keys[:-1], wanted)
    return np.where(keys[copy] == wanted, copy, len(tiles.hub))


def _key(tile: Indices, hub: Indices) -> Indices:
    """One number for each pair, which sorts by tile and then by hub."""
    return (tile.astype(np.int64, copy=False) << 32) + hub


def lanes_of(tiles: Tiles, vertices: int, sinks: Indices) -> tuple[Indices, Indices]:
    """The tile and the lane of each of these sinks. Both are NOBODY if it has no flow."""
    tile, lane = np.full((2, vertices + 1), NOBODY)  # the extra entry takes the empty lanes
    tile[tiles.sinks], lane[tiles.sinks] = np.indices(tiles.sinks.shape)
    return tile[sinks], lane[sinks]


def town_tiles(
    network: Network, streets: Graph, design: Design | None, seconds: float
) -> Tiles | None:
    """Local tiles of a size that suits the design; None if this is no town, or too large a one.

    In a *town* the backbone is as sparse as streets are, and most terminals have a choice of hubs.
    """
    hubs = network.root
    sinks = np.count_nonzero(network.required)
    arcs = network.start[hubs]
    if arcs > MOST_ARCS_PER_HUB * hubs or not network.one_root_arc or design is None:
        return None
    is_to_free_hub = ~network.required[network.tail[arcs:]]
    with_a_choice = np.count_nonzero(np.bincount(heads(network)[arcs:], is_to_free_hub) > 1)
    if with_a_choice <= max(sinks / 2, FEWEST_TARGETS):
        return None
    degrees = np.bincount(streets.end[~are_remote(streets.length)], minlength=1)
    if degrees.max() > 2 * MOST_STREETS_AT_A_HUB:  # each is listed twice
        return None
    # A design that leaves most targets out has few areas, but none is wider than a hub's reach.
    in_reach = np.bincount(network.tail[arcs:][is_to_free_hub])
    areas = max(len(set(design.assignment)), sinks / in_reach[in_reach > 0].mean())
    wanted = max(int(hubs * (AREAS_PER_TILE / areas + LANES / sinks)), FEWEST_HUBS_PER_TILE)
    affordable = int(min(MOST_FLOWS_IN_TILES, FLOWS_PER_SECOND * seconds) * hubs // (sinks * arcs))
    if affordable < FEWEST_HUBS_PER_TILE:
        return None
    return local_tiles(network, streets, min(wanted, affordable))


def local_tiles(network: Network, streets: Graph, hubs_per_tile: int) -> Tiles:
    """Tiles for all terminals, each with the hubs that are nearest to its terminals' *homes*.

    A required hub is its own home. That of a target is its cheapest hub, or the next if that one is
    required, and so may be the hub for being left out.
    """
    root = network.root
    sinks = np.flatnonzero(network.required)
    first = network.start[sinks]
    has_second = np.diff(network.start)[sinks] > 1
    first += has_second & network.required[network.tail[first]]
    home = np.where(sinks > root, network.tail[first], sinks)
    sinks_at = graph_of(root, home, sinks, sinks)
    # Going across from one end leaves no holes, whose terminals would make scattered tiles.
    far_end = _farthest(streets, int(home[0]))
    from_far_end = shortest_paths(streets, np.array([far_end]), np.inf).distance
    seeds = home[np.argsort(from_far_end[home], kind="stable")]
    work = _Work(
        streets=streets,
        sinks_at=sinks_at,
        next_sink=sinks_at.start[:-1].copy(),
        labels=new_labels(root, np.inf),
        reached=np.zeros(root + 1, np.int64),
        homes=np.empty(LANES, np.int64),
    )
    lanes = np.full((math.ceil(len(sinks) / LANES), LANES), NOBODY)
    hubs = np.full((len(lanes), min(hubs_per_tile, root)), root)  # the root marks an empty place
    _make_tiles(work, seeds, lanes, hubs)
    hubs.sort()
    tile, place = np.nonzero(hubs < root)
    return Tiles(lanes, tile, hubs[tile, place])


def _farthest(streets: Graph, hub: int) -> int:
    distance = shortest_paths(streets, np.array([hub]), np.inf).distance
    return int(np.where(distance < np.inf, distance, 0).argmax())


class _Work(NamedTuple):
    streets: Graph
    sinks_at: Graph  # from each hub to the terminals whose home it is
    next_sink: Indices  # for each hub, the first edge of `sinks_at` whose terminal has no tile yet
    labels: Labels
    reached: Indices  # entry 0 counts the hubs, listed after it, that a search has taken
    homes: Indices  # for each lane of the current tile, its terminal's home


@kernel
def _make_tiles(work: _Work, seeds: Indices, sinks: Indices, hubs: Indices) -> None:
    """Grow a tile from each seed that still has a terminal without one."""
    tile = 0
    for seed in seeds:
        if tile < len(sinks) and work.next_sink[seed] < work.sinks_at.start[seed + 1]:
            lanes = _gather_sinks(work, seed, sinks[tile])
            _gather_hubs(work, lanes, hubs[tile])
            tile += 1


@step
def _gather_sinks(work: _Work, seed: int, sinks: Indices) -> int:
    """Fill `sinks` with the nearest terminals that have no tile yet, and return their number."""
    lanes = 0
    _start_at(work, seed)
    while work.labels.heap[0] and lanes < LANES:
        hub = _next_hub(work)
        while work.next_sink[hub] < work.sinks_at.start[hub + 1] and lanes < LANES:
            sinks[lanes] = work.sinks_at.end[work.next_sink[hub]]
            work.homes[lanes] = hub
            work.next_sink[hub] += 1
            lanes += 1
    _end_search(work)
    return lanes


@step
def _gather_hubs(work: _Work, lanes: int, hubs: Indices) -> None:
    """Fill `hubs` with those that are nearest to the homes of the current tile."""
    for home in work.homes[:lanes]:
        _start_at(work, home)
    while work.labels.heap[0] and work.reached[0] < len(hubs):
        place = work.reached[0]
        hubs[place] = _next_hub(work)
    _end_search(work)


@step
def _start_at(work: _Work, hub: int) -> None:
    work.labels.distance[hub] = 0
    push(work.labels, hub)


@step
def _next_hub(work: _Work) -> int:
    """Take one step of Dijkstra's search, and return the hub that it reaches."""
    hub = pop(work.labels)
    scan(work.streets, work.labels, hub)
    work.reached[0] += 1
    work.reached[work.reached[0]] = hub
    return hub


@step
def _end_search(work: _Work) -> None:
    """Clear the labels for the next search, touching only those that were set."""
    labels = work.labels
    while labels.heap[0]:
        labels.distance[pop(labels)] = np.inf
    for hub in work.reached[1 : work.reached[0] + 1]:
        labels.distance[hub] = np.inf
    work.reached[0] = 0
