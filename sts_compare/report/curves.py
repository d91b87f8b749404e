"""The data of the charts, a frame each. All but the ranks are of the proven instances alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sts_compare.report.analysis import Analysis
from sts_compare.report.ranks import critical_difference
from sts_models.support.arrays import Floats

TOLERANCES = (0.0, 0.1, 1.0)  # in percent
TIMES = 200  # at which a curve is given
SHORTEST_SECONDS = 1e-6


def gap_distribution(analysis: Analysis) -> pd.DataFrame:
    runs = _proven(analysis)
    return runs.loc[runs["cost"].notna(), ["method", "instance", "seed", "gap_percent"]]


def mean_ranks(analysis: Analysis) -> pd.DataFrame:
    instances, methods = analysis.ranks.shape
    has_control = analysis.plan.control is not None
    difference = critical_difference(methods, instances, has_control=has_control)
    return analysis.ranking[["method", "mean_rank"]].assign(critical_difference=difference)


def performance_profile(analysis: Analysis) -> pd.DataFrame:
    """Dolan and Moré's profile of the median time to the optimum, which for a miss is infinite."""
    runs = _proven(analysis)
    time = (
        runs["seconds_to_best"].clip(lower=SHORTEST_SECONDS).where(runs["gap_percent"] == 0, np.inf)
    )
    medians = time.groupby([runs["instance"], runs["method"]]).median().unstack().fillna(np.inf)
    ratios = medians.div(medians.min(axis=1), axis=0).fillna(np.inf)
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    grid = np.unique([1, *finite, max(4, 1.5 * finite.max(initial=1))])
    curves = [
        pd.DataFrame({"method": label, "ratio": grid, "share": _share_up_to(ratios[label], grid)})
        for label in runs["method"].unique()
    ]
    return pd.concat(curves, ignore_index=True)


def time_to_target(analysis: Analysis) -> pd.DataFrame:
    """The share of all runs, failed and late ones too, that were within a gap by a time."""
    grid, curves = _time_grid(analysis), []
    for label, runs in _proven(analysis).groupby("method", sort=False):
        arrivals = np.full((len(runs), len(TOLERANCES)), np.inf)
        for place, (times, gaps) in enumerate(_gap_traces(runs)):
            for column, tolerance in enumerate(TOLERANCES):
                arrivals[place, column] = times[gaps <= tolerance].min(initial=np.inf)
        for tolerance, times in zip(TOLERANCES, arrivals.T, strict=True):
            curve = {"method": label, "within_percent": tolerance, "seconds": grid}
            curves.append(pd.DataFrame(curve | {"share": _share_up_to(times, grid)}))
    return pd.concat(curves, ignore_index=True)


def convergence(analysis: Analysis) -> pd.DataFrame:
    """The mean gap over time and its standard error, from when each run has a design.

    The samples are the instances, each the mean of its seeds; or, of one instance, the seeds.
    """
    grid, proven, curves = _time_grid(analysis), _proven(analysis), []
    measurable = proven[proven["cost"].notna() & (proven["lower_bound"] != 0)]
    for label, runs in measurable.groupby("method", sort=False):
        sample = runs["instance"] if runs["instance"].nunique() > 1 else runs.index
        codes = pd.factorize(sample)[0]
        sums = np.zeros((codes.max() + 1, len(grid)))
        for code, (times, gaps) in zip(codes, _gap_traces(runs), strict=True):
            sums[code] += np.append(np.nan, gaps)[np.searchsorted(times, grid, "right")]
        samples = pd.DataFrame(sums / np.bincount(codes)[:, None])
        curve = {
            "method": label,
            "seconds": grid,
            "mean_gap": samples.mean(skipna=False),
            "standard_error": samples.sem(skipna=False),
        }
        curves.append(pd.DataFrame(curve).dropna(subset="mean_gap"))
    columns = ["method", "seconds", "mean_gap", "standard_error"]
    return pd.concat(curves, ignore_index=True) if curves else pd.DataFrame(columns=columns)


def _proven(analysis: Analysis) -> pd.DataFrame:
    return analysis.runs[analysis.runs["proven"]]


def _gap_traces(runs: pd.DataFrame) -> Iterator[tuple[Floats, Floats]]:
    """For each run, when each better design came and its gap; nothing if it has no design."""
    for trace, optimum, last_gap in zip(runs["trace"], runs["lower_bound"], runs["gap_percent"]):
        if np.isnan(last_gap):
            yield np.zeros(0), np.zeros(0)
            continue
        times, costs = np.array(trace).T
        with np.errstate(divide="ignore", invalid="ignore"):
            gaps = 100 * (costs - optimum) / abs(optimum)
        gaps[-1] = last_gap  # which is 0 for a cost that meets the bound but for rounding
        yield times, gaps


def _time_grid(analysis: Analysis) -> Floats:
    """From the first design of any run to a little past the end of the longest."""
    runs = _proven(analysis).dropna(subset="cost")
    first = max(min(trace[0][0] for trace in runs["trace"]), SHORTEST_SECONDS)
    return np.geomspace(first, max(1.3 * runs["seconds"].max(), 10 * first), TIMES)


def _share_up_to(values: Floats, grid: Floats) -> Floats:
    return np.searchsorted(np.sort(values), grid, "right") / len(values)
