"""Column generation: which arcs the core of a relaxation lacks, and which it can do without."""

import numpy as np

from sts_models.exact.network import Network
from sts_models.exact.search.lagrangian import (
    NO_ARC,
    Head,
    ReducedCosts,
    charged_cost,
    no_head,
    rest_costs_at_least,
    spread,
)
from sts_models.exact.team import Team
from sts_models.support.arrays import Indices
from sts_models.support.compiled import kernel, step


def price_arcs(
    network: Network, core: Indices, reduced: ReducedCosts, per_vertex: int, slack: int, team: Team
) -> tuple[Indices, Indices]:
    """The reduced cost of each core arc with that of its vertex, and the arcs that should enter.

    Those are each vertex's best few, if they beat its core arcs by `slack`. A negative `slack`
    lets in arcs that are that much dearer.
    """
    of_core, core_start = np.empty(len(core), np.int64), np.searchsorted(core, network.start)
    chosen = np.full((len(network.required), per_vertex), -1)

    def price(member: int) -> None:
        head, costs = no_head(reduced.charges), np.zeros(per_vertex, np.int64)
        heads = np.arange(member, len(chosen), team.size)
        _price(network, reduced, head, heads, core_start, core, of_core, slack, chosen, costs)

    team.run(price)
    return of_core, np.sort(chosen[chosen >= 0])


@kernel
def _price(
    network: Network,
    reduced: ReducedCosts,
    head: Head,
    heads: Indices,
    core_start: Indices,
    core: Indices,
    of_core: Indices,
    slack: int,
    chosen: Indices,
    chosen_costs: Indices,
) -> None:
    charges = reduced.charges
    for vertex in heads:
        spread(charges, head, vertex, 1)
        cheapest, to_beat = reduced.cheapest_arc[vertex], NO_ARC
        for place in range(core_start[vertex], core_start[vertex + 1]):
            cost = charged_cost(network, charges, head, core[place], NO_ARC)
            to_beat = min(to_beat, cost)
            of_core[place] = cost - cheapest + max(reduced.vertex[vertex], 0)
        if not network.required[vertex]:  # no arc is wanted with which the hub stays closed
            to_beat = min(to_beat, cheapest - reduced.vertex[vertex])
        for place in range(len(chosen_costs)):
            chosen_costs[place] = to_beat - slack
        for arc in range(network.start[vertex], network.start[vertex + 1]):
            if chosen_costs[-1] <= cheapest or rest_costs_at_least(
                network, charges, arc, chosen_costs[-1]
            ):
                break
            cost = charged_cost(network, charges, head, arc, chosen_costs[-1])
            _keep_best(chosen[vertex], chosen_costs, arc, cost)
        spread(charges, head, vertex, -1)


@step
def _keep_best(arcs: Indices, costs: Indices, arc: int, cost: int) -> None:
    place = len(costs) - 1
    if cost < costs[place]:
        while place > 0 and cost < costs[place - 1]:
            arcs[place], costs[place] = arcs[place - 1], costs[place - 1]
            place -= 1
        arcs[place], costs[place] = arc, cost
