"""An instance as a directed graph, in which a design is an arborescence.

The vertices are the n hubs, then the root, then the targets. Each vertex of a design, other than
the root, has exactly one arc coming in. The root stands for one of the targets, so the one arc out
of it is that target's access link; the target's own vertex is left without arcs. A hub that is left
without arcs is closed.
"""

from typing import NamedTuple

import numpy as np

from sts_models.exact.cuts import hub_type
from sts_models.exact.team import ALONE, Team
from sts_models.instance import Instance
from sts_models.links import Links, SparseLinks
from sts_models.support.arrays import Floats, Indices, Mask, ranking, row_blocks, starts_of
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel

SPARSE_SHARE = 0.05  # with fewer allowed links, sorting them alone beats sorting whole rows


class Network(NamedTuple):
    root: int  # also the number of hubs
    one_root_arc: bool  # False if the backbone is free: then every hub hangs from the root
    vertex_cost: Floats
    required: Mask  # the terminals: the targets, and the hubs that must be open
    start: Indices  # the arcs into v are start[v] to start[v + 1]: the root's, then by cost
    tail: Indices
    cost: Floats
    # Hubs that get the row "an open hub has an arc going out", as it is of no use otherwise.
    balanced: Indices = np.zeros(0, np.int64)


def central_target(instance: Instance) -> int:
    """The one with the most links, and then the cheapest: a central root keeps the cuts small."""
    links, totals = instance.access_links, np.zeros(instance.num_targets)
    if links.is_sparse:
        rows, _, costs = links.entries()
        np.add.at(totals, rows, costs)
    else:
        totals = np.concatenate([part.sum(axis=1, where=part < np.inf) for part in links.blocks()])
    return int(np.lexsort((totals, -links.per_row()))[0])


def build_network(
    instance: Instance, root_target: int | None, clock: Clock, team: Team = ALONE
) -> Network:
    """Every allowed link of the instance. Without a root target, the backbone must be free."""
    hubs, access, backbone = instance.num_hubs, instance.access_links, instance.backbone_links
    is_terminal = np.append(instance.required, np.arange(-1, instance.num_targets) >= 0)
    if root_target is None:
        backbone, from_root = SparseLinks.none(backbone.shape, is_backbone=True), np.zeros(hubs)
    else:
        is_terminal[hubs + 1 + root_target] = False
        from_root = access.row(root_target)
    into_hubs = backbone.per_row() + (from_root < np.inf)
    into_targets = access.per_row() * is_terminal[hubs + 1 :]
    start = starts_of(np.concatenate([into_hubs, [0], into_targets]))
    network = Network(
        root=hubs,
        one_root_arc=root_target is not None,
        vertex_cost=np.append(instance.hub_costs, np.zeros(instance.num_targets + 1)),
        required=is_terminal,
        start=start,
        tail=np.empty(start[-1], hub_type(hubs)),
        cost=np.empty(start[-1]),
    )
    blocks = []
    for first, links in ((0, backbone), (hubs + 1, access)):
        if links.is_sparse:
            _place_listed(network, first, links, from_root)
        else:
            matrix = links.matrix()
            blocks += [(first + rows.start, matrix[rows]) for rows in row_blocks(*links.shape)]

    def fill(member: int) -> None:
        for first, costs in blocks[member :: team.size]:
            if member == 0:  # a clock belongs to one thread
                clock.check()
            _list_arcs(network, first, costs, *_sorted_links(costs), from_root)

    team.run(fill)
    return network


def _place_listed(network: Network, first: int, links: Links, from_root: Floats) -> None:
    """As `_list_arcs` does for a matrix."""
    row, tail, cost = links.entries()
    if links.is_backbone:
        rooted = np.flatnonzero(from_root < np.inf)
        row, cost = np.append(rooted, row), np.append(from_root[rooted], cost)
        tail = np.append(np.full(len(rooted), network.root), tail)
    order = np.lexsort((cost, tail != network.root, row))
    if not links.is_backbone:
        order = order[network.required[first + row[order]]]
    arcs = slice(network.start[first], network.start[first + links.shape[0]])
    network.tail[arcs], network.cost[arcs] = tail[order], cost[order]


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


def with_balance(network: Network) -> Network:
    """With such a row for each hub but the required ones and those that may serve the root."""
    may_be_last = network.required[: network.root].copy()
    may_be_last[heads(network)[network.tail == network.root]] = True
    return network._replace(balanced=np.flatnonzero(~may_be_last))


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
