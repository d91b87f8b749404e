"""From a network in which each site has its foot, to the hubs and links of an instance."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sts_models.problem import size_limits
from sts_models.problem.links import Entries, SparseLinks
from sts_models.problem.street_shapes import NO_FOOT, Parts, Streets
from sts_models.streets.lines import own_lines, too_many_lines
from sts_models.streets.network import StreetNetwork, Stretches, slant, stretches
from sts_models.support import geometry
from sts_models.support.arrays import Floats, Indices, Mask, runs


class Town(NamedTuple):
    """Streets and sites. There may be no hub."""

    network: StreetNetwork
    places: Floats  # the network's points, in the coordinates of the sites
    metric: str
    target_points: Floats
    target_feet: Indices  # among the network's points
    hub_points: Floats
    hub_feet: Indices
    hub_ids: Sequence[str]
    hub_costs: Floats
    required: Mask
    street_names: Sequence[str] = ("",)


def street_arguments(
    town: Town, backbone_rate: float, *, is_shared: bool, reach: float = math.inf
) -> dict[str, Any]:
    """The arguments of `Instance` that the streets decide. Junctions follow the town's hubs.

    Under shared access, hubs serve no targets, so none would open of itself. If any is optional,
    one more target follows the town's: the supply, which each hub may serve at no cost.
    """
    network = town.network
    hubs = len(town.hub_ids)
    targets = len(town.target_feet)
    if not is_shared and reach == math.inf and targets * hubs > size_limits.MAX_SPARSE_LINKS:
        raise too_many_lines()
    junctions, chains = _junctions_and_stretches(town)
    size = hubs + len(junctions)
    size_limits.check_sparse_size(targets, size)
    number = np.full(len(network.points), -1)
    number[junctions] = np.arange(hubs, size)
    ends = number[np.column_stack(chains.ends)]
    hub_drops = geometry.between(town.hub_points, town.places[town.hub_feet], town.metric)

    def backbone(of_segments: Floats, of_drops: Floats) -> SparseLinks:
        one = np.append(ends[:, 0], np.arange(hubs))
        other = np.append(ends[:, 1], number[town.hub_feet])
        entries = Entries(one, other, np.append(chains.summed(of_segments), of_drops))
        return SparseLinks.of((size, size), entries, is_backbone=True)

    lengths = geometry.between(town.places[network.one], town.places[network.other], town.metric)
    streets = backbone(lengths, hub_drops)
    costs = None
    if (network.factor != 1).any():
        costs = backbone(backbone_rate * network.factor * lengths, backbone_rate * hub_drops)
    feet = number[town.target_feet]
    drops = geometry.between(town.target_points, town.places[town.target_feet], town.metric)
    points = town.target_points
    if is_shared:
        near = np.flatnonzero(drops <= reach)
        access = Entries(near, feet[near], drops[near])
        if not town.required.all():
            supply = Entries(np.full(hubs, targets), np.arange(hubs), np.zeros(hubs))
            access = Entries(*map(np.append, access, supply))
            feet = np.append(feet, NO_FOOT)
            points = np.vstack([points, town.hub_points[0]])
    else:
        access = own_lines(streets, hubs, feet, drops, reach)
    bends = chains.points[runs(chains.first_points + 1, chains.sizes - 1)]
    parts = _parts(town, chains, ends, lengths)
    return {
        "hub_ids": [*town.hub_ids, *numbered_ids("junction", len(junctions), town.hub_ids)],
        "hub_points": np.vstack([town.hub_points, town.places[junctions]]),
        "hub_costs": np.append(town.hub_costs, np.zeros(len(junctions))),
        "required": np.append(town.required, np.zeros(len(junctions), bool)),
        "junctions": np.arange(size) >= hubs,
        "streets": Streets(feet, ends, chains.sizes - 1, town.places[bends], parts),
        "target_points": points,
        "metric": town.metric,
        "backbone_rate": backbone_rate,
        "access_distances": SparseLinks.of((len(feet), size), access, is_backbone=False),
        "access_costs": None,
        "backbone_distances": streets,
        "backbone_costs": costs,
    }


def _parts(town: Town, chains: Stretches, ends: Indices, lengths: Floats) -> Parts:
    """For each stretch with any name or factor, its length by those."""
    chain = np.repeat(np.arange(len(chains.sizes)), chains.sizes)
    traits = town.network.traits[chains.segments]
    is_listed = np.isin(chain, chain[(traits["name"] > 0) | (traits["factor"] != 1)])
    keys = np.column_stack([chain, traits["name"], traits["factor"]])[is_listed]
    keys, part = np.unique(keys, axis=0, return_inverse=True)
    return Parts(
        links=ends[keys[:, 0].astype(np.int64)],
        names=tuple(town.street_names[int(name)] for name in keys[:, 1].tolist()),
        factors=keys[:, 2],
        lengths=np.bincount(part.ravel(), lengths[chains.segments][is_listed]).astype(np.float64),
    )


def _junctions_and_stretches(town: Town) -> tuple[Indices, Stretches]:
    network = town.network
    degrees = network.degrees
    is_junction = (degrees > 0) & (degrees != 2)
    is_junction[town.target_feet] = True
    is_junction[town.hub_feet] = True
    chains = stretches(network, is_junction)
    # Two hubs have at most one link, so loops and parallel streets get junctions at their bends.
    one, other = chains.ends
    pair = np.minimum(one, other) * len(degrees) + np.maximum(one, other)
    _, twins, counts = np.unique(pair, return_inverse=True, return_counts=True)
    is_parallel = counts[twins] > 1
    to_divide = np.flatnonzero((is_parallel | (one == other)) & (chains.sizes > 1))
    if len(to_divide):
        first = chains.first_points[to_divide]
        last = first + chains.sizes[to_divide]
        is_junction[chains.points[first + 1]] = True
        is_junction[chains.points[last - 1]] = True
        chains = stretches(network, is_junction)
    junctions = np.flatnonzero(is_junction)
    return junctions[np.argsort(slant(network.points[junctions]), kind="stable")], chains


def numbered_ids(noun: str, count: int, taken: Sequence[str]) -> list[str]:
    """Such as junction-1, with more hyphens if any taken id begins so."""
    stem = f"{noun}-"
    while any(name.casefold().startswith(stem) for name in taken):
        stem += "-"
    return [f"{stem}{number}" for number in range(1, count + 1)]
