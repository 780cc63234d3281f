import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import fftagg as fa
from tests.published import load

LEVELS = np.array([0.35, 0.5, 0.9, 0.99, 0.999])


def equation(count, severity, **settings):
    return fa.solve(fa.Compound(count, severity), fa.IntegralEquation(**settings))


def assert_within_errors(loss, exact):
    x = exact.quantile(np.linspace(0.31, 0.999, 25))
    assert (np.abs(loss.cdf(x) - exact.cdf(x)) <= loss.cdf_error(x)).all()
    assert (np.abs(loss.stop_loss(x) - exact.stop_loss(x)) <= loss.stop_loss_error(x)).all()
    gaps = np.abs(loss.quantile(LEVELS) - exact.quantile(LEVELS))
    assert (gaps <= loss.quantile_error(LEVELS)).all()
    assert loss.pdf(x) == pytest.approx(exact.pdf(x), rel=1e-5)


@pytest.mark.parametrize(
    ("count", "claim"),
    [
        (fa.Poisson(3), fa.InverseGaussian(mu=2, lam=0.3)),
        (fa.Poisson(100).zero_modified(0.3), fa.Gamma(shape=2, scale=2)),
        (fa.NegativeBinomial(r=2, beta=4), fa.Exponential(1e9)),
        (fa.Binomial(n=10, p=0.3), fa.Gamma(shape=0.3, scale=2)),
        (fa.Logarithmic(4), fa.Exponential(1e-6)),
        (fa.ETNB(r=-0.4, beta=7 / 3), fa.Gamma(shape=2, scale=1)),
        (fa.GeneralizedPoisson(lam=2, theta=0.3), fa.Gamma(shape=3, scale=1)),
    ],
    ids=repr,
)
def test_the_stated_errors_cover_the_exact_series(count, claim):
    assert_within_errors(equation(count, claim), fa.solve(fa.Compound(count, claim), fa.Series()))


def test_the_chain_gives_rahman_example_4_2():
    case = load("rahman2002")["example_4_2"]
    loss = equation(fa.GeneralizedPoisson(lam=10, theta=0.2), fa.Gamma(shape=2, scale=2))
    assert loss.cdf(case["x"]) == pytest.approx(case["cdf_exact"], abs=1e-8)
    assert loss.pdf(case["x"]) == pytest.approx(case["pdf_exact"], rel=1e-6)


def test_a_start_that_underflows():
    count, claim = fa.Poisson(1000), fa.Gamma(shape=2, scale=1)
    loss, exact = equation(count, claim), fa.solve(fa.Compound(count, claim), fa.Series())
    assert abs(loss.cdf(2050) - exact.cdf(2050)) <= loss.cdf_error(2050) < 1e-6


def test_a_deductible_thins_a_zero_modified_count():
    loss = equation(fa.Poisson(2).zero_modified(0.4), fa.Exponential(100).layer(deductible=100))
    assert loss.pmf(0) == pytest.approx(0.6385709181, abs=1e-10)
    assert loss.lev(5000) == pytest.approx(51.05508769, rel=1e-7)


@pytest.mark.parametrize(
    "count", [fa.ETNB(r=-0.4, beta=1), fa.GeneralizedPoisson(lam=1.5, theta=0.1)], ids=repr
)
def test_a_maximum_benefit_has_exact_atoms(count):
    limit, w = 1.3, math.exp(-1.3)
    loss, n = equation(count, fa.Exponential(1).layer(limit)), np.arange(8)
    assert loss.pmf(n * limit) == pytest.approx(count.pmf(n) * w**n, rel=1e-12)

    # A capped exponential has the transform w y + (1 - w y) / (1 + s), with y = exp(-s limit).
    def cdf(x):
        claims, k, i = np.ogrid[:45, :45, :45]
        shift = claims - k + i
        weight = special.comb(claims, k) * special.comb(k, i) * (-1.0) ** i * w ** abs(shift)
        rest = x - shift * limit
        gamma = np.where(k > 0, special.gammainc(k, np.maximum(rest, 0)), rest >= -1e-12)
        return (count.pmf(claims) * weight * gamma).sum()

    x = np.array([0.4, 1.29, 1.3, 1.31, 2.6, 4.0])
    assert (np.abs(loss.cdf(x) - [cdf(at) for at in x]) <= loss.cdf_error(x)).all()
    assert loss.quantile(loss.cdf(1.3) - 0.01) == 1.3


def test_uniform_claims_give_the_irwin_hall_mixture():
    loss = equation(fa.Binomial(n=3, p=0.5), fa.Uniform(low=0, high=1))
    x = np.array([0.3, 1.0, 1.7, 2.5])
    exact = 1 / 8 + sum(math.comb(3, n) / 8 * stats.irwinhall(n).cdf(x) for n in (1, 2, 3))
    assert (np.abs(loss.cdf(x) - exact) <= loss.cdf_error(x)).all()


def test_a_heavy_tail_is_reached_by_larger_windows():
    loss = equation(fa.Poisson(1), fa.Lognormal(mu=0, sigma=2))
    case = load("hard-cases")["cases"][1]
    assert loss.quantile(0.999) == pytest.approx(case["quantile_0.999"], rel=1e-6)
    assert pickle.loads(pickle.dumps(loss)).tvar(0.999) == pytest.approx(case["tvar_0.999"], 1e-6)


def test_no_mean_leaves_the_cdf_and_limited_covers():
    loss, x = equation(fa.ETNB(r=-0.5, beta=math.inf), fa.Exponential(1)), np.array([0.5, 30, 1e3])
    assert (np.abs(loss.sf(x) - special.i0e(x / 2)) <= loss.cdf_error(x)).all()
    assert loss.lev(x) == pytest.approx(x * (special.i0e(x / 2) + special.i1e(x / 2)), rel=1e-6)
    assert loss.stop_loss(5) == math.inf


def test_a_grid_at_its_limit_warns():
    loss = equation(fa.Poisson(1e5), fa.Exponential(1))
    with pytest.warns(fa.AccuracyWarning, match="FFT"):
        loss.cdf(1e5 + 400)


@pytest.mark.parametrize(
    ("count", "claim"),
    [
        (fa.Poisson(2), fa.Normal(mu=1, sigma=1)),
        (fa.Poisson(2), fa.Empirical([1.0, 2.5])),
        (fa.Fixed(3), fa.Exponential(1)),
        (fa.Binomial(n=100, p=0.99), fa.Uniform(low=1, high=2)),
        (fa.GeneralizedPoisson(lam=5000, theta=0.5), fa.Exponential(1)),
    ],
    ids=repr,
)
def test_other_models_are_refused_with_a_method_that_serves(count, claim):
    with pytest.raises(fa.MethodError, match=r"FFT|GilPelaez"):
        equation(count, claim)
