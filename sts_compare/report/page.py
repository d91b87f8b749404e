"""The report as one HTML page, with its pictures inside."""

import base64
import io
from collections.abc import Iterable, Iterator
from html import escape

import pandas as pd
from matplotlib.figure import Figure

from sts_compare.plotting.design_plot import plot_designs
from sts_compare.plotting.figures import house_style
from sts_compare.records.comparison import Comparison
from sts_compare.records.plan import REFERENCE
from sts_compare.report import charts, tables, verdict
from sts_compare.report.markup import as_html
from sts_compare.report.statistics import friedman_test
from sts_models import evaluate

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Steiner tree-star comparison</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #202124; background: #fff;
       max-width: 62rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin: 2rem 0 .3rem }
p { max-width: 46rem; margin: .4rem 0 } .note { color: #5f6368; font-size: .9rem }
ul { margin: .6rem 0; padding: .6rem 1rem .6rem 1.8rem; border-left: 4px solid }
.verdict { background: #eef6fb; border-color: #0072b2 }
.caveats { background: #fdf1e8; border-color: #d55e00 }
.wide { overflow-x: auto } img { max-width: 100% } .wide img { min-width: 40rem }
table { border-collapse: collapse; font-size: .875rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .55rem; text-align: right; white-space: nowrap }
th { border-bottom: 2px solid; white-space: normal; overflow-wrap: normal }
 tr:nth-child(even) { background: #f4f5f6 }
.name { text-align: left }
</style></head><body>
<h1>Steiner tree-star comparison</h1>"""
_CHARTS = {
    "Gap distributions": (charts.gap_distribution, "A dot for each run on a proven instance."),
    "Performance profile": (
        charts.performance_profile,
        "The share of proven instances on which a method's median run reached the optimum "
        "within a given multiple of the fastest method's time. Higher is better.",
    ),
    "Convergence": (
        charts.convergence,
        "The mean gap on the proven instances, from when all of a method's runs have a design.",
    ),
}


def page_lines(results: Comparison, summary: pd.DataFrame, pairs: pd.DataFrame) -> Iterator[str]:
    yield _HEAD
    yield _bullets("verdict", verdict.findings(results, summary, pairs))
    yield _bullets("caveats", verdict.caveats(results))
    yield _section(
        "Gaps",
        "Gap = 100 × (cost − optimum) / optimum. Gaps and seconds (s) are means over the seeds. "
        "Against a mere lower bound (≥), a gap is an upper limit (≤).",
    )
    yield as_html(tables.gap_table(results))
    yield _section(
        "Methods",
        "Each instance counts once, however many seeds ran; the interval is Wilson's. A failed run "
        "is no hit. The primal integral is the area under (cost − optimum) / cost over time.",
    )
    yield as_html(tables.method_table(summary))
    if not pairs.empty:
        yield _section(
            "Pairs",
            "The instances on which the first method is cheaper, equal or dearer, and Wilcoxon's "
            "two-sided test. Those on which either has no design are left out.",
        )
        yield as_html(tables.pair_table(pairs))
    if len(summary) >= 3:
        yield f"<p>{escape(verdict.describe_friedman(friedman_test(results.compared)))}</p>"
    if (results.compared["proven"] & results.compared["cost"].notna()).any():
        with house_style():
            for title, (chart, note) in _CHARTS.items():
                yield _section(title, note) + _image(chart(results), title, "svg")
            yield from _worst_misses(results)
    yield "</body></html>"


def _worst_misses(results: Comparison) -> Iterator[str]:
    yield _section("Worst misses", "Each method's largest gap, beside the optimum.")
    runs = results.compared[results.compared["proven"] & (results.compared["gap_percent"] > 0)]
    planned = {instance.name: instance for instance in results.plan.instances}
    for label, misses in runs.groupby("method", sort=False):
        worst = misses.loc[misses["gap_percent"].idxmax()]
        instance = results.load_instance(planned[worst["instance"]])
        found = [(m, run) for m, _, run in results.runs_on(planned[instance.name]) if run.hubs]
        missed = next(run for m, run in found if m == label and run.cost == worst["cost"])
        best = min((run for _, run in found), key=lambda run: run.cost or 0)
        designs = [evaluate(instance, run.hubs) for run in (missed, best)]
        caption = f"{label} on {instance.name}: {tables.percent(worst['gap_percent'])}"
        picture = _image(plot_designs(*designs, titles=(label, "optimum")), caption, "png")
        yield f'<p>{escape(caption)}</p><div class="wide">{picture}</div>'
    with_designs = results.compared.dropna(subset="cost").query("proven")["method"].unique()
    if flawless := [m for m in with_designs if m != REFERENCE and m not in set(runs["method"])]:
        yield f"<p>No miss to show for {escape(', '.join(flawless))}.</p>"


def _section(title: str, note: str) -> str:
    return f'<h2>{title}</h2>\n<p class="note">{note}</p>\n'


def _bullets(kind: str, sentences: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(sentence)}</li>\n" for sentence in sentences)
    return items and f'<ul class="{kind}">\n{items}</ul>'


def _image(figure: Figure, description: str, format: str) -> str:
    figure.savefig(picture := io.BytesIO(), format=format, dpi=110)
    kind, data = {"svg": "svg+xml"}.get(format, format), base64.b64encode(picture.getvalue())
    return f'<img alt="{escape(description)}" src="data:image/{kind};base64,{data.decode()}">'
