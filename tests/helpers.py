"""Random instances of every awkward kind, and answers that share no code with the toolkit."""

import functools
import math
import os
import runpy
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from heuristics.neighbourhood.landscape import Landscape
from sts_models import Instance, generate
from sts_models.support.clock import Clock

ROOT = Path(__file__).parent.parent
EXAMPLE = ROOT / "data" / "example_sites.csv"
CASES = ROOT / "tests" / "cases"
KINDS = (
    *("metric", "non-metric", "zeros", "tied", "fractional", "tiny", "huge", "huge fractional"),
    *("one target", "one hub", "forbidden", "sparse", "required", "free backbone", "big-M"),
    *("set cover", "large offset"),
)


def random_instance(kind, seed, most_hubs=10):
    random = np.random.default_rng([seed, KINDS.index(kind)])
    targets = 1 if kind == "one target" else int(random.integers(2, 14))
    hubs = 1 if kind == "one hub" else int(random.integers(3, most_hubs + 1))
    if kind == "metric":
        return generate(targets, hubs, seed, (0, 300), int(random.integers(1, 4)))

    def costs(*shape):
        values = random.integers(0, 4 if kind == "tied" else 100, shape).astype(float)
        chance = random.random(shape)
        if kind in ("fractional", "huge fractional"):
            values += random.random(shape)
        if kind == "zeros":
            values[chance < 0.4] = 0
        if kind == "big-M":
            values[chance < 0.3] = 1e12
        if kind == "large offset" and len(shape) == 2:
            values += 100_000
        if kind in ("forbidden", "sparse", "required") and len(shape) == 2:
            values[chance < (0.65 if kind == "sparse" else 0.3)] = np.inf
        return values * {"tiny": 1e-6, "huge": 1e9, "huge fractional": 1e9}.get(kind, 1)

    hub_costs, access, backbone = costs(hubs), costs(targets, hubs), np.triu(costs(hubs, hubs), 1)
    if kind == "set cover":  # its relaxation is fractional, so it needs branching
        hub_costs, backbone = 100 + hub_costs // 10, backbone // 10
        access = np.where(random.random((targets, hubs)).argsort() < 2, access // 20, 1000)
    return Instance(
        name=f"{kind} {seed}",
        hub_costs=hub_costs,
        access_costs=access,
        backbone_costs=(backbone + backbone.T) * (kind != "free backbone"),
        required=random.random(hubs) < (0.3 if kind == "required" else 0),
    )


def cost_of(instance, hubs):
    """By networkx; infinite if the hubs make no design."""
    graph = nx.Graph()
    graph.add_nodes_from(hubs)
    links = ((a, b, instance.backbone_costs[a, b]) for a, b in combinations(hubs, 2))
    graph.add_weighted_edges_from(link for link in links if link[2] < math.inf)
    if not hubs or not nx.is_connected(graph) or set(np.flatnonzero(instance.required)) - set(hubs):
        return math.inf
    backbone = [link["weight"] for _, _, link in nx.minimum_spanning_edges(graph)]
    access = instance.access_costs[:, list(hubs)].min(axis=1)
    return math.fsum([*backbone, *access, *instance.hub_costs[list(hubs)]])


@functools.lru_cache(maxsize=16)
def all_designs(instance):
    """The cost of each set of hubs that is a design."""
    hubs = range(instance.num_hubs)
    subsets = (subset for size in hubs for subset in combinations(hubs, size + 1))
    return {subset: cost for subset in subsets if (cost := cost_of(instance, subset)) < math.inf}


def landscape_of(instance):
    return Landscape(instance, np.arange(instance.num_hubs), Clock())


def hubs_of(is_open):
    return tuple(np.flatnonzero(is_open).tolist())


def assert_same_costs(first, second):
    for name in ("hub_costs", "access_costs", "backbone_costs", "required"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name), err_msg=name)


def trials(quick, thorough):
    """How many seeded trials to run: the second count with STS_THOROUGH=1."""
    return thorough if os.environ.get("STS_THOROUGH") else quick


def seeded(examples):
    """Hypothesis, with the same examples in every run."""
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


@st.composite
def instances(draw, most_targets=5, most_hubs=6):
    """Any costs at all, with forbidden links and required hubs, and at least one design."""
    targets, hubs = draw(st.integers(1, most_targets)), draw(st.integers(1, most_hubs))
    cost = st.integers(0, 400).map(lambda quarters: quarters / 4)
    link = st.one_of(cost, cost, st.just(math.inf))
    access = draw(arrays(float, (targets, hubs), elements=link, fill=st.nothing()))
    backbone = np.triu(draw(arrays(float, (hubs, hubs), elements=link, fill=st.nothing())), 1)
    access[np.isinf(access.min(axis=1)), 0] = 7
    backbone[range(hubs - 1), range(1, hubs)] = np.minimum(backbone.diagonal(1), 150)
    return Instance(
        hub_costs=draw(arrays(float, hubs, elements=cost, fill=st.nothing())),
        access_costs=access,
        backbone_costs=backbone + backbone.T,
        required=draw(arrays(int, hubs, elements=st.integers(0, 4), fill=st.nothing())) == 4,
    )


def script(name):
    """The globals of a file in scripts/."""
    return runpy.run_path(str(ROOT / "scripts" / f"{name}.py"))
