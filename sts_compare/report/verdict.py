"""What an experiment shows, in plain words."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from sts_compare.records.comparison import Comparison
from sts_compare.report.statistics import CONFIDENCE, Friedman
from sts_compare.report.tables import percent

_FEWEST_DIFFERENCES = 6  # with fewer, Wilcoxon's test cannot reach p < 0.05


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def caveats(results: Comparison) -> Iterator[str]:
    """Whatever makes the numbers mean less than they seem to."""
    table = results.table
    if missing := len(results.plan) - len(table):
        yield f"The experiment is unfinished: {counted(missing, 'run')} missing."
    if cut_short := table["interrupted"].sum():
        yield f"Interrupted: {counted(cut_short, 'run')} cut short, shown here but not stored."
    instances = table.drop_duplicates("instance")
    for row in instances[instances["status"] == "infeasible"].head(10).itertuples():
        yield f"{row.instance} is infeasible: {row.message}."
    if unproven := (~instances["proven"] & (instances["status"] != "infeasible")).sum():
        yield (
            f"No optimum is proven for {counted(unproven, 'instance')}. Gaps there (≤) are upper "
            "limits, and count in neither the mean gap nor the hit rate."
        )
    for method, failed in table[table["status"] == "failed"].groupby("method", sort=False):
        first = failed.iloc[0]
        yield (
            f"{method} failed in {counted(len(failed), 'run')}, "
            f"first on {first['instance']}: {first['message']}"
        )


def findings(results: Comparison, summary: pd.DataFrame, pairs: pd.DataFrame) -> Iterator[str]:
    table, instances = results.compared, len(results.plan.instances)
    proven = results.table.drop_duplicates("instance")["proven"].sum()
    yield f"The optimum is proven for {proven:,} of {counted(instances, 'instance')}."
    for row in summary.sort_values(["failed", "mean_gap"], kind="stable").itertuples():
        runs = table[(table["method"] == row.method) & table["proven"]]
        hits = (runs["gap_percent"] == 0).sum()
        if len(runs) and hits == len(runs):
            yield f"{row.method} found it every time ({counted(hits, 'run')})."
        elif not math.isnan(row.mean_gap):
            yield (
                f"{row.method} found it in {hits:,} of {counted(len(runs), 'run')}; its mean gap "
                f"is {percent(row.mean_gap)} and its worst {percent(row.worst_gap)}."
            )
        if row.unproven_instances:
            limit = percent(row.mean_gap_limit, proven=False)
            yield f"Where none is proven, the mean gap of {row.method} is {limit}."
    yield from _differences(pairs)


def _differences(pairs: pd.DataFrame) -> Iterator[str]:
    if pairs.empty:
        return
    significant = pairs[pairs["p_holm"] < 1 - CONFIDENCE]
    most_decided = (pairs["wins"] + pairs["losses"]).max()
    if pairs["p"].isna().all():
        yield "With fewer than two instances to compare on, no test can tell the methods apart."
    elif most_decided == 0:
        yield "The methods tie on every instance, so there is nothing to test."
    elif significant.empty:
        too_few = (
            f": no two differ on more than {counted(most_decided, 'instance')}, too few to tell"
        )
        ending = too_few if most_decided < _FEWEST_DIFFERENCES else ""
        yield f"No pair of methods differs significantly in cost{ending}."
    yield from map(_significant_difference, significant.itertuples())


def _significant_difference(pair: Any) -> str:
    better, worse, wins, losses = pair.first, pair.second, pair.wins, pair.losses
    if pair.effect > 0:
        better, worse, wins, losses = worse, better, losses, wins
    return (
        f"{better} is significantly cheaper than {worse}: better on {counted(wins, 'instance')}, "
        f"worse on {losses} (p = {pair.p_holm:.2g} after Holm's correction)."
    )


def describe_friedman(test: Friedman) -> str:
    if test.note:
        return f"Friedman's test is not made: {test.note}."
    ranks = ", ".join(f"{method} {rank:.2f}" for method, rank in test.mean_ranks.items())
    return (
        f"Friedman's test over {counted(test.instances, 'instance')}: χ² = {test.statistic:.2f}, "
        f"p = {test.p:.3g}. Mean ranks, lowest best: {ranks}."
    )
