"""A user's rows in numbers that HiGHS can be trusted with.

What scaling cannot bring within its reach is loosened, so that its bound still holds. A solution
that this lets through fails the check of the model, and `careful` goes on from there.
"""

import dataclasses
import math
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sts_models.exact.model.linear import exact
from sts_models.exact.model.matrix import AddedRow, Matrix
from sts_models.exact.model.row_tightening import Tightened
from sts_models.support.arrays import Floats, starts_of

REACH = 2e7  # the most by which one entry of a row may exceed another
LARGEST = 1e9  # of a bound or a row's limit; HiGHS's tolerances are absolute
ORDINARY = (1e-2, 1e4)  # rows with all entries between these, and units too, stay as they are
USUAL_TOLERANCE = 1e-6  # HiGHS's own, for rows and whole numbers
LEAST_TOLERANCE = 1e-7  # that of its linear programs; at 1e-9 it has cut off optima
TOLERATED_SHARE = 1e-3  # of a row's least entry, that its greatest times the tolerance may be


class Scaled(NamedTuple):
    """`matrix` has all the rows. A variable's value is its `origin` + its `unit` × its column's."""

    matrix: Matrix
    origin: Floats
    unit: Floats
    tolerance: float
    loosened: list[Any]  # the constraints, or variables, that were beyond reach


class Closer(NamedTuple):
    """For another look at a model whose bound fell short. The arrays have an entry a column."""

    solution: Floats | None  # counted from this, no variable holds a large constant
    least_unit: Floats


def scaled(matrix: Matrix, tight: Tightened, closer: Closer | None = None) -> Scaled:
    unit = _units(matrix, tight, closer.least_unit if closer else np.zeros(len(tight.low)))
    start = closer.solution if closer and closer.solution is not None else 0
    origin = np.clip(start, tight.low, tight.high)
    origin[: matrix.first_added] = 0
    tight = Tightened(
        [_shifted(row, origin) for row in tight.rows], tight.low - origin, tight.high - origin
    )
    low, high = tight.low / unit, tight.high / unit
    is_far = [np.isfinite(ends) & (np.abs(ends) > LARGEST) for ends in (low, high)]
    loosened = [matrix.variables[column] for column in np.flatnonzero(is_far[0] | is_far[1])]
    low = np.where(low < -LARGEST, -np.inf, np.minimum(low, LARGEST))
    high = np.where(high > LARGEST, np.inf, np.maximum(high, -LARGEST))
    rows, limits, widest = [], [], 1.0
    for row in tight.rows:
        entries, limit = _within_reach(row, unit, tight)
        if len(entries) < len(row.terms) or abs(limit) > LARGEST:
            loosened.append(row.source)
        if entries and limit <= LARGEST:
            rows.append(entries)
            limits.append(max(limit, -LARGEST))
            widest = max(widest, _spread(entries), _spread(row.terms))
    block = sparse.csr_array(
        (
            np.array([entry for entries in rows for entry in entries.values()], float),
            np.array([column for entries in rows for column in entries], np.int64),
            starts_of(np.array([len(entries) for entries in rows], int)),
        ),
        shape=(len(rows), len(unit)),
    )
    whole = dataclasses.replace(
        matrix,
        low=low,
        high=high,
        rows=sparse.vstack([block, matrix.rows], format="csr") if rows else matrix.rows,
        row_low=np.append(np.full(len(rows), -np.inf), matrix.row_low),
        row_high=np.append(limits, matrix.row_high),
    )
    tolerance = min(max(TOLERATED_SHARE / widest, LEAST_TOLERANCE), USUAL_TOLERANCE)
    return Scaled(whole, origin, unit, tolerance, loosened)


def _shifted(row: AddedRow, origin: Floats) -> AddedRow:
    moved = sum(a * exact(origin[column]) for column, a in row.terms.items() if origin[column])
    return row._replace(limit=row.limit - moved)


def _within_reach(row: AddedRow, unit: Floats, tight: Tightened) -> tuple[dict[int, float], float]:
    """Its entries and its limit. An entry that is too small is taken at its least, and left out."""
    entries = {column: float(a) * unit[column] for column, a in row.terms.items()}
    greatest, limit = max(map(abs, entries.values())), row.limit
    for column in [c for c, entry in entries.items() if abs(entry) * REACH < greatest]:
        end = tight.low[column] if entries.pop(column) > 0 else tight.high[column]
        if math.isinf(end):
            return {}, math.inf
        limit -= row.terms[column] * exact(end)
    least = min(map(abs, entries.values()))
    is_ordinary = ORDINARY[0] <= least and greatest <= ORDINARY[1]
    size = 1.0 if is_ordinary else _power_of_two(math.sqrt(least) * math.sqrt(greatest))
    return {column: entry / size for column, entry in entries.items()}, float(limit) / size


def _units(matrix: Matrix, tight: Tightened, least: Floats) -> Floats:
    """For each continuous variable of the user's, about the smallest step of it that matters."""
    unit = np.ones(len(tight.low))
    waiting = ~matrix.is_integer & (tight.low < tight.high)
    waiting[: matrix.first_added] = False
    while waiting.any():  # a variable's unit follows from those of the others in its rows
        steps: dict[int, list[tuple[float, float]]] = {}
        for row in tight.rows:
            known = [abs(float(a)) * unit[c] for c, a in row.terms.items() if not waiting[c]]
            if len(known) < len(row.terms) and (step := min(known, default=abs(float(row.limit)))):
                for column in filter(waiting.__getitem__, row.terms):
                    steps.setdefault(column, []).append((step, abs(float(row.terms[column]))))
        for column in steps or np.flatnonzero(waiting).tolist():
            unit[column] = _unit(steps.get(column, []), tight.low[column], tight.high[column])
            if unit[column] < least[column]:
                unit[column] = _power_of_two(least[column])
            waiting[column] = False
    return unit


def _unit(steps: list[tuple[float, float]], low: float, high: float) -> float:
    """`steps` has, for each of its rows, the least that another term moves, and its coefficient."""
    unit = 1.0
    if steps:
        finest = min(step / coefficient for step, coefficient in steps)
        # The other term may be a big M, so it does not decide alone.
        unit = median([1.0, finest, 1 / max(coefficient for _, coefficient in steps)])
        unit = min(max(unit, finest / ORDINARY[1]), finest / ORDINARY[0])
    sizes = [abs(end) for end in (low, high) if 0 < abs(end) < math.inf]
    if not steps and sizes:
        unit = min(max(unit, max(sizes) / ORDINARY[1]), max(sizes))
    unit = max(min(unit, high - low), max(low, -high) / ORDINARY[1] ** 2)
    return 1.0 if ORDINARY[0] < unit < 1 / ORDINARY[0] else _power_of_two(unit)


def _spread(entries: dict[int, Any]) -> float:
    sizes = [abs(float(entry)) for entry in entries.values()]
    return max(sizes) / min(sizes)


def _power_of_two(number: float) -> float:
    return math.ldexp(1.0, math.frexp(number)[1] - 1)
