"""Solving the model in HiGHS: the linear relaxation with cuts first, then whole values.

HiGHS cannot take a cut in the middle of its search. So the integer model is solved again for as
long as its solution violates one.
"""

import math
from fractions import Fraction

import numpy as np

from sts_models import gaps
from sts_models.exact.highs import ClockedHighs, Status, cost_scale
from sts_models.exact.model.audit import Fault
from sts_models.exact.model.cut_families import Rows
from sts_models.exact.model.cutting_planes import LEAST_VIOLATION, Bound, CuttingPlanes
from sts_models.exact.model.limit_rows import cover_cuts
from sts_models.exact.model.linear import exact
from sts_models.exact.model.scaling import Scaled
from sts_models.exact.model.solutions import NO_DESIGN, Solutions
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import InputError

BOUND_MARGIN = 1e-4  # in scaled costs: a hundred times HiGHS's tolerance
RELATIVE_MARGIN = 1e-10  # for a bound far above the scale
DEAREST = 1e12  # in scaled costs; a dearer link counts as this, as HiGHS takes 1e20 for infinite
DEAREST_TERM = 1e7  # likewise for a whole variable in a user's objective, which may be a reward
CHEAPEST_TERM = 1e-6  # HiGHS might take a smaller one for 0, however far its variable can go
FIRST_REACH = 0.002  # of the scale: the reduced cost up to which columns are in the first MIP
REACH_GROWTH = 4  # while no solution is known


class HighsRounds:
    """One solve of a scaled problem. `typical` is the size of a solution's objective."""

    def __init__(
        self, solutions: Solutions, problem: Scaled, typical: float, options: dict[str, object]
    ) -> None:
        self.solutions, self.problem, self.options = solutions, problem, options
        self.matrix = problem.matrix
        self.families = solutions.families
        self.incumbent = solutions.incumbent
        self.clock = solutions.incumbent.clock
        self.scale = cost_scale(typical)
        self.cost, self.constant = self._costs()
        self.reach = FIRST_REACH * typical * self.scale
        self.bound = -math.inf
        self.rejected: tuple[Floats, Fault] | None = None  # the last solution, if it failed

    @property
    def is_proven(self) -> bool:
        return self.solutions.is_closed_by(self.bound)

    def run(self, start: Indices) -> None:
        matrix = self.matrix
        relaxed = Bound(-math.inf, np.zeros(len(self.cost)))
        rows = self.families.of_columns(start[:0])
        is_usable = (matrix.low != 0) | (matrix.high != 0)
        is_usable[0] = True  # HiGHS does not look at the rows of a model without columns
        ends = np.where(self.cost > 0, matrix.low, matrix.high)[self.cost != 0]
        self._raise_bound(math.fsum(self.cost[self.cost != 0] * ends), is_exact=not ends.any())
        if self._needs_cuts:
            relaxed, rows = self.relax(start)
        while not self.is_proven:
            room = self._scaled(self.incumbent.cost - self.solutions.unit) - relaxed.value
            self.reach = min(self.reach, max(room, 0) + BOUND_MARGIN)
            is_in = (relaxed.reduced_cost <= self.reach) | (matrix.low > 0)
            is_in |= self.families.head == self.families.root
            bound, found, has_ended = self._solve_whole(np.flatnonzero(is_in & is_usable), rows)
            left_out = relaxed.reduced_cost[is_usable & ~is_in]
            beyond = relaxed.value + left_out.min() if len(left_out) else math.inf
            faults = [self._offer(values) for values in found]
            self._raise_bound(min(bound, beyond))
            if not has_ended or self.is_proven:
                return
            known = len(rows.sink)
            for values, fault in zip(found, faults, strict=True):
                if fault and fault.name == NO_DESIGN and self._needs_cuts:
                    rows = rows.joined(self.families.violated(np.rint(values), LEAST_VIOLATION))
            has_new_cuts = self._cut_off_overloads(found) or len(rows.sink) > known
            if found and faults[-1] and bound < beyond:  # more columns would change nothing
                if faults[-1].name != NO_DESIGN or not has_new_cuts:
                    return
            elif beyond == math.inf or self.reach > room:
                if not has_new_cuts:
                    return
            elif self.solutions.best is None:
                self.reach *= REACH_GROWTH
            else:
                self.reach = math.inf

    def _cut_off_overloads(self, found: list[Floats]) -> bool:
        """Whether any of these solutions has one."""
        instance, known = self.solutions.instance, len(self.matrix.row_low)
        for values in found if instance.capacities is not None else ():
            self.matrix = self.matrix.with_rows(cover_cuts(instance, self.matrix.access, values))
        return len(self.matrix.row_low) > known

    def relax(self, start: Indices) -> tuple[Bound, Rows]:
        planes = CuttingPlanes(self.matrix, self.families, self.cost, start, self.clock)
        goes_on = True
        while goes_on and not self.is_proven:
            goes_on = planes.take_round()
            self._raise_bound(planes.bound.value, is_exact=True)
        whole = planes.values[self.matrix.is_integer]
        if planes.values.any() and np.abs(whole - np.rint(whole)).max() < 1e-9:
            self._offer(planes.values)
        if planes.bound.value == -math.inf:
            return Bound(-math.inf, np.zeros(len(self.cost))), planes.rows
        return planes.bound, planes.rows

    @property
    def _needs_cuts(self) -> bool:
        design = slice(self.matrix.first_flow)
        is_fixed = np.array_equal(self.matrix.low[design], self.matrix.high[design])
        return not (
            self.matrix.is_complete or (is_fixed and self.solutions.design_in(self.matrix.low))
        )

    def _costs(self) -> tuple[Floats, float]:
        """Scaled for HiGHS, and an unscaled constant: together never more than the objective."""
        objective, problem, matrix = self.solutions.objective, self.problem, self.matrix
        true = objective.coefficients * problem.unit * self.scale
        if objective.is_cost:
            return np.minimum(true, DEAREST), 0.0
        dearest = np.where(matrix.is_integer, DEAREST_TERM, DEAREST)
        is_idle = (matrix.low == matrix.high) | (np.abs(true) < CHEAPEST_TERM)
        cost = np.where(is_idle, 0, np.clip(true, -dearest, dearest))
        changed = np.flatnonzero(cost != true)
        ends = np.where(true > 0, matrix.low, matrix.high)[changed]  # where the change costs least
        if np.isinf(ends).any():
            problem.loosened.append(self.solutions.structure.objective)
            return cost, -math.inf
        moved = np.flatnonzero(problem.origin != objective.cheapest)
        constant = sum(
            exact(objective.coefficients[c])
            * (exact(problem.origin[c]) - exact(objective.cheapest[c]))
            for c in moved[objective.coefficients[moved] != 0]
        )
        for column, end in zip(changed[ends != 0], ends[ends != 0], strict=True):
            constant += (
                (exact(true[column]) - exact(cost[column])) * exact(end) / Fraction(self.scale)
            )
        return cost, float(constant)

    def _offer(self, columns: Floats) -> Fault | None:
        values = self.problem.origin + self.problem.unit * columns
        fault = self.solutions.offer_solution(values)
        self.rejected = fault and (values, fault)
        return fault

    def _solve_whole(self, columns: Indices, rows: Rows) -> tuple[float, list[Floats], bool]:
        """HiGHS's bound over these columns, its solutions with the best last, and if it ended."""
        matrix, unit = self.matrix, self.solutions.unit * self.scale
        # HiGHS's default is to stop at a relative gap of 1e-4, which is several cost units.
        gap = {"mip_rel_gap": 0.0, "mip_abs_gap": max(0.0, 0.99 * unit - 2 * BOUND_MARGIN)}
        tolerance = {"mip_feasibility_tolerance": self.problem.tolerance}
        highs = ClockedHighs(self.clock, **(gap | tolerance | self.options))
        highs.add_columns(self.cost[columns], matrix.low[columns], matrix.high[columns])
        highs.add_rows(matrix.row_low, matrix.row_high, matrix.rows[:, columns])
        if self._needs_cuts:
            rows = rows.only(rows.column < 0).joined(self.families.of_columns(columns))
            entries = self.families.entries(rows, columns)
            highs.add_rows(np.zeros(len(rows.sink)), np.full(len(rows.sink), np.inf), entries)
        start = self._start(columns)
        cutoff = (
            self._scaled(self.incumbent.cost) - unit / 2 if unit and start is None else math.inf
        )
        status, bound, partial = highs.run_mip(matrix.is_integer[columns], start, cutoff)
        if (
            status in (Status.kUnbounded, Status.kUnboundedOrInfeasible)
            and self._may_be_unbounded()
        ):
            if self.problem.loosened:  # then that may be our doing
                return -math.inf, [], False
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

    def _start(self, columns: Indices) -> Floats | None:
        """The best solution so far, if it lies within these columns and their bounds."""
        if self.solutions.best is None:
            return None
        best = (self.solutions.best - self.problem.origin) / self.problem.unit
        is_inside = (self.matrix.low <= best) & (best <= self.matrix.high)
        return best[columns] if is_inside.all() and not np.delete(best, columns).any() else None

    def _may_be_unbounded(self) -> bool:
        limit = np.where(self.cost > 0, self.matrix.low, self.matrix.high)
        return bool(np.isinf(limit[self.cost != 0]).any())

    def _scaled(self, objective: float) -> float:
        return (objective - self.constant) * self.scale

    def _raise_bound(self, scaled: float, *, is_exact: bool = False) -> None:
        if math.isfinite(scaled):
            margin = 0 if is_exact else BOUND_MARGIN + RELATIVE_MARGIN * abs(scaled)
            scaled = (scaled - margin) / self.scale + self.constant
            if self.incumbent.minimises_cost:
                scaled = gaps.rounded_up(scaled, self.solutions.instance.cost_unit)
        self.bound = max(self.bound, scaled)
