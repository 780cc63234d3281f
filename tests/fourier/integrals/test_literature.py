"""The Heckman-Meyers cases of Bear and Nemlick (1990) and Bahnemann (2015), by both routes."""

import re

import numpy as np
import pytest

import fftagg as fa
from tests.published import literature

pytestmark = pytest.mark.parametrize("method", [fa.HeckmanMeyers(), fa.FFT()], ids=repr)

TOL = 1e-6
GAMMA = fa.Gamma(shape=3, scale=400)


def treaty(quantity, scale, limit, classes):
    contagion, mixing = map(float, re.findall(r"[\d.]+", quantity))
    lines = []
    for expected_loss, alpha in classes:
        claim = fa.Pareto(alpha=alpha, scale=scale).layer(limit=limit)
        lines.append(fa.Compound(fa.claim_count(expected_loss / claim.mean(), contagion), claim))
    return fa.Portfolio(lines, mixing=mixing)


def cdf_rows(case, prefix=""):
    """Return the amounts, and the computed and the published cdf."""
    rows = [
        (float(match[1]), value["computed"], float(value["published"]))
        for quantity, value in literature(case).items()
        if (match := re.fullmatch(rf"{prefix}F\((\d+)\)", quantity))
    ]
    return np.array(rows).T


@pytest.mark.parametrize("quantity", literature("bear_nemlick_I_aggregate_deductible"))
def test_bear_nemlick_aggregate_deductible(method, quantity):
    expected = literature("bear_nemlick_I_aggregate_deductible")[quantity]
    loss = fa.solve(treaty(quantity, 40, 160, [(360, 0.9), (90, 0.95)]), method)
    rate = 100 * loss.stop_loss(360) / 0.75 / 12000
    assert rate == pytest.approx(expected["computed"], rel=TOL)
    assert rate == pytest.approx(float(expected["published"]), abs=0.005)


@pytest.mark.parametrize("quantity", literature("bear_nemlick_III_loss_corridor"))
def test_bear_nemlick_loss_corridor(method, quantity):
    expected = literature("bear_nemlick_III_loss_corridor")[quantity]
    loss = fa.solve(treaty(quantity, 100, 400, [(144, 1.1), (171, 1.1), (35, 1.1)]), method)
    rate = 100 * (loss.mean() - loss.stop_loss(350, limit=350)) / 0.7 / 10000
    assert rate == pytest.approx(expected["computed"], rel=TOL)
    # The paper's piecewise-linear severity is not known, and moves its last digit.
    assert rate == pytest.approx(float(expected["published"]), abs=0.01)


@pytest.mark.parametrize(
    ("case", "model"),
    [
        ("bahnemann_poisson_gamma", fa.Compound(fa.Poisson(2.5), GAMMA)),
        ("bahnemann_skew_gamma", fa.Compound(fa.Poisson(10), fa.Gamma(shape=0.05, scale=6000))),
    ],
)
def test_bahnemann_gamma_claims(method, case, model):
    x, computed, published = cdf_rows(case)
    loss = fa.solve(model, method)
    assert np.all(np.abs(loss.cdf(x) - computed) <= loss.cdf_error(x) + 1e-10)
    assert loss.cdf(x) == pytest.approx(published, abs=5e-5 + TOL)


@pytest.mark.parametrize("span", [100, 20])
def test_bahnemann_rounded_claims(method, span):
    x, computed, published = cdf_rows("bahnemann_poisson_gamma", f"lattice h={span}: ")
    loss = fa.solve(fa.Compound(fa.Poisson(2.5), GAMMA.discretize(span, "round")), method)
    assert loss.cdf(x) == pytest.approx(computed, abs=1e-9)
    assert loss.cdf(x) == pytest.approx(published, abs=5e-5)


def test_bahnemann_piecewise_linear_claims(method):
    x, computed, published = cdf_rows("bahnemann_heckman_meyers")
    knots = np.concatenate([[0], 20000 ** (np.arange(1, 257) / 256)])
    claim = fa.PiecewiseLinear(knots=knots, cumulative=GAMMA.cdf(knots))
    loss = fa.solve(fa.Compound(fa.Poisson(2.5), claim), method)
    # The book's integral gives the midpoint of the jump at zero.
    midpoint = loss.cdf(x) - loss.pmf(x) / 2
    assert midpoint == pytest.approx(computed, abs=TOL)
    assert midpoint == pytest.approx(published, abs=3e-4)


def test_bahnemann_limit_and_layer(method):
    expected = {k: v["computed"] for k, v in literature("bahnemann_limits_layers").items()}
    claim = fa.Gamma(shape=2.5, scale=500).layer(limit=2000)
    limited = fa.solve(fa.Compound(fa.Poisson(1.308), claim), method)
    assert limited.pmf(2000) == pytest.approx(expected["(a) P(S=2000)"], abs=1e-10)

    claim = fa.Lognormal(mu=5.9809, sigma=1.8).layer(limit=5000, deductible=3000)
    layer = fa.solve(fa.Compound(fa.Poisson(15), claim), method)
    assert -np.log(layer.pmf(0)) == pytest.approx(expected["(b) layer count"], rel=1e-9)
    mean, square = layer.lev(1e5), layer.lev(1e5, order=2)
    assert mean == pytest.approx(expected["(b) mean"], rel=TOL)
    assert square - mean**2 == pytest.approx(expected["(b) variance"], rel=TOL)
