"""The costs that the heuristics search on, in which every non-empty set of hubs has a price.

A forbidden access link gets a cost so high that opening another hub is always cheaper. Where
backbone links are forbidden, two hubs are joined at the cost of a cheap path between them, the
hubs on the way included. `Landscape.real_hubs` turns a searched set back into a valid design.
"""

from typing import NamedTuple

import numpy as np

from sts_models.instance import Instance
from sts_models.size_limits import check_size
from sts_models.support.arrays import Floats, Indices, Mask, frozen, ranking, row_blocks
from sts_models.support.clock import Clock, off_the_clock
from sts_models.support.forests import spanning_tree

# Paths are sought along so many of each hub's cheapest links, and along a spanning tree.
PATH_LINKS_PER_HUB = 12


class Costs(NamedTuple):
    hub: Floats
    access: Floats
    backbone: Floats
    required: Mask
    ranking: Indices  # for each target, the hubs from cheapest to dearest


class Landscape:
    """One connected group of hubs, renumbered from 0."""

    def __init__(self, instance: Instance, group: Indices, clock: Clock) -> None:
        self.group = group
        hub = instance.hub_costs[group]
        required = instance.required[group]
        access = instance.access_costs
        backbone = instance.backbone_costs
        if len(group) < instance.num_hubs:
            access = access[:, group]
            backbone = backbone[np.ix_(group, group)]
        self._previous_on_path: Indices | None = None
        if np.isinf(backbone.max()):
            backbone, self._previous_on_path = _cheap_paths(backbone, hub, clock)
        self._forbidden_cost = np.inf
        if np.isinf(access.max()):
            dearest = access.max(where=np.isfinite(access), initial=0)
            self._forbidden_cost = 2 * (dearest + hub.max() + backbone.max()) or 1.0
            access = np.minimum(access, self._forbidden_cost)
        ranks = _rank(access, clock)
        self.costs = Costs(*map(frozen, (hub, access, backbone, required, ranks)))

    def real_hubs(self, is_open: Mask) -> Indices:
        """The instance's indices of these hubs, and of those needed to make a design of them."""
        is_open = is_open.copy()
        if self._forbidden_cost < np.inf:
            unserved = self.costs.access[:, is_open].min(axis=1) >= self._forbidden_cost
            is_open[self.costs.ranking[unserved, 0]] = True
        if self._previous_on_path is not None:
            for origin, hub in spanning_tree(self.costs.backbone, np.flatnonzero(is_open)):
                while hub != origin:
                    is_open[hub] = True
                    hub = self._previous_on_path[origin, hub]
        return self.group[is_open]

    def cheapest_hubs(self) -> Mask:
        """Each target's cheapest hub, and the required ones."""
        is_open = self.costs.required.copy()
        is_open[self.costs.ranking[:, 0]] = True
        return is_open

    def random_hubs(self, seed: int) -> Mask:
        """Each hub with a chance of a half."""
        return np.random.default_rng(seed).random(len(self.group)) < 0.5

    def best_single_hub(self) -> int:
        return int((self.costs.hub + self.costs.access.sum(axis=0)).argmin())


def check_matrices(instance: Instance, user: str) -> None:
    advice = f" for {user}, which needs cost matrices; exact, hybrid and local take this instance"
    check_size(instance.num_targets, instance.num_hubs, advice=advice)


def plain_costs(instance: Instance) -> Costs:
    """The instance's own costs, in which a forbidden link stays infinite."""
    access = instance.access_costs
    ranks = frozen(_rank(access, Clock()))
    return Costs(instance.hub_costs, access, instance.backbone_costs, instance.required, ranks)


def _rank(access: Floats, clock: Clock) -> Indices:
    ranks = np.empty(access.shape, np.int16)  # MAX_HUBS fits
    for rows in row_blocks(*access.shape):
        clock.check()
        ranks[rows] = ranking(np.ascontiguousarray(access[rows]))
    return ranks


def _cheap_paths(backbone: Floats, hub_costs: Floats, clock: Clock) -> tuple[Floats, Indices]:
    """The cost of a path between any two hubs, without its ends, and each path's last step."""
    with off_the_clock():
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

    hubs = len(backbone)
    tails, heads = path_links(backbone, clock)
    graph = csr_array((backbone[tails, heads] + hub_costs[heads], (tails, heads)), (hubs, hubs))
    costs = np.empty((hubs, hubs))
    previous = np.empty((hubs, hubs), np.int16)
    for rows in row_blocks(hubs, hubs):
        clock.check()
        origins = np.arange(hubs)[rows]
        length, before = dijkstra(graph, indices=origins, return_predecessors=True)
        length = np.maximum(length - hub_costs, 0)
        previous[rows] = np.where(backbone[rows] <= length, origins[:, None], before)
        costs[rows] = np.minimum(backbone[rows], length)
    return np.minimum(costs, costs.T), previous


def path_links(backbone: Floats, clock: Clock) -> tuple[Indices, Indices]:
    """The tails and heads of the links along which paths are sought, in both directions."""
    hubs = len(backbone)
    used = np.zeros((hubs, hubs), dtype=bool)
    for rows in row_blocks(hubs, hubs):
        clock.check()
        cheapest = np.argsort(backbone[rows], axis=1, kind="stable")[:, : PATH_LINKS_PER_HUB + 1]
        np.put_along_axis(used[rows], cheapest, True, axis=1)
    for link in spanning_tree(backbone, np.arange(hubs)):
        used[link] = True
    tails, heads = np.nonzero((used | used.T) & np.isfinite(backbone))
    return tails.astype(np.int32), heads.astype(np.int32)
