"""A user's rows in numbers that HiGHS can be trusted with.

What scaling cannot bring within its reach is loosened, so that its bound still holds. A solution
that this lets through fails the check of the model, and `checked_solving` goes on from there.
"""

import dataclasses
import math
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sts_models.exact.mip.linear import exact
from sts_models.exact.mip.matrix import AddedRow, Matrix
from sts_models.exact.mip.row_tightening import Tightened
from sts_models.support.arrays import Floats, Mask, starts_of

# One entry of a row may exceed another by at most this factor. A smaller entry is left out.
MOST_ENTRY_RATIO = 2e7
# HiGHS's tolerances are absolute, so no bound and no row's limit is farther from 0 than this.
LARGEST_LIMIT = 1e9
# A row whose entries all lie between these two sizes is not scaled. A variable's unit is chosen
# so that its steps, counted in units, lie between them too.
LEAST_ORDINARY = 1e-2
MOST_ORDINARY = 1e4
# This is HiGHS's own tolerance for rows and for whole numbers in an integer model.
USUAL_TOLERANCE = 1e-6
# The tolerance goes no lower than that of HiGHS's linear programs. At 1e-9 it can cut off optima.
LEAST_TOLERANCE = 1e-7
# A row's greatest entry times the tolerance should be at most this share of its least entry.
TOLERATED_SHARE = 1e-3

Entries = dict[int, float]  # of a scaled row, by column


class Scaled(NamedTuple):
    """The problem for HiGHS. A variable's value is its `origin` + its `unit` × its column's."""

    matrix: Matrix  # with the user's rows above ours
    origin: Floats
    unit: Floats
    tolerance: float
    loosened: list[Any]  # the constraints, or variables, that were beyond reach


class CloserLook(NamedTuple):
    """How to scale a model anew, after its bound fell short. The arrays have an entry a column."""

    solution: Floats | None  # becomes the origin, so that no variable holds a large constant
    least_unit: Floats


class _Step(NamedTuple):
    """What one row says of the size of a continuous variable in it."""

    least_move: float  # of any other term of the row
    coefficient: float  # the size of the variable's own


def scaled(matrix: Matrix, tight: Tightened, closer_look: CloserLook | None = None) -> Scaled:
    """The matrix with the user's tightened rows and bounds, within HiGHS's reach."""
    solution, least_unit = closer_look or CloserLook(None, np.zeros(len(tight.low)))
    unit = _units(matrix, tight, least_unit)
    origin = np.clip(0 if solution is None else solution, tight.low, tight.high)
    origin[: matrix.first_added] = 0
    shifted = _shifted(tight, origin)

    low = shifted.low / unit
    high = shifted.high / unit
    loosened = [matrix.variables[column] for column in np.flatnonzero(_is_far(low) | _is_far(high))]
    low = np.where(low < -LARGEST_LIMIT, -np.inf, np.minimum(low, LARGEST_LIMIT))
    high = np.where(high > LARGEST_LIMIT, np.inf, np.maximum(high, -LARGEST_LIMIT))

    rows = []
    limits = []
    widest_spread = 1.0
    for row in shifted.rows:
        entries, limit = _within_reach(row, unit, shifted)
        if len(entries) < len(row.terms) or abs(limit) > LARGEST_LIMIT:
            loosened.append(row.source)
        if entries and limit <= LARGEST_LIMIT:
            rows.append(entries)
            limits.append(max(limit, -LARGEST_LIMIT))
            widest_spread = max(widest_spread, _spread(entries), _spread(row.terms))
    tolerance = min(max(TOLERATED_SHARE / widest_spread, LEAST_TOLERANCE), USUAL_TOLERANCE)

    matrix = dataclasses.replace(matrix, low=low, high=high)
    return Scaled(_with_rows_on_top(matrix, rows, limits), origin, unit, tolerance, loosened)


def _is_far(bounds: Floats) -> Mask:
    return np.isfinite(bounds) & (np.abs(bounds) > LARGEST_LIMIT)


def _with_rows_on_top(matrix: Matrix, rows: list[Entries], limits: list[float]) -> Matrix:
    if not rows:
        return matrix
    values = np.array([entry for entries in rows for entry in entries.values()], float)
    columns = np.array([column for entries in rows for column in entries], np.int64)
    starts = starts_of(np.array([len(entries) for entries in rows], int))
    block = sparse.csr_array((values, columns, starts), shape=(len(rows), len(matrix.low)))
    return dataclasses.replace(
        matrix,
        rows=sparse.vstack([block, matrix.rows], format="csr"),
        row_low=np.append(np.full(len(rows), -np.inf), matrix.row_low),
        row_high=np.append(limits, matrix.row_high),
    )


def _shifted(tight: Tightened, origin: Floats) -> Tightened:
    """The same rows and bounds, with each variable counted from its origin."""
    rows = []
    for row in tight.rows:
        at_origin = sum(
            coefficient * exact(origin[column])
            for column, coefficient in row.terms.items()
            if origin[column]
        )
        rows.append(row._replace(limit=row.limit - at_origin))
    return Tightened(rows, tight.low - origin, tight.high - origin)


def _within_reach(row: AddedRow, unit: Floats, tight: Tightened) -> tuple[Entries, float]:
    """The row's scaled entries and limit.

    A term whose entry is too small is left out, and goes into the limit at its least value.
    """
    entries = {column: float(term) * unit[column] for column, term in row.terms.items()}
    greatest = max(map(abs, entries.values()))
    too_small = [
        column for column, entry in entries.items() if abs(entry) * MOST_ENTRY_RATIO < greatest
    ]
    limit = row.limit
    for column in too_small:
        entry = entries.pop(column)
        end = tight.low[column] if entry > 0 else tight.high[column]
        if math.isinf(end):
            return {}, math.inf
        limit -= row.terms[column] * exact(end)
    least = min(map(abs, entries.values()))
    is_ordinary = least >= LEAST_ORDINARY and greatest <= MOST_ORDINARY
    size = 1.0 if is_ordinary else _power_of_two(math.sqrt(least) * math.sqrt(greatest))
    return {column: entry / size for column, entry in entries.items()}, float(limit) / size


def _units(matrix: Matrix, tight: Tightened, least_unit: Floats) -> Floats:
    """For each continuous variable of the user's, about the smallest step of it that matters.

    That follows from the units of the other variables in its rows, so units spread from row to row.
    """
    unit = np.ones(len(tight.low))
    is_waiting = ~matrix.is_integer & (tight.low < tight.high)
    is_waiting[: matrix.first_added] = False
    while is_waiting.any():
        steps = _steps_of_waiting(tight.rows, unit, is_waiting)
        # Once the rows say no more, the variables that are left go by their bounds alone.
        columns = list(steps) or np.flatnonzero(is_waiting).tolist()
        for column in columns:
            unit[column] = _unit(steps.get(column, []), tight.low[column], tight.high[column])
            if unit[column] < least_unit[column]:
                unit[column] = _power_of_two(least_unit[column])
            is_waiting[column] = False
    return unit


def _steps_of_waiting(
    rows: list[AddedRow], unit: Floats, is_waiting: Mask
) -> dict[int, list[_Step]]:
    """By column, what the rows say of each variable that has no unit yet."""
    steps: dict[int, list[_Step]] = {}
    for row in rows:
        known_moves = [
            abs(float(coefficient)) * unit[column]
            for column, coefficient in row.terms.items()
            if not is_waiting[column]
        ]
        if len(known_moves) == len(row.terms):
            continue
        least_move = min(known_moves, default=abs(float(row.limit)))
        if not least_move:
            continue
        for column, coefficient in row.terms.items():
            if is_waiting[column]:
                steps.setdefault(column, []).append(_Step(least_move, abs(float(coefficient))))
    return steps


def _unit(steps: list[_Step], low: float, high: float) -> float:
    """The unit of one variable, from its rows and its bounds: a power of two."""
    unit = 1.0
    bound_sizes = [abs(end) for end in (low, high) if 0 < abs(end) < math.inf]
    if steps:
        finest = min(step.least_move / step.coefficient for step in steps)
        # The other term may be a big M, so it does not decide alone.
        unit = median([1.0, finest, 1 / max(step.coefficient for step in steps)])
        unit = min(max(unit, finest / MOST_ORDINARY), finest / LEAST_ORDINARY)
    elif bound_sizes:
        farthest = max(bound_sizes)
        unit = min(max(unit, farthest / MOST_ORDINARY), farthest)
    unit = min(unit, high - low)
    distance_from_zero = max(low, -high)  # not positive if the range holds 0
    unit = max(unit, distance_from_zero / MOST_ORDINARY**2)
    return 1.0 if LEAST_ORDINARY < unit < 1 / LEAST_ORDINARY else _power_of_two(unit)


def _spread(entries: dict[int, Any]) -> float:
    """The ratio of a row's greatest entry to its least."""
    sizes = [abs(float(entry)) for entry in entries.values()]
    return max(sizes) / min(sizes)


def _power_of_two(number: float) -> float:
    """The number rounded down to a power of two, by which scaling is exact."""
    return math.ldexp(1.0, math.frexp(number)[1] - 1)
