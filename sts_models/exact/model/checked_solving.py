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
from typing import NamedTuple

import numpy as np

from sts_models.design import Design
from sts_models.exact.highs import cost_scale
from sts_models.exact.model.audit import Fault
from sts_models.exact.model.highs_rounds import CHEAPEST_TERM, HighsRounds
from sts_models.exact.model.row_tightening import Tightened, tightened
from sts_models.exact.model.scaling import LARGEST, Closer, scaled
from sts_models.exact.model.solutions import NO_DESIGN, Solutions
from sts_models.support.arrays import Floats, Indices
from sts_models.support.clock import OutOfTimeError
from sts_models.support.errors import InputError

MOST_PARTS = 1000  # then the row is beyond reach: each part is a whole solve
MOST_SCALES = 4
OFF_SCALE = 32  # with a solution this much cheaper or dearer than the scale, costs were lost in it
VISIBLE_TERM = 16 * CHEAPEST_TERM  # the scaled cost of a variable's unit, at a closer look
VISIBLE_BOUND = LARGEST / 100  # and the most units that its bounds may then be from 0


class ModelOutcome(NamedTuple):
    bound: float  # on the objective, without its offset; infinity if there is no solution
    blame: str = ""  # what kept HiGHS from a proof, if it was not the time


def solve_with_highs(
    solutions: Solutions, start: Design, options: dict[str, object]
) -> ModelOutcome:
    columns = solutions.columns_of(start)
    return _at_right_scale(solutions, solutions.matrix.low, solutions.matrix.high, columns, options)


def complete(solutions: Solutions, design: Design) -> ModelOutcome:
    """Offer the design with the best values of the user's further variables."""
    matrix, columns = solutions.matrix, solutions.columns_of(design)
    fixed = np.isin(np.arange(matrix.first_flow), columns)
    low, high = matrix.low.copy(), matrix.high.copy()
    low[: len(fixed)] = np.maximum(low[: len(fixed)], fixed)
    high[: len(fixed)] = np.minimum(high[: len(fixed)], fixed)
    return _at_right_scale(solutions, low, high, columns, {})


def _at_right_scale(
    solutions: Solutions, low: Floats, high: Floats, start: Indices, options: dict[str, object]
) -> ModelOutcome:
    costs = np.abs(solutions.objective.coefficients)
    typical = costs[start].sum() or costs.max() or 1.0
    best = ModelOutcome(solutions.objective.floor)
    has_further_variables = len(costs) > solutions.matrix.first_added
    closer = None
    for _ in range(MOST_SCALES):
        outcome = _Search(solutions, typical, closer, start, options).run(low, high)
        best = ModelOutcome(max(best.bound, outcome.bound), outcome.blame)
        if solutions.is_closed_by(best.bound):
            return ModelOutcome(best.bound)
        if solutions.incumbent.clock.expired:
            break
        size = 0 if solutions.best is None else solutions.objective.size(solutions.best)
        if size and not 1 / OFF_SCALE <= size / typical <= OFF_SCALE:
            typical = size if size < typical else size / OFF_SCALE
        elif not has_further_variables or (closer and closer.solution is solutions.best):
            break
        else:
            closer = Closer(solutions.best, _least_units(solutions, typical, outcome))
    return best


def _least_units(solutions: Solutions, typical: float, outcome: ModelOutcome) -> Floats:
    """With which HiGHS sees each variable's cost; and its bounds, if any number was too large."""
    costs = np.abs(solutions.objective.coefficients)
    least = VISIBLE_TERM / cost_scale(typical) / np.where(costs > 0, costs, np.inf)
    if not outcome.blame or solutions.tight is None:
        return least
    ends = np.abs([solutions.tight.low, solutions.tight.high])
    return np.maximum(least, np.where(np.isfinite(ends), ends, 0).max(axis=0) / VISIBLE_BOUND)


@dataclasses.dataclass
class _Search:
    solutions: Solutions
    typical: float  # the size of a solution's objective
    closer: Closer | None
    start: Indices
    options: dict[str, object]
    blame: str = ""

    def run(self, low: Floats, high: Floats) -> ModelOutcome:
        """The part with the lowest bound comes first, and of equal ones the newest."""
        order = itertools.count(step=-1)
        waiting: list[tuple[float, int, dict[int, tuple[float, float]]]] = [(-math.inf, 0, {})]
        settled = math.inf
        for _ in range(MOST_PARTS):
            if not waiting or self.solutions.is_closed_by(waiting[0][0]):
                break
            if self.solutions.incumbent.clock.expired:
                self.blame = ""
                break
            bound, _, ranges = heapq.heappop(waiting)
            if (tight := self._tightened(low, high, ranges)) is None:
                continue
            solve = self._solved(tight)
            bound = max(bound, solve.bound)
            splits = None if self.solutions.is_closed_by(bound) else self._splits(solve, tight)
            if splits is None:
                settled = min(settled, bound)
            for split in splits or ():
                heapq.heappush(waiting, (bound, next(order), ranges | split))
        return ModelOutcome(min([settled, *(bound for bound, _, _ in waiting)]), self.blame)

    def _tightened(
        self, low: Floats, high: Floats, ranges: dict[int, tuple[float, float]]
    ) -> Tightened | None:
        matrix = self.solutions.matrix
        if low is matrix.low and not ranges:
            return self.solutions.tight
        low, high = low.copy(), high.copy()
        for column, ends in ranges.items():
            low[column], high[column] = ends
        return tightened(matrix.added, low, high, matrix.is_integer)

    def _solved(self, tight: Tightened) -> HighsRounds:
        problem = scaled(self.solutions.matrix, tight, self.closer)
        solve = HighsRounds(self.solutions, problem, self.typical, self.options)
        with suppress(OutOfTimeError):
            solve.run(self.start)
        return solve

    def _splits(
        self, solve: HighsRounds, tight: Tightened
    ) -> list[dict[int, tuple[float, float]]] | None:
        """The parts that take the place of one whose solution failed; None if none would help."""
        matrix, edited = self.solutions.matrix, self.solutions.structure.edited
        if solve.rejected is None:
            for part in solve.problem.loosened[:1]:
                self.blame = f"the numbers in {part.name} are beyond HiGHS's reach"
            return None
        values, fault = solve.rejected
        if fault.name == NO_DESIGN:
            if edited and not solve.clock.expired:
                cause = f"with {', '.join(edited)} changed, the model's optimum is no design"
                raise InputError(f"{cause} ({fault.cause}); add rows of your own instead")
            return None
        self.blame = f"HiGHS's solutions break {fault}, as its numbers are beyond HiGHS's reach"
        is_free = tight.low < tight.high
        if (is_free & ~matrix.is_integer).any() and (is_free & matrix.is_integer).any():
            whole = np.rint(values)  # with these fixed, the others may be solved for exactly
            low = np.where(matrix.is_integer, whole, tight.low)
            high = np.where(matrix.is_integer, whole, tight.high)
            if exactly := tightened(matrix.added, low, high, matrix.is_integer):
                self._solved(exactly)
        in_row = self._columns_of(fault)
        if len(in_row) < len(fault.variables):  # it is of the flow, which the matrix leaves out
            return None
        if not is_free[in_row].any():
            return []
        column = self._column_to_split(values, in_row, is_free & matrix.is_integer)
        return None if column is None else list(_around(column, round(values[column]), tight))

    def _columns_of(self, fault: Fault) -> list[int]:
        wanted = set(map(id, fault.variables))
        return [c for c, each in enumerate(self.solutions.matrix.variables) if id(each) in wanted]

    def _column_to_split(self, values: Floats, in_row: list[int], may_split: Indices) -> int | None:
        """The one with the largest coefficient, in the row or else in its neighbours."""
        matrix, reached = self.solutions.matrix, set(in_row)
        rows = [row for row in matrix.added if row.terms.keys() <= reached]
        for _ in matrix.added:
            weights = [
                (abs(a) * abs(values[c] - round(values[c])) > 1e-9, abs(a), abs(values[c]), c)
                for row in rows
                for c, a in row.terms.items()
                if may_split[c]
            ]
            if weights:
                return max(weights)[-1]
            continuous = {column for column in reached if not matrix.is_integer[column]}
            rows = [row for row in matrix.added if not continuous.isdisjoint(row.terms)]
            reached, count = reached.union(*(row.terms for row in rows)), len(reached)
            if len(reached) == count:
                break
        return None


def _around(column: int, value: int, tight: Tightened) -> Iterator[dict[int, tuple[float, float]]]:
    low, high = tight.low[column], tight.high[column]
    value = min(max(value, low), high)
    for ends in ((low, value - 1), (value + 1, high), (value, value)):
        if ends[0] <= ends[1]:
            yield {column: ends}
