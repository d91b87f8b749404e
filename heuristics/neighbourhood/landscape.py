"""The costs that the heuristics search on, in which every non-empty set of hubs has a price.

A forbidden access link gets a cost so high that opening another hub is always cheaper. Where
backbone links are forbidden, two hubs are joined at the cost of a cheap path between them, the
hubs on the way included. `Landscape.real_hubs` turns a searched set back into a valid design.
"""

from typing import NamedTuple

import numpy as np

from heuristics.neighbourhood.path_costs import path_costs
from sts_models.problem.instance import Instance
from sts_models.problem.links import DenseLinks, Links
from sts_models.problem.size_limits import check_size
from sts_models.support.arrays import Floats, Indices, Mask, frozen, ranking, row_blocks
from sts_models.support.clock import Clock
from sts_models.support.forests import spanning_tree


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
        self.clock = clock
        self._access_links = instance.access_links
        hub = instance.hub_costs[group]
        required = instance.required[group]
        access = _matrix(instance.access_links, group, clock)
        backbone = _matrix(instance.backbone_links, group, clock)
        self._previous_on_path: Indices | None = None
        if (instance.backbone_links.per_row()[group] < len(group) - 1).any():
            self._previous_on_path = np.empty(backbone.shape, np.int16)
            links = DenseLinks(backbone, is_backbone=True)
            backbone = path_costs(links, np.arange(len(group)), hub, clock, self._previous_on_path)
        self._forbids_access = not instance.access_links.is_complete
        if self._forbids_access:
            dearest = _dearest(access, clock) + hub.max() + _dearest(backbone, clock)
            for rows in row_blocks(*access.shape):
                clock.check()
                np.minimum(access[rows], 2 * dearest or 1.0, out=access[rows])
        ranks = _rank(access, clock)
        self.costs = Costs(*map(frozen, (hub, access, backbone, required, ranks)))

    def real_hubs(self, is_open: Mask) -> Indices:
        """The instance's indices of these hubs, and of those needed to make a design of them."""
        is_open = is_open.copy()
        if self._forbids_access:
            unserved = np.isinf(self._access_links.cheapest(self.group[is_open])[1])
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


def _matrix(links: Links, group: Indices, clock: Clock) -> Floats:
    """The costs of the links within a group. It is a copy unless all links are allowed."""
    is_whole = len(group) == links.shape[1]
    if is_whole and links.is_complete and not links.is_sparse:
        return links.matrix()
    rows = group if links.is_backbone else np.arange(links.shape[0])
    matrix = np.empty((len(rows), len(group)))
    whole_blocks = links.blocks()
    for part in row_blocks(*matrix.shape):
        clock.check()
        matrix[part] = next(whole_blocks) if is_whole else links.at(rows[part, None], group)
    return matrix


def _dearest(costs: Floats, clock: Clock) -> float:
    """The highest finite cost."""
    dearest = 0.0
    for rows in row_blocks(*costs.shape):
        clock.check()
        dearest = costs[rows].max(where=costs[rows] < np.inf, initial=dearest)
    return dearest


def _rank(access: Floats, clock: Clock) -> Indices:
    ranks = np.empty(access.shape, np.int16)  # MAX_HUBS fits
    for rows in row_blocks(*access.shape):
        clock.check()
        ranks[rows] = ranking(np.ascontiguousarray(access[rows]))
    return ranks
