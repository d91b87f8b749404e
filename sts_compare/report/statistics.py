"""Statistics over a table of runs. The instance is the unit: seeds are averaged first.

So a method that gives the same design under every seed gains no extra weight from them.
"""

import math
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

CONFIDENCE = 0.95
_Z = 1.959963984540054  # the normal quantile for CONFIDENCE
_TIE = 1e-13  # averaging over seeds may leave a relative difference this small
_SUMMARY_COLUMNS = (
    *("method", "runs", "failed", "proven_instances", "mean_gap", "worst_gap", "hit_rate"),
    *("hit_low", "hit_high", "unproven_instances", "mean_gap_limit", "seconds", "seconds_to_best"),
    "primal_integral",
)
_PAIR_COLUMNS = ("first", "second", "wins", "ties", "losses", "left_out", "effect", "p")


class Friedman(NamedTuple):
    statistic: float  # this and p are NaN if there is no test; `note` then says why
    p: float
    mean_ranks: dict[str, float]
    instances: int
    note: str = ""


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """A row a method. Gaps and hits are over proven instances alone; a failed run is no hit.

    Gaps to mere bounds stand apart, in `mean_gap_limit`.
    """
    rows = []
    for method, runs in table.groupby("method", sort=False):
        runs = runs.assign(hit=runs["gap_percent"] == 0)
        proven = runs[runs["proven"]]
        unproven = runs[~runs["proven"] & runs["gap_percent"].notna()]
        finished = runs[runs["cost"].notna()]
        instances, hit_rate = proven["instance"].nunique(), _mean(proven, "hit")
        rows.append(
            (
                *(method, len(runs), int((runs["status"] == "failed").sum()), instances),
                *(_mean(proven, "gap_percent"), proven["gap_percent"].max()),
                *(hit_rate, *wilson_interval(hit_rate, instances)),
                *(unproven["instance"].nunique(), _mean(unproven, "gap_percent")),
                *(_mean(finished, "seconds"), _mean(finished, "seconds_to_best")),
                _mean(proven, "primal_integral"),
            )
        )
    return pd.DataFrame(rows, columns=_SUMMARY_COLUMNS)


def wilson_interval(rate: float, samples: int) -> tuple[float, float]:
    if samples == 0:
        return math.nan, math.nan
    weight = _Z**2 / samples
    centre = (rate + weight / 2) / (1 + weight)
    spread = math.sqrt(weight * rate * (1 - rate) + weight**2 / 4) / (1 + weight)
    return max(0.0, centre - spread), min(1.0, centre + spread)


def compare_pairs(table: pd.DataFrame) -> pd.DataFrame:
    """A row a pair of methods: the first one's wins, ties and losses, and Wilcoxon's test.

    Differences are relative to the best cost seen, so no proof is needed. Instances on which
    either method has no design are `left_out`. `effect` is the rank-biserial correlation, −1 if
    the first is always cheaper. `p_holm` is corrected for the number of pairs; both p are NaN
    with fewer than two instances, and 1 if all tie.
    """
    from scipy import stats

    scores, rows = _scores(table), []
    for first, second in combinations(scores.columns, 2):
        differences = _rounded((scores[first] - scores[second]).dropna().to_numpy())
        decided = differences[differences != 0]
        p = math.nan if len(differences) < 2 else 1.0
        if len(differences) >= 2 and len(decided) >= 2:
            p = float(stats.wilcoxon(decided).pvalue)
        counts = [int(np.sum(np.sign(differences) == sign)) for sign in (-1, 0, 1)]
        ranks = stats.rankdata(np.abs(decided))
        effect = np.sign(decided) @ ranks / ranks.sum() if len(decided) else 0.0
        rows.append((first, second, *counts, len(scores) - len(differences), effect, p))
    pairs = pd.DataFrame(rows, columns=_PAIR_COLUMNS)
    return pairs.assign(p_holm=holm(pairs["p"].to_numpy(float)))


def holm(p_values: Any) -> Any:
    """Holm's step-down correction. NaN stands for no test, and does not count."""
    tested = np.argsort(p_values, kind="stable")[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), math.nan)
    scaled = p_values[tested] * np.arange(len(tested), 0, -1)
    adjusted[tested] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted


def friedman_test(table: pd.DataFrame) -> Friedman:
    """Whether three or more methods differ, over the instances on which all have a design."""
    from scipy import stats

    scores = _scores(table).dropna()
    ranks = pd.DataFrame(_rounded(scores.to_numpy()), columns=scores.columns).rank(axis=1)
    mean_ranks, note = ranks.mean().to_dict(), ""
    if len(scores.columns) < 3:
        note = "it needs three methods"
    elif len(scores) < 2:
        note = "it needs two instances on which every method has a design"
    elif (ranks.nunique(axis=1) == 1).all():
        note = "all methods tie on every instance"
    if note:
        return Friedman(math.nan, math.nan, mean_ranks, len(scores), note)
    test = stats.friedmanchisquare(*ranks.to_numpy().T)
    return Friedman(float(test.statistic), float(test.pvalue), mean_ranks, len(scores))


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
