"""The attributes in a placemark's description, where ArcGIS puts them as an HTML table."""

from html.parser import HTMLParser

from sts_models.support.errors import one_line

# ArcGIS writes this for an empty attribute.
_NULL = "<Null>"


def attributes_in(description: str) -> dict[str, str]:
    """The attributes in rows of a name and a value, or in one row under a row of headings."""
    parser = _Rows()
    parser.feed(description)
    parser.close()
    rows = parser.rows
    headings = parser.heading_rows[-1] if parser.heading_rows else []
    # Headings such as "Field Name" and "Field Value" stand over rows of the usual kind.
    is_across = len(headings) > 1 and not headings[-1].casefold().endswith("value")
    if is_across and len(rows) == 1:
        rows = [list(pair) for pair in zip(headings, rows[0])]
    pairs = (row for row in rows if len(row) == 2 and row[0])
    return {name.rstrip(": "): "" if value == _NULL else value for name, value in pairs}


class _Rows(HTMLParser):
    """The text of each cell, by row. Of nested tables, only the innermost rows are kept."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.heading_rows: list[list[str]] = []
        self._cells: list[str] = []
        self._tags: set[str] = set()

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "tr":
            self._end_row()
        elif tag in ("td", "th"):
            self._cells.append("")
            self._tags.add(tag)
        elif tag == "table":
            self._cells = []
            self._tags = set()

    def handle_endtag(self, tag: str) -> None:
        if tag in ("tr", "table"):
            self._end_row()

    def handle_data(self, data: str) -> None:
        if self._cells:
            self._cells[-1] += data

    def _end_row(self) -> None:
        if self._cells:
            rows = self.heading_rows if self._tags == {"th"} else self.rows
            rows.append([one_line(cell) for cell in self._cells])
        self._cells = []
        self._tags = set()
