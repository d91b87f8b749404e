"""Statistics over a table of runs. The instance is the unit: seeds are averaged first.

So a method that gives the same design under every seed gains no extra weight from them.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sts_compare.report.permutations import permutation_p

CONFIDENCE = 0.95
FEW_INSTANCES = 20  # untied ones; with fewer, χ² can be off by a factor of two
_Z = 1.959963984540054  # the normal quantile for CONFIDENCE
_TIE = 1e-13  # averaging over seeds may leave a relative difference this small
_SUMMARY_COLUMNS = (
    *("method", "runs", "failed", "proven_instances", "mean_gap", "worst_gap", "hit_rate"),
    *("hit_low", "hit_high", "unproven_instances", "mean_gap_limit", "seconds", "seconds_to_best"),
    "primal_integral",
)
_PAIR_COLUMNS = ("first", "second", "wins", "ties", "losses", "left_out", "effect", "p")


class Friedman(NamedTuple):
    """The outcome of Friedman's test.

    Attributes:
        statistic: χ², corrected for ties. This and `p` are NaN if there is no test.
        p: From permutations if few instances are untied, else from the χ² distribution.
        mean_ranks: Of each method; the lowest is best.
        instances: On how many every method has a design.
        note: Why there is no test.
    """

    statistic: float
    p: float
    mean_ranks: dict[str, float]
    instances: int
    note: str = ""


def summarise(table: pd.DataFrame, *, reference: bool = True) -> pd.DataFrame:
    """A row a method. Gaps and hits are over proven instances alone; a failed run is no hit.

    Gaps to mere bounds stand apart, in `mean_gap_limit`.

    Args:
        table: From `compare` or `load_results`.
        reference: Whether the reference counts as a method, even if it was not asked for as one.
            False gives the figures of the report.
    """
    rows = []
    for method, runs in _counted(table, reference).groupby("method", sort=False):
        runs = runs.assign(hit=runs["gap_percent"] == 0)
        proven = runs[runs["proven"]]
        unproven = runs[~runs["proven"] & runs["gap_percent"].notna()]
        finished = runs[runs["cost"].notna()]
        instances, hit_rate = proven["instance"].nunique(), _mean(proven, "hit")
        hit_low, hit_high = wilson_interval(hit_rate, instances)
        rows.append(
            {
                "method": method,
                "runs": len(runs),
                "failed": int((runs["status"] == "failed").sum()),
                "proven_instances": instances,
                "mean_gap": _mean(proven, "gap_percent"),
                "worst_gap": proven["gap_percent"].max(),
                "hit_rate": hit_rate,
                "hit_low": hit_low,
                "hit_high": hit_high,
                "unproven_instances": unproven["instance"].nunique(),
                "mean_gap_limit": _mean(unproven, "gap_percent"),
                "seconds": _mean(finished, "seconds"),
                "seconds_to_best": _mean(finished, "seconds_to_best"),
                "primal_integral": _mean(proven, "primal_integral"),
            }
        )
    return pd.DataFrame(rows, columns=_SUMMARY_COLUMNS)


def wilson_interval(rate: float, samples: int) -> tuple[float, float]:
    if samples == 0:
        return math.nan, math.nan
    weight = _Z**2 / samples
    centre = (rate + weight / 2) / (1 + weight)
    spread = math.sqrt(weight * rate * (1 - rate) + weight**2 / 4) / (1 + weight)
    return max(0.0, centre - spread), min(1.0, centre + spread)


def compare_pairs(table: pd.DataFrame, *, reference: bool = True) -> pd.DataFrame:
    """A row a pair of methods: the first one's wins, ties and losses, and Wilcoxon's test.

    Differences are relative to the best cost seen, so no proof is needed. Instances on which
    either method has no design are `left_out`. `effect` is the rank-biserial correlation, −1 if
    the first is always cheaper. `p_holm` is corrected for the number of pairs; both p are NaN
    with fewer than two instances, and 1 if all tie. `mean_difference` is in percent.

    Args:
        table: From `compare` or `load_results`.
        reference: Whether the reference counts as a method, even if it was not asked for as one.
            False gives the figures of the report.
    """
    from scipy import stats

    scores, rows, means = _scores(_counted(table, reference)), [], []
    for first, second in itertools.combinations(scores.columns, 2):
        differences = _rounded((scores[first] - scores[second]).dropna().to_numpy())
        decided = differences[differences != 0]
        p = math.nan if len(differences) < 2 else 1.0
        if len(differences) >= 2 and len(decided) >= 2:
            p = float(stats.wilcoxon(decided).pvalue)
        counts = [int(np.sum(np.sign(differences) == sign)) for sign in (-1, 0, 1)]
        ranks = stats.rankdata(np.abs(decided))
        effect = np.sign(decided) @ ranks / ranks.sum() if len(decided) else 0.0
        rows.append((first, second, *counts, len(scores) - len(differences), effect, p))
        means.append(100 * differences.mean() if len(differences) else math.nan)
    pairs = pd.DataFrame(rows, columns=_PAIR_COLUMNS)
    return pairs.assign(p_holm=holm(pairs["p"].to_numpy(float)), mean_difference=means)


def instances_needed(pairs: int) -> int:
    """With fewer untied ones, not even winning them all is significant after Holm's correction."""
    return next(count for count in itertools.count(1) if pairs * 2 / 2**count < 1 - CONFIDENCE)


def holm(p_values: Any) -> Any:
    """Holm's step-down correction. NaN stands for no test, and does not count."""
    tested = np.argsort(p_values, kind="stable")[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), math.nan)
    scaled = p_values[tested] * np.arange(len(tested), 0, -1)
    adjusted[tested] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted


def friedman_test(table: pd.DataFrame, *, reference: bool = True) -> Friedman:
    """Whether three or more methods differ, over the instances on which all have a design.

    Args:
        table: From `compare` or `load_results`.
        reference: Whether the reference counts as a method, even if it was not asked for as one.
            False gives the figures of the report.
    """
    from scipy import stats

    scores = _scores(_counted(table, reference)).dropna()
    ranks = pd.DataFrame(_rounded(scores.to_numpy()), columns=scores.columns).rank(axis=1)
    mean_ranks, note = ranks.mean().to_dict(), ""
    if len(scores.columns) < 3:
        note = "it needs three methods"
    elif len(scores) < 2:
        note = "it needs two instances on which every method has a design"
    elif (ranks.nunique(axis=1) == 1).all():
        note = "all methods tie on every instance"
    if note:
        return Friedman(
            statistic=math.nan, p=math.nan, mean_ranks=mean_ranks, instances=len(scores), note=note
        )
    test = stats.friedmanchisquare(*ranks.to_numpy().T)
    untied = ranks[ranks.nunique(axis=1) > 1].to_numpy()
    p = permutation_p(untied) if len(untied) < FEW_INSTANCES else float(test.pvalue)
    return Friedman(
        statistic=float(test.statistic), p=p, mean_ranks=mean_ranks, instances=len(scores)
    )


def _counted(table: pd.DataFrame, reference: bool) -> pd.DataFrame:
    if reference:
        return table
    return table[table["compared"] if "compared" in table else table["method"] != "exact"]


def _mean(runs: pd.DataFrame, column: str) -> float:
    return float(runs.groupby("instance")[column].mean().mean())


def _rounded(values: Any) -> Any:
    return np.round(values / _TIE) * _TIE


def _scores(table: pd.DataFrame) -> pd.DataFrame:
    """[instance, method]: how far the mean cost lies above the best seen, as a share of that."""
    cost = table["cost"].mask(table["gap_percent"] == 0, table["lower_bound"])
    best = cost.groupby(table["instance"]).transform("min")
    unit = best.mask(best == 0, cost.groupby(table["instance"]).transform("max")).replace(0, 1)
    scores = table.assign(score=(cost - best) / unit).groupby(["instance", "method"])["score"]
    return scores.mean().unstack().reindex(columns=table["method"].unique())
