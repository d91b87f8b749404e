"""The chapter's tabu search, `ts`. [C] marks a rule stated there, [R] our reading."""

from functools import partial
from typing import NamedTuple

import numpy as np

from heuristics.neighbourhood.landscape import Costs, Landscape
from heuristics.neighbourhood.service import (
    NO_HUB,
    Service,
    close_hub,
    cost_without_backbone,
    empty_service,
    open_hub,
    serve_from,
    serve_in_slices,
)
from heuristics.neighbourhood.tree import Tree, span_open_hubs, tree_cost
from heuristics.pool import is_cheaper, offer
from heuristics.running import run_heuristic
from heuristics.tabu.estimates import Sketch, add_link, correct, detach, empty_sketch, sketch_cost
from heuristics.tabu.exact_prices import ExactPrices, empty_prices
from heuristics.tabu.memory import Memory, elite_to_recover, empty_memory, remember_move
from heuristics.tabu.parameters import TabuParameters
from heuristics.tabu.selection import (
    Neighbourhood,
    empty_neighbourhood,
    list_choices,
    select,
)
from heuristics.walk import Reporter, moves_per_slice
from sts_models.problem.instance import Instance
from sts_models.problem.result import Result
from sts_models.support.arrays import Mask
from sts_models.support.compiled import kernel, step


class TabuRun(NamedTuple):
    """The arguments of `advance`."""

    costs: Costs
    service: Service
    sketch: Sketch
    memory: Memory
    settings: TabuParameters  # as a record
    around: Neighbourhood
    prices: ExactPrices | None  # numba compiles only the branches for the one or the other
    random: np.random.Generator


def tabu_search(
    instance: Instance,
    seed: int = 0,
    time_limit: float | None = None,
    parameters: TabuParameters | None = None,
) -> Result:
    """Probabilistic tabu search (Xu, Chiu and Glover, 2000). An iteration costs O(m + nk).

    Args:
        instance: What to search on.
        seed: The seed of its random numbers.
        time_limit: Seconds, or None for no limit.
        parameters: The settings, or None for the defaults.
    """
    search = partial(_search, parameters or TabuParameters(), seed)
    return run_heuristic(instance, "ts", seed, time_limit, search)


def _search(settings: TabuParameters, seed: int, reporter: Reporter) -> None:
    run = begin(reporter.landscape, settings, seed)
    now = run.memory.now
    hubs = len(run.costs.hub)
    limit = settings.iteration_limit(reporter.incumbent.instance.num_hubs)
    reporter.report(run.memory.best, now.best_cost)
    slices = reporter.slices()
    while now.iteration < limit:
        next(slices)
        moves = moves_per_slice(run.service, hubs, are_dear=settings.exact_moves)
        advance(*run, min(limit, now.iteration + moves))
        reporter.report(run.memory.best, now.best_cost)


def begin(landscape: Landscape, settings: TabuParameters, seed: int) -> TabuRun:
    """[C] Open each target's cheapest hub, and join them by a minimum spanning tree."""
    targets, hubs = landscape.costs.access.shape
    run = TabuRun(
        landscape.costs,
        empty_service(targets, hubs),
        empty_sketch(hubs),
        empty_memory(hubs, settings),
        settings.as_record(),
        empty_neighbourhood(hubs, settings),
        empty_prices(hubs) if settings.exact_moves else None,
        np.random.default_rng(seed),
    )
    serve_in_slices(run.costs, run.service, landscape.cheapest_hubs(), landscape.clock)
    _restart(run.costs, run.service, run.sketch, run.memory)
    return run


@kernel
def advance(
    costs: Costs,
    service: Service,
    sketch: Sketch,
    memory: Memory,
    settings: TabuParameters,
    around: Neighbourhood,
    prices: ExactPrices | None,
    random: np.random.Generator,
    until: int,
) -> None:
    """Iterate up to `until`, or to the end of a series of new bests, so that it can be timed."""
    now = memory.now
    choices = around.choices
    first = memory.now.iteration
    while now.iteration < until:
        now.iteration += 1
        slot = elite_to_recover(memory, settings)
        if slot >= 0:
            memory.elite.is_new[slot] = False
            serve_from(costs, service, memory.elite.designs[slot])
            _restart(costs, service, sketch, memory)
        list_choices(costs, service, sketch, memory, settings, around, prices)
        place = select(choices, now.cost, now.best_cost, settings, random)
        if place >= 0:
            opened, closed = choices.opened[place], choices.closed[place]
            if opened != NO_HUB:
                open_hub(costs, service, opened)
            if closed != NO_HUB:
                close_hub(costs, service, closed)
            remember_move(memory, settings, opened, closed, random)
            correction_due = True
            if prices is None:
                now.uncorrected_moves += _follow_move(costs, sketch, around, opened, closed)
                correction_due = now.uncorrected_moves >= settings.correction_moves
            _arrive(costs, service, sketch, memory, correction_due)
        if prices is None and now.iteration % settings.queue_interval == 0:
            _correct_queue(costs, memory, sketch.scratch)
        if first < now.last_best < now.iteration:
            return


@kernel
def _restart(costs: Costs, service: Service, sketch: Sketch, memory: Memory) -> None:
    """Go on from the service's design, [R] with the tabu memory cleared."""
    for hub in range(len(costs.hub)):
        memory.tabu_until[hub] = 0
    correct(sketch, costs.backbone, service.is_open)
    _arrive(costs, service, sketch, memory, True)


@step
def _follow_move(
    costs: Costs, sketch: Sketch, around: Neighbourhood, opened: int, closed: int
) -> bool:
    """Change the estimated backbone, and say whether it may now be in error."""
    if opened != NO_HUB:
        add_link(sketch, opened, around.nearest[opened])
    was_leaf = closed != NO_HUB and detach(sketch, costs.backbone, closed)
    return opened != NO_HUB or not was_leaf  # [C] closing a leaf adds no error


@step
def _arrive(
    costs: Costs, service: Service, sketch: Sketch, memory: Memory, correction_due: bool
) -> None:
    """Price and record the current design. [C] It is corrected when due, and on a new best."""
    now = memory.now
    rest = cost_without_backbone(costs, service)
    now.cost = rest + sketch_cost(sketch, costs.backbone)
    if correction_due or is_cheaper(now.cost, now.best_cost):
        correct(sketch, costs.backbone, service.is_open)
        now.cost = rest + sketch_cost(sketch, costs.backbone)
        now.uncorrected_moves = 0
    offer(memory.queue, service.is_open, now.cost)
    _record(memory, service.is_open, now.cost)


@step
def _correct_queue(costs: Costs, memory: Memory, tree: Tree) -> None:
    """[C] Give the best designs seen their true costs; one of them may be a new best."""
    queue = memory.queue
    for slot in range(len(queue.cost)):
        if queue.is_new[slot]:
            span_open_hubs(tree, costs.backbone, queue.designs[slot])
            cost = tree_cost(tree)
            for place in range(tree.size[0]):
                cost += costs.hub[tree.hub[place]]
            for target in range(len(costs.access)):
                rank = 0
                while not queue.designs[slot, costs.ranking[target, rank]]:
                    rank += 1
                cost += costs.access[target, costs.ranking[target, rank]]
            queue.cost[slot] = cost
            queue.is_new[slot] = False
            _record(memory, queue.designs[slot], cost)


@step
def _record(memory: Memory, design: Mask, cost: float) -> None:
    offer(memory.elite, design, cost)
    if is_cheaper(cost, memory.now.best_cost):
        memory.now.best_cost = cost
        memory.now.last_best = memory.now.iteration
        for hub in range(len(design)):
            memory.best[hub] = design[hub]
