"""Exact evaluation of add, drop and swap moves, for `local`, `ss` and `hybrid`.

Opening a hub is priced in O(k). Closing one costs more to price, so drops and swaps are first
bounded: taking a hub out of a minimum spanning tree saves at most its cheapest link. Only the
moves whose bound can win are priced in full.
"""

from typing import NamedTuple

import numpy as np

from heuristics.neighbourhood.landscape import Costs
from heuristics.neighbourhood.service import (
    NO_HUB,
    Service,
    close_hub,
    cost_without_backbone,
    empty_service,
    open_hub,
    serve_from,
)
from heuristics.neighbourhood.tree import (
    Tree,
    costs_with,
    empty_tree,
    find_cheapest_links,
    span_open_hubs,
    span_without,
    tree_cost,
)
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import step

# A single move takes about as long as starting afresh with this many open hubs.
OPEN_HUBS_PER_SINGLE_MOVE = 5


class Move(NamedTuple):
    change: float
    opened: int
    closed: int


class Allowed(NamedTuple):
    """Which moves may be made."""

    is_candidate: Mask
    is_tabu: Mask
    aspiration: float  # a move of a tabu hub needs a change below this


class Workings(NamedTuple):
    """What the steps of `best_move` hand to each other."""

    addable: Indices  # the closed candidates
    partner: Indices  # those of them that may make a winning swap with one open hub
    partner_backbone: Floats
    add_change: Floats  # by position in `addable`
    cheapest_link: Floats  # by place in the tree
    drop_bound: Floats  # by place: no drop or swap of that hub changes the cost by less


class State(NamedTuple):
    service: Service
    tree: Tree
    smaller_tree: Tree
    workings: Workings


def empty_state(costs: Costs) -> State:
    targets, hubs = costs.access.shape
    workings = Workings(
        addable=np.zeros(hubs, np.int64),
        partner=np.zeros(hubs, np.int64),
        partner_backbone=np.zeros(hubs),
        add_change=np.zeros(hubs),
        cheapest_link=np.zeros(hubs),
        drop_bound=np.zeros(hubs),
    )
    return State(empty_service(targets, hubs), empty_tree(hubs), empty_tree(hubs), workings)


@step
def state_cost(costs: Costs, state: State) -> float:
    return cost_without_backbone(costs, state.service) + tree_cost(state.tree)


@step
def go_to(costs: Costs, state: State, is_open: Mask) -> None:
    """Make `is_open` the current design: by single moves if it is near, else afresh."""
    service = state.service
    differences = 0
    for hub in range(len(is_open)):
        differences += is_open[hub] != service.is_open[hub]
    if OPEN_HUBS_PER_SINGLE_MOVE * differences > state.tree.size[0]:
        serve_from(costs, service, is_open)
    for hub in range(len(is_open)):
        if is_open[hub] and not service.is_open[hub]:
            open_hub(costs, service, hub)
    for hub in range(len(is_open)):
        if service.is_open[hub] and not is_open[hub]:
            close_hub(costs, service, hub)
    span_open_hubs(state.tree, costs.backbone, is_open)


@step
def make_move(costs: Costs, state: State, move: Move) -> None:
    if move.opened != NO_HUB:
        open_hub(costs, state.service, move.opened)
    if move.closed != NO_HUB:
        close_hub(costs, state.service, move.closed)
    span_open_hubs(state.tree, costs.backbone, state.service.is_open)


@step
def best_move(costs: Costs, state: State, allowed: Allowed, below: float) -> Move:
    """The allowed move with the lowest change in cost, if that is under `below`.

    Otherwise the move has NO_HUB on both sides.
    """
    work = state.workings
    addable = _price_adds(costs, state.service, state.tree, work, allowed)
    best = Move(below, NO_HUB, NO_HUB)
    for index in range(addable):
        add = Move(work.add_change[index], work.addable[index], best.closed)
        best = _better(add, best, allowed)
    _bound_drops(costs, state.service, state.tree, work, allowed, addable)
    while True:
        place = 0
        for other in range(state.tree.size[0]):
            if work.drop_bound[other] < work.drop_bound[place]:
                place = other
        if work.drop_bound[place] >= best.change:
            return best
        work.drop_bound[place] = np.inf
        best = _price_drop_and_swaps(costs, state, allowed, addable, place, best)


@step
def _better(move: Move, best: Move, allowed: Allowed) -> Move:
    if move.change >= best.change:
        return best
    is_tabu = move.opened != NO_HUB and allowed.is_tabu[move.opened]
    is_tabu = is_tabu or (move.closed != NO_HUB and allowed.is_tabu[move.closed])
    return best if is_tabu and move.change >= allowed.aspiration else move


@step
def _price_adds(
    costs: Costs, service: Service, tree: Tree, work: Workings, allowed: Allowed
) -> int:
    count = 0
    backbone_cost = tree_cost(tree)
    for hub in range(len(costs.hub)):
        if allowed.is_candidate[hub] and not service.is_open[hub]:
            work.addable[count] = hub
            count += 1
    costs_with(tree, costs.backbone, work.addable[:count], work.add_change)
    for index in range(count):
        hub = work.addable[index]
        work.add_change[index] += costs.hub[hub] - service.gain[hub] - backbone_cost
    return count


@step
def _bound_drops(
    costs: Costs, service: Service, tree: Tree, work: Workings, allowed: Allowed, addable: int
) -> None:
    find_cheapest_links(tree, work.cheapest_link)
    for place in range(tree.size[0]):
        hub = tree.hub[place]
        link = work.cheapest_link[place]
        bound = np.inf
        if allowed.is_candidate[hub] and not costs.required[hub]:
            bound = -link
            for index in range(addable):
                other = np.uint32(work.addable[index])
                saving = service.overlap[hub, other] + min(link, costs.backbone[hub, other])
                bound = min(bound, work.add_change[index] - saving)
            bound += service.loss[hub] - costs.hub[hub]
            if allowed.is_tabu[hub] and bound >= allowed.aspiration:
                bound = np.inf
        work.drop_bound[place] = bound


@step
def _price_drop_and_swaps(
    costs: Costs, state: State, allowed: Allowed, addable: int, place: int, best: Move
) -> Move:
    service = state.service
    rest = state.smaller_tree
    work = state.workings
    hub = state.tree.hub[place]
    link = work.cheapest_link[place]
    span_without(state.tree, costs.backbone, place, rest)
    closing = service.loss[hub] - costs.hub[hub]
    backbone_cost = tree_cost(state.tree)
    if rest.size[0] > 0:
        drop = Move(closing + tree_cost(rest) - backbone_cost, NO_HUB, hub)
        best = _better(drop, best, allowed)
    partners = 0
    for index in range(addable):
        other = np.uint32(work.addable[index])
        saving = service.overlap[hub, other] + min(link, costs.backbone[hub, other])
        if closing + work.add_change[index] - saving < best.change:
            work.partner[partners] = other
            partners += 1
    costs_with(rest, costs.backbone, work.partner[:partners], work.partner_backbone)
    for index in range(partners):
        other = work.partner[index]
        opening = costs.hub[other] - service.gain[other] - service.overlap[hub, other]
        change = closing + opening + work.partner_backbone[index] - backbone_cost
        best = _better(Move(change, other, hub), best, allowed)
    return best
