"""What stands under a picture of designs: some notes, and the meaning of each mark."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sts_compare.plotting import hub_loads, street_map
from sts_compare.plotting.figures import BLUE, ORANGE
from sts_compare.plotting.layout import Layout
from sts_compare.plotting.panel import (
    DARK,
    GREY,
    LEFT_OUT_RED,
    PURPLE,
    SLATE,
    closed_hubs,
    ruled_out_hubs,
)
from sts_models import Design
from sts_models.formats.designs.summary import WHAT_IF

# A note on a what-if names at most so many hubs.
MOST_HUBS_IN_NOTE = 10
# With the mark of a full hub or of a target left out, more entries may be wider than the picture.
_MOST_ENTRIES_PER_ROW = 4


def note_lines(layout: Layout, designs: Sequence[Design], characters: int) -> list[str]:
    """The notes above the legend, in lines of at most so many characters."""
    notes = _what_ifs(designs)
    if any(map(hub_loads.shows_loads, designs)):
        notes.append("Under each open hub: its load / its capacity.")
    if layout.axis_names is None:
        notes.append("The positions are invented: the sites have no coordinates.")
    return [line for note in notes for line in textwrap.wrap(note, characters)]


def add_legend(figure: Figure, layout: Layout, designs: Sequence[Design], notes: list[str]) -> None:
    entries = [*_link_entries(designs), *_hub_entries(layout, designs)]
    has_left_out = any(design.left_out for design in designs)
    if has_left_out:
        entries.append(_entry("target left out", lw=0, marker="x", mew=1.5, color=LEFT_OUT_RED))
    if len(designs) == 2:
        entries.append(_entry("only in this design", color=ORANGE, lw=2.5, marker="s"))
    columns = len(entries)
    has_capacities = any(design.instance.capacities is not None for design in designs)
    if (has_capacities or has_left_out) and len(entries) > _MOST_ENTRIES_PER_ROW:
        columns = math.ceil(len(entries) / 2)
    figure.legend(
        handles=entries,
        loc="outside lower center",
        ncols=columns,
        columnspacing=1.2,
        title="\n".join(notes) or None,
    )


def _what_ifs(designs: Sequence[Design]) -> list[str]:
    """These notes name the closed hubs too, as those may have no place in the picture."""
    left, right = (
        design.instance.provenance.describe(MOST_HUBS_IN_NOTE).get(WHAT_IF)
        for design in (designs[0], designs[-1])
    )
    if left == right:
        return [f"What if: {left}"] if left else []
    sides = {"Left": left, "Right": right}
    return [f"{side}, what if: {what_if}" for side, what_if in sides.items() if what_if]


def _link_entries(designs: Sequence[Design]) -> list[Line2D]:
    first = designs[0]
    backbone = _entry("open hub, backbone", color=BLUE, lw=2.5, marker="s")
    access = _entry("target, access", color=GREY, marker="o", ms=4, mfc=DARK, mew=0)
    if first.instance.streets is None:
        return [backbone, access]
    if not first.listed_hubs:
        backbone.set(marker="", label="backbone")
    access.set(color=SLATE, lw=1, label="target, own line")
    if len(designs) == 1 and street_map.has_own_lines(first):
        colour = street_map.AREA_COLOURS[0]
        access.set(color=colour, mfc=colour, label="target, own line: a colour for each hub")
    return [backbone, access, _entry("street", color=street_map.STREET_GREY, lw=3)]


def _hub_entries(layout: Layout, designs: Sequence[Design]) -> list[Line2D]:
    """An entry for each special kind of hub that the picture has."""
    entries = []
    if any(hub_loads.full_hubs(hub_loads.services_of(design)) for design in designs):
        red = hub_loads.FULL_RED
        entries.append(_entry("full hub", lw=0, marker="s", ms=8, mfc=BLUE, mec=red, mew=1.6))
    if any(closed_hubs(layout, design).any() for design in designs):
        entries.append(_entry("closed hub", lw=0, marker="s", mfc="white", mec=GREY))
    if any(ruled_out_hubs(layout, design) for design in designs):
        entries.append(_entry("closed by the what-if", lw=0, marker="X", ms=8, mew=0, color=PURPLE))
    return entries


def _entry(label: str, **style: Any) -> Line2D:
    return Line2D([], [], label=label, **style)
