"""The tables of a report, as columns of text."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from sts_compare.report.analysis import Analysis
from sts_compare.report.markup import Column, Table
from sts_compare.report.statistics import rounded
from sts_models.gaps import format_cost, format_gap

MISSING = "-"


class Section(NamedTuple):
    title: str
    note: str
    frame: pd.DataFrame
    table: Table


def sections(analysis: Analysis) -> dict[str, Section]:
    """By the name of their files."""
    spread = ["instance", "method", "runs", "failed", "late", "best_cost", "cost", "cost_deviation"]
    spread += ["best_gap", "gap_percent", "gap_deviation"]
    return {
        "ranking": Section(
            "Ranking",
            "By the mean of each method's rank on each instance; failed and late runs rank last. "
            "Optima are counted in runs.",
            analysis.ranking,
            _ranking_table(analysis.ranking),
        ),
        "methods": Section(
            "Methods",
            "Each instance counts once, however many seeds ran; the interval is Wilson's. A failed "
            "or late run is no hit. The primal integral is the area under (cost − optimum) / cost "
            "over time.",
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
            analysis.gaps.loc[analysis.gaps["method"].isin(analysis.plan.compared), spread],
            _spread_table(analysis),
        ),
        "pairs": Section(
            "Pairs",
            "The instances on which the first method is cheaper, equal or dearer, and Wilcoxon's "
            "two-sided test. Those on which either has no design are left out. The saving is the "
            "first method's, as a share of the dearer cost.",
            analysis.pairs,
            _pair_table(analysis.pairs),
        ),
    }


def terminal_gap_table(analysis: Analysis) -> Table:
    """Each method's gap beside its time."""
    grid = _Grid(analysis, analysis.gaps, "instance")
    table = _reference_columns(analysis, grid)
    for label in grid.labels:
        if label != analysis.plan.reference.label or analysis.time_limit is not None:
            table.append(Column(f"{label} gap", grid.cells(label, _gap_or_cause)))
            table.append(Column(f"{label} s", grid.cells(label, lambda r: _seconds(r.seconds))))
    return table


def method_table(summary: pd.DataFrame, *, in_full: bool = True) -> Table:
    def column(head: str, name: str, show: Callable[[Any], str], group: str) -> Column:
        return Column(head, list(map(show, summary[name])), group)

    def with_best(shown: Column, values: pd.Series) -> Column:
        complete = values.where(summary["failed"] + summary["late"] == 0)
        return shown._replace(
            best=frozenset(summary.index[rounded(complete - complete.min()) == 0])
        )

    intervals = [
        MISSING if math.isnan(low) else f"{100 * low:.0f}-{100 * high:.0f} %"
        for low, high in zip(summary["hit_low"], summary["hit_high"], strict=True)
    ]
    table = [
        Column("method", list(summary["method"]), is_name=True),
        column("runs", "runs", str, "Count"),
        column("failed", "failed", str, "Count"),
        column("late", "late", str, "Count"),
        with_best(column("mean gap", "mean_gap", percent, "Quality"), summary["mean_gap"]),
        with_best(column("worst gap", "worst_gap", percent, "Quality"), summary["worst_gap"]),
        with_best(column("hit rate", "hit_rate", share, "Quality"), -summary["hit_rate"]),
        Column("95 % interval", intervals, "Quality"),
        column("unproven", "unproven_instances", str, "Without a proof"),
        column("their mean gap", "mean_gap_limit", _upper_limit, "Without a proof"),
        column("mean s", "seconds", _seconds, "Time"),
        column("s to best", "seconds_to_best", _seconds, "Time"),
        column("primal integral", "primal_integral", lambda v: _number(v, "{:.2g}"), "Time"),
    ]
    hidden = [] if in_full else ["95 % interval", "primal integral"]
    if not summary["unproven_instances"].any():
        hidden += ["unproven", "their mean gap"]
    if not summary["late"].any():
        hidden += ["late"]
    return [each for each in table if each.head not in hidden]


def percent(gap: float, *, proven: bool = True) -> str:
    return MISSING if math.isnan(gap) else format_gap(gap, proven=proven)


def share(fraction: float) -> str:
    """In percent. A small one never reads as 0."""
    return _number(100 * fraction, "{:.1g} %" if 0 < fraction < 0.01 else "{:.0f} %")


class _Grid:
    """A frame with a row for each `key` and method, to be shown with a line for each key."""

    def __init__(self, analysis: Analysis, frame: pd.DataFrame, key: str) -> None:
        self.labels = analysis.plan.compared
        self._analysis = analysis
        self._lines: dict[str, dict[str, Any]] = {}
        for row in frame.itertuples():
            self._lines.setdefault(getattr(row, key), {})[row.method] = row
        self.names = Column(key, list(self._lines), is_name=True, mean="mean")
        self.firsts = [next(iter(line.values())) for line in self._lines.values()]

    def cells(self, label: str, show: Callable[[Any], str]) -> list[str]:
        return [show(line[label]) if label in line else MISSING for line in self._lines.values()]

    def gap_column(self, label: str, name: str, head: str, group: str) -> Column:
        """Without the % that its head gives. The lowest of a line is bold, if no run lacks."""

        def show(row: Any) -> str:
            return _gap_or_cause(row, name).replace(" %", "")

        best = {
            place
            for place, line in enumerate(self._lines.values())
            if label in self._lowest(line, name)
        }
        if label in self._lowest_means(name):
            best.add(len(self._lines))
        mean = percent(self.mean(label, name)).replace(" %", "")
        return Column(head, self.cells(label, show), group, best=frozenset(best), mean=mean)

    def mean(self, label: str, name: str) -> float:
        """Over the proven instances, whatever the lines are."""
        gaps = self._analysis.gaps
        return float(gaps.loc[gaps["proven"] & (gaps["method"] == label), name].mean())

    def _lowest(self, line: dict[str, Any], name: str) -> list[str]:
        values = {
            label: getattr(row, name)
            for label, row in line.items()
            if label in self.labels and not row.failed + row.late
        }
        return _lowest_of(values)

    def _lowest_means(self, name: str) -> list[str]:
        summary = self._analysis.summary
        complete = summary.loc[summary["failed"] + summary["late"] == 0, "method"]
        return _lowest_of({label: self.mean(label, name) for label in complete})


def _lowest_of(values: dict[str, float]) -> list[str]:
    lowest = min(values.values(), default=math.nan)
    return [label for label, value in values.items() if math.isclose(value, lowest)]


def _ranking_table(ranking: pd.DataFrame) -> Table:
    rows = list(ranking.itertuples())
    names = [row.method if pd.isna(row.place) else f"{row.place}. {row.method}" for row in rows]
    firsts = frozenset(ranking.index[ranking["mean_rank"] == ranking["mean_rank"].min()])
    table = [
        Column("method", names, is_name=True),
        Column("mean rank", [_number(row.mean_rank, "{:.2f}") for row in rows], best=firsts),
        Column("mean gap", [percent(row.mean_gap) for row in rows]),
        Column("optima", [f"{row.optima}/{row.proven_runs}" for row in rows]),
        Column("mean s", [_seconds(row.seconds) for row in rows]),
    ]
    if ranking["no_design"].any():
        table.append(Column("failed or late", [str(row.no_design) for row in rows]))
    return table


def _reference_columns(analysis: Analysis, grid: _Grid) -> list[Column]:
    table = [
        grid.names,
        Column("optimum", list(map(_optimum, grid.firsts)), "Reference"),
        Column("proven by", [row.proven_by or MISSING for row in grid.firsts], "Reference"),
    ]
    if analysis.results.verified:
        cells = ["verified" if row.proof_verified else MISSING for row in grid.firsts]
        table.append(Column("proof file", cells, "Reference"))
    for prover in ("mip", "exact"):
        if seconds := analysis.reference_seconds(prover):
            cells = [_seconds(seconds.get(name, math.nan)) for name in grid.names.cells]
            table.append(Column(f"{prover} s", cells, "Reference"))
    return table


def _gap_table(analysis: Analysis) -> Table:
    grid = _Grid(analysis, analysis.gaps, "instance")
    table = _reference_columns(analysis, grid)
    table += [grid.gap_column(label, "gap_percent", label, "Mean gap, %") for label in grid.labels]
    for label in grid.labels:
        cells = grid.cells(label, lambda row: _seconds(row.seconds))
        table.append(
            Column(label, cells, "Mean seconds", mean=_seconds(grid.mean(label, "seconds")))
        )
    return table


def _spread_table(analysis: Analysis) -> Table:
    grid = _Grid(analysis, analysis.gaps, "instance")
    table = [grid.names]
    for label in grid.labels:
        table.append(grid.gap_column(label, "best_gap", "best", label))
        table.append(grid.gap_column(label, "gap_percent", "mean", label))
        deviations = grid.cells(label, lambda row: _number(row.gap_deviation, "{:.3f}"))
        mean = _number(grid.mean(label, "gap_deviation"), "{:.3f}")
        table.append(Column("sd", deviations, label, mean=mean))
    return table


def _group_table(analysis: Analysis, frame: pd.DataFrame, kind: str) -> Table:
    grid = _Grid(analysis, frame.assign(proven=True), kind)
    return [
        grid.names._replace(
            cells=[f"{getattr(row, kind)} ({row.instances})" for row in grid.firsts],
            head=f"{kind} (instances)",
        ),
        *(grid.gap_column(label, "gap_percent", label, "Mean gap, %") for label in grid.labels),
    ]


def _pair_table(pairs: pd.DataFrame) -> Table:
    def column(head: str, name: str, pattern: str, group: str) -> Column:
        return Column(head, [_number(value, pattern) for value in pairs[name]], group)

    return [
        Column("first", list(pairs["first"]), is_name=True),
        Column("second", list(pairs["second"]), is_name=True),
        column("wins", "wins", "{}", "Instances"),
        column("ties", "ties", "{}", "Instances"),
        column("losses", "losses", "{}", "Instances"),
        column("left out", "left_out", "{}", "Instances"),
        column("p", "p", "{:.2g}", "Wilcoxon"),
        column("Holm", "p_holm", "{:.2g}", "Wilcoxon"),
        column("saving", "mean_saving", "{:+.3f} %", ""),
    ]


def _number(value: float, pattern: str) -> str:
    return MISSING if math.isnan(value) else pattern.format(value)


def _upper_limit(gap: float) -> str:
    return percent(gap, proven=False)


def _seconds(value: float) -> str:
    return _number(value, "{:.3f}" if value < 0.1 else "{:.2f}")


def _optimum(row: Any) -> str:
    if math.isnan(row.lower_bound):
        return "infeasible" if row.status == "infeasible" else "unknown"
    return ("" if row.proven else "≥ ") + format_cost(row.lower_bound)


def _gap_or_cause(row: Any, name: str = "gap_percent") -> str:
    counts = {cause: getattr(row, cause) for cause in ("failed", "late") if getattr(row, cause)}
    if sum(counts.values()) == row.runs:
        return ", ".join(counts)
    gap = percent(getattr(row, name), proven=row.proven)
    if not counts:
        return gap
    return f"{gap} ({', '.join(f'{count} {cause}' for cause, count in counts.items())})"
