"""No open hub may be more than so many backbone links away from a root, such as a central office.

The instance's data give `hops`, and `root`: a hub's id, or else its index.

sts compare small --data hops=2 --data root=h0 --rules scripts/hop_limit.py:hop_limit \
    --methods scripts/hop_limit.py:anneal
"""

import math
import random
import time
from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo

from sts_models import Design, Instance, evaluate
from sts_models.exact import build_model

CLOSED = -1  # in place of a depth


def root_of(instance: Instance) -> int:
    root = instance.data["root"]
    return instance.hub_ids.index(str(root)) if str(root) in instance.hub_ids else root


def hop_limit(given: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """The hop-indexed model: a link leads into a layer only from the layer above."""
    root = root_of(given.instance)
    model = build_model(given.instance, root=root)  # so link[j, k] leads away from the root
    hops = min(given.instance.data["hops"], len(model.hubs))
    inner = [(j, k) for j, k in model.arcs if root not in (j, k)]
    depths = range(2, hops + 1)
    model.layer = pyo.Var(inner, depths, domain=pyo.Binary)  # link[j, k] leads to this depth
    model.depth = pyo.Var(model.hubs, range(1, hops + 1), domain=pyo.Binary)

    def is_in_a_layer(model: pyo.ConcreteModel, j: int, k: int) -> object:
        if j == root and hops > 0:
            return pyo.Constraint.Skip
        layers = [model.layer[j, k, h] for h in depths if (j, k, h) in model.layer]
        return model.link[j, k] == sum(layers)

    def follows_its_link(model: pyo.ConcreteModel, k: int, h: int) -> object:
        if h == 1 and (root, k) in model.link:
            return model.depth[k, 1] == model.link[root, k]
        into = [model.layer[j, k, h] for j in model.hubs if (j, k, h) in model.layer]
        return model.depth[k, h] == sum(into)

    def leaves_the_layer_above(model: pyo.ConcreteModel, j: int, k: int, h: int) -> object:
        back = model.layer[k, j, h - 1] if h > 2 else 0  # then k is the parent of j
        return model.layer[j, k, h] + back <= model.depth[j, h - 1]

    model.hop_limit = pyo.Constraint(model.arcs, rule=is_in_a_layer)
    model.depths = pyo.Constraint(model.depth.index_set(), rule=follows_its_link)
    model.layers = pyo.Constraint(model.layer.index_set(), rule=leaves_the_layer_above)
    return model


def anneal(
    instance: Instance, seed: int, time_limit: float | None, steps: int = 3000, heat: float = 0.01
) -> Iterator[Design]:
    """Anneal the hubs' depths. Each open hub links to the nearest one of a lesser depth.

    `heat` is the first temperature, as a share of the cost.
    """
    # It stops a little early, to hand in its design within the limit.
    deadline = math.inf if time_limit is None else time.perf_counter() + 0.9 * time_limit
    chance = random.Random(seed)
    root = root_of(instance)
    hops = min(instance.data["hops"], instance.num_hubs)
    depth = breadth_first_depths(instance, root, hops)
    best = depth
    cost = least = price(instance, depth)
    for step in range(steps):
        if time.perf_counter() > deadline:
            break
        changed = depth.copy()
        hub = chance.randrange(instance.num_hubs)
        if depth[hub] == CLOSED and chance.random() < 0.5:  # it takes an open hub's place
            other = chance.choice(np.flatnonzero(depth != CLOSED))
            changed[hub], changed[other] = depth[other], CLOSED
        else:
            changed[hub] = chance.choice([CLOSED, *range(1, hops + 1)])
        new_cost = price(instance, changed) if changed[root] == 0 else math.inf
        temperature = heat * least * (1 - step / steps)
        if new_cost < cost + temperature * chance.expovariate(1):
            depth, cost = changed, new_cost
        if cost < least:
            best, least = depth, cost
    hubs, links = uplinks(instance, best)
    backbone = [(hub, hubs[row.argmin()]) for hub, row in zip(hubs, links) if hub != root]
    yield evaluate(instance, set(hubs), backbone=backbone)


def breadth_first_depths(instance: Instance, root: int, hops: int) -> np.ndarray:
    """Every hub within reach is open, so this makes a design if there is any."""
    depth = np.full(instance.num_hubs, CLOSED)
    depth[root] = 0
    for level in range(hops):
        is_next = (instance.backbone_costs[depth == level] < math.inf).any(axis=0)
        depth[is_next & (depth == CLOSED)] = level + 1
    return depth


def uplinks(instance: Instance, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The open hubs, and the cost of a link from each to each of a lesser depth."""
    hubs = np.flatnonzero(depth != CLOSED)
    is_up = depth[hubs, None] > depth[hubs]
    return hubs, np.where(is_up, instance.backbone_costs[np.ix_(hubs, hubs)], math.inf)


def price(instance: Instance, depth: np.ndarray) -> float:
    if (instance.required & (depth == CLOSED)).any():
        return math.inf
    hubs, links = uplinks(instance, depth)
    backbone = links[depth[hubs] > 0].min(axis=1).sum()
    access = instance.access_costs[:, hubs].min(axis=1).sum()
    return float(instance.hub_costs[hubs].sum() + backbone + access)
