"""A test for each rule of scatter search."""

import numpy as np
import pytest

from helpers import cost_of, hubs_of, landscape_of
from heuristics import ScatterParameters, pair_scatter_search, scatter_search
from heuristics.pool import empty_pool, offer, ranked
from heuristics.scatter import combination
from heuristics.scatter import search as scatter
from heuristics.walk import Reporter, Walker
from sts_models import generate
from sts_models.problem.incumbent import Incumbent
from sts_models.support.clock import Clock

INSTANCE = generate(40, 30, 2, (0, 150), 2)


def vectors(*texts):
    return np.array([[digit == "1" for digit in text] for text in texts])


def texts(rows):
    return ["".join("01"[bit] for bit in row.tolist()) for row in rows]


@pytest.fixture
def calls(monkeypatch):
    """Records the arguments of the search's steps, and lets them run."""
    log = {}

    def record(owner, name):
        function, log[name] = getattr(owner, name), []

        def recorded(*args, **options):
            log[name].append([a.copy() if isinstance(a, np.ndarray) else a for a in args])
            return function(*args, **options)

        monkeypatch.setattr(owner, name, recorded)

    for name in ("diversify", "subsets", "linear", "vote"):
        record(combination, name)
    record(Walker, "improve")
    record(scatter, "ranked")
    return log


def test_diversification():
    """Steps 1 and 2 give these flips of the seed, each followed by its complement."""
    made = combination.diversify(vectors("11111")[0], 2)
    assert texts(made) == ["00000", "11111", "01010", "10101", "10101", "01010"]


def test_the_first_seed_is_all_hubs_and_later_ones_the_best(calls):
    result = scatter_search(INSTANCE)
    (first, step), *_, (last, _) = calls["diversify"]
    assert first.all() and step == 5 and hubs_of(last) == result.design.hubs


def test_iterations_are_limited(calls):
    scatter_search(INSTANCE, parameters=ScatterParameters(iterations=1))
    assert len(calls["diversify"]) == 1 and ScatterParameters().iterations == 10


def test_no_trial_is_improved_twice_and_all_by_plain_descent(calls):
    scatter_search(INSTANCE)
    trials = texts(trial for _, trial in calls["improve"])  # more arguments would not unpack
    assert len(trials) == len(set(trials)) > 60


def test_combining_goes_on_until_no_new_design_enters(calls):
    scatter_search(INSTANCE, parameters=ScatterParameters(iterations=1))
    (reference,) = calls["ranked"][-1]
    assert len(calls["subsets"]) > 1 and not reference.is_new.any()
    assert len(set(texts(reference.designs))) == 30
    assert not calls["subsets"][-1][0].all() and calls["subsets"][0][1] == (1, 4)
    for parents, *_ in calls["linear"][:50]:
        costs = [cost_of(INSTANCE, hubs_of(parent)) for parent in parents]
        assert costs == sorted(costs)


def walker(pool=None):
    return Walker(Reporter(landscape_of(INSTANCE), Incumbent(INSTANCE, Clock())), pool=pool)


def test_every_design_on_a_descent_is_offered():
    walker(pool := empty_pool(100, 30)).improve(np.ones(30, bool))
    path = pool.designs[ranked(pool)]
    assert path[-1].all() and ((path[1:] != path[:-1]).sum(axis=1) <= 2).all() and len(path) > 5


def test_an_empty_vector_becomes_the_best_single_hub():
    walker(pool := empty_pool(100, 30)).improve(np.zeros(30, bool))
    best = min(range(30), key=lambda hub: cost_of(INSTANCE, (hub,)))
    assert hubs_of(pool.designs[ranked(pool)[-1]]) == (best,)


def test_the_reference_set_keeps_the_best_distinct_designs():
    pool = empty_pool(2, 2)
    for design, cost in zip(vectors("10", "01", "10", "11", "00"), (1.0, 5.0, 1.0, 3.0, 4.0)):
        offer(pool, design, cost)
    assert texts(pool.designs[ranked(pool)]) == ["10", "11"]


def test_subset_types():
    """Each type lists the subsets that its definition gives, and none if the set is too small."""

    def of_type(kind, size=5):
        return combination.subsets(np.ones(size, bool), (kind,))

    assert of_type(1, 3) == [(0, 1), (0, 2), (1, 2)]
    assert of_type(2) == [(0, 1, 2), (0, 1, 3), (0, 1, 4), (0, 2, 3), (0, 2, 4), (0, 3, 4)]
    assert of_type(3) == [(0, 1, 2, 3), (0, 1, 2, 4), (0, 1, 3, 4)]
    assert of_type(4, 6) == [(0, 1, 2, 3, 4), (0, 1, 2, 3, 4, 5)]
    assert of_type(2, 2) == of_type(3, 3) == of_type(4, 4) == []


def test_only_subsets_with_a_new_member_are_combined():
    assert combination.subsets(vectors("001")[0], (1,)) == [(0, 2), (1, 2)]


def test_linear_combination():
    """The trial points of a pair and of three parents round to these vectors."""
    pair = vectors("1100", "1010")
    assert texts(combination.linear(pair, 0.75)) == ["1100", "1000", "1000", "1010"]
    assert texts(combination.linear(pair, 0.6)) == ["1100", "1100", "1010", "1010"]
    centre, *others = texts(combination.linear(vectors("111", "110", "100"), 0.75))
    assert (centre, others) == ("100", ["110", "110", "100", "111", "110", "100"])
    assert ScatterParameters().threshold == 0.75


def test_t_of_r_rule(calls):
    """A hub is open in the child if at least `votes` of the parents have it."""
    assert texts(combination.vote(vectors("111", "110", "100"), 2)) == ["110"]
    scatter_search(INSTANCE, parameters=ScatterParameters(votes=2, subset_types=(2,)))
    assert {len(parents) for parents, *_ in calls["vote"][1:]} == {3} and not calls["linear"]


@pytest.mark.parametrize(
    ("variant", "expected"),
    [("ss1", ["1000"]), ("ss2", ["0100"]), ("ss3", ["0010"]), ("ss4", ["1000", "0100", "0010"])],
)
def test_pair_variants(variant, expected, monkeypatch):
    """Each variant applies its set operation, and only ever to two parents."""
    rule, sizes = combination.PAIR_RULES[variant], set()
    assert texts(rule(vectors("1100", "1010"))) == expected
    monkeypatch.setitem(combination.PAIR_RULES, variant, lambda p: sizes.add(len(p)) or rule(p))
    assert pair_scatter_search(INSTANCE, variant=variant).method == variant
    assert sizes == {2}
