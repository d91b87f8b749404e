"""Where to draw the sites."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from sts_compare.plotting.tree_layout import equal_angle_layout
from sts_models import Design
from sts_models.problem.arguments.hub_sets import LEFT_OUT
from sts_models.problem.design import ends_of
from sts_models.support.arrays import Floats, Mask, runs
from sts_models.support.forests import spanning_forest

# Kamada and Kawai's layout takes too long for more open hubs than this, which get a tree layout.
_MOST_HUBS_FOR_STRESS_LAYOUT = 600
# Without coordinates, a hub's targets stand in a ring round it. The ring's radius is this factor
# times the square root of their number.
_RING_RADIUS_FACTOR = 0.25
# So many more targets are counted in each ring, to leave room for the hub's own mark.
_TARGETS_FOR_HUB_MARK = 3
# The rings of two linked hubs are this far apart, in the unit of their radii.
_GAP_BETWEEN_RINGS = 0.5
# A ring's first target stands at this angle from the horizontal.
_FIRST_TARGET_RADIANS = 0.6
# A row of targets that are left out has room for at least so many.
_LEAST_TARGETS_PER_ROW = 20
# Near a pole, a degree of longitude is drawn as no less than this share of one of latitude.
_LEAST_LONGITUDE_SHARE = 0.05

_GLOBE_AXES = ("longitude", "latitude")


class Layout(NamedTuple):
    targets: Floats  # [target, (x, y)]
    hubs: Floats  # [hub, (x, y)]; NaN for a hub that is not drawn
    aspect: float = 1.0  # the length of a unit of y, over that of a unit of x
    axis_names: tuple[str, str] | None = None  # None if the positions mean nothing
    unit: str = ""  # of x and y on a plane, if the instance's file states one
    is_unused_junction: Mask | None = None  # for each hub

    @property
    def has_place(self) -> Mask:
        """For each hub, whether it has a position."""
        return np.isfinite(self.hubs[:, 0])

    @property
    def in_view(self) -> Floats:
        """The points that a picture must show. Its streets may reach much further."""
        hubs = self.hubs if self.is_unused_junction is None else self.hubs[~self.is_unused_junction]
        return np.vstack([self.targets, hubs])

    @property
    def is_on_globe(self) -> bool:
        return self.axis_names == _GLOBE_AXES


def lay_out(designs: Sequence[Design]) -> Layout:
    """The sites at their coordinates; or if they have none, at positions that suit the designs."""
    instance = designs[0].instance
    if instance.target_points is None or instance.hub_points is None:
        return _as_graph(designs)
    is_unused_junction = instance.junctions.copy()
    for design in designs:
        is_unused_junction[list(design.hubs)] = False
    if instance.metric != "euclidean":
        return _on_globe(instance.target_points, instance.hub_points, is_unused_junction)
    return Layout(
        instance.target_points,
        instance.hub_points,
        axis_names=("x", "y"),
        unit=instance.provenance.plane_unit,
        is_unused_junction=is_unused_junction,
    )


def _on_globe(target_points: Floats, hub_points: Floats, is_unused_junction: Mask) -> Layout:
    points = np.vstack([target_points, hub_points])
    longitudes = points[:, 0]
    for shifted in (longitudes % 360, (longitudes + 180) % 360 - 180):
        if np.ptp(shifted) < np.ptp(longitudes) - 1:  # the network crosses the map's edge
            longitudes[:] = shifted
    targets, hubs = np.split(points, [len(target_points)])
    layout = Layout(targets, hubs, axis_names=_GLOBE_AXES, is_unused_junction=is_unused_junction)
    latitudes = layout.in_view[:, 1]
    middle = (latitudes.min() + latitudes.max()) / 2
    return layout._replace(aspect=1 / max(math.cos(math.radians(middle)), _LEAST_LONGITUDE_SHARE))


def _as_graph(designs: Sequence[Design]) -> Layout:
    """The backbones of all the designs as one graph, and each target in a ring round its hub.

    The targets that no design serves stand in rows below.
    """
    first = designs[0]
    served_by = np.where(first.served_by == LEFT_OUT, designs[-1].served_by, first.served_by)
    assignment = served_by[served_by != LEFT_OUT]
    served = np.bincount(assignment, minlength=first.instance.num_hubs)
    radius = _RING_RADIUS_FACTOR * np.sqrt(served + _TARGETS_FOR_HUB_MARK)
    open_hubs = {hub for design in designs for hub in design.hubs}
    if len(open_hubs) > _MOST_HUBS_FOR_STRESS_LAYOUT:
        hubs, scale = _tree_layout(designs, radius)
        radius *= scale
    else:
        hubs, stretch = _stress_layout(designs, radius)
        radius *= stretch
    place_in_ring = np.empty(len(assignment))
    place_in_ring[np.argsort(assignment, kind="stable")] = runs(np.zeros_like(served), served)
    angles = _FIRST_TARGET_RADIANS + 2 * np.pi * place_in_ring / served[assignment]
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    in_rings = hubs[assignment] + radius[assignment, None] * directions
    targets = np.empty((len(served_by), 2))
    targets[served_by != LEFT_OUT] = in_rings
    targets[served_by == LEFT_OUT] = _rows_below(
        np.vstack([hubs, in_rings]), len(targets) - len(in_rings)
    )
    return Layout(targets, hubs)


def _rows_below(points: Floats, count: int) -> Floats:
    low = np.nanmin(points, axis=0)
    width = max(*(np.nanmax(points, axis=0) - low), _GAP_BETWEEN_RINGS)
    per_row = max(_LEAST_TARGETS_PER_ROW, math.isqrt(4 * count))
    row, column = np.divmod(np.arange(count), per_row)
    return low + width / per_row * np.column_stack([column, -2 - row])


def _links(design: Design, first: Design) -> list[tuple[int, int]]:
    """The pairs of hubs that should be near each other for the design's sake.

    They are its backbone, and each target's hub in the first design with its hub in this one.
    """
    reassigned = sorted(set(zip(first.served_by.tolist(), design.served_by.tolist())))
    links = [
        (a, b) for a, b in [*design.backbone, *reassigned] if a != b and LEFT_OUT not in (a, b)
    ]
    if design.instance.penalties is not None and set(design.hubs).isdisjoint(first.hubs):
        links.append((first.hubs[0], design.hubs[0]))  # the two may have no target in common
    return links


def _stress_layout(designs: Sequence[Design], radius: Floats) -> tuple[Floats, float]:
    """Kamada and Kawai's layout, and how many times their wanted length it makes the links.

    It starts from a circle in depth-first order, which has no crossings.
    """
    graph = nx.Graph()
    for design in designs:
        graph.add_nodes_from(design.hubs)
        for a, b in _links(design, designs[0]):
            graph.add_edge(a, b, weight=_GAP_BETWEEN_RINGS + radius[a] + radius[b])
    start = nx.circular_layout(list(nx.dfs_preorder_nodes(graph)))
    places = nx.kamada_kawai_layout(graph, pos=start) if len(graph) > 2 else start
    hubs = np.full((len(radius), 2), np.nan)
    hubs[list(places)] = list(places.values())
    ratios = [math.dist(hubs[a], hubs[b]) / wanted for a, b, wanted in graph.edges(data="weight")]
    stretch = float(np.median(ratios)) if ratios else 1.0
    return hubs, stretch


def _tree_layout(designs: Sequence[Design], radius: Floats) -> tuple[Floats, Floats]:
    """The first backbone, with the hubs that only the second has as further branches."""
    one, other = ends_of([link for design in designs for link in _links(design, designs[0])])
    chosen, _ = spanning_forest(len(radius), one.copy(), other.copy())
    tree = nx.from_edgelist(zip(one[chosen].tolist(), other[chosen].tolist()))
    return equal_angle_layout(tree, designs[0].hubs[0], radius, _GAP_BETWEEN_RINGS)
