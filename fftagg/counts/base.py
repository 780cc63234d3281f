"""What every claim count offers, and what a family must supply."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fftagg.numerics import checks
from fftagg.numerics.arrays import Array, FloatArray, Seed, Shaped, Size, elementwise, sample
from fftagg.numerics.lattice import SAME_AMOUNT


class PanjerClass(NamedTuple):
    """The (a,b,m) class: P(N = n) = (a + b/n) P(N = n - 1) for every n > m."""

    a: float
    b: float
    m: int


class Count(ABC):
    """The distribution of a number of claims, N."""

    @abstractmethod
    def _pmf(self, n: FloatArray) -> FloatArray:
        """Return P(N = n) at whole n >= 0."""

    @abstractmethod
    def _cdf(self, n: FloatArray) -> FloatArray:
        """Return P(N <= n) at whole n >= 0."""

    @abstractmethod
    def _log_pgf(self, z_minus_one: Array) -> Array:
        """Return log E z^N for real z in [0, 1], or complex z with |z| <= 1.

        Taking z - 1 keeps its digits when a million claims multiply it. The result keeps its
        relative accuracy near zero, and its real part is -inf where the pgf vanishes. Any branch
        of the logarithm will do, but an infinitely divisible count gives the continuous one.
        """

    @abstractmethod
    def _cumulants(self, order: int) -> list[float]:
        """Return the cumulants from 1 to `order`, with inf for those that do not exist."""

    @abstractmethod
    def _rvs(self, size: int, generator: "np.random.Generator") -> Array:
        """Return a flat sample."""

    @abstractmethod
    def _thin(self, v: float) -> "Count":
        """Return the count of claims kept, each with probability v in [0, 1)."""

    def _sf(self, n: FloatArray) -> FloatArray:
        """Return P(N > n) at whole n >= 0."""
        return 1 - self._cdf(n)

    @property
    def _support(self) -> tuple[float, float]:
        """The least and the greatest possible count."""
        return 0.0, math.inf

    @property
    def _poisson_mean(self) -> float | None:
        """The mean if the count is Poisson, so that its lines can merge; otherwise None."""
        return None

    @property
    def _infinitely_divisible(self) -> bool:
        """Whether every positive power of the pgf is a pgf, so that exposure can vary."""
        return False

    @property
    def _panjer(self) -> PanjerClass | None:
        """The count's place in the (a,b,m) class, or None if it has none."""
        return None

    @property
    def _generalized_poisson(self) -> tuple[float, float] | None:
        """Consul's (lam, theta) if the count is generalized Poisson; otherwise None."""
        return None

    def pmf(self, n: ArrayLike) -> Shaped:
        """Return P(N = n), which is 0 unless n is a whole number."""

        def kernel(n: FloatArray) -> FloatArray:
            valid = (n >= 0) & (n < np.inf) & (n == np.floor(n))
            return np.where(valid, self._pmf(np.where(valid, n, 0.0)), 0.0)

        return elementwise(kernel, checks.points("pmf", "n", n))

    def cdf(self, n: ArrayLike) -> Shaped:
        """Return P(N <= n)."""

        def kernel(n: FloatArray) -> FloatArray:
            valid = (n >= 0) & (n < np.inf)
            return np.where(valid, self._cdf(np.floor(np.where(valid, n, 0.0))), n > 0)

        return elementwise(kernel, checks.points("cdf", "n", n))

    def pgf(self, z: ArrayLike) -> Shaped:
        """Return the probability generating function E z^N, for real or complex |z| <= 1."""
        points = np.asarray(z)
        real = points.dtype.kind != "c"
        size = np.abs(checks.points("pgf", "z", z) if real else points)
        checks.every("pgf", "z", points, size <= 1 + SAME_AMOUNT, "of modulus 1 or less")

        def kernel(z: Array) -> Array:
            values = np.exp(self._log_pgf(z.astype(complex) - 1))
            return values.real if real else values

        return elementwise(kernel, points)

    def cumulant(self, k: int) -> float:
        """Return the k-th cumulant, or inf if it does not exist."""
        return float(self._cumulants(checks.integer("cumulant", "k", k, least=1))[-1])

    def mean(self) -> float:
        """Return the expected number of claims."""
        return self.cumulant(1)

    def var(self) -> float:
        """Return the variance."""
        return self.cumulant(2)

    def std(self) -> float:
        """Return the standard deviation."""
        return math.sqrt(self.var())

    def rvs(self, size: Size = None, seed: Seed = None, *, random_state: Seed = None) -> Shaped:
        """Return random counts. `seed` (or `random_state`) is an integer or a NumPy generator."""
        return sample(self._rvs, size, seed, random_state)

    def thin(self, v: float) -> "Count":
        """Return the count of the claims that remain when each is kept with probability v."""
        v = checks.probability("thin", "v", v)
        return self if v == 1 else self._thin(v)
