"""One line of business: a random number of independent claims."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from fftagg.counts import Count
from fftagg.models.base import ClaimTransform, Model
from fftagg.numerics import checks
from fftagg.numerics.arrays import Array
from fftagg.numerics.moments import compose
from fftagg.severities import Severity


@dataclass(frozen=True)
class Compound(Model):
    """S = X1 + ... + XN, where the claims are independent of each other and of their number.

    Parameters
    ----------
    count : Count
        The distribution of N.
    severity : Severity
        The distribution of each X.
    """

    count: Count
    severity: Severity

    def __post_init__(self) -> None:
        if isinstance(self.count, Severity) and isinstance(self.severity, Count):
            raise TypeError(
                "Compound: count and severity are swapped; write "
                f"Compound({checks.describe(self.severity)}, {checks.describe(self.count)})"
            )
        checks.instance("Compound", "count", self.count, Count, "a count, such as Poisson(10)")
        example = "a severity, such as Exponential(100) or from_scipy(...)"
        checks.instance("Compound", "severity", self.severity, Severity, example)

    def _log_transform(self, claim_transform: ClaimTransform) -> Array:
        return self.count._log_pgf(self.severity._expectation(claim_transform))

    def _cumulants(self, order: int) -> list[float]:
        return compose(self.count._cumulants(order), self.severity._cumulants(order))

    def _parts(self) -> Iterator[tuple[Count, Severity]]:
        yield self.count, self.severity

    def _map_severities(self, change: Callable[[Severity], Severity]) -> "Compound":
        return Compound(self.count, change(self.severity))

    @property
    def _support(self) -> tuple[float, float]:
        ends = [
            n * x if n and x else 0.0 for n in self.count._support for x in self.severity._support
        ]
        return min(ends), max(ends)
