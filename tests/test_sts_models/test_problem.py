"""The instance, the evaluator, the checker and what a gap means."""

import dataclasses
import math
import pickle

import networkx as nx
import numpy as np
import pytest

from helpers import KINDS, cost_of, random_instance
from sts_models import (
    InputError,
    Instance,
    InvalidDesignError,
    VerificationError,
    evaluate,
    generate,
    verify,
)
from sts_models.exact import solve_exact
from sts_models.problem import gaps
from sts_models.problem.incumbent import run_method

X = math.inf


@pytest.mark.parametrize("kind", KINDS)
def test_evaluator_against_networkx(kind):
    random = np.random.default_rng(0)
    for seed in range(20):
        instance = random_instance(kind, seed)
        hubs = np.flatnonzero(random.random(instance.num_hubs) < 0.7).tolist()
        if (expected := cost_of(instance, hubs)) == X:
            with pytest.raises(InvalidDesignError):
                evaluate(instance, hubs)
        else:
            design = evaluate(instance, hubs)
            assert design.cost == pytest.approx(expected, rel=1e-14)
            assert nx.is_tree(design.to_networkx())


@pytest.mark.parametrize("hubs", [None, [], [-1], [9], [0.5], [True], "01", [[0]], {0: 1}, 3])
def test_evaluator_refuses_what_is_not_hub_indices(hubs):
    with pytest.raises(InvalidDesignError):
        evaluate(generate(3, 3, 0), hubs)


def test_rounding_comes_before_rates_and_weights():
    instance = Instance(
        target_points=[[0, 2.5]],
        hub_points=[[0, 0], [3, 4.1]],
        hub_costs=[0, 0],
        weights=[2],
        rounding="nearest",
        access_rate=1.5,
        backbone_rate=0.1,
    )
    assert (instance.access_costs[0, 0], instance.backbone_costs[0, 1]) == (9, 0.5)


def test_haversine():
    """From the equator, the pole is a quarter of a great circle away, and the far side half."""
    points = {"target_points": [[0, 90], [180, 0]], "hub_points": [[0, 0]]}
    costs = Instance(hub_costs=[0], metric="haversine", **points).access_costs
    assert costs[:, 0] == pytest.approx([6371.0088 * math.pi / 2, 6371.0088 * math.pi])


@pytest.mark.parametrize("copy", [lambda same: same, lambda old: pickle.loads(pickle.dumps(old))])
def test_an_instance_cannot_be_changed(copy):
    instance = copy(generate(3, 3, 0))
    for array in (instance.hub_costs, instance.access_costs, instance.backbone_costs):
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.setflags(write=True)
    with pytest.raises(AttributeError):
        instance.name = "other"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"hub_costs": [1, np.nan]}, "hub 'h1' is NaN"),
        ({"hub_costs": [1, X]}, "at most"),
        ({"access_costs": [[1, -2]]}, r"access_costs\[0\]\[1\].*negative"),
        ({"access_costs": [[1]]}, "shape"),
        ({"backbone_costs": [[0, 1], [2, 0]]}, "symmetric"),
        ({"backbone_costs": None}, "coordinates"),
        ({"hub_ids": ["a", "a"]}, "already"),
        ({"hub_ids": ["a", "\x1b[2J"]}, "control character"),
        ({"required": [0, 5]}, "true or false"),
    ],
)
def test_bad_arrays(change, cause):
    """A faulty argument of `Instance` is refused with its cause."""
    good = {"hub_costs": [1, 2], "access_costs": [[1, 2]], "backbone_costs": np.ones((2, 2))}
    with pytest.raises(InputError, match=cause):
        Instance(**(good | change))


@pytest.mark.parametrize(
    ("access", "required", "why"),
    [
        ([[X, X], [1, 1]], [0, 0], "no hub may serve target 't0'"),
        ([[1, 1], [1, 1]], [1, 1], "required hubs 'h0' and 'h1'"),
        ([[X, 1], [1, 1]], [1, 0], "required hub 'h0' may serve target 't0'"),
        ([[X, 1], [1, X]], [0, 0], "that of hub 'h0', misses 't0'"),
    ],
)
def test_infeasibility_is_explained_by_name(access, required, why):
    apart = [[0, X], [X, 0]]
    instance = Instance(
        hub_costs=[1, 1], access_costs=access, backbone_costs=apart, required=required
    )
    assert why in solve_exact(instance).message


@pytest.mark.parametrize("change", [{"access_cost": 1.0}, {"backbone": ()}, {"hubs": (0,)}])
def test_the_checker_catches_a_wrong_design(change):
    with pytest.raises(VerificationError):
        verify(dataclasses.replace(evaluate(generate(9, 3, 0), [0, 1, 2]), **change))


def test_what_optimal_means():
    """Whole costs must meet the bound exactly, and others within a millionth."""
    assert gaps.meets(1e12, 1e12, unit=1) and not gaps.meets(1e12 + 1, 1e12, unit=1)
    assert gaps.meets(1 + 9e-7, 1, unit=0) and not gaps.meets(1 + 2e-6, 1, unit=0)
    assert [gaps.gap_percent(*pair) for pair in ((0, 0), (3, 2), (1, 0))] == [0, 50, X]
    assert gaps.format_gap(0.4201, proven=False) == "≤ 0.421 %"
    assert gaps.format_gap(0.00002, proven=True) == "2e-05 %"
    assert [random_instance(kind, 0).cost_unit for kind in ("tiny", "metric", "huge")] == [
        0,
        1,
        1e9,
    ]


def test_a_bound_above_a_design_stops_everything():
    def wrong(incumbent, _):
        incumbent.offer([0])
        return incumbent.cost + 1

    with pytest.raises(VerificationError, match="the bound is wrong"):
        run_method(generate(3, 3, 0), "wrong", None, None, wrong)
