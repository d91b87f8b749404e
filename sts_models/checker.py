"""An independent check of a design, on networkx. It shares no code with any method."""

import math
from collections.abc import Iterator, Sequence

from sts_models.clock import off_the_clock
from sts_models.design import Design
from sts_models.errors import VerificationError, brief, some_of
from sts_models.instance import Instance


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
    ]


def verify(design: Design) -> None:
    """Raise `VerificationError` unless the design is valid and costs what it says.

    Args:
        design: What to verify, with networkx and none of the evaluator's code.
    """
    faults = find_faults(design.instance, design.hubs, design.assignment, design.backbone)
    if not faults:
        tree = design.to_networkx()
        parts = [cost for _, cost in tree.nodes(data="cost", default=0.0)]
        parts += [cost for _, _, cost in tree.edges(data="cost")]
        if not math.isclose(math.fsum(parts), design.cost, rel_tol=1e-15):
            faults = [f"its parts cost {math.fsum(parts)}, not {design.cost}"]
    if faults:
        raise VerificationError(f"{design.instance.name}: a design failed its check: {faults[0]}")


def _hub_faults(instance: Instance, hubs: set[int]) -> Iterator[str]:
    if not hubs:
        yield "no hub is open"
    for hub in instance.required.nonzero()[0]:
        if hub not in hubs:
            yield f"missing required hub: {brief(instance.hub_ids[hub])}"


def _access_faults(
    instance: Instance, hubs: set[int], assignment: Sequence[int | None]
) -> Iterator[str]:
    for target, (name, hub) in enumerate(zip(instance.target_ids, assignment, strict=True)):
        if hub is None:
            yield f"unserved target: {brief(name)}"
            continue
        if hub not in hubs:
            yield f"closed hub in use: {brief(instance.hub_ids[hub])} serves target {brief(name)}"
        if math.isinf(instance.access_costs[target, hub]):
            yield f"forbidden link: target {brief(name)} to hub {brief(instance.hub_ids[hub])}"


def _backbone_faults(
    instance: Instance, hubs: set[int], backbone: Sequence[tuple[int, int]]
) -> Iterator[str]:
    with off_the_clock():
        import networkx as nx

    names = instance.hub_ids
    graph = nx.Graph()
    graph.add_nodes_from(sorted(hubs))
    for a, b in backbone:
        link = f"{brief(names[a])} to {brief(names[b])}"
        for end in sorted({a, b} - hubs):
            yield f"closed hub in use: {brief(names[end])} is on the backbone link {link}"
        if math.isinf(instance.backbone_costs[a, b]):
            yield f"forbidden link: hub {link}"
        if a == b:
            yield f"self-loop: hub {link}"
        elif graph.has_edge(a, b):
            yield f"cycle: the backbone link {link} is listed twice"
        else:
            graph.add_edge(a, b)
    for cycle in nx.cycle_basis(graph):
        yield f"cycle: through hubs {some_of([names[hub] for hub in cycle], 10)}"
    parts = [names[min(part)] for part in nx.connected_components(graph)]
    if len(parts) > 1:
        yield f"split backbone: {len(parts)} parts, those of hubs {some_of(parts)}"
