"""Moments of a layer, from closed forms for the moments on one side of a point."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from fftagg.numerics.arrays import FloatArray
from fftagg.numerics.quadrature import gauss_legendre

#: Takes finite x and a side. Returns E[(side (S - x))^k; side (S - x) > 0] in rows k = 0, 1, 2,
#: and their errors. An atom at x belongs to the side -1.
OneSided: TypeAlias = Callable[[FloatArray, int], tuple[FloatArray, FloatArray]]


def one_sided_moments(
    side: int,
    probability: FloatArray,
    offset: FloatArray,
    variance: FloatArray | float,
    first: FloatArray,
    second: FloatArray,
) -> FloatArray:
    """Return the three rows of a `OneSided` from moments about the mean.

    `probability` is the mass on that side of x, and `offset` is x less the mean. With Y the
    distance from the mean, `first` is E[Y; S > x] and `second` is E[Y^2 - variance; S > x].
    """
    spread = variance * probability + offset * (offset * probability)
    excess = first - side * offset * probability
    return np.stack([probability, excess, spread + side * (second - 2 * offset * first)])


def layer_from_sides(
    sides: OneSided, low: FloatArray, high: FloatArray, order: int
) -> tuple[FloatArray, FloatArray]:
    """Return E min(max(S - low, 0), high - low)^order, for order 1 or 2, and its error.

    Each route cancels somewhere, so each layer takes the one with the least error.
    """
    value, error = (rows[order].copy() for rows in sides(low, 1))
    limited = np.flatnonzero(high < np.inf)
    if limited.size:
        low, high = low[limited], high[limited]
        routes = [_from_above(sides, low, high, order), _from_below(sides, low, high, order)]
        values, errors = np.stack([*routes, _narrow(sides, low, high, order)], axis=1)
        best = np.where(np.isfinite(values + errors), errors, np.inf).argmin(axis=0)
        value[limited], error[limited] = np.choose(best, values), np.choose(best, errors)
    return value, error


def _from_above(sides: OneSided, low: FloatArray, high: FloatArray, order: int) -> FloatArray:
    (start, start_error), (end, end_error) = sides(low, 1), sides(high, 1)
    weight = 2 * (high - low) * (order - 1)
    value = start[order] - end[order] - weight * end[1]
    return np.stack([value, start_error[order] + end_error[order] + weight * end_error[1]])


def _from_below(sides: OneSided, low: FloatArray, high: FloatArray, order: int) -> FloatArray:
    (start, start_error), (end, end_error) = sides(low, -1), sides(high, -1)
    width = high - low
    weight = 2 * width * (order - 1)
    value = width**order - weight * end[1] + (-1) ** order * (end[order] - start[order])
    error = start_error[order] + end_error[order] + weight * end_error[1]
    return np.stack([value, error + 4 * np.spacing(width**order)])


def _narrow(sides: OneSided, low: FloatArray, high: FloatArray, order: int) -> FloatArray:
    """Integrate the survival function, whose values at the two ends bound the result."""
    nodes, weights = gauss_legendre(2)
    width = high - low
    x = np.stack([low, *(low + width * node for node in nodes), high])
    tail, error = (rows[0].reshape(x.shape) for rows in sides(x.ravel(), 1))
    mean = (order * weights * nodes ** (order - 1)) @ tail[1:-1]
    return width**order * np.stack([mean, np.abs(tail[0] - tail[-1]) + error.max(axis=0)])
