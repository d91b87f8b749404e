"""Pictures of a design, or of two with their differences marked."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from sts_compare.plotting import figures, hub_loads, street_map
from sts_compare.plotting.figures import shortened
from sts_compare.plotting.fonts import find_fonts
from sts_compare.plotting.layout import Layout, lay_out
from sts_compare.plotting.panel import (
    MOST_LABELS,
    draw_panel,
    labelled_open_hubs,
    legend_entries,
    shows_loads,
)
from sts_models import Design, InputError, Instance, Result
from sts_models.formats.designs.design_summary import WHAT_IF
from sts_models.formats.read_options import StrPath
from sts_models.gaps import format_cost
from sts_models.support.errors import counted

_MOST_HUBS_IN_NOTE = 10
_MOST_ENTRIES_IN_A_ROW = 4
# The room that the notes take, in the font of the house style.
_CHARACTERS_AN_INCH = 11
_INCHES_A_LINE = 0.17


def plot_designs(
    *designs: Design | Result, titles: Sequence[str] | None = None, path: StrPath | None = None
) -> Figure:
    """Draw one design, or two side by side with their differences marked.

    Args:
        *designs: Designs or results. Two must have the same sites, but may differ in their costs,
            as scenarios do.
        titles: One for each; by default the instance's name.
        path: A .png, .svg or .pdf file to save the picture in.
    """
    drawn = [each.design if isinstance(each, Result) else each for each in designs]
    if any(not isinstance(each, Design) for each in drawn):
        raise InputError("there is no design to draw")
    return _figure([each for each in drawn if each], titles, path)


def _figure(designs: list[Design], titles: Sequence[str] | None, path: StrPath | None) -> Figure:
    if len(designs) not in (1, 2) or not _have_same_sites(
        designs[0].instance, designs[-1].instance
    ):
        raise InputError("a picture shows one design, or two of the same sites")
    layout, instance = lay_out(designs), designs[0].instance
    sites = instance.num_targets + instance.num_hubs - instance.num_junctions
    is_small = sites < 500 and instance.streets is None
    width = (7 if is_small else 9) * (1 if len(designs) == 1 else 0.75)
    notes = _notes(layout, designs, int(width * len(designs) * _CHARACTERS_AN_INCH))
    height = width * _shape(layout) + 0.9 + len(notes) * _INCHES_A_LINE
    names = []
    with figures.house_style():
        figure = Figure(figsize=(width * len(designs), height))
        if instance.streets is not None:  # its numbers on the axes are long
            figure.set_layout_engine("constrained", w_pad=0.2)
        panels = figure.subplots(1, len(designs), squeeze=False)[0]
        titles = titles or [instance.name] * len(designs)
        for axes, design, other, title in zip(panels, designs, designs[::-1], titles, strict=True):
            draw_panel(axes, layout, design, other, scale=float(np.clip(14 / sites**0.5, 0.3, 1)))
            axes.set_title(f"{shortened(title, 50)}\n{_figures_of(design)}")
            names += [*_named_hubs(design, other), title]
        entries = legend_entries(layout, designs)
        figure.legend(
            handles=entries,
            loc="outside lower center",
            ncols=_legend_columns(len(entries), designs),
            columnspacing=1.2,
            title="\n".join(notes) or None,
        )
        find_fonts(figure, names)
    if path is not None:
        figures.save(figure, path)
    return figure


def _legend_columns(entries: int, designs: Sequence[Design]) -> int:
    """With the mark of a full hub, one row may be wider than the picture."""
    has_capacities = any(design.instance.capacities is not None for design in designs)
    if has_capacities and entries > _MOST_ENTRIES_IN_A_ROW:
        return math.ceil(entries / 2)
    return entries


def _figures_of(design: Design) -> str:
    parts = [f"cost {format_cost(design.cost)}"]
    if hubs := design.listed_hubs:
        parts.append(counted(len(hubs), "open hub"))
    if services := hub_loads.services_of(design):
        parts.append(f"{len(hub_loads.full_hubs(services)):,} full")
    if design.instance.streets is not None:
        parts.append(street_map.lengths_in_words(design))
    return ", ".join(parts)


def _notes(layout: Layout, designs: Sequence[Design], width: int) -> list[str]:
    """The lines above the legend. They name closed hubs too, as those may have no position."""
    what_ifs = [
        design.instance.provenance.describe(_MOST_HUBS_IN_NOTE).get(WHAT_IF) for design in designs
    ]
    if what_ifs[0] == what_ifs[-1]:
        headed = {"What if": what_ifs[0]}
    else:
        headed = {"Left, what if": what_ifs[0], "Right, what if": what_ifs[1]}
    notes = [f"{heading}: {what_if}" for heading, what_if in headed.items() if what_if]
    if any(map(shows_loads, designs)):
        notes.append("Under each open hub: its load / its capacity.")
    if layout.axes is None:
        notes.append("The positions are invented: the sites have no coordinates.")
    return [line for note in notes for line in textwrap.wrap(note, width)]


def _have_same_sites(first: Instance, second: Instance) -> bool:
    names = ("target_ids", "hub_ids", "target_points", "hub_points")
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)


def _shape(layout: Layout) -> float:
    points = layout.in_view
    across, up = np.nanmax(points, axis=0) - np.nanmin(points, axis=0)
    return float(np.clip(up * layout.aspect / across, 0.5, 1.1)) if across else 1.0


def _named_hubs(design: Design, other: Design) -> list[str]:
    """The ids that may stand in this design's panel or note."""
    instance = design.instance
    labels = [instance.hub_ids[hub] for hub in labelled_open_hubs(design, other)]
    opened = instance.provenance.opened[:_MOST_HUBS_IN_NOTE]
    return [*labels, *opened, *instance.provenance.closed[:MOST_LABELS]]
