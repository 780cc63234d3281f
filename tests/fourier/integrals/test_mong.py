"""Exhibits I to IV of Mong (1980): every column, as recomputed and, where right, as printed."""

from functools import cache

import numpy as np
import pytest

import fftagg as fa
from tests.published import load

MONG = load("mong1980")
Z = np.array(MONG["z"])
CASES = {case["id"]: case for case in MONG["cdf_cases"]}
COLUMNS = {(name, c["name"]): c for name, case in CASES.items() for c in case["columns"]}
FAMILIES = {
    "gamma": fa.Gamma,
    "inverse_gaussian": fa.InverseGaussian,
    "lognormal": fa.Lognormal,
    "normal": fa.Normal,
}
#: The recomputed percentages have six decimals.
LAST_DIGIT = 2e-6


def build(terms):
    count = fa.claim_count(terms["frequency_mean"], variance=terms["frequency_variance"])
    family = FAMILIES[terms["severity"]]
    return fa.Compound(count, family.from_moments(mean=1, cv=terms["severity_cv"]))


def skewed(mean, std, skew):
    """Return a severity with just these three moments."""
    return fa.Gamma(shape=4 / skew**2, scale=std * skew / 2).shifted(mean - 2 * std / skew)


def numbers(values):
    return np.array(values, dtype=float)


@cache
def computed(name, column):
    case, settings = CASES[name], COLUMNS[name, column]["settings"]
    model = build(case["model"])
    x = model.mean() + model.std() * Z
    if column in ("G", "NP"):
        # The paper gives these two a rounded skewness.
        model = fa.Compound(fa.Fixed(1), skewed(model.mean(), model.std(), settings["skewness"]))
        method = fa.TranslatedGamma() if column == "G" else fa.NormalPower()
    elif column == "MG_as_run":
        cv = case["model"]["severity_cv"]
        model = fa.Compound(model.count, skewed(1, cv, settings["severity_skewness"]))
        method = fa.ModifiedGamma(step=settings["step"], upper=settings["upper"])
    else:
        method = fa.Series() if column == "A" else fa.ModifiedGamma()
    return 100 * fa.solve(model, method).cdf(x)


def assert_known_rows_match(actual, expected, tolerance, bad_rows=()):
    expected = numbers(expected)
    expected[list(bad_rows)] = np.nan
    known = ~np.isnan(expected)
    np.testing.assert_allclose(actual[known], expected[known], rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", CASES)
def test_gil_pelaez_gives_the_true_distribution(name):
    case = CASES[name]
    model = build(case["model"])
    moments = [model.mean(), model.std(), model.skew()]
    assert moments == pytest.approx([case["mean"], case["sd"], case["skewness"]], rel=1e-8)
    cdf = fa.solve(model, fa.GilPelaez(tol=1e-9)).cdf(model.mean() + model.std() * Z)
    assert_known_rows_match(100 * cdf, case["exact"], case["exact_tol"])


@pytest.mark.parametrize(("name", "column"), COLUMNS)
def test_exhibits_one_to_three(name, column):
    expected, actual = COLUMNS[name, column], computed(name, column)
    assert_known_rows_match(actual, expected["recomputed"], LAST_DIGIT)
    if expected["status"] != "differs":
        assert_known_rows_match(actual, expected["printed"], expected["tol"], expected["bad_rows"])


@pytest.mark.parametrize("table", MONG["differences"], ids=lambda t: f"{t['case']}-{t['name']}")
def test_exhibits_of_differences(table):
    difference = computed(table["case"], table["name"]) - computed(table["case"], "A")
    assert_known_rows_match(difference, table["exact"], 6e-5)
    mean_square = np.mean(difference[~np.isnan(numbers(table["printed"]))] ** 2)
    assert mean_square == pytest.approx(table["mean_square"]["exact"], abs=6e-5)
    method, series = (numbers(COLUMNS[table["case"], c]["printed"]) for c in (table["name"], "A"))
    assert_known_rows_match(method - series, table["recomputed"], table["tol"])
    assert_known_rows_match(method - series, table["printed"], table["tol"], table["bad_rows"])


def exhibit_four(method, sign=-1):
    """Return the columns; a sign of +1 repeats the error in the paper's equation (6)."""
    model = build(MONG["ilf"]["model"])
    loss, std = fa.solve(model, method), model.std()
    retention = model.mean() + std * Z
    beyond = {k: (retention / std) ** k * loss.sf(retention) for k in (1, 2)}
    mean = loss.stop_loss(retention) / std
    variance = loss.stop_loss_variance(retention) / std**2 + (1 + sign) * beyond[2]
    premium = mean + MONG["ilf"]["loading_times_sd"] * variance
    return {
        "cdf": loss.cdf(retention),
        **{f"partial_{k}": loss.lev(retention, order=k) / std**k - beyond[k] for k in (1, 2)},
        "stop_loss_mean": mean,
        "stop_loss_variance": variance,
        "premium": premium,
        "ilf": premium / premium[MONG["ilf"]["basic_retention_z"] == Z],
    }


@pytest.mark.parametrize("column", MONG["ilf"]["columns"], ids=lambda column: column["name"])
def test_exhibit_four_by_the_classical_rule(column):
    method = fa.ModifiedGamma(**MONG["ilf"]["simpson"])
    actual = exhibit_four(method)[column["name"]]
    assert_known_rows_match(actual, column["recomputed"], 1e-8)
    assert_known_rows_match(actual, column["printed"], column["tol"], column["bad_rows"])
    if column["with_sign_error"]:
        misprinted = exhibit_four(method, sign=1)[column["name"]]
        assert_known_rows_match(misprinted, column["with_sign_error"], 1e-6)


@pytest.mark.parametrize("method", [fa.ModifiedGamma(), fa.GilPelaez()], ids=repr)
def test_exhibit_four_with_the_step_and_range_chosen(method):
    actual = exhibit_four(method)
    for column in MONG["ilf"]["columns"]:
        assert_known_rows_match(actual[column["name"]], column["exact"], 1e-8)
