"""The dual values that the Lagrangian bound takes, and how suggested ones are made whole numbers.

`lagrangian` explains what they mean.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sts_models.graphs.cuts import NO_CUTS, Cuts
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel

# The shift keeps the cutoff, and what any one hub earns, below 2 to this power.
LARGEST_SUM_BITS = 55
# The least difference in cost that matters is about 2 to this power of the whole-number units. A
# million roundings then add up to only a small part of that difference.
RESOLUTION_BITS = 22
# The shift is at most this, so that 2**shift is still a float.
MOST_SHIFT_BITS = 1000
# A suggested dual value of this size or more has overflowed, and is dropped.
OVERFLOWED_VALUE = 1e100


class Potentials(NamedTuple):
    """An entry for each sink and each other hub on which the sink's potential is not 0."""

    sink: Indices
    hub: Indices
    value: NDArray[Any]


class LimitDuals(NamedTuple):
    """The dual values of the rows of capacities and `max_hubs`."""

    hubs: Indices  # those that can fill up
    room: Indices  # of each, in whole units of load
    prices: NDArray[Any]  # of one such unit at each
    toll: Any  # on each open hub: positive against too many, and negative against too few
    cuts: Cuts = NO_CUTS  # of residual capacity, each with its hubs and then its targets
    cut_prices: NDArray[Any] = np.zeros(0, np.int64)


class Duals(NamedTuple):
    """Dual values in whole multiples of 2**-shift. Only `root` and the toll can be negative."""

    shift: int
    root: int  # of the row "one arc leaves the root"
    pairs: Potentials  # of the rows "an arc needs an open tail": each entry is a potential
    potentials: Potentials
    credits: Indices  # of each balance row
    limits: LimitDuals


_NOTHING = np.zeros(0, np.int64)
NO_POTENTIALS = Potentials(_NOTHING, _NOTHING, _NOTHING)
NO_LIMIT_DUALS = LimitDuals(_NOTHING, _NOTHING, _NOTHING, 0)


def joined_potentials(first: Potentials, second: Potentials) -> Potentials:
    return Potentials(*map(np.append, first, second))


def summed_cuts(cuts: Cuts, cut_dual: Floats) -> Potentials:
    """Add up each sink's cuts to one potential. If they are not nested, the bound can only gain."""
    active = np.flatnonzero(cut_dual > 0)
    by_sink = active[np.argsort(cuts.sink[active], kind="stable")]
    room = len(cuts.member)
    summed = Potentials(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))
    last_entry = np.full(int(cuts.member.max(initial=0)) + 1, -1)
    count = _sum_cuts(cuts, cut_dual, by_sink, last_entry, summed)
    return Potentials(*(array[:count] for array in summed))


@kernel
def _sum_cuts(
    cuts: Cuts, cut_dual: Floats, by_sink: Indices, last_entry: Indices, summed: Potentials
) -> int:
    """Fill `summed`, and return its number of entries. `last_entry` has each hub's latest one."""
    count = 0
    for cut in by_sink:
        for hub in cuts.member[cuts.start[cut] : cuts.start[cut + 1]]:
            if last_entry[hub] < 0 or summed.sink[last_entry[hub]] != cuts.sink[cut]:
                summed.sink[count] = cuts.sink[cut]
                summed.hub[count] = hub
                summed.value[count] = 0
                last_entry[hub] = count
                count += 1
            summed.value[last_entry[hub]] += cut_dual[cut]
    return count


def rounded_duals(
    root: float,
    pairs: Potentials,
    potentials: Potentials,
    cutoff: float,
    resolution: float,
    credits: Floats | Sequence[float] = (),
    limits: LimitDuals = NO_LIMIT_DUALS,
) -> Duals:
    """Valid dual values near these. `resolution` is the least difference in cost that matters."""
    root, toll = (each if abs(each) < OVERFLOWED_VALUE else 0.0 for each in (root, limits.toll))
    prices, cut_prices = (
        np.where((each > 0) & (each < OVERFLOWED_VALUE), each, 0)
        for each in (limits.prices, limits.cut_prices)
    )
    pairs = _usable(pairs)
    potentials = _usable(potentials)
    credits = np.clip(np.nan_to_num(credits), 0, max(cutoff, 0))
    most_earned = _most_earned(pairs) + _most_earned(potentials) + abs(toll)
    most_earned += (prices * limits.room).max(initial=0)
    most_earned += cut_prices.sum() * limits.room.max(initial=0)
    _, largest_bits = math.frexp(max(cutoff, resolution, abs(root), most_earned))
    _, resolution_bits = math.frexp(resolution / limits.room.max(initial=1))
    shift = min(LARGEST_SUM_BITS - largest_bits, RESOLUTION_BITS - resolution_bits, MOST_SHIFT_BITS)
    return Duals(
        shift=shift,
        root=round(math.ldexp(root, shift)),
        pairs=_rounded_potentials(pairs, shift),
        potentials=_rounded_potentials(potentials, shift),
        credits=_in_units(credits, shift),
        limits=limits._replace(
            prices=_in_units(prices, shift),
            toll=round(math.ldexp(toll, shift)),
            cut_prices=_in_units(cut_prices, shift),
        ),
    )


def _usable(potentials: Potentials) -> Potentials:
    sink, hub, value = potentials
    return _only(potentials, (value > 0) & (value < OVERFLOWED_VALUE) & (sink != hub))


def _most_earned(potentials: Potentials) -> float:
    """The largest sum of these potentials at any one hub."""
    return np.bincount(potentials.hub, potentials.value).max(initial=0)


def _rounded_potentials(potentials: Potentials, shift: int) -> Potentials:
    value = _in_units(potentials.value, shift)
    return _only(potentials._replace(value=value), value > 0)


def _in_units(values: Floats, shift: int) -> Indices:
    return np.rint(values * math.ldexp(1, shift)).astype(np.int64)


def _only(potentials: Potentials, chosen: Mask) -> Potentials:
    return potentials if chosen.all() else Potentials(*(array[chosen] for array in potentials))
