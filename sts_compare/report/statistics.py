"""Statistics over a table of runs. The instance is the unit: seeds are averaged first.

So a method that gives the same design under every seed gains no extra weight from them.
"""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from sts_models.support.arrays import Floats
from sts_models.support.errors import unknown

# Intervals and tests are at this level.
CONFIDENCE = 0.95
# A normal value lies within so many standard deviations with the probability CONFIDENCE.
_NORMAL_QUANTILE = 1.959963984540054
# Averaging over seeds may leave a relative difference this small between equal costs.
_TIE_TOLERANCE = 1e-13

_SUMMARY_COLUMNS = (
    *("method", "runs", "failed", "proven_instances", "mean_gap", "worst_gap", "hit_rate"),
    *("hit_low", "hit_high", "unproven_instances", "mean_gap_limit", "seconds", "seconds_to_best"),
    *("primal_integral", "late"),
)
_PAIR_COLUMNS = (
    *("first", "second", "wins", "ties", "losses", "left_out", "effect", "p", "p_holm"),
    *("mean_difference", "mean_saving"),
)


def summarise(table: pd.DataFrame, *, reference: bool = True) -> pd.DataFrame:
    """A row for each method. Gaps and hits are over proven instances alone.

    A failed or late run counts as having no design, and so is no hit. Gaps to mere bounds stand
    apart, in `mean_gap_limit`.

    Args:
        table: From `compare` or `load_results`.
        reference: Whether the reference counts as a method, even if it was not asked for as one.
            False gives the figures of the report.
    """
    table = table.assign(failed=has_failed(table))
    by_method = counted_runs(table, reference).groupby("method", sort=False)
    rows = [_summary_row(method, runs) for method, runs in by_method]
    return pd.DataFrame(rows, columns=_SUMMARY_COLUMNS)


def _summary_row(method: str, runs: pd.DataFrame) -> dict[str, Any]:
    runs = runs.assign(hit=runs["gap_percent"] == 0)
    proven = runs[runs["proven"]]
    unproven = runs[~runs["proven"] & runs["gap_percent"].notna()]
    has_design = runs["cost"].notna()
    instances = proven["instance"].nunique()
    hit_rate = _mean(proven, "hit")
    hit_low, hit_high = wilson_interval(hit_rate, instances)
    return {
        "method": method,
        "runs": len(runs),
        "failed": int(runs["failed"].sum()),
        "proven_instances": instances,
        "mean_gap": _mean(proven, "gap_percent"),
        "worst_gap": proven["gap_percent"].max(),
        "hit_rate": hit_rate,
        "hit_low": hit_low,
        "hit_high": hit_high,
        "unproven_instances": unproven["instance"].nunique(),
        "mean_gap_limit": _mean(unproven, "gap_percent"),
        "seconds": _mean(runs[has_design | runs["late"]], "seconds"),
        "seconds_to_best": _mean(runs[has_design], "seconds_to_best"),
        "primal_integral": _mean(proven, "primal_integral"),
        "late": int(runs["late"].sum()),
    }


def wilson_interval(rate: float, samples: int) -> tuple[float, float]:
    """Wilson's confidence interval for a rate that was seen in so many samples."""
    if samples == 0:
        return math.nan, math.nan
    weight = _NORMAL_QUANTILE**2 / samples
    centre = (rate + weight / 2) / (1 + weight)
    spread = math.sqrt(weight * rate * (1 - rate) + weight**2 / 4) / (1 + weight)
    return max(0.0, centre - spread), min(1.0, centre + spread)


def compare_pairs(
    table: pd.DataFrame, *, reference: bool = True, control: str | None = None
) -> pd.DataFrame:
    """A row for each pair of methods: the first one's wins, ties and losses, and Wilcoxon's test.

    Differences are relative to the best cost seen, so no proof is needed. Instances on which
    either method has no design are `left_out`. `effect` is the rank-biserial correlation, −1 if
    the first is always cheaper. `p_holm` is corrected for the number of pairs; both p are NaN
    with fewer than two instances, and 1 if all tie. `mean_difference` is in percent of the best
    cost seen. `mean_saving` is in percent of the dearer of the two, positive if the first saves.

    Args:
        table: From `compare` or `load_results`.
        reference: Whether the reference counts as a method, even if it was not asked for as one.
            False gives the figures of the report.
        control: A method's name. Then it is the first of each pair, and there are no other pairs.
    """
    runs = counted_runs(table, reference)
    scores = mean_scores(runs)
    costs = by_instance(runs, runs["cost"])
    if control is None:
        pairs = list(itertools.combinations(scores.columns, 2))
    elif control in scores.columns:
        pairs = [(control, other) for other in scores.columns if other != control]
    else:
        raise unknown("control", control, scores.columns)
    rows = [_pair_row(first, second, scores, costs) for first, second in pairs]
    frame = pd.DataFrame(rows, columns=_PAIR_COLUMNS)
    return frame.assign(p_holm=holm(frame["p"].to_numpy(float)))


def _pair_row(first: str, second: str, scores: pd.DataFrame, costs: pd.DataFrame) -> dict[str, Any]:
    differences = rounded(scores[first] - scores[second]).dropna()
    dearer = np.maximum(costs[first].abs(), costs[second].abs()).replace(0, 1)
    savings = ((costs[second] - costs[first]) / dearer)[differences.index]
    effect, p = _wilcoxon(differences.to_numpy())
    return {
        "first": first,
        "second": second,
        "wins": int((differences < 0).sum()),
        "ties": int((differences == 0).sum()),
        "losses": int((differences > 0).sum()),
        "left_out": len(scores) - len(differences),
        "effect": effect,
        "p": p,
        "mean_difference": 100 * differences.mean(),
        "mean_saving": 100 * savings.where(differences != 0, 0).mean(),
    }


def _wilcoxon(differences: Floats) -> tuple[float, float]:
    """The rank-biserial correlation, and the two-sided p of the signed-rank test."""
    untied = differences[differences != 0]
    ranks = pd.Series(np.abs(untied)).rank().to_numpy()
    effect = float(np.sign(untied) @ ranks / ranks.sum()) if len(untied) else 0.0
    if len(differences) < 2:
        return effect, math.nan
    if len(untied) < 2:
        return effect, 1.0
    from scipy import stats  # slow to import

    return effect, float(stats.wilcoxon(untied).pvalue)


def instances_needed(pairs: int) -> int:
    """The fewest untied instances on which a test can be significant after Holm's correction.

    A method that wins on all of n instances has the two-sided p of 2 / 2**n.
    """
    return next(count for count in itertools.count(1) if pairs * 2 / 2**count < 1 - CONFIDENCE)


def holm(p_values: Floats) -> Floats:
    """Holm's step-down correction. NaN stands for no test, and does not count."""
    tests = np.count_nonzero(~np.isnan(p_values))
    ascending = np.argsort(p_values, kind="stable")[:tests]  # NaN sorts last
    scaled = p_values[ascending] * np.arange(tests, 0, -1)
    adjusted = np.full(len(p_values), math.nan)
    adjusted[ascending] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted


def has_failed(table: pd.DataFrame) -> pd.Series:
    """For each run, whether it failed, or competed and found no design where there may be one."""
    found_nothing = (table["status"] == "unknown") & table.get("compared", True)
    if "proven_by" in table:  # what is proven without an optimum is that there is no design
        found_nothing &= table["proven"] | (table["proven_by"].fillna("") == "")
    return (table["status"] == "failed") | found_nothing


def counted_runs(table: pd.DataFrame, reference: bool = True) -> pd.DataFrame:
    """The rows that count, in which a late run has no design, and `cost` is what is minimised.

    A user's table may lack the columns `compared`, `objective` and `late`.
    """
    if not reference:
        is_compared = table["compared"] if "compared" in table else table["method"] != "exact"
        table = table[is_compared]
    if "objective" in table:
        table = table.assign(cost=table["objective"].fillna(table["cost"]))
    if "late" not in table:
        return table.assign(late=False)
    is_late = table["late"]
    return table.assign(
        cost=table["cost"].mask(is_late), gap_percent=table["gap_percent"].mask(is_late)
    )


def by_instance(runs: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """[instance, method]: the mean over the seeds of a value for each run."""
    means = values.groupby([runs["instance"], runs["method"]]).mean()
    return means.unstack().reindex(columns=runs["method"].unique())


def mean_scores(runs: pd.DataFrame) -> pd.DataFrame:
    """[instance, method]: how far the mean cost lies above the best seen, as a share of that."""
    cost = runs["cost"].mask(runs["gap_percent"] == 0, runs["lower_bound"])  # so all optima tie
    on_instance = cost.groupby(runs["instance"])
    best = on_instance.transform("min")
    worst = on_instance.transform("max")
    unit = best.mask(best == 0, worst).replace(0, 1)  # nothing is a share of 0
    return by_instance(runs, (cost - best) / unit.abs())


def rounded(values: Any) -> Any:
    """The values without the noise that would keep equal ones from tying."""
    return np.round(values / _TIE_TOLERANCE) * _TIE_TOLERANCE


def _mean(runs: pd.DataFrame, column: str) -> float:
    """The mean over the instances of the mean over the seeds."""
    return float(runs.groupby("instance")[column].mean().mean())
