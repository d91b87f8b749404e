"""The attributes in a placemark's description, where ArcGIS puts them as an HTML table."""

from sts_models.support.errors import one_line

# ArcGIS writes this for an empty attribute.
_NULL = "<Null>"


def attributes_in(description: str) -> dict[str, str]:
    """The attributes in rows of a name and a value, or in one row under a row of headings."""
    if "<tr" not in description.lower():
        return {}
    import lxml.html

    parser = lxml.html.HTMLParser(encoding="utf-8")
    page = lxml.html.document_fromstring(description.encode(), parser)

    def rows_with(condition: str) -> list[list[str]]:
        innermost = page.xpath(f".//tr[not(.//tr)][{condition}]")
        return [[one_line(cell.text_content()) for cell in row.xpath("td|th")] for row in innermost]

    rows = rows_with("td")
    heading_rows = rows_with("not(td)")
    headings = heading_rows[-1] if heading_rows else []
    # Headings such as "Field Name" and "Field Value" stand over rows of the usual kind.
    is_across = len(headings) > 1 and not headings[-1].casefold().endswith("value")
    if is_across and len(rows) == 1:
        rows = [list(pair) for pair in zip(headings, rows[0])]
    pairs = (row for row in rows if len(row) == 2 and row[0])
    return {name.rstrip(": "): "" if value == _NULL else value for name, value in pairs}
