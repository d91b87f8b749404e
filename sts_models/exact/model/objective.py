"""What a model minimises, without whatever is constant in it, and when a bound proves that.

Values here leave out the `offset`, so that no constant plays a part in a tolerance.
"""

import math

import numpy as np

from sts_models import gaps
from sts_models.design import Design
from sts_models.exact.model.linear import Exact, exact
from sts_models.exact.model.matrix import Matrix
from sts_models.instance import Instance
from sts_models.support.arrays import Floats

_LOW_QUANTILE = 0.1


class Objective:
    """`low` and `high` hold for every solution. `is_cost`: it is the cost and an offset."""

    def __init__(self, instance: Instance, matrix: Matrix, low: Floats, high: Floats) -> None:
        parts = [
            instance.access_links.at(*matrix.access.T),
            instance.backbone_links.at(*matrix.arcs.T),
        ]
        costs = np.concatenate([instance.hub_costs, *parts])
        self.coefficients = costs = np.append(costs, np.zeros(len(low) - len(costs)))
        self.cheapest = np.zeros(len(low))  # each column's value, from which it is measured
        self.offset: Exact = 0
        self.is_cost = True
        self.floor = -math.inf  # 0 if every term is counted from its cheapest value
        if matrix.objective is None:
            return
        self._terms, constant = matrix.objective
        own = np.zeros(len(low))
        own[list(self._terms)] = list(map(float, self._terms.values()))
        is_fixed = np.array([variable.fixed for variable in matrix.variables])
        if np.array_equal(own, np.where(is_fixed, 0, costs)):
            self.offset = constant - sum(
                exact(c) * exact(v) for c, v in zip(costs[is_fixed], low[is_fixed])
            )
            return
        self.coefficients, self.is_cost = own, False
        ends = np.where(own > 0, low, high)
        self.cheapest = np.where(np.isfinite(ends) & (own != 0), ends, 0)
        self.offset = constant + self._sum(self.cheapest)
        if np.isfinite(ends[own != 0]).all():
            self.floor = 0.0
        self._constant = constant
        weights = np.abs(own[costs > 0]) / costs[costs > 0]
        self._cost_weight = np.quantile(weights, _LOW_QUANTILE) if len(weights) else 0.0

    def value(self, design: Design, values: Floats) -> float:
        if self.is_cost:
            return design.cost
        return float(self._constant + self._sum(values) - self.offset)

    def size(self, values: Floats) -> float:
        """Of the terms that vary."""
        return float(np.abs(self.coefficients) @ np.abs(values - self.cheapest))

    def tolerance(self, design: Design, values: Floats) -> float:
        """Of a value that is not the cost. No large penalty may hide a whole link's cost in it."""
        most = gaps.MOST_COSTS * self._cost_weight * design.cost or math.inf
        return gaps.RELATIVE_TOLERANCE * min(self.size(values), most)

    def in_full(self, value: float) -> float:
        return float(self.offset + exact(value)) if math.isfinite(value) else value

    def _sum(self, values: Floats) -> Exact:
        used = np.flatnonzero(values).tolist()
        return sum(
            self._terms[column] * exact(values[column]) for column in used if column in self._terms
        )
