"""The backbone's cost, shared out among hubs and access links by the model's linear relaxation.

Add up the rows about the backbone, each times its dual value. What that leaves on `open` and
`serve` is a Benders cut (Benders 1962): never more than a design's backbone costs, and equal to it
at the relaxation's optimum. Any dual values give one, so nothing rests on HiGHS being right.
"""

import math

import numpy as np

from sts_models.exact.capacities.backbone import Shares
from sts_models.exact.highs import Status, cost_scale
from sts_models.exact.mip.cutting_planes import (
    ROUNDING_MARGIN,
    STEEPEST_EDGE,
    CuttingPlanes,
    RowDuals,
)
from sts_models.exact.mip.matrix import our_matrix
from sts_models.exact.mip.solutions import Solutions
from sts_models.problem.incumbent import Incumbent
from sts_models.support.arrays import Indices, Mask

# The relaxation ends after this many rounds, as cuts that are dropped while they are tight may come
# back without end.
MOST_ROUNDS = 200
# A target's dual value reaches about as far as this many open hubs.
OPEN_HUBS_IN_REACH = 2
# Of the columns that a better design might use, HiGHS gets this many. More slow each solve down.
MOST_NEW_COLUMNS = 25_000
# Once some hubs are fixed, a cut that is violated by less than this is not worth another solve.
CLEAR_VIOLATION = 0.01
# HiGHS perturbs its costs, so it stops only at this many times a bound that would be enough.
PAST_ENOUGH_RATIO = 1.0002


class _HubPlanes(CuttingPlanes):
    """A relaxation that is solved again and again with other hubs fixed, and so is kept small."""

    WEIGHTS = STEEPEST_EDGE
    IDLE_SLACK = -math.inf

    def keep_only(self, is_kept: Mask) -> None:
        """HiGHS gets the most promising of these columns, and loses all others but the hubs'."""
        is_kept = is_kept | ~self._families.is_arc
        self._highs.delete_columns(np.flatnonzero(~is_kept[self._columns]))
        self._columns = self._columns[is_kept[self._columns]]
        self._keep_rows(self.rows.is_set_cut | is_kept[self.rows.column])
        missing = np.setdiff1d(np.flatnonzero(is_kept), self._columns)
        order = np.argsort(self.bound.reduced_cost[missing], kind="stable")
        self._add_columns(missing[order[:MOST_NEW_COLUMNS]])

    def duals_within(self, may_open: Mask, must_open: Mask, enough: float) -> RowDuals | None:
        """The dual values with these hubs: after one round of cuts, or at a bound of `enough`."""
        self._highs.bound_first_columns(must_open.astype(float), may_open.astype(float))
        self._highs.set_options(objective_bound=enough)
        status = self._highs.run()
        if status == Status.kOptimal:
            duals = self._take_solution()
            violated = self._families.violated(self.values, CLEAR_VIOLATION)
            if not len(violated.sink):
                return duals
            self._drop_idle_rows(duals.of_cuts)
            self._add_rows(violated)
            status = self._highs.run()
        has_duals = status in (Status.kOptimal, Status.kObjectiveBound)
        return self._take_solution() if has_duals else None

    def _first_access_links(self, start: Indices) -> int:
        hubs = self._families.root
        return math.ceil(OPEN_HUBS_IN_REACH * hubs / np.count_nonzero(start < hubs))


class DualSharing:
    """Works out the shares from dual values. The incumbent needs a design; call `relax` first."""

    def __init__(self, incumbent: Incumbent) -> None:
        structure, matrix = our_matrix(incumbent.instance, incumbent.clock, textbook=False)
        solutions = Solutions(structure, matrix, incumbent)
        assert incumbent.design is not None and matrix.root is not None
        self._instance = incumbent.instance
        self._matrix = matrix
        self._families = solutions.families
        self._clock = incumbent.clock
        self._scale = cost_scale(incumbent.cost)
        self._to_beat = incumbent.cost * self._scale
        self._cost = np.minimum(solutions.objective.coefficients, 2 * incumbent.cost) * self._scale
        start = solutions.columns_of(incumbent.design)
        self._planes = _HubPlanes(matrix, self._families, self._cost, start, incumbent.clock)
        self._is_tree_row = np.diff(matrix.rows[:, matrix.first_arc :].indptr) > 0
        self._is_from_root = matrix.access[:, 0] == matrix.root.target
        self._is_usable = matrix.high > 0  # by column: whether a better design can use it

    @property
    def bound(self) -> float:
        return self._planes.bound.value / self._scale

    def relax(self) -> None:
        """Solve the relaxation, and drop the columns that it rules out. Raises `OutOfTimeError`."""
        for _ in range(MOST_ROUNDS):
            if not self._planes.take_round():
                break
        self._clock.check()
        value, reduced_cost = self._planes.bound
        self._is_usable &= value + np.maximum(reduced_cost, 0) <= self._to_beat
        self._planes.keep_only(self._is_usable)

    def of_all(self) -> Shares:
        return self._shares(self._planes.duals, np.ones(self._instance.num_hubs, bool))

    def within(self, may_open: Mask, must_open: Mask, enough: float) -> Shares | None:
        stop_at = PAST_ENOUGH_RATIO * enough * self._scale
        duals = self._planes.duals_within(may_open, must_open, stop_at)
        return None if duals is None else self._shares(duals, may_open)

    def _shares(self, duals: RowDuals, may_open: Mask) -> Shares:
        matrix = self._matrix
        hubs = self._instance.num_hubs
        targets = self._instance.num_targets
        arcs = slice(matrix.first_arc, None)
        of_tree = duals.of_matrix * self._is_tree_row
        of_cuts = duals.of_cuts * (duals.cuts.is_set_cut | (duals.cuts.column >= arcs.start))
        shares = -(of_tree @ matrix.rows) - self._families.times(duals.cuts, of_cuts)

        # An open hub is the root, or has a link into it. It pays what is left of the cheapest.
        tail, head = matrix.arcs.T
        is_left = self._is_usable[arcs] & may_open[tail]
        entrance = np.full(hubs, self._to_beat)
        np.minimum.at(entrance, head[is_left], (self._cost[arcs] + shares[arcs])[is_left])
        as_root = entrance[matrix.access[:, 1]] * self._is_from_root

        summed = np.abs(of_tree).sum() + of_cuts.sum() + np.abs(entrance).max()
        return Shares(
            hub=(shares[:hubs] + entrance) / self._scale,
            link=(shares[hubs : arcs.start] - as_root) / self._scale,
            base=-ROUNDING_MARGIN * summed * (hubs + targets) / self._scale,
            multipliers=duals.of_matrix[:targets] / self._scale,
        )
