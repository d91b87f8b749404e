"""Tiles: groups of terminals that lie near each other, each with the hubs around it.

A terminal's flow is followed only within its tile, and may come from anywhere outside. That keeps
the cuts that lie in the tile. In a large town those are nearly all that matter, so the flows' time
and memory grow with the town, not with its square.
"""

import math
from typing import NamedTuple

import numpy as np

from sts_models.design import Design
from sts_models.exact.network import Network
from sts_models.exact.paths import (
    Graph,
    Labels,
    graph_of,
    new_labels,
    pop,
    push,
    scan,
    shortest_paths,
)
from sts_models.support.arrays import Indices
from sts_models.support.compiled import kernel, step

NOBODY = -1
LANES = 32  # terminals in a tile: a few of the processor's vectors
# Beyond its terminals' own hubs, a tile has as many as lie in the areas of so many open ones.
AREAS_A_TILE = 5
FEWEST_HUBS = 60  # of a tile; a smaller one lets flows come from next door for nothing
MOST_FLOWS = 40_000_000  # arcs × terminals, over all tiles; each takes about 40 bytes
MOST_ARCS_A_HUB = 6  # on average; a grid of streets has 4
FEWEST_TARGETS = 100  # with fewer, cuts alone are as quick


class Tiles(NamedTuple):
    """A *node* is a hub as a part of one tile. The nodes ascend by tile, and then by hub."""

    sinks: Indices  # [tile, lane]; the last tile may have NOBODY in some lanes
    tile: Indices  # of each node
    hub: Indices


def no_tiles() -> Tiles:
    return Tiles(np.zeros((0, LANES), np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64))


def whole_tiles(network: Network) -> Tiles:
    """For all terminals, each with all hubs."""
    sinks = np.flatnonzero(network.required)
    lanes = np.append(sinks, np.full(-len(sinks) % LANES, NOBODY)).reshape(-1, LANES)
    return Tiles(lanes, *np.divmod(np.arange(len(lanes) * network.root), network.root))


def nodes_of(tiles: Tiles, tile: Indices, hub: Indices) -> Indices:
    """For a hub that is outside the tile, the number of nodes."""
    known = np.append((tiles.tile << 32) + tiles.hub, -1)
    wanted = (tile.astype(np.int64) << 32) + hub
    node = np.searchsorted(known[:-1], wanted)
    return np.where(known[node] == wanted, node, len(tiles.hub))


def lanes_of(tiles: Tiles, vertices: int) -> tuple[Indices, Indices]:
    """For each vertex, its tile and its lane. The tile is NOBODY if it has no flow."""
    tile, lane = np.full((2, vertices + 1), NOBODY)
    tile[tiles.sinks], lane[tiles.sinks] = np.indices(tiles.sinks.shape)
    return tile[:-1], lane[:-1]


def town_tiles(network: Network, streets: Graph, design: Design | None) -> Tiles | None:
    """Local ones, if the backbone is as sparse as streets are, and most targets have a choice."""
    hubs, sinks = network.root, np.count_nonzero(network.required)
    arcs = network.start[hubs]
    with_a_choice = np.count_nonzero(np.diff(network.start[hubs:]) > 1)
    is_town = arcs <= MOST_ARCS_A_HUB * hubs and with_a_choice > max(sinks / 2, FEWEST_TARGETS)
    if not is_town or not network.one_root_arc or design is None:
        return None
    areas = len(set(design.assignment))
    size = max(int(hubs * (AREAS_A_TILE / areas + LANES / sinks)), FEWEST_HUBS)
    size = min(size, int(MOST_FLOWS * hubs // (sinks * arcs)))
    return local_tiles(network, streets, size) if size >= FEWEST_HUBS else None


def local_tiles(network: Network, streets: Graph, hubs_a_tile: int) -> Tiles:
    """For all terminals. A target counts as lying at its cheapest hub."""
    root, sinks = network.root, np.flatnonzero(network.required)
    home = np.where(sinks > root, network.tail[network.start[sinks]], sinks)
    at_hub = graph_of(root, home, sinks, sinks)
    # Going across from one end leaves no holes, whose terminals would make scattered tiles.
    far_end = _farthest(streets, int(home[0]))
    from_far_end = shortest_paths(streets, np.array([far_end]), np.inf).distance
    seeds = home[np.argsort(from_far_end[home], kind="stable")]
    work = _Work(
        streets=streets,
        at_hub=at_hub,
        next_sink=at_hub.start[:-1].copy(),
        labels=new_labels(root, np.inf),
        reached=np.zeros(root + 1, np.int64),
        homes=np.empty(LANES, np.int64),
    )
    lanes = np.full((math.ceil(len(sinks) / LANES), LANES), NOBODY)
    hubs = np.full((len(lanes), min(hubs_a_tile, root)), root)
    _make_tiles(work, seeds, lanes, hubs)
    hubs.sort()
    tile, place = np.nonzero(hubs < root)
    return Tiles(lanes, tile, hubs[tile, place])


def _farthest(streets: Graph, hub: int) -> int:
    distance = shortest_paths(streets, np.array([hub]), np.inf).distance
    return int(np.where(distance < np.inf, distance, 0).argmax())


class _Work(NamedTuple):
    streets: Graph
    at_hub: Graph  # to the terminals that lie at each hub
    next_sink: Indices  # of each hub, the first that is in no tile yet
    labels: Labels
    reached: Indices  # entry 0 counts the hubs, listed after it, that a search has taken
    homes: Indices  # the hub of each lane


@kernel
def _make_tiles(work: _Work, seeds: Indices, sinks: Indices, hubs: Indices) -> None:
    tile = 0
    for seed in seeds:
        if tile < len(sinks) and work.next_sink[seed] < work.at_hub.start[seed + 1]:
            _surround(work, _gather_sinks(work, seed, sinks[tile]), hubs[tile])
            tile += 1


@step
def _gather_sinks(work: _Work, seed: int, sinks: Indices) -> int:
    """The nearest terminals that are in no tile yet. Returns how many there are."""
    lanes = 0
    _start_at(work, seed)
    while work.labels.heap[0] and lanes < LANES:
        hub = _next_hub(work)
        while work.next_sink[hub] < work.at_hub.start[hub + 1] and lanes < LANES:
            sinks[lanes], work.homes[lanes] = work.at_hub.end[work.next_sink[hub]], hub
            work.next_sink[hub] += 1
            lanes += 1
    _forget(work)
    return lanes


@step
def _surround(work: _Work, lanes: int, hubs: Indices) -> None:
    for home in work.homes[:lanes]:
        _start_at(work, home)
    while work.labels.heap[0] and work.reached[0] < len(hubs):
        place = work.reached[0]
        hubs[place] = _next_hub(work)
    _forget(work)


@step
def _start_at(work: _Work, hub: int) -> None:
    work.labels.distance[hub] = 0
    push(work.labels, hub)


@step
def _next_hub(work: _Work) -> int:
    hub = pop(work.labels)
    scan(work.streets, work.labels, hub)
    work.reached[0] += 1
    work.reached[work.reached[0]] = hub
    return hub


@step
def _forget(work: _Work) -> None:
    labels = work.labels
    while labels.heap[0]:
        labels.distance[pop(labels)] = np.inf
    for hub in work.reached[1 : work.reached[0] + 1]:
        labels.distance[hub] = np.inf
    work.reached[0] = 0
