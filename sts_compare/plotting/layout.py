"""Where to draw the sites."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from sts_compare.plotting.tree_layout import equal_angle_layout
from sts_models import Design
from sts_models.design import ends_of
from sts_models.support.arrays import Floats, Mask, runs
from sts_models.support.forests import spanning_forest

_MOST_HUBS_FOR_STRESS_LAYOUT = 600
_GAP = 0.5  # between the rings of targets round two linked hubs
_GLOBE_AXES = ("longitude", "latitude")


class Layout(NamedTuple):
    targets: Floats
    hubs: Floats  # NaN for a hub that is not drawn
    aspect: float = 1.0  # the length of a unit of y, over that of a unit of x
    axes: tuple[str, str] | None = None  # None if the positions mean nothing
    unit: str = ""  # that of x and y on a plane, if its file states one
    is_beside: Mask | None = None  # for each hub, whether it is a junction that no design passes

    @property
    def in_view(self) -> Floats:
        """The points that a picture must show. Its streets may reach much further."""
        hubs = self.hubs if self.is_beside is None else self.hubs[~self.is_beside]
        return np.vstack([self.targets, hubs])

    @property
    def is_on_globe(self) -> bool:
        return self.axes == _GLOBE_AXES


def lay_out(designs: Sequence[Design]) -> Layout:
    instance = designs[0].instance
    if instance.target_points is None or instance.hub_points is None:
        return _as_graph(designs)
    is_beside = instance.junctions.copy()
    for design in designs:
        is_beside[list(design.hubs)] = False
    if instance.metric == "euclidean":
        unit = instance.provenance.plane_unit
        return Layout(instance.target_points, instance.hub_points, 1.0, ("x", "y"), unit, is_beside)
    points = np.vstack([instance.target_points, instance.hub_points])
    for shifted in (points[:, 0] % 360, (points[:, 0] + 180) % 360 - 180):
        if np.ptp(shifted) < np.ptp(points[:, 0]) - 1:  # the network crosses the map's edge
            points[:, 0] = shifted
    targets, hubs = np.split(points, [instance.num_targets])
    layout = Layout(targets, hubs, axes=_GLOBE_AXES, is_beside=is_beside)
    middle = (layout.in_view[:, 1].min() + layout.in_view[:, 1].max()) / 2
    return layout._replace(aspect=1 / max(math.cos(math.radians(middle)), 0.05))


def _as_graph(designs: Sequence[Design]) -> Layout:
    """The backbones of all the designs as one graph, and each target in a ring round its hub."""
    first = designs[0]
    served = np.bincount(first.assignment, minlength=first.instance.num_hubs)
    radius = 0.25 * np.sqrt(served + 3)
    if len({hub for design in designs for hub in design.hubs}) > _MOST_HUBS_FOR_STRESS_LAYOUT:
        hubs, scale = _tree_layout(designs, radius)
        radius *= scale
    else:
        hubs, stretch = _stress_layout(designs, radius)
        radius *= stretch
    assignment = np.array(first.assignment)
    turn = np.empty(len(assignment))  # of each target, among those of its hub
    turn[np.argsort(assignment, kind="stable")] = runs(np.zeros_like(served), served)
    angles = 0.6 + 2 * np.pi * turn / served[assignment]
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    return Layout(hubs[assignment] + radius[assignment, None] * ring, hubs)


def _links(design: Design, first: Design) -> list[tuple[int, int]]:
    """Its backbone, and from each target's hub in the first design to that in this one."""
    links = [*design.backbone, *sorted(set(zip(first.assignment, design.assignment)))]
    return [(a, b) for a, b in links if a != b]


def _stress_layout(designs: Sequence[Design], radius: Floats) -> tuple[Floats, float]:
    """Kamada and Kawai's layout, and how many times their wanted length it makes the links.

    It starts from a circle in depth-first order, which has no crossings.
    """
    graph = nx.Graph()
    for design in designs:
        graph.add_nodes_from(design.hubs)
        graph.add_weighted_edges_from(
            (a, b, _GAP + radius[a] + radius[b]) for a, b in _links(design, designs[0])
        )
    start = nx.circular_layout(list(nx.dfs_preorder_nodes(graph)))
    places = nx.kamada_kawai_layout(graph, pos=start) if len(graph) > 2 else start
    hubs = np.full((len(radius), 2), np.nan)
    hubs[list(places)] = list(places.values())
    lengths = [math.dist(hubs[a], hubs[b]) / wanted for a, b, wanted in graph.edges(data="weight")]
    return hubs, float(np.median(lengths)) if lengths else 1.0


def _tree_layout(designs: Sequence[Design], radius: Floats) -> tuple[Floats, Floats]:
    """The first backbone, with the hubs that only the second has as further branches."""
    one, other = ends_of([link for design in designs for link in _links(design, designs[0])])
    chosen, _ = spanning_forest(len(radius), one.copy(), other.copy())
    neighbours: list[list[int]] = [[] for _ in radius]
    for a, b in zip(one[chosen].tolist(), other[chosen].tolist()):
        neighbours[a].append(b)
        neighbours[b].append(a)
    return equal_angle_layout(neighbours, designs[0].hubs[0], radius, _GAP)
