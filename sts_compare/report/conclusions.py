"""What an experiment shows, in a few plain sentences."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pandas as pd

from sts_compare.records.deadline import deadline
from sts_compare.records.run_record import RunRecord
from sts_compare.report.analysis import Analysis
from sts_compare.report.ranks import Friedman
from sts_compare.report.statistics import CONFIDENCE, instances_needed
from sts_compare.report.tables import percent, share

UNEQUAL_TIME = 2  # a method that uses this many times the time of another had an advantage


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def findings(analysis: Analysis) -> Iterator[str]:
    yield _proofs(analysis)
    leaders = analysis.ranking[analysis.ranking["place"].fillna(0) == 1]
    if len(leaders):
        yield _first_place(leaders, has_rivals=len(analysis.ranking) > 1)
    yield from differences(analysis)


def caveats(analysis: Analysis) -> Iterator[str]:
    """Whatever makes the numbers mean less than they seem to."""
    table = analysis.results.table
    if missing := len(analysis.plan) - len(table):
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
    if len(late := analysis.summary[analysis.summary["late"] > 0]):
        counts = (
            f"{r.method} in {r.late:,} of {counted(r.runs, 'run')}" for r in late.itertuples()
        )
        yield (
            f"Late: {listed(counts)}. A first design after {deadline(analysis.time_limit):.3g} s, "
            "the limit and its grace, counts as none."
        )
    if labels := _methods_with(analysis, lambda run: run.by_quick_rule):
        yield (
            f"{listed(labels)} gave hubs alone, into which a quick rule fitted the loads. The same "
            "hubs may have a cheaper assignment, so part of a gap may be that rule's."
        )
    yield from _unequal_time(analysis)


def _methods_with(analysis: Analysis, holds: Callable[[RunRecord], bool]) -> list[str]:
    """The labels of those with a design of which this holds."""
    results = analysis.results
    runs = (each for instance in results.plan.instances for each in results.runs_on(instance))
    return list(dict.fromkeys(method.label for method, _, run in runs if run.hubs and holds(run)))


def end_reporters(analysis: Analysis) -> str:
    """Which methods have no true time to best, if any."""
    labels = _methods_with(analysis, lambda run: run.only_at_end)
    if not labels:
        return ""
    return (
        f"{listed(labels)} reported only at the end of each run, so the time to best is the "
        "whole time, and looks worse than that of a method that yields its designs as it goes."
    )


def describe_friedman(test: Friedman) -> str:
    if test.note:
        return f"Friedman's test is not made: {test.note}."
    return (
        f"Friedman's test over {counted(test.instances, 'instance')}: χ² = {test.statistic:.2f}, "
        f"p = {test.p:.3g}."
    )


def _proofs(analysis: Analysis) -> str:
    firsts = analysis.results.table.drop_duplicates("instance")
    provers = firsts.loc[firsts["proven"], "proven_by"].value_counts(sort=False)
    instances = counted(len(analysis.plan.instances), "instance")
    details = [f"{count:,} by {name.replace('+', ' and by ')}" for name, count in provers.items()]
    if verified := len(analysis.results.verified):
        details.append(f"the checker verified {counted(verified, 'stored proof file')}")
    how = f": {'; '.join(details)}" if details else ""
    subject = "The optimum"
    if rules := analysis.plan.rules:
        has_objective = analysis.results.table["objective"].notna().any()
        subject = f"Under the rules {rules}, the optimum"
        how += ". Gaps are of the rules' objective" if has_objective else ""
    return f"{subject} is proven for {provers.sum():,} of {instances}{how}."


def _first_place(leaders: pd.DataFrame, *, has_rivals: bool) -> str:
    if len(leaders) > 1:
        return f"{listed(leaders['method'])} share the first place."
    first = next(leaders.itertuples())
    if pd.isna(first.mean_gap):
        return f"{first.method} ranks first."
    subject = f"{first.method} ranks first: it" if has_rivals else first.method
    return (
        f"{subject} found the optimum in {first.optima:,} of {counted(first.proven_runs, 'run')}, "
        f"and its mean gap is {percent(first.mean_gap)}."
    )


def differences(analysis: Analysis) -> Iterator[str]:
    """What the tests say of the control, or else of the first in the ranking."""
    pairs, order = analysis.pairs, list(analysis.ranking["method"])
    if pairs.empty:
        return
    tests = int(pairs["p"].notna().sum())
    most_decided = (pairs["wins"] + pairs["losses"]).max()
    if not tests:
        yield "With fewer than two instances to compare on, no test can tell the methods apart."
        return
    if most_decided == 0:
        where = " on which they have designs" if pairs["left_out"].any() else ""
        yield f"The methods tie on every instance{where}, so there is nothing to test."
        return
    subject = analysis.plan.control or order[0]
    with_subject = {}
    for pair in pairs.itertuples():
        if subject in (pair.first, pair.second):
            with_subject[pair.second if pair.first == subject else pair.first] = pair
    rivals = {name: with_subject[name] for name in order if name in with_subject}
    differing = [pair for pair in rivals.values() if pair.wins + pair.losses]
    if differing:
        yield _in_words(differing[0], _partly_missing(analysis))
    if most_decided < instances_needed(tests):
        yield (
            "The instances are too few to tell: after Holm's correction for "
            f"{counted(tests, 'pair')}, a test needs {instances_needed(tests)} on which two "
            f"methods differ, and no two differ on more than {counted(most_decided, 'instance')}."
        )
    elif len(rivals) > 1:
        yield _against_all(subject, rivals, is_control=analysis.plan.control is not None)


def _against_all(subject: str, rivals: dict[str, Any], *, is_control: bool) -> str:
    by_relation: dict[str, list[str]] = {}
    for name, pair in rivals.items():
        if pd.isna(pair.p):
            relation = "cannot be tested against"
        elif not _is_significant(pair):
            relation = "does not differ significantly from"
        elif _winner(pair) == subject:
            relation = "is significantly cheaper than"
        else:
            relation = "is significantly dearer than"
        by_relation.setdefault(relation, []).append(name)
    clauses = [f"{relation} {listed(names)}" for relation, names in by_relation.items()]
    opening = f"The control, {subject}," if is_control else f"In all, {subject}"
    return f"{opening} {'; it '.join(clauses)}."


def _partly_missing(analysis: Analysis) -> set[str]:
    """The methods that have a design on some instance in only some of their runs."""
    gaps = analysis.gaps
    return set(gaps.loc[gaps["cost"].notna() & (gaps["failed"] + gaps["late"] > 0), "method"])


def _in_words(pair: Any, partly_missing: set[str]) -> str:
    better, worse = pair.first, pair.second
    wins, losses, saving = pair.wins, pair.losses, pair.mean_saving
    if _winner(pair) != better:
        better, worse = worse, better
        wins, losses, saving = losses, wins, -saving
    relation = "is significantly cheaper than" if _is_significant(pair) else "is ahead of"
    test = f"p = {pair.p_holm:.2g} after Holm's correction"
    if not _is_significant(pair):
        test = "not tested" if pd.isna(pair.p) else f"not significant: {test}"
    left_out = f", {pair.left_out} left out for lack of a design" if pair.left_out else ""
    opening = ""
    if partly_missing & {better, worse}:
        opening = "Leaving out the failed and late runs, which the ranking counts, "
    return (
        f"{opening}{better} {relation} {worse}: better on {counted(wins, 'instance')}, "
        f"worse on {losses}{left_out}, and {percent(abs(saving))} "
        f"{'cheaper' if saving >= 0 else 'dearer'} on average ({test})."
    )


def _winner(pair: Any) -> str:
    return pair.second if (pair.effect or pair.mean_difference) > 0 else pair.first


def _is_significant(pair: Any) -> bool:
    return pair.p_holm < 1 - CONFIDENCE


def _unequal_time(analysis: Analysis) -> Iterator[str]:
    shares = analysis.ranking.set_index("method")["time_share"].dropna()
    if len(shares) and shares.max() >= UNEQUAL_TIME * shares.min():
        advice = "" if analysis.plan.methods[-1].equal_time else "; --equal-time evens that out"
        yield (
            "The methods used very different shares of the time limit, from "
            f"{share(shares.min())} for {shares.idxmin()} to {share(shares.max())} for "
            f"{shares.idxmax()}{advice}."
        )
