"""The number formats of an ODS file, found from a cell's style."""

from xml.etree.ElementTree import Element

from sts_models.formats.workbooks.number_formats import PLAIN, NumberFormat, parse_format

_STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"
_NUMBER = "{urn:oasis:names:tc:opendocument:xmlns:datastyle:1.0}"
_DIGITS = {_NUMBER + "number", _NUMBER + "scientific-number", _NUMBER + "fraction"}
_LITERALS = {_NUMBER + "text", _NUMBER + "currency-symbol"}

# Styles inherit a few steps deep. The limit ends a circle in a faulty file.
_MOST_ANCESTORS = 20
_MOST_DIGITS = 255


class Styles:
    def __init__(self) -> None:
        self._cell_styles: dict[str | None, Element] = {}
        self._data_styles: dict[str | None, Element] = {}
        self._formats: dict[str | None, NumberFormat] = {}

    def add(self, styles: Element) -> None:
        """Take in the children of an element that lists styles."""
        for style in styles:
            name = style.get(_STYLE + "name", "")
            if style.tag.startswith(_NUMBER):
                self._data_styles[name] = style
            elif style.get(_STYLE + "family") == "table-cell":
                self._cell_styles[name] = style

    def number_format(self, cell_style: str | None) -> NumberFormat:
        if cell_style not in self._formats:
            data_style = self._data_style(cell_style)
            found = PLAIN if data_style is None else parse_format(_format_code(data_style))
            self._formats[cell_style] = found
        return self._formats[cell_style]

    def _data_style(self, cell_style: str | None) -> Element | None:
        for _ in range(_MOST_ANCESTORS):
            style = self._cell_styles.get(cell_style)
            if style is None:
                return None
            data_style = self._data_styles.get(style.get(_STYLE + "data-style-name"))
            if data_style is not None:
                return self._first_section(data_style)
            cell_style = style.get(_STYLE + "parent-style-name")
        return None

    def _first_section(self, data_style: Element) -> Element:
        """A format with sections is stored as its last, which points to the others in order."""
        pointer = data_style.find(_STYLE + "map")
        if pointer is None:
            return data_style
        return self._data_styles.get(pointer.get(_STYLE + "apply-style-name"), data_style)


def _format_code(data_style: Element) -> str:
    """The style in Excel's notation, as far as units and leading zeros depend on it."""
    code = ""
    for piece in data_style:
        if piece.tag in _LITERALS:
            code += "".join("\\" + character for character in piece.text or "")
        elif piece.tag in _DIGITS:
            code += _digits_code(piece)
    return code


def _digits_code(digits: Element) -> str:
    zeros = min(int(digits.get(_NUMBER + "min-integer-digits", 1)), _MOST_DIGITS)
    code = "0" * zeros or "#"
    if digits.get(_NUMBER + "grouping") == "true":
        code = "#," + code
    if digits.get(_NUMBER + "decimal-places", "0") != "0":
        code += ".0"
    if float(digits.get(_NUMBER + "display-factor", 1)) != 1:
        code += ","
    return code
