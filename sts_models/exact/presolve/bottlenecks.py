"""The dearest link on the way between two hubs in a minimum spanning tree, in constant time.

Kruskal's method puts the hubs in a row. Each link joins two rows into one, and is the *gap* between
them. The bottleneck of two hubs is then the widest gap between their places.
"""

from typing import NamedTuple

import numpy as np

from sts_models.exact.presolve.graph import NONE
from sts_models.exact.presolve.trees import leader_of
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel, step


class Bottlenecks(NamedTuple):
    row: Indices  # the hubs of the tree
    place: Indices  # of each hub in the row
    gaps: Floats  # [k, i]: the widest of the 2**k gaps after place i
    level: Indices  # the largest k with 2**k ≤ the index


class _Rows(NamedTuple):
    """Each as a linked list, which starts at its leader."""

    leader: Indices
    last: Indices
    following: Indices
    gap: Floats  # to the following one


def bottlenecks_of(is_member: Mask, one: Indices, other: Indices, length: Floats) -> Bottlenecks:
    """Of the minimum spanning tree that these links give the member hubs."""
    hubs, members = len(is_member), np.count_nonzero(is_member)
    rows = _Rows(
        leader=np.arange(hubs),
        last=np.arange(hubs),
        following=np.full(hubs, NONE),
        gap=np.full(hubs, np.inf),
    )
    found = Bottlenecks(
        row=np.empty(members, np.int64),
        place=np.full(hubs, NONE),
        gaps=np.empty((max(int(members).bit_length(), 1), members)),
        level=np.zeros(members + 1, np.int64),
    )
    order = np.argsort(length)
    _line_up(is_member, one[order], other[order], length[order], rows, found)
    return found


@kernel
def _line_up(
    is_member: Mask, one: Indices, other: Indices, length: Floats, rows: _Rows, found: Bottlenecks
) -> None:
    for link in range(len(length)):
        left, right = leader_of(rows.leader, one[link]), leader_of(rows.leader, other[link])
        if left != right:
            rows.following[rows.last[left]], rows.gap[rows.last[left]] = right, length[link]
            rows.leader[right], rows.last[left] = left, rows.last[right]
    count = 0
    for first in range(len(is_member)):
        hub = first if is_member[first] and rows.leader[first] == first else NONE
        while hub != NONE:
            found.row[count], found.place[hub], found.gaps[0, count] = hub, count, rows.gap[hub]
            hub, count = rows.following[hub], count + 1
    for width in range(2, count + 1):
        found.level[width] = found.level[width // 2] + 1
    for level in range(1, len(found.gaps)):
        halves, half = found.gaps[level - 1], 1 << (level - 1)
        for place in range(count - 2 * half + 1):
            found.gaps[level, place] = max(halves[place], halves[place + half])


@step
def bottleneck(bottlenecks: Bottlenecks, one: int, other: int) -> float:
    if one == other:
        return 0.0
    low = min(bottlenecks.place[one], bottlenecks.place[other])
    high = max(bottlenecks.place[one], bottlenecks.place[other])
    level = bottlenecks.level[high - low]
    return max(bottlenecks.gaps[level, low], bottlenecks.gaps[level, high - (1 << level)])
