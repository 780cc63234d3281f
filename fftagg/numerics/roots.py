"""Inversion of monotone functions, over the whole range of doubles."""

from collections.abc import Callable

import numpy as np

from fftagg.numerics.arrays import BoolArray, FloatArray, IntArray

_SIGN = np.int64(-(2**63))


def least_true(
    holds: Callable[[FloatArray], BoolArray], low: FloatArray, high: FloatArray
) -> FloatArray:
    """Return the least double in [low, high] at which a monotone condition holds, or `high`.

    Bisects the bit patterns, so 64 steps reach the last digit at any scale, and a jump of the
    function is found exactly. SciPy's root finders do neither.
    """
    below, above = _rank(low) - 1, _rank(high)
    while (open_ := below + 1 < above).any():
        middle = np.where(open_, (below >> 1) + (above >> 1) + (below & above & 1), above)
        reached = holds(_unrank(middle))
        above = np.where(reached, middle, above)
        below = np.where(open_ & ~reached, middle, below)
    return _unrank(above)


def _rank(x: FloatArray) -> IntArray:
    bits = np.ascontiguousarray(x, dtype=float).view(np.int64)
    return np.where(bits < 0, _SIGN - bits, bits)


def _unrank(rank: IntArray) -> FloatArray:
    return np.where(rank < 0, _SIGN - rank, rank).view(float)
