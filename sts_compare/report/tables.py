"""The tables of a report, as text cells."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from sts_compare.records.comparison import Comparison
from sts_models.gaps import format_cost, format_gap

MISSING = "-"


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    names: int = 1  # this many columns hold names and go left; the others hold numbers


def gap_frame(results: Comparison) -> pd.DataFrame:
    """A row for each instance and method, with the means over its seeds."""
    table = results.table.assign(failed=results.table["status"] == "failed")
    grouped = table.groupby(["instance", "method"], sort=False)
    firsts = {name: (name, "first") for name in ("status", "lower_bound", "proven")}
    means = {name: (name, "mean") for name in ("cost", "gap_percent", "seconds")}
    counts = {"runs": ("failed", "size"), "failed": ("failed", "sum")}
    frame = grouped.agg(**firsts, **counts, **means, proven_by=("proven_by", "first")).reset_index()
    plan, mip_seconds = results.plan, {}
    for instance in plan.instances:
        for method, run in plan.agreed_runs(instance, results.runs):
            if method.prover == "mip" and plan.is_reference(method):
                mip_seconds[instance.name] = run.seconds
    return frame.assign(
        mip_seconds=frame["instance"].map(mip_seconds).astype(float),
        proof_verified=frame["instance"].isin(results.verified),
    )


def gap_table(results: Comparison) -> TextTable:
    frame, reference = gap_frame(results), results.plan.reference.label
    cells: dict[str, dict[str, Any]] = {}
    for row in frame.itertuples():
        cells.setdefault(row.instance, {})[row.method] = row
    columns: dict[str, Callable[[Any], str]] = {
        "optimum": _optimum,
        "proven by": lambda row: row.proven_by or MISSING,
    }
    if results.verified:
        columns["proof file"] = lambda row: "verified" if row.proof_verified else MISSING
    if frame["mip_seconds"].notna().any():
        columns["mip s"] = lambda row: _seconds(row.mip_seconds)
    labels = [label for label in results.plan.compared if label != reference]
    header = ["instance", *columns, *["exact s"] * (reference == "exact")]
    header += [f"{label} {measure}" for label in labels for measure in ("gap", "s")]
    rows = []
    for name, of_method in cells.items():
        line = [name, *(show(next(iter(of_method.values()))) for show in columns.values())]
        line += [_time(of_method.get(reference))] * (reference == "exact")
        for label in labels:
            line += [_gap(of_method.get(label)), _time(of_method.get(label))]
        rows.append(line)
    return TextTable(header, rows)


def method_table(summary: pd.DataFrame, *, in_full: bool = True) -> TextTable:
    columns: dict[str, Callable[[Any], str]] = {
        "method": lambda row: row.method,
        "runs": lambda row: str(row.runs),
        "failed": lambda row: str(row.failed),
        "mean gap": lambda row: percent(row.mean_gap),
        "worst gap": lambda row: percent(row.worst_gap),
        "hit rate": lambda row: _number(100 * row.hit_rate, "{:.0f} %"),
        "95 % interval": lambda row: (
            _number(100 * row.hit_low, "{:.0f}")
            + _number(100 * row.hit_high, "-{:.0f} %").removesuffix(MISSING)
        ),
        "unproven": lambda row: str(row.unproven_instances),
        "their mean gap": lambda row: percent(row.mean_gap_limit, proven=False),
        "mean s": lambda row: _seconds(row.seconds),
        "s to best": lambda row: _seconds(row.seconds_to_best),
        "primal integral": lambda row: _number(row.primal_integral, "{:.2g}"),
    }
    hidden = [] if in_full else ["95 % interval", "primal integral"]
    hidden += [] if summary["unproven_instances"].any() else ["unproven", "their mean gap"]
    header = [name for name in columns if name not in hidden]
    return TextTable(
        header, [[columns[name](row) for name in header] for row in summary.itertuples()]
    )


def pair_table(pairs: pd.DataFrame) -> TextTable:
    header = [
        "first",
        "second",
        "wins",
        "ties",
        "losses",
        "left out",
        "p",
        "p (Holm)",
        "mean difference",
    ]
    rows = [
        [
            *map(str, (row.first, row.second, row.wins, row.ties, row.losses, row.left_out)),
            *(_number(p, "{:.3g}") for p in (row.p, row.p_holm)),
            _number(row.mean_difference, "{:+.3f} %"),
        ]
        for row in pairs.itertuples()
    ]
    return TextTable(header, rows, names=2)


def percent(gap: float, *, proven: bool = True) -> str:
    return MISSING if math.isnan(gap) else format_gap(gap, proven=proven)


def _number(value: float, pattern: str) -> str:
    return MISSING if math.isnan(value) else pattern.format(value)


def _seconds(value: float) -> str:
    return _number(value, "{:.3f}" if value < 0.1 else "{:.2f}")


def _time(cell: Any) -> str:
    return MISSING if cell is None else _seconds(cell.seconds)


def _optimum(cell: Any) -> str:
    if math.isnan(cell.lower_bound):
        return "infeasible" if cell.status == "infeasible" else "unknown"
    return ("" if cell.proven else "≥ ") + format_cost(cell.lower_bound)


def _gap(cell: Any) -> str:
    if cell is None:
        return MISSING
    if cell.failed == cell.runs:
        return "failed"
    failures = f" ({cell.failed} failed)" if cell.failed else ""
    return percent(cell.gap_percent, proven=cell.proven) + failures
