"""A design, and the one evaluator that makes it from a set of hubs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from sts_models.arrays import Floats, Indices
from sts_models.errors import InvalidDesignError, brief, some_of
from sts_models.geometry import AXES
from sts_models.hub_sets import given_assignment, given_backbone, hub_indices
from sts_models.instance import Instance

if TYPE_CHECKING:
    import networkx as nx

Parts = tuple[Any, ...]  # hubs, then perhaps an assignment, then perhaps a backbone


@dataclass(frozen=True)
class Design:
    """A complete solution. Hubs and targets are indices into the instance.

    Args:
        instance: Whose design it is.
        hubs: The open ones.
        assignment: The hub of each target.
        backbone: Its links, as pairs of hubs.
        hub_cost: That of the open hubs.
        access_cost: That of the targets' links.
        backbone_cost: That of the backbone.
    """

    instance: Instance = field(repr=False, compare=False)
    hubs: tuple[int, ...]
    assignment: tuple[int, ...] = field(repr=False)
    backbone: tuple[tuple[int, int], ...] = field(repr=False)
    hub_cost: float
    access_cost: float
    backbone_cost: float

    @property
    def cost(self) -> float:
        """The sum of the three parts."""
        return math.fsum((self.hub_cost, self.access_cost, self.backbone_cost))

    @property
    def hub_ids(self) -> list[str]:
        """The ids of the open hubs."""
        return [self.instance.hub_ids[hub] for hub in self.hubs]

    def to_networkx(self) -> nx.Graph:
        """The design as a tree. Nodes are ("hub", id) and ("target", id); links have a `cost`."""
        import networkx as nx

        instance = self.instance
        graph = nx.Graph(name=instance.name, cost=self.cost)

        def add_site(kind: str, name: str, points: Floats | None, index: int) -> tuple[str, str]:
            place = () if points is None else zip(AXES[instance.metric], points[index].tolist())
            graph.add_node((kind, name), type=kind, label=name, **dict(place))
            return kind, name

        node = {h: add_site("hub", instance.hub_ids[h], instance.hub_points, h) for h in self.hubs}
        for hub in self.hubs:
            graph.nodes[node[hub]]["cost"] = float(instance.hub_costs[hub])
        for a, b in self.backbone:
            cost = float(instance.backbone_costs[a, b])
            graph.add_edge(node[a], node[b], type="backbone", cost=cost)
        for target, hub in enumerate(self.assignment):
            site = add_site("target", instance.target_ids[target], instance.target_points, target)
            cost = float(instance.access_costs[target, hub])
            graph.add_edge(site, node[hub], type="access", cost=cost)
        return graph


def evaluate(
    instance: Instance,
    hubs: Iterable[int],
    assignment: Iterable[int] | None = None,
    backbone: Iterable[tuple[int, int]] | None = None,
) -> Design:
    """The cheapest design that opens exactly `hubs`, in O(mk + k²) for k hubs.

    What is left out is the cheapest: each target takes its cheapest open hub, and the backbone is a
    minimum spanning tree. Raises `InvalidDesignError` if all that makes no design.

    Args:
        instance: What to price.
        hubs: Their indices, or a 0 or 1 for each hub of the instance.
        assignment: The hub of each target, to keep as it is.
        backbone: Its links as pairs of hubs, to keep as they are.
    """
    opened = hub_indices(instance, hubs)
    missing = np.setdiff1d(np.flatnonzero(instance.required), opened, assume_unique=True)
    if len(missing):
        names = some_of([instance.hub_ids[hub] for hub in missing])
        raise InvalidDesignError(f"missing required hub {names}")
    if assignment is None:
        served_by = opened[instance.access_costs.take(opened, axis=1).argmin(axis=1)]
    else:
        served_by = given_assignment(instance, opened, assignment)
    access = instance.access_costs[np.arange(instance.num_targets), served_by]
    if np.isinf(access).any():
        names = some_of([instance.target_ids[i] for i in np.flatnonzero(np.isinf(access))])
        which = "no link to an open hub is" if assignment is None else "the given link is not"
        raise InvalidDesignError(f"unserved target {names}: {which} allowed")
    if backbone is not None:
        return priced(
            instance,
            opened.tolist(),
            served_by.tolist(),
            given_backbone(instance, opened, backbone),
        )
    links = spanning_tree(instance.backbone_costs, opened)
    for a, b in links:
        if math.isinf(instance.backbone_costs[a, b]):
            raise InvalidDesignError(
                f"split backbone: no allowed links between open hubs join "
                f"{brief(instance.hub_ids[a])} to {brief(instance.hub_ids[b])}"
            )
    return priced(instance, opened.tolist(), served_by.tolist(), sorted(links))


def parts_of(instance: Instance, given: Any, assignment: Iterable[int] | None = None) -> Parts:
    """The arguments of `evaluate`, as plain values, from a result, a design or its hubs."""
    design = getattr(given, "design", given)
    if isinstance(design, Design):
        links = tuple((int(a), int(b)) for a, b in design.backbone)
        return (
            tuple(hub_indices(instance, set(design.hubs)).tolist()),
            tuple(map(int, design.assignment)),
            links,
        )
    hubs = tuple(hub_indices(instance, design).tolist())
    return (hubs,) if assignment is None else (hubs, tuple(assignment))


def as_design(instance: Instance, given: Design | Iterable[int]) -> Design:
    """The cheapest design with these hubs, or with those of a design of any like instance."""
    return evaluate(instance, given.hubs if isinstance(given, Design) else given)


def priced(
    instance: Instance,
    hubs: Iterable[int],
    assignment: Iterable[int],
    backbone: Iterable[tuple[int, int]],
) -> Design:
    """The design with exactly these links, whether or not they are the cheapest."""
    hubs, assignment, backbone = tuple(hubs), tuple(assignment), tuple(backbone)
    access = instance.access_costs[np.arange(instance.num_targets), list(assignment)]
    return Design(
        instance,
        hubs,
        assignment,
        backbone,
        hub_cost=math.fsum(instance.hub_costs[list(hubs)].tolist()),
        access_cost=math.fsum(access.tolist()),
        backbone_cost=math.fsum(instance.backbone_costs[link] for link in backbone),
    )


def spanning_tree(costs: Floats, hubs: Indices) -> list[tuple[int, int]]:
    """Prim's minimum spanning tree of `hubs`. It has forbidden links only if it must."""
    outside = hubs[1:].copy()
    distance = costs[hubs[0], outside]
    nearest = np.full(len(outside), hubs[0])
    links = []
    while len(outside):
        place = distance.argmin()
        hub, parent = int(outside[place]), int(nearest[place])
        links.append((min(hub, parent), max(hub, parent)))
        outside[place], distance[place], nearest[place] = outside[-1], distance[-1], nearest[-1]
        outside, distance, nearest = outside[:-1], distance[:-1], nearest[:-1]
        offered = costs[hub][outside]
        nearest[offered < distance] = hub
        np.minimum(distance, offered, out=distance)
    return links
