"""The tables of a report, as columns of text."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from sts_compare.report.analysis import Analysis
from sts_compare.report.markup import Column, Table
from sts_compare.report.report_text import MISSING, duration, formatted, percent, share
from sts_compare.report.scores import rounded
from sts_models.problem.gaps import format_cost, format_excess

_SPREAD_COLUMNS = [
    *("instance", "method", "runs", "failed", "late", "best_cost", "cost", "cost_deviation"),
    *("best_gap", "gap_percent", "gap_deviation"),
]

Row = Any  # of a frame of `Analysis`, as a named tuple


class Section(NamedTuple):
    title: str
    note: str
    frame: pd.DataFrame  # the numbers, for a CSV file
    table: Table  # the same as text, for people


def sections(analysis: Analysis) -> dict[str, Section]:
    """The report's tables, by the name of their files."""
    is_compared = analysis.gaps["method"].isin(analysis.plan.compared)
    return {
        "ranking": Section(
            "Ranking",
            "By the mean of each method's rank on each sample; failed and late runs rank last. "
            "A sample is an instance, with any that share its sites. Optima are counted in runs.",
            analysis.ranking,
            _ranking_table(analysis.ranking),
        ),
        "methods": Section(
            "Methods",
            "Each instance counts once, however many seeds ran; the interval is Wilson's, over the "
            "samples. A failed or late run is no hit. The primal integral is the area under "
            "(cost − optimum) / cost over time.",
            analysis.summary,
            method_table(analysis.summary),
        ),
        "families": Section(
            "Gaps by family",
            "Over the proven instances. The family is an instance's recipe, or its file's folder.",
            analysis.families,
            _group_table(analysis, analysis.families, "family"),
        ),
        "sizes": Section(
            "Gaps by size",
            "Over the proven instances. Sizes are targets × hubs, or classes of their sum.",
            analysis.sizes,
            _group_table(analysis, analysis.sizes, "size"),
        ),
        "gaps": Section(
            "Gaps by instance",
            "Gap = 100 × (cost − optimum) / optimum; the best is in bold. Against a mere lower "
            "bound (≥), a gap is an upper limit (≤), and is left out of the mean.",
            analysis.gaps,
            _gap_table(analysis),
        ),
        "spread": Section(
            "Best, mean and deviation",
            "Of the gap in %, over the seeds that gave a design in time; sd is the sample's "
            "standard deviation.",
            analysis.gaps.loc[is_compared, _SPREAD_COLUMNS],
            _spread_table(analysis),
        ),
        "pairs": Section(
            "Pairs",
            "The samples on which the first method is better, equal or worse, and Wilcoxon's exact "
            "two-sided test. More failed and late runs lose, and between equals the dearer. The "
            "saving is the first method's where both have designs, as a share of the dearer cost.",
            analysis.pairs,
            _pair_table(analysis.pairs),
        ),
    }


def terminal_gap_table(analysis: Analysis) -> Table:
    """A line for each instance, with each method's gap beside its time."""
    grid = _Grid(analysis, analysis.gaps, "instance")
    table = _reference_columns(analysis, grid)
    for label in grid.labels:
        # Without a time limit the reference has just one run, which its own columns show.
        if label != analysis.plan.reference.label or analysis.time_limit is not None:
            table.append(Column(f"{label} gap", grid.cells(label, _gap_or_cause)))
            table.append(Column(f"{label} s", grid.cells(label, _seconds_of)))
    return table


def method_table(summary: pd.DataFrame, *, in_full: bool = True) -> Table:
    """A line for each method. Unless it is `in_full`, the table is narrow enough for a terminal."""

    def column(head: str, name: str, show: Callable[[Any], str], group: str) -> Column:
        return Column(head, list(map(show, summary[name])), group)

    def quality(head: str, name: str, show: Callable[[Any], str], badness: pd.Series) -> Column:
        of_complete = badness.where(_has_all_designs(summary))
        best = summary.index[rounded(of_complete - of_complete.min()) == 0]
        return column(head, name, show, "Quality")._replace(best=frozenset(best))

    table = [
        Column("method", list(summary["method"]), is_name=True),
        column("runs", "runs", str, "Count"),
        column("failed", "failed", str, "Count"),
    ]
    if summary["late"].any():
        table.append(column("late", "late", str, "Count"))
    table.append(quality("mean gap", "mean_gap", percent, summary["mean_gap"]))
    table.append(quality("worst gap", "worst_gap", percent, summary["worst_gap"]))
    table.append(quality("hit rate", "hit_rate", share, -summary["hit_rate"]))
    if in_full:
        intervals = list(map(_interval, summary["hit_low"], summary["hit_high"]))
        table.append(Column("95 % interval", intervals, "Quality"))
    if summary["unproven_instances"].any():
        table.append(column("unproven", "unproven_instances", str, "Without a proof"))
        upper_limit = partial(percent, proven=False)
        table.append(column("their mean gap", "mean_gap_limit", upper_limit, "Without a proof"))
    table.append(column("mean s", "seconds", duration, "Time"))
    table.append(column("s to best", "seconds_to_best", duration, "Time"))
    if in_full:
        integrals = [formatted(integral, "{:.2g}") for integral in summary["primal_integral"]]
        table.append(Column("primal integral", integrals, "Time"))
    return table


class _Grid:
    """Shows a frame with a row for each `key` and method as a table with a line for each key.

    The key is the instance, the family or the size. Each method gets columns of its own.
    """

    def __init__(self, analysis: Analysis, frame: pd.DataFrame, key: str) -> None:
        self.labels = analysis.plan.compared
        self._analysis = analysis
        self._lines: dict[str, dict[str, Row]] = {}  # by key, and then by method
        for row in frame.itertuples():
            self._lines.setdefault(getattr(row, key), {})[row.method] = row
        self.names = Column(key, list(self._lines), is_name=True, mean="mean")
        # Any row of a line has what holds for the whole line, such as the optimum.
        self.first_rows = [next(iter(line.values())) for line in self._lines.values()]

    def cells(self, label: str, show: Callable[[Row], str]) -> list[str]:
        """One method's cell in each line."""
        return [show(line[label]) if label in line else MISSING for line in self._lines.values()]

    def gap_column(self, label: str, field: str, head: str, group: str) -> Column:
        """One method's gaps, without the % that the table gives elsewhere.

        The lowest gap of a line is bold, among the methods whose runs all have a design.
        """
        lowest = [self._lowest_in_line(line, field) for line in self._lines.values()]
        lowest.append(self._lowest_in_means(field))
        best = frozenset(place for place, labels in enumerate(lowest) if label in labels)
        cells = self.cells(label, lambda row: _gap_or_cause(row, field).replace(" %", ""))
        mean = percent(self.mean(label, field)).replace(" %", "")
        return Column(head, cells, group, best=best, mean=mean)

    def mean(self, label: str, field: str) -> float:
        """One method's mean over the proven instances, even if the lines are groups of them."""
        gaps = self._analysis.gaps
        return float(gaps.loc[gaps["proven"] & (gaps["method"] == label), field].mean())

    def _lowest_in_line(self, line: dict[str, Row], field: str) -> list[str]:
        values = {
            label: getattr(row, field)
            for label, row in line.items()
            if label in self.labels and not row.failed and not row.late
        }
        return _labels_of_lowest(values)

    def _lowest_in_means(self, field: str) -> list[str]:
        summary = self._analysis.summary
        complete = summary.loc[_has_all_designs(summary), "method"]
        return _labels_of_lowest({label: self.mean(label, field) for label in complete})


def _has_all_designs(summary: pd.DataFrame) -> pd.Series:
    """For each method, whether none of its runs failed or was late."""
    return summary["failed"] + summary["late"] == 0


def _labels_of_lowest(values: dict[str, float]) -> list[str]:
    lowest = min(values.values(), default=math.nan)
    return [label for label, value in values.items() if math.isclose(value, lowest)]


def _ranking_table(ranking: pd.DataFrame) -> Table:
    rows = list(ranking.itertuples())
    names = [row.method if pd.isna(row.place) else f"{row.place}. {row.method}" for row in rows]
    leaders = frozenset(ranking.index[ranking["mean_rank"] == ranking["mean_rank"].min()])
    table = [
        Column("method", names, is_name=True),
        Column("mean rank", [formatted(row.mean_rank, "{:.2f}") for row in rows], best=leaders),
        Column("mean gap", [percent(row.mean_gap) for row in rows]),
        Column("optima", [f"{row.optima}/{row.proven_runs}" for row in rows]),
        Column("mean s", [duration(row.seconds) for row in rows]),
    ]
    if ranking["no_design"].any():
        table.append(Column("failed or late", [str(row.no_design) for row in rows]))
    return table


def _reference_columns(analysis: Analysis, grid: _Grid) -> list[Column]:
    rows = grid.first_rows
    table = [
        grid.names,
        Column("optimum", [_optimum(row) for row in rows], "Reference"),
        Column("proven by", [row.proven_by or MISSING for row in rows], "Reference"),
    ]
    if analysis.results.verified:
        cells = ["verified" if row.proof_verified else MISSING for row in rows]
        table.append(Column("proof file", cells, "Reference"))
    for prover in ("mip", "exact"):
        if seconds := analysis.reference_seconds(prover):
            cells = [duration(seconds.get(name, math.nan)) for name in grid.names.cells]
            table.append(Column(f"{prover} s", cells, "Reference"))
    return table


def _gap_table(analysis: Analysis) -> Table:
    grid = _Grid(analysis, analysis.gaps, "instance")
    table = _reference_columns(analysis, grid) + _mean_gap_columns(grid)
    for label in grid.labels:
        mean = duration(grid.mean(label, "seconds"))
        table.append(Column(label, grid.cells(label, _seconds_of), "Mean seconds", mean=mean))
    return table


def _spread_table(analysis: Analysis) -> Table:
    grid = _Grid(analysis, analysis.gaps, "instance")
    table = [grid.names]
    for label in grid.labels:
        table.append(grid.gap_column(label, "best_gap", head="best", group=label))
        table.append(grid.gap_column(label, "gap_percent", head="mean", group=label))
        deviations = grid.cells(label, lambda row: formatted(row.gap_deviation, "{:.3f}"))
        mean = formatted(grid.mean(label, "gap_deviation"), "{:.3f}")
        table.append(Column("sd", deviations, group=label, mean=mean))
    return table


def _group_table(analysis: Analysis, frame: pd.DataFrame, kind: str) -> Table:
    grid = _Grid(analysis, frame.assign(proven=True, in_percent=True), kind)
    cells = [f"{getattr(row, kind)} ({row.instances})" for row in grid.first_rows]
    names = grid.names._replace(head=f"{kind} (instances)", cells=cells)
    return [names, *_mean_gap_columns(grid)]


def _mean_gap_columns(grid: _Grid) -> list[Column]:
    return [grid.gap_column(label, "gap_percent", label, "Mean gap, %") for label in grid.labels]


def _pair_table(pairs: pd.DataFrame) -> Table:
    def column(head: str, name: str, pattern: str, group: str) -> Column:
        return Column(head, [formatted(value, pattern) for value in pairs[name]], group)

    return [
        Column("first", list(pairs["first"]), is_name=True),
        Column("second", list(pairs["second"]), is_name=True),
        column("wins", "wins", "{}", "Samples"),
        column("ties", "ties", "{}", "Samples"),
        column("losses", "losses", "{}", "Samples"),
        column("left out", "left_out", "{}", "Samples"),
        column("p", "p", "{:.2g}", "Wilcoxon"),
        column("Holm", "p_holm", "{:.2g}", "Wilcoxon"),
        column("saving", "mean_saving", "{:+.3f} %", ""),
    ]


def _interval(low: float, high: float) -> str:
    return MISSING if math.isnan(low) else f"{100 * low:.0f}-{100 * high:.0f} %"


def _seconds_of(row: Row) -> str:
    return duration(row.seconds)


def _optimum(row: Row) -> str:
    if math.isnan(row.lower_bound):
        return "infeasible" if row.status == "infeasible" else "unknown"
    bound = format_cost(row.lower_bound)
    return bound if row.proven else f"≥ {bound}"


def _excess(row: Row, field: str) -> str:
    """In place of a gap in percent, the difference from the bound."""
    excess = (row.best_cost if field == "best_gap" else row.cost) - row.lower_bound
    return MISSING if math.isnan(excess) else format_excess(excess, proven=row.proven)


def _gap_or_cause(row: Row, field: str = "gap_percent") -> str:
    """The gap, with the number of runs that have no design; or the cause alone if none has one."""
    counts = {"failed": row.failed, "late": row.late}
    causes = [cause for cause, count in counts.items() if count]
    if row.failed + row.late == row.runs:
        return ", ".join(causes)
    gap = percent(getattr(row, field), proven=row.proven) if row.in_percent else _excess(row, field)
    if not causes:
        return gap
    without_design = ", ".join(f"{counts[cause]} {cause}" for cause in causes)
    return f"{gap} ({without_design})"
