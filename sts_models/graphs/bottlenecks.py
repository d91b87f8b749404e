"""The dearest link on the way between two hubs in a minimum spanning tree, in constant time.

That link is the two hubs' *bottleneck*. Kruskal's method puts the hubs in a row: each of its links
joins two rows into one, and its length is the *gap* between them. The bottleneck of two hubs is
then the widest gap between their places.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.graph import NONE
from sts_models.graphs.trees import leader_of
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel, step


class Bottlenecks(NamedTuple):
    row: Indices  # the hubs of the tree
    place: Indices  # for each hub, its place in the row; NONE if it is not in the tree
    gaps: Floats  # [k, i]: the widest of the 2**k gaps after place i
    level: Indices  # for each count of gaps, the largest k with 2**k ≤ that count


class _Rows(NamedTuple):
    """The rows so far, by hub. Each row is a linked list that starts at its leader."""

    leader: Indices
    last: Indices  # for a leader, the last hub of its row
    following: Indices
    gap: Floats  # between the hub and the following one


def bottlenecks_of(is_member: Mask, one: Indices, other: Indices, length: Floats) -> Bottlenecks:
    """The bottlenecks of a minimum spanning tree of the member hubs, made from these links."""
    num_hubs = len(is_member)
    num_members = int(np.count_nonzero(is_member))
    num_levels = max(num_members.bit_length(), 1)
    rows = _Rows(
        leader=np.arange(num_hubs),
        last=np.arange(num_hubs),
        following=np.full(num_hubs, NONE),
        gap=np.full(num_hubs, np.inf),
    )
    found = Bottlenecks(
        row=np.empty(num_members, np.int64),
        place=np.full(num_hubs, NONE),
        gaps=np.empty((num_levels, num_members)),
        level=np.zeros(num_members + 1, np.int64),
    )
    order = np.argsort(length)
    _line_up(is_member, one[order], other[order], length[order], rows, found)
    return found


@kernel
def _line_up(
    is_member: Mask, one: Indices, other: Indices, length: Floats, rows: _Rows, found: Bottlenecks
) -> None:
    """Fill in `found`. The links must come from the shortest on."""
    for link in range(len(length)):
        left = leader_of(rows.leader, one[link])
        right = leader_of(rows.leader, other[link])
        if left != right:
            rows.following[rows.last[left]] = right
            rows.gap[rows.last[left]] = length[link]
            rows.leader[right] = left
            rows.last[left] = rows.last[right]
    # Rows that no link has joined are laid end to end, with an infinite gap between them.
    count = 0
    for first in range(len(is_member)):
        hub = first if is_member[first] and rows.leader[first] == first else NONE
        while hub != NONE:
            found.row[count] = hub
            found.place[hub] = count
            found.gaps[0, count] = rows.gap[hub]
            hub = rows.following[hub]
            count += 1
    for width in range(2, count + 1):
        found.level[width] = found.level[width // 2] + 1
    for level in range(1, len(found.gaps)):
        below = found.gaps[level - 1]
        half = 1 << (level - 1)
        for place in range(count - 2 * half + 1):
            found.gaps[level, place] = max(below[place], below[place + half])


@step
def bottleneck(bottlenecks: Bottlenecks, one: int, other: int) -> float:
    """The length of the dearest link on the way between two hubs of the tree."""
    if one == other:
        return 0.0
    low = min(bottlenecks.place[one], bottlenecks.place[other])
    high = max(bottlenecks.place[one], bottlenecks.place[other])
    level = bottlenecks.level[high - low]
    # Two runs of 2**level gaps, one from each end, cover all gaps between the two places.
    return max(bottlenecks.gaps[level, low], bottlenecks.gaps[level, high - (1 << level)])
