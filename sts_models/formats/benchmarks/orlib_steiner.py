"""OR-Library's Steiner trees in graphs: the counts, a line an edge, then the terminals."""

import re

import numpy as np

from sts_models.formats.benchmarks.numbers import check_complete, read_numbers
from sts_models.formats.benchmarks.steinlib import steiner_graph
from sts_models.formats.read_options import ReadOptions
from sts_models.formats.source import Source
from sts_models.problem.instance import Instance
from sts_models.problem.size_limits import check_sparse_size
from sts_models.support.errors import InputError

_START = re.compile(r"([0-9]{1,30})\s+([0-9]{1,30})\s")
_COUNTS_THEN_EDGE = re.compile(
    r"[0-9]+[ \t]+[0-9]+[ \t]*[\r\n]\s*[0-9]+[ \t]+[0-9]+[ \t]+\S+[ \t]*[\r\n]"
)


def recognises(source: Source) -> bool:
    """Whether it has an edge on each line. Facility location can have as many numbers."""
    if not (_COUNTS_THEN_EDGE.match(source.head) and _START.match(source.head)):
        return False
    nodes, edges = _counts(source)
    numbers = read_numbers(source)
    values = numbers.values
    end = 2 + 3 * edges
    may_be_facilities = len(values) == 2 + 2 * nodes + edges * (nodes + 1)
    if may_be_facilities:  # then the count of terminals must fit too
        terminals = values[min(end, len(values) - 1)]
        return len(values) == end + 1 + terminals and numbers.begin_lines(np.arange(2, end + 2, 3))
    edge_starts = np.arange(2, min(end, len(values)), 3)  # the file may be cut off
    return numbers.begin_lines(edge_starts[:-1]) and len(values) < end + 2 + nodes


def _counts(source: Source) -> tuple[int, int]:
    if (counts := _START.match(source.head)) is None:
        raise InputError("line 1: expected the number of nodes and that of edges")
    nodes, edges = map(int, counts.groups())
    check_sparse_size(1, nodes, edges)
    return nodes, edges


def read(source: Source, _: ReadOptions) -> Instance:
    nodes, edges = _counts(source)
    numbers = read_numbers(source)
    values = numbers.values
    end = 2 + 3 * edges
    terminals = int(np.nan_to_num(values[end])) if end < len(values) else 1
    check_complete(numbers, end + 1 + max(terminals, 1), f"{edges} edges and their terminals")
    is_cost = np.zeros(len(values), bool)
    is_cost[4:end:3] = True
    is_cost[[0, 1, end]] = True  # the counts need not be nodes either
    is_node = (values >= 1) & (values <= nodes) & (values % 1 == 0)
    is_right = np.where(is_cost, values >= 0, is_node)
    if not is_right.all():
        place = int(is_right.argmin())
        wanted = "a cost, 0 or more" if is_cost[place] else f"a node in 1..{nodes}"
        raise InputError(f"line {numbers.line_of(place)}: {values[place]:g} is not {wanted}")
    links = values[2:end].reshape(-1, 3) - (1, 1, 0)
    own = [int(terminal) - 1 for terminal in values[end + 1 :]]
    return steiner_graph(source.name, np.zeros(nodes), links, own)
