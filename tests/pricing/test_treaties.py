import math

import numpy as np
import pytest
from scipy import integrate, stats

import fftagg as fa
from tests.published import literature

FACTORS = [(0, 0), (0.05, 0.05), (0.05, 0.1), (0.1, 0.1)]


def bear_nemlick(attachment, limit, classes, c, b):
    lines = []
    for expected_loss, alpha in classes:
        claim = fa.Pareto(alpha=alpha, scale=attachment).layer(limit)
        lines.append(fa.Compound(fa.claim_count(expected_loss / claim.mean(), c), claim))
    return fa.solve(fa.Portfolio(lines, mixing=b))


@pytest.mark.parametrize(("c", "b"), FACTORS)
def test_bear_and_nemlicks_aggregate_deductible(c, b):
    loss = bear_nemlick(40, 160, [(360, 0.9), (90, 0.95)], c, b)
    expected = literature("bear_nemlick_I_aggregate_deductible")[f"c={c}, b={b}"]["computed"]
    rate = 100 * loss.layer(deductible=360).mean() / 0.75 / 12000
    assert rate == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(("c", "b"), FACTORS)
def test_bear_and_nemlicks_loss_corridor(c, b):
    loss = bear_nemlick(100, 400, [(144, 1.1), (171, 1.1), (35, 1.1)], c, b)
    expected = literature("bear_nemlick_III_loss_corridor")[f"c={c}, b={b}"]["computed"]
    rate = 100 * loss.expect(lambda s: s - np.clip(s - 350, 0, 350)) / 0.7 / 10000
    assert rate == pytest.approx(expected, abs=1e-6)


def test_bahnemanns_layers():
    values = {name: row["computed"] for name, row in literature("bahnemann_limits_layers").items()}
    limited = fa.Compound(fa.Poisson(1.308), fa.Gamma(shape=2.5, scale=500).layer(2000))
    assert fa.solve(limited).pmf(2000) == pytest.approx(values["(a) P(S=2000)"], rel=1e-8)
    gross = fa.Compound(fa.Poisson(15), fa.Lognormal(mu=5.9809, sigma=1.8))
    ceded = fa.ExcessOfLoss(limit=5000, deductible=3000).ceded(gross)
    expected = [values[f"(b) {name}"] for name in ("mean", "variance", "skewness")]
    assert [ceded.mean(), ceded.var(), ceded.skew()] == pytest.approx(expected, rel=1e-8)


def test_the_reinstatement_premium_of_gemact():
    loss = fa.solve(fa.Compound(fa.Poisson(0.5), fa.Pareto(alpha=1.2, scale=100).layer(100)))
    (expected,) = literature("xl_reinstatements").values()
    premium = fa.reinstatement_premium(loss, limit=100, reinstatements=2, rate=1, deductible=100)
    assert premium == pytest.approx(expected["computed"], abs=1e-7)


@pytest.mark.parametrize(
    ("count", "rate"), [(0, 1), (2, 0), (3, [0, 0.5, 1.25]), (math.inf, 1.0), (1, [1]), (0, [])]
)
def test_reinstatements_of_total_losses_balance_income_and_payment(count, rate):
    loss = fa.solve(fa.Compound(fa.Poisson(1.7), fa.Discrete(values=[50], probabilities=[1])))
    at_least = stats.poisson.sf(np.arange(60), 1.7)
    bought = int(min(count, 59))
    expected = 50 * at_least[: bought + 1].sum() / (1 + (at_least[:bought] * rate).sum())
    premium = fa.reinstatement_premium(loss, limit=50, reinstatements=count, rate=rate)
    assert premium == pytest.approx(expected, rel=1e-10)


TREATIES = [
    fa.ExcessOfLoss(limit=30, deductible=10),
    fa.ExcessOfLoss(deductible=10),
    fa.ExcessOfLoss(limit=30),
    fa.ExcessOfLoss(limit=30, deductible=10, share=0.6, inflation=0.1),
    fa.ExcessOfLoss(deductible=10, share=0.6),
    fa.ExcessOfLoss(limit=30, deductible=10, franchise=True),
    fa.ExcessOfLoss(limit=5, deductible=10, franchise=True, share=0.5),
    fa.ExcessOfLoss(),
]


def kept(treaty, loss):
    loss = loss * (1 + treaty.inflation)
    excess = loss if treaty.franchise else loss - treaty.deductible
    return loss - treaty.share * np.minimum(excess, treaty.limit) * (loss > treaty.deductible)


@pytest.mark.parametrize("treaty", TREATIES, ids=repr)
def test_the_net_claim_is_the_gross_less_the_ceded(treaty):
    gross, law = fa.Gamma(shape=2, scale=10), stats.gamma(2, scale=10)
    net, breaks = treaty.net(gross), np.array([10, 30, 40]) / (1 + treaty.inflation)
    for k in (1, 2, 3):
        exact = integrate.quad(
            lambda x, k=k: kept(treaty, x) ** k * x * math.exp(-x / 10) / 100, 0, 900, points=breaks
        )[0]
        assert net.moment(k) == pytest.approx(exact, rel=1e-8, abs=1e-12)
    assert net.mean() + treaty.ceded(gross).mean() == pytest.approx(20 * (1 + treaty.inflation))

    sample = np.sort(kept(treaty, law.ppf((np.arange(20_000) + 0.5) / 20_000)))
    x = np.linspace(0.01, 70, 57)
    below = sample.searchsorted(x) / sample.size
    assert net.cdf(x) == pytest.approx(below, abs=2e-4)
    assert fa.solve(fa.Compound(fa.Fixed(1), net)).sf(x) == pytest.approx(1 - below, abs=2e-4)


@pytest.mark.parametrize("treaty", TREATIES, ids=repr)
def test_the_net_total_of_listed_claims(treaty):
    losses = np.array([4.0, 10.0, 12.5, 30.0, 40.0, 55.0])
    each = kept(treaty, losses)
    totals = (each[:, None] + each).ravel().round(9)
    loss = fa.solve(treaty.net(fa.Compound(fa.Fixed(2), fa.Empirical(losses))))
    assert loss.cdf(totals) == pytest.approx((totals <= totals[:, None]).mean(axis=1), abs=1e-9)


def test_the_net_total_agrees_with_a_simulation():
    treaty = fa.ExcessOfLoss(limit=300, deductible=50, share=0.8)
    loss = fa.solve(treaty.net(fa.Compound(fa.Poisson(3), fa.Pareto(alpha=0.9, scale=20))))
    generator, years = np.random.default_rng(1), 200_000
    year = np.repeat(np.arange(years), generator.poisson(3, years))
    totals = np.bincount(year, kept(treaty, 20 * generator.pareto(0.9, year.size)), years)
    x = np.array([20, 50, 100, 160, 500, 5000])
    assert loss.cdf(x) == pytest.approx((totals <= x[:, None]).mean(axis=1), abs=2 / years**0.5)
    assert loss.mean() == math.inf


def test_bad_terms_are_named():
    loss = fa.solve(fa.Compound(fa.Poisson(1), fa.Exponential(1).layer(2)))
    with pytest.raises(ValueError, match="share"):
        fa.ExcessOfLoss(share=60)
    with pytest.raises(TypeError, match="gross"):
        fa.ExcessOfLoss(limit=1).net(loss)
    with pytest.raises(ValueError, match="whole number"):
        fa.reinstatement_premium(loss, limit=2, reinstatements=1.5, rate=1)
    with pytest.raises(ValueError, match="one for each of the 3"):
        fa.reinstatement_premium(loss, limit=2, reinstatements=3, rate=[1, 0.5])
