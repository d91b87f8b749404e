"""The model's linear relaxation in HiGHS, which gets only the columns and cuts that matter."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sts_models.exact.highs import ClockedHighs, Status
from sts_models.exact.mip.cut_families import CutFamilies, Rows
from sts_models.exact.mip.matrix import Matrix
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import Clock

# HiGHS starts with so many of the cheapest backbone links into each hub.
FIRST_LINKS_PER_HUB = 6
# It starts with so many of each target's cheapest access links. A target's dual value reaches
# about as many hubs if one hub in 12 is open.
FIRST_LINKS_PER_TARGET = 24
# One round adds at most so many arcs into each hub or target.
NEW_ARCS_PER_VERTEX = 10
# A cut is added if it is violated by this much. That is well above HiGHS's tolerance, so that no
# cut is found twice.
LEAST_VIOLATION = 1e-4
# A column is added if its reduced cost is this far below 0, in scaled costs. That is ten times
# HiGHS's tolerance.
LEAST_GAIN = 1e-6
# A cut is dropped after so many successive rounds with slack and without a dual value.
IDLE_ROUNDS = 2
# A bound is lowered by this share of all that it sums: some 500 times the error of one addition.
ROUNDING_MARGIN = 1e-13

# These are HiGHS's codes for the edge weights in its dual simplex.
DEVEX = 1
STEEPEST_EDGE = 2


class Bound(NamedTuple):
    """A solution costs at least `value`, plus the positive reduced cost of each column it uses."""

    value: float
    reduced_cost: Floats

    @classmethod
    def unknown(cls, columns: int) -> "Bound":
        return cls(-np.inf, np.zeros(columns))


class RowDuals(NamedTuple):
    """The dual values of the matrix's rows, and those of the cuts that HiGHS had with them."""

    of_matrix: Floats
    cuts: Rows
    of_cuts: Floats


class CuttingPlanes:
    """Solves the relaxation in rounds, each of which adds violated cuts and promising columns.

    `cost` is scaled for HiGHS, and so are the bounds. `start` has the columns of a design.
    """

    # The weights of the steepest edge take too long to set up again in each round.
    WEIGHTS = DEVEX
    # A cut with less slack than this is not idle, even without a dual value.
    IDLE_SLACK = LEAST_VIOLATION

    def __init__(
        self, matrix: Matrix, families: CutFamilies, cost: Floats, start: Indices, clock: Clock
    ) -> None:
        self._matrix = matrix
        self._families = families
        self._cost = cost
        self._by_column = matrix.rows.tocsc()
        self._arcs_per_vertex = FIRST_LINKS_PER_HUB  # doubled while they admit no solution
        self._highs = ClockedHighs(
            clock, presolve="off", simplex_dual_edge_weight_strategy=self.WEIGHTS
        )
        self._highs.add_rows(matrix.row_low, matrix.row_high)
        self._columns = np.zeros(0, np.int64)  # those that HiGHS has, in its order
        self.rows = families.no_rows()  # the cuts that HiGHS has, below the matrix's rows
        self._idle_rounds = np.zeros(0, np.int64)  # of each cut
        self.values = np.zeros(len(cost))  # of all columns, in the last solution
        self.bound = Bound.unknown(len(cost))  # the best so far
        self.duals = self._split(np.zeros(len(matrix.row_low)))  # those that give the bound
        self._add_first_columns(start)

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
            self.bound = bound
            self.duals = duals
        violated = self._families.violated(self.values, LEAST_VIOLATION)
        entering = self._entering(bound.reduced_cost)
        self._drop_idle_rows(duals.of_cuts)
        self._add_columns(entering)
        self._add_rows(violated)
        return len(entering) > 0 or violated.total > 0

    def _add_first_columns(self, start: Indices) -> None:
        families = self._families
        always = np.flatnonzero(~families.is_arc | (self._matrix.low > 0))
        cheapest = families.cheapest_arcs(FIRST_LINKS_PER_HUB, self._first_access_links(start))
        promising = np.union1d(cheapest, start)
        self._add_columns(np.union1d(always, promising))
        into_targets = promising[families.head[promising] > families.root]
        self._add_rows(families.pair_rows(into_targets))

    def _first_access_links(self, start: Indices) -> int:
        """How many each target starts with. A subclass may go by the design in `start`."""
        return FIRST_LINKS_PER_TARGET

    def _take_solution(self) -> RowDuals:
        values, duals = self._highs.solution()
        self.values = np.zeros(len(self._cost))
        self.values[self._columns] = values
        return self._split(duals)

    def _split(self, duals: Floats) -> RowDuals:
        of_matrix, of_cuts = np.split(duals, [len(self._matrix.row_low)])
        return RowDuals(of_matrix, self.rows, np.maximum(of_cuts, 0))

    def _bound_of(self, duals: RowDuals) -> Bound:
        """The bound by weak duality, over all columns: those that HiGHS has not seen count too."""
        matrix = self._matrix
        row_limit = np.where(duals.of_matrix > 0, matrix.row_low, matrix.row_high)
        row_dual = np.where(np.isfinite(row_limit), duals.of_matrix, 0)
        is_priced = row_dual != 0
        from_cuts = self._families.times(self.rows, duals.of_cuts)
        reduced_cost = self._cost - row_dual @ matrix.rows - from_cuts

        cheapest_value = np.where(reduced_cost > 0, matrix.low, matrix.high)
        is_within_tolerance = np.abs(reduced_cost) < LEAST_GAIN / 10  # HiGHS takes that for 0
        cheapest_value[np.isinf(cheapest_value) & is_within_tolerance] = 0
        terms = np.append(row_dual[is_priced] * row_limit[is_priced], reduced_cost * cheapest_value)

        largest_entry = abs(matrix.rows).max(axis=1).toarray().ravel()
        summed = np.abs(terms).sum() + np.abs(row_dual) @ largest_entry + duals.of_cuts.sum()
        return Bound(float(terms.sum() - ROUNDING_MARGIN * summed), reduced_cost)

    def _entering(self, reduced_cost: Floats) -> Indices:
        """Of the columns that HiGHS lacks, the few into each vertex that would gain most."""
        would_gain = (reduced_cost < -LEAST_GAIN) & (self._matrix.high > 0)
        would_gain[self._columns] = False
        columns = np.flatnonzero(would_gain)
        columns = columns[np.lexsort((reduced_cost[columns], self._families.head[columns]))]
        heads = self._families.head[columns]
        rank_at_head = np.arange(len(heads)) - np.searchsorted(heads, heads)
        return columns[rank_at_head < NEW_ARCS_PER_VERTEX]

    def _widen(self) -> bool:
        """Take more columns, as those so far admit no solution. Returns False if none are left."""
        if len(self._columns) == len(self._cost):
            return False
        self._arcs_per_vertex *= 2
        cheapest = self._families.cheapest_arcs(self._arcs_per_vertex, self._arcs_per_vertex)
        self._add_columns(np.setdiff1d(cheapest, self._columns))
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
        count = rows.total
        entries = self._families.entries(rows, self._columns)
        self._highs.add_rows(np.zeros(count), np.full(count, np.inf), entries)
        self.rows = self.rows.joined(rows)
        self._idle_rounds = np.append(self._idle_rounds, np.zeros(count, np.int64))

    def _drop_idle_rows(self, duals: Floats) -> None:
        slack = self._highs.row_values()[len(self._matrix.row_low) :]
        is_idle = (slack > self.IDLE_SLACK) & (duals == 0)
        self._idle_rounds = np.where(is_idle, self._idle_rounds + 1, 0)
        self._keep_rows(self._idle_rounds < IDLE_ROUNDS)

    def _keep_rows(self, stays: Mask) -> None:
        self._highs.delete_rows(len(self._matrix.row_low) + np.flatnonzero(~stays))
        self.rows = self.rows.only(stays)
        self._idle_rounds = self._idle_rounds[stays]
