"""The accuracy contract, on seeded random models with exact answers."""

import os

import numpy as np
import pytest

import fftagg as fa
from tests import oracles

SEEDS = range(int(os.environ.get("FFTAGG_SWEEP", "25")))
TOL = 1e-6
LEVELS = np.array([0.01, 0.3, 0.5, 0.75, 0.9, 0.99, 0.999])
#: The oracles' own rounding, beside the chance of a claim.
ORACLE_ROUNDING = 1e-12


def gamma_case(rng):
    name, parameters, count = oracles.random_count(rng, 10 ** rng.uniform(-9, 4))
    shape, scale = 10 ** rng.uniform(-1.3, 1.3), 10 ** rng.uniform(-4, 9)
    model = fa.Compound(getattr(fa, name)(**parameters), fa.Gamma(shape=shape, scale=scale))
    return model, oracles.GammaSeries(count, shape, scale), np.empty(0)


def inverse_gaussian_case(rng):
    name, parameters, count = oracles.random_count(rng, 10 ** rng.uniform(-3, 7))
    mu = 10 ** rng.uniform(-4, 9)
    lam = mu * 10 ** rng.uniform(-2, 3.5)
    model = fa.Compound(getattr(fa, name)(**parameters), fa.InverseGaussian(mu=mu, lam=lam))
    return model, oracles.InverseGaussianSeries(count, mu, lam), np.empty(0)


def limited_case(rng):
    name, parameters, count = oracles.random_count(rng, 10 ** rng.uniform(-1.5, 0.6))
    limit = 10 ** rng.uniform(-1, 1)
    model = fa.Compound(getattr(fa, name)(**parameters), fa.Exponential(1.0).layer(limit=limit))
    around_atoms = np.outer([1, 2, 3], [1 - 1e-3, 1 - 1e-9, 1, 1 + 1e-9, 1 + 1e-5, 1 + 1e-2])
    return model, oracles.LimitedExponential(count, limit), limit * around_atoms.ravel()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", [gamma_case, inverse_gaussian_case, limited_case])
def test_stated_errors_cover_the_true_ones_and_meet_the_tolerance(case, seed):
    model, exact, awkward = case(np.random.default_rng(seed))
    loss = fa.solve(model)
    chance = loss.sf(0)
    mean, std = model.mean() / chance, model.std() / np.sqrt(chance)
    x = np.concatenate([mean + std * np.linspace(-12, 20, 33), mean * np.geomspace(1e-6, 50, 20)])
    x = np.concatenate([x[x >= 0], awkward])
    rounding = ORACLE_ROUNDING * chance

    assert np.all(loss.cdf_error(x) <= TOL)
    assert np.all(np.abs(loss.cdf(x) - (1 - exact.sf(x))) <= loss.cdf_error(x) + rounding + 2e-16)
    assert np.all(np.abs(loss.sf(x) - exact.sf(x)) <= TOL * chance)

    miss = np.abs(loss.stop_loss(x) - exact.stop_loss(x))
    assert np.all(miss <= loss.stop_loss_error(x) + rounding * (mean + std + x))

    q, error = loss.quantile(LEVELS), loss.quantile_error(LEVELS)
    assert np.all(error <= TOL * q)
    assert np.all(exact.sf(q + error) <= 1 - LEVELS + rounding)
    below = (q - error) * (1 - 1e-13)
    assert np.all((exact.sf(below) > 1 - LEVELS - rounding) | (q == 0))
    premium = exact.stop_loss(q)
    assert loss.stop_loss(q) == pytest.approx(premium, rel=TOL, abs=rounding * (mean + std))
    assert loss.tvar(LEVELS) == pytest.approx(q + premium / (1 - LEVELS), rel=TOL)
