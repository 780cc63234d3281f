"""The normal approximation, and its correction for skewness."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from fftagg.approximations.base import Curve, MomentApproximation
from fftagg.numerics.arrays import FloatArray
from fftagg.numerics.partial_moments import one_sided_moments

#: A smaller skewness moves the cdf by less than rounding would in a skew curve's formulas.
NO_SKEW = 1e-7
#: The normal density underflows beyond this score.
_LAST_SCORE = 40.0


@dataclass(frozen=True)
class NormalApproximation(MomentApproximation):
    """The normal distribution with the model's mean and variance.

    An approximation: its errors are nan, and `compare` measures them. It is not cut off at
    zero, and it understates the upper tail of a skew total.
    """

    _order = 2

    def _curve(self, skew: float, excess_kurtosis: float) -> Curve:
        return NormalCurve()


@dataclass(frozen=True)
class NormalPower(MomentApproximation):
    """S = mean + std (Y + skew (Y^2 - 1) / 6), for a standard normal Y.

    An approximation: its errors are nan, and `compare` measures them. The parabola turns at
    Y = -3 / skew, and the mass beyond is put there. So the result's moments are near the
    model's only for a skewness below about 1, which is also where the method is of use.
    """

    _order = 3

    def _curve(self, skew: float, excess_kurtosis: float) -> Curve:
        return NormalPowerCurve(skew) if skew > NO_SKEW else NormalCurve()


class NormalCurve(Curve):
    """The standard normal distribution."""

    name = "normal"

    def tail(self, z: FloatArray, side: int) -> FloatArray:
        return special.ndtr(-side * z)

    def pdf(self, z: FloatArray) -> FloatArray:
        return _normal_density(z)

    def moments(self, z: FloatArray, side: int) -> FloatArray:
        density = _normal_density(z)
        return one_sided_moments(side, self.tail(z, side), z, 1.0, density, z * density)

    def inverse_tail(self, mass: FloatArray, side: int) -> FloatArray:
        return -side * special.ndtri(mass)


class NormalPowerCurve(Curve):
    """Z = Y + c (Y^2 - 1), with c = skew / 6 and Y held at or above the parabola's turn."""

    name = "normal power"

    def __init__(self, skew: float) -> None:
        self._c, self._turn = skew / 6, -3 / skew
        self.support = -1.5 / skew - skew / 6, math.inf
        self.atom = float(special.ndtr(self._turn))
        self.mean, square = self._about(np.zeros(1), np.array([_LAST_SCORE]), -1)[1:, 0].tolist()
        self.var = square - self.mean**2

    def tail(self, z: FloatArray, side: int) -> FloatArray:
        return special.ndtr(-side * self._score(z))

    def pdf(self, z: FloatArray) -> FloatArray:
        density = _normal_density(self._score(z))
        return np.where(density > 0, density / self._slope(z), 0.0)

    def moments(self, z: FloatArray, side: int) -> FloatArray:
        return self._about(z, self._score(z), side) * np.array([[1], [side], [1]])

    def inverse_tail(self, mass: FloatArray, side: int) -> FloatArray:
        y = -side * special.ndtri(mass)
        return np.where(y > self._turn, y + self._c * (y * y - 1), self.support[0])

    def _slope(self, z: FloatArray) -> FloatArray:
        return np.sqrt(4 * self._c * np.maximum(z - self.support[0], 0.0))

    def _score(self, z: FloatArray) -> FloatArray:
        return np.maximum(2 * (z + self._c) / (1 + self._slope(z)), self._turn)

    def _about(self, z: FloatArray, y: FloatArray, side: int) -> FloatArray:
        """Return E (Z - z)^k, k = 0, 1, 2, over the scores on one side of y."""
        c, d, m = self._c, -self._c - z, _normal_partial_moments(y, side)
        rows = np.zeros((3, z.size))
        if side < 0:
            m = m - _normal_partial_moments(np.array([self._turn]), side)
            rows += self.atom * (self.support[0] - z) ** np.arange(3)[:, None]
        rows[0] += m[0]
        rows[1] += c * m[2] + m[1] + d * m[0]
        rows[2] += c * c * m[4] + 2 * c * m[3] + (1 + 2 * c * d) * m[2] + d * (2 * m[1] + d * m[0])
        return rows


def _normal_density(y: FloatArray) -> FloatArray:
    return np.exp(-y * y / 2) / math.sqrt(2 * math.pi)


def _normal_partial_moments(y: FloatArray, side: int) -> FloatArray:
    """Return E Y^k, k = 0..4, over one side of y."""
    y = np.clip(y, -_LAST_SCORE, _LAST_SCORE)
    edge = side * _normal_density(y)
    moments = [special.ndtr(-side * y), edge]
    for k in range(2, 5):
        moments.append((k - 1) * moments[k - 2] + y ** (k - 1) * edge)
    return np.stack(moments)
