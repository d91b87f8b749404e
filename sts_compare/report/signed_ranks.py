"""Wilcoxon's signed-rank test, exact also with ties, and Holm's correction for several tests."""

import itertools
import math
from statistics import NormalDist

import numpy as np
import pandas as pd

from sts_models.support.arrays import Floats

# A difference is significant at a p below this.
LEVEL = 0.05
# Up to so many differences, counting takes under a second. Past it, the normal curve is as good.
MOST_COUNTED = 1000


def signed_rank_test(differences: Floats) -> tuple[float, float]:
    """The rank-biserial correlation, and the two-sided p. Differences of 0 are left out.

    p is the share of all ways to sign the ranks in which their sum is as far from 0 as it is here
    (Wilcoxon, 1945). Differences of one size share their mean rank.
    """
    untied = differences[differences != 0]
    ranks = pd.Series(np.abs(untied)).rank().to_numpy()
    signed_sum = float(np.sign(untied) @ ranks)
    effect = signed_sum / ranks.sum() if len(untied) else 0.0
    if len(differences) < 2:
        return effect, math.nan
    if len(untied) > MOST_COUNTED:
        return effect, 2 * NormalDist(0, math.sqrt(ranks @ ranks)).cdf(-abs(signed_sum))
    lesser_sum = (ranks.sum() - abs(signed_sum)) / 2
    return effect, min(1.0, 2 * _chance_of_at_most(lesser_sum, ranks))


def _chance_of_at_most(total: float, ranks: Floats) -> float:
    """That the ranks add up to no more, if each is taken or left at the toss of a coin."""
    chance = np.zeros(round(2 * total) + 1)  # of each sum, in halves, as a tie can give half a rank
    chance[0] = 1
    for halves in np.rint(2 * ranks).astype(int):
        chance[halves:] += chance[:-halves]
        chance /= 2
    return float(chance.sum())


def samples_needed(tests: int) -> int:
    """The fewest untied samples on which a test can be significant after Holm's correction.

    A method that wins on all of n samples has the two-sided p of 2 / 2**n.
    """
    return next(count for count in itertools.count(1) if tests * 2 / 2**count < LEVEL)


def holm(p_values: Floats) -> Floats:
    """Holm's step-down correction. NaN stands for no test, and does not count."""
    tests = np.count_nonzero(~np.isnan(p_values))
    ascending = np.argsort(p_values, kind="stable")[:tests]  # NaN sorts last
    scaled = p_values[ascending] * np.arange(tests, 0, -1)
    adjusted = np.full(len(p_values), math.nan)
    adjusted[ascending] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted
