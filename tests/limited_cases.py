"""Tiny instances with limits, and their optima by trying all hubs and all assignments."""

import functools
import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
from scipy.optimize import linear_sum_assignment

from helpers import random_instance
from sts_models import Instance

COSTS = ("metric", "non-metric", "free backbone", "tied", "fractional", "forbidden", "required")
LOADS = ("equal", "whole", "with zeros", "tenths", "thirds", "any", "huge")
ROOM = ("exact fit", "exact fit", "just short", "tight", "loose", "some unlimited", "none")


def limited_instance(seed):
    """Up to 6 targets and 4 hubs. Its name says of which kinds its costs, loads and room are."""
    random = np.random.default_rng(seed)
    costs, loads, room = (kinds[random.integers(len(kinds))] for kinds in (COSTS, LOADS, ROOM))
    whole = random_instance(costs, seed, most_hubs=4)
    targets, hubs = min(whole.num_targets, 6), whole.num_hubs
    is_free = random.random() < 0.3
    given = _loads(loads, random, targets)
    is_counted = room == "none" or random.random() < 0.3
    return type(whole)(
        name=f"{seed}: {costs}, {loads}, {room}",
        hub_costs=whole.hub_costs,
        access_costs=whole.access_costs[:targets],
        backbone_costs=np.zeros((hubs, hubs)) if is_free else whole.backbone_costs,
        required=whole.required,
        loads=given,
        capacities=_capacities(room, random, given, hubs),
        max_hubs=int(random.integers(1, hubs + 1)) if is_counted else None,
    )


def limited_town(seed):
    """Three hubs and three junctions with few links. Some targets may use a junction."""
    random = np.random.default_rng(seed)
    is_junction = np.arange(6) >= 3
    backbone = np.triu(
        np.where(random.random((6, 6)) < 0.55, random.integers(1, 30, (6, 6)), np.inf), 1
    )
    access = random.integers(0, 30, (4, 6)).astype(float)
    access[random.random((4, 6)) < np.where(is_junction, 0.92, 0.1)] = np.inf
    loads = _loads(random.choice(LOADS[:4]), random, 4)
    capacities = _capacities(random.choice(ROOM[:-1]), random, loads, 3)
    return Instance(
        name=f"town {seed}",
        hub_costs=random.integers(0, 20, 6) * ~is_junction,
        access_costs=access,
        backbone_costs=backbone + backbone.T,
        junctions=is_junction,
        required=(random.random(6) < 0.1) & ~is_junction,
        loads=loads,
        capacities=np.append(capacities, [np.inf] * 3),
        max_hubs=int(random.integers(1, 5)),
    )


def with_ports(seed):
    """Up to 14 targets of one port each and 7 hubs, some of them junctions. Many costs are tied."""
    random = np.random.default_rng(seed)
    targets, hubs = random.integers(6, 15), random.integers(4, 8)
    most = random.choice([4, 30, 1000])
    is_junction = np.arange(hubs) >= hubs - random.integers(3)
    backbone = np.triu(random.integers(most, size=(hubs, hubs)), 1) * random.choice([0, 1, 1, 3.3])
    backbone[np.triu(random.random((hubs, hubs)) < random.choice([0, 0.4]), 1)] = np.inf
    access = random.integers(most, size=(targets, hubs)).astype(float)
    access[random.random(access.shape) < np.where(is_junction, 0.97, random.choice([0, 0.3]))] = (
        np.inf
    )
    ports = np.ceil(targets / random.integers(2, 5)) + random.integers(-1, 2, hubs) * (seed % 2)
    return Instance(
        name=f"ports {seed}",
        hub_costs=random.integers(2 * most, size=hubs) * ~is_junction,
        access_costs=access,
        backbone_costs=backbone + backbone.T,
        junctions=is_junction,
        required=(random.random(hubs) < 0.05) & ~is_junction,
        capacities=np.where(is_junction, np.inf, ports),
        max_hubs=int(random.integers(2, 6)) if random.random() < 0.4 else None,
    )


def _loads(kind, random, targets):
    whole = random.integers(1, 10, targets)
    return {
        "equal": np.full(targets, random.choice([1, 3, 0.1])),
        "whole": whole,
        "with zeros": random.choice([whole, np.ones(targets)]) * (random.random(targets) < 0.6),
        "tenths": whole / 10,
        "thirds": whole / 3,
        "any": random.random(targets) * 5,
        "huge": whole * 1e9 + random.integers(0, 3, targets),
    }[kind].astype(float)


def _capacities(kind, random, loads, hubs):
    if kind == "none":
        return None
    fitting = np.bincount(random.integers(hubs, size=len(loads)), loads, minlength=hubs)
    if kind == "exact fit":
        return fitting
    if kind == "just short":
        return fitting * np.where(random.random(hubs) < 0.4, 1 - 1e-9, 1.5)
    share = random.uniform(0.8, 1.8 if kind == "tight" else 4, hubs) / hubs
    is_unlimited = random.random(hubs) < (0.4 if kind == "some unlimited" else 0)
    return np.where(is_unlimited, np.inf, share * loads.sum())


def fits(instance, assignment):
    """In exact arithmetic, with the one part in 10¹² that the manual allows."""
    if instance.capacities is None:
        return True
    loads = instance.loads.tolist()
    return all(
        _holds(instance.capacities[hub], tuple(w for w, h in zip(loads, assignment) if h == hub))
        for hub in set(assignment) - {None}
    )


@functools.lru_cache(maxsize=1024)
def _holds(room, loads):
    tolerance = 1 + Fraction(1, 10**12)
    return room == math.inf or sum(map(Fraction, loads)) <= Fraction(room) * tolerance


def least_access(instance, hubs):
    """Infinite if the targets cannot be assigned to these hubs."""
    if instance.name.startswith("ports"):
        return _least_matching(instance, hubs)
    costs = instance.access_costs.tolist()
    priced = (
        (math.fsum(row[hub] for row, hub in zip(costs, assignment)), assignment)
        for assignment in itertools.product(hubs, repeat=instance.num_targets)
    )
    return next((cost for cost, each in sorted(priced) if fits(instance, each)), math.inf)


def _least_matching(instance, hubs):
    """Of targets with ports, by SciPy."""
    ports = np.minimum(instance.capacities[list(hubs)], instance.num_targets).astype(int)
    costs = instance.access_costs[:, np.repeat(hubs, ports)]
    if ports.sum() < instance.num_targets:
        return math.inf
    try:
        return costs[linear_sum_assignment(costs)].sum()
    except ValueError:  # no matching has only allowed links
        return math.inf


def fixed_cost(instance, hubs):
    """Of the hubs and their backbone; infinite if they cannot be those of a design."""
    graph = nx.Graph()
    graph.add_nodes_from(hubs)
    for a, b in itertools.combinations(hubs, 2):
        if instance.backbone_costs[a, b] < math.inf:
            graph.add_edge(a, b, weight=instance.backbone_costs[a, b])
    lacks_required = set(np.flatnonzero(instance.required)) - set(hubs)
    counted = np.count_nonzero(~instance.junctions[list(hubs)])
    if lacks_required or counted > (instance.max_hubs or math.inf) or not nx.is_connected(graph):
        return math.inf
    return nx.minimum_spanning_tree(graph).size("weight") + instance.hub_costs[list(hubs)].sum()


def hub_sets(instance):
    hubs = range(instance.num_hubs)
    return [subset for size in hubs for subset in itertools.combinations(hubs, size + 1)]


def limited_optimum(instance):
    """Infinite if there is no design."""
    fixed = {hubs: fixed_cost(instance, hubs) for hubs in hub_sets(instance)}
    costs = (cost + least_access(instance, hubs) for hubs, cost in fixed.items() if cost < math.inf)
    return min(costs, default=math.inf)


def true_cost(design):
    """Infinite if it breaks a limit."""
    instance = design.instance
    if not fits(instance, design.assignment) or not set(design.assignment) <= set(design.hubs):
        return math.inf
    access = instance.access_costs[np.arange(instance.num_targets), design.assignment]
    return fixed_cost(instance, design.hubs) + access.sum()
