"""What a user's rows and the variables' bounds say of each other, in exact arithmetic.

Bounds shrink, fixed variables leave the rows, and a big M comes down to the least that works.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sts_models.exact.mip.linear import Exact, exact
from sts_models.exact.mip.matrix import AddedRow
from sts_models.support.arrays import Floats, Mask

# Bounds are passed from row to row in at most so many rounds.
MOST_ROUNDS = 4
# Rounding may explain this share of each fractional term of a row. That is twice what the audit
# forgives, so that no solution is lost that the audit would pass.
ROUNDING_SHARE = 2e-14
# But it explains at most this share of a whole variable's coefficient, again twice the audit's.
MOST_SHARE_OF_A_STEP = 2e-4
# A continuous variable takes a bound that a row implies only if that leaves it less than this
# share of its range.
MOST_SHARE_OF_RANGE_LEFT = 0.5
# A quick test in floating point passes over a variable only if it holds with this share to spare.
QUICK_TEST_MARGIN_SHARE = 1e-9


class Tightened(NamedTuple):
    """The user's rows, and the bounds of all columns."""

    rows: list[AddedRow]
    low: Floats
    high: Floats


class _NoSolutionError(Exception):
    """No values within the bounds meet some row."""


def tightened(
    rows: list[AddedRow], low: Floats, high: Floats, is_integer: Mask
) -> Tightened | None:
    """Tighter rows and bounds that keep every solution, or None if there is no solution."""
    low = np.where(is_integer, np.ceil(low), low)
    high = np.where(is_integer, np.floor(high), high)
    if (low > high).any():
        return None
    if not rows:
        return Tightened(rows, low, high)
    box = _Box(low.tolist(), high.tolist(), is_integer.tolist())
    try:
        for _ in range(MOST_ROUNDS):
            box.has_changed = False
            for row in rows:
                box.shrink_to(row)
            if not box.has_changed:
                break
        kept = [box.with_least_coefficients(row) for row in rows]
    except _NoSolutionError:
        return None
    return Tightened([row for row in kept if row], np.array(box.low), np.array(box.high))


class _Box:
    """The variables' bounds, which shrink as rows are taken into account."""

    def __init__(self, low: list[float], high: list[float], is_integer: list[bool]) -> None:
        self.low = low
        self.high = high
        self.is_integer = is_integer
        self.has_changed = False

    def shrink_to(self, row: AddedRow) -> None:
        """Bound each variable by what the row leaves it when all other terms are at their least."""
        row, allowance = self._without_fixed(row)
        least_terms = {
            column: self._extreme_term(column, coefficient, greatest=False)
            for column, coefficient in row.terms.items()
        }
        unbounded = [column for column, term in least_terms.items() if term is None]
        room = row.limit - sum(filter(None, least_terms.values()))
        if not unbounded and room + allowance < 0:
            raise _NoSolutionError
        if len(unbounded) > 1:
            return
        rough_room = float(room)
        if not unbounded:
            room = max(room, 0)  # a shortfall within the allowance counts as none
        for column in unbounded or row.terms:  # one unbounded term leaves the others any value
            coefficient = row.terms[column]
            span = abs(float(coefficient)) * (self.high[column] - self.low[column])
            if span <= rough_room * (1 - QUICK_TEST_MARGIN_SHARE):  # all of its range is left
                continue
            greatest_term = room + (least_terms[column] or 0)
            is_upper = coefficient > 0
            if self.is_integer[column]:
                end = Fraction(greatest_term + allowance) / coefficient
                whole_end = math.floor(end) if is_upper else math.ceil(end)
                self._set_bound(column, whole_end, is_upper=is_upper)
            elif len(row.terms) == 1 or not 0 < MOST_SHARE_OF_RANGE_LEFT * span <= rough_room:
                self._set_bound(column, Fraction(greatest_term) / coefficient, is_upper=is_upper)

    def with_least_coefficients(self, row: AddedRow) -> AddedRow | None:
        """The row with each big M cut down, or None if the bounds imply the row.

        If one step of a whole variable from its worst end is enough for the row to hold whatever
        the others do, its coefficient need be no larger than that takes (Savelsbergh, 1994).
        """
        row, allowance = self._without_fixed(row)
        limit = row.limit
        if not row.terms and limit + allowance < 0:
            raise _NoSolutionError
        if all(self.is_integer[column] for column in row.terms):
            limit += allowance
        greatest_terms = [
            self._extreme_term(column, coefficient, greatest=True)
            for column, coefficient in row.terms.items()
        ]
        if None in greatest_terms:
            return row._replace(limit=limit)
        excess = sum(greatest_terms) - limit
        if excess <= 0:
            return None
        terms = dict(row.terms)
        for column, coefficient in row.terms.items():
            if self.is_integer[column] and not -excess <= coefficient <= excess:
                terms[column] = excess if coefficient > 0 else -excess
                worst_end = self.high[column] if coefficient > 0 else self.low[column]
                limit -= (coefficient - terms[column]) * exact(worst_end)
        return AddedRow(terms, limit, row.source)

    def _without_fixed(self, row: AddedRow) -> tuple[AddedRow, Exact]:
        """The row over its free columns, and by how much rounding may let a solution exceed it."""
        terms = {}
        limit = row.limit
        fractional_size = 0.0 if limit.denominator == 1 else abs(float(limit))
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
                fractional_size += abs(float(coefficient)) * size
        allowance = ROUNDING_SHARE * fractional_size
        if allowance:
            allowance = min(allowance, MOST_SHARE_OF_A_STEP * self._least_whole_step(row))
        return AddedRow(terms, limit, row.source), exact(allowance)

    def _least_whole_step(self, row: AddedRow) -> float:
        """The least by which a step of a whole variable changes the row."""
        steps = (abs(float(term)) for column, term in row.terms.items() if self.is_integer[column])
        return min(steps, default=math.inf)

    def _extreme_term(self, column: int, coefficient: Exact, *, greatest: bool) -> Any:
        """The least or the greatest value of coefficient × variable, or None if it is infinite."""
        end = self.high[column] if (coefficient > 0) == greatest else self.low[column]
        if math.isinf(end):
            return None
        return coefficient * exact(end) if end else 0

    def _set_bound(self, column: int, end: Exact, *, is_upper: bool) -> None:
        """Take the bound if it is tighter, but never past the variable's other bound."""
        low, high = self.low[column], self.high[column]
        if is_upper and float(end) < high:
            self.high[column] = max(float(end), low)
        elif not is_upper and float(end) > low:
            self.low[column] = min(float(end), high)
        if (low, high) != (self.low[column], self.high[column]):
            self.has_changed = True
