"""Sparse instances with a site that has very many links. Each takes a number of nodes."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from sts_models import Instance
from sts_models.support.arrays import Indices

Pairs = tuple[Indices, Indices, Indices]  # two ends and a cost


def fan(nodes: int) -> Instance:
    """A path whose nodes are each linked to one centre, with three terminals."""
    backbone = [_path(1, nodes), _spokes(0, 1, nodes)]
    return _instance(nodes, backbone, _terminals(nodes * np.arange(4, 7) // 10))


def wheel(nodes: int) -> Instance:
    """A ring around a centre that is no terminal. A tenth of the ring are terminals."""
    return _instance(nodes, _wheel(nodes), _terminals(np.arange(1, nodes, 10)))


def terminal_wheel(nodes: int) -> Instance:
    return _instance(nodes, _wheel(nodes), _terminals(np.arange(0, nodes, 10)))


def star(nodes: int) -> Instance:
    """Every other leaf is a terminal."""
    return _instance(nodes, [_spokes(0, 1, nodes)], _terminals(np.arange(1, nodes, 2)))


def double_star(nodes: int) -> Instance:
    """Two joined stars. Each target chooses between a leaf of each."""
    half = nodes // 2
    backbone = [_spokes(0, 1, half), _spokes(1, half, nodes)]
    leaves = np.arange(2, half)
    return _instance(nodes, backbone, _choices(leaves, leaves + half - 2))


def two_centres(nodes: int) -> Instance:
    """The complete bipartite graph K(2, n). Every other one of the n is a terminal."""
    backbone = [_spokes(0, 2, nodes), _spokes(1, 2, nodes)]
    return _instance(nodes, backbone, _terminals(np.arange(2, nodes, 2)))


def hub_for_all(nodes: int) -> Instance:
    """A path. Each target chooses between a hub of its own and the first."""
    own = np.arange(1, nodes)
    return _instance(nodes, [_path(0, nodes)], _choices(own, np.zeros_like(own)))


def target_for_all(nodes: int) -> Instance:
    """A wheel with three targets, which reach every hub."""
    target, hub = np.divmod(np.arange(3 * nodes), nodes)
    return _instance(nodes, _wheel(nodes), (target, hub, _costs(len(hub), 1, 10 * nodes)))


def mesh(nodes: int) -> Instance:
    """No site is busy, but a path has eight random chords for each node."""
    chords = 8 * nodes
    low, high = np.sort([_costs(chords, 0, nodes - 1, seed) for seed in (1, 2)], axis=0)
    backbone = [_path(0, nodes), (low, high, _costs(chords, 1, 100))]
    return _instance(nodes, backbone, _terminals(np.arange(0, nodes, 10)))


def _costs(count: int, low: int, high: int, seed: int = 0) -> Indices:
    return np.random.default_rng([count, seed]).integers(low, high + 1, count)


def _path(first: int, end: int) -> Pairs:
    ones = np.arange(first, end - 1)
    return ones, ones + 1, _costs(len(ones), 1, 20)


def _spokes(centre: int, first: int, end: int) -> Pairs:
    rim = np.arange(first, end)
    return np.full(len(rim), centre), rim, _costs(len(rim), 20, 100, centre)


def _wheel(nodes: int) -> list[Pairs]:
    return [_path(1, nodes), _spokes(1, nodes - 1, nodes), _spokes(0, 1, nodes)]


def _terminals(hubs: Indices) -> Pairs:
    return np.arange(len(hubs)), hubs, np.ones_like(hubs)


def _choices(one: Indices, other: Indices) -> Pairs:
    return np.tile(np.arange(len(one)), 2), np.append(one, other), _costs(2 * len(one), 1, 100)


def _instance(nodes: int, backbone: list[Pairs], access: Pairs) -> Instance:
    one, other, cost = map(np.concatenate, zip(*backbone))
    target, hub, access_cost = access
    return Instance(
        hub_costs=np.zeros(nodes),
        backbone_costs=sparse.coo_array((cost, (one, other)), (nodes, nodes)),
        access_costs=sparse.coo_array((access_cost, (target, hub)), (target.max() + 1, nodes)),
    )


SHAPES: dict[str, Callable[[int], Instance]] = {
    shape.__name__.replace("_", "-"): shape
    for shape in (
        *(fan, wheel, terminal_wheel, star, double_star),
        *(two_centres, hub_for_all, target_for_all, mesh),
    )
}
