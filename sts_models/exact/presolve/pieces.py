"""Undoing reductions: which of the first graph's hubs a vertex or a link stands for.

A *piece* is one of those hubs, or two pieces joined, or NONE. A design needs only its hubs back,
since the cheapest links between them cost no more than the reduced ones did.
"""

from typing import NamedTuple

import numpy as np

from sts_models.exact.presolve.graph import NONE
from sts_models.support.arrays import Indices, Mask
from sts_models.support.compiled import kernel, step


class Pieces(NamedTuple):
    hubs: int  # the pieces below this are hubs, and the others are joints
    used: Indices  # one entry: how many joints there are
    halves: Indices  # the two pieces of each joint


def no_joints(hubs: int) -> Pieces:
    return Pieces(hubs, np.zeros(1, np.int64), np.empty((0, 2), np.int64))


def with_room(pieces: Pieces, joints: int) -> Pieces:
    """The given pieces stay as they are, so that a reduction can be tried and dropped."""
    used, halves = pieces.used[0], pieces.halves
    if used + joints > len(halves):
        halves = np.empty((2 * used + joints, 2), np.int64)
        halves[:used] = pieces.halves[:used]
    return Pieces(pieces.hubs, pieces.used.copy(), halves)


@step
def joined(pieces: Pieces, one: int, other: int) -> int:
    if one == NONE or other == NONE:
        return max(one, other)
    joint = pieces.used[0]
    pieces.halves[joint, 0], pieces.halves[joint, 1] = one, other
    pieces.used[0] += 1
    return pieces.hubs + joint


def hubs_in(pieces: Pieces, chosen: Indices) -> Mask:
    is_chosen = np.zeros(pieces.hubs + pieces.used[0], bool)
    is_chosen[chosen[chosen != NONE]] = True
    _choose_halves(pieces, is_chosen)
    return is_chosen[: pieces.hubs]


@kernel
def _choose_halves(pieces: Pieces, is_chosen: Mask) -> None:
    for joint in range(pieces.used[0] - 1, -1, -1):  # a joint is newer than its halves
        if is_chosen[pieces.hubs + joint]:
            is_chosen[pieces.halves[joint, 0]] = is_chosen[pieces.halves[joint, 1]] = True
