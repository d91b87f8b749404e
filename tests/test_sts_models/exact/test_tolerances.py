"""A method that stops short of a proof for its tolerances says so."""

import pytest

import sts_compare
import sts_models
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
