"""The costs of many designs at once, to find the few that the evaluator has to price."""

import itertools
from collections.abc import Sequence

import numpy as np

from heuristics.neighbourhood.tree import Tree, empty_tree, span, tree_cost
from sts_models.problem.instance import Instance
from sts_models.support.arrays import Floats, Indices, Mask, starts_of
from sts_models.support.compiled import kernel


def screened_costs(instance: Instance, designs: Sequence[Sequence[int]]) -> Floats:
    """The cost of each list of valid hub indices; infinite if those make no design."""
    start = starts_of(np.fromiter(map(len, designs), np.int64))
    hubs = np.fromiter(itertools.chain.from_iterable(designs), np.int64)
    costs = (instance.hub_costs, instance.access_costs, instance.backbone_costs, instance.required)
    totals = np.empty(len(designs))
    seen_in = np.full(instance.num_hubs, -1)
    _price_each(*costs, start, hubs, empty_tree(instance.num_hubs), seen_in, totals)
    return totals


@kernel
def _price_each(
    hub_costs: Floats,
    access: Floats,
    backbone: Floats,
    required: Mask,
    start: Indices,
    hubs: Indices,
    tree: Tree,
    seen_in: Indices,
    totals: Floats,
) -> None:
    for design in range(len(totals)):
        size = 0
        total = 0.0
        for hub in hubs[start[design] : start[design + 1]]:
            if seen_in[hub] != design:
                seen_in[hub] = design
                tree.hub[size] = hub
                size += 1
                total += hub_costs[hub]
        for hub in range(len(required)):
            if required[hub] and seen_in[hub] != design:
                total = np.inf
        for links in access:
            cheapest = np.inf
            for hub in tree.hub[:size]:
                cheapest = min(cheapest, links[np.uint64(hub)])
            total += cheapest
        tree.size[0] = size
        span(tree, backbone, 1)
        totals[design] = total + tree_cost(tree)
