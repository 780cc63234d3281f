"""Degenerate and lopsided models, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import fftagg as fa

LEVELS = np.array([0.01, 0.5, 0.9, 0.999])
GAMMA = fa.Gamma(shape=2, scale=500)
NOTHING = {
    "no expected claims": fa.Compound(fa.Poisson(0), GAMMA),
    "no claims, of infinite mean": fa.Compound(fa.Fixed(0), fa.Pareto(alpha=0.5, scale=1)),
    "a layer never reached": fa.Compound(fa.Poisson(9), fa.Uniform(low=0, high=5).layer(10, 20)),
    "a layer beyond underflow": fa.Compound(fa.Poisson(9), GAMMA.layer(1e6, 1e9)),
    "claims of zero": fa.Compound(fa.Poisson(9), fa.Discrete(values=[0], probabilities=[1])),
    "an empty portfolio": fa.Portfolio([fa.Compound(fa.Poisson(0), GAMMA)] * 2, 0.1, 0.1),
}


def assert_matches(loss, exact):
    x = exact.quantile(LEVELS)
    for query, points in [("cdf", x), ("quantile", LEVELS), ("stop_loss", x)]:
        gap = np.abs(getattr(loss, query)(points) - getattr(exact, query)(points))
        errors = sum(getattr(side, f"{query}_error")(points) for side in (loss, exact))
        assert np.all(gap <= errors), query
    assert loss.tvar(LEVELS) == pytest.approx(exact.tvar(LEVELS), rel=1e-6)


@pytest.mark.parametrize("method", [fa.FFT(), fa.GilPelaez(), fa.MonteCarlo(years=9)], ids=repr)
@pytest.mark.parametrize("name", NOTHING)
def test_a_total_that_is_always_zero(name, method):
    loss = fa.solve(NOTHING[name], method)
    assert loss.cdf([-1, 0, 1]).tolist() == [0, 1, 1]
    assert loss.pmf(0) == 1
    assert not np.any([loss.quantile(LEVELS), loss.tvar(LEVELS), loss.stop_loss(LEVELS)])
    assert loss.mean() == loss.var() == loss.layer(limit=5).mean() == 0
    assert loss.expect(np.cos) == 1
    assert loss.summary().loc["quantile 0.99", "computed"] == 0
    assert fa.stop_loss_table(loss, [0, 1])["premium"].tolist() == [0, 0]


@pytest.mark.parametrize("amount", [0.1, math.pi, 1e9])
@pytest.mark.parametrize("mean", [0.5, 40, 1e5])
def test_a_constant_claim_gives_the_count(amount, mean):
    loss = fa.solve(fa.Compound(fa.Poisson(mean), fa.Discrete(values=[amount], probabilities=[1])))
    n = stats.poisson.ppf(LEVELS, mean)
    assert loss.quantile(LEVELS) == pytest.approx(amount * n, rel=1e-14)
    assert loss.cdf(amount * n) == pytest.approx(stats.poisson.cdf(n, mean), abs=1e-9)


def test_a_constant_total():
    loss = fa.solve(fa.Compound(fa.Fixed(3), fa.Discrete(values=[0.1], probabilities=[1])))
    assert loss.cdf([0.2999, 0.3]).tolist() == [0, 1]
    assert loss.tvar(LEVELS) == pytest.approx(0.3)
    assert loss.std() == 0


@pytest.mark.parametrize(
    "count",
    [
        fa.Poisson(1e6).zero_modified(0.4),
        fa.ModifiedCount(fa.Poisson(1e5), [0.2, 0.2]),
        fa.CountMixture([fa.Poisson(3), fa.Poisson(1e5)], [0.6, 0.4]),
    ],
    ids=repr,
)
def test_two_separate_peaks(count):
    model = fa.Compound(count, GAMMA)
    assert_matches(fa.solve(model), fa.solve(model, fa.Series()))


# A far premium here is about 1e-8 of its retention, so it may warn. Its error must still cover it.
@pytest.mark.filterwarnings("ignore:stop_loss:fftagg.AccuracyWarning")
@pytest.mark.parametrize("mean", [1e8, 1e9])
@pytest.mark.parametrize("contagion", [0, 1e-6, 0.05])
def test_huge_expected_counts(mean, contagion):
    model = fa.Compound(fa.claim_count(mean, contagion), GAMMA)
    assert_matches(fa.solve(model), fa.solve(model, fa.Series()))


def test_a_tiny_line_shows_in_the_years_when_a_huge_one_has_no_claims():
    tiny = fa.Compound(fa.Poisson(3), fa.Exponential(1e-3))
    huge = fa.Compound(fa.Poisson(0.5), fa.Exponential(1e9))
    loss, small, large = (
        fa.solve(fa.Portfolio([tiny, huge])),
        fa.solve(tiny, fa.Series()),
        fa.solve(huge, fa.Series()),
    )
    # Each line moves the other's answers by about 1e-12 of themselves.
    quiet = math.exp(-0.5)
    assert loss.quantile(0.5) == pytest.approx(small.quantile(0.5 / quiet), rel=1e-6)
    assert loss.cdf(2e-3) == pytest.approx(quiet * small.cdf(2e-3), abs=1e-6)
    assert loss.tvar(0.99) == pytest.approx(large.tvar(0.99), rel=1e-6)


def test_a_rare_line_beside_a_busy_one():
    rare, busy = fa.Poisson(1e-6), fa.NegativeBinomial(r=1e3, beta=30)
    both = fa.Portfolio([fa.Compound(rare, GAMMA), fa.Compound(busy, GAMMA)])
    exact = fa.Compound(fa.Delaporte(lam=1e-6, r=1e3, beta=30), GAMMA)
    assert_matches(fa.solve(both), fa.solve(exact, fa.Series()))
