"""A table of text for the terminal, Markdown or LaTeX. Names stay text in each."""

import html
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from rich.cells import cell_len

LATEX_WIDTH = 76  # in digits of \small: the text width of LaTeX's own article class
COLUMN_GAP = 2
LONGEST_NAME = 22  # a longer one is wrapped, in a head or in a column of names
LATEX_ROWS = 36  # a tabular cannot break across pages, so a longer table becomes several
_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "mu"),
    *("nu", "xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega"),
)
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
    "×": r"$\times$",
    "−": "$-$",
    "±": r"$\pm$",
    **{unicodedata.lookup(f"GREEK SMALL LETTER {name}"): f"$\\{name}$" for name in _GREEK},
    "λ": r"$\lambda$",  # which Unicode spells otherwise
    "²": "$^2$",
}


class Column(NamedTuple):
    head: str
    cells: list[str]
    group: str = ""  # a head over this column and its neighbours
    is_name: bool = False  # then it goes left, and stands in every panel
    best: frozenset[int] = frozenset()  # the rows in bold; that of the means comes after the last
    mean: str = ""  # its cell in the row of means


Table = Sequence[Column]


def groups(table: Table) -> list[tuple[str, int]]:
    """The upper heads, each with the number of its columns; none if no column has one."""
    spans = [(name, len(list(run))) for name, run in groupby(column.group for column in table)]
    return spans if any(name for name, _ in spans) else []


def has_means(table: Table) -> bool:
    return any(column.mean for column in table if not column.is_name)


def panels(table: Table, width: int) -> list[Table]:
    """The table in parts that fit a width in characters. A group is split only if it must be."""

    def fits(columns: list[Column], room: int = width) -> bool:
        return sum(_width(column) + COLUMN_GAP for column in names + columns) <= room + COLUMN_GAP

    def even_blocks(group: list[Column]) -> list[list[Column]]:
        for count in range(1, len(group) + 1):
            size = math.ceil(len(group) / count)
            blocks = [group[first : first + size] for first in range(0, len(group), size)]
            if all(map(fits, blocks)):
                break
        return blocks

    def packed(room: int) -> list[list[Column]]:
        parts: list[list[Column]] = [[]]
        for block in blocks:
            if parts[-1] and not fits(parts[-1] + block, room):
                parts.append([])
            parts[-1] += block
        return parts

    names = [column for column in table if column.is_name]
    others = groupby((c for c in table if not c.is_name), key=lambda column: column.group)
    blocks = [block for _, group in others for block in even_blocks(list(group))]
    # Of the packings with the fewest parts, the narrowest is the most even.
    return [names + part for part in min(map(packed, range(width + 1)), key=len)]


def as_text(table: Table) -> list[str]:
    """Without the upper heads and the means."""
    header = [_one_line(column.head) for column in table]
    rows = list(_rows(table, _one_line, "{}"))
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]

    def padded(column: int, cell: str) -> str:
        padding = " " * (widths[column] - cell_len(cell))
        return cell + padding if table[column].is_name else padding + cell

    lines = (header, ["-" * width for width in widths], *rows)
    return ["  ".join(padded(*cell) for cell in enumerate(line)).rstrip() for line in lines]


def as_markdown(table: Table) -> list[str]:
    def escape(cell: str) -> str:
        return html.escape(re.sub(r"([\\`*_\[\]|$~])", r"\\\1", _one_line(cell)), quote=False)

    header = [escape(": ".join(filter(None, (column.group, column.head)))) for column in table]
    rule = ["---" if column.is_name else "---:" for column in table]
    lines = [header, rule, *_rows(table, escape, "**{}**")]
    if has_means(table):
        lines.append(_means(table, escape, "**{}**"))
    return [f"| {' | '.join(line)} |" for line in lines]


def as_latex(table: Table) -> list[str]:
    lines = [r"% Needs \usepackage{booktabs}", r"\begingroup\small\setlength{\tabcolsep}{4pt}"]
    for panel in panels(table, LATEX_WIDTH):
        for first in range(0, max(1, len(panel[0].cells)), LATEX_ROWS):
            lines += [*_tabular(panel, slice(first, first + LATEX_ROWS)), r"\par\bigskip"]
    return [*lines[:-1], r"\endgroup"]


def latex_text(text: str) -> str:
    return _one_line(text).translate(str.maketrans(_LATEX)).replace("--", "-{}-")


def _tabular(table: Table, rows: slice) -> Iterator[str]:
    def wrapped(cell: str, side: str = "l") -> str:
        if len(pieces := _wrapped(cell)) == 1:
            return latex_text(cell)
        stacked = r"\\".join(map(latex_text, pieces))
        return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    alignment = "".join("l" if column.is_name else "r" for column in table)
    yield rf"\noindent\begin{{tabular}}{{@{{}}{alignment}@{{}}}}"
    yield r"\toprule"
    if spans := groups(table):
        yield line(
            [rf"\multicolumn{{{count}}}{{c}}{{{wrapped(name, 'c')}}}" for name, count in spans]
        )
        last = 0
        for name, count in spans:
            last += count
            if name:
                yield rf"\cmidrule(l){{{last - count + 1}-{last}}}"
    yield line([wrapped(column.head, "r") for column in table])
    yield r"\midrule"
    yield from map(line, list(_rows(table, wrapped, r"\textbf{{{}}}"))[rows])
    if has_means(table) and rows.stop >= len(table[0].cells):
        yield r"\midrule"
        yield line(_means(table, latex_text, r"\textbf{{{}}}"))
    yield r"\bottomrule"
    yield r"\end{tabular}"


def _rows(table: Table, escape: Callable[[str], str], bold: str) -> Iterator[list[str]]:
    for row in range(len(table[0].cells)):
        yield [(bold if row in c.best else "{}").format(escape(c.cells[row])) for c in table]


def _means(table: Table, escape: Callable[[str], str], bold: str) -> list[str]:
    return [(bold if len(c.cells) in c.best else "{}").format(escape(c.mean)) for c in table]


def _width(column: Column) -> int:
    return min(LONGEST_NAME, max(map(cell_len, [column.head, column.mean, *column.cells])))


def _wrapped(text: str) -> list[str]:
    """In lines of at most `LONGEST_NAME`, broken behind a colon, slash or space if there is one."""
    pattern = rf".{{1,{LONGEST_NAME}}}$|.{{5,{LONGEST_NAME - 1}}}[:/ ]|.{{{LONGEST_NAME}}}"
    return re.findall(pattern, _one_line(text)) or [""]


def _one_line(text: str) -> str:
    return " ".join(text.split())
