"""Polynomials through the Chebyshev points of a panel. Each row of values is one panel."""

import numpy as np
from numpy.polynomial import chebyshev

from fftagg.numerics.arrays import FloatArray
from fftagg.numerics.quadrature import gauss_legendre

DEGREE = 16
#: The points on [0, 1]. They include both ends, so a monotone function can hide no sudden fall.
POINTS = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
#: This rule integrates the product of one polynomial and another's slope exactly.
GAUSS_NODES, GAUSS_WEIGHTS = gauss_legendre(DEGREE)
#: At a jump or a kink, this multiple of the last coefficients covers the mean error (empirical).
_SAFETY = 2.0

_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(2 * POINTS - 1, DEGREE))
_SLOPES = chebyshev.chebvander(2 * GAUSS_NODES - 1, DEGREE - 1) @ chebyshev.chebder(
    _COEFFICIENTS, scl=2
)


def interpolation(nodes: FloatArray) -> FloatArray:
    """Return the matrix that takes values at `POINTS` to the polynomial's values at the nodes."""
    return chebyshev.chebvander(2 * nodes - 1, DEGREE) @ _COEFFICIENTS


_VALUES = interpolation(GAUSS_NODES)


def transform(matrix: FloatArray, rows: FloatArray) -> FloatArray:
    """Apply a matrix to each row. Unlike BLAS, this rounds a row alike in any batch."""
    return np.einsum("ij,...j->...i", matrix, rows)


def at_gauss_nodes(values: FloatArray) -> FloatArray:
    """Return the polynomial's values at `GAUSS_NODES`."""
    return transform(_VALUES, values)


def slopes_at_gauss_nodes(values: FloatArray) -> FloatArray:
    """Return the polynomial's slopes at `GAUSS_NODES`, on a panel of width 1."""
    return transform(_SLOPES, values - values[..., :1])


def misfit(values: FloatArray) -> FloatArray:
    """Return how far the polynomial may lie from the function, on average over the panel."""
    return _SAFETY * np.abs(transform(_COEFFICIENTS[-4:], values - values[..., :1])).sum(axis=-1)
