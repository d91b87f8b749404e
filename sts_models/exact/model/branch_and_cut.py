"""Solving the model in HiGHS: the linear relaxation with cuts first, then whole values.

HiGHS cannot take a cut in the middle of its search. So the integer model is solved again for as
long as its solution violates one.
"""

import math
from contextlib import suppress

import numpy as np
from scipy import sparse

from sts_models import gaps
from sts_models.arrays import Floats, Indices
from sts_models.clock import OutOfTimeError
from sts_models.design import Design
from sts_models.errors import InputError
from sts_models.exact.highs import ClockedHighs, Status, cost_scale
from sts_models.exact.model.cutting_planes import LEAST_VIOLATION, Bound, CuttingPlanes
from sts_models.exact.model.families import Families, Rows
from sts_models.exact.model.solutions import Solutions

BOUND_MARGIN = 1e-4  # in scaled costs: a hundred times HiGHS's tolerance
RELATIVE_MARGIN = 1e-10  # for a bound far above the scale
DEAREST = 1e12  # in scaled costs; a dearer link counts as this, as HiGHS takes 1e20 for infinite
FIRST_REACH = 0.002  # of the scale: the reduced cost up to which columns are in the first MIP
REACH_GROWTH = 4  # while no solution is known
OFF_SCALE = 100  # with a solution this much cheaper than the scale, small costs were lost in it


def solve_with_highs(solutions: Solutions, start: Design, options: dict[str, object]) -> float:
    """Returns a lower bound on the objective; infinity if the model has no solution."""
    ClockedHighs(solutions.incumbent.clock, **options)  # refuses a wrong option before any work
    columns, bound = solutions.columns_of(start), -math.inf
    typical = np.abs(solutions.cost[columns]).sum() or np.abs(solutions.cost).max() or 1.0
    while True:
        solve = _Solve(solutions, typical, options)
        with suppress(OutOfTimeError):
            solve.run(columns)
        bound, found = max(bound, solve.bound), solutions.incumbent.cost - solutions.constant
        if (
            solve.is_proven
            or solutions.incumbent.clock.expired
            or not 0 < abs(found) < typical / OFF_SCALE
        ):
            return bound
        typical = abs(found)


def binding_cuts(solutions: Solutions, start: Design) -> sparse.csr_array:
    """The cuts with which the linear relaxation ends, over all columns, for another solver."""
    columns = solutions.columns_of(start)
    solve = _Solve(solutions, np.abs(solutions.cost[columns]).sum() or 1.0, {})
    rows = solve.relax(columns)[1]
    return solve.families.entries(rows.only(rows.column < 0), np.arange(len(solutions.cost)))


class _Solve:
    def __init__(self, solutions: Solutions, typical: float, options: dict[str, object]) -> None:
        self.solutions, self.matrix, self.incumbent = (
            solutions,
            solutions.matrix,
            solutions.incumbent,
        )
        self.families = Families(solutions.instance, self.matrix, solutions.root_target)
        self.scale, self.options = cost_scale(typical), options
        self.cost = solutions.cost * self.scale
        own = slice(solutions.first_other)
        self.cost[own] = np.minimum(self.cost[own], DEAREST)
        self.reach = FIRST_REACH * typical * self.scale
        self.bound = -math.inf

    @property
    def is_proven(self) -> bool:
        return self.bound == math.inf or self.incumbent.is_met_by(self.bound)

    def run(self, start: Indices) -> None:
        relaxed, rows = (
            Bound(-math.inf, np.zeros(len(self.cost))),
            self.families.of_columns(start[:0]),
        )
        if not self.matrix.is_complete:
            relaxed, rows = self.relax(start)
        while not self.is_proven:
            room = self._scaled(self.incumbent.cost - self.solutions.unit) - relaxed.value
            self.reach = min(self.reach, max(room, 0) + BOUND_MARGIN)
            is_in = (relaxed.reduced_cost <= self.reach) | (self.matrix.low > 0)
            is_in |= self.families.head == self.families.root
            bound, found, has_ended = self._solve_whole(np.flatnonzero(is_in), rows)
            beyond = (
                relaxed.value + relaxed.reduced_cost[~is_in].min(initial=math.inf)
                if not is_in.all()
                else math.inf
            )
            is_design = [self.solutions.offer_solution(values) for values in found]
            self._raise_bound(min(bound, beyond))
            known = len(rows.sink)
            for values in (values for values, is_one in zip(found, is_design) if not is_one):
                rows = rows.joined(self.families.violated(np.rint(values), LEAST_VIOLATION))
            if not has_ended:
                return
            if found and not is_design[-1] and len(rows.sink) > known and bound < beyond:
                continue
            if beyond == math.inf or self.reach > room:
                if len(rows.sink) == known:
                    return
            else:
                self.reach = (
                    math.inf if self.solutions.best is not None else REACH_GROWTH * self.reach
                )

    def relax(self, start: Indices) -> tuple[Bound, Rows]:
        planes = CuttingPlanes(self.matrix, self.families, self.cost, start, self.incumbent.clock)
        goes_on = True
        while goes_on and not self.is_proven:
            goes_on = planes.take_round()
            self._raise_bound(planes.bound.value, is_exact=True)
        whole = planes.values[self.matrix.is_integer]
        if planes.values.any() and np.abs(whole - np.rint(whole)).max() < 1e-9:
            self.solutions.offer_solution(planes.values)
        if planes.bound.value == -math.inf:
            return Bound(-math.inf, np.zeros(len(self.cost))), planes.rows
        return planes.bound, planes.rows

    def _solve_whole(self, columns: Indices, rows: Rows) -> tuple[float, list[Floats], bool]:
        """HiGHS's bound over these columns, its solutions with the best last, and if it ended."""
        matrix, unit = self.matrix, self.solutions.unit * self.scale
        # HiGHS's default is to stop at a relative gap of 1e-4, which is several cost units.
        gap = {"mip_rel_gap": 0.0, "mip_abs_gap": max(0.0, 0.99 * unit - 2 * BOUND_MARGIN)}
        highs = ClockedHighs(self.incumbent.clock, **(gap | self.options))
        highs.add_columns(self.cost[columns], matrix.low[columns], matrix.high[columns])
        highs.add_rows(matrix.row_low, matrix.row_high, matrix.rows[:, columns])
        if not matrix.is_complete:
            rows = rows.only(rows.column < 0).joined(self.families.of_columns(columns))
            entries = self.families.entries(rows, columns)
            highs.add_rows(np.zeros(len(rows.sink)), np.full(len(rows.sink), np.inf), entries)
        best = self.solutions.best
        start = best[columns] if best is not None and not np.delete(best, columns).any() else None
        cutoff = (
            self._scaled(self.incumbent.cost) - unit / 2 if unit and start is None else math.inf
        )
        status, bound, partial = highs.run_mip(matrix.is_integer[columns], start, cutoff)
        if (
            status in (Status.kUnbounded, Status.kUnboundedOrInfeasible)
            and self._may_be_unbounded()
        ):
            raise InputError(
                "the objective has no minimum, or the model no solution: bound your variables"
            )
        found = np.zeros((len(partial), len(self.cost)))
        found[:, columns] = np.reshape(partial, (len(partial), len(columns)))
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return cutoff, list(found), True
        is_trusted = status in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt)
        bound = min(bound, cutoff) if is_trusted and bound < math.inf else -math.inf
        return bound, list(found), status == Status.kOptimal

    def _may_be_unbounded(self) -> bool:
        limit = np.where(self.cost > 0, self.matrix.low, self.matrix.high)
        return bool(np.isinf(limit[self.cost != 0]).any())

    def _scaled(self, objective: float) -> float:
        return (objective - self.solutions.constant) * self.scale

    def _raise_bound(self, scaled: float, *, is_exact: bool = False) -> None:
        if math.isfinite(scaled):
            margin = 0 if is_exact else BOUND_MARGIN + RELATIVE_MARGIN * abs(scaled)
            self.incumbent.precision = max(self.incumbent.precision, 3 * BOUND_MARGIN / self.scale)
            scaled = (scaled - margin) / self.scale + self.solutions.constant
            if self.incumbent.minimises_cost:
                scaled = gaps.rounded_up(scaled, self.solutions.instance.cost_unit)
        self.bound = max(self.bound, scaled)
