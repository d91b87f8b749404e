"""The costs that the searches under limits work with, and the way back to a design.

Where backbone links are forbidden, two hubs are joined at the cost of the cheapest path between
them, and junctions that serve nobody are left out.
"""

from typing import NamedTuple

import numpy as np

from heuristics.graphs.searches import Descents
from heuristics.neighbourhood.path_costs import path_costs
from sts_models.problem import gaps, size_limits
from sts_models.problem.assignment.choices import choices_among
from sts_models.problem.incumbent import PRICINGS_KEPT_BACK, Incumbent, reporting_to
from sts_models.problem.instance import Instance
from sts_models.problem.steiner_problem import steiner_problem
from sts_models.support.arrays import Floats, Indices, Mask, frozen, ranking, row_blocks
from sts_models.support.clock import Clock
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
        excess_cost = 0.0 if instance.max_hubs is None else gaps.ceiling(instance, clock)
        if instance.backbone_links.is_complete:
            backbone = instance.backbone_costs
            if count < instance.num_hubs:
                backbone = backbone[np.ix_(self.hubs, self.hubs)]
        else:
            # A hub that a path only passes would escape the count, so it has to be opened.
            tolls = instance.hub_costs + np.where(instance.junctions, 0, excess_cost)
            backbone = path_costs(instance.backbone_links, self.hubs, tolls, clock)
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

    def _joined(self, hubs: Indices, clock: Clock) -> Indices:
        """These hubs, and the others of a short Steiner tree between them."""
        instance = self.instance
        may_pass = instance.junctions | (instance.max_hubs is None)
        tree_problem = steiner_problem(instance, hubs, may_pass)
        label = tree_problem.backbone_links.group_labels()
        if (label[hubs] != label[hubs[0]]).any():
            return hubs
        with reporting_to(None):
            tree = Incumbent(tree_problem, clock)
        Descents(tree, np.flatnonzero(label == label[hubs[0]])).from_hubs(instance.required)
        return hubs if tree.design is None else np.array(tree.design.hubs)
