"""The FFT's settings, and the lattice set by hand."""

import math

import pytest
from scipy import stats

import fftagg as fa

PARETO = fa.Compound(fa.Poisson(20), fa.Pareto(alpha=4, scale=3).discretize(1 / 8, "round"))


def test_a_short_plain_lattice_wraps_around_and_says_so():
    with pytest.warns(fa.AccuracyWarning, match="wraps around"):
        loss = fa.solve(PARETO, fa.FFT(span=1 / 8, size=256))
    assert loss.cdf(5) == pytest.approx(0.0455, abs=5e-5)
    assert loss.cdf_error(5) >= loss.cdf(5) - 0.002841885


@pytest.mark.parametrize(
    "method", [fa.FFT(span=1 / 8, size=256, tilt=20), fa.FFT(span=1 / 8), fa.FFT()], ids=repr
)
def test_tilting_or_padding_removes_the_wrap_around(method):
    assert fa.solve(PARETO, method).cdf(5) == pytest.approx(0.00284188, abs=5e-9)


def test_too_steep_a_tilt_warns_of_rounding():
    with pytest.warns(fa.AccuracyWarning, match="magnifies rounding"):
        fa.solve(PARETO, fa.FFT(span=1 / 8, size=256, tilt=50))


def test_an_odd_size_gives_the_count_for_unit_claims():
    model = fa.Compound(fa.Poisson(3), fa.Discrete(values=[1], probabilities=[1]))
    loss = fa.solve(model, fa.FFT(size=45))
    assert loss.pmf(range(10)) == pytest.approx(stats.poisson(3).pmf(range(10)), abs=1e-14)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tol": 0}, "tol must be between"),
        ({"tol": math.nan}, "tol must be between"),
        ({"span": -1}, "span must be positive"),
        ({"span": 1, "size": 2.5}, "size must be a whole number"),
        ({"span": 1, "size": 2**40}, "to fit in memory"),
        ({"span": 1, "tilt": 20}, "needs a size"),
        ({"span": 1, "tol": 1e-6}, "either tol"),
    ],
)
def test_bad_settings_are_refused_with_their_name(settings, message):
    with pytest.raises(ValueError, match=message):
        fa.FFT(**settings)


def test_negative_claims_are_sent_to_gil_pelaez():
    with pytest.raises(fa.MethodError, match="GilPelaez"):
        fa.solve(fa.Compound(fa.Poisson(1), fa.Normal(mu=1, sigma=1)))


def test_a_swapped_count_and_severity_are_named():
    with pytest.raises(TypeError, match="swapped"):
        fa.Compound(fa.Exponential(1), fa.Poisson(1))


def test_a_percentage_is_not_taken_for_a_probability():
    with pytest.raises(ValueError, match=r"p must be a probability in \[0, 1\], got 99.5"):
        fa.solve(PARETO).quantile(99.5)
