"""The p-value of Friedman's test from permutations, where χ² would be too rough."""

import math
from collections import Counter
from itertools import permutations

import numpy as np

from sts_models.support.arrays import Floats

MOST_STEPS = 300_000  # of exact counting: under a second
SAMPLES = 100_000  # otherwise: a p of 0.05 is then within 0.002


def permutation_p(ranks: Floats) -> float:
    """How often the rank sums are as uneven as these, if each row's ranks fall at random."""
    doubled = np.rint(2 * ranks).astype(np.int64)  # a tie can give half a rank
    observed = int((doubled.sum(axis=0) ** 2).sum())
    if (counts := _rank_sums(doubled)) is not None:
        extreme = sum(n for sums, n in counts.items() if sum(s * s for s in sums) >= observed)
        return extreme / counts.total()
    random = np.random.default_rng(0)
    sums = sum(random.permuted(np.tile(row, (SAMPLES, 1)), axis=1) for row in doubled)
    return float((1 + (np.square(sums).sum(axis=1) >= observed).sum()) / (1 + SAMPLES))


def _rank_sums(rows: np.ndarray) -> Counter[tuple[int, ...]] | None:
    """In how many ways each set of sums comes about; None if that takes too long to count."""
    counts, steps = Counter({(0,) * rows.shape[1]: 1}), 0
    for row in rows.tolist():
        if (steps := steps + len(counts) * math.factorial(len(row))) > MOST_STEPS:
            return None
        orders, before, counts = set(permutations(row)), counts, Counter()
        for sums, count in before.items():
            for order in orders:
                counts[tuple(sorted(map(sum, zip(sums, order))))] += count
    return counts
