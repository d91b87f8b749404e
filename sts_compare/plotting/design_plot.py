"""Pictures of a design, or of two with their differences marked."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from sts_compare.plotting import figures, hub_loads, legend, street_map
from sts_compare.plotting.figures import shortened
from sts_compare.plotting.fonts import find_fonts
from sts_compare.plotting.layout import Layout, lay_out
from sts_compare.plotting.panel import MOST_LABELS, Panel, labelled_open_hubs
from sts_models import Design, InputError, Instance, Result
from sts_models.problem.gaps import format_cost, format_gap
from sts_models.problem.result import BUILDING_NOTHING, GIVEN, cheaper_without_building
from sts_models.support.errors import counted
from sts_models.support.output import StrPath

# A panel is usually this wide.
_SMALL_PANEL_INCHES = 7
# It is this wide if the instance has streets, or at least the next number of sites.
_LARGE_PANEL_INCHES = 9
_LEAST_SITES_FOR_LARGE_PANEL = 500
# Of two panels side by side, each has this share of that width.
_PAIRED_WIDTH_SHARE = 0.75
# A panel's height follows the sites' extent, but stays between these multiples of its width.
_LEAST_HEIGHT_RATIO = 0.5
_MOST_HEIGHT_RATIO = 1.1
# The title and the legend take this much height.
_TITLE_AND_LEGEND_INCHES = 0.9
# The notes take this much room in the font of the house style.
_NOTE_CHARACTERS_PER_INCH = 11
_NOTE_LINE_INCHES = 0.17
# A title is shortened to so many characters.
_LONGEST_TITLE_CHARACTERS = 50
# Marks have their full size if the sites would fit a square grid with so many on each side.
_FULL_SCALE_SITES_PER_SIDE = 14
# With more sites the marks shrink, but not below this share of their full size.
_LEAST_SCALE = 0.3


def plot_designs(
    *designs: Design | Result, titles: Sequence[str] | None = None, path: StrPath | None = None
) -> Figure:
    """Draw one design, or two side by side with their differences marked.

    Args:
        *designs: Designs or results. Two must have the same sites, but may differ in their costs,
            as scenarios do. The picture of a result says if it is not proven optimal.
        titles: One for each; by default the instance's name.
        path: A .png, .svg or .pdf file to save the picture in.
    """
    drawn = [_design_of(each) for each in designs]
    if len(drawn) not in (1, 2) or not _have_same_sites(drawn[0].instance, drawn[-1].instance):
        raise InputError("a picture shows one design, or two of the same sites")
    titles = titles or [drawn[0].instance.name] * len(drawn)
    figure = _figure(drawn, titles, list(map(_remarks, designs)))
    if path is not None:
        figures.save(figure, path)
    return figure


def _design_of(given: Design | Result) -> Design:
    design = given.design if isinstance(given, Result) else given
    if not isinstance(design, Design):
        raise InputError("there is no design to draw")
    return design


def _remarks(given: Design | Result) -> list[str]:
    """Lines on which question a result answers, and on what is not proven."""
    if not isinstance(given, Result):
        return []
    remarks = [_doubt(given)]
    if given.objective is not None:
        remarks.insert(0, f"objective {format_cost(given.objective)}")
    if added := re.search(r"under the model's added constraints: ([^;]+)", given.message):
        remarks.insert(0, shortened(f"under {added[1]}", _LONGEST_TITLE_CHARACTERS))
    return list(filter(None, remarks))


def _doubt(given: Result) -> str:
    if given.status == "optimal":
        return ""
    if given.method == GIVEN:
        return "as given; not proven optimal here"
    if given.gap_percent is None:
        return "not proven optimal"
    return f"not proven optimal; gap {format_gap(given.gap_percent, proven=False)}"


def _have_same_sites(first: Instance, second: Instance) -> bool:
    names = ("target_ids", "hub_ids", "target_points", "hub_points")
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)


def _figure(designs: list[Design], titles: Sequence[str], remarks: list[list[str]]) -> Figure:
    instance = designs[0].instance
    layout = lay_out(designs)
    sites = instance.num_targets + instance.num_hubs - instance.num_junctions
    scale = float(np.clip(_FULL_SCALE_SITES_PER_SIDE / sites**0.5, _LEAST_SCALE, 1))
    is_large = sites >= _LEAST_SITES_FOR_LARGE_PANEL or instance.streets is not None
    panel_width: float = _LARGE_PANEL_INCHES if is_large else _SMALL_PANEL_INCHES
    if len(designs) == 2:
        panel_width *= _PAIRED_WIDTH_SHARE
    width = panel_width * len(designs)
    notes = legend.note_lines(layout, designs, int(width * _NOTE_CHARACTERS_PER_INCH))
    subtitles = list(map(_subtitle, designs, remarks))
    more_lines = len(notes) + max(map(len, subtitles)) - 1
    panel_height = panel_width * _height_ratio(layout)
    height = panel_height + _TITLE_AND_LEGEND_INCHES + more_lines * _NOTE_LINE_INCHES

    with figures.house_style():
        figure = Figure(figsize=(width, height))
        if instance.streets is not None:  # a map's axes have long numbers
            figure.set_layout_engine("constrained", w_pad=0.2)
        panels = figure.subplots(1, len(designs), squeeze=False).flat
        names = []
        shown = zip(panels, designs, designs[::-1], titles, subtitles, strict=True)
        for axes, design, other, title, subtitle in shown:
            Panel(axes, layout, design, other, scale).draw()
            axes.set_title("\n".join([shortened(title, _LONGEST_TITLE_CHARACTERS), *subtitle]))
            names += [*_named_hubs(design, other), title]
        legend.add_legend(figure, layout, designs, notes)
        find_fonts(figure, names)
    return figure


def _height_ratio(layout: Layout) -> float:
    points = layout.in_view
    across, up = np.nanmax(points, axis=0) - np.nanmin(points, axis=0)
    if not across:
        return 1.0
    return float(np.clip(up * layout.aspect / across, _LEAST_HEIGHT_RATIO, _MOST_HEIGHT_RATIO))


def _subtitle(design: Design, remarks: list[str]) -> list[str]:
    """Its lines."""
    parts = [f"cost {format_cost(design.cost)}"]
    if hubs := design.listed_hubs:
        parts.append(counted(len(hubs), "open hub"))
    if services := hub_loads.services_of(design):
        parts.append(f"{len(hub_loads.full_hubs(services)):,} full")
    lines = [", ".join(parts)]
    if design.instance.penalties is not None:
        left_out = f"{len(design.left_out):,} of {counted(design.instance.num_sites, 'target')}"
        lines.append(f"{left_out} left out, for {format_cost(design.penalty_cost)} in penalties")
    if (cost := cheaper_without_building(design)) is not None:
        lines.append(f"{BUILDING_NOTHING}: {format_cost(cost)}")
    if design.instance.streets is not None:
        lines.append(street_map.lengths_in_words(design))
    return lines + remarks


def _named_hubs(design: Design, other: Design) -> list[str]:
    """The ids that may stand in this design's panel or note."""
    instance = design.instance
    labels = [instance.hub_ids[hub] for hub in labelled_open_hubs(design, other)]
    opened = instance.provenance.opened[: legend.MOST_HUBS_IN_NOTE]
    return [*labels, *opened, *instance.provenance.closed[:MOST_LABELS]]
