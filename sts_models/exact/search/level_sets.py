"""From the potentials of flows back to cuts.

A potential is a sum of nested cuts: the hubs above each level, with the step down to the next level
as its dual value. Most steps are small, so the few largest make nearly the same potential.
"""

from typing import NamedTuple

import numpy as np

from sts_models.exact.cuts import Cuts, hub_type
from sts_models.exact.search.flows import Flows
from sts_models.exact.search.tiles import LANES, NOBODY
from sts_models.support.arrays import Floats, Indices, runs, starts_of
from sts_models.support.compiled import kernel, step

MOST_LEVELS = 6  # of one terminal; with fewer, the rounds must find the others again
LEAST_STEP = 0.04  # of a terminal's highest potential; a lower one is mostly noise


class _Levels(NamedTuple):
    """For each lane of one tile."""

    sizes: Indices  # [lane, level]: of the sets, ascending; 0 where there is none
    duals: Floats


def cuts_of(flows: Flows, hubs: int) -> tuple[Cuts, Floats]:
    """With their dual values."""
    tiles = flows.tiles
    first = np.searchsorted(tiles.tile, np.arange(len(tiles.sinks) + 1))
    parts = []
    for sinks, start, end in zip(tiles.sinks, first, first[1:]):
        potential = flows.potential[start:end].T.astype(float)
        # The cuts of a required hub must hold that hub.
        is_own = tiles.hub[start:end] == sinks[:, None]
        potential = np.where(is_own, potential.max(axis=1, keepdims=True), potential)
        order = np.argsort(-potential, axis=1, kind="stable")
        descending = np.take_along_axis(potential, order, axis=1)
        levels = _Levels(np.zeros((LANES, MOST_LEVELS), np.int64), np.zeros((LANES, MOST_LEVELS)))
        _choose_levels(descending, LEAST_STEP, levels)
        lane, level = np.nonzero((levels.sizes > 0) & (sinks != NOBODY)[:, None])
        sizes = levels.sizes[lane, level]
        members = tiles.hub[start:end][order.ravel()[runs(lane * (end - start), sizes)]]
        parts.append((sinks[lane], sizes, members, flows.unit * levels.duals[lane, level]))
    sink, sizes, members, duals = map(np.concatenate, zip(*parts))
    return Cuts(sink, starts_of(sizes), members.astype(hub_type(hubs))), duals


@kernel
def _choose_levels(descending: Floats, least_step: float, levels: _Levels) -> None:
    """Between two steps, the cuts give each hub the mean of the potential there."""
    for lane in range(len(descending)):
        potential, sizes = descending[lane], levels.sizes[lane]
        count = _largest_steps(potential, least_step * potential[0], sizes)
        below = 0.0
        for level in range(count - 1, -1, -1):
            first = sizes[level - 1] if level else 0
            mean = 0.0
            for value in potential[first : sizes[level]]:
                mean += value / (sizes[level] - first)
            levels.duals[lane, level], below = max(mean - below, 0.0), mean


@step
def _largest_steps(potential: Floats, least: float, sizes: Indices) -> int:
    """How many hubs lie above each, in ascending order. Returns the number of steps."""
    count = 0
    while count < len(sizes):
        best, largest = 0, least
        for size in range(1, len(potential) + 1):
            fall = potential[size - 1] - (potential[size] if size < len(potential) else 0.0)
            if fall > largest:
                is_new = True
                for taken in sizes[:count]:
                    is_new &= taken != size
                if is_new:
                    best, largest = size, fall
        if best == 0:
            break
        place = count
        while place and sizes[place - 1] > best:
            sizes[place] = sizes[place - 1]
            place -= 1
        sizes[place] = best
        count += 1
    return count
