"""Dual ascent (Wong 1984) on a graph, for a bound and reduced costs in next to no time.

A design is an arborescence from a terminal, the root. An arc is *tight* if its reduced cost is 0.
The vertices that reach a goal over tight arcs make a set that every design enters. The bound rises
by the least reduced cost of an arc into the set, and all those arcs lose as much.

The goals wait in a queue, in which a set's *turn* is its number of arcs coming in. That is
multiplied by how often a good design enters the set, as the best dual values leave alone a set that
an optimum enters twice.

A prize whose set takes in the hub of another that still waits *sleeps* until that one is done. The
other's set lies within its own, and may well be joined to the root first.

Unlike the ascent of `exact.relaxation`, it keeps no cuts, so its memory follows the links.
"""

import math
from typing import NamedTuple

import numpy as np

from sts_models.graphs.graph import (
    NONE,
    HubGraph,
    backwards,
    entry_costs,
    forwards,
    is_goal,
    may_be_leaf,
)
from sts_models.graphs.paths import Labels, new_labels, pop, push, shortest_paths
from sts_models.graphs.trees import GraphDesign, links_of, spanning_graph_tree
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step

# A set goes on growing until its turn is this many times that of the next goal in the queue.
# Going back into the queue at once would mean finding the set anew too often.
_LATEST_TURN_RATIO = 1.1
# The clock is looked at after this many arcs have been scanned, which takes some 20 ms.
_ARCS_PER_SLICE = 5_000_000
# The set of each goal may scan all arcs of a vertex, and each rise all arcs into the set. So if
# a vertex has more arcs than the first number, the ascent ends after so many passes over the graph.
_MANY_ARCS = 2000
_MOST_PASSES_WITH_MANY_ARCS = 200


class Dual(NamedTuple):
    """A design costs at least the bound, plus the reduced costs of its arcs."""

    root: int
    bound: float
    reduced_cost: Floats  # for each arc, in the direction from its end to its vertex


class Slack(NamedTuple):
    """Reduced costs, the shortest paths under them, and how much of them a better design can pay.

    No value is far above `room`, so that sums stay exact.
    """

    room: float  # what a better design can cost beyond the bound
    reduced_cost: Floats  # for each arc
    from_root: Floats  # for each vertex, its distance from the root
    to_goal: Floats  # for each vertex, its distance to the nearest goal


class KeptDuals(NamedTuple):
    """A goal's sets lie one within the next, so a number for each vertex tells all about them."""

    column: Indices  # for each goal
    potential: Floats  # for each vertex and column, the dual values of the sets that hold it


_NONE_KEPT = KeptDuals(np.zeros(0, np.int64), np.zeros((0, 0)))


class _Ascent(NamedTuple):
    reduced_cost: Floats
    bound: Floats  # one entry, so that compiled code can change it
    waiting: Labels  # the queue of goals; a goal's distance is its turn
    ends_a_search: Mask  # the root, the goals that it reaches, and the goals that still wait
    is_connected: Mask  # the root, and the goals that it reaches over tight arcs
    is_inside: Mask  # for each vertex, whether it is in the present set
    awake: Indices  # for each hub, its prize if that waits in the queue; else NONE
    first_sleeper: Indices  # with the next, the prizes that sleep on each vertex, as a linked list
    next_sleeper: Indices
    members: Indices  # the vertices of that set
    is_used: Mask  # the arcs of the good design
    cut: Indices  # the arcs into the set, and some that lie inside it by now
    rise: Floats  # for each member, by how much the set rose while that was the latest
    kept: KeptDuals


def ascend_on_graph(
    graph: HubGraph, root: int, good: GraphDesign | None, clock: Clock, kept: KeptDuals = _NONE_KEPT
) -> Dual:
    """Ascend from this terminal, guided by a good design if there is one.

    If time runs out, the bound is lower but still valid.
    """
    is_used = np.zeros(graph.num_arcs, bool)
    if good is not None:
        is_used[links_of(spanning_graph_tree(graph, good.is_open, root))] = True
        is_used[good.access] = True
    ascent = _Ascent(
        reduced_cost=entry_costs(graph),
        bound=np.zeros(1),
        waiting=new_labels(graph.num_vertices, np.inf),
        ends_a_search=is_goal(graph),
        is_connected=np.arange(graph.num_vertices) == root,
        is_inside=np.zeros(graph.num_vertices, bool),
        awake=np.full(graph.num_vertices, NONE),
        first_sleeper=np.full(graph.num_vertices, NONE),
        next_sleeper=np.full(graph.num_vertices, NONE),
        members=np.empty(graph.num_vertices, np.int64),
        is_used=is_used,
        cut=np.empty(graph.num_arcs, np.int64),
        rise=np.zeros(graph.num_vertices),
        kept=kept,
    )
    _queue_goals(graph, ascent)
    work_left = math.inf
    if np.diff(graph.start).max() > _MANY_ARCS:
        work_left = _MOST_PASSES_WITH_MANY_ARCS * graph.num_arcs
    while ascent.waiting.heap[0] and work_left > 0 and not clock.expired:
        work_left -= _raise_sets(graph, ascent, _ARCS_PER_SLICE)
    return Dual(root, float(ascent.bound[0]), ascent.reduced_cost)


@kernel
def _queue_goals(graph: HubGraph, ascent: _Ascent) -> None:
    for goal in range(len(ascent.is_inside)):
        if ascent.ends_a_search[goal] and not ascent.is_connected[goal]:
            _queue(graph, ascent, goal, graph.start[goal + 1] - graph.start[goal])


@step
def _queue(graph: HubGraph, ascent: _Ascent, goal: int, turn: float) -> None:
    ascent.waiting.distance[goal] = turn
    push(ascent.waiting, goal)
    if _is_prize(graph, goal):
        ascent.awake[graph.end[graph.start[goal]]] = goal


@step
def _is_prize(graph: HubGraph, vertex: int) -> bool:
    return vertex >= graph.num_hubs and bool(graph.is_prize[vertex - graph.num_hubs])


@step
def _finish_prize(graph: HubGraph, ascent: _Ascent, goal: int) -> None:
    """Wake its sleepers. If the root reaches the prize, and that is not used up, it has its hub."""
    own_arc = graph.start[goal]
    if ascent.is_connected[goal] and ascent.reduced_cost[own_arc + 1] > 0:
        hub = graph.end[own_arc]
        ascent.ends_a_search[hub] = ascent.is_connected[hub] = True
    sleeper = ascent.first_sleeper[goal]
    while sleeper != NONE:
        _queue(graph, ascent, sleeper, ascent.waiting.distance[goal])
        sleeper = ascent.next_sleeper[sleeper]


@kernel
def _raise_sets(graph: HubGraph, ascent: _Ascent, slice_work: int) -> int:
    """Returns the work done."""
    waiting = ascent.waiting
    work = 0
    while waiting.heap[0] and work < slice_work:
        goal = pop(waiting)
        next_turn = waiting.distance[waiting.heap[1]] if waiting.heap[0] else np.inf
        work += _raise_set(graph, ascent, goal, _LATEST_TURN_RATIO * next_turn, slice_work)
    return work


@step
def _raise_set(
    graph: HubGraph, ascent: _Ascent, goal: int, latest_turn: float, slice_work: int
) -> int:
    """Raise and grow the goal's set, until its turn is too late or it takes in another goal.

    It also pauses once its rises fill a slice. Returns the work done, in arcs and vertices.
    """
    reduced_cost = ascent.reduced_cost
    is_inside = ascent.is_inside
    members = ascent.members
    cut = ascent.cut
    members[0] = goal
    is_inside[goal] = True
    size = 1
    scanned = cut_size = work = rising_work = 0
    is_prize = _is_prize(graph, goal)
    if is_prize:
        ascent.awake[graph.end[graph.start[goal]]] = NONE
    while True:
        # Take in all vertices that reach the set over tight arcs.
        while scanned < size:
            vertex = members[scanned]
            if vertex != goal and ascent.ends_a_search[vertex]:
                ascent.ends_a_search[goal] = ascent.is_connected[goal] = ascent.is_connected[vertex]
                if is_prize:
                    _finish_prize(graph, ascent, goal)
                break
            if is_prize and ascent.awake[vertex] != NONE:
                ascent.next_sleeper[goal] = ascent.first_sleeper[ascent.awake[vertex]]
                ascent.first_sleeper[ascent.awake[vertex]] = goal
                break
            scanned += 1
            work += graph.start[vertex + 1] - graph.start[vertex]
            for arc in range(graph.start[vertex], graph.start[vertex + 1]):
                if not is_inside[graph.end[arc]]:
                    if reduced_cost[arc] > 0:
                        cut[cut_size] = arc
                        cut_size += 1
                    else:
                        members[size] = graph.end[arc]
                        is_inside[graph.end[arc]] = True
                        size += 1
        if scanned < size:  # the set has met another goal, so this goal needs no more turns
            break
        # Keep only the arcs that still come from outside, and find their least reduced cost.
        least = np.inf
        entering = used = 0
        for arc in cut[:cut_size]:
            if not is_inside[graph.end[arc]]:
                least = min(least, reduced_cost[arc])
                cut[entering] = arc
                entering += 1
                used += ascent.is_used[arc]
        work += cut_size
        cut_size = entering
        if cut_size == 0:  # no design reaches the goal
            ascent.bound[0] = np.inf
            break
        turn = cut_size * max(used, 1)
        if turn > latest_turn or rising_work > slice_work:
            _queue(graph, ascent, goal, turn)
            break
        ascent.bound[0] += least
        ascent.rise[size - 1] += least
        rising_work += cut_size
        for arc in cut[:cut_size]:
            reduced_cost[arc] -= least
            if reduced_cost[arc] <= 0 and not is_inside[graph.end[arc]]:
                members[size] = graph.end[arc]
                is_inside[graph.end[arc]] = True
                size += 1
    for vertex in members[:size]:
        is_inside[vertex] = False
    if len(ascent.kept.column):
        _keep_rises(ascent, goal, size)
    return work + size


@step
def _keep_rises(ascent: _Ascent, goal: int, size: int) -> None:
    since_joining = 0.0
    for place in range(size - 1, -1, -1):
        since_joining += ascent.rise[place]
        ascent.rise[place] = 0
        ascent.kept.potential[ascent.members[place], ascent.kept.column[goal]] += since_joining


def tight_hubs(graph: HubGraph, dual: Dual) -> Mask:
    """The hubs that the root reaches over tight arcs."""
    horizon = math.ulp(0.0)  # the search need not go beyond the distance 0
    paths = shortest_paths(forwards(graph, dual.reduced_cost), np.array([dual.root]), horizon)
    return paths.distance[: graph.num_hubs] == 0


def slack_of(graph: HubGraph, dual: Dual, cutoff: float) -> Slack:
    """The slack that the dual leaves to the designs that cost at most `cutoff`."""
    room = max(cutoff - dual.bound, 0.0)
    too_much = 2 * room if room else 1.0
    reduced_cost = np.minimum(dual.reduced_cost, too_much)
    into_root = slice(graph.start[dual.root], graph.start[dual.root + 1])
    reduced_cost[into_root] = too_much
    goals = np.flatnonzero(is_goal(graph))
    if graph.has_prizes:  # no design ends at a prize that would not pay for its link
        prizes = graph.num_hubs + np.flatnonzero(graph.is_prize)
        goals = np.setdiff1d(goals, prizes[~may_be_leaf(graph)[graph.end[graph.start[prizes]]]])
    from_root = shortest_paths(forwards(graph, reduced_cost), np.array([dual.root]), too_much)
    to_goal = shortest_paths(backwards(graph, reduced_cost), goals, too_much)
    to_goal.distance[graph.num_hubs :] = 0
    return Slack(room, reduced_cost, from_root.distance, to_goal.distance)


def no_slack(graph: HubGraph) -> Slack:
    """A stand-in for when there is no bound. Its room is infinite, so it rules out nothing."""
    no_distances = np.zeros(graph.num_vertices)
    return Slack(np.inf, np.zeros(graph.num_arcs), no_distances, no_distances)


def dear_arcs(graph: HubGraph, slack: Slack) -> Mask:
    """For each arc, whether its link is too dear for a better design, in either direction.

    A design with the arc also pays for a path from the root to the arc, and for one on to a goal.
    """
    least_paid = slack.from_root[graph.end] + slack.reduced_cost + slack.to_goal[graph.at]
    is_dear = least_paid > slack.room
    is_dear[: graph.num_backbone_arcs] &= is_dear[graph.twin]
    return is_dear
