"""Factor a symmetric matrix whose entries lie near its diagonal, as L D L', and use the factor.

Only the entries that can be other than 0 are held, column by column from the diagonal down. So a band
may have any ragged shape, and a few long rows.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.compiled import inlined, inner, kernel

# These are unsigned, so that compiled code need not check for places counted from the end.
Places = NDArray[np.uint32]
_ONE = np.uint64(1)
# A narrow band, such as SPiCT's, has this many entries below most of its diagonal. The loops over so
# few cost more than their arithmetic, so a column of this length gets code of its own without them.
_SHORT = np.uint64(3)


class Pattern(NamedTuple):
    starts: NDArray[np.uint64]  # (column + 1,) the entry that is each column's diagonal
    rows: Places  # (entry,)
    # For each column in turn, and each pair of its rows below the diagonal, the entry where they cross.
    crossings: Places


@kernel
def _lengths_and_rows(size: int, columns: Integers, rows: Integers) -> tuple[Integers, Integers]:
    """Where each column of the factor starts, and each entry's row, from the matrix's sorted entries.

    Eliminating a column passes its other rows on to the first of them.
    """
    starts, entry_rows = np.zeros(size + 1, np.int64), np.empty(4 * rows.size + size, np.int64)
    child, sibling, seen = np.full(size, -1), np.full(size, -1), np.full(size, -1)
    given = 0
    for j in range(size):
        count, last = starts[j], j
        while given < columns.size and columns[given] == j:
            seen[rows[given]], last = j, max(last, rows[given])
            given += 1
        other = child[j]
        while other >= 0:
            for k in range(starts[other] + 1, starts[other + 1]):
                seen[entry_rows[k]], last = j, max(last, entry_rows[k])
            other = sibling[other]
        if count + size > entry_rows.size:
            entry_rows = np.concatenate((entry_rows, entry_rows))
        for i in range(j, last + 1):
            if i == j or seen[i] == j:
                entry_rows[count] = i
                count += 1
        starts[j + 1] = count
        if count > starts[j] + 1:
            parent = entry_rows[starts[j] + 1]
            sibling[j], child[parent] = child[parent], j
    return starts, entry_rows[: starts[size]]


@kernel
def _fill_crossings(starts: Integers, rows: Integers, crossings: Places) -> None:
    count = 0
    for j in range(starts.size - 1):
        for b in range(starts[j] + 1, starts[j + 1]):
            entry = starts[rows[b]]
            for a in range(b, starts[j + 1]):
                while rows[entry] < rows[a]:
                    entry += 1
                crossings[count] = entry
                count += 1


def _keys(size: int, first: Integers, second: Integers) -> Integers:
    return np.minimum(first, second) * size + np.maximum(first, second)


def filled_in(size: int, first: Integers, second: Integers) -> tuple[Integers, Integers]:
    """The `starts` and `rows` of the factor of a matrix with entries at these pairs of places."""
    return _lengths_and_rows(size, *np.divmod(np.sort(_keys(size, first, second)), size))


def pattern_of(size: int, first: Integers, second: Integers) -> tuple[Pattern, Integers]:
    """The pattern of a matrix with entries at these pairs of places, and the entry of each pair."""
    starts, rows = filled_in(size, first, second)
    below = np.diff(starts) - 1
    crossings = np.empty((below * (below + 1) // 2).sum(), np.uint32)
    _fill_crossings(starts, rows, crossings)
    columns = np.repeat(np.arange(size), below + 1)
    entries = np.searchsorted(columns * size + rows, _keys(size, first, second))
    return Pattern(starts.astype(np.uint64), rows.astype(np.uint32), crossings), entries


@inlined
def _eliminate(
    values: Array, crossings: Places, k: np.uint64, diagonal: np.uint64, below: np.uint64
) -> None:
    """Take a column out of the later ones. Its crossings start at k."""
    first, inverse = diagonal + _ONE, values[diagonal]
    for b in range(below):
        share = values[first + b] * inverse
        for a in range(b, below):
            values[crossings[k]] -= share * values[first + a]
            k += _ONE
        values[first + b] = share


@inner
def factorise(pattern: Pattern, values: Array) -> tuple[float, int]:
    """Replace the matrix by L below the diagonal, and by 1 / D on it.

    Returns the log of the size of its determinant, and how many of its eigenvalues are negative.
    """
    starts, crossings = pattern.starts, pattern.crossings
    log_size, product, negative, k = 0.0, 1.0, 0, np.uint64(0)
    for j in range(starts.size - 1):
        diagonal, below = starts[j], starts[j + 1] - starts[j] - _ONE
        pivot = values[diagonal]
        values[diagonal] = 1.0 / pivot
        negative += pivot < 0.0
        product *= abs(pivot)
        if not 1e-100 < product < 1e100:  # a logarithm for each would cost more than the column
            log_size, product = log_size + math.log(product), 1.0
        if below == _SHORT:
            _eliminate(values, crossings, k, diagonal, _SHORT)
        else:
            _eliminate(values, crossings, k, diagonal, below)
        k += below * (below + _ONE) >> _ONE
    return log_size + math.log(product), negative


@inner
def solve(pattern: Pattern, factor: Array, x: Array) -> None:
    """Multiply x by the inverse of the matrix."""
    starts, rows = pattern.starts, pattern.rows
    for j in range(x.size):
        known = x[j]
        for k in range(starts[j] + _ONE, starts[j + 1]):
            x[rows[k]] -= factor[k] * known
    for j in range(x.size - 1, -1, -1):
        total = x[j] * factor[starts[j]]
        for k in range(starts[j] + _ONE, starts[j + 1]):
            total -= factor[k] * x[rows[k]]
        x[j] = total


@inlined
def _invert_column(
    factor: Array, inverse: Array, crossings: Places, k: np.uint64, diagonal: np.uint64,
    below: np.uint64,
) -> None:  # fmt: skip
    """Find a column of the inverse from the later ones. Its crossings start at k."""
    first, on_diagonal = diagonal + _ONE, factor[diagonal]
    for b in range(below):
        inverse[first + b] = 0.0
    for b in range(below):
        share = factor[first + b]
        total = inverse[first + b] - inverse[crossings[k]] * share
        k += _ONE
        for a in range(b + _ONE, below):
            known = inverse[crossings[k]]
            inverse[first + a] -= known * share
            total -= known * factor[first + a]
            k += _ONE
        inverse[first + b] = total
        on_diagonal -= total * share
    inverse[diagonal] = on_diagonal


@inner
def invert_within(pattern: Pattern, factor: Array, inverse: Array) -> None:
    """The entries of the inverse that lie within the pattern, by Takahashi's recursion."""
    starts, crossings, k = pattern.starts, pattern.crossings, np.uint64(pattern.crossings.size)
    for j in range(starts.size - 2, -1, -1):
        diagonal, below = starts[j], starts[j + 1] - starts[j] - _ONE
        k -= below * (below + _ONE) >> _ONE
        if below == _SHORT:
            _invert_column(factor, inverse, crossings, k, diagonal, _SHORT)
        else:
            _invert_column(factor, inverse, crossings, k, diagonal, below)
