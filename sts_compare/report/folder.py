"""The files that are made from the stored runs of a results folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from sts_compare.records.comparison import Comparison
from sts_compare.records.store import Store
from sts_compare.report import markup, tables
from sts_compare.report.statistics import compare_pairs, summarise
from sts_models.formats.options import StrPath
from sts_models.formats.output import plain, write_lines
from sts_models.formats.tables.sheets import write_csv


def load_results(folder: StrPath) -> pd.DataFrame:
    """The table that `compare` returned for the latest experiment in a folder.

    Its column `trace` has each run's (seconds, cost) for each improvement.

    Args:
        folder: One that `compare` wrote to.
    """
    return _stored_results(folder).table


def write_report(folder: StrPath) -> Path:
    """Write results.csv, the tables and report.html from the stored runs; return the last.

    Args:
        folder: One that `compare` wrote to.
    """
    write_files(_stored_results(folder), Path(folder))
    return Path(folder, "report.html")


def write_files(results: Comparison, folder: Path) -> None:
    from sts_compare.report.page import page  # matplotlib is slow to import

    write_frame(folder / "results.csv", results.table.drop(columns="trace"))
    summary, pairs = summarise(results.compared), compare_pairs(results.compared)
    for name, frame, table in (
        ("gaps", tables.gap_frame(results), tables.gap_table(results)),
        ("methods", summary, tables.method_table(summary)),
        ("pairs", pairs, tables.pair_table(pairs)),
    ):
        write_frame(folder / "tables" / f"{name}.csv", frame)
        write_lines(folder / "tables" / f"{name}.md", markup.as_markdown(table))
        write_lines(folder / "tables" / f"{name}.tex", markup.as_latex(table))
    write_lines(folder / "report.html", [page(results, summary, pairs)])


def _stored_results(folder: StrPath) -> Comparison:
    store = Store(folder)
    plan, runs = store.load_plan(), store.load_runs()
    verified = store.verified(plan, runs)
    return Comparison(plan=plan, runs=runs, load_instance=store.load_instance, verified=verified)


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    write_csv(path, _csv_rows(frame))


def _csv_rows(frame: pd.DataFrame) -> Iterator[list[Any]]:
    yield list(frame.columns)
    for row in frame.itertuples(index=False):
        yield [None if pd.isna(v) else plain(v) if isinstance(v, float) else v for v in row]
