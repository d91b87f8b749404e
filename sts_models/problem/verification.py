"""An independent check of a design, on networkx and SciPy. It shares no code with any method."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sts_models.problem.arguments.limits import TOLERANCE
from sts_models.problem.instance import Instance
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import off_the_clock
from sts_models.support.errors import VerificationError, brief, some_of

if TYPE_CHECKING:
    from sts_models.problem.design import Design

# A backbone with more links than this goes to SciPy first, which is slower to load than
# networkx but far quicker to run.
MANY_LINKS = 5000


class _Listed(NamedTuple):
    """A design's parts as arrays. With a million hubs, making them is most of the work."""

    hubs: Indices
    is_open: Mask
    served_by: Indices  # -1 for an unserved target
    access_costs: Floats  # such a one has its penalty, or infinity
    ends: Indices  # a row for each backbone link
    backbone_costs: Floats


def find_faults(
    instance: Instance,
    hubs: Sequence[int],
    assignment: Sequence[int | None],
    backbone: Sequence[tuple[int, int]],
) -> list[str]:
    """Everything that keeps these hubs and links from being a design, a sentence a fault."""
    return _faults(instance, _listed(instance, hubs, assignment, backbone))


def verify(design: "Design") -> None:
    """Raise `VerificationError` unless the design is valid and costs what it says.

    Args:
        design: What to verify, with none of the evaluator's code.
    """
    instance = design.instance
    listed = _listed(instance, design.hubs, design.assignment, design.backbone)
    faults = _faults(instance, listed)
    if not faults:
        parts = (instance.hub_costs[listed.hubs], listed.backbone_costs, listed.access_costs)
        cost = math.fsum(np.concatenate(parts).data)
        if not math.isclose(cost, design.cost, rel_tol=1e-15):
            faults = [f"its parts cost {cost}, not {design.cost}"]
    if faults:
        raise VerificationError(f"{design.instance.name}: a design failed its check: {faults[0]}")


def _listed(
    instance: Instance,
    hubs: Sequence[int],
    assignment: Sequence[int | None],
    backbone: Sequence[tuple[int, int]],
) -> _Listed:
    opened = np.fromiter(hubs, np.int64)
    served_by = np.array([-1 if hub is None else hub for hub in assignment], np.int64)
    ends = np.fromiter(itertools.chain.from_iterable(backbone), np.int64).reshape(-1, 2)
    access_costs = instance.access_links.at(np.arange(len(served_by)), np.maximum(served_by, 0))
    penalties = math.inf if instance.penalties is None else instance.penalties
    if len(served_by) != instance.num_targets:
        raise ValueError(f"{len(served_by)} hubs are given for {instance.num_targets} targets")
    return _Listed(
        hubs=opened,
        is_open=np.bincount(opened, minlength=instance.num_hubs) > 0,
        served_by=served_by,
        access_costs=np.where(served_by < 0, penalties, access_costs),
        ends=ends,
        backbone_costs=instance.backbone_links.at(*ends.T),
    )


def _faults(instance: Instance, listed: _Listed) -> list[str]:
    return [
        *_hub_faults(instance, listed.is_open),
        *_access_faults(instance, listed),
        *_backbone_faults(instance, listed),
        *_limit_faults(instance, listed),
    ]


def _hub_faults(instance: Instance, is_open: Mask) -> Iterator[str]:
    if not is_open.any():
        yield "no hub is open"
    for hub in np.flatnonzero(instance.required & ~is_open):
        yield f"missing required hub: {brief(instance.hub_ids[hub])}"


def _access_faults(instance: Instance, listed: _Listed) -> Iterator[str]:
    served_by = listed.served_by
    is_forbidden = np.isinf(listed.access_costs)
    for target in np.flatnonzero(((served_by >= 0) & ~listed.is_open[served_by]) | is_forbidden):
        name = instance.target_ids[target]
        hub = served_by[target]
        if hub < 0:
            yield f"unserved target: {brief(name)}"
            continue
        if not listed.is_open[hub]:
            yield f"closed hub in use: {brief(instance.hub_ids[hub])} serves target {brief(name)}"
        if is_forbidden[target]:
            yield f"forbidden link: target {brief(name)} to hub {brief(instance.hub_ids[hub])}"


def _limit_faults(instance: Instance, listed: _Listed) -> Iterator[str]:
    if instance.max_hubs is not None:
        count = np.count_nonzero(listed.is_open & ~instance.junctions)
        if count > instance.max_hubs:
            yield f"too many hubs: {count} are open, and at most {instance.max_hubs} may be"
    if instance.cover is not None:
        unserved = math.fsum(instance.loads[listed.served_by < 0].tolist())
        if unserved > instance.spare_load * (1 + TOLERANCE):
            yield (
                f"too little cover: a load of {unserved:.15g} is left out, "
                f"and at most {instance.spare_load:.15g} may be"
            )
    if instance.capacities is None:
        return
    served: dict[int, list[float]] = {}
    for hub, load in zip(listed.served_by.tolist(), instance.loads.tolist(), strict=True):
        if hub >= 0:
            served.setdefault(hub, []).append(load)
    for hub in sorted(served):
        total = math.fsum(served[hub])
        capacity = instance.capacities[hub]
        if total > capacity * (1 + TOLERANCE):
            name = brief(instance.hub_ids[hub])
            yield f"overloaded hub: {name} has a load of {total:.15g}, and room for {capacity:.15g}"


def _is_allowed_tree(listed: _Listed) -> bool:
    """Whether the links are allowed, are one fewer than the hubs, and join just those."""
    with off_the_clock():
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

    one, other = listed.ends.T
    if len(one) != listed.is_open.sum() - 1 or np.isinf(listed.backbone_costs).any():
        return False
    graph = coo_array((np.ones(len(one)), (one, other)), 2 * listed.is_open.shape)
    _, part = connected_components(graph, directed=False)
    parts_of_hubs = part[listed.is_open]
    # So few links can join all the hubs only if none repeats, loops or ends at a closed hub.
    return bool((parts_of_hubs == parts_of_hubs[0]).all())


def _backbone_faults(instance: Instance, listed: _Listed) -> Iterator[str]:
    if len(listed.ends) > MANY_LINKS and _is_allowed_tree(listed):
        return
    with off_the_clock():
        import networkx as nx

    names = instance.hub_ids
    hubs = set(listed.hubs.tolist())
    graph = nx.Graph()
    graph.add_nodes_from(sorted(hubs))
    for (a, b), cost in zip(listed.ends.tolist(), listed.backbone_costs.tolist(), strict=True):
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
