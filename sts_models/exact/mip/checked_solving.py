"""Solving a model in HiGHS without believing it: each solution is checked, and mended if it fails.

HiGHS takes 1e-7 for 0, and gets no row that is beyond its reach. So it solves a relaxation of the
user's model, whose bound holds. If its optimum breaks a row, the search is split on a whole
variable of that row. Where that is fixed it leaves the row, and its big M with it.
"""

import dataclasses
import heapq
import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np

from sts_models.exact.highs import cost_scale
from sts_models.exact.mip.audit import Fault
from sts_models.exact.mip.highs_rounds import LEAST_SCALED_COST, HighsRounds
from sts_models.exact.mip.linear import Exact
from sts_models.exact.mip.matrix import AddedRow
from sts_models.exact.mip.row_tightening import Tightened, tightened
from sts_models.exact.mip.scaling import LARGEST_LIMIT, CloserLook, scaled
from sts_models.exact.mip.solutions import NO_DESIGN, WHOLE_TOLERANCE, Solutions
from sts_models.problem.design import Design
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import OutOfTimeError
from sts_models.support.errors import InputError

# Each part of a split search is a whole solve. After so many, a row counts as beyond reach.
MOST_PARTS = 1000
# A model whose bound falls short is solved at no more than so many scales.
MOST_SCALES = 4
# If a solution is this many times cheaper or dearer than was expected, the scale hid some costs.
OFF_SCALE_FACTOR = 32
# At a closer look, a variable's unit is made so large that one unit has this scaled cost.
VISIBLE_SCALED_COST = 16 * LEAST_SCALED_COST
# If numbers were beyond reach, the unit is also so large that the bounds are within so many of 0.
VISIBLE_BOUND_UNITS = LARGEST_LIMIT / 100

TERMS_TOO_FAR_APART = "the terms of the objective are too far apart in size for HiGHS"

Ranges = dict[int, tuple[float, float]]  # by column, a lower and an upper bound


class ModelOutcome(NamedTuple):
    bound: float  # on the objective, without its offset; infinity if there is no solution
    blame: str = ""  # what kept HiGHS from a proof, if it was not the time


class _Part(NamedTuple):
    """A part of a split search. The lowest bound sorts first, and of equal ones the newest."""

    bound: float
    order: int
    ranges: Ranges


class _SplitCandidate(NamedTuple):
    """A whole variable in a row. The greatest candidate is the best to split on."""

    is_fractional: bool  # whether rounding its value changes the row
    coefficient_size: Exact
    value_size: float
    column: int


def solve_with_highs(
    solutions: Solutions, start: Design, options: dict[str, object]
) -> ModelOutcome:
    """Solve the model. Each solution that is found is offered to `solutions`."""
    columns = solutions.columns_of(start)
    return _at_right_scale(solutions, solutions.matrix.low, solutions.matrix.high, columns, options)


def complete(solutions: Solutions, design: Design) -> ModelOutcome:
    """Offer the design with the best values of the user's further variables."""
    matrix = solutions.matrix
    columns = solutions.columns_of(design)
    of_design = slice(matrix.first_flow)
    is_used = np.isin(np.arange(matrix.first_flow), columns)
    low = matrix.low.copy()
    high = matrix.high.copy()
    low[of_design] = np.maximum(low[of_design], is_used)
    high[of_design] = np.minimum(high[of_design], is_used)
    return _at_right_scale(solutions, low, high, columns, {})


def _at_right_scale(
    solutions: Solutions, low: Floats, high: Floats, start: Indices, options: dict[str, object]
) -> ModelOutcome:
    """Search within these bounds. If no proof comes of it, scale the model anew and try again."""
    costs = np.abs(solutions.objective.coefficients)
    typical = costs[start].sum() or costs.max() or 1.0
    best = ModelOutcome(solutions.objective.floor)
    has_further_variables = len(costs) > solutions.matrix.first_added
    closer_look = None
    for _ in range(MOST_SCALES):
        outcome = _Search(solutions, typical, closer_look, start, options).run(low, high)
        best = ModelOutcome(max(best.bound, outcome.bound), outcome.blame)
        if solutions.is_closed_by(best.bound):
            return ModelOutcome(best.bound)
        if solutions.incumbent.clock.expired:
            break
        size = 0 if solutions.best is None else solutions.objective.size(solutions.best)
        is_off_scale = size and not 1 / OFF_SCALE_FACTOR <= size / typical <= OFF_SCALE_FACTOR
        has_looked_here = closer_look is not None and closer_look.solution is solutions.best
        if is_off_scale:
            typical = size if size < typical else size / OFF_SCALE_FACTOR
        elif has_further_variables and not has_looked_here:
            closer_look = CloserLook(solutions.best, _least_units(solutions, typical, outcome))
        else:
            break
    return best


def _least_units(solutions: Solutions, typical: float, outcome: ModelOutcome) -> Floats:
    """For each variable, the least unit with which HiGHS sees its cost.

    If some number was beyond reach, the unit also brings the variable's bounds within reach.
    """
    costs = np.abs(solutions.objective.coefficients)
    for_cost = VISIBLE_SCALED_COST / cost_scale(typical) / np.where(costs > 0, costs, np.inf)
    if not outcome.blame or solutions.tight is None:
        return for_cost
    bounds = np.abs([solutions.tight.low, solutions.tight.high])
    farthest = np.where(np.isfinite(bounds), bounds, 0).max(axis=0)
    return np.maximum(for_cost, farthest / VISIBLE_BOUND_UNITS)


@dataclasses.dataclass
class _Search:
    """A search at one scale, which is split into parts where a solution fails the check."""

    solutions: Solutions
    typical: float  # the size of a solution's objective
    closer_look: CloserLook | None
    start: Indices  # the columns of a design
    options: dict[str, object]
    blame: str = ""

    def run(self, low: Floats, high: Floats) -> ModelOutcome:
        order = itertools.count(step=-1)
        waiting = [_Part(-math.inf, 0, {})]
        settled_bound = math.inf  # the least bound of the parts that are split no further
        for _ in range(MOST_PARTS):
            if not waiting or self.solutions.is_closed_by(waiting[0].bound):
                break
            if self.solutions.incumbent.clock.expired:
                self.blame = ""
                break
            part = heapq.heappop(waiting)
            tight = self._tightened(low, high, part.ranges)
            if tight is None:
                continue
            rounds = self._solve(tight)
            bound = max(part.bound, rounds.bound)
            splits = None if self.solutions.is_closed_by(bound) else self._splits(rounds, tight)
            if splits is None:
                settled_bound = min(settled_bound, bound)
                continue
            for split in splits:
                heapq.heappush(waiting, _Part(bound, next(order), part.ranges | split))
        return ModelOutcome(min([settled_bound, *(part.bound for part in waiting)]), self.blame)

    def _tightened(self, low: Floats, high: Floats, ranges: Ranges) -> Tightened | None:
        matrix = self.solutions.matrix
        if low is matrix.low and not ranges:
            return self.solutions.tight
        low = low.copy()
        high = high.copy()
        for column, ends in ranges.items():
            low[column], high[column] = ends
        return tightened(matrix.added, low, high, matrix.is_integer)

    def _solve(self, tight: Tightened) -> HighsRounds:
        problem = scaled(self.solutions.matrix, tight, self.closer_look)
        rounds = HighsRounds(self.solutions, problem, self.typical, self.options)
        with suppress(OutOfTimeError):
            rounds.run(self.start)
        return rounds

    def _splits(self, rounds: HighsRounds, tight: Tightened) -> list[Ranges] | None:
        """The ranges of the parts that take the place of one whose bound fell short.

        The list is empty if that part has no solution. It is None if no split would help.
        """
        if rounds.rejected is None:
            if loosened := rounds.problem.loosened:
                self.blame = f"the numbers in {loosened[0].name} are beyond HiGHS's reach"
            return None
        values, fault = rounds.rejected
        if fault.name == NO_DESIGN:
            edited = self.solutions.structure.edited
            if edited and not rounds.clock.expired:
                cause = f"with {', '.join(edited)} changed, the model's optimum is no design"
                raise InputError(f"{cause} ({fault.cause}); add rows of your own instead")
            return None
        self.blame = f"HiGHS's solutions break {fault}, as its numbers are beyond HiGHS's reach"
        is_integer = self.solutions.matrix.is_integer
        is_free = tight.low < tight.high
        if (is_free & ~is_integer).any() and (is_free & is_integer).any():
            self._solve_for_continuous(values, tight)
        in_row = self._columns_of(fault)
        if len(in_row) < len(fault.variables):  # the row has the flow, which the matrix leaves out
            return None
        if not is_free[in_row].any():
            return []
        column = self._column_to_split(values, in_row, is_free & is_integer)
        if column is None:
            return None
        return list(_ranges_around(column, round(values[column]), tight))

    def _solve_for_continuous(self, values: Floats, tight: Tightened) -> None:
        """Fix the whole variables at these values, so that the others can be solved for exactly."""
        matrix = self.solutions.matrix
        whole = np.rint(values)
        low = np.where(matrix.is_integer, whole, tight.low)
        high = np.where(matrix.is_integer, whole, tight.high)
        if fixed := tightened(matrix.added, low, high, matrix.is_integer):
            self._solve(fixed)

    def _columns_of(self, fault: Fault) -> list[int]:
        wanted = set(map(id, fault.variables))
        variables = self.solutions.matrix.variables
        return [column for column, variable in enumerate(variables) if id(variable) in wanted]

    def _column_to_split(self, values: Floats, in_row: list[int], may_split: Mask) -> int | None:
        """The best candidate in the broken row, or else in the nearest rows that have one.

        Two rows are next to each other if they share a continuous variable.
        """
        matrix = self.solutions.matrix
        reached = set(in_row)
        rows = [row for row in matrix.added if row.terms.keys() <= reached]
        for _ in matrix.added:
            if best := max(_split_candidates(rows, values, may_split), default=None):
                return best.column
            continuous = {column for column in reached if not matrix.is_integer[column]}
            rows = [row for row in matrix.added if not continuous.isdisjoint(row.terms)]
            further = {column for row in rows for column in row.terms} - reached
            if not further:
                break
            reached |= further
        return None


def _split_candidates(
    rows: list[AddedRow], values: Floats, may_split: Mask
) -> Iterator[_SplitCandidate]:
    for row in rows:
        for column, coefficient in row.terms.items():
            if may_split[column]:
                value = values[column]
                size = cast(Exact, abs(coefficient))
                is_fractional = size * abs(value - round(value)) > WHOLE_TOLERANCE
                yield _SplitCandidate(is_fractional, size, abs(value), column)


def _ranges_around(column: int, value: int, tight: Tightened) -> Iterator[Ranges]:
    """The column's range in up to three: below the value, above it, and the value itself."""
    low, high = tight.low[column], tight.high[column]
    value = min(max(value, low), high)
    for least, most in ((low, value - 1), (value + 1, high), (value, value)):
        if least <= most:
            yield {column: (least, most)}
