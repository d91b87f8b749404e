"""A dynamic programme over sets of terminals (Dreyfus and Wagner 1971). It knows no targets.

A *label* is the cheapest known tree that hangs from a hub and reaches a set of terminals. Its cost
leaves out that hub's own. The sets are taken by their size. Two labels at one hub make one for the
union of their sets, and Dijkstra's algorithm carries it to other hubs. The root is in no set, so
the label of all other terminals at the root is an optimum.

Few labels can be part of an optimum (Hougardy, Silvanus and Vygen 2017). One is dropped if

- its terminals can be joined to the others for less, as those links could replace its tree; or
- with a lower bound on the rest of a design, it costs more than the cutoff. The rest must enter
  each set of a dual ascent that holds the label's hub, or a terminal that the label does not reach.
  What the label costs beyond the dual values of all other sets is its *excess*.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.dual_ascent import KeptDuals, ascend_on_graph, slack_of
from sts_models.graphs.graph import NONE, HubGraph
from sts_models.graphs.paths import Graph, Labels, new_labels, pop, push, shortest_paths
from sts_models.graphs.trees import GraphDesign
from sts_models.support.arrays import Floats, Indices, Mask, starts_of
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step

# A set has a bit for each terminal but the root.
MOST_TERMINALS = 64
# So many labels take about 1 GB.
_MOST_LABELS = 10_000_000
# The unit of work is to try one pair of labels. To keep a label is as much work as so many.
_WORK_PER_LABEL = 100
# The clock is looked at after so much work, which takes some 20 ms.
_WORK_PER_SLICE = 10_000_000
# Two sums of the same costs, taken in different orders, may differ by this share.
_SUM_ERROR_SHARE = 1e-12
_HASH_FACTOR = 0x61C8864680B583EB


class _Trees(NamedTuple):
    """Labels, as columns."""

    hub: Indices
    terminals: Indices  # the set
    cost: Floats
    excess: Floats
    one: Indices  # the number of the label that it was made from; NONE at a terminal
    other: Indices  # that of the second, if two were joined; else NONE


class _Bounds(NamedTuple):
    """Each terminal has a column, and the root the last."""

    terminal: Indices  # the hub of each column
    distance: Floats  # for each hub, what it costs to open it from each terminal
    gain: Floats  # for each hub, the dual values of each terminal's sets that do not hold it
    room: Floats  # for each hub, the most excess that a label may have there


class _Search(NamedTuple):
    """Dijkstra's algorithm for one set."""

    arcs: Graph  # an arc costs its link, and the hub that it leaves
    hub_cost: Floats
    paths: Labels
    source: Indices  # for each hub, the place of the label that starts there, or NONE
    number: Indices  # for each hub, that of its new label
    touched: Indices  # the hubs that have a distance
    columns: Indices  # the set's terminals, and after them the others
    most_gain: Floats  # for each of the set's, the least gain at one of the others
    joining: Floats  # for each of the set's, its distance to those that are joined already


class _TooMuchWorkError(Exception):
    pass


def cheapest_hubs(
    graph: HubGraph, root: int, good: GraphDesign, cutoff: float, most_work: float, clock: Clock
) -> Mask | None:
    """The hubs of an optimum, or of `good` if none costs at most the cutoff.

    Returns None if that would take too much work, or time.
    """
    try:
        trees = _Programme(graph, root, good, cutoff, most_work, clock).run()
    except _TooMuchWorkError:
        return None
    everyone = (1 << int(np.count_nonzero(graph.is_terminal) - 1)) - 1
    parts = np.flatnonzero((trees.terminals == everyone) & (trees.hub == root)).tolist()
    for part in parts:
        parts += [each for each in (trees.one[part], trees.other[part]) if each != NONE]
    return np.bincount(trees.hub[parts], minlength=graph.num_hubs) > 0 if parts else good.is_open


class _Programme:
    def __init__(
        self,
        graph: HubGraph,
        root: int,
        good: GraphDesign,
        cutoff: float,
        most_work: float,
        clock: Clock,
    ) -> None:
        self._clock = clock
        self._work_left = most_work
        self._most_labels = int(min(most_work / _WORK_PER_LABEL, _MOST_LABELS))
        hubs = graph.num_hubs
        terminals = np.append(np.setdiff1d(np.flatnonzero(graph.is_terminal), root), root)
        self._bounds = self._bounds_of(graph, terminals, good, cutoff)
        self._search = _Search(
            arcs=Graph(graph.start, graph.end, graph.cost + graph.hub_cost[graph.at]),
            hub_cost=graph.hub_cost,
            paths=new_labels(hubs, np.inf),
            source=np.full(hubs, NONE),
            number=np.full(hubs, NONE),
            touched=np.empty(hubs, np.int64),
            columns=np.empty_like(terminals),
            most_gain=np.empty(len(terminals)),
            joining=np.empty(len(terminals)),
        )
        # The labels are in order of their sets' size, then of hub, and then of excess.
        self._trees = _new_trees(self._most_labels + hubs)
        self._count = 0
        self._start = np.zeros((len(terminals), hubs + 1), np.int64)  # by size and hub

    def run(self) -> _Trees:
        terminals = self._bounds.terminal[:-1]
        none = np.full(len(terminals), NONE, np.int32)
        zeros = np.zeros(len(terminals))
        sets = 1 << np.arange(len(terminals))
        self._carry(_Trees(terminals.astype(np.int32), sets, zeros, zeros, none, none), 1)
        for size in range(2, len(terminals) + 1):
            before = self._work_left
            self._carry(self._unions(size), size)
            expected_work = (len(terminals) - size) * (before - self._work_left)
            if expected_work > self._work_left:
                raise _TooMuchWorkError
        return _taken(self._trees, slice(self._count))

    def _bounds_of(
        self, graph: HubGraph, terminals: Indices, good: GraphDesign, cutoff: float
    ) -> _Bounds:
        column = np.full(graph.num_hubs, NONE)
        column[terminals] = np.arange(len(terminals))
        potential = np.zeros((graph.num_hubs, len(terminals)))
        kept = KeptDuals(column, potential)
        dual = ascend_on_graph(graph, terminals[-1], good, self._clock, kept)
        slack = slack_of(graph, dual, cutoff)
        arcs = Graph(graph.start, graph.end, graph.cost + graph.hub_cost[graph.end])
        distance = np.empty_like(potential)
        for terminal in terminals:
            self._spend(0)
            paths = shortest_paths(arcs, np.array([terminal]), np.inf)
            distance[:, column[terminal]] = paths.distance
        gain = potential[terminals, column[terminals]] - potential
        room = slack.room + _SUM_ERROR_SHARE * cutoff - slack.from_root
        return _Bounds(terminals, distance, gain, room)

    def _spend(self, work: int) -> None:
        self._work_left -= work
        if self._work_left < 0 or self._clock.expired:
            raise _TooMuchWorkError

    def _unions(self, size: int) -> _Trees:
        """For each hub and each set of this size, the cheapest union of two labels."""
        unions = _new_trees(self._most_labels)
        table = np.zeros(4 * self._most_labels + 2, np.int32)
        hub = count = 0
        while hub < len(self._bounds.room):
            hub, count, work = _unite(
                self._trees, self._start, self._bounds.room, size, hub, table, unions, count
            )
            if count == NONE:
                raise _TooMuchWorkError
            self._spend(work)
        return _taken(unions, np.argsort(unions.terminals[:count]))

    def _carry(self, sources: _Trees, size: int) -> None:
        """Make all labels of this size, from those at which Dijkstra's algorithm starts."""
        trees = self._trees
        first = self._count
        place = 0
        while place < len(sources.hub):
            place, self._count, work = _carry_sets(
                self._bounds, self._search, sources, place, trees, self._count
            )
            if self._count > self._most_labels:
                raise _TooMuchWorkError
            self._spend(work)
        new = _taken(trees, slice(first, self._count))
        order = np.argsort(new.excess)
        order = order[np.argsort(new.hub[order], kind="stable")]
        number = np.empty_like(order)
        number[order] = first + np.arange(len(order))
        is_carried = new.one >= first
        new.one[is_carried] = number[new.one[is_carried] - first]
        for column in new:
            column[:] = column[order]
        counts = np.bincount(new.hub, minlength=len(self._bounds.room))
        self._start[size] = first + starts_of(counts)


def _new_trees(count: int) -> _Trees:
    hub, one, other = np.empty((3, count), np.int32)
    return _Trees(hub, np.empty(count, np.int64), np.empty(count), np.empty(count), one, other)


def _taken(trees: _Trees, places: Indices | slice) -> _Trees:
    return _Trees(*(column[places] for column in trees))


@kernel
def _unite(
    trees: _Trees,
    start: Indices,
    room: Floats,
    size: int,
    hub: int,
    table: Indices,
    unions: _Trees,
    count: int,
) -> tuple[int, int, int]:
    """Add the unions of a slice of hubs. Returns the next hub, their count or NONE, and the work.

    `table` hashes a set to 1 more than the place of its union. Earlier hubs' places count as free.
    """
    work = 0
    while hub < len(room) and work < _WORK_PER_SLICE:
        first = count
        pairs = 0
        for small in range(1, size // 2 + 1):
            ones = start[small, hub + 1] - start[small, hub]
            pairs += ones * (start[size - small, hub + 1] - start[size - small, hub])
        slots = 1
        while slots < 2 * min(pairs, len(unions.hub)):
            slots *= 2
        for small in range(1, size // 2 + 1):
            for one in range(start[small, hub], start[small, hub + 1]):
                own = trees.terminals[one]
                most_excess = room[hub] - trees.excess[one]
                other = max(start[size - small, hub], one + 1)
                end = start[size - small, hub + 1]
                work -= other
                while other < end and trees.excess[other] <= most_excess:
                    if own & trees.terminals[other] == 0:
                        both = own | trees.terminals[other]
                        slot = (both * _HASH_FACTOR >> 32) & (slots - 1)
                        while table[slot] > first and unions.terminals[table[slot] - 1] != both:
                            slot = (slot + 1) & (slots - 1)
                        if table[slot] <= first:
                            if count == len(unions.hub):
                                return hub, NONE, work
                            unions.hub[count] = hub
                            unions.terminals[count] = both
                            unions.cost[count] = np.inf
                            count += 1
                            table[slot] = count
                        _keep_if_cheaper(trees, one, other, unions, table[slot] - 1)
                        work += 4
                    other += 1
                work += other
        work += _WORK_PER_LABEL * (count - first)
        hub += 1
    return hub, count, work


@step
def _keep_if_cheaper(trees: _Trees, one: int, other: int, unions: _Trees, place: int) -> None:
    cost = trees.cost[one] + trees.cost[other]
    if cost < unions.cost[place]:
        unions.cost[place] = cost
        unions.one[place] = one
        unions.other[place] = other


@kernel
def _carry_sets(
    bounds: _Bounds, search: _Search, sources: _Trees, place: int, trees: _Trees, count: int
) -> tuple[int, int, int]:
    """Add the labels of a slice of sets. Returns the next source, the count, and the work."""
    paths = search.paths
    arcs = search.arcs
    work = 0
    while place < len(sources.hub) and work < _WORK_PER_SLICE:
        if count + len(bounds.room) > len(trees.hub):
            break
        terminals = sources.terminals[place]
        size, nearest = _take_set(bounds, search, terminals)
        most_cost = _joining_cost(bounds, search, size)
        touched = 0
        while place < len(sources.hub) and sources.terminals[place] == terminals:
            hub = sources.hub[place]
            search.source[hub] = place
            paths.distance[hub] = sources.cost[place]
            push(paths, hub)
            search.touched[touched] = hub
            touched += 1
            place += 1
        while paths.heap[0]:
            hub = pop(paths)
            cost = paths.distance[hub]
            if cost > most_cost * (1 + _SUM_ERROR_SHARE):
                continue
            to_others = nearest + search.hub_cost[hub]
            for column in search.columns[size:]:
                to_others = min(to_others, bounds.distance[hub, column])
            most_cost = min(most_cost, cost + to_others)
            excess = full_excess = cost
            for own in range(size):
                gain = bounds.gain[hub, search.columns[own]]
                excess -= gain
                full_excess -= min(gain, search.most_gain[own])
            if full_excess > bounds.room[hub]:
                continue
            trees.hub[count] = hub
            trees.terminals[count] = terminals
            trees.cost[count] = cost
            trees.excess[count] = excess
            if search.source[hub] == NONE:
                trees.one[count] = search.number[paths.previous[hub]]
                trees.other[count] = NONE
            else:
                trees.one[count] = sources.one[search.source[hub]]
                trees.other[count] = sources.other[search.source[hub]]
            search.number[hub] = count
            count += 1
            work += 4 * (arcs.start[hub + 1] - arcs.start[hub])
            for arc in range(arcs.start[hub], arcs.start[hub + 1]):
                end = arcs.end[arc]
                distance = cost + arcs.length[arc]
                if distance < paths.distance[end] and distance <= most_cost * (
                    1 + _SUM_ERROR_SHARE
                ):
                    if paths.distance[end] == np.inf:
                        search.touched[touched] = end
                        touched += 1
                    paths.distance[end] = distance
                    paths.previous[end] = hub
                    search.source[end] = NONE
                    push(paths, end)
        for hub in search.touched[:touched]:
            paths.distance[hub] = np.inf
        work += _WORK_PER_LABEL * touched + size * len(search.columns)
    return place, count, work


@step
def _take_set(bounds: _Bounds, search: _Search, terminals: int) -> tuple[int, float]:
    """Returns the set's size, and the least distance from one of its terminals to another."""
    size = 0
    last = len(search.columns) - 1
    for column in range(len(search.columns)):
        if terminals >> column & 1:
            search.columns[size] = column
            size += 1
        else:
            search.columns[last] = column
            last -= 1
    nearest = np.inf
    for own in range(size):
        column = search.columns[own]
        search.most_gain[own] = search.joining[own] = np.inf
        for other in search.columns[size:]:
            hub = bounds.terminal[other]
            search.most_gain[own] = min(search.most_gain[own], bounds.gain[hub, column])
            search.joining[own] = min(search.joining[own], bounds.distance[hub, column])
        nearest = min(nearest, search.joining[own])
    return size, nearest


@step
def _joining_cost(bounds: _Bounds, search: _Search, size: int) -> float:
    """Of the set's terminals to the others, by Prim's algorithm on their distances."""
    joining = search.joining
    total = 0.0
    for _ in range(size):
        nearest = NONE
        for own in range(size):
            if joining[own] >= 0 and (nearest == NONE or joining[own] < joining[nearest]):
                nearest = own
        total += joining[nearest]
        joining[nearest] = -1.0  # it is joined
        hub = bounds.terminal[search.columns[nearest]]
        for own in range(size):
            joining[own] = min(joining[own], bounds.distance[hub, search.columns[own]])
    return total
