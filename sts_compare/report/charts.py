"""Drawing the frames of `curves`. Each method has the same colour and dashes in every chart."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from sts_compare.plotting.figures import COLOURS, shortened
from sts_compare.records.plan import Plan

WIDTH = 6  # inches: that of a page's text
LONGEST_LABEL = 24
MOST_BANDS = 3  # in one panel; more methods get a panel each
_DASHES = ("-", "--", "-.", ":")
_PLAIN_NUMBER = FuncFormatter(lambda value, _: f"{value:g}")
_LINEAR_UP_TO = 0.01  # gaps are drawn on a log scale above this, so that 0 has a place
_MOST_POINTS = 2000


def gap_distribution(data: pd.DataFrame, plan: Plan) -> Figure:
    labels = plan.compared
    figure = Figure(figsize=(WIDTH, 0.9 + 0.35 * len(labels)))
    axes, random = figure.subplots(), np.random.default_rng(0)
    for index, label in enumerate(labels):
        gaps = np.sort(data.loc[data["method"] == label, "gap_percent"].to_numpy())
        gaps = gaps[np.isfinite(gaps)][:: -(1 + len(gaps) // _MOST_POINTS)]
        heights = index + random.uniform(-0.25, 0.25, len(gaps))
        axes.scatter(gaps, heights, s=22, alpha=0.6, lw=0, color=_style(plan, label)["color"])
    axes.set_yticks(range(len(labels)), [shortened(label, LONGEST_LABEL) for label in labels])
    axes.set_xscale("symlog", linthresh=_LINEAR_UP_TO)
    axes.set(xlabel="gap to the optimum, %", ylim=(len(labels) - 0.5, -0.5))
    axes.set_xlim(-_LINEAR_UP_TO / 10, max(0.1, 1.5 * axes.dataLim.x1))
    axes.xaxis.set_major_formatter(_PLAIN_NUMBER)
    return figure


def critical_difference(data: pd.DataFrame, plan: Plan) -> Figure:
    """Demšar's diagram. A bar joins methods whose mean ranks differ by less than the critical."""
    labels, ranks = list(data["method"]), data["mean_rank"].to_numpy()
    difference, count = data["critical_difference"].iloc[0], len(labels)
    bars = _indistinct_ranks(
        ranks, difference, labels.index(plan.control) if plan.control else None
    )
    first_row, half = 0.9 + 0.45 * len(bars), math.ceil(count / 2)
    depth = first_row + half - 0.5
    axes = Figure(figsize=(WIDTH, 0.9 + 0.25 * depth)).add_subplot()
    for level, ends in enumerate(bars):
        axes.plot(
            ends,
            [0.55 + 0.45 * level] * 2,
            color="black",
            lw=3.5,
            solid_capstyle="round",
            zorder=3,
            clip_on=False,
        )
    for place, (label, rank) in enumerate(zip(labels, ranks, strict=True)):
        goes_left = place < half
        row = first_row + (place if goes_left else count - 1 - place)
        edge = 1 if goes_left else count
        axes.plot(
            [rank, rank, edge], [0, row, row], color=_style(plan, label)["color"], clip_on=False
        )
        axes.annotate(
            f"{shortened(label, LONGEST_LABEL)} ({rank:.2f})",
            (edge, row),
            xytext=(-5 if goes_left else 5, 0),
            textcoords="offset points",
            ha="right" if goes_left else "left",
            va="center",
            annotation_clip=False,
        )
    axes.set(xlim=(1, count), ylim=(depth, 0), yticks=[])
    axes.set_title(f"mean rank; the critical difference is {difference:.2f}", fontsize=10)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.xaxis.tick_top()
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)
    return _figure_of(axes)


def time_to_target(data: pd.DataFrame, plan: Plan) -> Figure:
    figure = Figure(figsize=(WIDTH, 5.6 + _legend_height(plan)))
    panels = figure.subplots(data["within_percent"].nunique(), sharex=True)
    for axes, (tolerance, curves) in zip(panels, data.groupby("within_percent"), strict=True):
        _draw_shares(axes, curves, "seconds", plan)
        axes.set_title(f"within {tolerance:g} %" if tolerance else "optimal (0 %)", fontsize=10)
        axes.set_ylabel("runs, %")
    _log_seconds(panels[-1], data)
    panels[-1].set_xlabel("seconds")
    return _with_legend(figure, plan)


def performance_profile(data: pd.DataFrame, plan: Plan) -> Figure:
    axes = Figure(figsize=(WIDTH, 3.2 + _legend_height(plan))).add_subplot()
    _draw_shares(axes, data, "ratio", plan)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter(_PLAIN_NUMBER)
    axes.set_xlabel("time to the optimum, as a multiple of the fastest method's")
    axes.set_ylabel("instances, %")
    return _with_legend(_figure_of(axes), plan)


def convergence(data: pd.DataFrame, plan: Plan) -> Figure:
    curves = dict(list(data.groupby("method", sort=False)))
    if len(curves) <= MOST_BANDS:
        figure = Figure(figsize=(WIDTH, 3.2 + _legend_height(plan)))
        panels = [figure.add_subplot()]
        for label, curve in curves.items():
            _draw_band(panels[0], curve, _style(plan, label))
        _with_legend(figure, plan)
    else:
        rows = math.ceil(len(curves) / 2)
        figure = Figure(figsize=(WIDTH, 0.5 + 1.6 * rows))
        panels = list(figure.subplots(rows, 2, sharex=True, sharey=True).flat)
        for axes, (label, curve) in zip(panels, curves.items()):
            for other in curves.values():
                axes.step(other["seconds"], other["mean_gap"], where="post", color="0.85", lw=0.8)
            _draw_band(axes, curve, _style(plan, label) | {"linestyle": "-"})
            axes.set_title(shortened(label, LONGEST_LABEL), fontsize=10)
        if len(curves) < len(panels):
            panels[-1].set_visible(False)
            panels[-3].tick_params(labelbottom=True)
    _log_seconds(panels[0], data)
    panels[0].set_yscale("symlog", linthresh=_LINEAR_UP_TO)
    panels[0].yaxis.set_major_formatter(_PLAIN_NUMBER)
    panels[0].set_ylim(-_LINEAR_UP_TO / 5, max(0.1, 2 * data["mean_gap"].max()))
    figure.supxlabel("seconds", fontsize=10)
    figure.supylabel("mean gap, %", fontsize=10)
    return figure


def _indistinct_ranks(
    ranks: Any, difference: float, control: int | None
) -> list[tuple[float, float]]:
    """The ends of each longest stretch of the sorted `ranks` that the test cannot tell apart."""
    if control is not None:
        stretches = [ranks[abs(ranks - ranks[control]) < difference]]
    else:
        ends = np.searchsorted(ranks, ranks + difference)
        firsts = np.unique(ends, return_index=True)[1]
        stretches = [ranks[first : ends[first]] for first in firsts]
    return [(stretch[0], stretch[-1]) for stretch in stretches if len(stretch) > 1]


def _style(plan: Plan, label: str) -> dict[str, Any]:
    index = plan.compared.index(label)
    dashes = _DASHES[(index + index // len(COLOURS)) % len(_DASHES)]
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": dashes}


def _draw_shares(axes: Axes, data: pd.DataFrame, along: str, plan: Plan) -> None:
    for label, curve in data.groupby("method", sort=False):
        axes.step(curve[along], 100 * curve["share"], where="post", **_style(plan, label))
    axes.set_ylim(-3, 103)


def _draw_band(axes: Axes, curve: pd.DataFrame, style: dict[str, Any]) -> None:
    seconds, mean, error = curve["seconds"], curve["mean_gap"], curve["standard_error"]
    axes.fill_between(
        seconds, mean - error, mean + error, step="post", color=style["color"], alpha=0.25, lw=0
    )
    axes.step(seconds, mean, where="post", **style)


def _log_seconds(axes: Axes, data: pd.DataFrame) -> None:
    axes.set_xscale("log")
    if data["seconds"].max() < 100 * data["seconds"].min():  # or there might be a single label
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_major_formatter(_PLAIN_NUMBER)
    axes.xaxis.set_minor_locator(NullLocator())


def _legend_columns(plan: Plan) -> int:
    longest = min(LONGEST_LABEL, max(map(len, plan.compared)))
    return 4 if longest <= 10 else 3 if longest <= 16 else 2


def _legend_height(plan: Plan) -> float:
    return 0.22 * math.ceil(len(plan.compared) / _legend_columns(plan))


def _with_legend(figure: Figure, plan: Plan) -> Figure:
    lines = [Line2D([], [], **_style(plan, label)) for label in plan.compared]
    legend = figure.legend(
        lines, ["-"] * len(lines), loc="outside upper center", ncols=_legend_columns(plan)
    )
    for text, label in zip(legend.get_texts(), plan.compared, strict=True):
        text.set_text(shortened(label, LONGEST_LABEL))  # a legend would drop a label like _this
    return figure


def _figure_of(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure
