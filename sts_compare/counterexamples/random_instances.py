"""Small random instances of several kinds, each hard for heuristics in its own way."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from sts_models import Instance, generate
from sts_models.generators.recipes import independent_costs

Family = Callable[[Generator, int, int], Instance]


def _uniform(random: Generator, targets: int, hubs: int) -> Instance:
    return generate(targets, hubs, int(random.integers(2**32)))


def _dear_backbone(random: Generator, targets: int, hubs: int) -> Instance:
    rate = int(random.integers(2, 6))
    return generate(targets, hubs, int(random.integers(2**32)), (0, 100), rate)


def _clustered(random: Generator, targets: int, hubs: int) -> Instance:
    centres = random.integers(100, 900, (int(random.integers(2, 7)), 2))
    return _uniform(random, targets, hubs).replace(
        target_points=random.choice(centres, targets) + random.integers(-80, 81, (targets, 2)),
        hub_costs=random.integers(0, 200, hubs),
    )


def _costs_up_to(dearest: int, random: Generator, targets: int, hubs: int) -> Instance:
    draw = partial(random.integers, 0, dearest + 1)
    names = ["backbone_costs", "hub_costs", "access_costs"]
    return Instance(**independent_costs(draw, targets, hubs, names))


def _sparse(random: Generator, targets: int, hubs: int) -> Instance:
    """A ring and a few chords of backbone, and a few access links for each target."""
    full = _costs_up_to(100, random, targets, hubs)
    ring = np.roll(np.eye(hubs, dtype=bool), 1, axis=1)
    may_join = ring | (random.random((hubs, hubs)) < 1 / hubs)
    may_serve = random.random((targets, hubs)) < 2 / hubs
    may_serve[np.arange(targets), random.integers(hubs, size=targets)] = True
    return full.replace(
        access_costs=np.where(may_serve, full.access_costs, np.inf),
        backbone_costs=np.where(may_join | may_join.T, full.backbone_costs, np.inf),
    )


def _with_ports(random: Generator, instance: Instance) -> Instance:
    fewest = math.ceil(instance.num_targets / instance.num_hubs)
    return instance.replace(capacities=fewest + random.integers(0, 4, instance.num_hubs))


def _with_loads(random: Generator, instance: Instance) -> Instance:
    loads = random.integers(1, 10, instance.num_targets)
    mean = max(loads.max(), loads.sum() / instance.num_hubs)
    capacities = np.ceil(mean * random.uniform(1, 3, instance.num_hubs))
    return instance.replace(loads=loads, capacities=capacities)


def _with_few_hubs(random: Generator, instance: Instance) -> Instance:
    return instance.replace(max_hubs=int(random.integers(1, max(2, instance.num_hubs // 2) + 1)))


def _limited(
    draw: Family,
    limit: Callable[[Generator, Instance], Instance],
    random: Generator,
    targets: int,
    hubs: int,
) -> Instance:
    return limit(random, draw(random, targets, hubs))


FAMILIES: dict[str, Family] = {
    "uniform": _uniform,
    "dear backbone": _dear_backbone,
    "clustered": _clustered,
    "non-metric": partial(_costs_up_to, 100),
    "tied": partial(_costs_up_to, 4),
    "sparse": _sparse,
}
_LIMITS = {"equal loads": _with_ports, "unequal loads": _with_loads, "few hubs": _with_few_hubs}
FAMILIES_WITH_LIMITS: dict[str, Family] = {
    f"{name}, {kind}": partial(_limited, draw, limit)
    for name, draw in FAMILIES.items()
    for kind, limit in _LIMITS.items()
}
