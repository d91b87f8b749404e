"""Fonts for names in any script, and a warning where there is none."""

from collections.abc import Iterable

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from sts_models.support.errors import brief, warn

_REGULAR_WEIGHT = 400  # neither light nor bold


def find_fonts(figure: Figure, names: Iterable[str]) -> None:
    """Take the letters that the usual font lacks from other installed fonts.

    Warns once if some of the `names`, which the figure shows, still cannot be written.
    """
    texts = figure.findobj(Text)
    letters = {letter for text in texts for letter in text.get_text() if not letter.isspace()}
    usual_font = font_manager.findfont(font_manager.FontProperties())
    unusual = letters - _letters_in(usual_font, letters)
    if not unusual:
        return
    families, lacking = _fallbacks(unusual)
    for text in texts:
        if not unusual.isdisjoint(text.get_text()):
            text.set_fontfamily([*text.get_fontfamily(), *families])
    spoilt = [name for name in dict.fromkeys(names) if not lacking.isdisjoint(name)]
    if spoilt:
        rest = f" and {len(spoilt) - 1} more" if len(spoilt) > 1 else ""
        warn(
            f"no font that Matplotlib knows has all letters of the name {brief(spoilt[0])}{rest}, "
            "so the picture shows boxes; install one that has, such as Noto Sans for that script, "
            "and delete Matplotlib's font cache"
        )


def _fallbacks(letters: set[str]) -> tuple[list[str], set[str]]:
    """The families that have some of the letters, and the letters that none has."""
    families = []
    lacking = set(letters)
    fonts = font_manager.fontManager.ttflist
    # Fonts without serifs come first, as they match the usual font.
    for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name)):
        is_regular = font.style == "normal" and font.weight == _REGULAR_WEIGHT
        has_only_boxes = "lastresort" in font.name.replace(" ", "").lower()
        if lacking and is_regular and not has_only_boxes:
            found = _letters_in(font.fname, lacking)
            if found:
                families.append(font.name)
                lacking -= found
    return families, lacking


def _letters_in(file: str, letters: set[str]) -> set[str]:
    """Those of the letters that the font in this file has."""
    try:
        font = font_manager.get_font(file)
    except (OSError, RuntimeError):  # removed or damaged since Matplotlib listed it
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}
