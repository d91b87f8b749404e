"""The files that are made from the stored runs of a results folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from sts_compare.records.comparison import Comparison
from sts_compare.records.store import Store
from sts_compare.report import markup, tables
from sts_compare.report.page import page_lines
from sts_compare.report.statistics import compare_pairs, summarise
from sts_models.formats.options import StrPath
from sts_models.formats.output import plain, write_lines
from sts_models.formats.tables.sheets import write_csv


def load_results(folder: StrPath) -> pd.DataFrame:
    """The table that `compare` returned for the latest experiment in this folder."""
    return _stored_results(folder).table


def write_report(folder: StrPath) -> Path:
    """Write results.csv, the tables and report.html from the stored runs; return the last."""
    write_files(_stored_results(folder), Path(folder))
    return Path(folder, "report.html")


def write_files(results: Comparison, folder: Path) -> None:
    write_csv(folder / "results.csv", _csv_rows(results.table))
    summary, pairs = summarise(results.compared), compare_pairs(results.compared)
    for name, frame, table in (
        ("gaps", tables.gap_frame(results), tables.gap_table(results)),
        ("methods", summary, tables.method_table(summary)),
        ("pairs", pairs, tables.pair_table(pairs)),
    ):
        write_csv(folder / "tables" / f"{name}.csv", _csv_rows(frame))
        write_lines(folder / "tables" / f"{name}.md", markup.as_markdown(table))
        write_lines(folder / "tables" / f"{name}.tex", markup.as_latex(table))
    write_lines(folder / "report.html", list(page_lines(results, summary, pairs)))


def _stored_results(folder: StrPath) -> Comparison:
    store = Store(folder)
    return Comparison(store.load_plan(), store.load_runs(), store.load_instance)


def _csv_rows(frame: pd.DataFrame) -> Iterator[list[Any]]:
    yield list(frame.columns)
    for row in frame.itertuples(index=False):
        yield [None if pd.isna(v) else plain(v) if isinstance(v, float) else v for v in row]
