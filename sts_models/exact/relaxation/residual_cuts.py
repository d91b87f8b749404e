"""Residual capacity cuts, which round up the number of hubs that some targets need.

Take a set J of hubs, with the largest room C, and a set S of targets, whose load is k C + r with
r < C. It takes k + 1 of these hubs to serve all of S, and the last of them only gets r. So

    Σ_{i ∈ S, j ∈ J} w[i] y[j, i]  ≤  Σ_{j ∈ J} min(r, R[j]) z[j]  +  k (C − r)

holds for every design, whatever the sets are. This is mixed-integer rounding, as in Leung and
Magnanti (1989). They are stored as `Cuts`: the members are J and then S, and the sink is the root.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.cuts import Cuts, cut_of_members
from sts_models.graphs.network import Network
from sts_models.support.arrays import Indices, Mask, runs
from sts_models.support.compiled import kernel


class RightSides(NamedTuple):
    """For each hub of each cut, its coefficient; and for each cut, its constant."""

    cut: Indices
    hub: Indices
    coefficient: Indices
    constant: Indices


def right_sides(cuts: Cuts, load: Indices, room: Indices) -> RightSides:
    """`load` and `room` are by vertex. Each of the cuts' hubs has some room, and no target has."""
    rooms = room[cuts.member]
    largest = np.maximum.reduceat(rooms, cuts.start[:-1])
    full_hubs, residual = np.divmod(np.add.reduceat(load[cuts.member], cuts.start[:-1]), largest)
    places = np.flatnonzero(rooms)
    cut = cut_of_members(cuts)[places]
    coefficient = np.minimum(residual[cut], rooms[places])
    return RightSides(cut, cuts.member[places], coefficient, full_hubs * (largest - residual))


def pairs_within(cuts: Cuts, root: int) -> tuple[Indices, Indices, Indices]:
    """Each cut with each of its targets and each of its hubs, whether or not they have a link."""
    is_target = cuts.member > root
    cut = cut_of_members(cuts)
    hubs = np.bincount(cut[~is_target], minlength=len(cuts.sink))
    cut = cut[is_target]
    return (
        np.repeat(cut, hubs[cut]),
        np.repeat(cuts.member[is_target], hubs[cut]),
        cuts.member[runs(cuts.start[cut], hubs[cut])],
    )


def arcs_within(cuts: Cuts, network: Network) -> tuple[Indices, Indices]:
    """Each cut with each arc from one of its hubs to one of its targets."""
    most = np.diff(network.start)[cuts.member].sum()
    cut, arc = np.empty((2, most), np.int64)
    count = _list_arcs(cuts, network, np.zeros(len(network.required), bool), cut, arc)
    return cut[:count], arc[:count]


@kernel
def _list_arcs(
    cuts: Cuts, network: Network, is_inside: Mask, listed_cut: Indices, listed_arc: Indices
) -> int:
    count = 0
    for cut in range(len(cuts.sink)):
        members = cuts.member[cuts.start[cut] : cuts.start[cut + 1]]
        for vertex in members:
            is_inside[vertex] = True
            if vertex > network.root:
                for arc in range(network.start[vertex], network.start[vertex + 1]):
                    listed_cut[count] = cut
                    listed_arc[count] = arc
                    count += is_inside[network.tail[arc]]
        for vertex in members:
            is_inside[vertex] = False
    return count
