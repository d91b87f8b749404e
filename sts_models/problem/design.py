"""A design, and the one evaluator that makes it from a set of hubs."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from sts_models.problem.arguments.hub_sets import (
    LEFT_OUT,
    Assignment,
    as_array,
    as_tuple,
    given_assignment,
    given_backbone,
    hub_indices,
)
from sts_models.problem.assignment.fitting import fits, hub_loads, meets_cover, overloaded_hubs
from sts_models.problem.assignment.shortage import explain_cover, explain_shortage
from sts_models.problem.instance import Instance
from sts_models.problem.left_out_hub import with_left_out_hub
from sts_models.support.arrays import Floats, Indices
from sts_models.support.clock import NO_CLOCK, Clock, off_the_clock
from sts_models.support.errors import InvalidDesignError, brief, some_of
from sts_models.support.forests import spanning_forest
from sts_models.support.geometry import AXES

if TYPE_CHECKING:
    import networkx as nx

Parts = tuple[Any, ...]  # hubs, then perhaps an assignment, then perhaps a backbone


@dataclass(frozen=True)
class Design:
    """A complete solution. Hubs and targets are indices into the instance.

    Args:
        instance: Whose design it is.
        hubs: The open ones, with any junctions that it passes.
        assignment: The hub of each target, or None if it is left out.
        backbone: Its links, as pairs of hubs.
        hub_cost: What the open hubs cost.
        access_cost: What the targets' links cost.
        backbone_cost: What the backbone costs.
        by_quick_rule: Whether `evaluate` had to fit unequal loads into the hubs, so that the same
            hubs may have a cheaper assignment.
        penalty_cost: The penalties of the targets that are left out.
    """

    instance: Instance = field(repr=False, compare=False)
    hubs: tuple[int, ...]
    assignment: tuple[int | None, ...] = field(repr=False)
    backbone: tuple[tuple[int, int], ...] = field(repr=False)
    hub_cost: float
    access_cost: float
    backbone_cost: float
    by_quick_rule: bool = field(default=False, repr=False, compare=False)
    penalty_cost: float = 0.0

    @property
    def cost(self) -> float:
        """The sum of the four parts."""
        return math.fsum((self.hub_cost, self.access_cost, self.backbone_cost, self.penalty_cost))

    @property
    def served_by(self) -> Indices:
        """The assignment as an array, with -1 for a target that is left out."""
        return as_array(self.assignment)

    @property
    def left_out(self) -> tuple[int, ...]:
        """The targets that no hub serves."""
        return tuple(target for target, hub in enumerate(self.assignment) if hub is None)

    @property
    def left_out_ids(self) -> list[str]:
        """The ids of those."""
        return [self.instance.target_ids[target] for target in self.left_out]

    @property
    def listed_hubs(self) -> list[int]:
        """The open hubs as every output lists them: without junctions."""
        hubs = np.array(self.hubs, np.int64)
        return hubs[~self.instance.junctions[hubs]].tolist()

    @property
    def hub_ids(self) -> list[str]:
        """The ids of the `listed_hubs`."""
        return [self.instance.hub_ids[hub] for hub in self.listed_hubs]

    @property
    def hub_loads(self) -> Floats:
        """The load on each hub of the instance; 0 on a closed one."""
        return hub_loads(self.instance, self.served_by)

    def to_networkx(self) -> nx.Graph:
        """The design as a tree, whose links have a `cost`.

        Nodes are ("hub", id), ("junction", id) and ("target", id). A target that is left out stands
        alone, and has its `penalty`.
        """
        import networkx as nx

        instance = self.instance
        graph = nx.Graph(name=instance.name, cost=self.cost)

        def add_site(kind: str, name: str, points: Floats | None, index: int) -> tuple[str, str]:
            place = () if points is None else zip(AXES[instance.metric], points[index].tolist())
            graph.add_node((kind, name), type=kind, label=name, **dict(place))
            return kind, name

        node = {}
        for hub in self.hubs:
            kind = "junction" if instance.junctions[hub] else "hub"
            node[hub] = add_site(kind, instance.hub_ids[hub], instance.hub_points, hub)
        for hub in self.listed_hubs:
            graph.nodes[node[hub]]["cost"] = float(instance.hub_costs[hub])
        backbone_costs = instance.backbone_links.at(*ends_of(self.backbone)).tolist()
        for (a, b), cost in zip(self.backbone, backbone_costs):
            graph.add_edge(node[a], node[b], type="backbone", cost=cost)
        access_costs = target_costs(instance, self.served_by).tolist()
        for target, (own, cost) in enumerate(zip(self.assignment, access_costs)):
            site = add_site("target", instance.target_ids[target], instance.target_points, target)
            if own is None:
                graph.nodes[site]["penalty"] = cost
            else:
                graph.add_edge(site, node[own], type="access", cost=cost)
        return graph


def evaluate(
    instance: Instance,
    hubs: Iterable[int],
    assignment: Assignment | None = None,
    backbone: Iterable[tuple[int, int]] | None = None,
) -> Design:
    """The cheapest design that opens exactly `hubs`, in O(mk + k²) for k hubs.

    On a sparse instance it takes O(L log n), for L links.

    What is not given is the cheapest: each target takes its cheapest open hub unless its penalty is
    less, and the backbone is a minimum spanning tree. Raises `InvalidDesignError` if all that makes
    no design.

    Where that breaks a capacity or the cover, equal loads are still assigned optimally. Unequal
    ones are fitted by a quick rule, and the design says so in `by_quick_rule`.

    Args:
        instance: What to price.
        hubs: Their indices, or a 0 or 1 for each hub of the instance. Junctions count as hubs.
        assignment: The hub of each target, or None to leave it out; to keep as it is.
        backbone: Its links as pairs of hubs, to keep as they are.
    """
    return evaluate_within(NO_CLOCK, instance, hubs, assignment, backbone)


def evaluate_within(
    clock: Clock,
    instance: Instance,
    hubs: Iterable[int],
    assignment: Assignment | None = None,
    backbone: Iterable[tuple[int, int]] | None = None,
) -> Design:
    """As `evaluate`, but the search for an assignment that fits ends when time is up."""
    opened = hub_indices(instance, hubs)
    missing = np.setdiff1d(np.flatnonzero(instance.required), opened, assume_unique=True)
    if len(missing):
        names = some_of([instance.hub_ids[hub] for hub in missing])
        raise InvalidDesignError(f"missing required hub {names}")
    if instance.max_hubs is not None:
        count = np.count_nonzero(~instance.junctions[opened])
        if count > instance.max_hubs:
            raise InvalidDesignError(
                f"too many hubs: {count} are open, and at most {instance.max_hubs} may be"
            )
    served_by = _allowed_assignment(instance, opened, assignment)
    if backbone is None:
        links = _cheapest_backbone(instance, opened)
    else:
        links = given_backbone(instance, opened, backbone)
    by_quick_rule = False
    if assignment is None and not fits(instance, served_by):
        served_by, by_quick_rule = fitted_assignment(instance, opened, clock)
    _check_loads(instance, served_by)
    design = priced(instance, opened.tolist(), served_by, links)
    return dataclasses.replace(design, by_quick_rule=True) if by_quick_rule else design


def _check_loads(instance: Instance, served_by: Indices) -> None:
    if not meets_cover(instance, served_by == LEFT_OUT):
        shortfall = explain_cover(instance, served_by == LEFT_OUT)
        raise InvalidDesignError(f"too little cover: the targets that are served have {shortfall}")
    overloaded = overloaded_hubs(instance, served_by)
    if instance.capacities is not None and len(overloaded):
        hub = overloaded[0]
        load = hub_loads(instance, served_by)[hub]
        raise InvalidDesignError(
            f"overloaded hub: {brief(instance.hub_ids[hub])} has a load of {load:.15g}, "
            f"and room for {instance.capacities[hub]:.15g}"
        )


def _allowed_assignment(
    instance: Instance, opened: Indices, assignment: Assignment | None
) -> Indices:
    """The given assignment, or else the cheapest. Limits are not looked at."""
    if assignment is None:
        served_by, access = cheapest_assignment(instance, opened)
    else:
        served_by = given_assignment(instance, opened, assignment)
        access = target_costs(instance, served_by)
    if np.isinf(access).any():
        names = some_of([instance.target_ids[i] for i in np.flatnonzero(np.isinf(access))])
        which = "no link to an open hub is" if assignment is None else "the given link is not"
        raise InvalidDesignError(f"unserved target {names}: {which} allowed")
    return served_by


def cheapest_assignment(instance: Instance, opened: Indices) -> tuple[Indices, Floats]:
    """Each target's cheapest choice, and its cost. At a tie with its penalty, it is served."""
    served_by, costs = instance.access_links.cheapest(opened)
    if (penalties := instance.penalties) is None:
        return served_by, costs
    return np.where(penalties < costs, LEFT_OUT, served_by), np.minimum(penalties, costs)


def fitted_assignment(
    instance: Instance, opened: Indices, clock: Clock = NO_CLOCK
) -> tuple[Indices, bool]:
    """An assignment to these hubs within the limits, and whether it comes from the quick rule."""
    with off_the_clock():
        from sts_models.problem.assignment.assigner import assign  # it brings in the compiler

    if reason := explain_shortage(instance, opened, "open hubs"):
        lacking = "capacity" if instance.cover is None else "cover"
        raise InvalidDesignError(f"too little {lacking}: {reason}")
    extra_hub = instance.num_hubs
    if instance.penalties is not None:
        instance = with_left_out_hub(instance)
        opened = np.append(opened, extra_hub)
    served_by, is_exact = assign(instance, opened, clock)
    if served_by is None:
        raise InvalidDesignError(
            "the quick rule could not fit the loads into these hubs; if they do fit, "
            "give each target's hub too"
        )
    return np.where(served_by == extra_hub, LEFT_OUT, served_by), not is_exact


def _cheapest_backbone(instance: Instance, opened: Indices) -> list[tuple[int, int]]:
    links = instance.backbone_links.spanning_forest(opened)
    if len(links) < len(opened) - 1:
        _, tree = spanning_forest(instance.num_hubs, links[:, 0], links[:, 1])
        apart = opened[tree[opened] != tree[opened[0]]]
        advice = "; open the junctions between them too" if instance.num_junctions else ""
        raise InvalidDesignError(
            f"split backbone: no allowed links between open hubs join "
            f"{brief(instance.hub_ids[opened[0]])} to {brief(instance.hub_ids[apart[0]])}{advice}"
        )
    one, other = links[np.lexsort((links[:, 1], links[:, 0]))].T.tolist()
    return list(zip(one, other))


def parts_of(instance: Instance, given: Any, assignment: Assignment | None = None) -> Parts:
    """The arguments of `evaluate`, as plain values, from a result, a design or its hubs."""
    design = getattr(given, "design", given)
    if isinstance(design, Design):
        hubs = tuple(hub_indices(instance, set(design.hubs)).tolist())
        backbone = tuple((int(a), int(b)) for a, b in design.backbone)
        return hubs, as_tuple(design.served_by), backbone
    hubs = tuple(hub_indices(instance, design).tolist())
    return (hubs,) if assignment is None else (hubs, tuple(assignment))


def as_design(instance: Instance, given: Design | Iterable[int]) -> Design:
    """The cheapest design with these hubs, or with those of a design of any like instance.

    Under capacities or a cover a design keeps its assignment, if that suits this instance.
    """
    if isinstance(given, Design) and instance.has_load_limits:
        with suppress(InvalidDesignError):
            return evaluate(instance, set(given.hubs), given.assignment)
    return evaluate(instance, given.hubs if isinstance(given, Design) else given)


def priced(
    instance: Instance,
    hubs: Iterable[int],
    assignment: Assignment | Indices,
    backbone: Iterable[tuple[int, int]],
) -> Design:
    """The design with exactly these links, whether or not they are the cheapest."""
    hubs = tuple(hubs)
    served_by = assignment if isinstance(assignment, np.ndarray) else as_array(assignment)
    backbone = tuple(backbone)
    costs = target_costs(instance, served_by)
    is_left_out = served_by == LEFT_OUT
    return Design(
        instance,
        hubs,
        as_tuple(served_by),
        backbone,
        hub_cost=math.fsum(instance.hub_costs[list(hubs)].tolist()),
        access_cost=math.fsum(costs[~is_left_out].tolist()),
        backbone_cost=math.fsum(instance.backbone_links.at(*ends_of(backbone)).tolist()),
        penalty_cost=math.fsum(costs[is_left_out].tolist()),
    )


def target_costs(instance: Instance, served_by: Indices) -> Floats:
    """What each target pays: for its access link, or else its penalty."""
    costs = instance.access_links.at(np.arange(instance.num_targets), served_by)
    if instance.penalties is None:
        return costs
    return np.where(served_by == LEFT_OUT, instance.penalties, costs)


def ends_of(links: Sequence[tuple[int, int]]) -> Indices:
    """An array of two rows: the first end of each link, and the second."""
    return np.fromiter(itertools.chain.from_iterable(links), np.int64).reshape(-1, 2).T
