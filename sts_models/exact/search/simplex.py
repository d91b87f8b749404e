"""The linear relaxation of a small network in HiGHS, where gradient steps would only creep."""

import numpy as np

from sts_models.exact.highs import ClockedHighs, Status, cost_scale
from sts_models.exact.search.linear_program import LinearProgram, compressed
from sts_models.support.arrays import Floats
from sts_models.support.clock import Clock

DEAREST = 1e3  # times the cutoff; HiGHS takes far larger costs for infinite


class Simplex:
    """Solves a series of programs, each of which is the last with more rows."""

    def __init__(self, program: LinearProgram, cutoff: float, clock: Clock) -> None:
        self._scale, self._rows = cost_scale(cutoff), 0
        self._highs = ClockedHighs(clock, presolve="off")
        cost, count = np.minimum(program.cost, DEAREST * cutoff) * self._scale, len(program.cost)
        self._highs.add_columns(cost, program.lowest, np.ones(count))

    def solve(self, program: LinearProgram) -> tuple[Floats, Floats] | None:
        """The optimal values and dual values, or None for any other end: that proves nothing."""
        rows = np.arange(self._rows, len(program.rows.start) - 1)
        high = np.where(rows < program.equations, 0, np.inf)
        self._highs.add_rows(np.zeros(len(rows)), high, compressed(program.rows, self._rows))
        self._rows += len(rows)
        if self._highs.run() != Status.kOptimal:
            return None
        values, duals = self._highs.solution()
        return np.clip(values, 0, 1), duals / self._scale
