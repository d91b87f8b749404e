"""The charts of a report, a function each. They use the proven instances alone."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from sts_compare.plotting.figures import COLOURS, shortened
from sts_compare.records.comparison import Comparison

_DASHES = ("-", "--", "-.", ":")
_PLAIN_NUMBER = FuncFormatter(lambda value, _: f"{value:g}")
_LINEAR_UP_TO = 0.01  # gaps are drawn on a log scale above this, so that 0 has a place
_MOST_POINTS = 2000


def gap_distribution(results: Comparison) -> Figure:
    runs, labels = _proven(results), results.plan.compared
    figure = Figure(figsize=(6, 1.1 + 0.4 * len(labels)))
    axes, random = figure.subplots(), np.random.default_rng(0)
    for index, label in enumerate(labels):
        gaps = np.sort(runs.loc[runs["method"] == label, "gap_percent"].to_numpy())
        gaps = gaps[np.isfinite(gaps)][:: -(1 + len(gaps) // _MOST_POINTS)]
        heights = index + random.uniform(-0.25, 0.25, len(gaps))
        axes.scatter(gaps, heights, s=22, alpha=0.6, lw=0, color=COLOURS[index % len(COLOURS)])
    axes.set_yticks(range(len(labels)), [shortened(label, 24) for label in labels])
    axes.set_xscale("symlog", linthresh=_LINEAR_UP_TO)
    axes.set(xlabel="gap to the optimum, %", ylim=(len(labels) - 0.5, -0.5))
    axes.set_xlim(-_LINEAR_UP_TO / 10, max(0.1, 1.5 * axes.dataLim.x1))
    axes.xaxis.set_major_formatter(_PLAIN_NUMBER)
    return figure


def performance_profile(results: Comparison) -> Figure:
    """Dolan and Moré's profile of the time to reach the optimum; a miss never gets there."""
    runs, axes = _proven(results), _curve_axes()
    time = runs["seconds_to_best"].clip(lower=1e-6).where(runs["gap_percent"] == 0, np.inf)
    typical = time.groupby([runs["instance"], runs["method"]]).quantile(0.5, interpolation="lower")
    times = typical.unstack().reindex(columns=results.plan.compared).fillna(np.inf)
    ratios = times.div(times.min(axis=1), axis=0).fillna(np.inf).to_numpy()
    widest = max(4, 1.5 * ratios[np.isfinite(ratios)].max(initial=1))
    grid = np.unique([1, *ratios[np.isfinite(ratios)], widest])
    shares = [100 * np.searchsorted(np.sort(r), grid, "right") / len(r) for r in ratios.T]
    axes.set_xscale("log", base=2)
    axes.set(xlabel="time to the optimum, as a multiple of the fastest method's")
    axes.set(ylabel="instances, %", ylim=(-3, 103))
    return _with_curves(axes, results, grid, shares)


def convergence(results: Comparison) -> Figure:
    """The mean gap over time, from when each of a method's runs has a design."""
    optima = _proven(results).groupby("instance")["lower_bound"].first()
    traces: dict[str, list[np.ndarray]] = {label: [] for label in results.plan.compared}
    for instance in results.plan.instances:
        if (optimum := optima.get(instance.name, 0)) > 0:
            for method, _, run in results.runs_on(instance):
                if method.label in traces and run.trace:
                    traces[method.label].append(
                        (np.array(run.trace) - (0, optimum)) * (1, 100 / optimum)
                    )
    starts = [max(trace[0, 0] for trace in listed) for listed in traces.values() if listed]
    first, last = max(min(starts, default=1e-3), 1e-6), _proven(results)["seconds"].max()
    grid, curves = np.geomspace(first, max(1.5 * last, 10 * first), 200), []
    for listed in traces.values():
        total = np.zeros(len(grid)) if listed else np.full(len(grid), np.nan)
        for trace in listed:
            total += np.append(np.nan, trace[:, 1])[np.searchsorted(trace[:, 0], grid, "right")]
        curves.append(total / max(1, len(listed)))
    axes = _curve_axes()
    axes.set(xscale="log", xlabel="seconds", ylabel="mean gap, %")
    if grid[-1] < 100 * grid[0]:  # powers of ten alone might give a single label
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.set_yscale("symlog", linthresh=_LINEAR_UP_TO)
    figure = _with_curves(axes, results, grid, curves)
    axes.set_ylim(-_LINEAR_UP_TO / 5, max(0.1, 2 * axes.dataLim.y1))
    return figure


def _proven(results: Comparison) -> pd.DataFrame:
    return results.compared[results.compared["proven"]]


def _curve_axes() -> Axes:
    return Figure(figsize=(6, 3.8)).add_subplot()


def _with_curves(
    axes: Axes, results: Comparison, grid: np.ndarray, curves: list[np.ndarray]
) -> Figure:
    for index, curve in enumerate(curves):
        colour, dashes = COLOURS[index % len(COLOURS)], _DASHES[index % len(_DASHES)]
        axes.step(grid, curve, where="post", color=colour, linestyle=dashes)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_PLAIN_NUMBER)
        axis.set_minor_formatter(NullFormatter())
    figure, labels = axes.figure, [shortened(label, 24) for label in results.plan.compared]
    assert isinstance(figure, Figure)
    legend = figure.legend(axes.lines, ["-"] * len(labels), loc="outside upper center", ncols=3)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # a legend would drop a label that starts with an underscore
    return figure
