"""A text table for the terminal, Markdown or LaTeX. Names stay text in each."""

import html
import re
from collections.abc import Callable

from rich.cells import cell_len

from sts_compare.report.tables import TextTable

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # `\\` would take these as options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "∞": r"$\infty$",
}


def as_text(table: TextTable) -> list[str]:
    header, *rows = _escaped(table, str)
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]

    def padded(column: int, cell: str) -> str:
        padding = " " * (widths[column] - cell_len(cell))
        return cell + padding if column < table.names else padding + cell

    lines = (header, ["-" * width for width in widths], *rows)
    return ["  ".join(padded(*cell) for cell in enumerate(line)).rstrip() for line in lines]


def as_markdown(table: TextTable) -> list[str]:
    def escape(cell: str) -> str:
        return html.escape(re.sub(r"([\\`*_\[\]|$~])", r"\\\1", cell), quote=False)

    header, *rows = _escaped(table, escape)
    rule = ["---" if column < table.names else "---:" for column in range(len(header))]
    return [f"| {' | '.join(line)} |" for line in (header, rule, *rows)]


def as_latex(table: TextTable) -> list[str]:
    escaped = _escaped(table, lambda cell: cell.translate(str.maketrans(_LATEX)))
    header, *rows = (" & ".join(line) + r" \\" for line in escaped)
    columns = "l" * table.names + "r" * (len(table.header) - table.names)
    top = [r"% Needs \usepackage{booktabs}", rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
    return [*top, header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]


def _escaped(table: TextTable, escape: Callable[[str], str]) -> list[list[str]]:
    return [[escape(" ".join(cell.split())) for cell in row] for row in (table.header, *table.rows)]
