"""Exact prices for the moves of tabu search, in place of the estimates: `exact_moves`.

All openings are priced in O(nk), and all closings in O(k²). A swap is first bounded, as in
`local`, and priced in full only if it could reach the shortlist.
"""

from typing import NamedTuple

import numpy as np

from heuristics.neighbourhood.closings import Subtrees, empty_subtrees, price_removals
from heuristics.neighbourhood.landscape import Costs
from heuristics.neighbourhood.service import Service
from heuristics.neighbourhood.tree import (
    Tree,
    costs_with,
    empty_tree,
    find_cheapest_links,
    span_without,
    tree_cost,
)
from heuristics.tabu.shortlist import Shortlist
from sts_models.support.arrays import Floats, Indices
from sts_models.support.compiled import step


class ExactPrices(NamedTuple):
    """Scratch space."""

    subtrees: Subtrees
    rest: Tree  # the backbone without one hub
    cheapest_link: Floats  # by place in the backbone
    place: Indices  # of each open hub
    newcomers: Indices
    of_newcomer: Floats  # a price for each


def empty_prices(hubs: int) -> ExactPrices:
    return ExactPrices(
        subtrees=empty_subtrees(hubs),
        rest=empty_tree(hubs),
        cheapest_link=np.zeros(hubs),
        place=np.zeros(hubs, np.int64),
        newcomers=np.zeros(hubs, np.int64),
        of_newcomer=np.zeros(hubs),
    )


@step
def price_single_moves(
    costs: Costs, service: Service, tree: Tree, prices: ExactPrices, change: Floats
) -> None:
    """Fill `change` for each hub. `tree` is the minimum spanning tree of the open ones."""
    count = 0
    for hub in range(len(costs.hub)):
        if not service.is_open[hub]:
            prices.newcomers[count] = hub
            count += 1
    costs_with(tree, costs.backbone, prices.newcomers[:count], prices.of_newcomer)
    backbone_cost = tree_cost(tree)
    for index in range(count):
        hub = prices.newcomers[index]
        backbone_change = prices.of_newcomer[index] - backbone_cost
        change[hub] = costs.hub[hub] - service.gain[hub] + backbone_change

    price_removals(tree, costs.backbone, prices.subtrees, change)
    find_cheapest_links(tree, prices.cheapest_link)
    for place in range(tree.size[0]):
        hub = tree.hub[place]
        prices.place[hub] = place
        if costs.required[hub]:
            change[hub] = np.inf
        else:
            change[hub] += service.loss[hub] - costs.hub[hub]


@step
def price_swaps(
    costs: Costs,
    service: Service,
    tree: Tree,
    prices: ExactPrices,
    closed: int,
    openings: Shortlist,
    below: float,
) -> int:
    """Price those swaps of `closed` for one of `openings` that may change the cost by less than
    `below`. Returns their count; they are in `prices.newcomers` and `prices.of_newcomer`.
    """
    closing = service.loss[closed] - costs.hub[closed]
    link = prices.cheapest_link[prices.place[closed]]
    count = 0
    for index in range(len(openings.score)):
        if openings.score[index] == np.inf:
            break
        opened = openings.opened[index]
        most_saved = service.overlap[closed, opened] + min(link, costs.backbone[closed, opened])
        if closing + openings.change[index] - most_saved < below:
            prices.newcomers[count] = opened
            count += 1
    if count == 0:
        return 0
    span_without(tree, costs.backbone, prices.place[closed], prices.rest)
    costs_with(prices.rest, costs.backbone, prices.newcomers[:count], prices.of_newcomer)
    closing -= tree_cost(tree)
    for index in range(count):
        opened = prices.newcomers[index]
        opening = costs.hub[opened] - service.gain[opened] - service.overlap[closed, opened]
        prices.of_newcomer[index] += closing + opening
    return count
