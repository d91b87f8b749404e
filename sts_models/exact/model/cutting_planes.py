"""The model's linear relaxation in HiGHS, which gets only the columns and cuts that matter."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sts_models.exact.highs import ClockedHighs, Status
from sts_models.exact.model.cut_families import CutFamilies, Rows
from sts_models.exact.model.matrix import Matrix
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import Clock

FIRST_LINKS = 6  # the cheapest into each hub, with which HiGHS starts
FIRST_ACCESS_LINKS = 24  # a target's dual value reaches that many hubs, where one in 12 is open
NEW_ARCS = 10  # into a vertex in one round
DEVEX, STEEPEST_EDGE = 1, 2  # HiGHS's codes for the weights in its dual simplex
LEAST_VIOLATION = 1e-4  # well above HiGHS's tolerance, so that no cut is found twice
LEAST_GAIN = 1e-6  # likewise for a reduced cost, in scaled costs
IDLE_ROUNDS = 2  # without a dual value and with slack, after which a cut is dropped
ROUNDING_MARGIN = 1e-13  # of all that a bound sums: some 500 times the error of one addition


class Bound(NamedTuple):
    """A solution costs at least `value`, plus each column's positive reduced cost if it is 1."""

    value: float
    reduced_cost: Floats


class RowDuals(NamedTuple):
    of_matrix: Floats
    cuts: Rows
    of_cuts: Floats


class CuttingPlanes:
    """`cost` is scaled for HiGHS, and so are the bounds."""

    WEIGHTS = DEVEX  # those of the steepest edge take too long to set up again each round
    IDLE_SLACK = LEAST_VIOLATION  # a cut with less is not idle, even without a dual value

    def __init__(
        self, matrix: Matrix, families: CutFamilies, cost: Floats, start: Indices, clock: Clock
    ) -> None:
        self._matrix, self._families, self._cost = matrix, families, cost
        self._by_column, self._width = matrix.rows.tocsc(), FIRST_LINKS
        self._highs = ClockedHighs(
            clock, presolve="off", simplex_dual_edge_weight_strategy=self.WEIGHTS
        )
        self._highs.add_rows(matrix.row_low, matrix.row_high)
        self._columns = np.zeros(0, np.int64)
        self.rows, self._idle_rounds = families.of_columns(self._columns), self._columns
        self.values = np.zeros(len(cost))
        self.bound = Bound(-np.inf, np.zeros(len(cost)))
        self.duals = self._split(np.zeros(len(matrix.row_low)))  # those that give the bound
        always = np.flatnonzero((families.head == families.root) | (matrix.low > 0))
        cheapest = families.cheapest_arcs(FIRST_LINKS, self._first_access_links(start))
        first = np.union1d(cheapest, start)
        self._add_columns(np.union1d(always, first))
        self._add_rows(families.of_columns(first[families.head[first] > families.root]))

    def take_round(self) -> bool:
        """Solve, and add what is missing. Returns whether there is reason to go on."""
        status = self._highs.run()
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return self._widen()
        if status != Status.kOptimal:
            return False
        duals = self._take_solution()
        bound = self._bound_of(duals)
        if bound.value >= self.bound.value:
            self.bound, self.duals = bound, duals
        violated = self._families.violated(self.values, LEAST_VIOLATION)
        entering = self._entering(bound.reduced_cost)
        self._drop_idle_rows(duals.of_cuts)
        self._add_columns(entering)
        self._add_rows(violated)
        return len(entering) + len(violated.sink) > 0

    def _first_access_links(self, start: Indices) -> int:
        return FIRST_ACCESS_LINKS

    def _take_solution(self) -> RowDuals:
        values, duals = self._highs.solution()
        self.values = np.zeros(len(self._cost))
        self.values[self._columns] = values
        return self._split(duals)

    def _split(self, duals: Floats) -> RowDuals:
        of_matrix, of_cuts = np.split(duals, [len(self._matrix.row_low)])
        return RowDuals(of_matrix, self.rows, np.maximum(of_cuts, 0))

    def _bound_of(self, duals: RowDuals) -> Bound:
        """By weak duality, over all columns: those that HiGHS has not seen count too."""
        matrix, of_cuts = self._matrix, duals.of_cuts
        limit = np.where(duals.of_matrix > 0, matrix.row_low, matrix.row_high)
        own = np.where(np.isfinite(limit), duals.of_matrix, 0)
        reduced = self._cost - own @ matrix.rows - self._families.times(self.rows, of_cuts)
        best = np.where(reduced > 0, matrix.low, matrix.high)
        best[np.isinf(best) & (np.abs(reduced) < LEAST_GAIN / 10)] = 0  # HiGHS's tolerance
        terms = np.append(own[own != 0] * limit[own != 0], reduced * best)
        summed = (
            np.abs(terms).sum()
            + np.abs(own) @ abs(matrix.rows).max(axis=1).toarray().ravel()
            + of_cuts.sum()
        )
        return Bound(float(terms.sum() - ROUNDING_MARGIN * summed), reduced)

    def _entering(self, reduced_cost: Floats) -> Indices:
        gains = (reduced_cost < -LEAST_GAIN) & (self._matrix.high > 0)
        gains[self._columns] = False
        columns = np.flatnonzero(gains)
        columns = columns[np.lexsort((reduced_cost[columns], self._families.head[columns]))]
        heads = self._families.head[columns]
        return columns[np.arange(len(heads)) - np.searchsorted(heads, heads) < NEW_ARCS]

    def _widen(self) -> bool:
        """The columns so far admit no solution, so take more, if there are any."""
        if len(self._columns) == len(self._cost):
            return False
        self._width *= 2
        self._add_columns(
            np.setdiff1d(self._families.cheapest_arcs(self._width, self._width), self._columns)
        )
        return True

    def _add_columns(self, columns: Indices) -> None:
        matrix = self._matrix
        blocks = [self._by_column[:, columns], self._families.entries(self.rows, columns)]
        entries = sparse.vstack(blocks, format="csc")
        self._highs.add_columns(
            self._cost[columns], matrix.low[columns], matrix.high[columns], entries
        )
        self._columns = np.append(self._columns, columns)

    def _add_rows(self, rows: Rows) -> None:
        count = len(rows.sink)
        entries = self._families.entries(rows, self._columns)
        self._highs.add_rows(np.zeros(count), np.full(count, np.inf), entries)
        self.rows = self.rows.joined(rows)
        self._idle_rounds = np.append(self._idle_rounds, np.zeros(count, np.int64))

    def _drop_idle_rows(self, duals: Floats) -> None:
        first = len(self._matrix.row_low)
        is_slack = (self._highs.row_values()[first:] > self.IDLE_SLACK) & (duals == 0)
        self._idle_rounds = np.where(is_slack, self._idle_rounds + 1, 0)
        self._keep_rows(self._idle_rounds < IDLE_ROUNDS)

    def _keep_rows(self, stays: Mask) -> None:
        self._highs.delete_rows(len(self._matrix.row_low) + np.flatnonzero(~stays))
        self.rows, self._idle_rounds = self.rows.only(stays), self._idle_rounds[stays]
