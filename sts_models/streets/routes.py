"""From a design back to lines: the points that each of its links passes. Without streets, two."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sts_models.problem.arguments.hub_sets import LEFT_OUT
from sts_models.problem.design import Design, ends_of
from sts_models.problem.instance import Instance
from sts_models.problem.street_shapes import bends
from sts_models.support.arrays import Indices, starts_of

Position = list[float]
Line = list[Position]

# In radians. A line passes many junctions at which it turns less, and does without their points.
_LEAST_TURN = 1e-4


def backbone_lines(design: Design) -> list[Line]:
    """A line for each link of the backbone, from its first hub on."""
    return _lines_between(design.instance, *ends_of(design.backbone))


def street_lines(instance: Instance) -> list[Line]:
    """All streets that a design may use, without the hubs' drops."""
    lengths = instance.given_lengths("backbone")
    if instance.streets is None or lengths is None:
        return []
    one, other, _ = lengths.each_once()
    is_street = instance.junctions[one] & instance.junctions[other]
    return _lines_between(instance, one[is_street], other[is_street])


def access_lines(design: Design) -> list[Line]:
    """A line for each site that is served, from its hub on."""
    instance = design.instance
    assert instance.hub_points is not None and instance.target_points is not None
    served_by = design.served_by[: instance.num_sites]
    served = np.flatnonzero(served_by != LEFT_OUT)
    starts = instance.hub_points[served_by[served]].tolist()
    lines = {target: [start] for target, start in zip(served.tolist(), starts, strict=True)}
    for tree in line_trees(design):
        line_to = _lines_from(instance, tree)
        for target, foot in tree.feet.items():
            lines[target] = line_to.get(foot, lines[target])
    ends = instance.target_points[served].tolist()
    return [[*line, end] for line, end in zip(lines.values(), ends, strict=True)]


class LineTree(NamedTuple):
    """The links along the streets that the own lines of one hub's targets follow."""

    hub: int
    feet: dict[int, int]  # by target
    starts: Indices
    ends: Indices  # each comes before the links that start there


def line_trees(design: Design) -> Iterator[LineTree]:
    """For each hub, the shortest ways to its targets' feet. Without streets there are none."""
    instance = design.instance
    lengths = instance.given_lengths("backbone")
    if instance.streets is None or lengths is None:
        return
    feet = instance.streets.feet[: instance.num_sites]
    assignment = design.served_by[: len(feet)]
    away = np.flatnonzero((assignment != feet) & (assignment != LEFT_OUT))
    if not len(away):
        return
    from sts_models.graphs.paths import shortest_paths  # these bring in the compiler
    from sts_models.streets.lines import street_graph

    graph = street_graph(lengths)
    known = instance.given_lengths("access")
    away = away[np.argsort(assignment[away], kind="stable")]
    for targets in np.split(away, np.flatnonzero(np.diff(assignment[away])) + 1):
        hub = int(assignment[targets[0]])
        longest = math.inf if known is None else known.at(targets, assignment[targets]).max()
        horizon = math.nextafter(2 * float(longest), math.inf)
        previous = shortest_paths(graph, np.array([hub]), horizon).previous
        own_feet = dict(zip(targets.tolist(), feet[targets].tolist()))
        passed = _passed(hub, previous, list(own_feet.values()))
        yield LineTree(hub, own_feet, previous[passed], passed)


def _passed(hub: int, previous: Indices, ends: list[int]) -> Indices:
    """The junctions on the way from the hub to `ends`, each after its predecessor."""
    passed = {hub: None}  # an ordered set
    for junction in ends:
        way = []
        while junction not in passed and previous[junction] >= 0:
            way.append(junction)
            junction = int(previous[junction])
        passed |= dict.fromkeys(reversed(way))
    return np.array(list(passed)[1:], np.int64)


def _lines_from(instance: Instance, tree: LineTree) -> dict[int, Line]:
    """The line from the hub to each junction of its tree."""
    assert instance.hub_points is not None
    line_to = {tree.hub: [instance.hub_points[tree.hub].tolist()]}
    steps = _lines_between(instance, tree.starts, tree.ends)
    for start, end, step in zip(tree.starts.tolist(), tree.ends.tolist(), steps):
        line = line_to[start]
        goes_straight_on = len(line) > 1 and _is_straight(line[-2], line[-1], step[1])
        line_to[end] = [*(line[:-1] if goes_straight_on else line), *step[1:]]
    return line_to


def _is_straight(first: Position, middle: Position, last: Position) -> bool:
    there = (middle[0] - first[0], middle[1] - first[1])
    onwards = (last[0] - middle[0], last[1] - middle[1])
    ahead = there[0] * onwards[0] + there[1] * onwards[1]
    aside = there[0] * onwards[1] - there[1] * onwards[0]
    return abs(aside) < _LEAST_TURN * ahead


def _lines_between(instance: Instance, one: Indices, other: Indices) -> list[Line]:
    assert instance.hub_points is not None
    sizes = np.zeros(len(one), np.int64)
    between = np.zeros((0, 2))
    if instance.streets is not None:
        sizes, between = bends(instance.streets, one, other)
    starts = instance.hub_points[one].tolist()
    ends = instance.hub_points[other].tolist()
    inner = between.tolist()
    spans = pairwise(starts_of(sizes).tolist())
    return [[start, *inner[a:b], end] for start, (a, b), end in zip(starts, spans, ends)]
