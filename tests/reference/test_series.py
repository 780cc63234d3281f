import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import fftagg as fa
from tests.published import load

CLAIMS = {
    "gamma": fa.Gamma(shape=0.7, scale=2),
    "inverse_gaussian": fa.InverseGaussian(mu=2, lam=3),
    "normal": fa.Normal(mu=1, sigma=3),
}


def series(count, severity):
    return fa.solve(fa.Compound(count, severity), fa.Series())


def test_rahman_example_4_2():
    case = load("rahman2002")["example_4_2"]
    loss = series(fa.GeneralizedPoisson(lam=10, theta=0.2), fa.Gamma(shape=2, scale=2))
    assert loss.cdf(case["x"]) == pytest.approx(case["cdf_exact"], abs=1e-13)
    assert loss.pdf(case["x"]) == pytest.approx(case["pdf_exact"], rel=1e-12)
    assert loss.quantile(case["levels"]) == pytest.approx(case["quantile_exact"], rel=1e-12)


@pytest.mark.parametrize("case", load("mong1980")["cdf_cases"][:7], ids=lambda case: case["id"])
def test_mong_exact_columns(case):
    terms = case["model"]
    count = fa.claim_count(terms["frequency_mean"], variance=terms["frequency_variance"])
    claim = type(CLAIMS[terms["severity"]]).from_moments(mean=1, cv=terms["severity_cv"])
    x = case["mean"] + case["sd"] * np.array(load("mong1980")["z"])
    assert 100 * series(count, claim).cdf(x) == pytest.approx(case["exact"], abs=case["exact_tol"])


@pytest.mark.parametrize("beta", [1e-9, 0.3, 500, 1e7])
def test_a_geometric_sum_of_exponentials_is_exponential(beta):
    loss = series(fa.Geometric(beta), fa.Exponential(3))
    scale, claim = 3 * (1 + beta), beta / (1 + beta)
    x = scale * np.array([0, 1e-3, 0.5, 4, 20])
    tail = claim * np.exp(-x / scale)
    assert loss.sf(x) == pytest.approx(tail, rel=1e-10, abs=0)
    assert loss.pdf(x) == pytest.approx(tail / scale, rel=1e-10, abs=0)
    assert (np.abs(loss.sf(x) - tail) <= loss.cdf_error(x)).all()
    assert (np.abs(loss.stop_loss(x) - scale * tail) <= loss.stop_loss_error(x)).all()
    variance = scale**2 * tail * (2 - tail)
    assert loss.stop_loss_variance(x) == pytest.approx(variance, rel=1e-9, abs=0)
    p = np.array([0.1, 0.8, 0.999])
    exact = np.maximum(scale * np.log(claim / (1 - p)), 0)
    assert (np.abs(loss.quantile(p) - exact) <= loss.quantile_error(p)).all()
    assert loss.quantile(p) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("lam", [40, 1e4, 1e7])
def test_a_poisson_sum_of_exponentials_has_a_bessel_density(lam):
    def density(x):
        root = mpmath.sqrt(lam * x)
        return lam / root * mpmath.besseli(1, 2 * root) * mpmath.exp(-lam - x)

    loss, std = series(fa.Poisson(lam), fa.Exponential(1)), math.sqrt(2 * lam)
    x = lam - 4.2 * std
    with mpmath.workdps(25):
        edges = np.linspace(max(x - 7 * std, 0), x, 3)
        exact = float(mpmath.quad(density, edges, method="gauss-legendre")) + math.exp(-lam)
        assert loss.pdf(x) == pytest.approx(float(density(mpmath.mpf(x))), rel=1e-10, abs=0)
    assert abs(loss.cdf(x) - exact) <= loss.cdf_error(x) < 1e-14
    assert loss.cdf(x) == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize("claim", [*CLAIMS.values(), fa.Normal(mu=-2, sigma=1)], ids=repr)
def test_layers_are_integrals_of_the_survival_function(claim):
    loss = series(fa.NegativeBinomial(r=3, beta=2), claim)
    for low, width in [(0, 5), (4, 2**-20), (10, 400), (-30, 29), (25, math.inf)]:
        first, second = (
            integrate.quad(
                lambda y, k, low: k * y ** (k - 1) * loss.sf(low + y),
                *(0, min(width, 500), (k, low)),
                epsabs=1e-18,
                epsrel=1e-10,
            )[0]
            for k in (1, 2)
        )
        assert loss.stop_loss(low, width) == pytest.approx(first, rel=1e-9, abs=1e-17)
        variance = second - first**2
        assert loss.stop_loss_variance(low, width) == pytest.approx(variance, 1e-8, 1e-9 * second)


def test_normal_claims_reach_below_zero_and_keep_the_atom():
    loss, n = series(fa.Poisson(150), fa.Normal(mu=0.2, sigma=3)), np.arange(1, 400)
    x = np.array([-150.0, -20.0, 0.0, 100.0])
    terms = special.ndtr((x[:, None] - 0.2 * n) / (3 * np.sqrt(n)))
    assert loss.cdf(x) == pytest.approx(terms @ stats.poisson.pmf(n, 150), rel=1e-11)
    rare = series(fa.Poisson(0.5), fa.Normal(mu=0, sigma=1))
    assert rare.quantile([0.3, 0.5, 0.7]).tolist() == [0, 0, 0]
    assert rare.quantile(0.1) == pytest.approx(-rare.quantile(0.9))
    assert rare.cdf(0) == pytest.approx((1 + math.exp(-0.5)) / 2)


def test_a_rough_count_is_summed_term_by_term():
    probabilities = np.zeros(9001)
    probabilities[[3, 5000, 9000]] = 0.5, 0.3, 0.2
    loss = series(fa.DiscreteCount(probabilities), fa.Exponential(1))
    exact = 0.5 + 0.3 * special.gammainc(5000, 5050)
    assert loss.cdf(5050) == pytest.approx(exact, abs=1e-13)


def test_a_count_with_no_mean_has_quantiles_and_limited_covers():
    loss = series(fa.ETNB(r=-0.5, beta=math.inf), fa.Exponential(1))
    # The Laplace transform of the survival function is (s (1 + s))^(-1/2).
    x = np.array([0.5, 30, 1e5])
    assert loss.sf(x) == pytest.approx(special.i0e(x / 2), rel=1e-9)
    assert loss.lev(x) == pytest.approx(x * (special.i0e(x / 2) + special.i1e(x / 2)), rel=1e-9)
    assert loss.mean() == loss.tvar(0.9) == loss.stop_loss(5) == math.inf
    with pytest.warns(fa.AccuracyWarning):
        loss.quantile(1 - 1e-9)


def test_scaled_and_shifted_claims_are_served_and_the_result_pickles():
    loss = series(fa.Fixed(4), fa.Exponential(1).scaled(1e9).shifted(5e8))
    copy = pickle.loads(pickle.dumps(loss))
    assert copy.quantile(0.9) == pytest.approx(stats.gamma(4, 2e9, 1e9).ppf(0.9), rel=1e-13)


def test_other_models_are_refused_with_a_method_that_serves():
    line = fa.Compound(fa.Poisson(2), fa.Exponential(1))
    layered = fa.Compound(fa.Poisson(2), fa.Exponential(1).layer(3))
    for model in layered, fa.Portfolio([line, line]), fa.Portfolio([line], mixing=0.1):
        with pytest.raises(fa.MethodError, match="FFT"):
            fa.solve(model, fa.Series())
    assert fa.solve(fa.Portfolio([line]), fa.Series()).pmf(0) == pytest.approx(math.exp(-2))


def test_a_count_whose_pgf_underflows_is_summed_from_the_right_place():
    count = fa.MixedPoisson(fa.Lognormal(mu=0, sigma=0.08), lam=14190).zero_truncated()
    model = fa.Compound(count, fa.Exponential(50.0))
    assert fa.solve(model, fa.Series()).cdf(7e5) == pytest.approx(
        fa.solve(model).cdf(7e5), abs=1e-9
    )
