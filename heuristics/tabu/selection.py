"""How tabu search lists its moves and picks one. [C] is stated in the chapter, [R] our reading."""

from typing import NamedTuple

import numpy as np

from heuristics.neighbourhood.landscape import Costs
from heuristics.neighbourhood.moves import Move
from heuristics.neighbourhood.service import NO_HUB, Service
from heuristics.neighbourhood.tree import Tree
from heuristics.pool import is_cheaper
from heuristics.tabu.estimates import Sketch, closing_estimate, find_nearest_open
from heuristics.tabu.exact_prices import (
    ExactPrices,
    price_single_moves,
    price_swaps,
)
from heuristics.tabu.memory import Memory, is_swap_iteration, is_tabu, penalty
from heuristics.tabu.parameters import TabuParameters
from heuristics.tabu.shortlist import Shortlist, clear_shortlist, empty_shortlist, insert
from sts_models.support.arrays import Floats, Indices
from sts_models.support.compiled import step


class Neighbourhood(NamedTuple):
    nearest: Indices  # each hub's nearest open hub
    nearest_cost: Floats
    change: Floats  # the estimated change in cost if that hub alone moves
    adds: Shortlist
    drops: Shortlist
    choices: Shortlist


def empty_neighbourhood(hubs: int, settings: TabuParameters) -> Neighbourhood:
    return Neighbourhood(
        nearest=np.zeros(hubs, np.int64),
        nearest_cost=np.zeros(hubs),
        change=np.zeros(hubs),
        adds=empty_shortlist(settings.swap_candidates),
        drops=empty_shortlist(settings.swap_candidates),
        choices=empty_shortlist(settings.selection_size),
    )


@step
def list_choices(
    costs: Costs,
    service: Service,
    sketch: Sketch,
    memory: Memory,
    settings: TabuParameters,
    around: Neighbourhood,
    prices: ExactPrices | None,
) -> None:
    """Fill `around.choices` with this iteration's best admissible moves, after penalties."""
    if prices is None:
        _estimate_single_moves(costs, service, sketch, around)
    else:  # every arrival has corrected the sketch, so its scratch tree is the backbone
        price_single_moves(costs, service, sketch.scratch, prices, around.change)
    clear_shortlist(around.choices)
    if is_swap_iteration(memory.now, settings):
        _list_candidates(service, around)
        if prices is None:
            _list_swaps(costs, service, sketch, memory, settings, around)
        else:
            _list_exact_swaps(costs, service, sketch.scratch, memory, settings, around, prices)
    if around.choices.score[0] < np.inf:
        return
    for hub in range(len(costs.hub)):
        is_last_hub = service.is_open[hub] and sketch.links[0] == 0
        if around.change[hub] < around.choices.score[-1] and not is_last_hub:
            move = _single_move(around.change[hub], hub, service.is_open[hub])
            _consider(move, memory, settings, len(service.best), around.choices)


@step
def select(
    choices: Shortlist,
    cost: float,
    best_cost: float,
    settings: TabuParameters,
    random: np.random.Generator,
) -> int:
    """[C] Probabilistic selection: the place of the move to make, or -1 if there is none.

    [R] Going down the list, a new best is taken at once, and any other move with probability
    p^(r − 0.15), r being its cost over the best cost. If none is taken, the first is.
    """
    for place in range(len(choices.score)):
        if choices.score[place] == np.inf:
            break
        new_cost = cost + choices.change[place]
        if is_cheaper(new_cost, best_cost):
            return place
        ratio = new_cost / best_cost if best_cost > 0 else 1.0
        if random.random() < settings.selection_probability ** (ratio - settings.selection_offset):
            return place
    return 0 if choices.score[0] < np.inf else -1


@step
def _estimate_single_moves(
    costs: Costs, service: Service, sketch: Sketch, around: Neighbourhood
) -> None:
    """[R] Hub and access costs are exact, the backbone cost is an estimate."""
    find_nearest_open(costs.backbone, service.is_open, around.nearest, around.nearest_cost)
    for hub in range(len(costs.hub)):
        if not service.is_open[hub]:
            around.change[hub] = costs.hub[hub] - service.gain[hub] + around.nearest_cost[hub]
        elif costs.required[hub]:
            around.change[hub] = np.inf
        else:
            backbone_change = closing_estimate(sketch, costs.backbone, hub, NO_HUB)
            around.change[hub] = service.loss[hub] - costs.hub[hub] + backbone_change


@step
def _list_swaps(
    costs: Costs,
    service: Service,
    sketch: Sketch,
    memory: Memory,
    settings: TabuParameters,
    around: Neighbourhood,
) -> None:
    """[C] Pair the best destructive moves with the best constructive ones."""
    adds = around.adds
    drops = around.drops
    for drop in range(len(drops.score)):
        for add in range(len(adds.score)):
            if drops.score[drop] == np.inf or adds.score[add] == np.inf:
                break
            opened, closed = adds.opened[add], drops.closed[drop]
            closing = drops.change[drop]
            if around.nearest[opened] == closed:
                closing = service.loss[closed] - costs.hub[closed]
                closing += closing_estimate(sketch, costs.backbone, closed, opened)
            change = adds.change[add] + closing - service.overlap[closed, opened]
            swap = Move(change, opened, closed)
            if swap.change < around.choices.score[-1]:
                _consider(swap, memory, settings, len(service.best), around.choices)


@step
def _list_exact_swaps(
    costs: Costs,
    service: Service,
    tree: Tree,
    memory: Memory,
    settings: TabuParameters,
    around: Neighbourhood,
    prices: ExactPrices,
) -> None:
    drops = around.drops
    choices = around.choices
    for drop in range(len(drops.score)):
        if drops.score[drop] == np.inf:
            break
        closed = drops.closed[drop]
        count = price_swaps(costs, service, tree, prices, closed, around.adds, choices.score[-1])
        for index in range(count):
            swap = Move(prices.of_newcomer[index], prices.newcomers[index], closed)
            if swap.change < choices.score[-1]:
                _consider(swap, memory, settings, len(service.best), choices)


@step
def _list_candidates(service: Service, around: Neighbourhood) -> None:
    """Fill `around.adds` and `around.drops` with the best moves of each kind."""
    clear_shortlist(around.adds)
    clear_shortlist(around.drops)
    for hub in range(len(service.is_open)):
        move = _single_move(around.change[hub], hub, service.is_open[hub])
        if service.is_open[hub]:
            insert(around.drops, move.change, move)
        elif move.change < around.adds.score[-1]:
            insert(around.adds, move.change, move)


@step
def _consider(
    move: Move, memory: Memory, settings: TabuParameters, targets: int, choices: Shortlist
) -> None:
    """[R] A tabu move is admissible only if it gives a new best."""
    now = memory.now
    aspires = is_cheaper(now.cost + move.change, now.best_cost)
    if aspires or not is_tabu(now, memory.tabu_until, move.opened, move.closed):
        extra = penalty(now, memory.frequency, settings, move.opened, move.closed, targets)
        insert(choices, move.change + extra, move)


@step
def _single_move(change: float, hub: int, is_open: bool) -> Move:
    return Move(change, NO_HUB if is_open else hub, hub if is_open else NO_HUB)
