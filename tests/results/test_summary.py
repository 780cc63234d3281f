import math

import numpy as np
import pytest
from scipy import stats

import fftagg as fa

MODEL = fa.Compound(fa.Poisson(3), fa.Gamma(shape=2, scale=50))
COUNT = fa.Compound(fa.Poisson(4), fa.Discrete(values=[1], probabilities=[1]))


def test_the_summary_of_a_gamma_total():
    table = fa.solve(fa.Compound(fa.Fixed(4), fa.Exponential(10))).summary()
    law = stats.gamma(4, scale=10)
    at = law.ppf(0.99)
    tvar = 40 * stats.gamma(5, scale=10).sf(at) / 0.01
    for name, exact in {"mean": 40, "std": 20, "quantile 0.99": at, "tvar 0.99": tvar}.items():
        assert abs(table.loc[name, "computed"] - exact) <= table.loc[name, "error"] < 1e-6 * exact
    assert list(table["exact"].dropna()) == pytest.approx([40, 20, 0.5, 1, 0])
    assert "FFT" in table.attrs["method"]


@pytest.mark.parametrize(
    "method",
    [
        fa.FFT(),
        fa.GilPelaez(),
        fa.Series(),
        fa.Recursion(span=5),
        fa.FFT(span=5, size=2048),
        fa.MonteCarlo(years=20_000, seed=1),
    ],
    ids=repr,
)
def test_the_computed_moments_are_within_their_errors_of_the_exact(method):
    loss = fa.solve(MODEL, method)
    rows = loss.summary().loc[["mean", "std", "cv", "P(S = 0)"]]
    assert np.all((rows["computed"] - rows["exact"]).abs() <= rows["error"] + 1e-15)
    assert repr(MODEL) in repr(loss)
    assert type(method).__name__ in repr(loss)


def test_an_approximation_says_so():
    loss = fa.solve(MODEL, fa.NormalApproximation())
    assert "approximation" in str(loss.summary())
    assert loss.summary()["error"].isna().all()
    assert "an approximation" in repr(loss)


def test_an_infinite_mean_is_shown():
    loss = fa.solve(fa.Compound(fa.Poisson(2), fa.Pareto(alpha=0.7, scale=1)))
    assert list(loss.summary().loc[["mean", "std", "tvar 0.99"], "computed"]) == [math.inf] * 3
    assert "inf" in repr(loss)


def test_a_lattice_that_ends_early_shows_what_it_can():
    loss = fa.solve(COUNT, fa.Recursion(size=8))
    figures = loss.summary()["computed"]
    assert (figures["mean"], figures["quantile 0.5"]) == (pytest.approx(4), 4)
    assert math.isnan(figures["quantile 0.99"])
    assert "not available" in repr(loss)


def test_a_layer_does_not_borrow_the_models_moments():
    layer = fa.solve(COUNT).layer(limit=1)
    assert layer.summary().loc["mean", "computed"] == pytest.approx(1 - math.exp(-4))
    assert layer.summary()["exact"].isna().all()
    assert "1 in excess of 0" in repr(layer)


def test_no_claims_at_all():
    loss = fa.solve(fa.Compound(fa.Poisson(0), fa.Exponential(1)))
    assert list(loss.summary().loc[["mean", "P(S = 0)", "tvar 0.99"], "computed"]) == [0, 1, 0]
