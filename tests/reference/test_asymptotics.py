"""Willmot's tail formula against exact tails."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import fftagg as fa


def test_the_formula_is_exact_for_geometric_counts_of_exponential_claims():
    model, x = fa.Compound(fa.Geometric(4), fa.Exponential(100)), np.array([1.0, 500, 1e4])
    assert_allclose(fa.asymptotic_sf(model, x), 0.8 * np.exp(-x / 500), rtol=1e-10)


def test_the_etnb_converges_slowly():
    count, x, n = fa.ETNB(r=-0.4, beta=0.7 / 0.3), np.array([10, 100, 1000]), np.arange(1, 1500)
    exact = special.gammaincc(2 * n, x[:, None]) @ count.pmf(n)
    ratios = exact / fa.asymptotic_sf(fa.Compound(count, fa.Gamma(shape=2, scale=1)), x)
    assert_allclose(ratios, [0.67, 0.93, 0.99], atol=0.005)


@pytest.mark.parametrize(
    "count", [fa.NegativeBinomial(r=2, beta=3), fa.Logarithmic(3).zero_modified(0.4)], ids=repr
)
def test_the_ratio_tends_to_one_on_a_lattice(count):
    model = fa.Compound(count, fa.Discrete(values=[0, 5, 10], probabilities=[0.2, 0.5, 0.3]))
    exact = fa.solve(model, fa.Recursion(size=4000)).sf(7500)
    assert fa.asymptotic_sf(model, 7502) == pytest.approx(exact, rel=0.01, abs=0)


def test_an_infinite_mean_gives_a_power_tail():
    count = fa.ETNB(r=-0.5, beta=math.inf).zero_modified(0.3)
    model = fa.Compound(count, fa.Discrete(values=[2], probabilities=[1]))
    assert fa.asymptotic_sf(model, 2e6) == pytest.approx(count.sf(1e6), rel=1e-5)


def test_capped_claims_qualify():
    model = fa.Compound(fa.Geometric(2), fa.Lognormal(mu=0, sigma=1).layer(limit=5))
    assert fa.asymptotic_sf(model, 42) == pytest.approx(fa.solve(model).sf(42), rel=2e-3)


@pytest.mark.parametrize(
    ("count", "claim", "message"),
    [
        (fa.Poisson(2), fa.Exponential(1), "negative binomial"),
        (fa.Geometric(2), fa.Lognormal(mu=0, sigma=1), "too heavy"),
        (fa.Geometric(2), fa.Pareto(alpha=3, scale=1), "too heavy"),
        (fa.Geometric(0.1), fa.InverseGaussian(mu=1, lam=0.1), "too heavy"),
        (fa.Geometric(2), fa.Pareto(alpha=0.5, scale=1), "finite mean"),
    ],
)
def test_a_model_outside_the_theorem_is_refused(count, claim, message):
    with pytest.raises(fa.MethodError, match=message):
        fa.asymptotic_sf(fa.Compound(count, claim), 100)
