"""Sparse matrices whose entries are all +1 or −1, laid out for quick products.

A *line* is a row or a column. An entry is stored as one number: 2j + 2 for +1 at place j of its
line, 2j + 3 for −1, and 0 for nothing. That number is an index into a *signed* vector, which holds
two zeros and then each value next to its negative. So a product only adds, and never branches.
Each line is padded with zeros to a multiple of four entries.
"""

from typing import NamedTuple

import numpy as np

from sts_models.support.arrays import Floats, Indices, starts_of
from sts_models.support.compiled import kernel, step

PLUS = 2
MINUS = 3


class SignMatrix(NamedTuple):
    start: Indices  # line i has the entries start[i] to start[i + 1]
    entry: Indices


class CompressedLines(NamedTuple):
    """The fields of one of SciPy's compressed matrices, which is how `ClockedHighs` takes one."""

    indptr: Indices
    indices: Indices
    data: Floats


@step
def put(lines: SignMatrix, size: int, place: int, sign: int, is_wanted: bool) -> int:
    """Add an entry after the first `size` if it is wanted, and return the new size.

    An unwanted entry is written too, for the next to overwrite. The processor could not predict a
    branch here.
    """
    lines.entry[np.uint64(size)] = 2 * place + sign
    return size + is_wanted


@step
def end_line(lines: SignMatrix, size: int, line: int) -> int:
    """Pad the line, and return the new size."""
    while size % 4:
        lines.entry[size] = 0
        size += 1
    lines.start[line + 1] = size
    return size


def transposed(rows: SignMatrix, columns: int) -> SignMatrix:
    lengths = np.bincount(rows.entry >> 1, minlength=1 + columns)[1:]
    start = starts_of((lengths + 3) // 4 * 4)
    entry = np.zeros(start[-1], np.uint32)
    _transpose(rows, start.copy(), entry)
    return SignMatrix(start, entry)


@kernel
def _transpose(rows: SignMatrix, next_free: Indices, column_entries: Indices) -> None:
    for row in range(len(rows.start) - 1):
        for entry in rows.entry[rows.start[row] : rows.start[row + 1]]:
            if entry:
                column = entry // 2 - 1
                sign = PLUS + entry % 2
                column_entries[next_free[column]] = 2 * row + sign
                next_free[column] += 1


def signed(vector: Floats, minus: float = -1.0) -> Floats:
    """The vector as `multiply` takes it. The matrix's entries of −1 will count as `minus`."""
    both = np.zeros(2 * len(vector) + 2)
    both[PLUS::2] = vector
    both[MINUS::2] = minus * vector
    return both


def loads(lines: SignMatrix, weights: Floats) -> Floats:
    """For each line, the sum of the weights at the places of its entries, whatever their signs."""
    sums = np.empty(len(lines.start) - 1)
    multiply(lines, signed(weights, minus=1.0), sums, 0, len(sums))
    return sums


def compressed(lines: SignMatrix, first: int) -> CompressedLines:
    """The lines from `first` on, without their padding."""
    padded = lines.entry[lines.start[first] :]
    padded_start = lines.start[first:] - lines.start[first]
    is_entry = padded > 0
    entry = padded[is_entry]
    return CompressedLines(
        indptr=starts_of(is_entry)[padded_start],
        indices=entry // 2 - 1,
        data=np.where(entry % 2, -1.0, 1.0),
    )


@kernel
def multiply(lines: SignMatrix, vector: Floats, out: Floats, first: int, last: int) -> None:
    """Set `out[first:last]` to the products of those lines with a `signed` vector."""
    start, entry = lines
    # Unsigned indices spare numba's test for negative ones.
    for line in range(np.uint64(first), np.uint64(last)):
        total = 0.0
        for four in range(np.uint32(start[line] >> 2), np.uint32(start[line + np.uint64(1)] >> 2)):
            at = 4 * np.int64(four)
            first_two = vector[entry[at]] + vector[entry[at + 1]]
            total += first_two + (vector[entry[at + 2]] + vector[entry[at + 3]])
        out[line] = total
