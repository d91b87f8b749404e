"""A table of text for the terminal, Markdown or LaTeX. Names stay text in each."""

import html
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from rich.cells import cell_len

from sts_models.support.errors import one_line

# The text of LaTeX's own article class is as wide as so many digits in the size \small.
LATEX_WIDTH_CHARACTERS = 76
# So many characters stand between two columns.
COLUMN_GAP_CHARACTERS = 2
# A name with more characters than this is wrapped, in a head or in a column of names.
LONGEST_NAME_CHARACTERS = 22
# A tabular cannot break across pages, so a table with more rows than this becomes several.
MOST_LATEX_ROWS = 36

_LATEX_BOLD = r"\textbf{{{}}}"
_MARKDOWN_BOLD = "**{}**"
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
    group: str = ""  # an upper head, over this column and its neighbours with the same one
    is_name: bool = False  # a column of names is aligned left, and stands in every panel
    best: frozenset[int] = frozenset()  # the rows in bold; the row of means is `len(cells)`
    mean: str = ""  # its cell in the row of means


Table = Sequence[Column]
Block = list[Column]  # neighbouring columns that stay in one panel


def groups(table: Table) -> list[tuple[str, int]]:
    """The upper heads, each with the number of its columns; none if no column has one."""
    spans = [(name, len(list(run))) for name, run in groupby(column.group for column in table)]
    return spans if any(name for name, _ in spans) else []


def has_means(table: Table) -> bool:
    return any(column.mean for column in table if not column.is_name)


def panels(table: Table, width: int) -> list[Table]:
    """The table in parts that fit a width in characters. A group is split only if it must be."""
    names = [column for column in table if column.is_name]
    others = [column for column in table if not column.is_name]
    beside_names = COLUMN_GAP_CHARACTERS - _width(names)  # the last column needs no gap
    blocks = []
    for _, group in groupby(others, key=lambda column: column.group):
        blocks += _even_blocks(list(group), width + beside_names)
    # Of the packings with the fewest parts, the narrowest is the most even.
    packings = (_packed(blocks, narrower + beside_names) for narrower in range(width + 1))
    return [names + part for part in min(packings, key=len)]


def as_text(table: Table) -> list[str]:
    """The lines for a terminal, without the upper heads and the means."""
    header = [one_line(column.head) for column in table]
    rows = [_row(table, row, one_line, bold="{}") for row in range(_length(table))]
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * width for width in widths]

    def line(cells: list[str]) -> str:
        padded = []
        for cell, column, width in zip(cells, table, widths, strict=True):
            padding = " " * (width - cell_len(cell))
            padded.append(cell + padding if column.is_name else padding + cell)
        return "  ".join(padded).rstrip()

    return [line(cells) for cells in (header, rule, *rows)]


def as_markdown(table: Table) -> list[str]:
    heads = (": ".join(filter(None, (column.group, column.head))) for column in table)
    header = [_markdown_text(head) for head in heads]
    rule = ["---" if column.is_name else "---:" for column in table]
    length = _length(table) + 1 if has_means(table) else _length(table)
    rows = (_row(table, row, _markdown_text, _MARKDOWN_BOLD) for row in range(length))
    lines = [header, rule, *rows]
    return [f"| {' | '.join(line)} |" for line in lines]


def as_latex(table: Table) -> list[str]:
    body: list[str] = []
    for panel in panels(table, LATEX_WIDTH_CHARACTERS):
        for first in range(0, max(1, _length(panel)), MOST_LATEX_ROWS):
            if body:
                body.append(r"\par\bigskip")
            body += _tabular(panel, slice(first, first + MOST_LATEX_ROWS))
    opening = [r"% Needs \usepackage{booktabs}", r"\begingroup\small\setlength{\tabcolsep}{4pt}"]
    return [*opening, *body, r"\endgroup"]


def latex_text(text: str) -> str:
    return one_line(text).translate(str.maketrans(_LATEX)).replace("--", "-{}-")


def _markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", one_line(text))
    return html.escape(escaped, quote=False)


def _even_blocks(group: list[Column], room: int) -> list[Block]:
    """The group in the fewest equal blocks that fit the room, or else in single columns."""
    for count in range(1, len(group) + 1):
        size = math.ceil(len(group) / count)
        blocks = [group[first : first + size] for first in range(0, len(group), size)]
        if all(_width(block) <= room for block in blocks):
            break
    return blocks


def _packed(blocks: list[Block], room: int) -> list[list[Column]]:
    """The blocks in their order, with as many in each part as fit the room."""
    parts: list[list[Column]] = [[]]
    for block in blocks:
        if parts[-1] and _width(parts[-1] + block) > room:
            parts.append([])
        parts[-1] += block
    return parts


def _width(columns: list[Column]) -> int:
    """How many characters the columns take, each with the gap behind it."""
    total = 0
    for column in columns:
        longest = max(map(cell_len, [column.head, column.mean, *column.cells]))
        total += min(LONGEST_NAME_CHARACTERS, longest) + COLUMN_GAP_CHARACTERS
    return total


def _length(table: Table) -> int:
    """The number of rows, without that of the means."""
    return len(table[0].cells)


def _tabular(table: Table, rows: slice) -> Iterator[str]:
    """These rows of the table, with the means if they are its last."""
    alignment = "".join("l" if column.is_name else "r" for column in table)
    yield rf"\noindent\begin{{tabular}}{{@{{}}{alignment}@{{}}}}"
    yield r"\toprule"
    if spans := groups(table):
        yield from _latex_upper_heads(spans)
    yield _latex_line([_latex_cell(column.head, "r") for column in table])
    yield r"\midrule"
    for row in range(_length(table))[rows]:
        yield _latex_line(_row(table, row, _latex_cell, _LATEX_BOLD))
    if has_means(table) and rows.stop >= _length(table):
        yield r"\midrule"
        yield _latex_line(_row(table, _length(table), latex_text, _LATEX_BOLD))
    yield r"\bottomrule"
    yield r"\end{tabular}"


def _latex_upper_heads(spans: list[tuple[str, int]]) -> Iterator[str]:
    """Their line, and a rule under each."""
    heads = [rf"\multicolumn{{{count}}}{{c}}{{{_latex_cell(name, 'c')}}}" for name, count in spans]
    yield _latex_line(heads)
    first = 1
    for name, count in spans:
        if name:
            yield rf"\cmidrule(l){{{first}-{first + count - 1}}}"
        first += count


def _latex_cell(text: str, alignment: str = "l") -> str:
    """A long text becomes a small tabular of several lines."""
    pieces = _wrapped(text)
    if len(pieces) == 1:
        return latex_text(text)
    stacked = r"\\".join(map(latex_text, pieces))
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{stacked}\end{{tabular}}"


def _latex_line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _row(table: Table, row: int, escape: Callable[[str], str], bold: str) -> list[str]:
    """Its escaped cells, the best ones in the pattern `bold`. The means follow the last row."""
    cells = []
    for column in table:
        text = escape(column.cells[row] if row < len(column.cells) else column.mean)
        cells.append(bold.format(text) if row in column.best else text)
    return cells


def _wrapped(text: str) -> list[str]:
    """The text in short lines, each broken behind a colon, a slash or a space if it has one."""
    most = LONGEST_NAME_CHARACTERS
    last_line = rf".{{1,{most}}}$"
    up_to_a_break = rf".{{5,{most - 1}}}[:/ ]"
    full_line = rf".{{{most}}}"
    return re.findall(f"{last_line}|{up_to_a_break}|{full_line}", one_line(text)) or [""]
