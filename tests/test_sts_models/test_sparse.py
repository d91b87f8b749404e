"""Lists of links answer as matrices do, and as networkx does."""

import pickle

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from scipy.sparse import coo_array

import sts_models
from sparse_cases import PAST_THE_LIMIT, listed, path, twins
from sts_models import InputError, Instance, InvalidDesignError, evaluate
from sts_models.problem import size_limits
from sts_models.problem.links import Entries

SEEDS = range(200)
INF = np.inf


def each_kind():
    for seed in SEEDS:
        sparse, dense = twins(seed)
        for kind in ("access", "backbone"):
            yield sparse.links(kind), dense.links(kind), np.random.default_rng(seed)


def some_hubs(hubs, random):
    return np.sort(random.choice(hubs, random.integers(1, hubs + 1), replace=False))


def graph_of(matrix):
    graph = nx.empty_graph(len(matrix))
    for a, b in np.argwhere(np.triu(np.isfinite(matrix), 1)).tolist():
        graph.add_edge(a, b, weight=matrix[a, b])
    return graph


def test_both_storages_list_count_and_look_up_the_same_links():
    for sparse, dense, _ in each_kind():
        assert sparse.is_sparse and not dense.is_sparse
        matrix = dense.matrix()
        for question in ("entries", "each_once", "per_row", "matrix"):
            assert np.array_equal(getattr(sparse, question)(), getattr(dense, question)())
        for name in ("count", "is_free", "is_complete"):
            assert getattr(sparse, name) == getattr(dense, name)
        assert np.array_equal(sparse.at(*np.indices(matrix.shape)), matrix)
        assert np.array_equal(sparse.row(0), matrix[0])
        assert np.array_equal(np.vstack(list(sparse.blocks())), matrix)
        assert np.array_equal(pickle.loads(pickle.dumps(sparse)).matrix(), matrix)
        assert len(sparse.each_once().row) == sparse.count


def test_the_cheapest_hub_is_the_first_of_equals():
    for sparse, dense, random in each_kind():
        if not sparse.is_backbone:
            for among in (None, some_hubs(sparse.shape[1], random)):
                (hubs, costs), (wanted, least) = sparse.cheapest(among), dense.cheapest(among)
                assert np.array_equal(costs, least)
                assert np.array_equal(hubs[least < INF], wanted[least < INF])


def test_both_storages_change_alike():
    for sparse, dense, random in each_kind():
        closed = some_hubs(sparse.shape[1], random)
        is_changed = random.random(sparse.shape) < 0.3
        rows, hubs = np.nonzero(np.triu(is_changed, 1) if sparse.is_backbone else is_changed)
        changes = Entries(rows, hubs, random.choice([0, 7, INF], len(rows)))
        for method, argument in (
            ("without_hubs", closed),
            ("overridden", changes),
            ("changed", lambda values, _: 2 * values + 1),
        ):
            one, other = (getattr(links, method)(argument) for links in (sparse, dense))
            assert np.array_equal(one.matrix(), other.matrix()), method


def test_a_list_becomes_a_matrix_from_half_of_all_pairs_on():
    for sparse, _, _ in each_kind():
        rows, hubs = sparse.shape
        pairs = hubs * (hubs - 1) / 2 if sparse.is_backbone else rows * hubs
        compact = sparse.compact(may_be_dense=True)
        assert compact.is_sparse == (sparse.count < pairs / 2)
        assert np.array_equal(compact.matrix(), sparse.matrix())
        assert sparse.compact(may_be_dense=False).is_sparse


def test_forests_and_groups_agree_with_networkx():
    for seed in SEEDS:
        sparse, dense = twins(seed)
        graph = graph_of(dense.backbone_costs)
        hubs = some_hubs(dense.num_hubs, np.random.default_rng(seed))
        wanted = nx.minimum_spanning_tree(graph.subgraph(hubs.tolist()))
        for links in (sparse.backbone_links, dense.backbone_links):
            forest = graph.edge_subgraph(map(tuple, links.spanning_forest(hubs).tolist()))
            assert set(forest) <= set(hubs.tolist()) and not nx.cycle_basis(forest)
            assert (forest.size(), forest.size("weight")) == (wanted.size(), wanted.size("weight"))
            labels = links.group_labels()
            groups = {frozenset(np.flatnonzero(labels == label).tolist()) for label in labels}
            assert groups == set(map(frozenset, nx.connected_components(graph)))


def test_storage_changes_neither_fingerprint_nor_cost():
    def cost(instance, hubs):
        try:
            sts_models.verify(design := evaluate(instance, set(hubs.tolist())))
        except InvalidDesignError:
            return INF
        return design.cost

    for seed in SEEDS:
        sparse, dense = twins(seed)
        hubs = some_hubs(dense.num_hubs, np.random.default_rng(seed))
        assert (sparse.fingerprint, sparse.cost_unit) == (dense.fingerprint, dense.cost_unit)
        assert cost(sparse, hubs) == cost(dense, hubs)


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("format", ["coo", "csr", "csc", "lil", "dok", "bsr", "dia"])
def test_each_of_scipy_s_formats_is_taken(format, kind):
    make = getattr(scipy.sparse, f"{format}_{kind}")
    instance = Instance(
        hub_costs=[1, 1, 1],
        access_costs=make(listed(np.array([[INF, 2, INF]]))),
        backbone_costs=make(listed(np.array([[INF, 3, INF], [INF, INF, 4], [INF] * 3]))),
    )
    assert instance.access_costs.tolist() == [[INF, 2, INF]]
    assert instance.backbone_costs.tolist() == [[0, 3, INF], [3, 0, 4], [INF, 4, 0]]


@pytest.mark.parametrize("format", ["coo", "csr", "csc"])
def test_a_stored_zero_is_a_free_link(format):
    assert path(6).access_costs[0].tolist() == [0, *[INF] * 5]
    free = coo_array(([0.0], ([1], [0])), shape=(6, 6)).asformat(format)
    assert path(6).replace(backbone_costs=free).backbone_links.each_once() == ([0], [1], [0])


@pytest.mark.parametrize(
    ("costs", "words"),
    [([1, 2], "must be symmetric"), ([-1, -1], "must not be negative"), ([np.nan] * 2, "NaN")],
)
def test_a_faulty_backbone_link_is_named(costs, words):
    with pytest.raises(InputError, match=f"hub 'h[01]', hub 'h[01]'.*{words}"):
        path(6).replace(backbone_costs=coo_array((costs, ([0, 1], [1, 0])), shape=(6, 6)))


def test_past_the_limits_a_matrix_is_refused_with_the_sparse_way():
    instance = path()
    assert evaluate(instance, range(6)).cost == 11
    for name in ("access_costs", "backbone_costs"):
        with pytest.raises(InputError, match="access_links and backbone_links"):
            getattr(instance, name)
    points = np.zeros((PAST_THE_LIMIT, 2))
    with pytest.raises(InputError, match="SciPy sparse arrays, or in a list with --links"):
        Instance(hub_costs=points[:, 0], hub_points=points, target_points=points[:1])


def test_lists_have_limits_of_their_own(monkeypatch):
    with pytest.raises(InputError, match="2,000,001 hubs is over the limit of 2,000,000"):
        path(size_limits.MAX_SPARSE_SITES + 1)
    monkeypatch.setattr(size_limits, "MAX_SPARSE_LINKS", 10)
    assert path(9).backbone_links.count == 8
    with pytest.raises(InputError, match="11 links is over the limit of 10"):
        path(10)
