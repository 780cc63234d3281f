"""What every model of total claims offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fftagg.counts import Count
from fftagg.numerics import checks
from fftagg.numerics.arrays import Array, ComplexArray, FloatArray, Shaped, elementwise
from fftagg.severities import Severity

T = TypeVar("T")

#: Gives E g(X) - 1 for one claim, at many points at once; g(x) is exp(itx), z^x or the like.
ClaimTransform: TypeAlias = Callable[[Severity], Array]


class Model(ABC):
    """A model of total claims, S: a `Compound` or a `Portfolio`."""

    @abstractmethod
    def _log_transform(self, claim_transform: ClaimTransform) -> Array:
        """Return log E of the product of g over all claims, before any `_mixing`."""

    @abstractmethod
    def _cumulants(self, order: int) -> list[float]:
        """Return the cumulants from 1 to `order`, with inf for those that do not exist."""

    @abstractmethod
    def _parts(self) -> Iterator[tuple[Count, Severity]]:
        """Yield the count and the severity of every line, however deeply it is nested."""

    @abstractmethod
    def _map_severities(self, change: Callable[[Severity], Severity]) -> "Model":
        """Return the same model with each severity changed."""

    @property
    @abstractmethod
    def _support(self) -> tuple[float, float]:
        """The least and the greatest possible total."""

    def _each_severity(self, look: Callable[[Severity], T]) -> Iterator[T]:
        """Yield what `look` finds in each line's severity. A failure names the line."""
        for _, severity in self._parts():
            yield look(severity)

    @property
    def _mixing(self) -> float:
        """The variance b of the factor that scales every claim at once."""
        return 0.0

    def _unmixed(self) -> "Model":
        """Return the model without its own `_mixing`."""
        return self

    def _cf(self, t: FloatArray) -> ComplexArray:
        return np.exp(self._log_transform(lambda severity: severity._cf_minus_one(t)))

    def cumulant(self, k: int) -> float:
        """Return the exact k-th cumulant, or inf if it does not exist."""
        with np.errstate(all="ignore"):
            return float(self._cumulants(checks.integer("cumulant", "k", k, least=1))[-1])

    def mean(self) -> float:
        """Return the exact mean, or inf if it does not exist."""
        return self.cumulant(1)

    def var(self) -> float:
        """Return the exact variance, or inf if it does not exist."""
        return max(self.cumulant(2), 0.0)

    def std(self) -> float:
        """Return the exact standard deviation, or inf if it does not exist."""
        return math.sqrt(self.var())

    def skew(self) -> float:
        """Return the exact skewness: inf if it does not exist, and nan for a constant total."""
        third, std = self.cumulant(3), self.std()
        if math.isinf(third):
            return third
        return third / std / std / std if std else math.nan

    def cf(self, t: ArrayLike) -> Shaped:
        """Return the characteristic function E exp(itS)."""
        points = checks.points("cf", "t", t)
        checks.every("cf", "t", points, np.isfinite(points), "finite")
        return elementwise(self._cf, points)
