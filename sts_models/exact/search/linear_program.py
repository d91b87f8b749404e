"""The cut relaxation of a network as a linear program, whose entries are all +1 or −1.

The columns are the arcs y, then the vertices z. Each right-hand side is 0. The rows are

    for each vertex v      arcs into v − z[v] = 0             (for the root: the arcs out of it)
    for each arc (u, v)    z[u] − y[u, v] − y[v, u] ≥ 0       (empty for an arc out of the root)
    for each balanced hub  arcs out of u − z[u] ≥ 0
    for each cut           arcs into its set − what its sink draws ≥ 0
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from sts_models.exact.cuts import Cuts
from sts_models.exact.network import Network, heads
from sts_models.exact.paths import Graph, graph_of
from sts_models.support.arrays import Floats, Indices, Mask, starts_of
from sts_models.support.compiled import kernel, step

_PLUS, _MINUS = 2, 3


class Signs(NamedTuple):
    """Line i has the entries start[i] to start[i + 1], which come in fours.

    An entry is 2j + 2 for +1 at place j, 2j + 3 for −1, and 0 for nothing. So it is an index into
    a vector that holds each number next to its negative, and a product needs no branches.
    """

    start: Indices
    entry: Indices


class LinearProgram(NamedTuple):
    cost: Floats
    lowest: Floats  # of each column; the highest is 1
    equations: int  # the first rows
    rows: Signs
    columns: Signs


class Point(NamedTuple):
    """A fractional design, and dual values."""

    arc: Floats
    vertex: Floats
    vertex_dual: Floats
    arc_dual: Floats
    balance_dual: Floats
    cut_dual: Floats


def point_of(network: Network, values: Floats, duals: Floats) -> Point:
    """From a value for each column and one for each row."""
    arcs, vertices = len(network.cost), len(network.required)
    first_cut = vertices + arcs + len(network.balanced)
    return Point(
        arc=values[:arcs],
        vertex=values[arcs:],
        vertex_dual=duals[:vertices],
        arc_dual=duals[vertices : vertices + arcs],
        balance_dual=duals[vertices + arcs : first_cut],
        cut_dual=duals[first_cut:],
    )


def build_program(network: Network, cuts: Cuts) -> LinearProgram:
    arcs, vertices = len(network.cost), len(network.required)
    start = np.zeros(vertices + arcs + len(network.balanced) + len(cuts.sink) + 1, np.int64)
    capacity = 6 * arcs + 5 * vertices + 4 * len(cuts.member) + 4 * len(cuts.sink)
    if len(network.balanced):
        capacity += arcs + 4 * len(network.balanced)
    rows = Signs(start, np.empty(capacity, np.uint32))
    every, back = np.arange(arcs), np.full(arcs, -1)
    arcs_out = graph_of(network.root + 1, network.tail, every, heads(network))
    _find_back_arcs(network, arcs_out, np.full(vertices, -1), back)
    _fill_fixed_rows(network, back, arcs_out, rows)
    inside, done = np.zeros(network.root + 1, bool), 0
    while (done := _fill_cut_rows(network, cuts, done, inside, rows)) < len(cuts.sink):
        rows = Signs(start, np.append(rows.entry, np.empty_like(rows.entry)))
    rows = Signs(start, rows.entry[: start[-1]])
    lengths = np.bincount(rows.entry >> 1, minlength=1 + arcs + vertices)[1:]
    column_start = starts_of((lengths + 3) // 4 * 4)
    columns = Signs(column_start, np.zeros(column_start[-1], np.uint32))
    _transpose(rows, column_start.copy(), columns.entry)
    lowest = np.append(np.zeros(arcs), network.required)
    lowest[arcs + network.root] = 1
    return LinearProgram(
        cost=np.append(network.cost, network.vertex_cost),
        lowest=lowest.astype(float),
        equations=vertices,
        rows=rows,
        columns=columns,
    )


@kernel
def _find_back_arcs(network: Network, arcs_out: Graph, arc_from: Indices, back: Indices) -> None:
    """The entries of `arcs_out` have an arc as their end, and its head as their length."""
    for hub in range(network.root):
        for arc in range(network.start[hub], network.start[hub + 1]):
            arc_from[network.tail[arc]] = arc
        for entry in range(arcs_out.start[hub], arcs_out.start[hub + 1]):
            if arc_from[arcs_out.length[entry]] >= network.start[hub]:  # or it is an earlier hub's
                back[arcs_out.end[entry]] = arc_from[arcs_out.length[entry]]


@kernel
def _fill_fixed_rows(network: Network, back: Indices, arcs_out: Graph, rows: Signs) -> None:
    arcs, vertices, root, size = len(network.cost), len(network.required), network.root, 0
    start, tail = network.start, network.tail
    for vertex in range(vertices):
        for arc in range(start[vertex], start[vertex + 1]):
            size = _put(rows, size, arc, _PLUS, True)
        for hub in range(root if vertex == root and network.one_root_arc else 0):
            arc = start[hub]
            size = _put(rows, size, arc, _PLUS, arc < start[hub + 1] and tail[arc] == root)
        size = _put(rows, size, arcs + vertex, _MINUS, vertex != root or network.one_root_arc)
        size = _end_row(rows, size, vertex)
    for head in range(vertices):
        for arc in range(start[head], start[head + 1]):
            size = _put(rows, size, arcs + tail[arc], _PLUS, tail[arc] != root)
            size = _put(rows, size, arc, _MINUS, tail[arc] != root)
            size = _put(rows, size, back[arc], _MINUS, back[arc] >= 0)
            size = _end_row(rows, size, vertices + arc)
    _fill_balance_rows(network, arcs_out, rows)


@step
def _fill_balance_rows(network: Network, arcs_out: Graph, rows: Signs) -> None:
    arcs = len(network.cost)
    for place, hub in enumerate(network.balanced):
        row = len(network.required) + arcs + place
        size = _put(rows, rows.start[row], arcs + hub, _MINUS, True)
        for arc in arcs_out.end[arcs_out.start[hub] : arcs_out.start[hub + 1]]:
            size = _put(rows, size, arc, _PLUS, True)
        _end_row(rows, size, row)


@kernel
def _fill_cut_rows(network: Network, cuts: Cuts, first: int, inside: Mask, rows: Signs) -> int:
    """From cut `first` on, for as long as there is surely room. Returns the next cut to do."""
    arcs, start = len(network.cost), network.start
    for cut in range(first, len(cuts.sink)):
        row, sink = len(network.required) + arcs + len(network.balanced) + cut, cuts.sink[cut]
        size, members = rows.start[row], cuts.member[cuts.start[cut] : cuts.start[cut + 1]]
        if size + arcs + 5 > len(rows.entry):
            return cut
        for hub in members:
            inside[hub] = True
        for hub in members:
            for arc in range(np.uint32(start[hub]), np.uint32(start[hub + 1])):
                size = _put(rows, size, arc, _PLUS, not inside[network.tail[arc]])
        size = _put(rows, size, arcs + sink, _MINUS, sink < network.root)
        for arc in range(start[sink], start[sink + 1] if sink > network.root else 0):
            size = _put(rows, size, arc, _MINUS, inside[network.tail[arc]])
        _end_row(rows, size, row)
        for hub in members:
            inside[hub] = False
    return len(cuts.sink)


@step
def _put(rows: Signs, size: int, column: int, sign: int, is_wanted: bool) -> int:
    """Without a branch, which the processor could not predict."""
    rows.entry[np.uint64(size)] = 2 * column + sign
    return size + is_wanted


@step
def _end_row(rows: Signs, size: int, row: int) -> int:
    while size % 4:
        rows.entry[size] = 0
        size += 1
    rows.start[row + 1] = size
    return size


@kernel
def _transpose(rows: Signs, free: Indices, entries: Indices) -> None:
    for row in range(len(rows.start) - 1):
        for entry in rows.entry[rows.start[row] : rows.start[row + 1]]:
            if entry:
                entries[free[entry // 2 - 1]] = 2 * row + _PLUS + entry % 2
                free[entry // 2 - 1] += 1


def signed(vector: Floats, sign: float = -1.0) -> Floats:
    """The vector as `multiply` takes it. With a `sign` of +1, entries of −1 count as +1."""
    both = np.zeros(2 * len(vector) + 2)
    both[_PLUS::2], both[_MINUS::2] = vector, sign * vector
    return both


def loads(lines: Signs, weights: Floats) -> Floats:
    """For each line, the sum of the weights at its entries."""
    out = np.empty(len(lines.start) - 1)
    multiply(lines, signed(weights, 1.0), out, 0, len(out))
    return out


def compressed(lines: Signs, first: int) -> SimpleNamespace:
    """The lines from `first` on, with the fields of one of SciPy's compressed matrices."""
    entry = lines.entry[lines.start[first] :]
    start = starts_of(entry > 0)[lines.start[first:] - lines.start[first]]
    entry = entry[entry > 0]
    return SimpleNamespace(indptr=start, indices=entry // 2 - 1, data=1.0 - 2.0 * (entry % 2))


@kernel
def multiply(lines: Signs, vector: Floats, out: Floats, first: int, last: int) -> None:
    start, entry = lines
    for line in range(np.uint64(first), np.uint64(last)):
        total = 0.0
        for four in range(np.uint32(start[line] >> 2), np.uint32(start[line + np.uint64(1)] >> 2)):
            at = 4 * np.int64(four)
            some = vector[entry[at]] + vector[entry[at + 1]]
            total += some + (vector[entry[at + 2]] + vector[entry[at + 3]])
        out[line] = total
