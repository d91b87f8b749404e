"""Where backbone links are forbidden, heuristics join two hubs at the cost of a cheap path."""

import numpy as np

from sts_models.problem.links import Links
from sts_models.support.arrays import Floats, Indices, ranking, row_blocks
from sts_models.support.clock import Clock, off_the_clock
from sts_models.support.forests import spanning_tree

# In a matrix, paths are sought along so many of each hub's cheapest links and a spanning tree.
PATH_LINKS_PER_HUB = 12


def path_costs(
    links: Links, hubs: Indices, tolls: Floats, clock: Clock, previous: Indices | None = None
) -> Floats:
    """The cost of a path between any two of these hubs, with the tolls of those on the way.

    `previous`, if given, gets the last hub but one of each path.
    """
    with off_the_clock():
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

    tails, heads = links.entries()[:2] if links.is_sparse else _cheap_links(links.matrix(), clock)
    ends = (tails.astype(np.int32), heads.astype(np.int32))
    graph = csr_array((links.at(tails, heads) + tolls[heads], ends), links.shape)
    costs = np.empty((len(hubs), len(hubs)))
    for rows in row_blocks(len(hubs), links.shape[1]):
        clock.check()
        origins = hubs[rows]
        length, before = dijkstra(graph, indices=origins, return_predecessors=True)
        length = np.maximum(length[:, hubs] - tolls[hubs], 0)
        direct = links.at(*np.meshgrid(origins, hubs, indexing="ij"))
        costs[rows] = np.minimum(direct, length)
        if previous is not None:
            previous[rows] = np.where(direct <= length, origins[:, None], before[:, hubs])
    for rows in row_blocks(*costs.shape):  # the two directions may differ by rounding
        clock.check()
        costs[rows] = np.minimum(costs[rows], costs[:, rows].T)
    return costs


def _cheap_links(backbone: Floats, clock: Clock) -> tuple[Indices, Indices]:
    """The tails and heads of the links along which paths are sought, in both directions."""
    hubs = len(backbone)
    one, other = np.array(spanning_tree(backbone, np.arange(hubs), clock), int).reshape(-1, 2).T
    keys = [one * hubs + other]
    for rows in row_blocks(hubs, hubs):
        clock.check()
        cheapest = ranking(backbone[rows])[:, : PATH_LINKS_PER_HUB + 1]
        keys.append((np.arange(hubs)[rows, None] * hubs + cheapest).ravel())
    one, other = np.divmod(np.concatenate(keys), hubs)
    tails, heads = np.divmod(np.union1d(one * hubs + other, other * hubs + one), hubs)
    is_allowed = np.isfinite(backbone[tails, heads])
    return tails[is_allowed], heads[is_allowed]
