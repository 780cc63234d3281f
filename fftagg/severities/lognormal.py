"""The lognormal severity."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from fftagg.numerics import checks
from fftagg.numerics.arrays import FloatArray
from fftagg.severities.base import Severity


@dataclass(frozen=True, kw_only=True)
class Lognormal(Severity):
    """P(X <= x) = Phi((log x - mu) / sigma).

    Parameters
    ----------
    mu, sigma : float
        The mean and the standard deviation of log X.
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        checks.fields(self, mu=checks.finite, sigma=checks.positive)

    @classmethod
    def from_moments(cls, *, mean: float, cv: float) -> Self:
        """Return the lognormal with this mean and coefficient of variation."""
        mean = checks.positive("Lognormal.from_moments", "mean", mean)
        variance = math.log1p(checks.positive("Lognormal.from_moments", "cv", cv) ** 2)
        return cls(mu=math.log(mean) - variance / 2, sigma=math.sqrt(variance))

    def _score(self, x: FloatArray) -> FloatArray:
        return (np.log(np.maximum(x, 0.0)) - self.mu) / self.sigma

    def _sf(self, x: FloatArray) -> FloatArray:
        return special.ndtr(-self._score(x))

    def _cdf(self, x: FloatArray) -> FloatArray:
        return special.ndtr(self._score(x))

    def _pdf(self, x: FloatArray) -> FloatArray:
        density = np.exp(-(self._score(x) ** 2) / 2) / (x * self.sigma * math.sqrt(2 * math.pi))
        return np.where(x > 0, density, 0.0)

    def _quantile(self, p: FloatArray) -> FloatArray:
        return np.exp(self.mu + self.sigma * special.ndtri(p))

    def _moment(self, k: int) -> float:
        return float(np.exp(k * self.mu + (k * self.sigma) ** 2 / 2))

    def _lev(self, limit: FloatArray, order: int) -> FloatArray:
        score, shift = self._score(limit), order * self.sigma
        below = np.exp(order * self.mu + shift**2 / 2 + special.log_ndtr(score - shift))
        return below + np.exp(order * np.log(limit) + special.log_ndtr(-score))

    def _rvs(self, size: int, generator: "np.random.Generator") -> FloatArray:
        return generator.lognormal(self.mu, self.sigma, size)
