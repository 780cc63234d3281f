"""The gamma distribution of scale 1, accurate for the huge shapes that sums of claims have."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from fftagg.numerics.arrays import FloatArray

#: Past this shape SciPy cuts its series short: its lower tail is 35% off at shape 1e8.
_LARGE_SHAPE = 1e5
#: Taylor coefficients of c0 and c1 in Temme's expansion (DLMF 8.12), enough for a large shape.
_TEMME_C0 = (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600)
_TEMME_C1 = (-1 / 540, -1 / 288, 1 / 378)
#: Stirling's series for log Gamma, in powers of 1 / shape^2, is exact from this shape on.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
_STIRLING_SHAPE = 16.0
#: u - log(1 + u) cancels for u within this range, where the series of atanh is used.
_NEAR = 0.2
_ATANH = 1 / np.arange(3, 19, 2)


def gamma_tail(shape: FloatArray | float, x: FloatArray, *, upper: bool) -> FloatArray:
    """Return P(X > x) if `upper`, and otherwise P(X <= x)."""
    shape, x = np.broadcast_arrays(shape, np.maximum(x, 0.0))
    exact, large = special.gammaincc if upper else special.gammainc, shape > _LARGE_SHAPE
    if not large.any():
        return exact(shape, x)
    tail = np.empty(x.shape)
    tail[~large] = exact(shape[~large], x[~large])
    a, x, side = shape[large], x[large], 1 if upper else -1
    eta = np.clip(np.sign(x - a) * np.sqrt(2 * _deviance(a, x)), -1.0, 1.0)
    series = polyval(eta, _TEMME_C0) + polyval(eta, _TEMME_C1) / a
    correction = np.exp(-a * eta**2 / 2) / np.sqrt(2 * math.pi * a) * series
    tail[large] = special.ndtr(-side * eta * np.sqrt(a)) + side * correction
    return tail


def log_gamma_kernel(shape: FloatArray | float, x: FloatArray) -> FloatArray:
    """Return the logarithm of x^shape exp(-x) / Gamma(shape), which is x times the density."""
    a, x = np.asarray(shape), np.clip(x, 0.0, 1e300)
    plain = special.xlogy(a, x) - x - special.gammaln(a)
    stirling = np.log(a / (2 * math.pi)) / 2 - polyval(a**-2.0, _STIRLING) / a
    return np.where(a < _STIRLING_SHAPE, plain, stirling - a * _deviance(a, x))


def _deviance(a: FloatArray, x: FloatArray) -> FloatArray:
    """Return u - log(1 + u) for u = x / a - 1."""
    u = np.minimum((x - a) / a, 1e300)
    v = u / (2 + u)
    near = u * v - 2 * v**3 * polyval(v * v, _ATANH)
    return np.where(np.abs(u) < _NEAR, near, u - np.log(np.minimum(x / a, 1e300)))
