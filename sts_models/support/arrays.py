"""Names for the array types used throughout, and helpers for large arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[Any]  # whole numbers, of whichever width
Mask = NDArray[np.bool_]


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view that `setflags` cannot make writable again."""
    array = np.ascontiguousarray(array)
    return np.frombuffer(array.data.toreadonly(), array.dtype).reshape(array.shape)


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Slices of a matrix that keep temporaries, and the time between clock checks, small."""
    step = max(1, 250_000 // max(1, columns))
    for first in range(0, rows, step):
        yield slice(first, min(rows, first + step))


def ranking(costs: Floats) -> Indices:
    """For each row of costs (not negative, at most 2**14 a row), its columns from cheapest on."""
    # NumPy's fast sort orders ties differently on different processors, so make every key
    # distinct: a float's bits sort as the float does, and the lowest give way to the column.
    column_bits = np.int64(2**14 - 1)
    bits = costs.view(np.int64)
    keys = bits & ~column_bits | np.arange(costs.shape[1])
    keys.sort(axis=1)
    keys &= column_bits
    if (bits & column_bits).any() and not _is_sorted(np.take_along_axis(costs, keys, axis=1)):
        return np.argsort(costs, axis=1, kind="stable")
    return keys


def _is_sorted(rows: Floats) -> bool:
    return bool((rows[:, :-1] <= rows[:, 1:]).all())


def starts_of(lengths: Indices) -> Indices:
    """Where each of these runs starts when they are laid end to end, and where the last ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def runs(first: Indices, lengths: Indices) -> Indices:
    """The ranges from each `first` on, of these lengths, one after the other."""
    starts = starts_of(lengths)
    return np.repeat(first - starts[:-1], lengths) + np.arange(starts[-1])
