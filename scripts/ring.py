"""The backbone is a ring through a root and all open hubs, so that it survives any one cut.

The instance's data give `root`: a hub's id, or else its index. A design's backbone is a tree, here
a path that starts at the root. `closing[j]` is 1 at its other end, and the objective has the cost
of the link back. A ring of two hubs has their link twice, and the root alone needs none.

sts compare small --data root=h0 --rules scripts/ring.py:ring --methods scripts/ring.py:reinsert
"""

import itertools
import math
import random
import time
from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo

from sts_models import Design, Instance, evaluate
from sts_models.exact import build_model


def root_of(instance: Instance) -> int:
    root = instance.data["root"]
    return instance.hub_ids.index(str(root)) if str(root) in instance.hub_ids else root


def ring(given: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """One link leaves each open hub. The model's own cuts then forbid all smaller rings."""
    root = root_of(given.instance)
    model = build_model(given.instance, root=root)  # so link[j, k] leads away from the root
    neighbours = [j for j in model.hubs if (j, root) in model.link]
    model.closing = pyo.Var([root, *neighbours], domain=pyo.Binary)
    costs = model.instance.backbone_costs
    model.cost.expr += sum(costs[j, root] * model.closing[j] for j in neighbours)

    def has_one_link_out(model: pyo.ConcreteModel, j: int) -> object:
        onward = [model.link[j, k] for k in model.hubs if (j, k) in model.link]
        back = [model.closing[j]] if j in model.closing else []
        return sum(onward + back) == model.open[j]

    model.ring = pyo.Constraint(model.hubs, rule=has_one_link_out)
    return model


def reinsert(
    instance: Instance, seed: int, time_limit: float | None, steps: int = 3000, most: int = 3
) -> Iterator[Design]:
    """Take up to `most` hubs out of the ring, put some in where they cost least, and so on."""
    # It stops a little early, to hand in its design within the limit.
    deadline = math.inf if time_limit is None else time.perf_counter() + 0.9 * time_limit
    chance = random.Random(seed)
    tour = [root_of(instance)]
    cost = price(instance, tour)
    for _ in range(steps):
        if time.perf_counter() > deadline:
            break
        taken = chance.sample(tour[1:], chance.randint(0, min(most, len(tour) - 1)))
        changed = [hub for hub in tour if hub not in taken]
        for _ in range(chance.randint(0, most)):
            hub = chance.choice(
                taken if taken and chance.random() < 0.5 else range(instance.num_hubs)
            )
            if hub not in changed:
                changed = inserted(instance, changed, hub)
        if (new_cost := price(instance, changed)) <= cost:
            tour, cost = changed, new_cost
    if cost < math.inf:
        yield evaluate(instance, set(tour), backbone=itertools.pairwise(tour))


def inserted(instance: Instance, tour: list[int], hub: int) -> list[int]:
    """The ring with one more hub, in its cheapest place."""
    rings = ([*tour[:place], hub, *tour[place:]] for place in range(1, len(tour) + 1))
    return min(rings, key=lambda ring: length(instance, ring))


def length(instance: Instance, tour: list[int]) -> float:
    if len(tour) == 1:
        return 0.0
    return float(instance.backbone_costs[tour, [*tour[1:], tour[0]]].sum())


def price(instance: Instance, tour: list[int]) -> float:
    if not set(np.flatnonzero(instance.required)) <= set(tour):
        return math.inf
    access = instance.access_costs[:, tour].min(axis=1).sum()
    return float(instance.hub_costs[tour].sum() + length(instance, tour) + access)
