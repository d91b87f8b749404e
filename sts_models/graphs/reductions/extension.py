"""Extended reductions: a part of a design is refuted if each way of going on from it is.

A plain hub is no leaf of an optimum, unless its prize pays for its link. So a part with such a leaf
goes on from there by some set of links, the leaf's *ways on*. If each such set gives a refuted
part, the part itself is refuted. `refutation` says what a part is, and when it is refuted outright.
The scheme is Polzin and Vahdati Daneshmand's.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.graph import HubGraph, first_arcs
from sts_models.graphs.reductions.refutation import (
    Evidence,
    Part,
    add_leaf,
    cut_back,
    is_refuted_outright,
    new_part,
)
from sts_models.support.arrays import Indices
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step

# A part starts as a *star*: a hub with at most this many of its links.
MOST_LINKS_OF_A_STAR = 5
# A leaf with more ways on than this is not extended, as each set of them has to be refuted.
_MOST_WAYS_ON = 4
# Nor is one with more links than this, however many are useless. Or else the trials of all its
# neighbours would each scan all its links.
_MOST_LINKS_OF_A_LEAF = 256
# The arrays have room for this many extensions in a row. No `Effort` may have a greater depth.
_MOST_DEPTH = 8
MOST_HUBS_OF_A_PART = 1 + MOST_LINKS_OF_A_STAR + _MOST_DEPTH * _MOST_WAYS_ON
# The clock is looked at after this many links or hubs have been tried.
TRIALS_PER_SLICE = 2000


class Stack(NamedTuple):
    """The state of the depth-first search. The arrays are by depth, which counts extensions."""

    size: Indices  # of the part before the extension
    leaf: Indices  # the place of the leaf that is being extended
    ways: Indices  # [depth, i]: the arcs by which that leaf can go on
    num_ways: Indices
    chosen: Indices  # the set of ways that is being tried, with a bit for each way
    parts_left: Indices  # one entry: how many more parts may be looked at


def new_work_space(graph: HubGraph) -> tuple[Part, Stack]:
    """The arrays that `is_star_refuted` works in."""
    stack = Stack(
        size=np.zeros(_MOST_DEPTH, np.int64),
        leaf=np.zeros(_MOST_DEPTH, np.int64),
        ways=np.zeros((_MOST_DEPTH, _MOST_WAYS_ON), np.int64),
        num_ways=np.zeros(_MOST_DEPTH, np.int64),
        chosen=np.zeros(_MOST_DEPTH, np.int64),
        parts_left=np.zeros(1, np.int64),
    )
    return new_part(graph, MOST_HUBS_OF_A_PART), stack


def refute_links(evidence: Evidence, clock: Clock) -> None:
    """Mark both arcs of each refuted link in `evidence.is_useless`."""
    arcs = first_arcs(evidence.graph)
    part, stack = new_work_space(evidence.graph)
    for first in range(0, len(arcs), TRIALS_PER_SLICE):
        if not clock.expired:
            _refute_links(evidence, arcs[first : first + TRIALS_PER_SLICE], part, stack)


@kernel
def _refute_links(evidence: Evidence, arcs: Indices, part: Part, stack: Stack) -> None:
    graph = evidence.graph
    for arc in arcs:
        hub = graph.at[arc]
        # A link is the star with this one arc.
        if not evidence.is_useless[arc] and is_star_refuted(evidence, hub, arc, 0b1, part, stack):
            evidence.is_useless[arc] = evidence.is_useless[graph.twin[arc]] = True


@step
def is_star_refuted(
    evidence: Evidence, hub: int, first_arc: int, chosen: int, part: Part, stack: Stack
) -> bool:
    """The star is the hub, with the arc `first_arc + i` for each bit i that is set in `chosen`."""
    part.hub[0] = hub
    part.degree[0] = 0
    part.is_member[hub] = True
    size = 1
    is_refuted = False
    for way in range(MOST_LINKS_OF_A_STAR):
        if (chosen >> way) & 1:
            is_refuted = is_refuted or evidence.is_useless[first_arc + way]
            size = add_leaf(evidence, part, size, 0, first_arc + way)
    is_refuted = is_refuted or is_refuted_outright(evidence, part, 1, size)
    if not is_refuted and evidence.effort.depth > 0:
        is_refuted = _are_extensions_refuted(evidence, part, stack, size)
    cut_back(part, size, 1)
    part.is_member[hub] = False
    return is_refuted


@step
def _are_extensions_refuted(evidence: Evidence, part: Part, stack: Stack, size: int) -> bool:
    """Whether the part has a leaf at which all sets of ways on are refuted."""
    depth = 0
    is_refuted = False  # whether the extension that was last looked at is
    stack.size[0] = stack.leaf[0] = size
    stack.parts_left[0] = evidence.effort.parts
    while True:
        size = cut_back(part, size, stack.size[depth])
        # A leaf is worth going on with only while each of its sets of ways is refuted.
        has_leaf = is_refuted or _choose_leaf(evidence, part, stack, depth)
        stack.chosen[depth] += 1
        # This depth ends if no leaf is left to try, or if all sets of one leaf are refuted.
        if not has_leaf or stack.chosen[depth] == 1 << stack.num_ways[depth]:
            if depth == 0:
                return has_leaf
            depth -= 1
            is_refuted = has_leaf
            continue
        for way in range(stack.num_ways[depth]):
            if (stack.chosen[depth] >> way) & 1:
                size = add_leaf(evidence, part, size, stack.leaf[depth], stack.ways[depth, way])
        stack.parts_left[0] -= 1
        is_refuted = is_refuted_outright(evidence, part, stack.size[depth], size)
        if not is_refuted and depth + 1 < evidence.effort.depth:
            depth += 1
            stack.size[depth] = stack.leaf[depth] = size


@step
def _choose_leaf(evidence: Evidence, part: Part, stack: Stack, depth: int) -> bool:
    """Move on to the next plain leaf of the latest extension, and list its ways on.

    Returns False if there is no such leaf, or if the effort is used up.
    """
    graph = evidence.graph
    oldest = stack.size[depth - 1] if depth else 0
    while stack.leaf[depth] > oldest and stack.parts_left[0] > 0:
        stack.leaf[depth] -= 1
        hub = part.hub[stack.leaf[depth]]
        if part.degree[stack.leaf[depth]] > 1 or graph.is_terminal[hub] or graph.serves[hub]:
            continue
        if graph.prize[hub] > part.cost[max(stack.leaf[depth], 1)]:  # that of its one link
            continue
        if graph.start[hub + 1] - graph.start[hub] > _MOST_LINKS_OF_A_LEAF:
            continue
        num_ways = 0
        for arc in range(graph.start[hub], graph.start[hub + 1]):
            if not evidence.is_useless[arc] and not part.is_member[graph.end[arc]]:
                num_ways += 1
                if num_ways > _MOST_WAYS_ON:
                    break
                stack.ways[depth, num_ways - 1] = arc
        if num_ways <= _MOST_WAYS_ON:
            stack.num_ways[depth] = num_ways
            stack.chosen[depth] = 0
            return True
    return False
