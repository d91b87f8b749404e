"""What an output may replace: a file of its own kind, as we write it, and no other."""

import mmap
import os
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import IO

from sts_models.support.errors import InputError
from sts_models.support.output import StrPath

# Our pictures name this, as a user's own figures may well be Matplotlib's too.
CREATOR = "steiner-tree-star"
_DESIGN_HEADINGS = (
    rb"id,type,linked_to,link_cost,hub_cost(,(x|y|lon|lat|load|capacity|penalty))*\r?\n"
)
_SITE_HEADINGS = (
    rb"id[,\t]type([,\t](x|y|lon|lat)( \(\w+\))?)*[,\t]cost[,\t]required[,\t]weight"
    rb"([,\t](rounding|\w+_rate( \(/\w+\))?|capacity|load|max_hubs|apply_limits"
    rb"|penalty|cover))*\r?\n"
)
# For each kind of output, how its files begin. `_outline` gives the text of a workbook or database.
_BEGINNINGS = {
    "instance": (
        rb'\{\s*"format": "sts-instance"',
        rb'\{\s*"target_nodes": \{',
        rb"33D32945 STP File",
        rb"\d+ \d+\r?\n[\d.e+]+ [\d.e+]+\r?\n",  # OR-Library's
        _SITE_HEADINGS,
        rb"sheets sites( distances)?( links)?\n" + _SITE_HEADINGS,
    ),
    "model": (rb"\\\* Source Pyomo model name=steiner_tree_star", rb"(\*.*\n)+NAME steiner_tree"),
    "design": (
        rb'\{\s*"format": "sts-design"',
        rb'\{\s*"objective_value": [^,]+,\s*"active_steiner_nodes"',
        _DESIGN_HEADINGS,
        rb'(?s)<\?xml.{,2000}<graph edgedefault="undirected">\s*<node id="hub:',
        rb'(?s)\{\n  "type": "FeatureCollection",\n  "features": \[\n.*\n  "summary": \{\n',
        rb"sheets design( summary hubs links targets( streets)?)?\n" + _DESIGN_HEADINGS,
        rb"tables hubs( layer_styles)? links( streets)? summary targets\n",
    ),
    "proof": (rb'\{"format":"sts-proof"',),
    "picture": (
        rb"(?s)\x89PNG.{,200}Creator\0" + CREATOR.encode(),
        rb"(?s)<\?xml.{,2000}<dc:title>" + CREATOR.encode(),
        rb"(?s)%PDF.*/Creator \(" + CREATOR.encode(),
    ),
    "report": (
        rb"(?s).{,1000}(<title>|\\section\*\{)Steiner tree-star comparison",
        rb"instance,method,seed,status,cost,",
    ),
}


def check_replaceable(path: StrPath, kind: str) -> None:
    """Refuse to write over a file that holds anything but an earlier output of this kind."""
    if not os.path.isfile(path) or not os.path.getsize(path):
        return
    try:
        with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            outline = _outline(data[:16], file, Path(path))
            is_ours = any(bool(re.match(each, outline or data)) for each in _BEGINNINGS[kind])
    except Exception:  # libraries raise all kinds of errors at a file that is not what it seems
        is_ours = False
    if not is_ours:
        raise InputError(
            f"{path}: this is no {kind} as we write it, and is not overwritten; "
            "delete it, or choose another name"
        )


def _outline(start: bytes, file: IO[bytes], path: Path) -> bytes:
    """The names of all its sheets or tables, since a user may have added some."""
    if start.startswith(b"PK"):
        import openpyxl

        book = openpyxl.load_workbook(file, read_only=True)
        headings = ",".join(map(str, next(book.worksheets[0].values)))
        return f"sheets {' '.join(book.sheetnames)}\n{headings}\n".encode()
    if start.startswith(b"SQLite"):
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as base:
            rows = base.execute("SELECT table_name FROM gpkg_contents ORDER BY 1")
            return f"tables {' '.join(name for (name,) in rows)}\n".encode()
    return b""
