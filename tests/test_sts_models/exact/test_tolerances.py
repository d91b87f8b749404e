"""Costs that are far apart in size. A method that stops short for its tolerances says so."""

import pytest

import sts_compare
import sts_models
from limited_cases import limited_optimum
from sts_models.exact import build_model, solve_model


@pytest.fixture
def huge():
    """Each design costs over 1e13, and the last unit decides."""
    instance = sts_models.generate(14, 7, 2, family="tight")
    return instance.replace(access_costs=instance.access_costs + 10**12)


def test_mip_names_its_tolerances_where_exact_proves_the_last_unit(huge):
    optimum = sts_compare.solve(sts_models.generate(14, 7, 2, family="tight")).cost + 14 * 10**12
    for result in (sts_compare.solve(huge, "mip"), solve_model(build_model(huge))):
        assert result.status == "feasible" and "tolerances" in result.message
        assert result.lower_bound <= optimum <= result.cost
    ours = sts_compare.solve(huge, "exact")
    assert (ours.status, ours.cost, ours.message) == ("optimal", optimum, "")


def test_a_run_that_is_out_of_time_does_not_blame_the_tolerances(huge):
    result = sts_compare.solve(huge, "mip", time_limit=0)
    assert result.status == "feasible" and not result.message


@pytest.mark.parametrize("method", ["local", "hybrid", "exact"])
def test_a_search_ends_though_its_first_design_had_a_huge_cost(method):
    """A running sum would lose the small costs, and then take a tie for a gain."""
    most = 1e18
    instance = sts_models.Instance(
        hub_costs=[10, 7, 2, 9, 8],
        capacities=[7, 7, 4, 7, 8],
        loads=[3, 4, 5, 4],
        access_costs=[
            [most, most, 8, 7, 9],
            [most, most, 8, most, 3],
            [6, most, most, most, 3],
            [4, 2, 8, 9, 9],
        ],
        backbone_costs=[
            [0, 9, 10, 2, 3],
            [9, 0, 5, 7, 2],
            [10, 5, 0, 3, 3],
            [2, 7, 3, 0, 5],
            [3, 2, 3, 5, 0],
        ],
    )
    assert sts_compare.solve(instance, method).cost == limited_optimum(instance)
