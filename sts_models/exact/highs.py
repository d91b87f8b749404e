"""HiGHS, made to obey a clock and to print nothing.

It is called directly. Pyomo's interface to it takes over the process's standard output for each
run, which hangs when two threads do so at once.
"""

import math
from typing import Any

import highspy
import numpy as np

from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.errors import InputError, VerificationError, brief

Status = highspy.HighsModelStatus
TYPICAL_TOTAL_BITS = 17  # near 1e5, HiGHS's absolute tolerances are tiny, and still above rounding


class ClockedHighs:
    """One model in one HiGHS instance, which starts each run from the last basis."""

    def __init__(self, clock: Clock, **options: object) -> None:
        self._clock, self.highs = clock, highspy.Highs()
        self.set_options(**({"output_flag": False, "threads": 1} | options))
        self.highs.cbSimplexInterrupt.subscribe(_interrupter(clock))
        self.highs.cbMipInterrupt.subscribe(_interrupter(clock))

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            if self.highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise InputError(f"HiGHS has no option {brief(name)} that takes {brief(value)}")

    def add_columns(self, cost: Floats, low: Floats, high: Floats, entries: Any = None) -> None:
        """`entries` are compressed by column: they have `indptr`, `indices` and `data`."""
        _expect(
            self.highs.addCols(len(cost), cost, low, high, *_packed(len(cost), entries)), "columns"
        )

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

    def run_mip(
        self, is_integer: Mask, start: Floats | None, cutoff: float
    ) -> tuple[Status, float, list[Floats]]:
        """The end status, the bound, and each solution that was the best so far."""
        whole = np.flatnonzero(is_integer).astype(np.int32)
        kinds = np.ones(len(whole), np.uint8)
        _expect(self.highs.changeColsIntegrality(len(whole), whole, kinds), "whole variables")
        if start is not None:
            columns = np.arange(len(start), dtype=np.int32)
            _expect(self.highs.setSolution(len(start), columns, start), "a start")
        self.set_options(objective_bound=cutoff, mip_improving_solution_save=True)
        status = self.run(is_mip=True)
        found = [np.array(each.col_value) for each in self.highs.getSavedMipSolutions()]
        if self.highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
            found.append(self.solution()[0])
        info = self.highs.getInfo()
        if not len(whole):  # then it was a linear program, which has no such bound
            return (
                status,
                info.objective_function_value if status == Status.kOptimal else -math.inf,
                found,
            )
        return status, info.mip_dual_bound, found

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
    """A warning counts too: with one, HiGHS drops small entries."""
    if status != highspy.HighsStatus.kOk:
        raise VerificationError(f"HiGHS did not take {given} as given ({status.name})")


def _packed(lines: int, entries: Any) -> tuple[int, Any, Any, Floats]:
    if entries is None:
        return 0, np.zeros(lines, np.int32), np.zeros(0, np.int32), np.zeros(0)
    start, index = entries.indptr[:-1].astype(np.int32), entries.indices.astype(np.int32)
    return len(index), start, index, entries.data.astype(float)


def _interrupter(clock: Clock) -> Any:
    def interrupt_if_expired(event: Any) -> None:
        if clock.expired:
            event.interrupt()

    return interrupt_if_expired


def cost_scale(typical_total: float) -> float:
    """A power of two by which to multiply costs, for HiGHS's tolerances to suit them."""
    return math.ldexp(1.0, min(1000, TYPICAL_TOTAL_BITS - math.frexp(typical_total)[1]))
