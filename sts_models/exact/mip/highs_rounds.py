"""Solving the model in HiGHS: first the linear relaxation with cuts, then the integer model.

The integer model gets only the columns whose reduced cost is within a *reach*. HiGHS cannot take a
cut or a column in the middle of its search. So the integer model is solved in rounds, for as long
as its solution violates a cut, or a column beyond the reach might give a better one.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sts_models.exact.highs import ClockedHighs, Status, cost_scale
from sts_models.exact.mip.audit import Fault
from sts_models.exact.mip.cutting_planes import LEAST_VIOLATION, Bound, CuttingPlanes
from sts_models.exact.mip.limit_rows import cover_cuts
from sts_models.exact.mip.linear import Exact, exact
from sts_models.exact.mip.scaling import Scaled
from sts_models.exact.mip.solutions import NO_DESIGN, WHOLE_TOLERANCE, Solutions
from sts_models.problem import gaps
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import InputError

# HiGHS's bound is lowered by this much in scaled costs, a hundred times HiGHS's tolerance.
BOUND_MARGIN = 1e-4
# The bound is also lowered by this share of itself, which matters if it is far above the scale.
BOUND_MARGIN_SHARE = 1e-10
# HiGHS takes 1e20 for infinite, so no column has a larger scaled cost than this.
MOST_SCALED_COST = 1e12
# In a user's objective, a whole variable's scaled cost or reward is cut down to this.
MOST_SCALED_WHOLE_COST = 1e7
# HiGHS might take a smaller scaled cost for 0, however far the variable can go.
LEAST_SCALED_COST = 1e-6
# The reach of the first round is this share of a typical solution's objective.
FIRST_REACH_SHARE = 0.002
# While no solution is known, the reach grows by this factor from round to round.
REACH_GROWTH_FACTOR = 4
# Costs differ by whole units, so HiGHS may stop once its gap is within this share of a unit.
STOPPING_GAP_SHARE = 0.99


class Rejected(NamedTuple):
    """A solution of HiGHS that failed the check."""

    values: Floats  # of the model's variables, not scaled
    fault: Fault


class _IntegerOutcome(NamedTuple):
    bound: float  # in scaled costs, over the columns that HiGHS got
    found: list[Floats]  # each solution that was the best so far, with a value for every column
    has_ended: bool  # whether HiGHS searched to the end


class HighsRounds:
    """One solve of a scaled problem. `typical` is the size of a solution's objective."""

    def __init__(
        self, solutions: Solutions, problem: Scaled, typical: float, options: dict[str, object]
    ) -> None:
        self.solutions = solutions
        self.problem = problem
        self.options = options
        self.matrix = problem.matrix
        self.families = solutions.families
        self.incumbent = solutions.incumbent
        self.clock = solutions.incumbent.clock
        self.scale = cost_scale(typical)
        self.cost, self.constant = self._costs()
        self.cuts = self.families.no_rows()
        self.bound = -math.inf  # on the objective, not scaled
        self.rejected: Rejected | None = None  # the last solution, if it failed
        self._relaxed = Bound.unknown(len(self.cost))
        self._reach = FIRST_REACH_SHARE * typical * self.scale
        if solutions.instance.capacities is not None and solutions.best is not None:
            self._reach = math.inf  # the relaxation is too weak for a first round to be the last

    @property
    def is_proven(self) -> bool:
        return self.solutions.is_closed_by(self.bound)

    def run(self, start: Indices) -> None:
        """`start` has the columns of a design. Raises `OutOfTimeError`, and `bound` still holds."""
        cheapest = self._cheapest_values()
        without_rows = math.fsum(self.cost[self.cost != 0] * cheapest)
        self._raise_bound(without_rows, is_exact=not cheapest.any())
        if self._needs_cuts:
            self.relax(start)
        goes_on = True
        while goes_on and not self.is_proven:
            goes_on = self._take_integer_round()

    def relax(self, start: Indices) -> None:
        """Solve the linear relaxation, and keep its cuts and its reduced costs."""
        planes = CuttingPlanes(self.matrix, self.families, self.cost, start, self.clock)
        goes_on = True
        while goes_on and not self.is_proven:
            try:
                goes_on = planes.take_round()
            finally:
                self._raise_bound(planes.bound.value, is_exact=True)
        whole = planes.values[self.matrix.is_integer]
        if planes.values.any() and np.abs(whole - np.rint(whole)).max() < WHOLE_TOLERANCE:
            self._offer(planes.values)
        self.cuts = planes.rows
        if planes.bound.value != -math.inf:
            self._relaxed = planes.bound

    def _take_integer_round(self) -> bool:
        """Solve over the columns within reach. Returns whether another round can do better."""
        self.clock.check()
        # No column with a larger reduced cost than the gap is in a better solution.
        gap = self._scaled(self.incumbent.cost - self.solutions.unit) - self._relaxed.value
        self._reach = min(self._reach, max(gap, 0) + BOUND_MARGIN)
        columns, bound_beyond = self._columns_within_reach()
        outcome = self._solve_integer_model(columns)
        faults = [self._offer(values) for values in outcome.found]
        self._raise_bound(min(outcome.bound, bound_beyond))
        if not outcome.has_ended or self.is_proven:
            return False

        has_new_cuts = self._cut_off(outcome.found, faults)
        fault_of_best = faults[-1] if faults else None
        if fault_of_best and outcome.bound < bound_beyond:  # more columns would change nothing
            return fault_of_best.name == NO_DESIGN and has_new_cuts
        if bound_beyond == math.inf or self._reach > gap:  # HiGHS had all columns that matter
            return has_new_cuts
        if self.solutions.best is None:
            self._reach *= REACH_GROWTH_FACTOR
        else:
            self._reach = math.inf  # the next round cuts it down to the gap
        return True

    def _columns_within_reach(self) -> tuple[Indices, float]:
        """The columns for HiGHS, and a scaled bound on the solutions that use any other."""
        matrix = self.matrix
        reduced_cost = self._relaxed.reduced_cost
        is_usable = (matrix.low != 0) | (matrix.high != 0)
        is_usable[0] = True  # HiGHS does not look at the rows of a model without columns
        is_within = (reduced_cost <= self._reach) | (matrix.low > 0) | ~self.families.is_arc
        left_out = reduced_cost[is_usable & ~is_within]
        bound_beyond = self._relaxed.value + left_out.min() if len(left_out) else math.inf
        return np.flatnonzero(is_within & is_usable), bound_beyond

    def _cut_off(self, found: list[Floats], faults: list[Fault | None]) -> bool:
        """Add cuts against solutions that are no designs. Returns whether any were added."""
        instance = self.solutions.instance
        rows_before = self.cuts.total + len(self.matrix.row_low)
        for values, fault in zip(found, faults, strict=True):
            if fault and fault.name == NO_DESIGN and self._needs_cuts:
                violated = self.families.violated(np.rint(values), LEAST_VIOLATION)
                self.cuts = self.cuts.joined(violated)
            if instance.has_load_limits:
                against_overloads = cover_cuts(instance, self.matrix.access, values)
                self.matrix = self.matrix.with_rows(against_overloads)
        return self.cuts.total + len(self.matrix.row_low) > rows_before

    @property
    def _needs_cuts(self) -> bool:
        """A matrix needs none if it has all textbook rows, or if its bounds fix one design."""
        matrix = self.matrix
        if matrix.is_complete:
            return False
        of_design = slice(matrix.first_flow)
        is_fixed = np.array_equal(matrix.low[of_design], matrix.high[of_design])
        return not (is_fixed and self.solutions.design_in(matrix.low))

    def _solve_integer_model(self, columns: Indices) -> _IntegerOutcome:
        unit = self.solutions.unit * self.scale
        highs = self._integer_model(columns, unit)
        start = self._start(columns)
        cutoff = math.inf
        if unit and start is None:  # HiGHS learns of the incumbent by its cost alone
            cutoff = self._scaled(self.incumbent.cost) - unit / 2
        status, bound, partial = highs.run_mip(self.matrix.is_integer[columns], start, cutoff)

        may_be_unbounded = status in (Status.kUnbounded, Status.kUnboundedOrInfeasible)
        if may_be_unbounded and np.isinf(self._cheapest_values()).any():
            if self.problem.loosened:  # the loosening may be the cause, and not the user's model
                return _IntegerOutcome(-math.inf, [], has_ended=False)
            raise InputError(
                "the objective has no minimum, or the model no solution: bound your variables"
            )
        found = np.zeros((len(partial), len(self.cost)))
        found[:, columns] = np.reshape(partial, (len(partial), len(columns)))
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return _IntegerOutcome(cutoff, list(found), has_ended=True)
        is_trusted = status in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt)
        bound = min(bound, cutoff) if is_trusted and bound < math.inf else -math.inf
        return _IntegerOutcome(bound, list(found), has_ended=status == Status.kOptimal)

    def _integer_model(self, columns: Indices, unit: float) -> ClockedHighs:
        """HiGHS with these columns and their rows. `unit` is the scaled unit of cost, or 0."""
        matrix = self.matrix
        options = {
            "mip_rel_gap": 0.0,  # HiGHS's default is 1e-4, which is several units of cost
            "mip_abs_gap": max(0.0, STOPPING_GAP_SHARE * unit - 2 * BOUND_MARGIN),
            "mip_feasibility_tolerance": self.problem.tolerance,
        }
        highs = ClockedHighs(self.clock, **(options | self.options))
        highs.add_columns(self.cost[columns], matrix.low[columns], matrix.high[columns])
        highs.add_rows(matrix.row_low, matrix.row_high, matrix.rows[:, columns])
        if self._needs_cuts:
            cuts = self.cuts.set_cuts().joined(self.families.pair_rows(columns))
            entries = self.families.entries(cuts, columns)
            highs.add_rows(np.zeros(cuts.total), np.full(cuts.total, np.inf), entries)
        return highs

    def _start(self, columns: Indices) -> Floats | None:
        """The best solution so far, if it lies within these columns and their bounds."""
        if self.solutions.best is None:
            return None
        best = (self.solutions.best - self.problem.origin) / self.problem.unit
        is_within_bounds = (self.matrix.low <= best) & (best <= self.matrix.high)
        if not is_within_bounds.all() or np.delete(best, columns).any():
            return None
        return best[columns]

    def _offer(self, column_values: Floats) -> Fault | None:
        values = self.problem.origin + self.problem.unit * column_values
        fault = self.solutions.offer_solution(values)
        self.rejected = Rejected(values, fault) if fault else None
        return fault

    def _costs(self) -> tuple[Floats, float]:
        """The columns' scaled costs, and a constant that is not scaled.

        Costs that HiGHS cannot take are changed. The constant makes up for that, so that no
        solution costs more than it does in the objective, and bounds hold.
        """
        objective = self.solutions.objective
        matrix = self.matrix
        true_cost = objective.coefficients * self.problem.unit * self.scale
        if objective.is_cost:
            return np.minimum(true_cost, MOST_SCALED_COST), 0.0
        most = np.where(matrix.is_integer, MOST_SCALED_WHOLE_COST, MOST_SCALED_COST)
        is_negligible = (matrix.low == matrix.high) | (np.abs(true_cost) < LEAST_SCALED_COST)
        cost = np.where(is_negligible, 0, np.clip(true_cost, -most, most))

        # What is taken off a column's cost goes into the constant, at the column's cheapest value.
        changed = np.flatnonzero(cost != true_cost)
        cheapest = np.where(true_cost > 0, matrix.low, matrix.high)[changed]
        if np.isinf(cheapest).any():
            self.problem.loosened.append(self.solutions.structure.objective)
            return cost, -math.inf
        constant = self._objective_at_origin()
        for column, value in zip(changed[cheapest != 0], cheapest[cheapest != 0], strict=True):
            taken_off = exact(true_cost[column]) - exact(cost[column])
            constant += taken_off * exact(value) / Fraction(self.scale)
        return cost, float(constant)

    def _objective_at_origin(self) -> Exact:
        """The objective, without its offset, where all of HiGHS's columns are 0."""
        objective = self.solutions.objective
        origin = self.problem.origin
        total: Exact = 0
        for column in np.flatnonzero(
            (origin != objective.cheapest) & (objective.coefficients != 0)
        ):
            shift = exact(origin[column]) - exact(objective.cheapest[column])
            total += exact(objective.coefficients[column]) * shift
        return total

    def _cheapest_values(self) -> Floats:
        """For each column that has a cost, the bound at which it costs least."""
        return np.where(self.cost > 0, self.matrix.low, self.matrix.high)[self.cost != 0]

    def _scaled(self, objective: float) -> float:
        return (objective - self.constant) * self.scale

    def _raise_bound(self, scaled_bound: float, *, is_exact: bool = False) -> None:
        """A bound that `is_exact` rests on no tolerance of HiGHS, and so needs no margin."""
        bound = scaled_bound
        if math.isfinite(scaled_bound):
            margin = 0 if is_exact else BOUND_MARGIN + BOUND_MARGIN_SHARE * abs(scaled_bound)
            bound = (scaled_bound - margin) / self.scale + self.constant
            if self.incumbent.minimises_cost:
                bound = gaps.rounded_up(bound, self.solutions.instance.cost_unit)
        self.bound = max(self.bound, bound)
