"""An instance as a directed graph, in which a design is an arborescence.

The vertices are the n hubs, then the root, then the targets. Each vertex of a design, other than
the root, has exactly one arc coming in. The root stands for one of the targets, so the one arc out
of it is that target's access link; the target's own vertex is left without arcs. A hub that is left
without arcs is closed.
"""

from typing import NamedTuple

import numpy as np

from sts_models.arrays import Floats, Indices, Mask, ranking, row_blocks, starts_of
from sts_models.clock import Clock
from sts_models.compiled import kernel
from sts_models.exact.team import ALONE, Team
from sts_models.instance import Instance

SPARSE_SHARE = 0.05  # with fewer allowed links, sorting them alone beats sorting whole rows


class Network(NamedTuple):
    root: int  # also the number of hubs
    one_root_arc: bool  # False if the backbone is free: then every hub hangs from the root
    vertex_cost: Floats
    required: Mask  # the terminals: the targets, and the hubs that must be open
    start: Indices  # the arcs into v are start[v] to start[v + 1]: the root's, then by cost
    tail: Indices
    cost: Floats


def central_target(instance: Instance) -> int:
    """The one with the most links, and then the cheapest: a central root keeps the cuts small."""
    costs = instance.access_costs
    blocks = (costs[rows] for rows in row_blocks(*costs.shape))
    totals = [block.sum(axis=1, where=block < np.inf) for block in blocks]
    return int(np.lexsort((np.concatenate(totals), -_links_a_row(costs)))[0])


def build_network(
    instance: Instance, root_target: int | None, clock: Clock, team: Team = ALONE
) -> Network:
    """Every allowed link of the instance. Without a root target, the backbone must be free."""
    hubs, access = instance.num_hubs, instance.access_costs
    backbone = instance.backbone_costs if root_target is not None else np.empty((hubs, 0))
    is_terminal = np.append(instance.required, np.arange(-1, len(access)) >= 0)
    if root_target is not None:
        is_terminal[hubs + 1 + root_target] = False
    from_root = np.zeros(hubs) if root_target is None else access[root_target].copy()
    into_hubs = _links_a_row(backbone) - (root_target is not None) + (from_root < np.inf)
    into_targets = _links_a_row(access) * is_terminal[hubs + 1 :]
    start = starts_of(np.concatenate([into_hubs, [0], into_targets]))
    network = Network(
        root=hubs,
        one_root_arc=root_target is not None,
        vertex_cost=np.append(instance.hub_costs, np.zeros(len(access) + 1)),
        required=is_terminal,
        start=start,
        tail=np.empty(start[-1], np.uint16),  # MAX_HUBS fits
        cost=np.empty(start[-1]),
    )
    parts = ((0, backbone), (hubs + 1, access))
    blocks = [
        (first + rows.start, of[rows]) for first, of in parts for rows in row_blocks(*of.shape)
    ]

    def fill(member: int) -> None:
        for first, costs in blocks[member :: team.size]:
            if member == 0:  # a clock belongs to one thread
                clock.check()
            _list_arcs(network, first, costs, *_sorted_links(costs), from_root)

    team.run(fill)
    return network


def _links_a_row(costs: Floats) -> Indices:
    if costs.max(initial=0) < np.inf:
        return np.full(len(costs), costs.shape[1])
    return np.concatenate([(costs[rows] < np.inf).sum(axis=1) for rows in row_blocks(*costs.shape)])


def _sorted_links(costs: Floats) -> tuple[Indices, Indices]:
    """Where each row's columns start, and those columns from cheapest on."""
    allowed = costs < np.inf
    if np.count_nonzero(allowed) > SPARSE_SHARE * costs.size:
        return np.arange(len(costs) + 1) * costs.shape[1], ranking(costs).ravel()
    places = np.flatnonzero(allowed)
    row, column = np.divmod(places, max(1, costs.shape[1]))
    order = np.lexsort((costs.ravel()[places], row))
    return starts_of(np.bincount(row, minlength=len(costs))), column[order]


@kernel
def _list_arcs(
    network: Network, first: int, costs: Floats, start: Indices, tails: Indices, from_root: Floats
) -> None:
    for row in range(len(costs)):
        head = first + row
        arc = network.start[head]
        if head < network.root and from_root[head] < np.inf:
            network.tail[arc], network.cost[arc] = network.root, from_root[head]
            arc += 1
        if head < network.root or network.required[head]:
            for tail in tails[start[row] : start[row + 1]]:
                if tail != head and costs[row, tail] < np.inf:
                    network.tail[arc], network.cost[arc] = tail, costs[row, tail]
                    arc += 1


def restricted(network: Network, arcs: Indices) -> Network:
    """The network with only these arcs, which are in ascending order."""
    return network._replace(
        start=np.searchsorted(arcs, network.start), tail=network.tail[arcs], cost=network.cost[arcs]
    )


def heads(network: Network) -> Indices:
    """The head of each arc."""
    return np.repeat(np.arange(len(network.required)), np.diff(network.start))


def alive_hubs(network: Network) -> Mask:
    return np.diff(network.start[: network.root + 1]) > 0
