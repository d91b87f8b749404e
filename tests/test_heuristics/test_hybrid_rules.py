"""When `hybrid` stops, and where it starts again."""

import numpy as np
import pytest

import heuristics
import sts_models
from heuristics.hybrid import _Hybrid


@pytest.mark.parametrize(
    "costs",
    [
        pytest.param([10, 10, 10], id="two confirmations"),
        pytest.param([10, 11, 12, 11, 13], id="four fruitless starts"),
        pytest.param([10, 10, 11, 10], id="a dearer design confirms nothing"),
        pytest.param([10, 10, 9, 9, 9], id="a new best needs new confirmations"),
        pytest.param([10, 11, 11, 11, 9, 11, 11, 11, 11], id="a new best allows four more starts"),
    ],
)
def test_it_stops_just_after_the_last_of_these_sweeps(costs, monkeypatch):
    """A sweep too many finds the list empty, and one too few leaves a cost in it."""
    left = list(costs)
    monkeypatch.setattr(_Hybrid, "_sweep", lambda _, start: (start, float(left.pop(0))))
    monkeypatch.setattr(_Hybrid, "_combine_with_reference_set", lambda *_: None)
    settings = heuristics.HybridParameters(confirmations=2, fruitless_starts=4)
    heuristics.hybrid_search(sts_models.generate(12, 8, 1), parameters=settings)
    assert left == []


def test_later_starts_avoid_the_hubs_of_the_best_design(monkeypatch):
    """Without the memory, each of those hubs would be on offer in half of the starts."""
    starts = []
    unusual_design = _Hybrid._unusual_design

    def recorded(search):
        starts.append(unusual_design(search))
        return starts[-1]

    monkeypatch.setattr(_Hybrid, "_unusual_design", recorded)
    settings = heuristics.HybridParameters(confirmations=20, fruitless_starts=20)
    result = heuristics.hybrid_search(sts_models.generate(60, 60, 1), parameters=settings)
    is_open = np.array(starts[10:])
    assert is_open[:, list(result.design.hubs)].mean() < 0.15
