"""The variants in scripts/ against brute force over all trees or rings, and their heuristics."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

import sts_compare
from helpers import KINDS, all_designs, random_instance, script, trials
from sts_models import InvalidDesignError, evaluate, generate
from sts_models.exact.mip.rules import Judge

PLAIN_KINDS = [kind for kind in KINDS if kind not in ("big-M", "huge", "huge fractional")]
HEURISTICS = {"hop_limit": "anneal", "ring": "reinsert", "pass_through": "change_roles"}


def tiny(seed):
    instance = random_instance(PLAIN_KINDS[seed % len(PLAIN_KINDS)], seed, most_hubs=5)
    root = seed % instance.num_hubs
    return instance.replace(data={"root": f"h{root}" if seed % 2 else root, "hops": seed % 4}), root


def subsets(items):
    sizes = range(len(items) + 1)
    return (part for size in sizes for part in itertools.combinations(items, size))


def rooted_sets(instance, root):
    """Each set of other hubs that may be open beside the root, with its hub and access cost."""
    for others in subsets([hub for hub in range(instance.num_hubs) if hub != root]):
        hubs = [root, *others]
        if set(np.flatnonzero(instance.required)) <= set(hubs):
            access = instance.access_costs[:, hubs].min(axis=1).sum()
            yield others, instance.hub_costs[hubs].sum() + access


def hop_limit(instance, root):
    best = math.inf
    for others, rest in rooted_sets(instance, root):
        for parents in itertools.product([root, *others], repeat=len(others)):
            cost = rest + sum(instance.backbone_costs[link] for link in zip(parents, others))
            if cost < best:
                tree = nx.DiGraph(list(zip(parents, others)))
                tree.add_node(root)
                near = nx.single_source_shortest_path_length(tree, root, instance.data["hops"])
                best = cost if len(near) == 1 + len(others) else best
    return best


def ring(instance, root):
    def length(order):
        links = itertools.pairwise([root, *order, root]) if order else ()
        return sum(instance.backbone_costs[link] for link in links)

    return min(
        rest + length(order)
        for others, rest in rooted_sets(instance, root)
        for order in itertools.permutations(others)
    )


def pass_through(instance, root):
    def with_servers(hubs):
        access = instance.access_costs[:, list(hubs)].min(axis=1, initial=math.inf).sum()
        return instance.hub_costs[list(hubs)].sum() + access

    values = (
        cost - with_servers(hubs) + min(map(with_servers, subsets(hubs)))
        for hubs, cost in all_designs(instance).items()
    )
    return min(values, default=math.inf)


@pytest.mark.untraced
@pytest.mark.parametrize("brute_force", [hop_limit, ring, pass_through], ids=lambda f: f.__name__)
def test_a_variant_agrees_with_brute_force(brute_force):
    name = brute_force.__name__
    code = script(name)
    bound_by_rule = hits = 0
    for seed in range(trials(200, 2000)):
        instance, root = tiny(seed)
        expected = brute_force(instance, root)
        result = sts_compare.solve(instance, rules=code[name])
        if expected == math.inf:
            assert result.status == "infeasible", seed
            continue
        value = result.cost if result.objective is None else result.objective
        assert (result.status, value) == ("optimal", pytest.approx(expected, rel=1e-9)), seed
        bound_by_rule += value != pytest.approx(min(all_designs(instance).values()))
        if seed % 5 == 0:
            for design in code[HEURISTICS[name]](instance, seed, None, steps=300):
                found = Judge(instance, code[name]).value(design)
                assert found >= expected * (1 - 1e-9)
                hits += found == pytest.approx(expected)
    assert bound_by_rule >= 15 and hits >= 25


@pytest.mark.parametrize("name", HEURISTICS)
def test_a_heuristic_hands_in_its_start_when_time_is_up(name):
    instance = generate(12, 6, 3).replace(data={"root": "h0", "hops": 2})
    heuristic = script(name)[HEURISTICS[name]]
    assert list(heuristic(instance, 0, 0.0)) == list(heuristic(instance, 0, None, steps=0))
    assert list(heuristic(instance, 0, 0.0)) != list(heuristic(instance, 0, None))


def test_a_ring_names_the_hub_that_closes_it_and_refuses_a_star():
    instance = generate(12, 6, 3, (0, 20)).replace(data={"root": "h0"})
    result = sts_compare.solve(instance, rules=script("ring")["ring"])
    path = nx.Graph(result.design.backbone)
    (end,) = (hub for hub, degree in path.degree if degree == 1 and hub != 0)
    assert result.variables == {f"closing[{end}]": 1}
    assert result.objective == result.cost + instance.backbone_costs[end, 0]
    star = evaluate(instance, {0, 1, 2}, backbone=[(0, 1), (0, 2)])
    with pytest.raises(InvalidDesignError, match=r"ring\[0\]"):
        Judge(instance, script("ring")["ring"]).value(star)
