"""Vectors, data frames and graphs given in Python mean what their labels and types say."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sts_models
from helpers import CASES
from sts_models import InputError, Instance, InvalidDesignError, evaluate


@pytest.mark.parametrize("kind", [int, np.int8, bool, float, np.float32])
def test_a_0_1_vector_is_no_list_of_indices(kind):
    instance, vector = (
        sts_models.read(CASES / "numbered_sites.csv"),
        np.array([0, 0, 1, 0, 1], kind),
    )
    by_id = pd.Series(vector, instance.hub_ids).iloc[::-1]
    assert [evaluate(instance, each).cost for each in (vector, vector.tolist(), by_id)] == [70] * 3
    assert sts_models.check(instance, sts_models.Submission(vector)).design.cost == 70
    square = sts_models.generate(5, 5, 1)
    if np.issubdtype(kind, np.integer):
        with pytest.raises(InvalidDesignError, match="ambiguous"):
            evaluate(square, vector)
    else:
        assert evaluate(square, vector).hubs == (2, 4)
    assert evaluate(sts_models.generate(3, 2, 1), [1, 0]).hubs == (0, 1)


def test_labels_and_masks_count(caplog):
    """Arguments from pandas are matched by their labels, and a masked entry forbids a link."""
    access = pd.DataFrame([[1, 9], [8, 2], [3, 4]], index=list("pqr"), columns=["A", "B"])
    backbone = pd.DataFrame([[7, 0], [0, 7]], index=["A", "B"], columns=["B", "A"])
    given = {
        "hub_costs": pd.Series({"B": 20, "A": 10}),
        "access_costs": access,
        "backbone_costs": backbone,
    }
    by_first = Instance(**given)
    assert (by_first.hub_costs.tolist(), by_first.access_costs[0].tolist()) == ([20, 10], [9, 1])
    by_ids = Instance(**given, hub_ids=["A", "B"], target_ids=list("rqp"))
    assert (by_ids.hub_costs.tolist(), by_ids.access_costs[0].tolist()) == ([10, 20], [3, 4])
    assert by_first.backbone_costs.tolist() == by_ids.backbone_costs.tolist() == [[0, 7], [7, 0]]
    assert by_ids.replace(hub_costs=pd.Series({"B": 1, "A": 2})).hub_costs.tolist() == [2, 1]
    with pytest.raises(InputError, match="'B', 'C'"):
        Instance(**given | {"hub_costs": pd.Series({"C": 20, "A": 10})})
    masked = by_ids.replace(access_costs=np.ma.masked_less(access.to_numpy(), 2))
    assert masked.access_costs[0].tolist() == [math.inf, 9]
    with pytest.raises(InputError, match="masked"):
        by_ids.replace(hub_costs=np.ma.masked_less([1, 5], 2))
    points = pd.DataFrame({"lat": [50.0], "lon": [8.0]})
    on_globe = Instance(hub_costs=[1], hub_points=points, target_points=points, metric="haversine")
    assert on_globe.hub_points.tolist() == [[8, 50]] and caplog.text == ""


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_parallel_edges_loops_and_any_attribute(kind, caplog):
    graph = kind()
    graph.add_nodes_from("AB", type="hub", cost=1)
    graph.add_node("p", type="target")
    for a, b, length in ("pA5", "pA3", "pA4", "AA1", "AB7", "BA7", "pp1"):
        graph.add_edge(a, b, length=int(length), name="High St")
    instance = sts_models.from_networkx(graph, weight="length")
    assert instance.access_costs.tolist() == [[3, math.inf]] and instance.backbone_costs[0, 1] == 7
    assert caplog.text == ""
    graph.add_edge("p", "B", length=1, capacity=2)
    instance = sts_models.from_networkx(graph, weight="length", close="A")
    assert instance.access_costs.tolist() == [[math.inf, 1]]
    assert "'capacity'" in instance.provenance.facts["not used"]
    with pytest.raises(InputError, match="has no km"):
        sts_models.from_networkx(graph, weight="km")


def test_labels_that_leave_a_doubt_are_refused():
    costs = {"hub_costs": pd.Series([1, 2], ["A", "B"]), "backbone_costs": np.zeros((2, 2))}
    turned = pd.DataFrame([[1, 2], [3, 4]], ["A", "B"], ["p", "q"])
    with pytest.raises(sts_models.InputError, match=r"no label in common.*to_numpy"):
        sts_models.Instance(**costs, access_costs=turned)
    degrees = pd.DataFrame({"lon": [8.0], "lat": [50.0]})
    with pytest.raises(sts_models.InputError, match="give metric='haversine'"):
        sts_models.Instance(hub_costs=[1], hub_points=degrees, target_points=degrees)
