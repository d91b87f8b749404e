"""The lengths and loads of a design, which its workbook and its map layers both show."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from sts_models.problem.arguments.limits import TOLERANCE
from sts_models.problem.design import Design, ends_of
from sts_models.problem.instance import Instance
from sts_models.streets.quantities import Street, StreetLengths, occupied_streets


class Link(NamedTuple):
    kind: str  # "access" or "backbone"
    origin: int  # a target, or a hub on the backbone
    hub: int
    length: float | None
    weight: float  # 1 on the backbone
    cost: float


class HubService(NamedTuple):
    """What one open hub does for its targets."""

    hub: int
    targets: list[int]
    load: float  # the sum of their weights, unless the instance has capacities
    capacity: float | None  # None for no limit
    access_cost: float
    access_length: float | None
    longest_access_length: float | None

    @property
    def is_full(self) -> bool:
        return self.capacity is not None and self.load >= self.capacity * (1 - TOLERANCE)

    @property
    def used_percent(self) -> float | None:
        """Its load as a share of its capacity, if it has one."""
        if self.capacity is None:
            return None
        return 100.0 if self.is_full else 100 * self.load / self.capacity


class Measures:
    """The length and cost of each link, and what each open hub serves."""

    def __init__(self, design: Design) -> None:
        instance = design.instance
        self._design = design
        self.backbone = _links(instance, "backbone", design.backbone)
        of_sites = enumerate(design.assignment[: instance.num_sites])
        self.access = _links(
            instance, "access", [(i, hub) for i, hub in of_sites if hub is not None]
        )
        self.link_of = {
            link.origin: link for link in self.access
        }  # by target, unless it is left out
        served: dict[int, list[Link]] = {hub: [] for hub in design.listed_hubs}
        for link in self.access:
            if link.hub in served:
                served[link.hub].append(link)
        self.services = [_service(instance, hub, links) for hub, links in served.items()]

    @cached_property
    def streets(self) -> dict[Street, StreetLengths]:
        """Only along streets. It takes a search for each open hub."""
        return occupied_streets(self._design)


def capacity_columns(instance: Instance, services: list[HubService]) -> dict[str, list[Any]]:
    """What stands beside the loads of these hubs; nothing if the instance has no capacities."""
    if instance.capacities is None:
        return {}
    return {
        "capacity": [service.capacity for service in services],
        "used_percent": [service.used_percent for service in services],
    }


def target_columns(design: Design) -> dict[str, list[Any]]:
    """What stands beside the targets' weights: under limits their loads, and any penalties."""
    instance = design.instance
    columns: dict[str, list[Any]] = {}
    if instance.has_load_limits:
        columns["load"] = instance.loads.tolist()
    if instance.penalties is not None:
        penalties = instance.penalties.tolist()
        columns["penalty"] = [None if penalty == math.inf else penalty for penalty in penalties]
        columns["left_out"] = [hub is None for hub in design.assignment]
    return columns


def listed_id(instance: Instance, hub: int) -> str | None:
    """The hub's id, or None for a junction, which serves a target under shared access."""
    return None if instance.junctions[hub] else instance.hub_ids[hub]


def total_length(links: Sequence[Link]) -> float | None:
    """The sum of the lengths, or None if one is unknown: the rest would pass for the whole."""
    return None if any(link.length is None for link in links) else known_length(links)


def known_length(links: Iterable[Link]) -> float:
    """The sum of the known lengths. A link that has only a cost runs in no street."""
    return math.fsum(link.length or 0.0 for link in links)


def length_unit(instance: Instance) -> str:
    """The unit of the lengths, such as "km", or empty if nothing says."""
    are_given = instance.given_lengths("access") or instance.given_lengths("backbone")
    are_measured = instance.streets is not None or not are_given
    if instance.metric == "haversine" and instance.hub_points is not None and are_measured:
        return "km"
    return instance.provenance.length_unit


def _links(instance: Instance, kind: str, pairs: Sequence[tuple[int, int]]) -> list[Link]:
    costs = instance.links(kind).at(*ends_of(pairs)).tolist()
    known = instance.lengths_of(kind, *ends_of(pairs))
    lengths = [math.inf] * len(pairs) if known is None else known.tolist()
    return [
        Link(
            kind=kind,
            origin=origin,
            hub=hub,
            length=length if length < math.inf else None,
            weight=float(instance.weights[origin]) if kind == "access" else 1.0,
            cost=cost,
        )
        for (origin, hub), length, cost in zip(pairs, lengths, costs, strict=True)
    ]


def _service(instance: Instance, hub: int, links: list[Link]) -> HubService:
    length = total_length(links)
    longest = None
    if links and length is not None:
        longest = max(link.length or 0.0 for link in links)
    targets = [link.origin for link in links]
    loads = instance.weights
    capacity = math.inf
    if instance.capacities is not None:
        loads = instance.loads
        capacity = float(instance.capacities[hub])
    return HubService(
        hub=hub,
        targets=targets,
        load=math.fsum(loads[targets]),
        capacity=capacity if capacity < math.inf else None,
        access_cost=math.fsum(link.cost for link in links),
        access_length=length,
        longest_access_length=longest,
    )
