"""One design on its axes, with what another lacks marked; and the legend for that."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from sts_compare.plotting import hub_loads, street_map
from sts_compare.plotting.figures import BLUE, ORANGE, shortened
from sts_compare.plotting.layout import Layout
from sts_compare.plotting.scale_bar import add_scale_bar
from sts_models import Design
from sts_models.design import ends_of
from sts_models.formats.designs.design_measures import HubService
from sts_models.streets import routes
from sts_models.support.arrays import Floats, Mask

MOST_LABELS = 30
_MOST_LOADS = 100  # so many hubs still show their loads, without their names
_GREY, _DARK = "#9aa0a6", "#3c4043"
_PURPLE = "#882255"
_SLATE = "#5f6368"  # of lines that must stand out against grey streets
_LARGER_ALONG_STREETS = 1.4  # targets, as they show their hubs' colours
# More open hubs than this are drawn smaller, and so are more than ten times as many other sites.
_MOST_FULL_MARKS = 600
_SMALL_MARKS_FOR_A_HUB = 10
_THINNEST_LINE = 0.4
_MOST_SHAPES = 20_000  # more of one kind become pixels, or a PDF would take minutes to show


def draw_panel(axes: Axes, layout: Layout, design: Design, other: Design, scale: float) -> None:
    """What `other` lacks is orange."""
    # The same thinning for both designs of a picture.
    thinning = _thinning(max(len(design.listed_hubs), len(other.listed_hubs)))
    colours = _target_colours(layout, design, other)
    _draw_links(axes, layout, design, other, colours, scale, thinning)
    _draw_sites(axes, layout, design, other, colours, scale, thinning)
    axes.set_aspect(layout.aspect, adjustable="datalim")
    if design.instance.streets is None:
        axes.margins(0.1 if shows_loads(design) else 0.07)  # loads stand under their hubs
    else:
        axes.margins(0.03)
        axes.ticklabel_format(useOffset=False, style="plain")
    if layout.axes is None:
        axes.set_axis_off()
    else:
        axes.set(xlabel=layout.axes[0], ylabel=layout.axes[1])
        add_scale_bar(axes, layout)


def _target_colours(layout: Layout, design: Design, other: Design) -> list[str] | None:
    """Along streets, lines lie on each other, so only a colour can show whose a target is."""
    if design.instance.streets is None or design is not other or _is_shared(design):
        return None
    return street_map.colours_by_hub(design, layout)


def _is_shared(design: Design) -> bool:
    return bool(design.instance.junctions[list(design.assignment)].all())


def _draw_links(
    axes: Axes,
    layout: Layout,
    design: Design,
    other: Design,
    colours: list[str] | None,
    scale: float,
    thinning: float,
) -> None:
    def lines(shapes: list[Floats], colours: Any, width: float, *, frames: bool = True) -> None:
        style: dict[str, Any] = {"rasterized": len(shapes) > _MOST_SHAPES, "zorder": 1}
        if design.instance.streets is not None:
            style |= {"capstyle": "round", "joinstyle": "round"}
        collection = LineCollection(shapes, colors=colours, linewidths=width, **style)
        axes.add_collection(collection, autolim=frames)

    def compared(shapes: list[Floats], is_same: Mask, colour: str, width: float) -> None:
        for chosen, shown in ((is_same, colour), (~is_same, ORANGE)):
            lines(list(compress(shapes, chosen)), shown, width)

    assignment = np.array(design.assignment)
    if design.instance.streets is None:
        access = list(np.stack([layout.targets, layout.hubs[assignment]], axis=1))
        backbone = list(layout.hubs[ends_of(design.backbone).T])
        access_colour, access_width = _GREY, 0.9 * scale
    else:
        thinning = _thinning(len(assignment) / _SMALL_MARKS_FOR_A_HUB)
        streets = street_map.placed(routes.street_lines(design.instance), layout)
        lines(streets, street_map.STREET_GREY, (1.5 + 2 * scale) * thinning, frames=False)
        access = street_map.placed(routes.access_lines(design), layout)
        backbone = street_map.placed(routes.backbone_lines(design), layout)
        access_colour, access_width = _SLATE, (0.3 + 0.8 * scale) * thinning
    if colours is None:
        compared(access, assignment == np.array(other.assignment), access_colour, access_width)
    else:
        lines(access, colours, access_width)
    others = set(other.backbone)
    is_same = np.array([link in others for link in design.backbone], bool)
    compared(backbone, is_same, BLUE, max((1.2 + 1.6 * scale) * thinning, _THINNEST_LINE))


def _draw_sites(
    axes: Axes,
    layout: Layout,
    design: Design,
    other: Design,
    colours: list[str] | None,
    scale: float,
    thinning: float,
) -> None:
    def dots(points: Floats, **style: Any) -> None:
        axes.scatter(points[:, 0], points[:, 1], rasterized=len(points) > _MOST_SHAPES, **style)

    closed = layout.hubs[_closed_hubs(layout, design)]
    faint = scale * _thinning(len(closed) / _SMALL_MARKS_FOR_A_HUB)
    dots(closed, s=30 * faint**2, marker="s", fc="white", ec=_GREY, lw=0.8 * faint)
    opened = np.array(design.listed_hubs, np.int64)
    small = scale * _thinning((len(layout.targets) + len(opened)) / _SMALL_MARKS_FOR_A_HUB)
    if design.instance.streets is not None:
        small *= _LARGER_ALONG_STREETS
    dots(layout.targets, s=16 * small**2, color=colours or _DARK, lw=0, zorder=2)
    is_same = np.isin(opened, other.hubs)
    size = min(20 + 60 * scale, 15 + 1000 / max(len(opened), 1)) * thinning**2
    rim = 0.6 if thinning == 1 else 0  # it would hide a small mark
    for chosen, colour in ((is_same, BLUE), (~is_same, ORANGE)):
        points = layout.hubs[opened[chosen]]
        dots(points, s=size, marker="s", color=colour, ec="white", lw=rim, zorder=3)
    services = hub_loads.services_of(design)
    if full := hub_loads.full_hubs(services):
        frame = {"fc": "none", "ec": hub_loads.FULL_RED, "lw": math.sqrt(size) / 5}
        dots(layout.hubs[full], s=1.5 * size, marker="s", zorder=3, **frame)
    _label_open_hubs(axes, layout, design, other, services)
    if ruled_out := _ruled_out(layout, design):
        dots(layout.hubs[ruled_out], s=30 + 60 * scale, marker="X", c=_PURPLE, ec="white", zorder=3)
        if len(ruled_out) <= MOST_LABELS:
            for hub in ruled_out:
                _label(axes, layout.hubs[hub], _name(design, hub), _PURPLE)


def _closed_hubs(layout: Layout, design: Design) -> Mask:
    """As far as they have a position."""
    is_closed = np.isfinite(layout.hubs[:, 0]) & ~design.instance.junctions
    is_closed[list(design.hubs)] = False
    return is_closed


def _thinning(marks: float) -> float:
    """What keeps the ink of many marks at that of `_MOST_FULL_MARKS`."""
    return math.sqrt(_MOST_FULL_MARKS / max(marks, _MOST_FULL_MARKS))


def _ruled_out(layout: Layout, design: Design) -> list[int]:
    """The hubs that a what-if closed, as far as they have a position."""
    closed = set(design.instance.provenance.closed)
    return [
        hub
        for hub, name in enumerate(design.instance.hub_ids)
        if name in closed and np.isfinite(layout.hubs[hub, 0])
    ]


def labelled_open_hubs(design: Design, other: Design) -> list[int]:
    """All; or if they are many, only those that differ; or none."""
    hubs = design.listed_hubs
    if len(hubs) > MOST_LABELS:
        hubs = sorted(set(hubs) - set(other.hubs))
    return hubs if len(hubs) <= MOST_LABELS else []


def _label_open_hubs(
    axes: Axes, layout: Layout, design: Design, other: Design, services: list[HubService]
) -> None:
    """A hub's name stands above it, and its load below."""
    for hub in labelled_open_hubs(design, other):
        _label(axes, layout.hubs[hub], _name(design, hub), "black")
    if not shows_loads(design):
        return
    size = 8 if len(services) <= MOST_LABELS else 7
    for service in services:
        colour = hub_loads.FULL_RED if service.is_full else "black"
        text = hub_loads.in_figures(service)
        _label(axes, layout.hubs[service.hub], text, colour, size=size, rise=-1.75 * size)


def _name(design: Design, hub: int) -> str:
    return shortened(design.instance.hub_ids[hub], 24)


def _label(
    axes: Axes, place: Floats, text: str, colour: str, *, size: float = 9, rise: float = 7
) -> None:
    """`size` and `rise` are in points."""
    axes.annotate(
        text,
        (place[0], place[1]),
        xytext=(0, rise),
        textcoords="offset points",
        ha="center",
        fontsize=size,
        color=colour,
        path_effects=[withStroke(linewidth=2.5, foreground="white")],
    )


def shows_loads(design: Design) -> bool:
    return design.instance.capacities is not None and len(design.listed_hubs) <= _MOST_LOADS


def legend_entries(layout: Layout, designs: Sequence[Design]) -> list[Line2D]:
    first = designs[0]
    backbone = Line2D([], [], color=BLUE, lw=2.5, marker="s", label="open hub, backbone")
    access = Line2D([], [], color=_GREY, marker="o", ms=4, mfc=_DARK, mew=0, label="target, access")
    entries = [backbone, access]
    if first.instance.streets is not None:
        if not first.listed_hubs:
            backbone.set(marker="", label="backbone")
        access.set(color=_SLATE, lw=1, label="target, own line")
        if len(designs) == 1 and not _is_shared(first):
            colour = street_map.AREA_COLOURS[0]
            access.set(color=colour, mfc=colour, label="target, own line: a colour for each hub")
        entries.append(Line2D([], [], color=street_map.STREET_GREY, lw=3, label="street"))
    if any(hub_loads.full_hubs(hub_loads.services_of(design)) for design in designs):
        full = Line2D([], [], lw=0, marker="s", ms=8, mfc=BLUE, label="full hub")
        full.set(mec=hub_loads.FULL_RED, mew=1.6)
        entries.append(full)
    if any(_closed_hubs(layout, design).any() for design in designs):
        entries.append(Line2D([], [], lw=0, marker="s", mfc="white", mec=_GREY, label="closed hub"))
    if any(_ruled_out(layout, design) for design in designs):
        label = "closed by the what-if"
        entries.append(Line2D([], [], lw=0, marker="X", ms=8, mew=0, color=_PURPLE, label=label))
    if len(designs) == 2:
        entries.append(
            Line2D([], [], color=ORANGE, lw=2.5, marker="s", label="only in this design")
        )
    return entries
