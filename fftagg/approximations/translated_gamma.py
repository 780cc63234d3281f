"""The translated gamma approximation."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from fftagg.approximations.base import Curve, MomentApproximation
from fftagg.approximations.normal import NO_SKEW, NormalCurve
from fftagg.numerics.arrays import FloatArray
from fftagg.numerics.incomplete_gamma import gamma_tail, log_gamma_kernel
from fftagg.numerics.partial_moments import one_sided_moments

#: SciPy's inverse is as good as its incomplete gamma function, which holds up to this shape.
_INVERTIBLE_SHAPE = 1e5


@dataclass(frozen=True)
class TranslatedGamma(MomentApproximation):
    """The shifted gamma distribution with the model's mean, variance and skewness.

    An approximation: its errors are nan, and `compare` measures them. The shape is 4 / skew^2.
    A negative skewness gives the mirror image, and none gives the normal distribution.
    """

    _order = 3

    def _curve(self, skew: float, excess_kurtosis: float) -> Curve:
        return gamma_curve(skew)


def gamma_curve(skew: float) -> Curve:
    """Return the gamma curve of this skewness, or its normal limit."""
    return GammaCurve(skew) if skew > NO_SKEW else NormalCurve()


class GammaCurve(Curve):
    """Z = (G - shape) / sqrt(shape), for a gamma variable G of scale 1."""

    def __init__(self, skew: float) -> None:
        self._root = 2 / skew
        self._shape = self._root**2
        self.support = -self._root, math.inf
        self.name = f"gamma (Pearson type III) of shape {self._shape:.6g}"

    def tail(self, z: FloatArray, side: int) -> FloatArray:
        return gamma_tail(self._shape, self._gamma(z), upper=side > 0)

    def pdf(self, z: FloatArray) -> FloatArray:
        g = self._gamma(z)
        return np.where(g > 0, self._root * np.exp(log_gamma_kernel(self._shape, g)) / g, 0.0)

    def moments(self, z: FloatArray, side: int) -> FloatArray:
        first = np.exp(log_gamma_kernel(self._shape, self._gamma(z))) / self._root
        second = (z + 1 / self._root) * first
        return one_sided_moments(side, self.tail(z, side), z, 1.0, first, second)

    def inverse_tail(self, mass: FloatArray, side: int) -> FloatArray:
        if self._shape > _INVERTIBLE_SHAPE:
            return super().inverse_tail(mass, side)
        inverse = special.gammainccinv if side > 0 else special.gammaincinv
        return inverse(self._shape, mass) / self._root - self._root

    def _gamma(self, z: FloatArray) -> FloatArray:
        return self._root * (z + self._root)
