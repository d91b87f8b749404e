"""What an annealing walk under limits keeps track of, against a pricing from scratch."""

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import sts_compare
import sts_models
from heuristics.capacities import search
from heuristics.capacities.annealing import anneal
from sts_models.problem.incumbent import Incumbent
from sts_models.support.clock import Clock


def town(seed):
    """Few homes on long streets make a thin backbone, which a small ball may miss."""
    random = np.random.default_rng(seed)
    if seed % 3 == 2:  # no junctions: the backbone passes hubs, which cost and count
        instance = sts_models.generate(60, 100, seed, family="streets")
    else:
        instance = sts_models.generate(240, 30, seed, family="district")
    loads = (random.random(instance.num_targets) < 0.9) * 1.0
    return instance.replace(capacities=random.integers(12, 120), loads=loads, max_hubs=28)


def least_access(choices, is_open):
    hubs = np.flatnonzero(is_open)
    costs = np.full((len(choices.load), len(is_open)), np.inf)
    costs[np.repeat(range(len(costs)), np.diff(choices.start)), choices.hub] = choices.cost
    loaded = costs[choices.load > 0][:, np.repeat(hubs, choices.room[hubs].astype(int))]
    unloaded = costs[choices.load == 0][:, hubs].min(axis=1).sum()
    return loaded[linear_sum_assignment(loaded)].sum() + unloaded


@pytest.mark.parametrize("seed", range(9))
def test_a_hot_walk_keeps_a_tree_the_cheapest_assignment_and_their_cost(seed, monkeypatch):
    monkeypatch.setattr("heuristics.graphs.searches._MOST_HUBS_FOR_MATRICES", 0)
    instance = town(seed)
    walker = search.LimitedSearch(Incumbent(instance, Clock()), np.arange(instance.num_hubs), seed)
    walker.descend()
    current, graph = walker._current, walker.searched.streets
    found, everywhere = walker._new_best(), np.ones(graph.num_hubs, bool)
    visited = set()
    for _ in range(12):
        heat = 0.5 * walker._cost_of_a_hub()
        anneal(current, found, everywhere, search.QUICK, 300, heat, False, walker._random)
        visited.add(current.is_open.tobytes())
        laid = current.streets.is_laid
        tree = nx.Graph(zip(graph.at[laid], graph.end[laid]))
        tree.add_nodes_from(np.flatnonzero(current.is_open))
        assert nx.is_tree(tree)
        access = least_access(walker.searched.choices, current.is_open)
        cost = graph.hub_cost[list(tree)].sum() + graph.cost[laid].sum() / 2 + access
        assert walker._without_excess(current.cost[0]) == pytest.approx(cost)
    assert len(visited) > 6


def test_hybrid_finds_the_optimum_of_a_town_with_ports():
    instance = sts_models.generate(300, 30, 9400, family="district").replace(capacities=24)
    best = sts_compare.solve(instance)
    found = sts_compare.solve(instance, "hybrid:fruitless_starts=2")
    assert (best.status, found.cost) == ("optimal", best.cost)


def test_a_large_town_goes_on_gaining_region_by_region(monkeypatch):
    instance = sts_models.generate(1500, 150, 3, family="district").replace(capacities=24)
    incumbent = Incumbent(instance, Clock())
    walker = search.LimitedSearch(incumbent, np.arange(instance.num_hubs), 0)
    walker.descend()
    walker.walk(None)
    after_a_walk = incumbent.cost
    monkeypatch.setattr(walker, "walk", None)
    walker.search(fruitless_walks=1)
    assert incumbent.cost < after_a_walk


def test_a_search_stops_within_a_sweep_so_that_the_bound_gets_its_share_of_time(monkeypatch):
    """Here each region takes a second."""
    instance = sts_models.generate(1500, 150, 3, family="district").replace(capacities=24)
    walker = search.LimitedSearch(Incumbent(instance, Clock()), np.arange(instance.num_hubs), 0)
    walker.descend()
    regions = []
    monkeypatch.setattr(walker, "_anneal", lambda *given: regions.append(given))
    monkeypatch.setattr(Clock, "elapsed", property(lambda _: float(len(regions))))
    walker.search(fruitless_walks=100, seconds=2.5)
    assert len(regions) == 3


@pytest.mark.parametrize("has_equal_loads", [True, False])
@pytest.mark.parametrize("family", ["district", "chapter"])
def test_hybrid_finds_a_design_where_there_is_no_room_to_spare(family, has_equal_loads):
    """The capacities are the loads of a hidden design, and no more hubs than its own may open."""
    free = sts_models.generate(240, 24, 1, family=family)
    random = np.random.default_rng(1)
    loads = np.ones(240) if has_equal_loads else random.integers(1, 10, 240)
    hidden = np.append(random.permutation(24)[:16], np.flatnonzero(free.junctions))
    costs = free.access_costs[:, np.sort(hidden)[:16]]
    hub = np.sort(hidden)[(costs * random.uniform(1, 2, costs.shape)).argmin(axis=1)]
    capacities = np.where(free.junctions, np.inf, np.bincount(hub, loads, free.num_hubs))
    instance = free.replace(capacities=capacities, loads=loads, max_hubs=16)
    assert sts_compare.solve(instance, "hybrid:fruitless_starts=1").status == "feasible"
