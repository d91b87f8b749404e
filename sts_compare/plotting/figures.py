"""What all pictures share: a style in which names stay plain text, and saving."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
from matplotlib.figure import Figure

from sts_models.support.errors import one_line
from sts_models.support.output import StrPath, atomically, output_format
from sts_models.support.replacing import CREATOR, check_replaceable

PICTURE_SUFFIXES = {"png": ".png", "svg": ".svg", "pdf": ".pdf"}
# Okabe and Ito's colours, which most colour-blind readers can tell apart, and a brown.
BLUE = "#0072b2"
ORANGE = "#d55e00"
COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c6d31")
_STYLE = {
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 150,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.hashsalt": "sts",  # the ids in an SVG file would otherwise be random
}


@contextmanager
def house_style() -> Iterator[None]:
    """Inside, Matplotlib has our style. It is silent on missing letters, as `find_fonts` warns."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(Glyph|Matplotlib currently does not support)")
        yield


def picture_format(path: StrPath) -> str:
    """The format that `save` will use. Call it early, to fail before a long solve."""
    format = output_format(path, None, PICTURE_SUFFIXES)
    check_replaceable(path, "picture")
    return format


def save(figure: Figure, path: StrPath) -> None:
    format = picture_format(path)
    with atomically(path) as temporary, house_style():
        figure.savefig(temporary, format=format, metadata={"Creator": CREATOR})


def shortened(text: str, width: int) -> str:
    """The text in one line of at most `width` characters. If it is longer, its middle goes."""
    text = one_line(text)
    if len(text) <= width:
        return text
    half = width // 2
    return f"{text[:half]}…{text[-(half - 1) :]}"
