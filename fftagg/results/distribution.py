"""The distribution of total claims."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fftagg.models import Model
from fftagg.numerics import checks
from fftagg.numerics.arrays import FloatArray, Seed, Shaped, Size, elementwise, sample
from fftagg.results.form import Form
from fftagg.results.method import Method
from fftagg.results.queries import Queries


class Distribution:
    """The distribution of total claims, S, as `solve` returns it.

    Scalars in give floats out; arrays in give arrays of that shape. A query that misses the
    method's tolerance emits an `AccuracyWarning`. The errors of an approximation are nan.

    Attributes
    ----------
    model : Model
        The model that was solved.
    method : Method
        The method that solved it.
    """

    def __init__(self, form: Form, model: Model, method: Method) -> None:
        self._form = form
        self._queries = Queries(form)
        self.model = model
        self.method = method

    def cdf(self, x: ArrayLike) -> Shaped:
        """Return P(S <= x)."""
        return elementwise(self._queries.checked_cdf, checks.points("cdf", "x", x))

    def sf(self, x: ArrayLike) -> Shaped:
        """Return P(S > x)."""
        return elementwise(self._queries.checked_sf, checks.points("sf", "x", x))

    def pdf(self, x: ArrayLike) -> Shaped:
        """Return the density of the continuous part."""
        return elementwise(self._queries.pdf, checks.points("pdf", "x", x))

    def pmf(self, x: ArrayLike) -> Shaped:
        """Return P(S = x), the mass of the atom at x."""
        return elementwise(self._queries.pmf, checks.points("pmf", "x", x))

    def quantile(self, p: ArrayLike) -> Shaped:
        """Return the value at risk: the least x with cdf(x) >= p."""
        return elementwise(self._queries.checked_quantile, checks.probabilities("quantile", "p", p))

    def ppf(self, p: ArrayLike) -> Shaped:
        """Return `quantile(p)`, under SciPy's name."""
        return self.quantile(p)

    def tvar(self, p: ArrayLike) -> Shaped:
        """Return the tail value at risk: the mean of the quantiles above p."""
        return elementwise(self._queries.checked_tvar, checks.probabilities("tvar", "p", p))

    def lev(self, limit: ArrayLike, order: int = 1) -> Shaped:
        """Return the limited expected value E min(S, limit)^order, for order 1 or 2."""
        order = int(checks.number("lev", "order", order, "1 or 2", lambda k: k in (1, 2)))
        limits = checks.points("lev", "limit", limit)
        return elementwise(lambda x: self._queries.checked_lev(x, order), limits)

    def stop_loss(self, retention: ArrayLike, limit: float = math.inf) -> Shaped:
        """Return the net stop-loss premium E min(max(S - retention, 0), limit)."""
        return self._cover("stop_loss", self._queries.checked_stop_loss, retention, limit)

    def stop_loss_variance(self, retention: ArrayLike, limit: float = math.inf) -> Shaped:
        """Return the variance of min(max(S - retention, 0), limit)."""
        return self._cover("stop_loss_variance", self._queries.checked_variance, retention, limit)

    def cdf_error(self, x: ArrayLike) -> Shaped:
        """Return the most by which `cdf(x)` may differ from the true model's."""
        points = checks.points("cdf_error", "x", x)
        return elementwise(lambda x: self._queries.cdf(x).error, points)

    def quantile_error(self, p: ArrayLike) -> Shaped:
        """Return the most by which `quantile(p)` may differ from the true model's, in money."""
        levels = checks.probabilities("quantile_error", "p", p)
        return elementwise(lambda p: self._queries.quantile(p).error, levels)

    def stop_loss_error(self, retention: ArrayLike, limit: float = math.inf) -> Shaped:
        """Return the most by which `stop_loss` may differ from the true model's, in money."""
        cover = self._queries.layer_moment
        return self._cover("stop_loss_error", lambda a, b: cover(a, b, 1).error, retention, limit)

    def mean(self) -> float:
        """Return the mean, or inf if it does not exist."""
        with np.errstate(all="ignore"):
            return self._form.mean()

    def var(self) -> float:
        """Return the variance, or inf if it does not exist."""
        with np.errstate(all="ignore"):
            return self._form.var()

    def std(self) -> float:
        """Return the standard deviation, or inf if it does not exist."""
        return math.sqrt(self.var())

    def rvs(self, size: Size = None, seed: Seed = None, *, random_state: Seed = None) -> Shaped:
        """Return random totals. `seed` (or `random_state`) is an integer or a NumPy generator."""

        def draw(count: int, generator: "np.random.Generator") -> FloatArray:
            return self._queries.quantile(generator.random(count)).value

        return sample(draw, size, seed, random_state)

    @staticmethod
    def _cover(
        owner: str,
        query: Callable[[FloatArray, FloatArray], FloatArray],
        retention: ArrayLike,
        limit: float,
    ) -> Shaped:
        retentions = checks.points(owner, "retention", retention)
        checks.every(owner, "retention", retentions, retentions > -np.inf, "greater than -inf")
        width = checks.limit(owner, "limit", limit)
        return elementwise(lambda low: query(low, low + width), retentions)
