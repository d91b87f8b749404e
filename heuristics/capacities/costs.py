"""The costs that the searches under limits work with, and the way back to a design.

Where backbone links are forbidden, two hubs are joined at the cost of the cheapest path between
them, and junctions that serve nobody are left out.
"""

from typing import NamedTuple

import numpy as np

from heuristics.graphs.searches import Descents
from heuristics.neighbourhood.landscape import cheaper_way, path_links
from sts_models.problem import size_limits
from sts_models.problem.assignment.choices import choices_among
from sts_models.problem.incumbent import PRICINGS_KEPT_BACK, Incumbent, reporting_to
from sts_models.problem.instance import Instance
from sts_models.problem.links import Entries, SparseLinks
from sts_models.support.arrays import Floats, Indices, Mask, frozen, ranking, row_blocks
from sts_models.support.clock import Clock, off_the_clock
from sts_models.support.errors import InputError

# Each hub knows so many others to which its backbone links are cheapest.
NEAR_HUBS = 8
# To join a design's hubs by a Steiner tree takes about this long for each backbone link.
JOINING_SECONDS_PER_LINK = 2e-6


class CapacitatedCosts(NamedTuple):
    hub_cost: Floats
    required: Mask
    is_counted: Mask  # towards `most`
    most: int
    excess_cost: float  # of each open hub past `most`; more than any design costs
    backbone: Floats
    has_backbone: bool  # False if it is free
    near: Indices  # [hub, rank]


class SearchedHubs:
    """One feasible group of hubs, whose searched ones are numbered from 0."""

    def __init__(self, instance: Instance, group: Indices, clock: Clock) -> None:
        self.instance = instance
        # If all links are allowed, no paths are sought, so a junction has to be opened.
        is_searched = ~instance.junctions | instance.backbone_links.is_complete
        if instance.num_junctions:
            is_searched[instance.access_links.entries().hub] = True
        self.hubs = group[is_searched[group]]
        if len(self.hubs) > size_limits.MAX_HUBS:
            raise InputError(
                f"{len(self.hubs):,} hubs is over the heuristics' limit of "
                f"{size_limits.MAX_HUBS:,} under capacities or max_hubs; exact gives a bound"
            )
        self.choices = choices_among(instance, self.hubs, clock)

    def costs(self, clock: Clock) -> CapacitatedCosts:
        instance = self.instance
        count = len(self.hubs)
        clock.check()
        excess_cost = 0.0 if instance.max_hubs is None else self._more_than_any_design(clock)
        if instance.backbone_links.is_complete:
            backbone = instance.backbone_costs
            if count < instance.num_hubs:
                backbone = backbone[np.ix_(self.hubs, self.hubs)]
        else:
            # A hub that a path only passes would escape the count, so it has to be opened.
            tolls = instance.hub_costs + np.where(instance.junctions, 0, excess_cost)
            backbone = self._path_costs(tolls, clock)
        near = np.empty((count, min(NEAR_HUBS + 1, count)), np.int64)
        for rows in row_blocks(count, count):
            clock.check()
            near[rows] = ranking(backbone[rows])[:, : near.shape[1]]
        return CapacitatedCosts(
            hub_cost=instance.hub_costs[self.hubs],
            required=instance.required[self.hubs],
            is_counted=~instance.junctions[self.hubs],
            most=instance.max_hubs or count,
            excess_cost=excess_cost,
            backbone=frozen(backbone),
            has_backbone=not instance.backbone_links.is_free,
            near=near,
        )

    @property
    def seconds_to_offer(self) -> float:
        """A guess, for as long as no offer has been timed."""
        links = self.instance.backbone_links
        return 0.0 if links.is_complete else JOINING_SECONDS_PER_LINK * links.count

    def offer(self, incumbent: Incumbent, is_open: Mask, assignment: Indices) -> bool:
        """Offer this design, with any other hubs that the backbone needs to join its own.

        Returns whether the incumbent now has a design, and this one had few enough hubs.
        """
        instance = self.instance
        hubs = self.hubs[is_open]
        began = incumbent.clock.elapsed
        if not instance.backbone_links.is_complete:
            incumbent.offer(set(hubs.tolist()), self.hubs[assignment].tolist())
            hubs = self._joined(hubs, incumbent.clock)
        incumbent.offer(set(hubs.tolist()), self.hubs[assignment].tolist())
        incumbent.clock.keep_back(PRICINGS_KEPT_BACK * (incumbent.clock.elapsed - began))
        counted = int(np.count_nonzero(~instance.junctions[hubs]))
        return incumbent.design is not None and counted <= (instance.max_hubs or counted)

    def _more_than_any_design(self, clock: Clock) -> float:
        dearest_access = self.choices.cost[self.choices.start[1:] - 1].sum()
        links = self.instance.backbone_links.values()
        dearest_link = 0.0
        for part, _ in links:
            clock.check()
            dearest_link = part.max(where=part < np.inf, initial=dearest_link)
        backbone = dearest_link * self.instance.num_hubs
        return float(dearest_access + self.instance.hub_costs.sum() + backbone) or 1.0

    def _path_costs(self, tolls: Floats, clock: Clock) -> Floats:
        """The cost of a path between any two searched hubs, with the tolls of those on the way."""
        with off_the_clock():
            from scipy.sparse import csr_array
            from scipy.sparse.csgraph import dijkstra

        links = self.instance.backbone_links
        count = len(self.hubs)
        if links.is_sparse:
            tails, heads, _ = links.entries()
        else:
            tails, heads = path_links(links.matrix(), clock)
        ends = (tails.astype(np.int32), heads.astype(np.int32))
        graph = csr_array((links.at(tails, heads) + tolls[heads], ends), links.shape)
        costs = np.empty((count, count))
        for rows in row_blocks(count, links.shape[1]):
            clock.check()
            origins = self.hubs[rows]
            paths = dijkstra(graph, indices=origins)[:, self.hubs] - tolls[self.hubs]
            direct = links.at(*np.meshgrid(origins, self.hubs, indexing="ij"))
            costs[rows] = np.minimum(direct, np.maximum(paths, 0))
        return cheaper_way(costs, clock)

    def _joined(self, hubs: Indices, clock: Clock) -> Indices:
        """These hubs, and the others of a short Steiner tree between them."""
        instance = self.instance
        count = len(hubs)
        links = instance.backbone_links
        if instance.max_hubs is not None:
            links = links.without_hubs(np.setdiff1d(np.flatnonzero(~instance.junctions), hubs))
        label = links.group_labels()
        if (label[hubs] != label[hubs[0]]).any():
            return hubs
        own = Entries(np.arange(count), hubs, np.zeros(count))
        tree_problem = Instance(
            hub_costs=instance.hub_costs,
            access_costs=SparseLinks.of((count, instance.num_hubs), own, is_backbone=False),
            backbone_costs=links,
        )
        with reporting_to(None):
            tree = Incumbent(tree_problem, clock)
        Descents(tree, np.flatnonzero(label == label[hubs[0]])).from_hubs(instance.required)
        return hubs if tree.design is None else np.array(tree.design.hubs)
