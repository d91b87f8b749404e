"""An instance as a directed graph, in which a design is an arborescence.

The vertices are the n hubs, then the root, then the targets. Each vertex of a design, other than
the root, has exactly one arc coming in. The root stands for one of the targets, so the one arc out
of it is that target's access link; the target's own vertex is left without arcs. A hub that is left
without arcs is closed.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.cuts import hub_type
from sts_models.problem.instance import Instance
from sts_models.problem.links import Links, SparseLinks
from sts_models.support.arrays import Floats, Indices, Mask, ranking, row_blocks, runs, starts_of
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel
from sts_models.support.team import ALONE, Team

# If at most this share of a matrix are allowed links, it is faster to sort only those links than
# to sort whole rows.
SPARSE_SHARE = 0.05


class Network(NamedTuple):
    """The arcs are listed by head. `tail` and `cost` have an entry for each arc."""

    root: int  # also the number of hubs
    one_root_arc: bool  # False if the backbone is free: then every hub hangs from the root
    vertex_cost: Floats
    required: Mask  # the terminals: the targets, and the hubs that must be open
    start: Indices  # the arcs into v are start[v] to start[v + 1]: the root's, then by cost
    tail: Indices
    cost: Floats
    # These hubs get a *balance row*, "an open hub has an arc going out". Without such an arc the
    # hub would be of no use.
    balanced: Indices = np.zeros(0, np.int64)


def central_target(instance: Instance, shunned_hub: int | None = None) -> int:
    """The target with the most links, and among equals the one whose links cost least in all.

    As the root, such a target keeps the cuts small. Those that must be served come first, and
    those that cannot use the shunned hub.
    """
    links = instance.access_links
    if links.is_sparse:
        rows, _, costs = links.entries()
        totals = np.zeros(instance.num_targets)
        np.add.at(totals, rows, costs)
    else:
        totals = np.concatenate([part.sum(axis=1, where=part < np.inf) for part in links.blocks()])
    comes_last = instance.is_optional
    if shunned_hub is not None:
        comes_last = links.column(shunned_hub) < np.inf
    return int(np.lexsort((totals, -links.per_row(), comes_last))[0])


def build_network(
    instance: Instance, root_target: int | None, clock: Clock, team: Team = ALONE
) -> Network:
    """The network of all allowed links. Without a root target, the backbone must be free."""
    hubs = instance.num_hubs
    access = instance.access_links
    backbone = instance.backbone_links
    is_terminal = np.concatenate([instance.required, [False], np.ones(instance.num_targets, bool)])
    if root_target is None:
        backbone = SparseLinks.none(backbone.shape, is_backbone=True)
        from_root = np.zeros(hubs)
    else:
        is_terminal[hubs + 1 + root_target] = False
        from_root = access.row(root_target)
    into_hubs = backbone.per_row() + (from_root < np.inf)
    into_targets = np.where(is_terminal[hubs + 1 :], access.per_row(), 0)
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
    _fill_arcs(network, backbone, access, from_root, clock, team)
    return network


def _fill_arcs(
    network: Network, backbone: Links, access: Links, from_root: Floats, clock: Clock, team: Team
) -> None:
    """Write each arc's tail and cost. `from_root` has the cost of the root's arc to each hub."""
    blocks = []
    for first_head, links in ((0, backbone), (network.root + 1, access)):
        if links.is_sparse:
            _fill_from_list(network, first_head, links, from_root)
        else:
            matrix = links.matrix()
            blocks += [(first_head + rows.start, matrix[rows]) for rows in row_blocks(*links.shape)]

    def fill(member: int) -> None:
        for first_head, costs in blocks[member :: team.size]:
            if member == 0:  # a clock belongs to one thread
                clock.check()
            start, tails = _sorted_links(costs)
            _fill_from_matrix(network, first_head, costs, start, tails, from_root)

    team.run(fill)


def _fill_from_list(network: Network, first_head: int, links: Links, from_root: Floats) -> None:
    """Write the arcs of sparse links, whose rows stand for the vertices from `first_head` on."""
    row, tail, cost = links.entries()
    if links.is_backbone:
        rooted = np.flatnonzero(from_root < np.inf)
        row = np.append(rooted, row)
        tail = np.append(np.full(len(rooted), network.root), tail)
        cost = np.append(from_root[rooted], cost)
    order = np.lexsort((cost, tail != network.root, row))
    if not links.is_backbone:
        order = order[network.required[first_head + row[order]]]
    arcs = slice(network.start[first_head], network.start[first_head + links.shape[0]])
    network.tail[arcs] = tail[order]
    network.cost[arcs] = cost[order]


def _sorted_links(costs: Floats) -> tuple[Indices, Indices]:
    """Where each row starts in a list of columns, and that list, each row's cheapest first."""
    allowed = costs < np.inf
    if np.count_nonzero(allowed) > SPARSE_SHARE * costs.size:
        return np.arange(len(costs) + 1) * costs.shape[1], ranking(costs).ravel()
    places = np.flatnonzero(allowed)
    row, column = np.divmod(places, max(1, costs.shape[1]))
    order = np.lexsort((costs.ravel()[places], row))
    return starts_of(np.bincount(row, minlength=len(costs))), column[order]


@kernel
def _fill_from_matrix(
    network: Network,
    first_head: int,
    costs: Floats,
    start: Indices,
    tails: Indices,
    from_root: Floats,
) -> None:
    """Write the arcs of a matrix, whose rows stand for the vertices from `first_head` on."""
    for row in range(len(costs)):
        head = first_head + row
        arc = network.start[head]
        if head < network.root and from_root[head] < np.inf:
            network.tail[arc] = network.root
            network.cost[arc] = from_root[head]
            arc += 1
        if head < network.root or network.required[head]:
            for tail in tails[start[row] : start[row + 1]]:
                if tail != head and costs[row, tail] < np.inf:
                    network.tail[arc] = tail
                    network.cost[arc] = costs[row, tail]
                    arc += 1


def with_balance(network: Network) -> Network:
    """Give a balance row to each hub that is not required and cannot serve the root's target."""
    may_be_leaf = network.required[: network.root].copy()
    may_be_leaf[heads(network)[network.tail == network.root]] = True
    return network._replace(balanced=np.flatnonzero(~may_be_leaf))


def restricted(network: Network, arcs: Indices) -> Network:
    """The network with only these arcs, which are in ascending order."""
    return network._replace(
        start=np.searchsorted(arcs, network.start), tail=network.tail[arcs], cost=network.cost[arcs]
    )


def heads(network: Network) -> Indices:
    """The head of each arc."""
    return np.repeat(np.arange(len(network.required)), np.diff(network.start))


def cheapest_arcs(network: Network, most: int) -> Indices:
    """The first `most` arcs into each vertex: the root's, if there is one, and the cheapest."""
    return runs(network.start[:-1], np.minimum(np.diff(network.start), most))


def alive_hubs(network: Network) -> Mask:
    """For each hub, whether it still has an arc coming in, and so may open."""
    return np.diff(network.start[: network.root + 1]) > 0
