import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import integrate, stats

import fftagg as fa
from tests.published import load

METHODS = [fa.NormalApproximation(), fa.NormalPower(), fa.TranslatedGamma(), fa.Pearson()]
LEVELS = np.array([1e-6, 0.01, 0.3, 0.5, 0.9, 0.999, 1 - 1e-6])


@dataclass(frozen=True)
class Moments(fa.Model):
    """A model of which only four moments are known."""

    centre: float
    sd: float
    skewness: float = 0.0
    excess: float = 0.0
    _log_transform = _parts = _map_severities = None
    _support = (-math.inf, math.inf)

    def _cumulants(self, order):
        sd = self.sd
        return [self.centre, sd**2, self.skewness * sd**3, self.excess * sd**4][:order]


@pytest.mark.parametrize(
    ("method", "column"),
    [
        (fa.NormalApproximation(), "cdf_normal"),
        (fa.TranslatedGamma(), "cdf_translated_gamma"),
        (fa.Pearson(), "cdf_pearson"),
    ],
)
def test_rahman_example_4_2(method, column):
    case = load("rahman2002")["example_4_2"]
    var = 412.5
    model = Moments(50, var**0.5, 5009.375 / var**1.5, 83630.46875 / var**2)
    assert fa.solve(model, method).cdf(case["x"]) == pytest.approx(case[column], abs=1e-12)


@pytest.mark.parametrize(
    ("name", "method"), [("G", fa.TranslatedGamma()), ("NP", fa.NormalPower())]
)
def test_mong_columns(name, method):
    mong = load("mong1980")
    columns = [c for case in mong["cdf_cases"] for c in case["columns"] if c["name"] == name]
    assert len(columns) == 6
    for column in columns:
        loss = fa.solve(Moments(0, 1, column["settings"]["skewness"]), method)
        expected = [value or 0.0 for value in column["recomputed"]]
        # At skewness 3 a row falls exactly on the turn of the parabola.
        assert 100 * loss.cdf(np.array(mong["z"]) + 1e-15) == pytest.approx(expected, abs=3e-5)


@pytest.mark.parametrize(
    ("law", "kind"),
    [
        (stats.norm(3, 2), "normal"),
        (stats.beta(2, 5), "type I "),
        (stats.beta(7, 1.5), "mirrored"),
        (stats.beta(0.6, 0.9), "type I "),
        (stats.beta(3, 3), "type II "),
        (stats.uniform(), "type II "),
        (stats.gamma(2.5), "type III"),
        (stats.invgamma(4.5), "type V"),
        (stats.invgamma(300), "type V"),
        (stats.betaprime(3, 9), "type VI "),
        (stats.betaprime(0.4, 5), "type VI "),
        (stats.t(4.2), "type VII"),
        (stats.t(50), "type VII"),
    ],
)
def test_pearson_recovers_each_of_its_members(law, kind):
    mean, var, skew, excess = map(float, law.stats("mvsk"))
    loss = fa.solve(Moments(mean, var**0.5, skew, excess), fa.Pearson())
    x = law.ppf(LEVELS[1:-1])
    assert kind in loss._form.notes()["curve"]
    assert loss.cdf(x) == pytest.approx(LEVELS[1:-1], rel=1e-8)
    assert loss.pdf(x) == pytest.approx(law.pdf(x), rel=1e-7)
    assert loss.quantile(LEVELS) == pytest.approx(law.ppf(LEVELS), rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(("skew", "excess"), [(0.5, 2.0), (-1.0, 4.0), (0.01, 0.001)])
def test_pearson_type_iv_has_the_four_moments(skew, excess):
    loss = fa.solve(Moments(0, 1, skew, excess), fa.Pearson())
    u = np.linspace(-15, 15, 3001)
    mass = loss.pdf(np.sinh(u)) * np.cosh(u) * (u[1] - u[0])
    assert "type IV" in loss._form.notes()["curve"]
    moments = [mass @ np.sinh(u) ** k for k in range(5)]
    assert moments == pytest.approx([1, 0, 1, skew, 3 + excess], abs=1e-9)


@pytest.mark.parametrize("skew", [1e-6, 1e-3, 0.3, 4.0])
@pytest.mark.parametrize("nudge", [-1e-7, -2e-9, 2e-9, 1e-7])
def test_pearson_is_continuous_across_the_gamma_line(skew, nudge):
    model = Moments(0, 1, skew, 1.5 * skew**2 + nudge * (1 + skew**2))
    near, gamma = fa.solve(model, fa.Pearson()), fa.solve(model, fa.TranslatedGamma())
    z = np.array([-0.4, 0.0, 1.0, 3.0])
    assert near.cdf(z) == pytest.approx(gamma.cdf(z), abs=1e-6)
    assert near.stop_loss(z) == pytest.approx(gamma.stop_loss(z), abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("skew", "excess"), [(0.8, 0.7), (-1.2, 2.5), (0.5, 2.0)])
def test_layers_are_integrals_of_the_survival_function(method, skew, excess):
    loss = fa.solve(Moments(100, 20, skew, excess), method)
    for low, width in [(10, 100), (95, math.inf), (90, 2**-23), (110, 15), (95, 1e200)]:
        top = min(width, 2e4, loss.quantile(1) - low)
        kinks = [k for k in (loss.quantile(0) - low, 50, 300) if 0 < k < top]

        def moment(k, low=low, top=top, kinks=kinks):
            def integrand(y):
                return k * y ** (k - 1) * loss.sf(low + y)

            return integrate.quad(integrand, 0, top, points=kinks, epsabs=0, epsrel=1e-9)[0]

        first = moment(1)
        assert loss.stop_loss(low, width) == pytest.approx(first, rel=1e-8, abs=0)
        variance = moment(2) - first**2
        assert loss.stop_loss_variance(low, width) == pytest.approx(variance, rel=1e-6, abs=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("skew", [-2.0, 0.0, 0.4, 2.0])
def test_the_queries_agree_with_each_other(method, skew):
    loss = fa.solve(Moments(100, 20, skew, 1.6 * skew**2), method)
    p = np.array([0.1, 0.5, 0.9])
    x = loss.quantile(p)
    assert loss.cdf(x) == pytest.approx(p, abs=1e-10)
    assert loss.pdf(x) == pytest.approx((loss.cdf(x + 1e-4) - loss.cdf(x - 1e-4)) / 2e-4, rel=1e-6)
    assert loss.stop_loss(-2000) == pytest.approx(loss.mean() + 2000, rel=1e-12)
    assert loss.stop_loss_variance(-2000) == pytest.approx(loss.var(), rel=1e-8)
    assert pickle.loads(pickle.dumps(loss)).tvar(0.9) == loss.tvar(0.9)
    errors = loss.cdf_error(x), loss.quantile_error(p), loss.stop_loss_error(x)
    assert np.isnan(errors).all()


def test_normal_power_puts_the_mass_beyond_the_turn_in_an_atom():
    loss = fa.solve(Moments(0, 1, 3.0), fa.NormalPower())
    assert loss.quantile(0.1) == -1.0
    assert loss.pmf(-1.0) == loss.cdf(-1.0) == pytest.approx(stats.norm.cdf(-1))


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_total_stays_constant(method):
    loss = fa.solve(Moments(7, 0), method)
    assert loss.cdf([6.9, 7]).tolist() == [0, 1]
    assert (loss.quantile(0.3), loss.pmf(7), loss.stop_loss(5), loss.var()) == (7, 1, 2, 0)


def test_a_missing_moment_is_named():
    model = Moments(1, 1, 2, math.inf)
    assert fa.solve(model, fa.TranslatedGamma()).cdf(1) == pytest.approx(1 - math.exp(-1))
    with pytest.raises(fa.MethodError, match=r"finite kurtosis.*FFT"):
        fa.solve(model, fa.Pearson())


def test_pearson_refuses_a_two_point_total():
    with pytest.raises(fa.MethodError, match="two values"):
        fa.solve(Moments(0.5, 0.5, 0, -2), fa.Pearson())
