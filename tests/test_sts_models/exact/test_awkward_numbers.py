"""Models with coefficients from 1e-9 to 1e15 against brute force: never a false answer."""

import math
from collections import Counter
from fractions import Fraction

import pytest

from helpers import trials
from sts_models import InputError
from sts_models.exact import solve_model
from tiny_models import EXTREME, ORDINARY, TinyModel


def outcome(seed, powers, solver="highs"):
    """The status, or "refused". Whatever the result claims is held against brute force."""
    tiny = TinyModel(seed, powers)
    try:
        result = solve_model(tiny.in_pyomo(), solver=solver)
    except InputError:
        return "refused"
    # A row that only rounding decides may go either way.
    lowest, highest = tiny.optimum(rounding=1e-13), tiny.optimum()
    if result.status == "infeasible":
        assert highest == math.inf, seed
        return result.status
    # The last digit of a value with the constant in it is lost, and a hundredth is no link's cost.
    slack = 0.01 + 1e-15 * abs(tiny.constant) + (2e-14 * abs(lowest) if lowest < math.inf else 0)
    if result.lower_bound is not None:
        assert Fraction(result.lower_bound) - Fraction(tiny.constant) <= highest + slack, seed
    if result.design is not None:
        value = result.cost if result.objective is None else result.objective
        value = Fraction(value) - Fraction(tiny.constant)
        assert value >= lowest - slack, seed
        assert result.status != "optimal" or value <= highest + slack, seed
    return result.status


@pytest.mark.untraced
def test_all_with_coefficients_from_a_ten_thousandth_to_ten_million_are_solved():
    count = trials(120, 1000)
    outcomes = Counter(outcome(seed, ORDINARY) for seed in range(count))
    assert outcomes.keys() == {"optimal", "infeasible"} and outcomes["optimal"] > count / 2


@pytest.mark.parametrize(
    ("solver", "count"), [("highs", trials(120, 1000)), ("scip_direct", trials(30, 300))]
)
@pytest.mark.untraced
def test_none_with_extreme_coefficients_is_false(solver, count):
    """A model may be refused or left unproven, but `outcome` finds no false claim."""
    outcomes = Counter(outcome(seed, EXTREME, solver) for seed in range(1000, 1000 + count))
    assert outcomes["optimal"] > count / 2
