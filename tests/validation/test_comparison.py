import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import fftagg as fa

# The total is gamma with shape 4, which makes the translated gamma exact.
ERLANG = fa.Compound(fa.Fixed(4), fa.Exponential(1))
HEAVY = fa.Compound(fa.Poisson(3), fa.Pareto(alpha=0.9, scale=1))


@pytest.fixture(scope="module")
def report():
    return fa.compare(ERLANG)


def test_the_errors_are_those_of_the_closed_forms(report):
    true, normal = stats.gamma(4), stats.norm(4, 2)
    x, p = np.linspace(0, 20, 4001), np.array([0.9, 0.95, 0.99, 0.995, 0.999])
    row, far = report.table.loc["NormalApproximation"], true.ppf(0.999)
    assert row.cdf_error == pytest.approx(np.abs(true.cdf(x) - normal.cdf(x)).max(), rel=1e-3)
    assert row.quantile_error == pytest.approx(np.abs(normal.ppf(p) / true.ppf(p) - 1).max())
    premiums = [law.expect(lambda s: s - far, lb=far) for law in (normal, true)]
    assert row.stop_loss_error == pytest.approx(1 - premiums[0] / premiums[1])
    assert math.isnan(row.stated_error)
    assert report.table.loc["TranslatedGamma", "cdf_error"] < 1e-13
    fft = report.table.loc["FFT"]
    assert fft.cdf_error <= fft.stated_error <= 1e-6


def test_an_atom_is_measured_from_both_sides():
    model = fa.Compound(fa.Poisson(0.1), fa.Exponential(1))
    table = fa.compare(model, [fa.NormalApproximation()]).table
    assert table.cdf_error.iloc[0] == pytest.approx(math.exp(-0.1) - stats.norm.cdf(-(0.05**0.5)))


def test_a_method_that_cannot_serve_gets_a_row_with_the_reason():
    report = fa.compare(HEAVY, [fa.FFT(), fa.NormalPower(), fa.Series()])
    table = report.table
    assert table.loc["FFT", "stop_loss_error"] < 1e-5
    assert table.cdf_error.isna().tolist() == [False, True, True]
    assert "finite mean" in table.loc["NormalPower", "note"]
    assert "finite mean" in repr(pickle.loads(pickle.dumps(report)))


def test_a_short_grid_is_compared_as_far_as_it_goes():
    row = fa.compare(ERLANG, [fa.Recursion(span=0.05, size=170)]).table.iloc[0]
    assert 0 < row.cdf_error < 0.05 * stats.gamma(4).pdf(3)
    assert math.isnan(row.quantile_error)
    assert "ends early" in row.note


def test_labels_are_short_and_distinct():
    methods = [fa.Pearson(), fa.Pearson(), fa.MonteCarlo(years=100, seed=1)]
    names = ["Pearson", "Pearson #2", "MonteCarlo(years=100, seed=1)"]
    assert fa.compare(ERLANG, methods).table.index.tolist() == names
    assert fa.compare(ERLANG, {"mine": fa.Pearson()}).table.index.tolist() == ["mine"]


@pytest.mark.parametrize("methods", [[], [fa.FFT], "FFT", 3])
def test_bad_methods_are_refused(methods):
    with pytest.raises((TypeError, ValueError), match="method"):
        fa.compare(ERLANG, methods)


def test_the_figure_shows_every_method(report):
    by_loss, by_time = report.plot().axes
    names = [line.get_label() for line in by_loss.lines]
    assert names[:7] == report.table.index.tolist()
    assert by_loss.lines[6].get_ydata().max() == report.table.cdf_error.iloc[6]
    assert by_time.lines[0].get_xdata() == report.table.seconds.iloc[0]
    with pytest.raises(ValueError, match="size or years"):
        report.plot(kind="size")


def test_error_against_size_is_drawn_on_the_axes_given():
    methods = {f"$_{n}^$": fa.MonteCarlo(years=n, seed=1) for n in (100, 10_000)}
    ax = Figure().add_subplot()
    assert fa.compare(ERLANG, methods).plot(ax, kind="size") is ax.figure
    assert [line.get_xdata()[0] for line in ax.lines[:2]] == [100, 10_000]
    ax.figure.draw_without_rendering()
