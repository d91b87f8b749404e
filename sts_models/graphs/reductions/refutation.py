"""Showing that no optimum contains a given part.

A *part* is a small tree that an optimum is supposed to contain, with no further link at its inner
hubs, which are plain; their prizes count against its cost. A part is *refuted outright* if

- the reduced costs of its arcs, of a path to it and of paths on from it exceed the room;
- an unbranched stretch of it costs more than the Steiner distance between hubs on its two sides; or
- it costs more than a spanning tree of its leaves under Steiner distances.

All three are strict, so no optimum has a refuted part, and all findings may be used at once.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.dual_ascent import Slack
from sts_models.graphs.graph import NONE, HubGraph
from sts_models.graphs.prim import prim
from sts_models.graphs.reductions.distances import Distances, steiner_distance
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import step

# A distance refutes only if it is below this share of a cost. The same sum in another order may
# come out a little lower, and a path must not refute itself.
_SURELY_LESS_SHARE = 1 - 1e-9


class Effort(NamedTuple):
    """How hard `extension` tries to refute a part that is not refuted outright."""

    depth: int  # the most extensions in a row
    parts: int  # the most extended parts that are looked at


NO_EXTENSION = Effort(depth=0, parts=0)


class Evidence(NamedTuple):
    """All that a refutation may use."""

    graph: HubGraph
    distances: Distances
    slack: Slack
    is_useless: Mask  # for each arc, whether its link is known to be in no optimum
    effort: Effort


class Part(NamedTuple):
    """The arrays are by place in the part. Each hub but the first comes after its parent.

    The number of places in use, the part's `size`, is passed along with it.
    """

    hub: Indices
    parent: Indices  # the place of the parent
    cost: Floats  # of the link to the parent
    degree: Indices
    reduced_cost: Floats  # of the arc from the parent
    turning: Floats  # what the reduced costs rise by if the design enters here, not at place 0
    distance: Floats  # [place, place]: the limit on their Steiner distance
    stretch: Floats  # on the way from a new leaf, the cost of the unbranched stretch that ends here
    longest: Floats  # the cost of the dearest stretch on that way
    leaves: Indices  # with the next two, a spanning tree of the leaves' places
    leaf_parent: Indices
    leaf_link: Floats
    is_member: Mask  # by hub of the graph, whether it is in the part


def new_part(graph: HubGraph, most_hubs: int) -> Part:
    """An empty part, with room for this many hubs."""
    return Part(
        hub=np.zeros(most_hubs, np.int64),
        parent=np.zeros(most_hubs, np.int64),
        cost=np.zeros(most_hubs),
        degree=np.zeros(most_hubs, np.int64),
        reduced_cost=np.zeros(most_hubs),
        turning=np.zeros(most_hubs),
        distance=np.zeros((most_hubs, most_hubs)),
        stretch=np.zeros(most_hubs),
        longest=np.zeros(most_hubs),
        leaves=np.zeros(most_hubs, np.int64),
        leaf_parent=np.zeros(most_hubs, np.int64),
        leaf_link=np.zeros(most_hubs),
        is_member=np.zeros(graph.num_hubs, bool),
    )


@step
def add_leaf(evidence: Evidence, part: Part, size: int, parent: int, arc: int) -> int:
    """Hang the arc's end from the hub at the place `parent`. Returns the new size."""
    graph = evidence.graph
    reduced_cost = evidence.slack.reduced_cost
    part.hub[size] = graph.end[arc]
    part.parent[size] = parent
    part.cost[size] = graph.cost[arc]
    part.reduced_cost[size] = reduced_cost[graph.twin[arc]]
    part.turning[size] = part.turning[parent] + reduced_cost[arc] - part.reduced_cost[size]
    part.degree[size] = 1
    part.is_member[graph.end[arc]] = True
    part.degree[parent] += 1
    return size + 1


@step
def cut_back(part: Part, size: int, new_size: int) -> int:
    """Take the newest hubs out of the part. Returns the new size."""
    for place in range(new_size, size):
        part.is_member[part.hub[place]] = False
        part.degree[part.parent[place]] -= 1
    return new_size


@step
def is_refuted_outright(evidence: Evidence, part: Part, first_new: int, size: int) -> bool:
    """The places before `first_new` must have been through this function already."""
    if _least_reduced_cost(evidence.slack, part, size) > evidence.slack.room:
        return True
    for leaf in range(first_new, size):
        if _has_a_shortcut(evidence, part, leaf):
            return True
    return _leaves_are_cheaper_to_join(evidence.graph, part, size)


@step
def _least_reduced_cost(slack: Slack, part: Part, size: int) -> float:
    """A design enters the part at one leaf, and goes on from each other leaf to a goal."""
    total = 0.0
    least_entry = np.inf
    for place in range(size):
        hub = part.hub[place]
        total += part.reduced_cost[place]
        if part.degree[place] == 1:
            total += slack.to_goal[hub]
            entry = slack.from_root[hub] + part.turning[place] - slack.to_goal[hub]
            least_entry = min(least_entry, entry)
    return total + least_entry


@step
def _has_a_shortcut(evidence: Evidence, part: Part, leaf: int) -> bool:
    """Whether a stretch between the leaf and an earlier hub is dearer than their Steiner distance.

    If there is none, the leaf's row of `part.distance` has been filled in.
    """
    for place in range(leaf):
        part.longest[place] = NONE
    part.stretch[leaf] = part.longest[leaf] = 0
    # Walk up from the leaf to place 0. All other places are then reached from their parents.
    place = leaf
    while place > 0:
        _walk(evidence.graph, part, place, part.parent[place], part.cost[place])
        place = part.parent[place]
    for place in range(leaf):
        if part.longest[place] == NONE:
            _walk(evidence.graph, part, part.parent[place], place, part.cost[place])
        one, other = part.hub[leaf], part.hub[place]
        distance, with_profits = steiner_distance(evidence.distances, one, other)
        if with_profits < _SURELY_LESS_SHARE * part.longest[place]:
            return True
        part.distance[leaf, place] = part.distance[place, leaf] = distance
    return False


@step
def _walk(graph: HubGraph, part: Part, origin: int, place: int, cost: float) -> None:
    """Carry `stretch` and `longest` from one place to the next, over a link of this cost."""
    part.stretch[place] = cost
    if part.degree[origin] == 2:
        hub = part.hub[origin]
        before = part.stretch[origin] + graph.hub_cost[hub] - graph.prize[hub]
        part.stretch[place] += max(before, 0.0)
    part.longest[place] = max(part.longest[origin], part.stretch[place])


@step
def _leaves_are_cheaper_to_join(graph: HubGraph, part: Part, size: int) -> bool:
    """Whether a spanning tree of the leaves costs less than the part's links and inner hubs."""
    saving = 0.0
    leaves = 0
    for place in range(size):
        saving += part.cost[place]
        if part.degree[place] == 1:
            part.leaves[leaves] = place
            leaves += 1
        else:
            saving += graph.hub_cost[part.hub[place]] - graph.prize[part.hub[place]]
    if leaves < 3:  # the part is one stretch, which `_has_a_shortcut` has tried
        return False
    joining = prim(part.distance, part.leaves[:leaves], part.leaf_parent, part.leaf_link, 1)
    return joining < _SURELY_LESS_SHARE * saving
