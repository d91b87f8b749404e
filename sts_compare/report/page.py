"""The report as one HTML page, with its pictures inside. `report.html` is its template."""

import base64
import io
from collections.abc import Iterator
from importlib import resources

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from sts_compare.plotting.design_plot import plot_designs
from sts_compare.plotting.figures import house_style
from sts_compare.records.comparison import Comparison
from sts_compare.report import charts, tables, verdict
from sts_compare.report.statistics import friedman_test
from sts_models import evaluate

_CHARTS = {  # the function, its note, and whether it shows when designs were found
    "Gap distributions": (
        charts.gap_distribution,
        "A dot for each run on a proven instance.",
        False,
    ),
    "Performance profile": (
        charts.performance_profile,
        "The share of proven instances on which a method's median run reached the optimum "
        "within a given multiple of the fastest method's time. Higher is better.",
        True,
    ),
    "Convergence": (
        charts.convergence,
        "The mean gap on the proven instances, from when all of a method's runs have a design.",
        True,
    ),
}


def page(results: Comparison, summary: pd.DataFrame, pairs: pd.DataFrame) -> str:
    runs = results.compared[results.compared["proven"] & results.compared["cost"].notna()]
    missing, references = (
        set(runs.loc[runs["gap_percent"] > 0, "method"]),
        {results.plan.reference.label},
    )
    with house_style():
        pictures = [
            {
                "title": title,
                "note": note,
                "uses_time": uses_time,
                "picture": _embedded(draw(results), "svg"),
            }
            for title, (draw, note, uses_time) in _CHARTS.items()
            if len(runs)
        ]
        misses = list(_worst_misses(results, runs[runs["gap_percent"] > 0]))
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(template).render(
        findings=list(verdict.findings(results, pairs)),
        caveats=list(verdict.caveats(results)),
        late_note=verdict.late_reporters(results),
        gaps=tables.gap_table(results),
        methods=tables.method_table(summary),
        pairs=tables.pair_table(pairs),
        friedman=len(summary) >= 3 and verdict.describe_friedman(friedman_test(results.compared)),
        charts=pictures,
        misses=misses,
        flawless=[label for label in runs["method"].unique() if label not in missing | references],
    )


def _worst_misses(results: Comparison, runs: pd.DataFrame) -> Iterator[tuple[str, str]]:
    planned = {instance.name: instance for instance in results.plan.instances}
    for label, misses in runs.groupby("method", sort=False):
        worst = misses.loc[misses["gap_percent"].idxmax()]
        instance = results.load_instance(planned[worst["instance"]])
        found = [
            (m, r)
            for m, r in results.plan.agreed_runs(planned[instance.name], results.runs)
            if r.hubs
        ]
        missed = next(run for m, run in found if m.label == label and run.cost == worst["cost"])
        best = min((run for _, run in found), key=lambda run: run.cost or 0)
        designs = [evaluate(instance, run.hubs) for run in (missed, best)]
        caption = f"{label} on {instance.name}: {tables.percent(worst['gap_percent'])}"
        yield caption, _embedded(plot_designs(*designs, titles=(label, "optimum")), "png")


def _embedded(figure: Figure, format: str) -> str:
    figure.savefig(picture := io.BytesIO(), format=format, dpi=110)
    kind = {"svg": "svg+xml"}.get(format, format)
    return f"data:image/{kind};base64,{base64.b64encode(picture.getvalue()).decode()}"
