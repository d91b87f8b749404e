"""The methods' ranks on each sample, and Friedman's test of them."""

import math
from typing import Any, NamedTuple

import pandas as pd

from sts_compare.report.scores import Scores, counted_runs, rounded
from sts_models.support.arrays import Floats

# With fewer samples than this, the p from χ² can be off by a factor of two.
LEAST_SAMPLES_FOR_CHI_SQUARE = 20
# Tied methods leave fewer ways to rank, so then χ² needs so many.
LEAST_SAMPLES_WITH_TIES = 100
# If there are more permutations, so many are drawn, which puts a p of 0.05 within 0.002.
PERMUTATIONS = 100_000


class Friedman(NamedTuple):
    """The outcome of Friedman's test.

    Attributes:
        statistic: χ², corrected for ties. This and `p` are NaN if there is no test.
        p: From permutations if few samples are untied, else from the χ² distribution.
        mean_ranks: Each method's mean rank; the lowest is best.
        instances: On how many the methods were ranked; those that share their sites are one.
        note: Why there is no test.
    """

    statistic: float
    p: float
    mean_ranks: dict[str, float]
    instances: int
    note: str = ""


def friedman_test(
    table: pd.DataFrame, *, reference: bool = False, rank_missing: bool = True
) -> Friedman:
    """Whether three or more methods differ, as in the report.

    Args:
        table: From `compare` or `load_results`.
        reference: Whether the reference counts as a method, even if it was not asked for as one.
        rank_missing: Whether a method ranks behind those with fewer failed and late runs. If not,
            only costs count, on the samples on which all methods have a design.
    """
    from scipy import stats

    ranks = sample_ranks(counted_runs(table, reference), rank_missing=rank_missing)
    mean_ranks = ranks.mean().to_dict()
    places = ranks.nunique(axis=1)
    untied = ranks[places > 1].to_numpy()
    if len(ranks.columns) < 3:
        note = "it needs three methods"
    elif len(ranks) < 2:
        note = "it needs two instances with sites of their own, on which the methods have designs"
    elif not len(untied):
        note = "all methods tie on every instance"
    else:
        test = stats.friedmanchisquare(*ranks.to_numpy().T)
        has_ties = (places[places > 1] < len(ranks.columns)).any()
        least = LEAST_SAMPLES_WITH_TIES if has_ties else LEAST_SAMPLES_FOR_CHI_SQUARE
        p = _permutation_p(untied) if len(untied) < least else float(test.pvalue)
        return Friedman(float(test.statistic), p, mean_ranks, len(ranks))
    return Friedman(math.nan, math.nan, mean_ranks, len(ranks), note)


def _permutation_p(ranks: Floats) -> float:
    """How often the rank sums are as uneven as these, if each row's ranks fall at random."""
    from scipy import stats

    def unevenness(*methods: Floats, axis: int) -> Any:
        return sum(method.sum(axis) ** 2 for method in methods)

    if len(ranks) == 1:  # SciPy needs two rows, and all orders of one are equally uneven
        return 1.0
    test = stats.permutation_test(
        ranks.T,
        unevenness,
        permutation_type="samples",
        alternative="greater",
        n_resamples=PERMUTATIONS,
        batch=PERMUTATIONS // 10,
        rng=0,
    )
    return float(test.pvalue)


def sample_ranks(runs: pd.DataFrame, *, rank_missing: bool = True) -> pd.DataFrame:
    """[sample, method]: 1 for the best. Methods that tie share their mean place."""
    methods = list(runs["method"].unique())
    missing, excess, _ = Scores.of(runs).by_sample(methods)
    if not rank_missing:
        return rounded(excess).dropna().rank(axis=1)
    by_missing = rounded(missing).rank(axis=1, method="dense")
    by_cost = rounded(excess).rank(axis=1, na_option="bottom")
    return (by_missing * len(methods) + by_cost).rank(axis=1)
