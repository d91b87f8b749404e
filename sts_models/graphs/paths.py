"""Dijkstra's shortest paths, in steps that other kernels can use too."""

from typing import NamedTuple

import numpy as np

from sts_models.support.arrays import Floats, Indices, Mask, starts_of
from sts_models.support.compiled import kernel, step

# A vertex with more edges than this is *busy*.
BUSY_DEGREE = 32
# A step may come back to a busy vertex once for each neighbour, which would be quadratic. So it no
# longer does once it has done the work of this many passes over the graph.
MOST_PASSES = 16
# A link is *remote* if it is over this many times as long as the median one.
_REMOTE_RATIO = 20


class Graph(NamedTuple):
    start: Indices  # the edges out of v are start[v] to start[v + 1]
    end: Indices
    length: Floats | Indices


class Labels(NamedTuple):
    """The state of one search, with a binary heap of the vertices that are still to be scanned."""

    distance: Floats | Indices
    previous: Indices  # -1 at a source, and where there is no path
    heap: Indices  # entry 0 is the number of vertices in the heap
    place: Indices  # of each vertex in the heap; 0 if it is not there


def graph_of(vertices: int, origin: Indices, end: Indices, length: Floats | Indices) -> Graph:
    """The graph with these edges. The edges out of one vertex keep their order."""
    start = starts_of(np.bincount(origin, minlength=vertices))
    graph = Graph(start, np.empty(len(end), np.int64), np.empty_like(length))
    origin, end = (np.require(each, np.int64, ["C", "W"]) for each in (origin, end))
    _place_edges(origin, end, length, start.copy(), graph)
    return graph


@kernel
def _place_edges(
    origin: Indices, end: Indices, length: Floats | Indices, free: Indices, graph: Graph
) -> None:
    for edge in range(len(origin)):
        place = free[origin[edge]]
        graph.end[place] = end[edge]
        graph.length[place] = length[edge]
        free[origin[edge]] += 1


def are_remote(lengths: Floats | Indices) -> Mask:
    return lengths > _REMOTE_RATIO * np.median(lengths) if len(lengths) else np.zeros(0, bool)


def new_labels(vertices: int, horizon: float) -> Labels:
    """A path of length `horizon` or more counts as none. Distances get the type of `horizon`."""
    heap, place = np.zeros((2, vertices + 1), np.int64)
    return Labels(np.full(vertices, horizon), np.full(vertices, -1), heap, place)


def shortest_paths(graph: Graph, sources: Indices, horizon: float) -> Labels:
    """The paths from the nearest source to each vertex, as far as `horizon`."""
    labels = new_labels(len(graph.start) - 1, horizon)
    _search(graph, sources, labels)
    return labels


@kernel
def _search(graph: Graph, sources: Indices, labels: Labels) -> None:
    for source in sources:
        labels.distance[source] = 0
        push(labels, source)
    while labels.heap[0]:
        scan(graph, labels, pop(labels))


def grown_tree(graph: Graph, root: int, is_terminal: Mask) -> tuple[Mask, Indices]:
    """A tree that takes in the nearest terminal in turn (Takahashi and Matsuyama 1980).

    Returns whether each vertex is in the tree, and each vertex's predecessor.
    """
    in_tree = np.zeros(len(is_terminal), bool)
    labels = new_labels(len(is_terminal), np.inf)
    _grow(graph, root, is_terminal, labels, in_tree, np.zeros_like(in_tree))
    return in_tree, labels.previous


@kernel
def _grow(
    graph: Graph, root: int, is_terminal: Mask, labels: Labels, in_tree: Mask, is_scanned: Mask
) -> None:
    in_tree[root] = True
    labels.distance[root] = 0
    push(labels, root)
    work_left = MOST_PASSES * len(graph.end)
    while labels.heap[0]:
        vertex = pop(labels)
        if in_tree[vertex] or not is_terminal[vertex]:
            degree = graph.start[vertex + 1] - graph.start[vertex]
            is_first_scan = in_tree[vertex] or not is_scanned[vertex]
            if is_first_scan or work_left > 0 or degree <= BUSY_DEGREE:
                scan(graph, labels, vertex)
                is_scanned[vertex] = True
                work_left -= degree
            continue
        # The path to this terminal joins the tree, and its vertices become sources of the search.
        while not in_tree[vertex]:
            in_tree[vertex] = True
            labels.distance[vertex] = 0
            push(labels, vertex)
            vertex = labels.previous[vertex]


@step
def scan(graph: Graph, labels: Labels, vertex: int) -> None:
    """Shorten the paths to the vertex's neighbours, where the way through it is shorter."""
    for edge in range(graph.start[vertex], graph.start[vertex + 1]):
        end = graph.end[edge]
        distance = labels.distance[vertex] + graph.length[edge]
        if distance < labels.distance[end]:
            labels.distance[end] = distance
            labels.previous[end] = vertex
            push(labels, end)


@step
def push(labels: Labels, vertex: int) -> None:
    """Put the vertex in the heap, or move it up after its distance fell."""
    heap = labels.heap
    place = labels.place[vertex]
    if place == 0:
        heap[0] += 1
        place = heap[0]
    while place > 1 and labels.distance[heap[place // 2]] > labels.distance[vertex]:
        heap[place] = heap[place // 2]
        labels.place[heap[place]] = place
        place //= 2
    heap[place] = vertex
    labels.place[vertex] = place


@step
def pop(labels: Labels) -> int:
    """Take the nearest vertex out of the heap."""
    heap = labels.heap
    distance = labels.distance
    nearest = heap[1]
    last = heap[heap[0]]
    place = 1
    heap[0] -= 1
    while 2 * place <= heap[0]:
        child = 2 * place
        if child < heap[0] and distance[heap[child + 1]] < distance[heap[child]]:
            child += 1
        if distance[heap[child]] >= distance[last]:
            break
        heap[place] = heap[child]
        labels.place[heap[place]] = place
        place = child
    heap[place] = last
    labels.place[last] = place
    labels.place[nearest] = 0
    return nearest
