"""Wong's dual ascent on a graph, for a bound and reduced costs in next to no time.

A design is an arborescence from a terminal, the root. The vertices that reach a terminal or a
target over arcs whose cost is used up make a set that every design enters. The bound rises by the
least that is left of an arc into the set, and all those arcs lose as much. Sets with few arcs
coming in go first. A set that a good design enters twice has to wait, as the best dual values leave
such sets alone.

Unlike `search.dual_ascent`, it keeps no cuts, so its memory follows the number of links.
"""

import math
from typing import NamedTuple

import numpy as np

from sts_models.exact.paths import Graph, Labels, graph_of, new_labels, pop, push, shortest_paths
from sts_models.exact.presolve.graph import HubGraph, entry_costs, is_goal
from sts_models.exact.presolve.trees import GraphDesign, spanning_tree
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step

# A set goes on growing until its turn comes this many times later than the next one's.
_GROWTH = 1.1
_ARCS_A_SLICE = 5_000_000  # some 20 ms between looks at the clock


class Dual(NamedTuple):
    """A design costs at least the bound, plus what is left of each of its arcs."""

    root: int
    bound: float
    reduced_cost: Floats  # for each arc, of coming from its end to its vertex


class Slack(NamedTuple):
    """A dual with its shortest paths. No value is far above `room`, so that sums stay exact."""

    room: float  # what a better design can cost beyond the bound
    reduced_cost: Floats
    from_root: Floats  # for each vertex
    to_goal: Floats


class _Ascent(NamedTuple):
    reduced_cost: Floats
    bound: Floats  # one entry
    waiting: Labels  # the goals to raise, by their turns
    ends_a_search: Mask  # the root, the goals that it reaches, and those still to be raised
    is_connected: Mask
    inside: Mask
    members: Indices
    is_used: Mask  # the arcs of the good design
    cut: Indices  # the arcs into the set, and some that lie inside it by now


def dual_ascent(graph: HubGraph, root: int, good: GraphDesign, clock: Clock) -> Dual:
    """If time runs out, the bound is lower but as valid."""
    vertices, goals = graph.num_vertices, is_goal(graph)
    tree, is_used = spanning_tree(graph, good.tree.has, root), np.zeros(len(graph.cost), bool)
    is_used[tree.parent_arc[tree.order[1:]]] = is_used[good.access] = True
    ascent = _Ascent(
        reduced_cost=entry_costs(graph),
        bound=np.zeros(1),
        waiting=new_labels(vertices, np.inf),
        ends_a_search=goals,
        is_connected=np.arange(vertices) == root,
        inside=np.zeros(vertices, bool),
        members=np.empty(vertices, np.int64),
        is_used=is_used,
        cut=np.empty(len(graph.cost), np.int64),
    )
    _queue_goals(graph, ascent)
    while ascent.waiting.heap[0] and not clock.expired:
        _raise_sets(graph, ascent, _ARCS_A_SLICE)
    return Dual(root, float(ascent.bound[0]), ascent.reduced_cost)


@kernel
def _queue_goals(graph: HubGraph, ascent: _Ascent) -> None:
    for goal in range(len(ascent.inside)):
        if ascent.ends_a_search[goal] and not ascent.is_connected[goal]:
            ascent.waiting.distance[goal] = graph.start[goal + 1] - graph.start[goal]
            push(ascent.waiting, goal)


@kernel
def _raise_sets(graph: HubGraph, ascent: _Ascent, work: int) -> None:
    waiting = ascent.waiting
    while waiting.heap[0] and work > 0:
        goal = pop(waiting)
        limit = _GROWTH * waiting.distance[waiting.heap[1]] if waiting.heap[0] else np.inf
        work -= _raise_set(graph, ascent, goal, limit)


@step
def _raise_set(graph: HubGraph, ascent: _Ascent, goal: int, limit: float) -> int:
    """Until its turn is past `limit`, or it takes in another goal. Returns the work done."""
    left, inside, members, cut = ascent.reduced_cost, ascent.inside, ascent.members, ascent.cut
    members[0], inside[goal] = goal, True
    count, scanned, arcs, work = 1, 0, 0, 0
    while True:
        while scanned < count:
            vertex = members[scanned]
            if vertex != goal and ascent.ends_a_search[vertex]:
                ascent.ends_a_search[goal] = ascent.is_connected[goal] = ascent.is_connected[vertex]
                break
            scanned += 1
            for arc in range(graph.start[vertex], graph.start[vertex + 1]):
                if not inside[graph.end[arc]]:
                    if left[arc] > 0:
                        cut[arcs] = arc
                        arcs += 1
                    else:
                        members[count], inside[graph.end[arc]] = graph.end[arc], True
                        count += 1
        if scanned < count:
            break
        least, entering, used = np.inf, 0, 0
        for arc in cut[:arcs]:
            if not inside[graph.end[arc]]:
                least, cut[entering] = min(least, left[arc]), arc
                entering += 1
                used += ascent.is_used[arc]
        arcs, work = entering, work + arcs
        if arcs == 0:
            ascent.bound[0] = np.inf
            break
        turn = arcs * max(used, 1)
        if turn > limit:
            ascent.waiting.distance[goal] = turn
            push(ascent.waiting, goal)
            break
        ascent.bound[0] += least
        for arc in cut[:arcs]:
            left[arc] -= least
            if left[arc] <= 0 and not inside[graph.end[arc]]:
                members[count], inside[graph.end[arc]] = graph.end[arc], True
                count += 1
    for vertex in members[:count]:
        inside[vertex] = False
    return work + count


def tight_hubs(graph: HubGraph, dual: Dual) -> Mask:
    """Those that the root reaches over arcs whose cost is used up."""
    forwards = graph_of(graph.num_vertices, graph.end, graph.at, dual.reduced_cost)
    distance = shortest_paths(forwards, np.array([dual.root]), math.ulp(0.0)).distance
    return distance[: graph.num_hubs] == 0


def slack_of(graph: HubGraph, dual: Dual, cutoff: float) -> Slack:
    """For the designs that cost at most `cutoff`."""
    vertices, room = graph.num_vertices, max(cutoff - dual.bound, 0.0)
    too_much = 2 * room or 1.0
    left = np.minimum(dual.reduced_cost, too_much)
    left[graph.start[dual.root] : graph.start[dual.root + 1]] = too_much
    goals = np.flatnonzero(is_goal(graph))
    forwards = graph_of(vertices, graph.end, graph.at, left)
    from_root = shortest_paths(forwards, np.array([dual.root]), too_much).distance
    to_goal = shortest_paths(Graph(graph.start, graph.end, left), goals, too_much).distance
    return Slack(room, left, from_root, to_goal)


def dear_arcs(graph: HubGraph, slack: Slack) -> Mask:
    """Whether no better design has the arc's link, in either direction.

    It would pay for a path from the root to the arc, and for one on to a goal.
    """
    is_dear = slack.from_root[graph.end] + slack.reduced_cost + slack.to_goal[graph.at] > slack.room
    is_dear[: graph.num_backbone_arcs] &= is_dear[graph.twin]
    return is_dear
