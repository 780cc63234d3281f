"""The default solve on models where other software goes wrong, and on rare counts."""

import math

import numpy as np
import pytest
from scipy import stats

import fftagg as fa
from tests.severities.catalogue import TABLE

COIN = fa.Discrete(values=[0, 1], probabilities=[0.2, 0.8])
ONE = fa.Discrete(values=[1], probabilities=[1])
DIE = fa.Discrete(values=range(1, 11), probabilities=[0.1] * 10)
ROUNDED = fa.Pareto(alpha=4, scale=3).discretize(1 / 8, "round")
#: A count, a claim, a query, its argument, and the answer to its last digit.
KNOWN = [
    (fa.Poisson(1000), TABLE, "cdf", 3700, "0.504546668418"),
    (fa.Poisson(1000), TABLE, "quantile", 0.995, "4062.000"),
    (fa.Poisson(1000), TABLE, "stop_loss", 4000, "0.816107476"),
    (fa.Poisson(745), TABLE, "lev", 5000, "2756.5000"),
    (fa.Poisson(0.2205776), fa.Gamma(shape=2.080522, scale=1), "cdf", 6, "0.9924549"),
    (fa.Binomial(n=100, p=0.99), TABLE, "cdf", 350, "0.2521681391"),
    (fa.Logarithmic(4), COIN, "pmf", 0, "0.1083319"),
    (fa.Logarithmic(4), COIN, "pmf", 1, "0.4733980"),
    (fa.Logarithmic(4), COIN, "pmf", 2, "0.1803421"),
    (fa.Poisson(3).zero_truncated(), TABLE, "pmf", 0, "0.000000000000000"),
    (fa.Poisson(3).zero_truncated(), TABLE, "pmf", 1, "0.02357806"),
    (fa.Fixed(1), DIE, "quantile", 0.8, "8.000"),
    (fa.Fixed(1), DIE, "quantile", 1, "10.000"),
    (fa.Poisson(20), ROUNDED, "cdf", 5, "0.00284188"),
    (
        fa.Poisson(2).zero_modified(0.4),
        fa.Exponential(100).layer(deductible=100),
        "pmf",
        0,
        "0.6385709181",
    ),
]


@pytest.mark.parametrize(("count", "claim", "query", "at", "answer"), KNOWN)
def test_a_known_value_is_met_to_its_last_digit(count, claim, query, at, answer):
    found = getattr(fa.solve(fa.Compound(count, claim)), query)(at)
    assert found == pytest.approx(float(answer), rel=0, abs=10.0 ** -len(answer.split(".")[1]))


def test_a_lattice_total_has_no_negative_mass():
    loss, nodes = fa.solve(fa.Compound(fa.Poisson(1000), TABLE)), np.arange(8000)
    assert loss.pmf(nodes).min() >= 0
    assert np.diff(loss.cdf(nodes)).min() >= 0


@pytest.mark.parametrize("alpha", [0.5, 0.9])
def test_an_infinite_mean_gives_no_finite_premium(alpha):
    for claim in fa.Pareto(alpha=alpha, scale=1), fa.from_scipy(stats.invgamma(alpha)):
        loss = fa.solve(fa.Compound(fa.Poisson(3), claim))
        assert loss.mean() == loss.tvar(0.9) == loss.stop_loss(10) == math.inf
        assert 0 < loss.stop_loss(10, limit=5) < 5


def test_a_layer_above_every_atom_of_a_mixture_has_none():
    mixture = fa.Mixture([fa.Exponential(10), TABLE], weights=[0.5, 0.5])
    excess = mixture.layer(deductible=20, per_payment=True)
    assert excess.sf(10) == pytest.approx(math.exp(-1), rel=1e-14)
    assert excess.cdf(10) == pytest.approx(-math.expm1(-1), rel=1e-14)


def test_a_modified_rare_count_keeps_the_digits_of_its_pgf():
    count, n = fa.ModifiedCount(fa.Poisson(1e-4), [1e-4, 0.9997]), np.arange(20)
    assert count.pgf(0.3) == pytest.approx(count.pmf(n) @ 0.3**n, rel=1e-14, abs=0)


def test_the_tail_of_a_rare_clustered_count_keeps_its_digits():
    # Almost surely there is at most one cluster, and its size is geometric.
    count = fa.PolyaAeppli(lam=1e-14, beta=99)
    assert count.sf(10) == pytest.approx(1e-14 * 0.99**10, rel=1e-12, abs=0)


def test_a_huge_compound_count_can_have_its_head_changed():
    count = fa.ModifiedCount(fa.NeymanTypeA(lam1=1e7, lam2=1e4), [0.25, 0.25])
    assert count.sf(1) == 0.5


def test_the_recursion_states_its_rounding_for_a_tiny_shape():
    count = fa.NegativeBinomial(r=1e-9, beta=3)
    loss = fa.solve(fa.Compound(count, ONE), fa.Recursion())
    assert abs(loss.sf(2) - stats.nbinom.sf(2, 1e-9, 0.25)) <= loss.stop_loss_error(2, limit=1)
