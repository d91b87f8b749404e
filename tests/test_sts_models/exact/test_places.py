"""Strong branching on a sparse graph that is fractional in several places."""

import itertools

import networkx as nx
import numpy as np

import sts_compare
import sts_models
from sts_models.exact.branching.pseudocosts import PseudocostsOfPlaces


def ring_of_set_covers(seed, places):
    """In each place, seven terminals must be covered by hubs that are linked to three each."""
    random = np.random.default_rng(seed)
    graph = nx.Graph()
    for place in range(places):
        graph.add_edge(("gate", place), ("gate", (place + 1) % places), weight=900)
        triples = random.permutation(list(itertools.combinations(range(7), 3)))[:12]
        for hub, terminals in enumerate([*triples.tolist(), [0, 1, 2], [3, 4, 5], [5, 6, 0]]):
            graph.add_edge(("gate", place), (place, hub), weight=random.integers(1000, 1020))
            for terminal in terminals:
                graph.add_edge((place, hub), ("end", place, terminal), weight=1000)
            graph.add_edge((place, hub), ("gate", (place + 1) % places), weight=1500)
    required = [node[0] in ("gate", "end") for node in graph]
    backbone = nx.to_numpy_array(graph, nonedge=np.inf)
    np.fill_diagonal(backbone, 0)
    access = np.where(np.eye(len(graph)), 0, np.inf)[required]
    return sts_models.Instance(
        hub_costs=np.zeros(len(graph)), access_costs=access, backbone_costs=backbone
    )


def test_trying_places_leads_to_the_optimum_of_the_model(monkeypatch):
    tried = []
    try_both_ways = PseudocostsOfPlaces._try_both_ways
    monkeypatch.setattr("sts_models.graphs.terminal_sets.MOST_TERMINALS", 0)
    monkeypatch.setattr(
        PseudocostsOfPlaces,
        "_try_both_ways",
        lambda *given: tried.append(given[-1]) or try_both_ways(*given),
    )
    for seed in range(2):
        instance = ring_of_set_covers(seed, places=3)
        result, of_the_model = (sts_compare.solve(instance, method) for method in ("exact", "mip"))
        assert result.status == of_the_model.status == "optimal"
        assert result.cost == of_the_model.cost, seed
    assert len(set(tried)) > 2
