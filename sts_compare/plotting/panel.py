"""One design on its axes, with what another design lacks marked in orange."""

import math
from itertools import compress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from sts_compare.plotting import hub_loads, street_map
from sts_compare.plotting.figures import BLUE, ORANGE, shortened
from sts_compare.plotting.layout import Layout
from sts_compare.plotting.scale_bar import add_scale_bar
from sts_models import Design
from sts_models.formats.designs.measures import HubService
from sts_models.problem.arguments.hub_sets import LEFT_OUT
from sts_models.problem.design import ends_of
from sts_models.streets import routes
from sts_models.support.arrays import Floats, Mask

GREY = "#9aa0a6"  # of access links and closed hubs
DARK = "#3c4043"  # of targets
SLATE = "#5f6368"  # of access lines, which must stand out against grey streets
PURPLE = "#882255"  # of the hubs that a what-if closed
LEFT_OUT_RED = "#b2182b"

# At most so many hubs of one kind are named in a panel.
MOST_LABELS = 30
# A hub's name is shortened to so many characters.
_LONGEST_NAME_CHARACTERS = 24
# Along streets, targets are drawn so many times as large, as they show their hubs' colours.
_STREET_TARGET_FACTOR = 1.4
# If there are more open hubs than this, their marks and the backbone are drawn smaller.
_MOST_FULL_MARKS = 600
# So many marks of targets or closed hubs take as much room as one of an open hub.
_SMALL_MARKS_PER_HUB = 10
# The backbone is drawn no thinner than this, however many links it has.
_THINNEST_BACKBONE_POINTS = 0.4
# More shapes of one kind than this become pixels, or a PDF would take minutes to show.
_MOST_VECTOR_SHAPES = 20_000


class Panel:
    """Draws `design`, and marks what `other` lacks. A design that stands alone is its own `other`.

    `scale` is the size of marks and lines, which is 1 for a small instance and less for a large.
    """

    def __init__(
        self, axes: Axes, layout: Layout, design: Design, other: Design, scale: float
    ) -> None:
        self._axes = axes
        self._layout = layout
        self._design = design
        self._other = other
        self._scale = scale
        self._is_served = street_map.hubs_of_sites(design) != LEFT_OUT  # by site
        self._has_streets = design.instance.streets is not None
        # Both designs of a picture get marks of the same size.
        self._hub_thinning = _thinning(max(len(design.listed_hubs), len(other.listed_hubs)))
        # Along streets, lines lie on each other, so only a colour can show a target's hub.
        self._target_colours = None
        if design is other and street_map.has_own_lines(design):
            self._target_colours = street_map.colours_by_hub(design, layout)

    def draw(self) -> None:
        if self._has_streets:
            self._draw_links_along_streets()
        else:
            self._draw_straight_links()
        self._draw_closed_hubs()
        self._draw_targets()
        self._draw_open_hubs()
        self._draw_ruled_out_hubs()
        self._set_up_axes()

    def _draw_straight_links(self) -> None:
        layout = self._layout
        serving_hubs = layout.hubs[self._design.served_by]
        access = list(np.stack([layout.targets, serving_hubs], axis=1)[self._is_served])
        self._draw_access(access, GREY, width=0.9 * self._scale)
        backbone = list(layout.hubs[ends_of(self._design.backbone).T])
        self._draw_backbone(backbone, self._hub_thinning)

    def _draw_links_along_streets(self) -> None:
        design = self._design
        thinning = _small_mark_thinning(len(design.assignment))
        streets = street_map.placed(routes.street_lines(design.instance), self._layout)
        street_width = (1.5 + 2 * self._scale) * thinning
        self._lines(streets, street_map.STREET_GREY, street_width, widens_view=False)
        access = street_map.placed(routes.access_lines(design), self._layout)
        self._draw_access(access, SLATE, width=(0.3 + 0.8 * self._scale) * thinning)
        backbone = street_map.placed(routes.backbone_lines(design), self._layout)
        self._draw_backbone(backbone, thinning)

    def _draw_access(self, shapes: list[Floats], colour: str, width: float) -> None:
        if self._target_colours is None:
            is_in_both = np.equal(*map(street_map.hubs_of_sites, (self._design, self._other)))
            self._compared_lines(shapes, is_in_both[self._is_served], colour, width)
        else:
            self._lines(shapes, self._target_colours, width)

    def _draw_backbone(self, shapes: list[Floats], thinning: float) -> None:
        of_other = set(self._other.backbone)
        is_in_both = np.array([link in of_other for link in self._design.backbone], bool)
        width = max((1.2 + 1.6 * self._scale) * thinning, _THINNEST_BACKBONE_POINTS)
        self._compared_lines(shapes, is_in_both, BLUE, width)

    def _draw_closed_hubs(self) -> None:
        points = self._layout.hubs[closed_hubs(self._layout, self._design)]
        size = self._scale * _small_mark_thinning(len(points))
        self._dots(points, s=30 * size**2, marker="s", fc="white", ec=GREY, lw=0.8 * size)

    def _draw_targets(self) -> None:
        points = self._layout.targets[: self._design.instance.num_sites]
        size = self._scale * _small_mark_thinning(len(points) + len(self._design.listed_hubs))
        if self._has_streets:
            size *= _STREET_TARGET_FACTOR
        served = points[self._is_served]
        self._dots(served, s=16 * size**2, color=self._target_colours or DARK, lw=0, zorder=2)
        if not self._is_served.all():
            self._draw_left_out(points, size)

    def _draw_left_out(self, points: Floats, size: float) -> None:
        is_served_there = street_map.hubs_of_sites(self._other) != LEFT_OUT
        for chosen, colour in ((~is_served_there, LEFT_OUT_RED), (is_served_there, ORANGE)):
            style = {"marker": "x", "color": colour, "lw": 1.3 * size, "zorder": 2}
            self._dots(points[~self._is_served & chosen], s=26 * size**2, **style)

    def _draw_open_hubs(self) -> None:
        """A full hub gets a red frame. A hub's name stands above it, and its load below."""
        hubs = np.array(self._design.listed_hubs, np.int64)
        is_in_both = np.isin(hubs, self._other.hubs)
        area = min(20 + 60 * self._scale, 15 + 1000 / max(len(hubs), 1)) * self._hub_thinning**2
        rim = 0.6 if self._hub_thinning == 1 else 0  # a rim would hide a small mark
        for chosen, colour in ((is_in_both, BLUE), (~is_in_both, ORANGE)):
            points = self._layout.hubs[hubs[chosen]]
            self._dots(points, s=area, marker="s", color=colour, ec="white", lw=rim, zorder=3)
        services = hub_loads.services_of(self._design)
        if full := hub_loads.full_hubs(services):
            frame = {"fc": "none", "ec": hub_loads.FULL_RED, "lw": math.sqrt(area) / 5}
            self._dots(self._layout.hubs[full], s=1.5 * area, marker="s", zorder=3, **frame)
        for hub in labelled_open_hubs(self._design, self._other):
            self._name(hub, "black")
        if hub_loads.shows_loads(self._design):
            self._label_loads(services)

    def _label_loads(self, services: list[HubService]) -> None:
        size = 8 if len(services) <= MOST_LABELS else 7
        for service in services:
            colour = hub_loads.FULL_RED if service.is_full else "black"
            text = hub_loads.load_of_capacity(service)
            self._label(service.hub, text, colour, size=size, rise=-1.75 * size)

    def _draw_ruled_out_hubs(self) -> None:
        hubs = ruled_out_hubs(self._layout, self._design)
        if not hubs:
            return
        area = 30 + 60 * self._scale
        self._dots(self._layout.hubs[hubs], s=area, marker="X", c=PURPLE, ec="white", zorder=3)
        if len(hubs) <= MOST_LABELS:
            for hub in hubs:
                self._name(hub, PURPLE)

    def _set_up_axes(self) -> None:
        axes = self._axes
        axes.set_aspect(self._layout.aspect, adjustable="datalim")
        if self._has_streets:
            axes.margins(0.03)
            axes.ticklabel_format(useOffset=False, style="plain")
        elif hub_loads.shows_loads(self._design):
            axes.margins(0.1)  # loads stand under their hubs
        else:
            axes.margins(0.07)
        if self._layout.axis_names is None:
            axes.set_axis_off()
        else:
            across, up = self._layout.axis_names
            axes.set(xlabel=across, ylabel=up)
            add_scale_bar(axes, self._layout)

    def _compared_lines(
        self, shapes: list[Floats], is_in_both: Mask, colour: str, width: float
    ) -> None:
        self._lines(list(compress(shapes, is_in_both)), colour, width)
        self._lines(list(compress(shapes, ~is_in_both)), ORANGE, width)

    def _lines(
        self, shapes: list[Floats], colours: Any, width: float, *, widens_view: bool = True
    ) -> None:
        """`colours` is one colour, or one for each line."""
        style: dict[str, Any] = {"rasterized": len(shapes) > _MOST_VECTOR_SHAPES, "zorder": 1}
        if self._has_streets:
            style |= {"capstyle": "round", "joinstyle": "round"}
        collection = LineCollection(shapes, colors=colours, linewidths=width, **style)
        self._axes.add_collection(collection, autolim=widens_view)

    def _dots(self, points: Floats, **style: Any) -> None:
        x, y = points.T
        self._axes.scatter(x, y, rasterized=len(points) > _MOST_VECTOR_SHAPES, **style)

    def _name(self, hub: int, colour: str) -> None:
        name = shortened(self._design.instance.hub_ids[hub], _LONGEST_NAME_CHARACTERS)
        self._label(hub, name, colour, size=9, rise=7)

    def _label(self, hub: int, text: str, colour: str, *, size: float, rise: float) -> None:
        """The font's `size`, and the text's `rise` above the hub, are in points."""
        x, y = self._layout.hubs[hub]
        self._axes.annotate(
            text,
            (x, y),
            xytext=(0, rise),
            textcoords="offset points",
            ha="center",
            fontsize=size,
            color=colour,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
        )


def closed_hubs(layout: Layout, design: Design) -> Mask:
    """For each hub, whether it is drawn as closed. A junction, or a hub without a place, is not."""
    is_closed = layout.has_place & ~design.instance.junctions
    is_closed[list(design.hubs)] = False
    return is_closed


def ruled_out_hubs(layout: Layout, design: Design) -> list[int]:
    """The hubs that a what-if closed, as far as they have a place in the picture."""
    closed = set(design.instance.provenance.closed)
    has_place = layout.has_place
    names = design.instance.hub_ids
    return [hub for hub, name in enumerate(names) if name in closed and has_place[hub]]


def labelled_open_hubs(design: Design, other: Design) -> list[int]:
    """All open hubs if they are few; or else those that `other` lacks, if those are few."""
    hubs = design.listed_hubs
    if len(hubs) > MOST_LABELS:
        hubs = sorted(set(hubs) - set(other.hubs))
    return hubs if len(hubs) <= MOST_LABELS else []


def _thinning(marks: float) -> float:
    """The factor on their size with which many marks take as much ink as `_MOST_FULL_MARKS`."""
    return math.sqrt(_MOST_FULL_MARKS / max(marks, _MOST_FULL_MARKS))


def _small_mark_thinning(marks: int) -> float:
    return _thinning(marks / _SMALL_MARKS_PER_HUB)
