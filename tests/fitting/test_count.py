import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import fftagg as fa
from tests.published import load

WILLMOT = load("willmot1988")
BELGIUM = WILLMOT["datasets"][0]["counts"]


@pytest.mark.parametrize("case", WILLMOT["datasets"], ids=lambda case: str(case["id"]))
def test_willmots_six_fits_are_reproduced(case):
    fit, tolerance = fa.fit_count(fa.ETNB, case["counts"]), WILLMOT["tol_printed"]
    r, beta, p0 = fit.parameters.values()
    found = [r, beta / (1 + beta), p0]
    printed, exact = case["printed"], case["recomputed"]
    names = "alpha", "p", "pi"
    assert found == pytest.approx([printed[name] for name in names], abs=tolerance["parameters"])
    assert found == pytest.approx([exact[name] for name in names], abs=1e-6)
    assert fit.loglik == pytest.approx(exact["loglik"], abs=1e-6)
    assert np.delete(fit.fitted, case["bad_rows"]) == pytest.approx(
        np.delete(printed["fitted"], case["bad_rows"]), abs=tolerance["fitted"]
    )
    assert fit.chi_square == pytest.approx(exact["chi2"], abs=1e-5)
    assert fit.degrees_of_freedom == printed["df"]
    assert fit.p_value == pytest.approx(printed["p_value"], abs=tolerance["p_value"])


def test_the_poisson_fit_is_the_mean_with_its_standard_error():
    fit = fa.fit_count(fa.Poisson, [50, 30, 15, 5])
    assert fit.distribution.lam == pytest.approx(0.75, rel=1e-11)
    assert fit.standard_errors["lam"] == pytest.approx(math.sqrt(0.75 / 100), rel=1e-6)
    assert fit.aic == pytest.approx(2 - 2 * stats.poisson(0.75).logpmf(range(4)) @ [50, 30, 15, 5])


def test_the_negative_binomial_fit_solves_its_score_equation():
    k, n = np.arange(len(BELGIUM)), np.array(BELGIUM)
    mean = np.average(k, weights=n)

    def score(r):
        return n @ (special.digamma(k + r) - special.digamma(r) - math.log1p(mean / r))

    fit = fa.fit_count(fa.NegativeBinomial, BELGIUM)
    assert fit.distribution.r == pytest.approx(optimize.brentq(score, 0.1, 10), rel=1e-7)
    assert fit.distribution.mean() == pytest.approx(mean, rel=1e-9)


@pytest.mark.parametrize(
    "truth",
    [
        fa.Poisson(5000),
        fa.Geometric(3),
        fa.NegativeBinomial(r=40, beta=5),
        fa.GeneralizedPoisson(lam=0.8, theta=0.6),
        fa.PoissonInverseGaussian(mu=2, beta=1.5),
        fa.ETNB(r=-0.6, beta=20),
        fa.ETNB(r=40, beta=5),
        fa.Logarithmic(4),
    ],
    ids=repr,
)
def test_parameters_are_recovered_within_their_standard_errors(truth):
    fit = fa.fit_count(type(truth), np.bincount(truth.rvs(20_000, seed=3)))
    for name, value in fit.parameters.items():
        assert abs(value - getattr(truth, name)) < 4 * fit.standard_errors[name] < abs(value)
    assert fit.p_value > 1e-4


@pytest.mark.parametrize(
    "family", [fa.NegativeBinomial, fa.GeneralizedPoisson, fa.PoissonInverseGaussian, fa.ETNB]
)
def test_underdispersed_data_end_on_the_boundary_and_say_so(family):
    with pytest.warns(fa.FitWarning, match="boundary.*Poisson"):
        fit = fa.fit_count(family, [10, 40, 60, 40, 10])
    assert not fit.converged
    assert math.isnan(next(iter(fit.standard_errors.values())))
    assert fit.distribution.mean() == pytest.approx(2, rel=1e-3)


def test_an_outlier_whose_probability_underflows_is_still_counted():
    assert fa.fit_count(fa.Poisson, {0: 999, 5000: 1}).distribution.lam == pytest.approx(5)


def test_lists_mappings_and_series_give_one_fit():
    counts = pd.Series([0, 0, 0, 1, 1, 4])
    for table in [3, 2, 0, 0, 1], {4: 1, 0: 3, 1: 2}, counts.value_counts():
        assert fa.fit_count(fa.Poisson, table).observed.tolist() == [3, 2, 0, 0, 1]


@pytest.mark.parametrize(
    ("family", "frequencies", "message"),
    [
        (fa.Poisson, [], "non-empty"),
        (fa.Poisson, [10], "too few data"),
        (fa.Poisson, [3, math.nan], "nan at position 1"),
        (fa.Poisson, [3, -1], "non-negative"),
        (fa.Poisson, {1.5: 2}, "whole count"),
        (fa.Poisson, {10**9: 2}, "at most 1,000,000"),
        (fa.NegativeBinomial, [0, 0, 7], "too few data"),
        (fa.ETNB, [90, 10], "count of 2 or more"),
    ],
)
def test_bad_tables_are_refused_with_the_cause(family, frequencies, message):
    with pytest.raises(ValueError, match=message):
        fa.fit_count(family, frequencies)


@pytest.mark.parametrize("family", [fa.Poisson(2), fa.Gamma, "poisson", [fa.Poisson]])
def test_a_family_must_be_a_count_class(family):
    with pytest.raises(TypeError, match="one of the classes Poisson"):
        fa.fit_count(family, BELGIUM)


def test_a_fit_pickles_prints_and_plots():
    fit = pickle.loads(pickle.dumps(fa.fit_count(fa.ETNB, BELGIUM)))
    assert "on 3 degrees of freedom" in repr(fit)
    assert fit.table.index.tolist() == ["r", "beta", "p0"]
    ratios = fit.plot().axes[1].lines[0].get_ydata()
    assert ratios[:2].tolist() == pytest.approx([14075 / 103704, 2 * 1766 / 14075])


def test_a_sparse_table_is_plotted_as_running_totals():
    (panel,) = fa.fit_count(fa.Poisson, np.bincount([166, 170, 181])).plot().axes
    assert panel.lines[0].get_ydata()[[0, 4, -1]].tolist() == [1, 2, 3]
