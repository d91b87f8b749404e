"""Extended tests: a part of a design is refuted if each way of going on from it is.

The *part* is a small tree that an optimum is supposed to contain, with no further link at its
inner hubs. A plain hub is no leaf of an optimum, so the part goes on from there by some set of
links. A part is refuted outright if

- the reduced costs of its arcs, of a path to it and of paths on from it exceed the room;
- an unbranched stretch of it costs more than the Steiner distance between hubs on its two sides;
- it costs more than a spanning tree of its leaves under Steiner distances.

All three are strict, so no optimum has a refuted part, and all findings may be used at once. The
scheme is Polzin and Vahdati Daneshmand's.
"""

from typing import NamedTuple

import numpy as np

from sts_models.exact.presolve.ascent import Slack
from sts_models.exact.presolve.distances import Distances, steiner_distance
from sts_models.exact.presolve.graph import NONE, HubGraph, first_arcs
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step

_MOST_WAYS_ON = 4  # links at a leaf; each set of them has to be refuted
_MOST_LINKS_OF_A_BYPASSED_HUB = 5
_MOST_DEPTH = 8
_MOST_HUBS = 1 + _MOST_LINKS_OF_A_BYPASSED_HUB + _MOST_DEPTH * _MOST_WAYS_ON
_TESTS_A_SLICE = 2000
# A sum in another order may come out a little lower, and a path must not refute itself.
_SURELY_LESS = 1 - 1e-9


class Effort(NamedTuple):
    depth: int  # extensions in a row
    parts: int  # that are looked at for one link or hub


NO_EXTENSION = Effort(depth=0, parts=0)


class Evidence(NamedTuple):
    graph: HubGraph
    distances: Distances
    slack: Slack  # with infinite room if there is no bound
    is_useless: Mask  # for each arc: no optimum has its link
    effort: Effort


class _Part(NamedTuple):
    """By place in the part. Each hub but the first comes after its parent."""

    hub: Indices
    parent: Indices
    cost: Floats  # of the link to the parent
    degree: Indices
    left_down: Floats  # the reduced cost of coming from the parent
    turning: Floats  # what the reduced costs gain if the design enters here, not at place 0
    distance: Floats  # [place, an earlier place]
    stretch: Floats  # on the way from a new leaf: the unbranched stretch that ends here
    longest: Floats  # and the longest so far
    to_tree: Floats  # for Prim's method
    is_member: Mask  # by hub


class _Stack(NamedTuple):
    """By depth: the part that is being extended, and how."""

    size: Indices
    leaf: Indices
    chosen: Indices  # the set of ways on, as bits
    way_count: Indices
    ways: Indices
    parts_left: Indices  # one entry


def refute_links(evidence: Evidence, clock: Clock) -> None:
    """Add to `evidence.is_useless`."""
    arcs, (part, stack) = first_arcs(evidence.graph), _work_space(evidence.graph)
    for first in range(0, len(arcs), _TESTS_A_SLICE):
        if not clock.expired:
            _refute_links(evidence, arcs[first : first + _TESTS_A_SLICE], part, stack)


def bypass_hubs(evidence: Evidence, is_kept: Mask, clock: Clock) -> tuple[Indices, Indices]:
    """Plain hubs at which no optimum branches, and the pairs of arcs that may pass through them.

    No two of the hubs are neighbours. Two arcs that are both kept stay joined in any case.
    """
    graph, (part, stack) = evidence.graph, _work_space(evidence.graph)
    hubs = np.flatnonzero(~graph.is_terminal & ~graph.serves)
    is_bypassed = np.zeros(graph.num_hubs, bool)
    pairs, count = np.empty((graph.num_backbone_arcs + _MOST_HUBS, 2), np.int64), 0
    for first in range(0, len(hubs), _TESTS_A_SLICE):
        if not clock.expired:
            some = hubs[first : first + _TESTS_A_SLICE]
            count = _bypass_hubs(evidence, some, is_kept, part, stack, is_bypassed, pairs, count)
    return np.flatnonzero(is_bypassed), pairs[:count]


def _work_space(graph: HubGraph) -> tuple[_Part, _Stack]:
    hub, parent, degree = np.zeros((3, _MOST_HUBS), np.int64)
    cost, left_down, turning, stretch, longest, to_tree = np.zeros((6, _MOST_HUBS))
    distance, is_member = np.zeros((_MOST_HUBS, _MOST_HUBS)), np.zeros(graph.num_hubs, bool)
    part = _Part(
        hub,
        parent,
        cost,
        degree,
        left_down,
        turning,
        distance,
        stretch,
        longest,
        to_tree,
        is_member,
    )
    size, leaf, chosen, way_count = np.zeros((4, _MOST_DEPTH), np.int64)
    ways = np.zeros((_MOST_DEPTH, _MOST_WAYS_ON), np.int64)
    return part, _Stack(size, leaf, chosen, way_count, ways, np.zeros(1, np.int64))


@kernel
def _refute_links(evidence: Evidence, arcs: Indices, part: _Part, stack: _Stack) -> None:
    graph = evidence.graph
    for arc in arcs:
        hub = graph.at[arc]
        if not evidence.is_useless[arc] and _is_star_refuted(evidence, hub, arc, 1, part, stack):
            evidence.is_useless[arc] = evidence.is_useless[graph.twin[arc]] = True


@kernel
def _bypass_hubs(
    evidence: Evidence,
    hubs: Indices,
    is_kept: Mask,
    part: _Part,
    stack: _Stack,
    is_bypassed: Mask,
    pairs: Indices,
    count: int,
) -> int:
    graph = evidence.graph
    for hub in hubs:
        first, degree = graph.start[hub], graph.start[hub + 1] - graph.start[hub]
        if degree > _MOST_LINKS_OF_A_BYPASSED_HUB or _has_a_neighbour_in(graph, hub, is_bypassed):
            continue
        if _may_branch(evidence, hub, part, stack):
            continue
        added = 0
        for one in range(degree):
            for other in range(one):
                chosen = (1 << one) | (1 << other)
                stays = is_kept[first + one] and is_kept[first + other]
                if stays or not _is_star_refuted(evidence, hub, first, chosen, part, stack):
                    pairs[count + added, 0], pairs[count + added, 1] = first + one, first + other
                    added += 1
        if added <= degree:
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
def _may_branch(evidence: Evidence, hub: int, part: _Part, stack: _Stack) -> bool:
    first = evidence.graph.start[hub]
    for chosen in range(1 << (evidence.graph.start[hub + 1] - first)):
        without_one = chosen & (chosen - 1)
        has_three = without_one & (without_one - 1) != 0
        if has_three and not _is_star_refuted(evidence, hub, first, chosen, part, stack):
            return True
    return False


@step
def _is_star_refuted(
    evidence: Evidence, hub: int, first_arc: int, chosen: int, part: _Part, stack: _Stack
) -> bool:
    """The part is the hub with the arcs from `first_arc` on whose bits are set in `chosen`."""
    part.hub[0], part.degree[0], part.is_member[hub] = hub, 0, True
    size, is_refuted = 1, False
    for way in range(_MOST_LINKS_OF_A_BYPASSED_HUB):
        if chosen >> way & 1:
            is_refuted = is_refuted or evidence.is_useless[first_arc + way]
            size = _add(evidence, part, size, 0, first_arc + way)
    is_refuted = is_refuted or _is_refuted_outright(evidence, part, 1, size)
    if not is_refuted and evidence.effort.depth > 0:
        is_refuted = _are_extensions_refuted(evidence, part, stack, size)
    _cut_back(part, size, 1)
    part.is_member[hub] = False
    return is_refuted


@step
def _are_extensions_refuted(evidence: Evidence, part: _Part, stack: _Stack, size: int) -> bool:
    """Depth first: a part is refuted if, at some leaf, all sets of ways on are."""
    depth, is_refuted = 0, False  # that of the extension last looked at
    stack.size[0], stack.leaf[0], stack.parts_left[0] = size, size, evidence.effort.parts
    while True:
        size = _cut_back(part, size, stack.size[depth])
        has_leaf = is_refuted or _choose_leaf(evidence, part, stack, depth)
        stack.chosen[depth] += 1
        if not has_leaf or stack.chosen[depth] == 1 << stack.way_count[depth]:
            if depth == 0:
                return has_leaf
            depth, is_refuted = depth - 1, has_leaf
            continue
        for way in range(stack.way_count[depth]):
            if stack.chosen[depth] >> way & 1:
                size = _add(evidence, part, size, stack.leaf[depth], stack.ways[depth, way])
        stack.parts_left[0] -= 1
        is_refuted = _is_refuted_outright(evidence, part, stack.size[depth], size)
        if not is_refuted and depth + 1 < evidence.effort.depth:
            depth += 1
            stack.size[depth] = stack.leaf[depth] = size


@step
def _choose_leaf(evidence: Evidence, part: _Part, stack: _Stack, depth: int) -> bool:
    """The next of the newest leaves that must go on, and its ways. False if there is none."""
    graph, oldest = evidence.graph, stack.size[depth - 1] if depth else 0
    while stack.leaf[depth] > oldest and stack.parts_left[0] > 0:
        stack.leaf[depth] -= 1
        hub = part.hub[stack.leaf[depth]]
        if part.degree[stack.leaf[depth]] > 1 or graph.is_terminal[hub] or graph.serves[hub]:
            continue
        count = 0
        for arc in range(graph.start[hub], graph.start[hub + 1]):
            if not evidence.is_useless[arc] and not part.is_member[graph.end[arc]]:
                count += 1
                if count > _MOST_WAYS_ON:
                    break
                stack.ways[depth, count - 1] = arc
        if count <= _MOST_WAYS_ON:
            stack.way_count[depth], stack.chosen[depth] = count, 0
            return True
    return False


@step
def _add(evidence: Evidence, part: _Part, size: int, parent: int, arc: int) -> int:
    graph, left = evidence.graph, evidence.slack.reduced_cost
    part.hub[size], part.parent[size], part.cost[size] = graph.end[arc], parent, graph.cost[arc]
    part.left_down[size] = left[graph.twin[arc]]
    part.turning[size] = part.turning[parent] + left[arc] - part.left_down[size]
    part.degree[size], part.is_member[graph.end[arc]] = 1, True
    part.degree[parent] += 1
    return size + 1


@step
def _cut_back(part: _Part, size: int, to_size: int) -> int:
    for place in range(to_size, size):
        part.is_member[part.hub[place]] = False
        part.degree[part.parent[place]] -= 1
    return to_size


@step
def _is_refuted_outright(evidence: Evidence, part: _Part, first_new: int, size: int) -> bool:
    if _least_reduced_cost(evidence.slack, part, size) > evidence.slack.room:
        return True
    for leaf in range(first_new, size):
        if _has_a_shortcut(evidence, part, leaf):
            return True
    return _leaves_are_cheaper_to_join(evidence.graph, part, size)


@step
def _least_reduced_cost(slack: Slack, part: _Part, size: int) -> float:
    """A design enters the part at one leaf, and goes on from each other one to a goal."""
    total, least_entry = 0.0, np.inf
    for place in range(size):
        hub = part.hub[place]
        total += part.left_down[place]
        if part.degree[place] == 1:
            total += slack.to_goal[hub]
            entry = slack.from_root[hub] + part.turning[place] - slack.to_goal[hub]
            least_entry = min(least_entry, entry)
    return total + least_entry


@step
def _has_a_shortcut(evidence: Evidence, part: _Part, leaf: int) -> bool:
    """From the leaf to any earlier hub of the part. Notes the distances on the way."""
    for place in range(leaf):
        part.longest[place] = NONE
    part.stretch[leaf] = part.longest[leaf] = 0
    place = leaf
    while place > 0:
        _walk(evidence.graph, part, place, part.parent[place], part.cost[place])
        place = part.parent[place]
    for place in range(leaf):
        if part.longest[place] == NONE:
            _walk(evidence.graph, part, part.parent[place], place, part.cost[place])
        distance, with_profits = steiner_distance(
            evidence.distances, part.hub[leaf], part.hub[place]
        )
        if with_profits < _SURELY_LESS * part.longest[place]:
            return True
        part.distance[leaf, place] = distance
    return False


@step
def _walk(graph: HubGraph, part: _Part, origin: int, place: int, cost: float) -> None:
    part.stretch[place] = cost
    if part.degree[origin] == 2:
        part.stretch[place] += part.stretch[origin] + graph.hub_cost[part.hub[origin]]
    part.longest[place] = max(part.longest[origin], part.stretch[place])


@step
def _leaves_are_cheaper_to_join(graph: HubGraph, part: _Part, size: int) -> bool:
    saving, leaves, newest = 0.0, 0, size - 1
    for place in range(size):
        saving += part.cost[place]
        if part.degree[place] == 1:
            part.to_tree[place] = np.inf
            leaves += 1
        else:
            part.to_tree[place] = NONE
            saving += graph.hub_cost[part.hub[place]]
    if leaves < 3:
        return False
    joining = 0.0
    for _ in range(leaves - 1):
        part.to_tree[newest], nearest = NONE, NONE
        for place in range(size):
            if part.to_tree[place] != NONE:
                distance = part.distance[max(place, newest), min(place, newest)]
                part.to_tree[place] = min(part.to_tree[place], distance)
                if nearest == NONE or part.to_tree[place] < part.to_tree[nearest]:
                    nearest = place
        joining, newest = joining + part.to_tree[nearest], nearest
    return joining < _SURELY_LESS * saving
