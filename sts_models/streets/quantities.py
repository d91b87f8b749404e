"""How much of each street a design occupies, however many cables lie in it."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sts_models.design import Design, ends_of
from sts_models.streets.routes import line_trees
from sts_models.streets.shapes import names_between

# A factor is a link's cost over that of its length, and so has noise in its last digits.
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
    instance = design.instance
    given_lengths = instance.given_lengths("backbone")
    assert instance.streets is not None and given_lengths is not None
    with_backbone = set(design.backbone)
    with_lines: set[tuple[int, int]] = set()
    for tree in line_trees(design):
        lower = np.minimum(tree.starts, tree.ends).tolist()
        with_lines.update(zip(lower, np.maximum(tree.starts, tree.ends).tolist()))
    is_junction = instance.junctions
    links = [(a, b) for a, b in with_backbone | with_lines if is_junction[a] and is_junction[b]]
    one, other = ends_of(links)
    lengths = given_lengths.at(one, other).tolist()
    costs = instance.backbone_links.at(one, other).tolist()
    usual_costs = instance.backbone_rate * np.asarray(instance.lengths_of("backbone", one, other))
    factors = map(_factor, costs, usual_costs.tolist())
    streets = map(Street, names_between(instance.streets, one, other), factors)
    parts = defaultdict(list)
    for link, street, length in zip(links, streets, lengths, strict=True):
        if 0 < length < math.inf:  # a link that has only a cost runs in no street
            backbone = length * (link in with_backbone)
            parts[street].append(StreetLengths(backbone, length * (link in with_lines), length))
    in_order = sorted(parts, key=lambda street: (street.name, street.factor or 0))
    return {street: total(parts[street]) for street in in_order}


def total(parts: Iterable[StreetLengths]) -> StreetLengths:
    return StreetLengths(*map(math.fsum, zip(StreetLengths(0, 0, 0), *parts)))


def _factor(cost: float, usual_cost: float) -> float | None:
    if cost == math.inf or not 0 < usual_cost < math.inf:
        return None
    return float(f"{cost / usual_cost:.{_DIGITS_OF_A_FACTOR}g}")
