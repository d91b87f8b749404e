"""The methods' ranks on each instance, Friedman's test of them, and the critical difference."""

import math
from typing import NamedTuple

import pandas as pd

from sts_compare.report.permutations import permutation_p
from sts_compare.report.statistics import (
    CONFIDENCE,
    by_instance,
    counted_runs,
    mean_scores,
    rounded,
)

# With fewer untied instances than this, the p from χ² can be off by a factor of two.
LEAST_INSTANCES_FOR_CHI_SQUARE = 20


class Friedman(NamedTuple):
    """The outcome of Friedman's test.

    Attributes:
        statistic: χ², corrected for ties. This and `p` are NaN if there is no test.
        p: From permutations if few instances are untied, else from the χ² distribution.
        mean_ranks: Each method's mean rank; the lowest is best.
        instances: The number of instances on which the methods were ranked.
        note: Why there is no test.
    """

    statistic: float
    p: float
    mean_ranks: dict[str, float]
    instances: int
    note: str = ""


def friedman_test(
    table: pd.DataFrame, *, reference: bool = True, rank_missing: bool = False
) -> Friedman:
    """Whether three or more methods differ, over the instances on which all have a design.

    Args:
        table: From `compare` or `load_results`.
        reference: Whether the reference counts as a method, even if it was not asked for as one.
            False gives the figures of the report.
        rank_missing: Whether to keep the other instances too, and rank a method behind those with
            a smaller share of failed and late runs there. True gives the figures of the report.
    """
    from scipy import stats

    ranks = instance_ranks(counted_runs(table, reference), rank_missing=rank_missing)
    mean_ranks = ranks.mean().to_dict()
    untied = ranks[ranks.nunique(axis=1) > 1].to_numpy()
    if len(ranks.columns) < 3:
        note = "it needs three methods"
    elif len(ranks) < 2:
        note = "it needs two instances on which the methods have designs"
    elif not len(untied):
        note = "all methods tie on every instance"
    else:
        test = stats.friedmanchisquare(*ranks.to_numpy().T)
        are_few = len(untied) < LEAST_INSTANCES_FOR_CHI_SQUARE
        p = permutation_p(untied) if are_few else float(test.pvalue)
        return Friedman(float(test.statistic), p, mean_ranks, len(ranks))
    return Friedman(math.nan, math.nan, mean_ranks, len(ranks), note)


def instance_ranks(runs: pd.DataFrame, *, rank_missing: bool) -> pd.DataFrame:
    """[instance, method]: 1 for the lowest mean cost. Methods that tie share their mean place."""
    scores = rounded(mean_scores(runs))
    if not rank_missing:
        return scores.dropna().rank(axis=1)
    # The share of a method's runs without a design comes first, and the cost breaks ties.
    missing = by_instance(runs, runs["cost"].isna()).dropna()  # which drops unfinished instances
    missing = missing[missing.min(axis=1) < 1]  # some method must have a design
    by_missing = missing.rank(axis=1, method="dense")
    by_cost = scores.loc[missing.index].rank(axis=1, na_option="bottom")
    return (by_missing * len(scores.columns) + by_cost).rank(axis=1)


def critical_difference(methods: int, instances: int, *, has_control: bool) -> float:
    """By how much two mean ranks must differ to be significant (Demšar, 2006).

    The test is Nemenyi's, or with a control Bonferroni and Dunn's.
    """
    from scipy import stats

    if has_control:
        quantile = stats.norm.isf((1 - CONFIDENCE) / 2 / (methods - 1))
    else:
        quantile = stats.studentized_range.ppf(CONFIDENCE, methods, math.inf) / math.sqrt(2)
    return float(quantile * math.sqrt(methods * (methods + 1) / (6 * instances)))
