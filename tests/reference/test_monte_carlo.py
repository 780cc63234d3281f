import math
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import fftagg as fa

LINE = fa.Compound(fa.Geometric(3), fa.Exponential(1))


def simulate(model, years=20_000, seed=1):
    return fa.solve(model, fa.MonteCarlo(years=years, seed=seed))


@pytest.mark.parametrize("seed", range(10))
def test_errors_cover_a_closed_form(seed):
    loss, x = simulate(LINE, seed=seed), np.array([0, 1, 5, 20, 35, 60])
    tail, p = 0.75 * np.exp(-x / 4), np.array([0.1, 0.5, 0.99, 0.9999])
    assert (np.abs(loss.sf(x) - tail) <= loss.cdf_error(x)).all()
    assert (np.abs(loss.stop_loss(x) - 4 * tail) <= loss.stop_loss_error(x)).all()
    layer = 4 * tail * -math.expm1(-0.5)
    assert (np.abs(loss.stop_loss(x, 2) - layer) <= loss.stop_loss_error(x, 2)).all()
    exact = np.maximum(4 * np.log(0.75 / (1 - p)), 0)
    assert (np.abs(loss.quantile(p) - exact) <= loss.quantile_error(p)).all()


def test_errors_are_about_four_standard_errors():
    loss = simulate(LINE, 200_000)
    assert loss.cdf_error(0) == pytest.approx(4 * math.sqrt(0.25 * 0.75 / 200_000), rel=0.02)
    assert loss.stop_loss_error(0) == pytest.approx(4 * math.sqrt(15 / 200_000), rel=0.25)
    assert loss.pmf(0) == loss.cdf(0)
    assert loss.pdf([1, 4]) == pytest.approx(0.75 / 4 * np.exp([-0.25, -1]), rel=0.06)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    "claim", [fa.Pareto(alpha=1.02, scale=1), fa.Lognormal(mu=0, sigma=6)], ids=repr
)
def test_a_premium_error_covers_the_tail_that_was_never_drawn(claim, seed):
    loss = simulate(fa.Compound(fa.Fixed(1), claim), 5_000, seed)
    assert abs(loss.stop_loss(10) - claim.mean() + claim.lev(10)) <= loss.stop_loss_error(10)


def test_moments_that_do_not_exist_are_infinite():
    loss = simulate(fa.Compound(fa.Poisson(2), fa.Pareto(alpha=0.8, scale=1)))
    assert loss.mean() == loss.var() == loss.tvar(0.9) == loss.stop_loss(3) == math.inf
    assert 0 < loss.stop_loss(3, 10) < 10


def test_factors_at_every_depth_give_the_exact_moments():
    other = fa.Compound(fa.Poisson(4), fa.Normal(mu=2, sigma=3))
    inner = fa.Portfolio([LINE, other], shared_contagion=0.3)
    shared = fa.Portfolio([inner, other], shared_contagion=0.2, mixing=0.05)
    model = fa.Portfolio([shared, fa.Portfolio([LINE], mixing=0.1)], mixing=0.02)
    years = 200_000
    loss = simulate(model, years)
    assert abs(loss.mean() - model.mean()) < 4 * model.std() / math.sqrt(years)
    noise = math.sqrt((model.cumulant(4) + 2 * model.var() ** 2) / years)
    assert abs(loss.var() - model.var()) < 4 * noise


def test_lattice_totals_stay_on_the_lattice():
    claim = fa.Discrete(values=[0.1, 0.2], probabilities=[0.5, 0.5])
    loss = simulate(fa.Compound(fa.Fixed(300), claim), 5_000)
    assert loss.quantile(0.5) == 45.0
    assert abs(loss.pmf(45.0) - stats.binom.pmf(150, 300, 0.5)) < 0.012
    assert loss.pdf(45.0) == 0


def test_memory_does_not_grow_with_the_claims():
    model = fa.Compound(fa.Fixed(1_000_003), fa.Uniform(low=1, high=1 + 1e-9))
    tracemalloc.start()
    loss = simulate(model, years=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
    assert loss.quantile([0.01, 0.99]) == pytest.approx(1_000_003, abs=0.01)


def test_a_seed_fixes_the_result():
    first = pickle.loads(pickle.dumps(simulate(LINE, seed=2**100)))
    assert first.mean() == simulate(LINE, seed=2**100).mean() != simulate(LINE, seed=3).mean()


def test_work_past_the_limit_is_refused_with_the_years_that_fit():
    with pytest.raises(fa.LimitError, match="years=199 or fewer"):
        simulate(fa.Compound(fa.Poisson(1e7), fa.Exponential(1)))
    with pytest.raises(fa.LimitError, match="20,000,000"):
        simulate(LINE, years=10**9)


@pytest.mark.parametrize("settings", [{"years": 0}, {"years": 2.5}, {"seed": -1}, {"seed": "a"}])
def test_bad_settings_are_named(settings):
    with pytest.raises((ValueError, TypeError), match=next(iter(settings))):
        fa.MonteCarlo(**settings)
