"""Tiny instances with optional targets, and their optima by trying all hubs and all assignments."""

import itertools
import math
from fractions import Fraction

import numpy as np

from limited_cases import fits, fixed_cost, hub_sets, limited_instance, limited_town
from sts_models import Instance
from sts_models.problem.links import SparseLinks

PENALTIES = ("all", "all", "some", "tied", "fractional", "huge", "none")


def optional_instance(seed):
    """Penalties, a cover, capacities, junctions and lists of links, in any combination."""
    random = np.random.default_rng(seed)
    instance = (limited_instance, limited_town, _with_prizes)[seed % 3](seed)
    kind = random.choice(PENALTIES)
    cover = random.choice([0, 0.25, 0.5, 0.6, 2 / 3, 0.8, 1])
    changes = {
        "penalties": _penalties(kind, random, instance),
        "cover": cover if kind == "none" or random.random() < 0.3 else None,
    }
    if random.random() < 0.6:
        changes["capacities"] = None
    if random.random() < 0.7:
        changes["max_hubs"] = None
    if random.random() < 0.5:
        for links in (instance.access_links, instance.backbone_links):
            name = "backbone_costs" if links.is_backbone else "access_costs"
            changes[name] = SparseLinks.of(
                links.shape, links.entries(), is_backbone=links.is_backbone
            )
    return instance.replace(**changes)


def _with_prizes(seed):
    """Each target has one hub, or none. The backbone may be in pieces."""
    random = np.random.default_rng(seed)
    targets, hubs = random.integers(1, 6), random.integers(1, 7)
    is_link = random.random((hubs, hubs)) < 0.5
    backbone = np.triu(np.where(is_link, random.integers(0, 12, (hubs, hubs)), np.inf), 1)
    is_own = np.arange(hubs) == random.integers(hubs + 1, size=(targets, 1))
    return Instance(
        name=f"prizes {seed}",
        hub_costs=random.integers(0, 6, hubs) * random.integers(2),
        access_costs=np.where(is_own, random.integers(0, 3, (targets, hubs)), np.inf),
        backbone_costs=backbone + backbone.T,
        required=random.random(hubs) < 0.1,
        loads=random.integers(0, 4, targets),
    )


def _penalties(kind, random, instance):
    if kind == "none":
        return None
    costs = [instance.hub_costs, instance.access_costs.ravel(), instance.backbone_costs.ravel()]
    costs = np.concatenate(costs)
    costs = costs[costs < np.inf]
    count = instance.num_targets
    penalties = np.floor(random.uniform(0, 2, count) * (costs.mean() + 2))
    is_special = random.random(count) < 0.4
    return {
        "all": penalties,
        "some": np.where(is_special, np.inf, penalties),
        "tied": random.choice(costs, count),
        "fractional": penalties * random.random(count),
        "huge": np.where(is_special, 1e12, penalties),
    }[kind]


def least_for_targets(instance, hubs):
    """What links and penalties cost at least, with these hubs; infinite if nothing fits."""
    choices = [
        [(cost, hub) for hub in (*hubs, None) if (cost := _paid(instance, target, hub)) < math.inf]
        for target in range(instance.num_targets)
    ]
    if instance.capacities is None and instance.cover is None:
        return math.fsum(min((cost for cost, _ in row), default=math.inf) for row in choices)
    priced = [
        (math.fsum(cost for cost, _ in chosen), [hub for _, hub in chosen])
        for chosen in itertools.product(*choices)
    ]
    priced.sort(key=lambda each: each[0])
    return next((cost for cost, each in priced if keeps_limits(instance, each)), math.inf)


def _paid(instance, target, hub):
    if hub is not None:
        return instance.access_costs[target, hub]
    if instance.given_penalties is not None:
        return instance.given_penalties[target]
    return math.inf if instance.cover is None else 0.0


def keeps_limits(instance, assignment):
    loads = list(map(Fraction, instance.loads.tolist()))
    served = sum(load for load, hub in zip(loads, assignment) if hub is not None)
    is_covered = served >= (Fraction(instance.cover or 0) - Fraction(1, 10**14)) * sum(loads)
    return is_covered and fits(instance, assignment)


def optional_optimum(instance):
    """Infinite if there is no design."""
    best = math.inf
    for hubs in hub_sets(instance):
        if (fixed := fixed_cost(instance, hubs)) < best:
            best = min(best, fixed + least_for_targets(instance, hubs))
    return best


def optional_cost(design):
    """Infinite if it is no design."""
    instance = design.instance
    if not keeps_limits(instance, design.assignment):
        return math.inf
    assert set(design.assignment) <= {*design.hubs, None}
    paid = math.fsum(_paid(instance, *choice) for choice in enumerate(design.assignment))
    return fixed_cost(instance, design.hubs) + paid
