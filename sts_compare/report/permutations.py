"""The p-value of Friedman's test from permutations, where χ² would be too rough."""

import math
import operator
from collections import Counter
from itertools import permutations

import numpy as np

from sts_models.support.arrays import Floats, Indices

# The permutations are counted exactly if that takes at most so many steps: under a second.
MOST_STEPS = 300_000
# Otherwise so many are drawn at random, which puts a p of 0.05 within 0.002.
SAMPLES = 100_000

RankSums = tuple[int, ...]  # of the methods, sorted


def permutation_p(ranks: Floats) -> float:
    """How often the rank sums are as uneven as these, if each row's ranks fall at random.

    `ranks` has a row for each sample. Unevenness is the sum of the squares of the rank sums.
    """
    doubled = np.rint(2 * ranks).astype(np.int64)  # a tie can give half a rank
    observed = int((doubled.sum(axis=0) ** 2).sum())
    ways = _ways_to_rank_sums(doubled)
    if ways is None:
        return _sampled_p(doubled, observed)
    as_uneven = sum(count for sums, count in ways.items() if _unevenness(sums) >= observed)
    return as_uneven / ways.total()


def _unevenness(sums: RankSums) -> int:
    return sum(rank_sum * rank_sum for rank_sum in sums)


def _sampled_p(ranks: Indices, observed: int) -> float:
    random = np.random.default_rng(0)
    sums = sum(random.permuted(np.tile(row, (SAMPLES, 1)), axis=1) for row in ranks)
    as_uneven = (np.square(sums).sum(axis=1) >= observed).sum()
    return float((1 + as_uneven) / (1 + SAMPLES))  # the observed ranks count too, so p is never 0


def _ways_to_rank_sums(ranks: Indices) -> Counter[RankSums] | None:
    """In how many ways each set of sums comes about; None if that takes too long to count."""
    methods = ranks.shape[1]
    ways = Counter({(0,) * methods: 1})
    steps = 0
    for row in ranks.tolist():
        steps += len(ways) * math.factorial(methods)
        if steps > MOST_STEPS:
            return None
        orders = set(permutations(row))
        with_row: Counter[RankSums] = Counter()
        for sums, count in ways.items():
            for order in orders:
                with_row[tuple(sorted(map(operator.add, sums, order)))] += count
        ways = with_row
    return ways
