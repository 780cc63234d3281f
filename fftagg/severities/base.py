"""What every severity offers, and what a family must supply."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fftagg.numerics import checks
from fftagg.numerics.arrays import (
    EMPTY,
    Array,
    ComplexArray,
    FloatArray,
    Seed,
    Shaped,
    Size,
    elementwise,
    sample,
)
from fftagg.numerics.atoms import NO_ATOMS, Atoms
from fftagg.numerics.moments import cumulants_from_moments
from fftagg.numerics.quadrature import Mesh, survival_mesh
from fftagg.numerics.roots import least_true


class Severity(ABC):
    """The distribution of the size of one claim, X."""

    # The private methods take flat float arrays with no NaN, but with any sign and with
    # infinities. They run with NumPy's floating-point warnings off.

    @abstractmethod
    def _sf(self, x: FloatArray) -> FloatArray:
        """Return P(X > x), with relative accuracy in the tail."""

    @abstractmethod
    def _pdf(self, x: FloatArray) -> FloatArray:
        """Return the density of the continuous part."""

    @abstractmethod
    def _moment(self, k: int) -> float:
        """Return E X^k for k >= 1, or inf if it does not exist."""

    @abstractmethod
    def _lev(self, limit: FloatArray, order: int) -> FloatArray:
        """Return E min(X, limit)^order at finite limits."""

    def _cdf(self, x: FloatArray) -> FloatArray:
        return 1 - self._sf(x)

    def _quantile(self, p: FloatArray) -> FloatArray:
        low, high = (np.full(p.shape, end) for end in self._support)
        found = least_true(
            lambda x: np.where(p > 0.5, self._sf(x) <= 1 - p, self._cdf(x) >= p), low, high
        )
        return np.where(p == 1, high, found)

    def _cumulants(self, order: int) -> list[float]:
        return cumulants_from_moments([self._moment(k) for k in range(1, order + 1)])

    def _cf_minus_one(self, t: FloatArray) -> ComplexArray:
        """Return E exp(itX) - 1, with relative accuracy near t = 0."""
        raise NotImplementedError

    def _rvs(self, size: int, generator: "np.random.Generator") -> FloatArray:
        return self._quantile(generator.random(size))

    @property
    def _support(self) -> tuple[float, float]:
        """The least and the greatest possible claim."""
        return 0.0, math.inf

    # The Fourier methods see a severity as `_atoms` plus a continuous part, whose masses sum to 1.

    @property
    def _atoms(self) -> Atoms:
        """The point masses, with any at zero."""
        return NO_ATOMS

    def _continuous_sf(self, x: FloatArray) -> FloatArray:
        """Return the mass above x that is not in `_atoms`. It is continuous in x."""
        return self._sf(x)

    @property
    def _knots(self) -> FloatArray:
        """The points at which the density is known not to be smooth, in increasing order.

        The ends of the support count without being listed.
        """
        return EMPTY

    @property
    def _span(self) -> float | None:
        """The span h if every claim is one of 0, h, 2h, ...; otherwise None."""
        return None

    @cached_property
    def _continuous_mass(self) -> float:
        with np.errstate(all="ignore"):
            return float(self._continuous_sf(np.array([-np.inf]))[0])

    @cached_property
    def _mesh(self) -> Mesh:
        """Panels on which `_continuous_sf` is smooth, for a support that is bounded below."""
        if self._continuous_mass == 0:
            return Mesh(EMPTY, 0.0)
        with np.errstate(all="ignore"):
            return survival_mesh(self._continuous_sf, *self._support, self._knots)

    def _expectation(self, functional: "Callable[[Severity], Array]") -> Array:
        """Return a functional that is linear in the distribution, such as a transform.

        A severity made of many parts overrides this to add up the parts one at a time.
        """
        return functional(self)

    def cdf(self, x: ArrayLike) -> Shaped:
        """Return P(X <= x)."""
        return elementwise(self._cdf, checks.points("cdf", "x", x))

    def sf(self, x: ArrayLike) -> Shaped:
        """Return P(X > x)."""
        return elementwise(self._sf, checks.points("sf", "x", x))

    def pdf(self, x: ArrayLike) -> Shaped:
        """Return the density of the continuous part."""
        return elementwise(self._pdf, checks.points("pdf", "x", x))

    def quantile(self, p: ArrayLike) -> Shaped:
        """Return the least x with cdf(x) >= p."""
        return elementwise(self._quantile, checks.probabilities("quantile", "p", p))

    def moment(self, k: int) -> float:
        """Return the raw moment E X^k, or inf if it does not exist."""
        k = checks.integer("moment", "k", k)
        with np.errstate(all="ignore"):
            return float(self._moment(k)) if k else 1.0

    def mean(self) -> float:
        """Return the mean, or inf if it does not exist."""
        return self.moment(1)

    def var(self) -> float:
        """Return the variance, or inf if it does not exist."""
        with np.errstate(all="ignore"):
            return max(float(self._cumulants(2)[1]), 0.0)

    def std(self) -> float:
        """Return the standard deviation, or inf if it does not exist."""
        return math.sqrt(self.var())

    def lev(self, limit: ArrayLike, order: int = 1) -> Shaped:
        """Return the limited expected value E min(X, limit)^order."""
        order = checks.integer("lev", "order", order, least=1)
        limits = checks.points("lev", "limit", limit)
        checks.every("lev", "limit", limits, limits >= 0, "non-negative")

        def kernel(limit: FloatArray) -> FloatArray:
            finite = limit < np.inf
            values = self._lev(np.where(finite, limit, 0.0), order)
            return values if finite.all() else np.where(finite, values, self._moment(order))

        return elementwise(kernel, limits)

    def cf(self, t: ArrayLike) -> Shaped:
        """Return the characteristic function E exp(itX)."""
        points = checks.points("cf", "t", t)
        checks.every("cf", "t", points, np.isfinite(points), "finite")
        return elementwise(lambda t: 1 + self._cf_minus_one(t), points)

    def rvs(self, size: Size = None, seed: Seed = None, *, random_state: Seed = None) -> Shaped:
        """Return random claims. `seed` (or `random_state`) is an integer or a NumPy generator."""
        return sample(self._rvs, size, seed, random_state)
