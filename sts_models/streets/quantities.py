"""How much of each street a design occupies, however many cables lie in it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sts_models.problem.design import Design, ends_of
from sts_models.problem.instance import Instance
from sts_models.streets.routes import line_trees

Link = tuple[int, int]  # its lower hub first
# A factor that no file states is a link's cost over that of its length, and so has noise.
_DIGITS_OF_A_FACTOR = 9


class StreetLengths(NamedTuple):
    """The length of street that carries the backbone, own lines, and either; without drops."""

    backbone: float
    lines: float
    either: float


class Street(NamedTuple):
    name: str  # empty for those without one
    factor: float | None  # None if no rate shows it


def occupied_streets(design: Design) -> dict[Street, StreetLengths]:
    """By name and factor, in that order. The design's instance must have streets."""
    with_backbone = set(design.backbone)
    with_lines: set[Link] = set()
    for tree in line_trees(design):
        lower = np.minimum(tree.starts, tree.ends).tolist()
        with_lines.update(zip(lower, np.maximum(tree.starts, tree.ends).tolist()))
    found = defaultdict(list)
    for link, street, length in _parts_of(design.instance, with_backbone | with_lines):
        backbone = length * (link in with_backbone)
        found[street].append(StreetLengths(backbone, length * (link in with_lines), length))
    in_order = sorted(found, key=lambda street: (street.name, street.factor or 0))
    return {street: total(found[street]) for street in in_order}


def _parts_of(instance: Instance, links: set[Link]) -> Iterator[tuple[Link, Street, float]]:
    """The streets of these links, and their lengths. A drop, or a link with no length, is none."""
    assert instance.streets is not None
    parts = instance.streets.parts
    listed = [(one, other) for one, other in parts.links.tolist()]
    streets = map(Street, parts.names, parts.factors.tolist())
    yield from (each for each in zip(listed, streets, parts.lengths.tolist()) if each[0] in links)
    is_junction = instance.junctions
    rest = [(a, b) for a, b in links.difference(listed) if is_junction[a] and is_junction[b]]
    lengths = np.asarray(instance.lengths_of("backbone", *ends_of(rest))).tolist()
    costs = instance.backbone_links.at(*ends_of(rest)).tolist()
    for link, length, cost in zip(rest, lengths, costs):
        if 0 < length < math.inf:
            yield link, Street("", _factor(cost, instance.backbone_rate * length)), length


def total(parts: Iterable[StreetLengths]) -> StreetLengths:
    return StreetLengths(*map(math.fsum, zip(StreetLengths(0, 0, 0), *parts)))


def _factor(cost: float, usual_cost: float) -> float | None:
    if cost == math.inf or not usual_cost:
        return None
    return float(f"{cost / usual_cost:.{_DIGITS_OF_A_FACTOR}g}")
