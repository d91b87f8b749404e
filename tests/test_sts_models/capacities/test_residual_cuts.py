"""Residual capacity cuts: they hold for every design, and close what the capacity rows leave."""

import itertools
import math

import numpy as np
import pytest
from proof_cases import lines_of

import sts_compare
import sts_models
from helpers import trials
from limited_cases import fits, limited_instance, limited_optimum, with_ports
from sts_models import Instance, check_proof
from sts_models.exact import solve_exact
from sts_models.exact.capacities.tree import LimitedTree
from sts_models.exact.relaxation.lagrangian import lagrangian
from sts_models.exact.relaxation.limits import limit_entries, limits_of, usable_arcs
from sts_models.graphs.cuts import Cuts
from sts_models.graphs.network import build_network, heads
from sts_models.problem.assignment.whole_loads import load_unit
from sts_models.proofs import check_proof as checker
from sts_models.proofs.dual_values import NO_POTENTIALS, LimitDuals, rounded_duals
from sts_models.proofs.writing import _dual_fields
from sts_models.support.arrays import starts_of
from sts_models.support.clock import NO_CLOCK
from sts_models.support.team import ALONE


def with_random_cuts(instance, random):
    """The network, with target 0 as its root, and limits with three cuts; or None."""
    if instance.capacities is None or not instance.access_links.per_row().all():
        return None
    network = usable_arcs(build_network(instance, 0, NO_CLOCK, ALONE), instance, 0)
    limits = limits_of(network, instance, 0)
    hubs = limits.hubs[limits.room > 0]
    targets = network.root + 1 + np.arange(1, instance.num_targets)
    if not len(hubs) or not len(targets):
        return None

    def some(sites):
        return random.permutation(sites)[: random.integers(1, len(sites) + 1)]

    sets = [np.append(some(hubs), some(targets)) for _ in range(3)]
    start = starts_of([len(each) for each in sets])
    cuts = Cuts(np.full(3, network.root), start, np.concatenate(sets))
    return network, limits._replace(cuts=cuts)


@pytest.mark.untraced
def test_no_assignment_that_fits_violates_any_cut():
    """Even if only the hubs that serve are open. Many meet one with equality, but not trivially."""
    tight = 0
    for seed in range(trials(60, 1000)):
        instance = limited_instance(seed)
        if (found := with_random_cuts(instance, np.random.default_rng(seed))) is None:
            continue
        network, limits = found
        row, column, value = limit_entries(network, limits)
        target = heads(network) - network.root - 1
        for assignment in itertools.product(range(instance.num_hubs), repeat=instance.num_targets):
            is_used = (target > 0) & (np.array(assignment)[target.clip(0)] == network.tail)
            if is_used.sum() == instance.num_targets - 1 and fits(instance, assignment):
                is_open = np.isin(np.arange(len(network.required)), [*assignment, network.root])
                sums = np.bincount(row, value * np.append(is_used, is_open)[column])
                slack = sums[limits.first_cut_row :]
                assert slack.min() > -1e-12, seed
                tight += (slack < 1e-12).sum()
    assert tight > 100


@pytest.mark.untraced
def test_the_checker_gets_our_bound_from_any_prices_and_that_is_no_higher_than_the_optimum(
    tmp_path,
):
    raised = 0
    for seed in range(trials(150, 3000)):
        instance = (with_ports, limited_instance)[seed % 2](seed)
        random = np.random.default_rng(seed)
        optimum = limited_optimum(instance)
        if optimum == math.inf or (found := with_random_cuts(instance, random)) is None:
            continue
        network, limits = found
        sts_models.write(instance, tmp_path / "i.json")
        costs = checker.read_instance(str(tmp_path / "i.json"))
        theirs = checker.Limits(costs, load_unit(instance.loads))
        bounds = []
        for price in (0, 0.03 * optimum / limits.load.sum(), optimum / limits.load.sum()):
            prices = np.zeros(len(limits.hubs)), price * random.random(3)
            given = LimitDuals(limits.hubs, limits.room, prices[0], 0, limits.cuts, prices[1])
            duals = rounded_duals(0, NO_POTENTIALS, NO_POTENTIALS, optimum, 1e-3, limits=given)
            ours = lagrangian(network, duals, limits=limits)
            step = _dual_fields(duals)
            checked = checker.Lagrangian(theirs, 0, *checker.first_node(costs, 0), step)
            assert ours.bound == checked.bound and ours.lower_bound <= optimum, seed
            bounds.append(ours.bound / 2**duals.shift)
        raised += max(bounds) > bounds[0] + 1e-3
    assert raised >= 5


def villages(count):
    """Each has five homes, and two cabinets of four ports. A line to another village costs 100."""
    is_own = np.arange(5 * count)[:, None] // 5 == np.arange(2 * count) // 2
    return Instance(
        hub_costs=np.full(2 * count, 40),
        access_costs=np.where(is_own, 1, 100),
        backbone_costs=np.zeros((2 * count, 2 * count)),
        capacities=4,
    )


def test_villages_that_each_need_a_second_cabinet_are_proven_without_branching(tmp_path):
    """The capacity rows alone let each do with a cabinet and a quarter."""
    instance, file = villages(8), tmp_path / "proof"
    result = solve_exact(instance, proof=file)
    assert result.cost == check_proof(instance, file).lower_bound == 8 * (2 * 40 + 5)
    assert "branch" not in [line.get("step") for line in lines_of(file)]


def test_a_cut_may_hold_the_root_s_target(tmp_path):
    """We write none such. A price of 40 on each village's cut makes its cabinets free."""
    sts_models.write(villages(2), tmp_path / "i.json")
    costs = checker.read_instance(str(tmp_path / "i.json"))
    step = {
        "cuts": [[[0, 1], [0, 1, 2, 3, 4], 40], [[2, 3, 3], [5, 6, 7, 8, 9, 9], 40]],
        "root": 41,
    }
    limits = checker.Limits(costs, 1)
    assert checker.Lagrangian(limits, 0, *checker.first_node(costs, 0), step).bound == 170


def test_they_spare_a_town_most_of_its_branches(monkeypatch, tmp_path):
    town = sts_models.generate(150, 15, 3, family="district").replace(capacities=12)
    costs, branches = [], []
    for file in (tmp_path / "with", tmp_path / "without"):
        costs.append(sts_compare.solve(town, proof=file).cost)
        assert check_proof(town, file).lower_bound == costs[0]
        branches.append(sum(line.get("step") == "branch" for line in lines_of(file)))
        monkeypatch.setattr(LimitedTree, "_add_other_cuts", lambda *_: 0)
    assert 2 * branches[0] < branches[1]
