"""Joining given hubs at least cost is a Steiner tree problem, and so an instance of its own."""

import numpy as np

from sts_models.problem.instance import Instance
from sts_models.problem.links import Entries, SparseLinks
from sts_models.support.arrays import Indices, Mask


def steiner_problem(instance: Instance, hubs: Indices, may_pass: Mask) -> Instance:
    """Its designs are the backbones of these hubs, which may open those that they `may_pass`."""
    count = len(hubs)
    own = Entries(np.arange(count), hubs, np.zeros(count))
    closed = np.setdiff1d(np.flatnonzero(~may_pass), hubs)
    links = instance.backbone_links
    return Instance(
        hub_costs=np.where(may_pass, instance.hub_costs, 0),
        access_costs=SparseLinks.of((count, instance.num_hubs), own, is_backbone=False),
        backbone_costs=links.without_hubs(closed) if len(closed) else links,
    )
