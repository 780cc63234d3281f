"""The two Fourier routes agree within their stated errors, on seeded random models."""

import numpy as np
import pytest

import fftagg as fa

EXPECTED_CLAIMS = [0.1, 1, 10, 100, 1e3, 1e4, 1e5, 1e6]
COUNTS = ["poisson", "negative binomial", "generalized poisson"]


def random_model(expected, kind, rng):
    scale, theta = 10 ** rng.uniform(-2, 6), rng.uniform(0.1, 0.7)
    count = {
        "poisson": fa.Poisson(expected),
        "negative binomial": fa.claim_count(expected, contagion=10 ** rng.uniform(-3, 0)),
        "generalized poisson": fa.GeneralizedPoisson(lam=expected * (1 - theta), theta=theta),
    }[kind]
    claim = [
        fa.Lognormal(mu=np.log(scale), sigma=rng.uniform(0.5, 2.5)),
        fa.Gamma(shape=rng.uniform(1, 5), scale=scale),
        fa.Pareto(alpha=rng.uniform(0.8, 3), scale=scale),
        fa.Weibull(shape=rng.uniform(1, 2), scale=scale),
    ][rng.integers(4)]
    return count, claim


@pytest.mark.parametrize("kind", COUNTS)
@pytest.mark.parametrize("expected", EXPECTED_CLAIMS)
def test_gil_pelaez_agrees_with_fft(expected, kind):
    position = EXPECTED_CLAIMS.index(expected), COUNTS.index(kind)
    rng = np.random.default_rng([1980, *position])
    count, claim = random_model(expected, kind, rng)
    if sum(position) % 2:
        claim = claim.layer(limit=claim.quantile(rng.uniform(0.9, 0.999)))
    fft, integral = (fa.solve(fa.Compound(count, claim), m) for m in (fa.FFT(), fa.GilPelaez()))
    p = np.array([0.5, 0.95, 0.999])
    x = fft.quantile(p[-1]) * np.linspace(0.1, 1, 7)
    x = np.concatenate([x, fft.quantile(p)])

    for query, points in [("cdf", x), ("quantile", p), ("stop_loss", x)]:
        first, second = (getattr(loss, query)(points) for loss in (fft, integral))
        allowed = sum(getattr(loss, f"{query}_error")(points) for loss in (fft, integral))
        finite = np.isfinite(first)
        assert np.array_equal(finite, np.isfinite(second))
        assert np.all(np.abs(first[finite] - second[finite]) <= allowed[finite]), query
