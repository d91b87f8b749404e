"""Undoing reductions: which of the first graph's hubs a reduced hub or link stands for.

A *piece* is one hub of the first graph, or a *joint* of two pieces, or NONE. A design needs only
its hubs back, since the cheapest links between them cost no more than the reduced links did.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.graph import NONE
from sts_models.support.arrays import Indices, Mask
from sts_models.support.compiled import kernel, step


class Pieces(NamedTuple):
    num_hubs: int  # pieces with lower numbers are hubs, and the others are joints
    num_joints: Indices  # one entry, so that compiled code can change it
    halves: Indices  # the two pieces of each joint


def no_joints(num_hubs: int) -> Pieces:
    """The pieces of a graph that has not been reduced yet."""
    return Pieces(num_hubs, np.zeros(1, np.int64), np.empty((0, 2), np.int64))


def with_room(pieces: Pieces, new_joints: int) -> Pieces:
    """The same pieces, with room for this many more joints.

    New joints leave the given pieces valid, so that a reduction can be tried and dropped.
    """
    used = pieces.num_joints[0]
    halves = pieces.halves
    if used + new_joints > len(halves):
        halves = np.empty((2 * used + new_joints, 2), np.int64)
        halves[:used] = pieces.halves[:used]
    return Pieces(pieces.num_hubs, pieces.num_joints.copy(), halves)


@step
def joint_piece(pieces: Pieces, one: int, other: int) -> int:
    """A piece that stands for the hubs of both."""
    if one == NONE or other == NONE:
        return max(one, other)
    joint = pieces.num_joints[0]
    pieces.halves[joint, 0] = one
    pieces.halves[joint, 1] = other
    pieces.num_joints[0] += 1
    return pieces.num_hubs + joint


def hubs_in(pieces: Pieces, chosen: Indices) -> Mask:
    """For each hub of the first graph, whether one of the chosen pieces stands for it."""
    is_chosen = np.zeros(pieces.num_hubs + pieces.num_joints[0], bool)
    is_chosen[chosen[chosen != NONE]] = True
    _choose_halves(pieces, is_chosen)
    return is_chosen[: pieces.num_hubs]


@kernel
def _choose_halves(pieces: Pieces, is_chosen: Mask) -> None:
    for joint in range(pieces.num_joints[0] - 1, -1, -1):  # a joint is newer than its halves
        if is_chosen[pieces.num_hubs + joint]:
            is_chosen[pieces.halves[joint, 0]] = is_chosen[pieces.halves[joint, 1]] = True
