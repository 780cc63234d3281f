import math

import numpy as np
import pandas as pd
import pytest

import fftagg as fa
from tests.published import literature, load

# One exponential claim: every cover has a closed form.
ONE_CLAIM = fa.Compound(fa.Fixed(1), fa.Exponential(100))


@pytest.mark.parametrize("method", [fa.FFT(), fa.ModifiedGamma(), fa.Series()], ids=repr)
def test_mongs_exhibit_iv(method):
    exhibit = load("mong1980")["ilf"]
    exact = {column["name"]: np.array(column["exact"]) for column in exhibit["columns"]}
    model = fa.Compound(fa.Poisson(exhibit["mean"]), fa.Gamma.from_moments(mean=1, cv=2.5))
    sd, z = exhibit["sd"], load("mong1980")["z"]
    loading = fa.VarianceLoad(exhibit["loading_times_sd"] / sd)
    table = fa.stop_loss_table(
        fa.solve(model, method), z, loading=loading, basic_retention=0, unit="std"
    )
    assert table.index.to_numpy() == pytest.approx(exhibit["mean"] + sd * np.array(z))
    found = {
        "cdf": 1 - table["prob_exceed"],
        "stop_loss_mean": table["mean"] / sd,
        "stop_loss_variance": (table["std"] / sd) ** 2,
        "premium": table["premium"] / sd,
        "ilf": table["relativity"],
    }
    for name, values in found.items():
        assert values.to_numpy() == pytest.approx(exact[name], rel=1e-6, abs=1e-8), name


def test_a_limited_cover_with_load_and_expenses():
    retentions = np.array([300.0, 0.0, 50.0])
    table = fa.stop_loss_table(fa.solve(ONE_CLAIM), retentions, 200, fa.StdLoad(0.3), 0.25, 75)

    def premium(d):
        mean = 100 * np.exp(-d / 100) * (1 - math.exp(-2))
        square = 2e4 * np.exp(-d / 100) * (1 - 3 * math.exp(-2))
        return 1.25 * (mean + 0.3 * np.sqrt(square - mean**2))

    assert list(table) == ["prob_exceed", "mean", "std", "premium", "error", "relativity"]
    assert list(table.index) == list(retentions)
    assert np.all(np.abs(table["premium"] - premium(retentions)) <= table["error"] + 1e-12)
    assert table["error"].max() < 1e-4
    assert table["relativity"].to_numpy() == pytest.approx(premium(retentions) / premium(75))


def test_retentions_as_multiples_of_the_mean():
    table = fa.stop_loss_table(fa.solve(ONE_CLAIM), pd.Series([1, 2.5]), unit="mean")
    assert list(table.index) == [100, 250]
    assert list(table["multiple"]) == [1, 2.5]
    assert list(table["mean"]) == pytest.approx(100 * np.exp([-1, -2.5]))


def test_the_geometric_example_of_loss_data_analytics():
    claim = fa.Discrete(values=[5, 10, 20], probabilities=[0.2, 0.3, 0.5])
    table = fa.stop_loss_table(fa.solve(fa.Compound(fa.Geometric(2), claim)), [5, 10, 15])
    values = literature("lda_geometric")
    expected = [values[f"(a) E[(S-{d})+]"]["computed"] for d in (5, 10, 15)]
    assert list(table["mean"]) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    "model",
    [
        ONE_CLAIM,
        fa.Compound(fa.Poisson(1e-7), fa.Exponential(1e-3)),
        fa.Compound(fa.Poisson(1e6), fa.Exponential(3e4)),
        fa.Compound(fa.Poisson(3), fa.Pareto(alpha=1.2, scale=7)),
        fa.Compound(fa.Fixed(2), fa.Discrete(values=[17], probabilities=[1])),
    ],
    ids=["one claim", "rare", "huge", "heavy", "constant"],
)
def test_default_retentions_are_round_and_useful(model):
    table = fa.stop_loss_table(fa.solve(model))
    assert 5 <= len(table) <= 20
    assert table.index.is_monotonic_increasing
    assert all(float(f"{retention:.5g}") == retention for retention in table.index)
    assert (table["mean"] > 0).all()


def test_an_infinite_moment_gives_an_infinite_premium_only_if_it_is_loaded():
    loss = fa.solve(fa.Compound(fa.Fixed(1), fa.Pareto(alpha=1.5, scale=1)))
    plain, loaded = (fa.stop_loss_table(loss, 3, loading=fa.StdLoad(c)) for c in (0, 0.1))
    assert (plain["premium"].item(), plain["std"].item()) == (pytest.approx(1), math.inf)
    assert loaded["premium"].item() == math.inf
    with pytest.raises(ValueError, match="give the cover a limit"):
        fa.stop_loss_table(loss, 3, loading=fa.StdLoad(0.1), basic_retention=1)


def test_an_approximation_has_no_known_error():
    loss = fa.solve(fa.Compound(fa.Poisson(50), fa.Exponential(1)), fa.NormalApproximation())
    table = fa.stop_loss_table(loss, [50], loading=fa.StdLoad(0.1))
    assert table["mean"].item() == pytest.approx(10 / math.sqrt(2 * math.pi))
    assert math.isnan(table["error"].item())


def test_table_m_of_an_exponential_total():
    table = fa.table_m(fa.solve(ONE_CLAIM))
    r = table.index.to_numpy()
    assert table["charge"].to_numpy() == pytest.approx(np.exp(-r), abs=1e-7)
    assert table["saving"].to_numpy() == pytest.approx(np.exp(-r) + r - 1, abs=1e-7)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"retentions": [1, math.nan]}, ValueError, "retentions"),
        ({"retentions": [-1]}, ValueError, "non-negative"),
        ({"retentions": []}, ValueError, "non-empty"),
        ({"limit": 0}, ValueError, "limit"),
        ({"loading": 0.1}, TypeError, "StdLoad"),
        ({"expense_ratio": -0.1}, ValueError, "expense_ratio"),
        ({"unit": "sd"}, ValueError, "'std'"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        fa.stop_loss_table(fa.solve(ONE_CLAIM), **arguments)


def test_a_model_must_be_solved_and_have_a_mean():
    with pytest.raises(TypeError, match=r"solve\(model\)"):
        fa.stop_loss_table(ONE_CLAIM, [1])
    with pytest.raises(ValueError, match="finite mean"):
        fa.table_m(fa.solve(fa.Compound(fa.Poisson(1), fa.Pareto(alpha=0.9, scale=1))))
    with pytest.raises(ValueError, match="VarianceLoad: c"):
        fa.VarianceLoad(-1)
