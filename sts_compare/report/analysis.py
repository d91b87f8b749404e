"""The numbers behind the verdict and the tables, each worked out once."""

import math
from functools import cached_property

import pandas as pd

from sts_compare.records.comparison import Comparison
from sts_compare.records.plan import PlannedMethod
from sts_compare.records.run_record import RunRecord
from sts_compare.report.ranks import sample_ranks
from sts_compare.report.scores import counted_runs
from sts_compare.report.statistics import compare_pairs, summarise

# Gaps are shown for up to so many sizes. With more, instances are grouped into classes of size.
MOST_SIZES = 10


class Analysis:
    """The frames of one experiment. `runs` has the rows of the methods that the user asked for."""

    def __init__(self, results: Comparison) -> None:
        self.results = results
        self.plan = results.plan
        self.runs = counted_runs(results.compared)

    @cached_property
    def records(self) -> list[tuple[PlannedMethod, RunRecord]]:
        """The record of each run that has a row in the results, with its method."""
        return [
            (method, run)
            for instance in self.plan.instances
            for method, _seed, run in self.results.runs_on(instance)
        ]

    @cached_property
    def proven_runs(self) -> pd.DataFrame:
        """The runs on instances whose optimum is proven."""
        return self.runs[self.runs["proven"]]

    @cached_property
    def charted_runs(self) -> pd.DataFrame:
        """Those of them whose gaps are percentages."""
        return self.proven_runs[self.proven_runs["in_percent"]]

    @property
    def sample_noun(self) -> str:
        """What the tests count."""
        are_shared = self.runs["sample"].nunique() < self.runs["instance"].nunique()
        return "sample" if are_shared else "instance"

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each method."""
        return summarise(self.results.table)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """A row for each pair of methods, or for the control with each other method."""
        if self.plan.control is None or self.plan.control in set(self.runs["method"]):
            return compare_pairs(self.results.table)
        return compare_pairs(self.results.table.iloc[:0])  # the control has not run yet

    @cached_property
    def ranks(self) -> pd.DataFrame:
        """Each method's rank, with a row for each sample and a column for each method."""
        return sample_ranks(self.runs)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row for each method, by mean rank. `time_share` is how much of its limit it used."""
        summary = self.summary.set_index("method")
        proven = self.proven_runs
        limits = {method.label: method.time_limit or math.nan for method in self.plan.with_rows}
        frame = pd.DataFrame(
            {
                "mean_rank": self.ranks.mean(),
                "mean_gap": summary["mean_gap"],
                "optima": proven["hit"].groupby(proven["method"]).sum(),
                "proven_runs": proven.groupby("method").size(),
                "no_design": summary["failed"] + summary["late"],
                "seconds": summary["seconds"],
                "time_share": summary["seconds"] / pd.Series(limits),
            },
            index=summary.index,
        )
        frame[["optima", "proven_runs"]] = frame[["optima", "proven_runs"]].fillna(0).astype(int)
        if self.time_limit is None:
            frame["time_share"] = math.nan
        frame.insert(0, "place", frame["mean_rank"].rank(method="min").astype("Int64"))
        return frame.sort_values(["mean_rank", "mean_gap"], kind="stable").reset_index()

    @property
    def time_limit(self) -> float | None:
        """The limit that all compared methods share. The reference has its own."""
        return self.plan.methods[-1].time_limit if len(self.plan.methods) > 1 else None

    @property
    def is_equal_time(self) -> bool:
        """Whether a compared method that ended early was started again."""
        return self.plan.methods[-1].equal_time

    @cached_property
    def gaps(self) -> pd.DataFrame:
        """A row for each instance and method. `cost` and `gap_percent` are means over its seeds."""
        table = counted_runs(self.results.table, reference=True)
        seeds = table.groupby(["instance", "method"], sort=False)
        frame = seeds.agg(
            status=("status", "first"),
            lower_bound=("lower_bound", "first"),
            proven=("proven", "first"),
            runs=("failed", "size"),
            failed=("failed", "sum"),
            cost=("cost", "mean"),
            gap_percent=("gap_percent", "mean"),
            seconds=("seconds", "mean"),
            proven_by=("proven_by", "first"),
        )
        names = frame.index.get_level_values("instance")
        frame["mip_seconds"] = names.map(self.reference_seconds("mip")).astype(float)
        frame["proof_verified"] = names.isin(self.results.verified)
        spread = seeds.agg(
            late=("late", "sum"),
            best_cost=("cost", "min"),
            cost_deviation=("cost", "std"),
            best_gap=("gap_percent", "min"),
            gap_deviation=("gap_percent", "std"),
            in_percent=("in_percent", "first"),
        )
        return frame.join(spread).reset_index()

    def reference_seconds(self, prover: str) -> dict[str, float]:
        """By instance, how long `mip` or `exact` ran as a reference."""
        return {
            instance.name: run.seconds
            for instance in self.plan.instances
            for method, run in self.plan.agreed_runs(instance, self.results.runs)
            if method.prover == prover and self.plan.is_reference(method)
        }

    @cached_property
    def families(self) -> pd.DataFrame:
        family_of = {instance.name: instance.family or "other" for instance in self.plan.instances}
        return self._by_group("family", family_of)

    @cached_property
    def sizes(self) -> pd.DataFrame:
        by_size = sorted(
            self.plan.instances, key=lambda each: (each.targets + each.hubs, each.hubs)
        )
        size_of = {each.name: f"{each.targets} × {each.hubs}" for each in by_size}
        if len(set(size_of.values())) > MOST_SIZES:
            size_of = {each.name: _size_class(each.targets + each.hubs) for each in by_size}
        return self._by_group("size", size_of)

    def _by_group(self, kind: str, group_of: dict[str, str]) -> pd.DataFrame:
        """A row for each group and method, over the group's proven instances.

        `group_of` gives each instance's group, in the order in which the groups are to come.
        """
        gaps = self.gaps
        proven = gaps[gaps["proven"] & gaps["in_percent"] & gaps["method"].isin(self.plan.compared)]
        order = {name: place for place, name in enumerate(group_of)}
        proven = proven.sort_values("instance", key=lambda names: names.map(order), kind="stable")
        group = proven["instance"].map(group_of).rename(kind)
        groups = proven.groupby([group, "method"], sort=False)
        return groups.agg(
            instances=("instance", "size"),
            runs=("runs", "sum"),
            failed=("failed", "sum"),
            late=("late", "sum"),
            gap_percent=("gap_percent", "mean"),
        ).reset_index()


def _size_class(sites: int) -> str:
    """The classes end at 10, 20, 50, 100 and so on."""
    ends = (step * 10**power for power in range(1, 10) for step in (1, 2, 5))
    return f"≤ {next(end for end in ends if sites <= end):,} sites"
