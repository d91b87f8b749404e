"""An assignment in one pass over the links, for when a search for a good one takes too long."""

import numpy as np

from sts_models.problem.assignment.fitting import room_of
from sts_models.problem.instance import Instance
from sts_models.support.arrays import Floats, Indices, starts_of
from sts_models.support.compiled import kernel


def first_fit(instance: Instance, hubs: Indices) -> Indices | None:
    """Each target takes the cheapest of these hubs that still has room; None if it finds none.

    Targets with few links go first, and among equals the heavy ones.
    """
    links = instance.access_links
    spare = np.full(instance.num_hubs, -1.0)
    spare[hubs] = room_of(instance)[hubs]
    order = np.lexsort((-instance.loads, links.per_row()))
    if links.is_sparse:
        _, hub, cost = links.entries()
        start = starts_of(links.per_row())
    else:
        hub, cost = None, links.matrix().ravel()
        start = np.arange(instance.num_targets + 1) * instance.num_hubs
    assignment = np.empty(instance.num_targets, np.int64)
    fits = _fit_in_turn(order, instance.loads, start, hub, cost, spare, assignment)
    return assignment if fits else None


def roomy_hubs(instance: Instance, group: Indices) -> Indices:
    """As many of the group as may open: required hubs, roomy ones, and many targets' cheapest."""
    if instance.max_hubs is None:
        return group
    favourites = np.bincount(instance.access_links.cheapest(group)[0], minlength=instance.num_hubs)
    keys = (-favourites, -room_of(instance), ~instance.required, ~instance.junctions)
    order = np.lexsort([key[group] for key in keys])
    return np.sort(group[order[: instance.junctions[group].sum() + instance.max_hubs]])


@kernel
def _fit_in_turn(
    order: Indices,
    load: Floats,
    start: Indices,
    hub: Indices | None,
    cost: Floats,
    spare: Floats,
    assignment: Indices,
) -> bool:
    """Without `hub`, the links are the rows of a matrix."""
    for target in order:
        least = np.inf
        for link in range(start[target], start[target + 1]):
            if cost[link] < least:
                other = link - start[target] if hub is None else hub[link]
                if spare[other] >= load[target]:
                    least = cost[link]
                    assignment[target] = other
        if least == np.inf:
            return False
        spare[assignment[target]] -= load[target]
    return True
