"""HiGHS, made to obey a clock and to print nothing.

It is called directly. Pyomo's interface to it takes over the process's standard output for each
run, which hangs when two threads do so at once.
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np

from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.errors import InputError, VerificationError, brief

Status = highspy.HighsModelStatus
# Costs are scaled so that a design costs about 2 to this power, or 1e5. Beside such a total,
# HiGHS's absolute tolerances are tiny, but still larger than the errors of rounding.
TYPICAL_TOTAL_BITS = 17
# The scale is at most 2 to this power, so that it is still a float.
MOST_SCALE_BITS = 1000


class MipOutcome(NamedTuple):
    status: Status
    bound: float
    solutions: list[Floats]  # each was the best so far when it was found


class ClockedHighs:
    """One model in one HiGHS instance, which starts each run from the last basis."""

    def __init__(self, clock: Clock, **options: object) -> None:
        self._clock = clock
        self.highs = highspy.Highs()
        defaults = {"output_flag": False, "threads": 1}
        self.set_options(**(defaults | options))
        self.highs.cbSimplexInterrupt.subscribe(_interrupter(clock))
        self.highs.cbMipInterrupt.subscribe(_interrupter(clock))

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            if self.highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise InputError(f"HiGHS has no option {brief(name)} that takes {brief(value)}")

    def add_columns(self, cost: Floats, low: Floats, high: Floats, entries: Any = None) -> None:
        """`entries` are compressed by column: they have `indptr`, `indices` and `data`."""
        added = self.highs.addCols(len(cost), cost, low, high, *_packed(len(cost), entries))
        _expect(added, "columns")

    def add_rows(self, low: Floats, high: Floats, entries: Any = None) -> None:
        _expect(self.highs.addRows(len(low), low, high, *_packed(len(low), entries)), "rows")

    def delete_rows(self, rows: Indices) -> None:
        _expect(self.highs.deleteRows(len(rows), rows.astype(np.int32)), "a deletion of rows")

    def delete_columns(self, columns: Indices) -> None:
        deleted = self.highs.deleteCols(len(columns), columns.astype(np.int32))
        _expect(deleted, "a deletion of columns")

    def bound_first_columns(self, low: Floats, high: Floats) -> None:
        columns = np.arange(len(low), dtype=np.int32)
        _expect(self.highs.changeColsBounds(len(low), columns, low, high), "bounds")

    def run_mip(self, is_integer: Mask, start: Floats | None, cutoff: float) -> MipOutcome:
        """Search for solutions below `cutoff` in which these columns are whole numbers."""
        whole = np.flatnonzero(is_integer).astype(np.int32)
        kinds = np.ones(len(whole), np.uint8)
        _expect(self.highs.changeColsIntegrality(len(whole), whole, kinds), "whole variables")
        if start is not None:
            columns = np.arange(len(start), dtype=np.int32)
            _expect(self.highs.setSolution(len(start), columns, start), "a start")
        self.set_options(objective_bound=cutoff, mip_improving_solution_save=True)
        status = self.run(is_mip=True)
        found = [np.array(each.col_value) for each in self.highs.getSavedMipSolutions()]
        info = self.highs.getInfo()
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            values, _ = self.solution()
            found.append(values)
        if len(whole):
            bound = info.mip_dual_bound
        elif status == Status.kOptimal:  # HiGHS solved a linear program, and set no MIP bound
            bound = info.objective_function_value
        else:
            bound = -math.inf
        return MipOutcome(status, bound, found)

    def run(self, *, is_mip: bool = False) -> Status:
        """Raises `OutOfTimeError` if there is no time to start."""
        self._clock.check()
        # HiGHS counts the limit of an LP over all runs of an instance, that of a MIP anew.
        spent = 0.0 if is_mip else self.highs.getRunTime()
        self.set_options(time_limit=spent + self._clock.remaining)
        outcome = self.highs.run()
        if self.highs.getModelStatus() == Status.kNotset:
            # HiGHS has one pool of threads, and refuses to run if asked for another size.
            self.set_options(threads=0)
            outcome = self.highs.run()
        if outcome == highspy.HighsStatus.kError:
            return Status.kSolveError
        return self.highs.getModelStatus()

    def solution(self) -> tuple[Floats, Floats]:
        """The columns' values and the rows' dual values."""
        found = self.highs.getSolution()
        return np.array(found.col_value), np.array(found.row_dual)

    def row_values(self) -> Floats:
        return np.array(self.highs.getSolution().row_value)


def _expect(status: highspy.HighsStatus, given: str) -> None:
    """Raise unless all went well. Even a warning may mean that HiGHS dropped small entries."""
    if status != highspy.HighsStatus.kOk:
        raise VerificationError(f"HiGHS did not take {given} as given ({status.name})")


def _packed(lines: int, entries: Any) -> tuple[int, Any, Any, Floats]:
    """HiGHS's arguments for a compressed matrix: the count, starts, indices and values."""
    if entries is None:
        return 0, np.zeros(lines, np.int32), np.zeros(0, np.int32), np.zeros(0)
    start = entries.indptr[:-1].astype(np.int32)
    index = entries.indices.astype(np.int32)
    return len(index), start, index, entries.data.astype(float)


def _interrupter(clock: Clock) -> Any:
    def interrupt_if_expired(event: Any) -> None:
        if clock.expired:
            event.interrupt()

    return interrupt_if_expired


def cost_scale(typical_total: float) -> float:
    """A power of two by which to multiply costs, for HiGHS's tolerances to suit them."""
    _, total_bits = math.frexp(typical_total)
    return math.ldexp(1.0, min(MOST_SCALE_BITS, TYPICAL_TOTAL_BITS - total_bits))
