"""Exact distributions of totals, written without the library."""

import math

import numpy as np
from scipy import special, stats


class GammaSeries:
    """A frozen scipy count of gamma claims."""

    def __init__(self, count, shape, scale):
        self.n = np.arange(max(count.ppf(1e-18), 1), max(count.isf(1e-16), 4) + 10)
        self.weights = count.pmf(self.n)
        if count.dist.name == "poisson":
            # For a large mean, scipy's pmf has only nine digits.
            logs = np.cumsum(np.log(count.mean() / self.n.astype(np.longdouble)))
            self.weights = np.exp(logs - logs.max()).astype(float)
        self.weights *= count.sf(0) / self.weights.sum()
        self.shape, self.scale = self.n * shape, scale

    def sf(self, x):
        return special.gammaincc(self.shape, np.maximum(x, 0)[:, None] / self.scale) @ self.weights

    def stop_loss(self, d):
        y = d[:, None] / self.scale
        terms = self.shape * special.gammaincc(self.shape + 1, y)
        return self.scale * (terms - y * special.gammaincc(self.shape, y)) @ self.weights


class InverseGaussianSeries(GammaSeries):
    """A frozen scipy count of inverse Gaussian claims."""

    def __init__(self, count, mu, lam):
        super().__init__(count, 1.0, 1.0)
        self.mean, self.lam = self.n * mu, self.n**2 * lam

    def _parts(self, x):
        x = np.maximum(x, 1e-200)[:, None]
        root = np.sqrt(self.lam / x)
        near, far = root * (x / self.mean - 1), root * (x / self.mean + 1)
        reflected = np.exp(-np.minimum(near**2, 1e4) / 2) * special.erfcx(far / math.sqrt(2)) / 2
        return x, special.ndtr(-near), reflected

    def sf(self, x):
        _, direct, reflected = self._parts(x)
        return (direct - reflected) @ self.weights

    def stop_loss(self, d):
        d, direct, reflected = self._parts(d)
        return ((self.mean - d) * direct + (self.mean + d) * reflected) @ self.weights


class LimitedExponential:
    """A frozen scipy count of claims min(X, limit), with X exponential of mean 1.

    One claim has the transform (1 + s w) / (1 + s), with w = exp(-(1 + s) limit). Expanding its
    powers gives signed Erlang laws that start at multiples of the limit. The signs cancel, so
    this is for a few claims only.
    """

    def __init__(self, count, limit):
        most = int(count.isf(1e-16)) + 3
        self.limit = limit
        self.weights = np.zeros((most + 1, most + 1), np.longdouble)
        masses = count.pmf(np.arange(most + 1)).astype(np.longdouble)
        masses /= masses.sum()
        for n, mass in enumerate(masses):
            for k in range(n + 1):
                signed = [(-1) ** (k - j) * math.comb(k, j) for j in range(k, -1, -1)]
                scale = mass * math.comb(n, k) * np.exp(-np.longdouble(limit) * k)
                self.weights[k, n - k : n + 1] += scale * np.array(signed, np.longdouble)
        self.mean = count.mean() * -math.expm1(-limit)

    def _erlang(self, x):
        stages = np.arange(len(self.weights) + 1)
        y = (x[:, None] - stages[:-1] * self.limit).astype(np.longdouble)[..., None]
        started, y = y > -1e-14 * self.limit, np.maximum(y, 0)
        poisson = np.cumprod(np.concatenate([np.exp(-y), y / stages[1:-1]], axis=2), axis=2)
        cdf = 1 - np.concatenate([0 * y, np.cumsum(poisson, axis=2)], axis=2)
        return y, stages[:-1], cdf * started

    def sf(self, x):
        return (1 - (self._erlang(x)[2][..., :-1] * self.weights).sum(axis=(1, 2))).astype(float)

    def stop_loss(self, d):
        y, stages, cdf = self._erlang(d)
        shortfall = ((y * cdf[..., :-1] - stages * cdf[..., 1:]) * self.weights).sum(axis=(1, 2))
        return (self.mean - d + shortfall).astype(float)


def random_count(rng, mean):
    """Return the name and parameters of a random count, and the same count from scipy."""
    kind = rng.integers(3)
    if kind == 0:
        return "Poisson", {"lam": mean}, stats.poisson(mean)
    if kind == 1:
        beta = 10 ** rng.uniform(-1.5, -0.5 if mean < 5 else 1.3)
        r = mean / beta
        return "NegativeBinomial", {"r": r, "beta": beta}, stats.nbinom(r, 1 / (1 + beta))
    n = math.ceil(mean * 10 ** rng.uniform(0, 1))
    return "Binomial", {"n": n, "p": mean / n}, stats.binom(n, mean / n)
