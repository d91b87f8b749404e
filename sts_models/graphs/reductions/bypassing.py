"""Replacing a plain hub at which no optimum branches by links between its neighbours.

No optimum branches at a hub if each star of three or more of its links is refuted. Then an optimum
has two of the hub's links, or none. Each pair of links that is not refuted becomes one new link.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.graph import HubGraph, may_be_leaf
from sts_models.graphs.reductions.extension import (
    MOST_HUBS_OF_A_PART,
    MOST_LINKS_OF_A_STAR,
    TRIALS_PER_SLICE,
    Stack,
    is_star_refuted,
    new_work_space,
)
from sts_models.graphs.reductions.refutation import Evidence, Part
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step


class Bypasses(NamedTuple):
    hubs: Indices  # those that go; no two of them are neighbours
    pairs: Indices  # a row for each new link, with the two arcs at such a hub that it stands for


def find_bypasses(evidence: Evidence, is_kept: Mask, clock: Clock) -> Bypasses:
    """Two arcs that `is_kept` marks at one hub become a new link even if they are refuted."""
    graph = evidence.graph
    part, stack = new_work_space(graph)
    may_go = ~graph.is_terminal & ~graph.serves
    if graph.has_prizes:
        # Two new links without a common end would each have the prize taken off.
        has_few_links = np.diff(graph.start[: graph.num_hubs + 1]) <= 3
        may_go &= (graph.prize == 0) | (has_few_links & ~may_be_leaf(graph))
    plain_hubs = np.flatnonzero(may_go)
    is_bypassed = np.zeros(graph.num_hubs, bool)
    # No bypassed hub has more pairs than arcs. The spare rows are for the hub that is being tried.
    pairs = np.empty((graph.num_backbone_arcs + MOST_HUBS_OF_A_PART, 2), np.int64)
    count = 0
    for first in range(0, len(plain_hubs), TRIALS_PER_SLICE):
        if not clock.expired:
            hubs = plain_hubs[first : first + TRIALS_PER_SLICE]
            count = _bypass_hubs(evidence, hubs, is_kept, part, stack, is_bypassed, pairs, count)
    return Bypasses(np.flatnonzero(is_bypassed), pairs[:count])


@kernel
def _bypass_hubs(
    evidence: Evidence,
    hubs: Indices,
    is_kept: Mask,
    part: Part,
    stack: Stack,
    is_bypassed: Mask,
    pairs: Indices,
    count: int,
) -> int:
    """Add to `is_bypassed`, and to the `count` rows of `pairs`. Returns the new count."""
    graph = evidence.graph
    for hub in hubs:
        first_arc = graph.start[hub]
        degree = graph.start[hub + 1] - first_arc
        if degree > MOST_LINKS_OF_A_STAR or _has_a_neighbour_in(graph, hub, is_bypassed):
            continue
        if _may_branch(evidence, hub, part, stack):
            continue
        added = 0
        for one in range(degree):
            for other in range(one):
                chosen = (1 << one) | (1 << other)
                stays = is_kept[first_arc + one] and is_kept[first_arc + other]
                if stays or not is_star_refuted(evidence, hub, first_arc, chosen, part, stack):
                    pairs[count + added, 0] = first_arc + one
                    pairs[count + added, 1] = first_arc + other
                    added += 1
        if added <= degree:  # or else the graph would gain links
            is_bypassed[hub] = True
            count += added
    return count


@step
def _has_a_neighbour_in(graph: HubGraph, hub: int, hubs: Mask) -> bool:
    for arc in range(graph.start[hub], graph.start[hub + 1]):  # noqa: SIM110
        if hubs[graph.end[arc]]:
            return True
    return False


@step
def _may_branch(evidence: Evidence, hub: int, part: Part, stack: Stack) -> bool:
    """Whether some star of three or more links at the hub is not refuted."""
    first_arc = evidence.graph.start[hub]
    degree = evidence.graph.start[hub + 1] - first_arc
    for chosen in range(1 << degree):
        without_one = chosen & (chosen - 1)  # this clears the lowest bit that is set
        without_two = without_one & (without_one - 1)
        if without_two != 0 and not is_star_refuted(evidence, hub, first_arc, chosen, part, stack):
            return True
    return False
