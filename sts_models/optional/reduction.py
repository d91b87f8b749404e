"""The one place where optional targets are reduced to an instance that serves all.

No search knows of penalties or of a cover. Each gets one of three instances:

- With a required hub, a penalty is one more access link, to that hub.
- On matrices, it caps the costs of its target's row.
- Otherwise, and under capacities or a cover, a further hub stands for being left out.

That hub must be a leaf of the backbone, or it would join the others for nothing. So its links are
so dear that a second one never pays, and the cost of the first is a *constant* of all designs.
"""

import math
from collections.abc import Callable

import numpy as np

from sts_models.graphs.graph import has_choices, is_graph_like
from sts_models.graphs.paths import graph_of, shortest_paths
from sts_models.optional.load_price import search_price
from sts_models.problem import gaps
from sts_models.problem.design import Design
from sts_models.problem.feasibility import feasible_groups
from sts_models.problem.incumbent import Incumbent, Search, reporting_to
from sts_models.problem.instance import Instance, rebuilt
from sts_models.problem.left_out_hub import anchors_of, with_left_out_hub
from sts_models.problem.links import DenseLinks, Entries
from sts_models.support.arrays import Indices
from sts_models.support.clock import NO_CLOCK

# A search's tolerance is a share of its costs. So if the constant is over this many times the
# optimum, the search is made again with a smaller one.
_LARGEST_CONSTANT_RATIO = 10


def capped(instance: Instance) -> Instance:
    """Without load limits, the instance on matrices in which the same hubs cost the same."""
    if instance.penalties is None:
        return instance
    matrix = np.minimum(instance.access_links.matrix(), instance.penalties[:, None])
    return rebuilt(instance, access_costs=DenseLinks(matrix, is_backbone=False), penalties=None)


def _linked_to_required_hub(instance: Instance) -> Instance:
    assert instance.penalties is not None
    optional = np.flatnonzero(instance.is_optional)
    hub = np.full(len(optional), np.flatnonzero(instance.required)[-1])
    costs = np.minimum(instance.access_links.at(optional, hub), instance.penalties[optional])
    links = instance.access_links.overridden(Entries(optional, hub, costs))
    return rebuilt(instance, access_costs=links, penalties=None)


class ReducedIncumbent(Incumbent):
    """That of a search on the reduced instance. It hands each better design to the real one."""

    def __init__(self, real: Incumbent, instance: Instance, constant: float = 0.0) -> None:
        with reporting_to(None):
            super().__init__(instance, real.clock)
        self.real = real
        self.constant = constant
        self._is_widened = instance.num_hubs > real.instance.num_hubs
        if real.design is not None:
            self._start_from(real.design)

    def _start_from(self, design: Design) -> None:
        if not self._is_widened:
            self.offer(set(design.hubs))
            return
        extra_hub = self.instance.num_hubs - 1
        is_anchor = self.instance.access_links.row(self.instance.num_targets - 1) < np.inf
        hubs = np.array(design.hubs)
        assignment = [extra_hub if hub is None else hub for hub in design.assignment]
        self.offer({*design.hubs, extra_hub}, [*assignment, hubs[is_anchor[hubs].argmax()]])

    def accept(self, design: Design, cost: float) -> bool:
        if not super().accept(design, cost):
            return False
        real = self.real
        extra_hub = real.instance.num_hubs
        if cost - self.constant < real.cost:
            assignment = None
            if real.instance.has_load_limits:
                assignment = [None if hub == extra_hub else hub for hub in design.assignment[:-1]]
            real.offer(set(design.hubs) - {extra_hub}, assignment)
        return True


def serving_all(
    search: Search,
    *,
    suits_matrices: Callable[[Instance], bool],
    needs_hub: bool = False,
) -> Search:
    """From a search that serves all targets, one that takes any instance.

    Args:
        search: It must take its instance from the incumbent that it gets.
        suits_matrices: Whether the search is better off with full rows than with a further hub.
        needs_hub: Whether to take the further hub in any case, as a proof file does.
    """

    def search_reduced(real: Incumbent, groups: list[Indices]) -> float | None:
        instance = real.instance
        if instance.penalties is None:
            return search(real, groups)
        if not needs_hub and not instance.has_load_limits:
            if instance.required.any():
                return search(ReducedIncumbent(real, _linked_to_required_hub(instance)), groups)
            if suits_matrices(instance):
                return search(ReducedIncumbent(real, capped(instance)), groups)
        best = 0.0
        if not needs_hub and _suits_a_price(instance):
            best = search_price(search_reduced, real, groups)
            if real.is_met_by(best):
                return best
        while True:
            bound, constant = _search_with_hub(search, real, groups)
            if bound is None:
                return None
            best = max(best, bound)
            is_settled = real.clock.expired or real.is_met_by(best)
            if is_settled or constant <= _LARGEST_CONSTANT_RATIO * real.cost:
                return best

    return search_reduced


def _suits_a_price(instance: Instance) -> bool:
    """Whether it is a graph with a cover alone. With prizes instead, it is solved far sooner."""
    has_cover_alone = instance.capacities is None and instance.max_hubs is None
    is_graph = is_graph_like(instance) and not has_choices(instance)
    return instance.cover is not None and has_cover_alone and is_graph


def _search_with_hub(
    search: Search, real: Incumbent, groups: list[Indices]
) -> tuple[float | None, float]:
    """Returns the bound on the real instance, and the constant."""
    instance = real.instance
    anchors = anchors_of(instance)
    constant = _joining_cost(real, groups, anchors)
    reduced = ReducedIncumbent(real, with_left_out_hub(instance, anchors, constant), constant)
    reduced_groups = feasible_groups(reduced.instance)
    bound = search(reduced, reduced_groups) if reduced_groups else math.inf
    if bound is None:
        return None, constant
    if real.design is None and bound - constant >= gaps.ceiling(instance, NO_CLOCK):
        return math.inf, constant
    if constant and reduced.design is not None:
        unit = reduced.instance.cost_unit
        bound = min(bound, gaps.above(gaps.cutoff(reduced.cost, unit), unit))
    return max(bound - constant, min(gaps.simple_bound(instance), real.cost)), constant


def _joining_cost(real: Incumbent, groups: list[Indices], anchors: Indices) -> float:
    """What keeps the further hub a leaf: more than joining two anchors costs, or a whole design."""
    instance = real.instance
    links = instance.backbone_links
    if links.is_complete:
        return min(max(float(costs.max(initial=0)) for costs, _ in links.values()), real.cost)
    if len(anchors) == 1:
        return 0.0
    if instance.is_optional.all() and instance.cover is None:
        real.offer({int(instance.hub_costs.argmin())})
    cost = math.inf if instance.max_hubs is not None else _more_than_any_path(instance, anchors)
    if cost == math.inf:
        real.ensure_design(max(groups, key=len))
    cost = min(cost, real.cost)
    return cost if cost < math.inf else gaps.ceiling(instance, NO_CLOCK)


def _more_than_any_path(instance: Instance, hubs: Indices) -> float:
    """Between two of these hubs. It is a multiple of any unit that the costs have."""
    tail, head, cost = instance.backbone_links.entries()
    backbone = graph_of(instance.num_hubs, tail, head, cost + instance.hub_costs[head])
    farthest = shortest_paths(backbone, hubs[:1], np.inf).distance[hubs].max()
    return float(3 * (farthest + instance.hub_costs[hubs[0]])) or math.inf
