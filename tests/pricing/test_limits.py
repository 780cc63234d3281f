import math

import numpy as np
import pytest
from scipy import stats

import fftagg as fa
from tests.published import literature

LOGNORMAL = fa.Lognormal(mu=7, sigma=2.4)
LIMITS = [100_000, 500_000, 1_000_000, 2_000_000, 3_000_000, 4_000_000, 5_000_000]
# Claims of 1 or 3, so that a capped total is a sum of two Poisson counts.
TWO_SIZES = fa.Compound(fa.Poisson(2), fa.Discrete(values=[1, 3], probabilities=[0.75, 0.25]))


def two_sizes_cost(limit, aggregate, c):
    small, large = np.meshgrid(np.arange(40), np.arange(40))
    chance = stats.poisson.pmf(small, 1.5) * stats.poisson.pmf(large, 0.5)
    paid = np.minimum(small * min(1, limit) + large * min(3, limit), aggregate)
    mean = (chance * paid).sum()
    return mean + c * math.sqrt((chance * (paid - mean) ** 2).sum())


def published(case, pattern, points):
    values = literature(case)
    return pytest.approx([values[pattern.format(x)]["computed"] for x in points], rel=1e-8)


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("plain", {}),
        ("fixed ALAE", {"alae_per_claim": 2200}),
        ("risk-loaded", {"alae_ratio": 0.2, "loading": fa.StdLoad(0.0277)}),
    ],
)
def test_bahnemanns_factors(name, terms):
    table = fa.ilf_table(LOGNORMAL, LIMITS, basic_limit=1e5, **terms)
    assert list(table["ilf"]) == published("bahnemann_ilf", f"ILF {name} at {{}}", LIMITS)
    assert table["consistent"].all()


def test_bahnemanns_limited_means_and_deductible_credits():
    table = fa.ilf_table(LOGNORMAL, LIMITS, basic_limit=1e5)
    assert list(table["expected_loss"]) == published("bahnemann_ilf", "LEV at {}", LIMITS)
    deductibles = [1000, 2000, 3000, 4000, 5000, 10000]
    table = fa.deductible_table(LOGNORMAL, deductibles, basic_limit=1e5)
    assert list(table["credit"]) == published("bahnemann_ilf", "credit at {}", deductibles)


def test_an_infinite_mean_gives_finite_factors_flagged_where_the_increments_rise():
    limits = [1_000_000 * k for k in range(1, 11)]
    claim, loading = fa.Pareto(alpha=0.78, scale=100), fa.VarianceLoad(5e-7)
    table = fa.ilf_table(claim, limits, basic_limit=1e6, loading=loading)
    assert list(table["ilf"]) == published("bahnemann_miccolis_load", "ILF at {}", limits)
    assert list(table["consistent"]) == [True] * 4 + [False] * 6
    shuffled = fa.ilf_table(claim, [*limits[::-1], 2e6, math.inf], basic_limit=1e6, loading=loading)
    assert list(shuffled["consistent"]) == [False] * 6 + [True] * 5 + [False]
    assert shuffled["ilf"].iloc[-1] == math.inf


def test_zhus_mixed_exponential():
    claim = fa.MixedExponential(
        weights=[0.824796, 0.159065, 0.014444, 0.001624, 0.000071],
        means=[2763, 24548, 275654, 1917469, 1e7],
    )
    table = fa.ilf_table(claim, 1e6, basic_limit=1e5)
    assert list(table["ilf"]) == published("zhu2011_mixed_exponential", "ILF at {}", ["1M"])


def test_straight_and_flat_stretches_are_consistent():
    claim = fa.Discrete(values=[0.7, 3.1], probabilities=[0.3, 0.7])
    assert fa.ilf_table(claim, np.arange(1, 50) / 10, basic_limit=1)["consistent"].all()


def test_a_portfolio_is_loaded_on_the_variance_of_its_capped_total():
    def book(limit):
        motor = fa.Compound(fa.NegativeBinomial(r=3, beta=2), fa.Exponential(4).layer(limit))
        fire = fa.Compound(fa.Poisson(2), fa.Pareto(alpha=1.5, scale=9).layer(limit))
        inner = fa.Portfolio([motor, fire], shared_contagion=0.1)
        return fa.Portfolio([inner, motor], mixing=0.05)

    table = fa.ilf_table(book(math.inf), [5, 40], basic_limit=5, loading=fa.VarianceLoad(1))
    assert list(table["expected_loss"]) == pytest.approx([book(5).mean(), book(40).mean()])
    assert list(table["risk_load"]) == pytest.approx([book(5).var(), book(40).var()])


def test_alae_is_paid_on_claims_that_pass_the_deductible():
    model = fa.Compound(fa.Poisson(10), fa.Exponential(100).layer(deductible=100))
    table = fa.ilf_table(model, math.inf, basic_limit=50, alae_ratio=0.1, alae_per_claim=7)
    assert table["expected_loss"].item() == pytest.approx(10 / math.e * (110 + 7))


def test_an_aggregate_limit_caps_every_row_and_the_basic_one():
    limits = [1, 2, 2.5, 3, 9]
    table = fa.ilf_table(TWO_SIZES, limits, 1.5, aggregate_limit=4, loading=fa.StdLoad(0.2))
    expected = [two_sizes_cost(limit, 4, 0.2) / two_sizes_cost(1.5, 4, 0.2) for limit in limits]
    assert list(table["ilf"]) == pytest.approx(expected, rel=1e-9)


def test_the_grid_of_per_claim_by_aggregate_limits():
    limits, aggregates = [1, 2, math.inf], [2, 5.5, math.inf]
    grid = fa.ilf_grid(
        TWO_SIZES,
        limits,
        aggregates,
        basic_limit=1,
        basic_aggregate_limit=3,
        loading=fa.StdLoad(0.2),
    )
    expected = np.array([[two_sizes_cost(x, cap, 0.2) for cap in aggregates] for x in limits])
    assert grid.to_numpy() == pytest.approx(expected / two_sizes_cost(1, 3, 0.2), rel=1e-9)
    assert (list(grid.index), list(grid.columns)) == (limits, aggregates)


def test_a_franchise_removes_only_the_small_claims():
    model = fa.Compound(fa.Poisson(5), fa.Exponential(10))
    row = fa.deductible_table(model, [20], franchise=True).loc[20]
    left = 3 * math.exp(-2)
    assert list(row) == pytest.approx([5 * math.exp(-2), 50 * left, 1 - left])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: fa.ilf_table(LOGNORMAL, [1, 0], 1), ValueError, "limits"),
        (lambda: fa.ilf_table(LOGNORMAL, [1], -1), ValueError, "basic_limit"),
        (lambda: fa.ilf_table(LOGNORMAL, [1], 1, alae_ratio=-1), ValueError, "alae_ratio"),
        (lambda: fa.ilf_table(fa.solve(TWO_SIZES), [1], 1), TypeError, r"\.model"),
        (lambda: fa.ilf_table(fa.Pareto(alpha=1, scale=1), [1], math.inf), ValueError, "finite"),
        (lambda: fa.deductible_table(LOGNORMAL, [9], basic_limit=5), ValueError, "at most"),
        (lambda: fa.deductible_table(fa.Pareto(alpha=1, scale=1), [9]), ValueError, "finite"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
