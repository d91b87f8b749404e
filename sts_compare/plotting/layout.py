"""Where to draw the sites."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from sts_models import Design
from sts_models.arrays import Floats

_MOST_HUBS_FOR_STRESS_LAYOUT = 600
_GLOBE_AXES = ("longitude", "latitude")


class Layout(NamedTuple):
    targets: Floats
    hubs: Floats  # NaN for a hub that is not drawn
    aspect: float = 1.0  # the length of a unit of y, over that of a unit of x
    axes: tuple[str, str] | None = None  # None if the positions mean nothing
    unit: str = ""  # that of x and y on a plane, if its file states one

    @property
    def is_on_globe(self) -> bool:
        return self.axes == _GLOBE_AXES


def lay_out(designs: Sequence[Design]) -> Layout:
    instance = designs[0].instance
    if instance.target_points is None or instance.hub_points is None:
        return _as_graph(designs)
    if instance.metric == "euclidean":
        unit = instance.provenance.plane_unit
        return Layout(instance.target_points, instance.hub_points, axes=("x", "y"), unit=unit)
    points = np.vstack([instance.target_points, instance.hub_points])
    for shifted in (points[:, 0] % 360, (points[:, 0] + 180) % 360 - 180):
        if np.ptp(shifted) < np.ptp(points[:, 0]) - 1:  # the network crosses the map's edge
            points[:, 0] = shifted
    middle = (points[:, 1].min() + points[:, 1].max()) / 2
    aspect = 1 / max(math.cos(math.radians(middle)), 0.05)
    targets, hubs = np.split(points, [instance.num_targets])
    return Layout(targets, hubs, aspect, _GLOBE_AXES)


def _as_graph(designs: Sequence[Design]) -> Layout:
    """The backbones of all the designs as one graph, and each target in a ring round its hub."""
    first, graph = designs[0], nx.Graph()
    served = np.bincount(first.assignment, minlength=first.instance.num_hubs)
    radius = 0.25 * np.sqrt(served + 3)
    for design in designs:
        graph.add_nodes_from(design.hubs)
        links = [*design.backbone, *sorted(set(zip(first.assignment, design.assignment)))]
        graph.add_weighted_edges_from(
            (a, b, 0.5 + radius[a] + radius[b]) for a, b in links if a != b
        )
    large = len(graph) > _MOST_HUBS_FOR_STRESS_LAYOUT
    places = nx.spring_layout(graph, seed=0, weight=None) if large else _stress_layout(graph)
    hubs = np.full((first.instance.num_hubs, 2), np.nan)
    hubs[list(places)] = list(places.values())
    lengths = [math.dist(hubs[a], hubs[b]) / wanted for a, b, wanted in graph.edges(data="weight")]
    radius *= np.median(lengths) if lengths else 1.0
    targets, assignment = np.zeros((len(first.assignment), 2)), np.array(first.assignment)
    for hub in first.hubs:
        angles = 0.6 + np.linspace(0, 2 * np.pi, served[hub], endpoint=False)
        ring = np.column_stack([np.cos(angles), np.sin(angles)])
        targets[assignment == hub] = hubs[hub] + radius[hub] * ring
    return Layout(targets, hubs)


def _stress_layout(graph: nx.Graph) -> dict[int, Floats]:
    """Kamada and Kawai's layout, from a circle in depth-first order, which has no crossings."""
    start = nx.circular_layout(list(nx.dfs_preorder_nodes(graph)))
    return dict(nx.kamada_kawai_layout(graph, pos=start) if len(graph) > 2 else start)
