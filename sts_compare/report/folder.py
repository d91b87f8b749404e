"""The files that are made from the stored runs of a results folder."""

from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sts_compare.records.comparison import Comparison
from sts_compare.records.store import Store
from sts_compare.report import markup, tables
from sts_compare.report.analysis import Analysis
from sts_models.formats.tables.sheets import write_csv
from sts_models.support.output import StrPath, atomically, plain, write_lines

if TYPE_CHECKING:
    from sts_compare.report.pictures import Picture


def load_results(folder: StrPath) -> pd.DataFrame:
    """The table that `compare` returned for the latest experiment in a folder.

    Its column `trace` has each run's (seconds, cost) for each improvement.

    Args:
        folder: One that `compare` wrote to.
    """
    return _stored_results(folder).table


def write_report(folder: StrPath) -> Path:
    """Write results.csv, tables, figures and report.html from the stored runs.

    Returns the path of report.html.

    Args:
        folder: One that `compare` wrote to.
    """
    results = _stored_results(folder)
    Store(folder).check_is_ours()
    write_files(results, Path(folder))
    return Path(folder, "report.html")


def write_files(results: Comparison, folder: Path) -> None:
    """Write all the files of a report into the folder."""
    from sts_compare.report import page, pictures  # matplotlib is slow to import

    write_frame(folder / "results.csv", results.table.drop(columns="trace"))
    analysis = Analysis(results)
    sections = tables.sections(analysis)
    _write_tables(folder / "tables", sections)
    drawn = pictures.draw_all(analysis)
    for earlier in pictures.files_in(folder / "figures"):
        earlier.unlink(missing_ok=True)
    _write_pictures(folder / "figures", drawn)
    write_lines(folder / "report.tex", [page.as_latex_document(analysis, sections, drawn)])
    write_lines(folder / "report.html", [page.as_html(analysis, sections, drawn)])


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    rows = (list(map(_csv_cell, row)) for row in frame.itertuples(index=False))
    write_csv(path, chain([list(frame.columns)], rows))


def _write_tables(folder: Path, sections: dict[str, tables.Section]) -> None:
    for name, section in sections.items():
        write_frame(folder / f"{name}.csv", section.frame)
        write_lines(folder / f"{name}.md", markup.as_markdown(section.table))
        write_lines(folder / f"{name}.tex", markup.as_latex(section.table))


def _write_pictures(folder: Path, pictures: list["Picture"]) -> None:
    for picture in pictures:
        with atomically(folder / f"{picture.name}.pdf") as temporary:
            temporary.write_bytes(picture.pdf)
        if picture.data is not None:
            write_frame(folder / f"{picture.name}.csv", picture.data)


def _stored_results(folder: StrPath) -> Comparison:
    store = Store(folder)
    plan = store.load_plan()
    runs = store.load_runs()
    verified = store.verified(plan, runs)
    return Comparison(plan=plan, runs=runs, load_instance=store.load_instance, verified=verified)


def _csv_cell(value: Any) -> Any:
    if pd.isna(value):
        return None
    return plain(value) if isinstance(value, float) else value
