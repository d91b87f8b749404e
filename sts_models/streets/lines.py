"""The targets' own lines: the shortest ways along the streets, from each hub to its reach."""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.paths import Graph, Labels, graph_of, new_labels, pop, push, scan
from sts_models.problem import size_limits
from sts_models.problem.links import Entries, Links
from sts_models.support.arrays import Floats, Indices
from sts_models.support.compiled import kernel
from sts_models.support.errors import InputError

_LINKS_A_SLICE = 500_000


class _Search(NamedTuple):
    streets: Graph
    drops: Graph  # from each junction to its targets
    reach: float
    labels: Labels
    reached: Indices


def street_graph(lengths: Links) -> Graph:
    return graph_of(lengths.shape[1], *(np.array(each) for each in lengths.entries()))


def own_lines(streets: Links, hubs: int, feet: Indices, drops: Floats, reach: float) -> Entries:
    """The length of each line of at most `reach`, to one of the first `hubs` of the streets."""
    vertices = streets.shape[1]
    targets = len(feet)
    search = _Search(
        streets=street_graph(streets),
        drops=graph_of(vertices, feet, np.arange(targets), drops),
        reach=reach,
        labels=new_labels(vertices, float(np.nextafter(reach, np.inf))),
        reached=np.empty(vertices, np.int64),
    )
    parts = []
    hub = 0
    links = 0
    while hub < hubs:
        room = _LINKS_A_SLICE + targets
        found = Entries(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))
        hub, count = _search_from(search, hub, hubs, found)
        parts.append([array[:count] for array in found])
        links += count
        if links > size_limits.MAX_SPARSE_LINKS:
            raise too_many_lines()
    return Entries(*map(np.concatenate, zip(*parts)))


def too_many_lines() -> InputError:
    return InputError(
        f"targets and hubs make more than {size_limits.MAX_SPARSE_LINKS:,} pairs, which is the "
        "limit; a shorter --reach leaves fewer"
    )


@kernel
def _search_from(search: _Search, hub: int, hubs: int, found: Entries) -> tuple[int, int]:
    """From this hub on, until a slice is full. Returns the next hub, and the number of lines."""
    labels = search.labels
    drops = search.drops
    count = 0
    while hub < hubs and count < _LINKS_A_SLICE:
        horizon = labels.distance[hub]
        reached = 0
        labels.distance[hub] = 0
        push(labels, hub)
        while labels.heap[0]:
            vertex = search.reached[reached] = pop(labels)
            reached += 1
            scan(search.streets, labels, vertex)
            for drop in range(drops.start[vertex], drops.start[vertex + 1]):
                length = labels.distance[vertex] + drops.length[drop]
                if length <= search.reach:
                    found.row[count] = drops.end[drop]
                    found.hub[count] = hub
                    found.value[count] = length
                    count += 1
        for vertex in search.reached[:reached]:
            labels.distance[vertex] = horizon
        hub += 1
    return hub, count
