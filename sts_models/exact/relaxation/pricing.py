"""Column generation: which arcs the core of a relaxation lacks, and which it can do without."""

from typing import NamedTuple

import numpy as np

from sts_models.exact.relaxation.charged_costs import (
    NO_ARC,
    HeadCharges,
    blank_head,
    charged_cost,
    load_head,
    rest_costs_at_least,
    unload_head,
)
from sts_models.exact.relaxation.lagrangian import ReducedCosts
from sts_models.graphs.network import Network
from sts_models.support.arrays import Indices
from sts_models.support.compiled import kernel, step
from sts_models.support.team import Team


class PricedArcs(NamedTuple):
    core_costs: Indices  # the reduced cost of each core arc, plus that of opening its head
    entering: Indices  # the arcs that should join the core, in ascending order


class _Core(NamedTuple):
    start: Indices  # the core's arcs into v are arc[start[v] : start[v + 1]]
    arc: Indices
    reduced_cost: Indices


def price_arcs(
    network: Network, arcs: Indices, reduced: ReducedCosts, per_vertex: int, margin: int, team: Team
) -> PricedArcs:
    """Price a core of these `arcs`, and look for better arcs outside it.

    The best `per_vertex` arcs into each vertex enter, if they are cheaper than the core's arcs into
    that vertex by more than `margin`. A negative margin lets in arcs that are dearer.
    """
    core = _Core(np.searchsorted(arcs, network.start), arcs, np.empty(len(arcs), np.int64))
    best = np.full((len(network.required), per_vertex), -1)

    def price(member: int) -> None:
        head = blank_head(reduced.charges)
        vertices = np.arange(member, len(best), team.size)
        best_costs = np.zeros(per_vertex, np.int64)
        _price(network, reduced, head, vertices, core, margin, best, best_costs)

    team.run(price)
    return PricedArcs(core.reduced_cost, np.sort(best[best >= 0]))


@kernel
def _price(
    network: Network,
    reduced: ReducedCosts,
    head: HeadCharges,
    vertices: Indices,
    core: _Core,
    margin: int,
    best: Indices,
    best_costs: Indices,
) -> None:
    """For these vertices, fill in the core's reduced costs and the rows of `best`."""
    charges = reduced.charges
    for vertex in vertices:
        load_head(charges, head, vertex)
        cheapest = reduced.cheapest_arc[vertex]
        to_beat = NO_ARC
        for place in range(core.start[vertex], core.start[vertex + 1]):
            cost = charged_cost(network, charges, head, core.arc[place], NO_ARC)
            to_beat = min(to_beat, cost)
            core.reduced_cost[place] = cost - cheapest + max(reduced.vertex[vertex], 0)
        if not network.required[vertex]:  # then an arc must be cheap enough to open the hub
            to_beat = min(to_beat, cheapest - reduced.vertex[vertex])
        for place in range(len(best_costs)):
            best_costs[place] = to_beat - margin
        for arc in range(network.start[vertex], network.start[vertex + 1]):
            ceiling = best_costs[-1]
            if ceiling <= cheapest or rest_costs_at_least(network, charges, arc, ceiling):
                break
            cost = charged_cost(network, charges, head, arc, ceiling)
            _keep_best(best[vertex], best_costs, arc, cost)
        unload_head(charges, head, vertex)


@step
def _keep_best(arcs: Indices, costs: Indices, arc: int, cost: int) -> None:
    """Insert the arc into a list that ascends by cost, if it beats the last, which drops out."""
    place = len(costs) - 1
    if cost < costs[place]:
        while place > 0 and cost < costs[place - 1]:
            arcs[place] = arcs[place - 1]
            costs[place] = costs[place - 1]
            place -= 1
        arcs[place] = arc
        costs[place] = cost
