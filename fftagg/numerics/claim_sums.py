"""Families in which the sum of n independent members is again a member."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fftagg.numerics.arrays import FloatArray
from fftagg.numerics.incomplete_gamma import gamma_tail, log_gamma_kernel


class Edge(NamedTuple):
    """The density of a sum T at x, and its moments above x, with Y = T - E T."""

    pdf: FloatArray
    #: E[Y; T > x].
    first: FloatArray
    #: E[Y^2 - Var T; T > x].
    second: FloatArray


class ClaimSums(ABC):
    """The laws of the sums of n >= 1 claims. The arrays n and x broadcast together."""

    @abstractmethod
    def tail(self, n: FloatArray, x: FloatArray, side: int) -> FloatArray:
        """Return the mass above x for side 1, and below x for side -1."""

    @abstractmethod
    def edge(self, n: FloatArray, x: FloatArray) -> Edge:
        """Return the density and the partial moments at x."""

    @abstractmethod
    def scaled(self, factor: float) -> "ClaimSums":
        """Return the sums of claims multiplied by a positive factor."""

    def shifted(self, amount: float) -> "ClaimSums":
        """Return the sums of claims with an amount added to each."""
        return _ShiftedSums(self, amount)


@dataclass(frozen=True)
class _ShiftedSums(ClaimSums):
    base: ClaimSums
    amount: float

    def tail(self, n: FloatArray, x: FloatArray, side: int) -> FloatArray:
        return self.base.tail(n, x - n * self.amount, side)

    def edge(self, n: FloatArray, x: FloatArray) -> Edge:
        return self.base.edge(n, x - n * self.amount)

    def scaled(self, factor: float) -> ClaimSums:
        return _ShiftedSums(self.base.scaled(factor), self.amount * factor)


@dataclass(frozen=True)
class GammaSums(ClaimSums):
    """The sum of n claims has shape n shape."""

    shape: float
    scale: float

    def tail(self, n: FloatArray, x: FloatArray, side: int) -> FloatArray:
        return gamma_tail(n * self.shape, x / self.scale, upper=side > 0)

    def edge(self, n: FloatArray, x: FloatArray) -> Edge:
        shape, scale = n * self.shape, self.scale
        kernel = np.exp(log_gamma_kernel(shape, x / scale))
        at_zero = np.exp(special.xlogy(shape - 1, 0.0)) / scale
        pdf, first = np.select([x > 0, x == 0], [kernel / x, at_zero]), scale * kernel
        return Edge(pdf, first, (x - (shape - 1) * scale) * first)

    def scaled(self, factor: float) -> ClaimSums:
        return GammaSums(self.shape, self.scale * factor)


@dataclass(frozen=True)
class InverseGaussianSums(ClaimSums):
    """The sum of n claims has mean n mu and shape n^2 lam."""

    mu: float
    lam: float

    def tail(self, n: FloatArray, x: FloatArray, side: int) -> FloatArray:
        score, mirrored = self._terms(n, x)
        return np.maximum(special.ndtr(-side * score) - side * mirrored, 0.0)

    def edge(self, n: FloatArray, x: FloatArray) -> Edge:
        score, mirrored = self._terms(n, x)
        kernel = n * np.sqrt(self.lam * x / (2 * math.pi)) * np.exp(-(score**2) / 2)
        first = 2 * n * self.mu * mirrored
        second = self.mu**2 / self.lam * (first + 2 * kernel) - 2 * n * self.mu * first
        return Edge(np.where(kernel > 0, kernel / x / x, 0.0), first, second)

    def scaled(self, factor: float) -> ClaimSums:
        return InverseGaussianSums(self.mu * factor, self.lam * factor)

    def _terms(self, n: FloatArray, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return r and D in cdf = Phi(r) + D. Through erfcx, D cannot overflow."""
        root = np.sqrt(self.lam / np.maximum(x, 0.0))
        score, far = root * (x / self.mu - n), root * (x / self.mu + n)
        return score, np.exp(-(score**2) / 2) * special.erfcx(np.abs(far) / math.sqrt(2)) / 2


@dataclass(frozen=True)
class NormalSums(ClaimSums):
    """The sum of n claims has mean n mu and variance n sigma^2."""

    mu: float
    sigma: float

    def tail(self, n: FloatArray, x: FloatArray, side: int) -> FloatArray:
        return special.ndtr(side * (n * self.mu - x) / (self.sigma * np.sqrt(n)))

    def edge(self, n: FloatArray, x: FloatArray) -> Edge:
        std, offset = self.sigma * np.sqrt(n), x - n * self.mu
        height = np.exp(-((offset / std) ** 2) / 2) / math.sqrt(2 * math.pi)
        return Edge(height / std, std * height, offset * std * height)

    def scaled(self, factor: float) -> ClaimSums:
        return NormalSums(self.mu * factor, self.sigma * factor)
