"""An independent check of a design, on networkx. It shares no code with any method."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sts_models.arguments.given_limits import TOLERANCE
from sts_models.instance import Instance
from sts_models.support.clock import off_the_clock
from sts_models.support.errors import VerificationError, brief, some_of

if TYPE_CHECKING:
    from sts_models.design import Design


def find_faults(
    instance: Instance,
    hubs: Sequence[int],
    assignment: Sequence[int | None],
    backbone: Sequence[tuple[int, int]],
) -> list[str]:
    """Everything that keeps these hubs and links from being a design, a sentence a fault."""
    return [
        *_hub_faults(instance, set(hubs)),
        *_access_faults(instance, set(hubs), assignment),
        *_backbone_faults(instance, set(hubs), backbone),
        *_limit_faults(instance, set(hubs), assignment),
    ]


def verify(design: "Design") -> None:
    """Raise `VerificationError` unless the design is valid and costs what it says.

    Args:
        design: What to verify, with networkx and none of the evaluator's code.
    """
    faults = find_faults(design.instance, design.hubs, design.assignment, design.backbone)
    if not faults:
        instance = design.instance
        ends = np.array(design.backbone, np.int64).reshape(-1, 2)
        served_by = np.array(design.assignment)
        parts = [
            *instance.hub_costs[list(design.hubs)].tolist(),
            *instance.backbone_links.at(ends[:, 0], ends[:, 1]).tolist(),
            *instance.access_links.at(np.arange(len(served_by)), served_by).tolist(),
        ]
        if not math.isclose(math.fsum(parts), design.cost, rel_tol=1e-15):
            faults = [f"its parts cost {math.fsum(parts)}, not {design.cost}"]
    if faults:
        raise VerificationError(f"{design.instance.name}: a design failed its check: {faults[0]}")


def _hub_faults(instance: Instance, hubs: set[int]) -> Iterator[str]:
    if not hubs:
        yield "no hub is open"
    for hub in instance.required.nonzero()[0].tolist():
        if hub not in hubs:
            yield f"missing required hub: {brief(instance.hub_ids[hub])}"


def _access_faults(
    instance: Instance, hubs: set[int], assignment: Sequence[int | None]
) -> Iterator[str]:
    served_by = np.array([hub or 0 for hub in assignment], np.int64)
    costs = instance.access_links.at(np.arange(len(served_by)), served_by).tolist()
    for name, hub, cost in zip(instance.target_ids, assignment, costs, strict=True):
        if hub is None:
            yield f"unserved target: {brief(name)}"
            continue
        if hub not in hubs:
            yield f"closed hub in use: {brief(instance.hub_ids[hub])} serves target {brief(name)}"
        if math.isinf(cost):
            yield f"forbidden link: target {brief(name)} to hub {brief(instance.hub_ids[hub])}"


def _limit_faults(
    instance: Instance, hubs: set[int], assignment: Sequence[int | None]
) -> Iterator[str]:
    if instance.max_hubs is not None:
        count = sum(not instance.junctions[hub] for hub in hubs)
        if count > instance.max_hubs:
            yield f"too many hubs: {count} are open, and at most {instance.max_hubs} may be"
    if instance.capacities is None:
        return
    served: dict[int, list[float]] = {}
    for hub, load in zip(assignment, instance.loads.tolist(), strict=True):
        if hub is not None:
            served.setdefault(hub, []).append(load)
    for hub in sorted(served):
        total = math.fsum(served[hub])
        capacity = instance.capacities[hub]
        if total > capacity * (1 + TOLERANCE):
            name = brief(instance.hub_ids[hub])
            yield f"overloaded hub: {name} has a load of {total:.15g}, and room for {capacity:.15g}"


def _backbone_faults(
    instance: Instance, hubs: set[int], backbone: Sequence[tuple[int, int]]
) -> Iterator[str]:
    with off_the_clock():
        import networkx as nx

    names = instance.hub_ids
    graph = nx.Graph()
    graph.add_nodes_from(sorted(hubs))
    costs = instance.backbone_links.at(*np.array(backbone, np.int64).reshape(-1, 2).T).tolist()
    for (a, b), cost in zip(backbone, costs, strict=True):
        is_repeated = graph.has_edge(a, b)
        if a != b:
            graph.add_edge(a, b)
        if a in hubs and b in hubs and a != b and cost < math.inf and not is_repeated:
            continue
        link = f"{brief(names[a])} to {brief(names[b])}"
        for end in sorted({a, b} - hubs):
            yield f"closed hub in use: {brief(names[end])} is on the backbone link {link}"
        if math.isinf(cost):
            yield f"forbidden link: hub {link}"
        if a == b:
            yield f"self-loop: hub {link}"
        if is_repeated:
            yield f"cycle: the backbone link {link} is listed twice"
    if graph and nx.is_tree(graph):
        return
    for cycle in nx.cycle_basis(graph):
        yield f"cycle: through hubs {some_of([names[hub] for hub in cycle], 10)}"
    parts = [names[min(part)] for part in nx.connected_components(graph)]
    if len(parts) > 1:
        yield f"split backbone: {len(parts)} parts, those of hubs {some_of(parts)}"
