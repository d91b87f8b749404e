"""What a user's rows and the variables' bounds say of each other, in exact arithmetic.

Bounds shrink, fixed variables leave the rows, and a big M comes down to the least that works.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sts_models.exact.model.linear import exact
from sts_models.exact.model.matrix import AddedRow
from sts_models.support.arrays import Floats, Mask

ROUNDS = 4  # of passing bounds from row to row
ROUNDING = 2e-14  # of a fraction in a row: no less than the last check forgives
MOST_OF_A_STEP = 2e-4  # of a whole variable's coefficient in the row; likewise
LEAST_SHRINKING = 0.5  # of its range, for a continuous variable to take a bound that a row implies


class Tightened(NamedTuple):
    rows: list[AddedRow]
    low: Floats
    high: Floats


class _NoSolutionError(Exception):
    pass


def tightened(
    rows: list[AddedRow], low: Floats, high: Floats, is_integer: Mask
) -> Tightened | None:
    """Every solution is kept. None if there is none."""
    low = np.where(is_integer, np.ceil(low), low)
    high = np.where(is_integer, np.floor(high), high)
    if (low > high).any():
        return None
    if not rows:
        return Tightened(rows, low, high)
    box = _Box(low.tolist(), high.tolist(), is_integer.tolist())
    try:
        for _ in range(ROUNDS):
            box.has_changed = False
            for row in rows:
                box.shrink_to(*box.without_fixed(row))
            if not box.has_changed:
                break
        kept = [box.with_least_coefficients(*box.without_fixed(row)) for row in rows]
    except _NoSolutionError:
        return None
    return Tightened([row for row in kept if row], np.array(box.low), np.array(box.high))


class _Box:
    """The variables' bounds."""

    def __init__(self, low: list[float], high: list[float], is_integer: list[bool]) -> None:
        self.low, self.high, self.is_integer = low, high, is_integer
        self.has_changed = False

    def without_fixed(self, row: AddedRow) -> tuple[AddedRow, Any]:
        """The row over its free columns, and by how much rounding may let a solution exceed it."""
        terms, limit = {}, row.limit
        inexact = 0.0 if limit.denominator == 1 else abs(float(limit))
        for column, coefficient in row.terms.items():
            low, high = self.low[column], self.high[column]
            if low != high:
                terms[column] = coefficient
            elif low:
                limit -= coefficient * exact(low)
            else:
                continue
            size = max((abs(end) for end in (low, high) if math.isfinite(end)), default=0)
            if coefficient.denominator != 1 or not float(size).is_integer():
                inexact += abs(float(coefficient)) * size
        slack = ROUNDING * inexact
        if slack:
            steps = (abs(float(a)) for column, a in row.terms.items() if self.is_integer[column])
            slack = min(slack, MOST_OF_A_STEP * min(steps, default=math.inf))
        return AddedRow(terms, limit, row.source), exact(slack)

    def shrink_to(self, row: AddedRow, slack: Any) -> None:
        least = {column: self._term(column, a, greatest=False) for column, a in row.terms.items()}
        unbounded = [column for column, term in least.items() if term is None]
        room = row.limit - sum(filter(None, least.values()))
        if not unbounded and room + slack < 0:
            raise _NoSolutionError
        if len(unbounded) > 1:
            return
        rough_room = float(room)
        for column in unbounded or row.terms:
            a, width = row.terms[column], self.high[column] - self.low[column]
            span = abs(float(a)) * width
            if span <= rough_room * (1 - 1e-9):  # the row leaves it all of its range
                continue
            own = (room if unbounded else max(room, 0)) + (least[column] or 0)
            if self.is_integer[column]:
                end = Fraction(own + slack) / a
                self._bound(column, math.floor(end) if a > 0 else math.ceil(end), is_upper=a > 0)
            elif len(row.terms) == 1 or not 0 < LEAST_SHRINKING * span <= rough_room:
                self._bound(column, Fraction(own) / a, is_upper=a > 0)

    def with_least_coefficients(self, row: AddedRow, slack: Any) -> AddedRow | None:
        """None if the bounds imply it.

        If one step of a whole variable from its worst end is enough for the row to hold whatever
        the others do, its coefficient need be no larger than that takes (Savelsbergh, 1994).
        """
        terms, limit = dict(row.terms), row.limit
        if not terms and limit + slack < 0:
            raise _NoSolutionError
        if all(self.is_integer[column] for column in terms):
            limit += slack
        greatest = [self._term(column, a, greatest=True) for column, a in terms.items()]
        if None in greatest:
            return row._replace(limit=limit)
        excess = sum(greatest) - limit
        if excess <= 0:
            return None
        for column, a in row.terms.items():
            if self.is_integer[column] and not -excess <= a <= excess:
                terms[column] = excess if a > 0 else -excess
                limit -= (a - terms[column]) * exact(
                    self.high[column] if a > 0 else self.low[column]
                )
        return AddedRow(terms, limit, row.source)

    def _term(self, column: int, coefficient: Any, *, greatest: bool) -> Any:
        """At its least or its greatest; None if that is infinite."""
        end = self.high[column] if (coefficient > 0) == greatest else self.low[column]
        if math.isinf(end):
            return None
        return coefficient * exact(end) if end else 0

    def _bound(self, column: int, end: Any, *, is_upper: bool) -> None:
        low, high = self.low[column], self.high[column]
        if is_upper and float(end) < high:
            self.high[column] = max(float(end), low)
        elif not is_upper and float(end) > low:
            self.low[column] = min(float(end), high)
        self.has_changed |= (low, high) != (self.low[column], self.high[column])
