"""Pearson's curves, which match four moments.

For the standardised total the density obeys f'/f = -(d z + b) / Q(z), where
Q(z) = a + b z + c z^2. The roots of Q decide the type.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fftagg.approximations.base import FAR, Curve, MomentApproximation
from fftagg.approximations.translated_gamma import gamma_curve
from fftagg.errors import MethodError
from fftagg.numerics.arrays import FloatArray, sums_from_right
from fftagg.numerics.incomplete_gamma import log_gamma_kernel
from fftagg.numerics.partial_moments import one_sided_moments
from fftagg.numerics.quadrature import gauss_legendre

#: A coefficient this small beside its terms is zero: the curve is on the line between two types.
_ON_BOUNDARY = 1e-9
#: Panels for type IV: a thirtieth of a standard deviation wide at the mean, and out to where
#: the slowest tail, z^-5, leaves nothing of the second moment.
_EDGES = np.sinh(np.linspace(-25.0, 25.0, 1501))
_PANEL_NODES = 8


@dataclass(frozen=True)
class Pearson(MomentApproximation):
    """The curve of Pearson's system with the model's mean, variance, skewness and kurtosis.

    An approximation: its errors are nan, and `compare` measures them. The moments decide among
    the types I to VII and the normal distribution.
    """

    _order = 4

    def _curve(self, skew: float, excess_kurtosis: float) -> Curve:
        room = excess_kurtosis + 2 - skew**2
        if room <= _ON_BOUNDARY * (1 + skew**2):
            raise MethodError(
                "Pearson: no curve has the moments of a total that takes only two values; use FFT()"
            )
        a = 12 + 4 * excess_kurtosis - 3 * skew**2
        q = _Quadratic(a, skew * (excess_kurtosis + 6), 2 * excess_kurtosis - 3 * skew**2, 6 * room)
        if abs(q.c) <= _ON_BOUNDARY * (1 + skew**2):
            return gamma_curve(skew)
        return _BetaCurve(q) if q.discriminant > _ON_BOUNDARY * q.b**2 else _UnboundedCurve(q)


class _Quadratic(NamedTuple):
    a: float
    b: float
    c: float
    #: d - 2c, which is positive: (Q f)' = -pull z f.
    pull: float

    @property
    def discriminant(self) -> float:
        return self.b**2 - 4 * self.a * self.c


class _PearsonCurve(Curve):
    """The differential equation gives every type its partial moments in closed form."""

    _q: _Quadratic

    @abstractmethod
    def _q_times_pdf(self, z: FloatArray) -> FloatArray:
        """Return Q(z) f(z), which is finite even where the density is not."""

    def moments(self, z: FloatArray, side: int) -> FloatArray:
        product = self._q_times_pdf(z)
        first = product / self._q.pull
        second = (z * product + self._q.b * first) / self._q.a
        return one_sided_moments(side, self.tail(z, side), z, 1.0, first, second)


class _BetaCurve(_PearsonCurve):
    """Two real roots: a beta variable lies between them (types I, II) or beyond them (VI)."""

    def __init__(self, q: _Quadratic) -> None:
        half = -(q.b + math.sqrt(q.discriminant)) / 2
        self._q, self._start, self._other = q, q.a / half, half / q.c
        self._bounded = q.c < 0
        total, gap = -q.pull / q.c, self._other - self._start
        first = -total * self._start / gap
        self._shapes = first, total * self._other / gap if self._bounded else 1 - total
        self.support = self._start, self._other if self._bounded else math.inf
        kind = "VI" if not self._bounded else "I" if q.b else "II"
        self.name = f"Pearson type {kind} with shapes {first:.6g} and {self._shapes[1]:.6g}"

    def tail(self, z: FloatArray, side: int) -> FloatArray:
        # Whichever of t and 1 - t is smaller has kept its digits.
        (t, rest), (p, q) = self._beta(z), self._shapes
        direct, mirrored = (special.betaincc, special.betainc)[::side]
        tail, small = np.empty(z.shape), t <= 0.5
        tail[small], tail[~small] = direct(p, q, t[small]), mirrored(q, p, rest[~small])
        return tail

    def pdf(self, z: FloatArray) -> FloatArray:
        product = self._q_times_pdf(z)
        return np.where(product > 0, product / self._q.c / (z - self._start) / (z - self._other), 0)

    def _beta(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the beta variable t, and 1 - t."""
        z, gap = np.clip(z, *self.support), self._other - self._start
        if self._bounded:
            return (z - self._start) / gap, (self._other - z) / gap
        return (z - self._start) / (z - self._other), -gap / (z - self._other)

    def _q_times_pdf(self, z: FloatArray) -> FloatArray:
        # t^p (1 - t)^q / B(p, q), as a ratio of gamma densities that do not cancel for large p, q.
        (t, rest), (p, q) = self._beta(z), self._shapes
        n = p + q
        logs = log_gamma_kernel(p, n * t) + log_gamma_kernel(q, n * rest)
        kernel = np.exp(logs - log_gamma_kernel(n, np.array(n)))
        return math.sqrt(self._q.discriminant) * (kernel if self._bounded else kernel / rest)


class _UnboundedCurve(_PearsonCurve):
    """No real root (types IV and VII), or a double one (V). The cdf is found by quadrature."""

    def __init__(self, q: _Quadratic) -> None:
        self._q, self._width = q, 0.0
        if -q.discriminant > _ON_BOUNDARY * q.b**2:
            self._width = math.sqrt(-q.discriminant)
            self.name = "Pearson type IV" if q.b else "Pearson type VII"
        else:
            self.name, self.support = "Pearson type V", (-2 * q.a / q.b, math.inf)
        self._norm = 1.0
        masses = self._mass(_EDGES[:-1], _EDGES[1:])
        self._norm = float(masses.sum())
        self._above = sums_from_right(masses) / self._norm
        self._below = np.concatenate([[0.0], np.cumsum(masses)]) / self._norm

    def tail(self, z: FloatArray, side: int) -> FloatArray:
        z = np.clip(z, _EDGES[0], _EDGES[-1])
        panel = np.minimum(_EDGES.searchsorted(z, side="right"), _EDGES.size - 1)
        if side > 0:
            return self._above[panel] + self._mass(z, _EDGES[panel])
        return self._below[panel - 1] + self._mass(_EDGES[panel - 1], z)

    def pdf(self, z: FloatArray) -> FloatArray:
        a, b, c, pull = self._q
        z = np.clip(z, self.support[0], FAR)
        run, width = 2 * a + b * z, self._width
        angle = np.arctan2(width * z, run) / width if width else z / run
        log_density = b * pull / c * angle - (pull / (2 * c) + 1) * np.log1p(z * (b + c * z) / a)
        return np.nan_to_num(np.exp(log_density), posinf=0.0) / self._norm

    def _q_times_pdf(self, z: FloatArray) -> FloatArray:
        # Beyond the panels the tail is taken as empty, so the moments must agree.
        inside = np.abs(z) < _EDGES[-1]
        return np.where(inside, (self._q.a + z * (self._q.b + self._q.c * z)) * self.pdf(z), 0.0)

    def _mass(self, low: FloatArray, high: FloatArray) -> FloatArray:
        nodes, weights = gauss_legendre(_PANEL_NODES)
        width = high - low
        return width * (self.pdf(low[:, None] + width[:, None] * nodes) @ weights)
