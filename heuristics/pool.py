"""The best distinct designs seen: a reference set, an elite list or a correction queue."""

from typing import NamedTuple

import numpy as np

from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel, step

# A move must gain this share of the costs that it is worked out from. A smaller gain may be an
# error of rounding.
LEAST_GAIN_SHARE = 1e-12
# Two sums of the same costs, taken in different orders, may differ by this share.
SUM_ERROR_SHARE = 1e-14


class Pool(NamedTuple):
    designs: Mask  # a row a slot
    cost: Floats  # infinite in an empty slot
    is_new: Mask  # set when a design enters; its user clears it


def empty_pool(size: int, hubs: int) -> Pool:
    return Pool(np.zeros((size, hubs), bool), np.full(size, np.inf), np.zeros(size, bool))


def ranked(pool: Pool) -> Indices:
    """The filled slots, cheapest first."""
    return np.argsort(pool.cost, kind="stable")[: np.isfinite(pool.cost).sum()]


@kernel
def offer(pool: Pool, is_open: Mask, cost: float) -> None:
    """The design replaces the worst one if it is cheaper and not in the pool yet."""
    worst = 0
    for slot in range(len(pool.cost)):
        if pool.cost[slot] > pool.cost[worst]:
            worst = slot
    if len(pool.cost) == 0 or cost >= pool.cost[worst]:
        return
    for slot in range(len(pool.cost)):
        if _holds(pool, slot, is_open):
            pool.cost[slot] = min(pool.cost[slot], cost)
            return
    for hub in range(len(is_open)):
        pool.designs[worst, hub] = is_open[hub]
    pool.cost[worst] = cost
    pool.is_new[worst] = True


@step
def _holds(pool: Pool, slot: int, is_open: Mask) -> bool:
    for hub in range(len(is_open)):  # noqa: SIM110 (numba has no generator expressions)
        if pool.designs[slot, hub] != is_open[hub]:
            return False
    return True


@step
def is_cheaper(cost: float, than: float) -> bool:
    """Whether it is cheaper by more than the order of summing can explain."""
    return cost < than * (1 - SUM_ERROR_SHARE)
