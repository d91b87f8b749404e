"""An instance with optional targets, as one whose last hub stands for being left out."""

import numpy as np

from sts_models.problem.instance import Instance
from sts_models.problem.links import Entries
from sts_models.support.arrays import Indices

_NO_HUBS = np.zeros(0, np.int64)


def with_left_out_hub(
    instance: Instance, anchors: Indices = _NO_HUBS, joining_cost: float = 0.0
) -> Instance:
    """The new hub is required, serves a target for its penalty, and holds the `spare_load`.

    It is joined to each of the `anchors` at this cost, or to all hubs if the backbone is complete.
    A new last target can use just the anchors, so that one of those is open. Without anchors there
    is no such target, and the instance is good only for assigning.
    """
    assert instance.penalties is not None
    hubs = instance.num_hubs
    targets = instance.num_targets
    new_targets = int(len(anchors) > 0)
    optional = np.flatnonzero(instance.is_optional)
    access = Entries(
        row=np.append(optional, np.full(len(anchors), targets)),
        hub=np.append(np.full(len(optional), hubs), anchors),
        value=np.append(instance.penalties[optional], np.zeros(len(anchors))),
    )
    joined = np.arange(hubs) if instance.backbone_links.is_complete else anchors
    backbone = Entries(np.full(len(joined), hubs), joined, np.full(len(joined), joining_cost))
    capacities = np.full(hubs, np.inf) if instance.capacities is None else instance.capacities
    return Instance(
        name=instance.name,
        hub_costs=np.append(instance.hub_costs, 0),
        access_costs=instance.access_links.widened((targets + new_targets, hubs + 1), access),
        backbone_costs=instance.backbone_links.widened((hubs + 1, hubs + 1), backbone),
        required=np.append(instance.required, True),
        junctions=np.append(instance.junctions, False),
        capacities=np.append(capacities, instance.spare_load),
        loads=np.append(instance.loads, np.zeros(new_targets)),
        max_hubs=None if instance.max_hubs is None else min(instance.max_hubs, hubs) + 1,
    )


def anchors_of(instance: Instance) -> Indices:
    """As few hubs as can plainly be named, of which some optimum opens one.

    A design that serves nobody is no cheaper than the cheapest hub alone.
    """
    if instance.required.any():
        return np.flatnonzero(instance.required)[:1]
    links = instance.access_links
    needed = np.flatnonzero(~instance.is_optional)
    if len(needed):
        target = needed[links.per_row()[needed].argmin()]
        return np.flatnonzero(links.row(target) < np.inf)
    if links.is_complete:
        return np.arange(instance.num_hubs)
    return np.union1d(links.entries().hub, instance.hub_costs.argmin())
