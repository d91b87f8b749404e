"""From the potentials of flows back to cuts.

A potential is a sum of nested cuts: the hubs above each level, with the step down to the next level
as its dual value. Most steps are small, so the few largest make nearly the same potential.
"""

from typing import NamedTuple

import numpy as np

from sts_models.exact.relaxation.flows import Flows
from sts_models.exact.relaxation.tiles import LANES, NOBODY, tile_starts
from sts_models.graphs.cuts import Cuts, hub_type
from sts_models.support.arrays import Floats, Indices, runs, starts_of
from sts_models.support.compiled import kernel, step

# A terminal gets at most this many cuts. With fewer, later rounds must find the others again.
MOST_LEVELS = 6
# A step makes a cut only if it is above this share of the terminal's highest potential. Lower
# steps are mostly noise.
LEAST_STEP_SHARE = 0.04


class _Levels(NamedTuple):
    """The cuts of one tile, by [lane, level]. The highest level comes first."""

    sizes: Indices  # the number of hubs in the cut's set; 0 where there is no cut
    duals: Floats


class _TileCuts(NamedTuple):
    sink: Indices
    size: Indices
    member: Indices
    dual: Floats  # in multiples of `Flows.unit`


def cuts_of(flows: Flows, hubs: int) -> tuple[Cuts, Floats]:
    """Cuts and dual values that add up to nearly the flows' potentials."""
    tiles = flows.tiles
    first = tile_starts(tiles)
    parts = [
        _tile_cuts(sinks, tiles.hub[start:end], flows.potential[start:end].T.astype(float))
        for sinks, start, end in zip(tiles.sinks, first, first[1:])
    ]
    sink, size, member, dual = map(np.concatenate, zip(*parts))
    return Cuts(sink, starts_of(size), member.astype(hub_type(hubs))), flows.unit * dual


def _tile_cuts(sinks: Indices, hubs: Indices, potential: Floats) -> _TileCuts:
    """`potential` has a row for each of the tile's sinks, and a column for each of its hubs."""
    # The cuts of a required hub must hold that hub.
    is_own_hub = hubs == sinks[:, None]
    potential = np.where(is_own_hub, potential.max(axis=1, keepdims=True), potential)
    order = np.argsort(-potential, axis=1, kind="stable")
    descending = np.take_along_axis(potential, order, axis=1)
    levels = _Levels(np.zeros((LANES, MOST_LEVELS), np.int64), np.zeros((LANES, MOST_LEVELS)))
    _choose_levels(descending, LEAST_STEP_SHARE, levels)
    lane, level = np.nonzero((levels.sizes > 0) & (sinks != NOBODY)[:, None])
    size = levels.sizes[lane, level]
    # A cut's members are the first hubs in its lane's order.
    places = order.ravel()[runs(lane * len(hubs), size)]
    return _TileCuts(sinks[lane], size, hubs[places], levels.duals[lane, level])


@kernel
def _choose_levels(descending: Floats, least_share: float, levels: _Levels) -> None:
    """Fill `levels`. The cuts give all hubs between two chosen steps their mean potential."""
    for lane in range(len(descending)):
        potential = descending[lane]
        sizes = levels.sizes[lane]
        count = _largest_steps(potential, least_share * potential[0], sizes)
        below = 0.0
        for level in range(count - 1, -1, -1):
            first = sizes[level - 1] if level else 0
            mean = 0.0
            for value in potential[first : sizes[level]]:
                mean += value / (sizes[level] - first)
            levels.duals[lane, level] = max(mean - below, 0.0)
            below = mean


@step
def _largest_steps(potential: Floats, least: float, sizes: Indices) -> int:
    """Find the largest steps of a descending potential that exceed `least`, and count them.

    `sizes` gets the number of hubs above each of those steps, in ascending order.
    """
    count = 0
    while count < len(sizes):
        best = 0
        largest = least
        for size in range(1, len(potential) + 1):
            below = potential[size] if size < len(potential) else 0.0
            fall = potential[size - 1] - below
            if fall > largest:
                is_new = True
                for taken in sizes[:count]:
                    is_new &= taken != size
                if is_new:
                    best = size
                    largest = fall
        if best == 0:
            break
        place = count
        while place and sizes[place - 1] > best:
            sizes[place] = sizes[place - 1]
            place -= 1
        sizes[place] = best
        count += 1
    return count
