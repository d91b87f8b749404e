"""The parts of `exact` that a proof rests on, each against brute force."""

import networkx as nx
import numpy as np
import pytest

from helpers import KINDS, all_designs, random_instance
from sts_models import evaluate
from sts_models.exact.clusters import cluster_cuts, clusters_of
from sts_models.exact.cuts import Cuts, cut_rows, joined
from sts_models.exact.network import build_network, clients
from sts_models.exact.pricing import Prices, price
from sts_models.exact.reduction import needed_hubs, surviving_links
from sts_models.exact.relaxation import Relaxation
from sts_models.exact.separation import violated_cuts


def links_of(instance, network, hubs):
    """The design as a 0/1 vector over the links of a network rooted at target 0."""
    design, root = evaluate(instance, hubs), instance.num_hubs
    if network.one_root_link:
        tree = nx.Graph(design.backbone)
        tree.add_edge(root, design.assignment[0])
        parent = dict(nx.bfs_predecessors(tree, root))
    else:
        parent = dict.fromkeys(hubs, root)
    used = set(enumerate(design.assignment[network.one_root_link :]))
    used |= {(network.targets + hub, parent[hub]) for hub in hubs}
    return np.array([link in used for link in zip(clients(network), network.supplier)])


def random_cuts(random, network):
    hubs = len(network.hub_cost)
    client = random.integers(0, network.targets + hubs, 12)
    inside = random.random((12, hubs + 1)) < 0.5
    inside[:, hubs] = False
    own = np.flatnonzero(client >= network.targets)
    inside[own, client[own] - network.targets] = True
    return Cuts(client, inside)


def surplus(network, cuts, values):
    rows = cut_rows(network, cuts)
    parts = zip(rows.start, rows.split, rows.start[1:])
    return np.array(
        [values[rows.link[a:b]].sum() - values[rows.link[b:c]].sum() for a, b, c in parts]
    )


def pricings(instance, network, seed, cutoff):
    """From random prices, which need not make sense, and from good ones."""
    random, links = np.random.default_rng(seed), np.arange(len(network.cost))
    cuts, scale = random_cuts(random, network), cutoff / 100
    link_prices, cut_prices = (random.normal(0, scale, size) for size in (len(links), 12))
    yield price(network, cuts, Prices(links, link_prices, cut_prices, -3 * scale), cutoff)
    part = Relaxation(network, cutoff)
    part.use_all_links()
    part.renew_cuts(cuts)
    for _ in range(3):
        part.ascend(60, cutoff)
        yield part.raise_bound(cutoff)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_bounds_and_reductions_keep_every_design_under_the_cutoff(kind, seed):
    instance = random_instance(kind, seed, most_hubs=7)
    designs, network = all_designs(instance), build_network(instance, 0)
    best = sorted(designs, key=designs.get)[: 1 + seed]
    if not best or (cutoff := designs[best[-1]]) == 0:
        return
    for pricing in pricings(instance, network, seed, cutoff):
        assert pricing.bound <= designs[best[0]]
        stays, needed = (test(network, pricing, cutoff) for test in (surviving_links, needed_hubs))
        for hubs in best:
            assert stays[links_of(instance, network, hubs)].all()
            assert set(np.flatnonzero(needed)) <= set(hubs)


def test_reductions_do_remove_links_and_fix_hubs():
    instance = random_instance("metric", 1)
    network, cutoff = build_network(instance, 0), min(all_designs(instance).values())
    *_, pricing = pricings(instance, network, 0, cutoff)
    assert surviving_links(network, pricing, cutoff).mean() < 0.7
    surcharge = np.full(instance.num_hubs, -5.0)
    assert needed_hubs(network, pricing._replace(bound=6, hub_surcharge=surcharge), 10).all()
    assert not needed_hubs(network, pricing._replace(bound=5, hub_surcharge=surcharge), 10).any()


@pytest.mark.parametrize("seed", range(12))
def test_cuts_hold_for_every_design_and_cut_off_the_point(seed):
    instance = random_instance("metric", seed, most_hubs=7).replace(backbone_rate=5)
    network, designs = build_network(instance, 0), all_designs(instance)
    part = Relaxation(network, min(designs.values()))
    part.use_all_links()
    part.ascend(2000, min(designs.values()))
    link, everything = part.point.link, evaluate(instance, range(instance.num_hubs))
    found = joined(
        violated_cuts(network, link, part.point.hub, instance.backbone_costs, 0.05),
        cluster_cuts(network, link, clusters_of(everything), 0.05),
    )
    assert (surplus(network, found, link) < 0).all()
    cuts = joined(found, random_cuts(np.random.default_rng(seed), network))
    for hubs in designs:
        assert (surplus(network, cuts, links_of(instance, network, hubs)) >= 0).all()


def test_a_cycle_away_from_the_root_is_found():
    instance = random_instance("metric", 3)
    network = build_network(instance, 0)
    first_hub, root = network.targets, instance.num_hubs
    used = {(target, 1) for target in range(network.targets)}
    used |= {(first_hub, root), (first_hub + 1, 2), (first_hub + 2, 1)}
    link = np.array([float(each in used) for each in zip(clients(network), network.supplier)])
    hub = (np.arange(root) < 3) * 1.0
    cuts = violated_cuts(network, link, hub, instance.backbone_costs, 0.1)
    assert cuts.inside[:, :3].tolist() == [[False, True, True]]


def test_prices_that_overflow_prove_nothing():
    network = build_network(random_instance("metric", 2), 0)
    part = Relaxation(network, 1e4)
    part.point = part.point._replace(link_price=np.full(len(part.core), np.nan))
    part.reduce(part.raise_bound(1e4), 1e4)
    assert (part.bound, len(part.network.cost)) == (0, len(network.cost))


def test_separation_copes_with_a_point_that_opens_no_hub():
    instance = random_instance("metric", 3)
    network = build_network(instance, 0)
    link = (clients(network) < network.targets) / instance.num_hubs
    cuts = violated_cuts(network, link, np.zeros(instance.num_hubs), instance.backbone_costs, 0.1)
    assert cuts.inside[:, :-1].all() and len(cuts.client) == 1
