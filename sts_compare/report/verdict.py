"""What an experiment shows, in plain words."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from sts_compare.records.comparison import Comparison
from sts_compare.report.statistics import (
    CONFIDENCE,
    Friedman,
    compare_pairs,
    instances_needed,
    summarise,
)
from sts_compare.report.tables import percent

MOST_PAIRS_IN_WORDS = 6  # of those that are not significant; the table has the rest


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


def late_reporters(results: Comparison) -> str:
    """Which methods have no true time to best, if any."""
    runs = (each for instance in results.plan.instances for each in results.runs_on(instance))
    labels = list(
        dict.fromkeys(method.label for method, _, run in runs if run.only_at_end and run.hubs)
    )
    return bool(labels) * (
        f"{', '.join(labels)} reported only at the end of each run, so the time to best is the "
        "whole time, and looks worse than that of a method that yields its designs as it goes."
    )


def findings(results: Comparison, pairs: pd.DataFrame | None = None) -> Iterator[str]:
    table, instances = results.compared, len(results.plan.instances)
    summary, firsts = summarise(table), results.table.drop_duplicates("instance")
    provers = firsts.loc[firsts["proven"], "proven_by"].value_counts(sort=False)
    by_whom = ", ".join(
        f"{count:,} by {name.replace('+', ' and by ')}" for name, count in provers.items()
    )
    yield f"The optimum is proven for {provers.sum():,} of {counted(instances, 'instance')}."
    if by_whom:
        yield f"Proofs: {by_whom}."
    if results.verified:
        yield f"The checker verified {counted(len(results.verified), 'stored proof file')}."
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
    yield from _differences(compare_pairs(table) if pairs is None else pairs)


def _differences(pairs: pd.DataFrame) -> Iterator[str]:
    if pairs.empty:
        return
    decided, is_significant = pairs["wins"] + pairs["losses"], pairs["p_holm"] < 1 - CONFIDENCE
    tests = int(pairs["p"].notna().sum())
    if not tests:
        yield "With fewer than two instances to compare on, no test can tell the methods apart."
    elif decided.max() == 0:
        yield "The methods tie on every instance, so there is nothing to test."
    elif not is_significant.any() and decided.max() < instances_needed(tests):
        yield (
            "The instances are too few to tell: after Holm's correction for "
            f"{counted(tests, 'pair')}, a test needs {instances_needed(tests)} on which two "
            f"methods differ, and no two differ on more than {counted(decided.max(), 'instance')}."
        )
    elif not is_significant.any():
        yield "No pair of methods differs significantly in cost; that does not make them equal."
    for pair in pairs[is_significant].itertuples():
        test = f"p = {pair.p_holm:.2g} after Holm's correction"
        yield f"{_in_words(pair, 'is significantly cheaper than')} ({test})."
    others = pairs[~is_significant & (decided > 0)]
    for pair in (
        others.sort_values("mean_difference", key=abs, ascending=False)
        .head(MOST_PAIRS_IN_WORDS)
        .itertuples()
    ):
        too_few = pair.wins + pair.losses < instances_needed(max(1, tests - is_significant.sum()))
        why = "too few instances to test" if too_few else "not significant"
        yield f"{_in_words(pair, 'is ahead of')} ({why})."


def _in_words(pair: Any, relation: str) -> str:
    better, worse, wins, losses = pair.first, pair.second, pair.wins, pair.losses
    lead = -pair.mean_difference
    if (pair.effect or pair.mean_difference) > 0:
        better, worse, wins, losses, lead = worse, better, losses, wins, -lead
    return (
        f"{better} {relation} {worse}: better on {counted(wins, 'instance')}, worse on {losses}, "
        f"and {percent(abs(lead))} {'cheaper' if lead >= 0 else 'dearer'} on average"
    )


def describe_friedman(test: Friedman) -> str:
    if test.note:
        return f"Friedman's test is not made: {test.note}."
    ranks = ", ".join(f"{method} {rank:.2f}" for method, rank in test.mean_ranks.items())
    return (
        f"Friedman's test over {counted(test.instances, 'instance')}: χ² = {test.statistic:.2f}, "
        f"p = {test.p:.3g}. Mean ranks, lowest best: {ranks}."
    )
