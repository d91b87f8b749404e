"""What a model minimises, without whatever is constant in it, and when a bound proves that.

Values here leave out the `offset`, so that no constant plays a part in a tolerance.
"""

import math

import numpy as np

from sts_models.exact.mip.linear import Exact, exact
from sts_models.exact.mip.matrix import Matrix
from sts_models.problem import gaps
from sts_models.problem.design import Design
from sts_models.problem.instance import Instance
from sts_models.support.arrays import Floats

# An objective may weigh each hub's and link's cost differently. The weight at this quantile
# stands for all, so that a large penalty on some of them does not.
_COST_WEIGHT_QUANTILE = 0.1


class Objective:
    """The objective over a matrix's columns, whose bounds `low` and `high` hold in any solution."""

    def __init__(self, instance: Instance, matrix: Matrix, low: Floats, high: Floats) -> None:
        costs = matrix.costs_in(instance)
        self.coefficients = costs
        self.cheapest = np.zeros(len(low))  # for each column, the value from which it is measured
        self.offset: Exact = 0
        self.is_cost = True  # whether it is the design's cost, but for the offset
        self.floor = -math.inf  # a lower bound: 0 if every term is measured from its cheapest value
        if matrix.objective is None:
            return
        self._terms, self._constant = matrix.objective
        coefficients = np.zeros(len(low))
        coefficients[list(self._terms)] = list(map(float, self._terms.values()))
        # The reader has put the costs of fixed variables into the constant.
        is_fixed = np.array([variable.fixed for variable in matrix.variables])
        if np.array_equal(coefficients, np.where(is_fixed, 0, costs)):
            fixed = zip(costs[is_fixed], low[is_fixed])
            self.offset = self._constant - sum(exact(cost) * exact(value) for cost, value in fixed)
            return

        self.coefficients = coefficients
        self.is_cost = False
        cheapest = np.where(coefficients > 0, low, high)
        self.cheapest = np.where(np.isfinite(cheapest) & (coefficients != 0), cheapest, 0)
        self.offset = self._constant + self._sum_of_terms(self.cheapest)
        if np.isfinite(cheapest[coefficients != 0]).all():
            self.floor = 0.0
        weights = np.abs(coefficients[costs > 0]) / costs[costs > 0]
        self._cost_weight = np.quantile(weights, _COST_WEIGHT_QUANTILE) if len(weights) else 0.0

    @property
    def is_plain_cost(self) -> bool:
        """Whether it is the design's cost, without even an offset."""
        return self.is_cost and not self.offset

    def value(self, design: Design, values: Floats) -> float:
        if self.is_cost:
            return design.cost
        return float(self._constant + self._sum_of_terms(values) - self.offset)

    def size(self, values: Floats) -> float:
        """The sum of the terms' sizes, each measured from its cheapest value."""
        return float(np.abs(self.coefficients) @ np.abs(values - self.cheapest))

    def tolerance(self, design: Design, values: Floats) -> float:
        """How near a bound must come to prove this solution, if the objective is not the cost.

        The design's own cost limits that, or a large penalty could hide a whole link's cost in it.
        """
        most_size = gaps.MOST_COSTS * self._cost_weight * design.cost
        return gaps.RELATIVE_TOLERANCE * min(self.size(values), most_size or math.inf)

    def in_full(self, value: float) -> float:
        """The value with the offset put back, as the user knows it."""
        return float(self.offset + exact(value)) if math.isfinite(value) else value

    def _sum_of_terms(self, values: Floats) -> Exact:
        used = np.flatnonzero(values).tolist()
        return sum(
            self._terms[column] * exact(values[column]) for column in used if column in self._terms
        )
