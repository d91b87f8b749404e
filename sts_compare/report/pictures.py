"""The pictures of a report, with their captions: the charts, and each method's worst miss."""

import base64
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from sts_compare.plotting.design_plot import plot_designs
from sts_compare.plotting.figures import house_style
from sts_compare.report import charts, curves
from sts_compare.report.analysis import Analysis
from sts_compare.report.conclusions import describe_friedman
from sts_compare.report.ranks import friedman_test
from sts_compare.report.tables import percent

_CHARTS = {  # by the name of their files: the data, the drawing, the title and the caption
    "time-to-target": (
        curves.time_to_target,
        charts.time_to_target,
        "Time to target",
        "The share of the runs on proven instances that were within 0, 0.1 and 1 % of the optimum "
        "by a given time. Higher is better.",
    ),
    "convergence": (
        curves.convergence,
        charts.convergence,
        "Convergence",
        "The mean gap on the proven instances, from when all of a method's runs have a design. The "
        "band is ± one standard error over the instances, or over the seeds if there is just one.",
    ),
    "performance-profile": (
        curves.performance_profile,
        charts.performance_profile,
        "Performance profile",
        "The share of proven instances on which a method's median time to the optimum is within a "
        "given multiple of the fastest method's. Higher is better.",
    ),
    "gap-distribution": (
        curves.gap_distribution,
        charts.gap_distribution,
        "Gap distributions",
        "A dot for each run on a proven instance.",
    ),
}
_RANKS = "critical-difference"


class Picture(NamedTuple):
    name: str
    title: str
    caption: str
    pdf: bytes
    address: str  # for a page, with the picture inside it
    data: pd.DataFrame | None = None  # of a chart


def draw_all(analysis: Analysis) -> list[Picture]:
    with house_style():
        return [*_ranks(analysis), *_charts(analysis), *_worst_misses(analysis)]


def files_in(folder: Path) -> list[Path]:
    """Those of an earlier report, which may have had other pictures."""
    ours = re.compile(rf"({'|'.join([_RANKS, *_CHARTS])}|worst-miss-\d+)\.(pdf|csv)")
    return [file for file in folder.glob("*") if ours.fullmatch(file.name)]


def _ranks(analysis: Analysis) -> Iterator[Picture]:
    instances, methods = analysis.ranks.shape
    if not instances or methods < 2 or analysis.plan.control not in (None, *analysis.ranks):
        return
    if analysis.plan.control is None:
        caption = "A bar joins methods that Nemenyi's test cannot tell apart, at the 5 % level."
    else:
        caption = (
            "The bar joins the methods that Bonferroni and Dunn's test cannot tell from the "
            f"control, {analysis.plan.control}, at the 5 % level."
        )
    caption += " It sees only ranks, so it finds fewer differences than the tests of pairs."
    if methods >= 3:
        caption += " " + describe_friedman(friedman_test(analysis.runs, rank_missing=True))
    data = curves.mean_ranks(analysis)
    files = _saved(charts.critical_difference(data, analysis.plan), "svg")
    yield Picture(_RANKS, "Critical difference", caption, *files, data)


def _charts(analysis: Analysis) -> Iterator[Picture]:
    if not (analysis.runs["proven"] & analysis.runs["cost"].notna()).any():
        return
    for name, (data_of, draw, title, caption) in _CHARTS.items():
        if len(data := data_of(analysis)):
            yield Picture(name, title, caption, *_saved(draw(data, analysis.plan), "svg"), data)


def _worst_misses(analysis: Analysis) -> Iterator[Picture]:
    results, runs = analysis.results, analysis.runs
    planned = {instance.name: instance for instance in results.plan.instances}
    for label, misses in runs[runs["proven"] & (runs["gap_percent"] > 0)].groupby(
        "method", sort=False
    ):
        worst = misses.loc[misses["gap_percent"].idxmax()]
        instance = results.load_instance(planned[worst["instance"]])
        done = results.plan.agreed_runs(planned[instance.name], results.runs)
        missed = next(run for m, run in done if m.label == label and run.value == worst["cost"])
        best = min((run for _, run in done if run.hubs), key=lambda run: run.value or 0)
        designs = [run.design_of(instance) for run in (missed, best)]
        name = f"worst-miss-{results.plan.compared.index(label) + 1}"
        caption = f"{label} on {instance.name}: {percent(worst['gap_percent'])}"
        figure = plot_designs(*designs, titles=(label, "optimum"))
        yield Picture(name, "Worst miss", caption, *_saved(figure, "png"))


def _saved(figure: Figure, format: str) -> tuple[bytes, str]:
    """As a PDF file, and as the address of a picture in `format`."""
    figure.savefig(picture := io.BytesIO(), format=format, dpi=110)
    figure.set_layout_engine("none")  # it is laid out now, which takes longer than drawing
    figure.savefig(pdf := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
    kind = {"svg": "svg+xml"}.get(format, format)
    return (
        pdf.getvalue(),
        f"data:image/{kind};base64,{base64.b64encode(picture.getvalue()).decode()}",
    )
