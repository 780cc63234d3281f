"""Every count's probabilities, pgf, cumulants, samples and capabilities agree with each other."""

import math
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fftagg.errors import MethodError
from fftagg.numerics.moments import cumulants_from_moments
from tests.counts.catalogue import COUNTS, LIGHT

N = np.arange(2000.0)
INSIDE = np.array([0, 0.3 + 0.4j, -0.9, 0.5, 0.95j, -0.2 - 0.9j])

every_count = pytest.mark.parametrize("count", COUNTS.values(), ids=COUNTS)
every_light_count = pytest.mark.parametrize("count", LIGHT.values(), ids=LIGHT)


@cache
def masses_of(count):
    return count.pmf(N)


def log_pgf(count, z_minus_one):
    with np.errstate(all="ignore"):
        return count._log_pgf(np.asarray(z_minus_one))


@every_count
def test_cdf_and_sf_sum_the_probabilities(count):
    n = N[:200]
    assert_allclose(count.cdf(n + 0.5), np.cumsum(count.pmf(n)), rtol=0, atol=1e-13)
    assert_allclose(count.sf(n), 1 - count.cdf(n), rtol=0, atol=1e-14)
    assert list(count.cdf([-np.inf, -0.5, np.inf])) == [0, 0, 1]
    assert list(count.pmf([-1, 0.5, np.inf])) == [0, 0, 0]


@every_light_count
def test_the_far_tail_keeps_its_digits(count):
    tails = np.cumsum(masses_of(count)[::-1])[::-1][1:]
    n = np.flatnonzero(tails > 1e-14)
    assert_allclose(count.sf(n), tails[n], rtol=1e-9)
    assert count.cdf(1e15) == 1


@every_count
def test_pgf_is_the_series_of_the_probabilities(count):
    assert_allclose(
        count.pgf(INSIDE), np.polyval(masses_of(count)[::-1], INSIDE), rtol=0, atol=1e-13
    )
    assert count.pgf(1) == 1


@every_light_count
def test_pgf_holds_on_the_unit_circle(count):
    angles = np.array([1e-3, 0.1, 1, 2.5, np.pi])
    expected = np.exp(1j * angles[:, None] * N) @ masses_of(count)
    assert_allclose(count.pgf(np.exp(1j * angles)), expected, rtol=0, atol=2e-13)


@every_count
def test_real_arguments_give_a_real_log_pgf_without_nan(count):
    w = np.array([-1, -0.5, -1e-3, 0.0])
    values = log_pgf(count, w)
    assert values.dtype == float
    assert_allclose(np.exp(values), np.exp(log_pgf(count, w + 0j)), rtol=1e-12, atol=1e-300)
    assert_allclose(np.exp(values[0]), count.pmf(0), rtol=1e-11)
    rounded = np.array([1e-16, -2 - 4e-16, -1 + 1.0000000000000002j])
    assert np.all(np.abs(np.exp(log_pgf(count, rounded))) < 1 + 1e-9)


@every_light_count
def test_log_pgf_keeps_its_digits_near_one(count):
    for w in (np.array([-1e-15, -1e-30]), np.array([1e-15j, -1e-30 + 1e-30j])):
        assert_allclose(log_pgf(count, w), count.mean() * w, rtol=1e-11)


@every_light_count
def test_cumulants_are_those_of_the_probabilities(count):
    masses = masses_of(count)
    mean = N @ masses
    central = cumulants_from_moments([(N - mean) ** k @ masses for k in range(1, 5)])
    computed = [count.cumulant(k) for k in range(1, 5)]
    assert_allclose(computed, [mean, *central[1:]], rtol=1e-9, atol=1e-12)


@every_count
def test_support_is_where_the_probabilities_are(count):
    low, high = count._support
    possible = np.flatnonzero(masses_of(count)[:100])
    assert possible[0] == low
    assert possible[-1] == high if high < 100 else possible[-1] > 20


def assert_follows(sample, masses):
    empirical = np.cumsum(np.bincount(np.minimum(sample, masses.size), minlength=masses.size + 1))
    # The Dvoretzky-Kiefer-Wolfowitz bound at a probability of 1e-6.
    assert np.abs(empirical[:-1] / sample.size - np.cumsum(masses)).max() < 2.7 / sample.size**0.5


@every_count
def test_samples_follow_the_probabilities(count):
    size = 40_000 if math.isfinite(count.mean()) else 4_000
    sample = count.rvs(size, seed=1)
    assert sample.dtype.kind == "i"
    assert_follows(sample, masses_of(count)[:200])
    assert isinstance(count.rvs(seed=2), int)
    assert count.rvs((2, 0), seed=2).shape == (2, 0)


@every_light_count
def test_thinning_keeps_each_claim_with_its_probability(count):
    kept = np.arange(40)
    expected = stats.binom.pmf(kept[:, None], N[:600], 0.3) @ masses_of(count)[:600]
    assert_allclose(count.thin(0.3).pmf(kept), expected, rtol=0, atol=1e-13)
    assert count.thin(1) is count
    assert count.thin(0).pmf(0) == pytest.approx(1, abs=1e-15)
    assert count.thin(1e-12).mean() == pytest.approx(1e-12 * count.mean(), rel=1e-10, abs=0)


@every_count
def test_thinning_moves_the_argument_of_the_pgf(count):
    assert_allclose(count.thin(0.3).pgf(INSIDE), count.pgf(0.7 + 0.3 * INSIDE), rtol=0, atol=1e-13)


@every_count
def test_zero_modification_rescales_the_other_probabilities(count):
    if count._support[1] == 0:
        with pytest.raises(ValueError, match="has none"):
            count.zero_truncated()
        return
    masses = masses_of(count)[:30]
    for p0 in (0.0, 0.35):
        expected = np.append(p0, (1 - p0) * masses[1:] / (1 - masses[0]))
        assert_allclose(count.zero_modified(p0).pmf(N[:30]), expected, rtol=1e-12)


@every_count
def test_capabilities_tell_the_truth(count):
    masses = masses_of(count)[:40]
    if place := count._panjer:
        n = np.arange(place.m + 1, 40)
        ratios = place.a + place.b / n
        assert_allclose(masses[n], ratios * masses[n - 1], rtol=1e-11, atol=1e-15)
    if count._poisson_mean is not None:
        assert_allclose(masses, stats.poisson.pmf(N[:40], count._poisson_mean), rtol=1e-11)


@pytest.mark.parametrize("name", [name for name, c in LIGHT.items() if c._infinitely_divisible])
def test_a_power_of_a_divisible_pgf_is_a_pgf_that_can_be_sampled(name):
    count, circle = LIGHT[name], np.expm1(-2j * np.pi * np.arange(1024) / 1024)
    masses = np.fft.ifft(np.exp(0.37 * log_pgf(count, circle))).real
    assert masses.min() > -1e-14
    exposure, generator = np.full(40_000, 0.37), np.random.default_rng(3)
    if name.startswith("sichel"):
        with pytest.raises(MethodError, match="FFT"):
            count._rvs_exposed(exposure, generator)
    else:
        assert_follows(count._rvs_exposed(exposure, generator), masses[:200])


@every_count
def test_a_count_pickles_and_hashes(count):
    copy = pickle.loads(pickle.dumps(count))
    assert_allclose(copy.pmf(N[:9]), masses_of(count)[:9], rtol=1e-14)
    assert {count: 1}[count] == 1


@every_count
def test_arguments_of_any_shape_work(count):
    for query in (count.pmf, count.cdf, count.sf, count.pgf):
        assert all(type(query(x)) is float for x in (1, 1.0, np.array(1)))
        assert query([[0, 1], [1, 0]]).shape == (2, 2)
        assert query(pd.Series([0, 1])).shape == (2,)
        assert query([]).shape == (0,)
