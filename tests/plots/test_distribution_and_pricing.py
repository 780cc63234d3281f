import io
import math
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import fftagg as fa
from fftagg.plots import plot_ilf, plot_stop_loss
from fftagg.plots.style import label, literal, money, panels

LIMITED = fa.Compound(fa.Fixed(1), fa.Exponential(1).layer(limit=2))
COUNT = fa.Compound(fa.Poisson(4), fa.Discrete(values=[1], probabilities=[1]))


def test_the_figure_shows_the_density_the_atoms_and_the_tail():
    body, tail, atoms = fa.solve(LIMITED).plot().axes
    for line in (body.lines[0], tail.lines[0]):
        x, y = (np.asarray(values)[:-1] for values in line.get_data())
        assert y == pytest.approx(np.exp(-x), rel=1e-4)
    assert atoms.lines[0].get_xydata().ravel() == pytest.approx([2, math.exp(-2)])
    assert tail.get_yscale() == "log"


def test_atoms_too_small_to_list_still_give_a_density():
    losses = np.random.default_rng(1).lognormal(9, 1.5, size=2000)
    x, y = (
        fa.solve(fa.Compound(fa.Poisson(100), fa.Empirical(losses)))
        .plot()
        .axes[0]
        .lines[0]
        .get_data()
    )
    assert np.trapezoid(y, x) == pytest.approx(1, abs=0.002)


def test_a_fine_lattice_is_drawn_as_a_density():
    loss = fa.solve(fa.Compound(fa.Poisson(1e4), COUNT.severity))
    x, y = loss.plot(Figure().add_subplot()).axes[0].lines[0].get_data()
    bell = np.exp(-((x - 1e4) ** 2) / 2e4) / math.sqrt(2e4 * math.pi)
    assert y == pytest.approx(bell, abs=2e-5)


@pytest.mark.parametrize(
    "result",
    [
        lambda: fa.solve(COUNT, fa.Recursion(size=4)),
        lambda: fa.solve(COUNT, fa.NormalPower()),
        lambda: fa.solve(LIMITED, fa.MonteCarlo(years=1000, seed=1)),
        lambda: fa.solve(LIMITED).layer(deductible=5),
        lambda: fa.solve(fa.Compound(fa.Poisson(1e-9), fa.Pareto(alpha=0.5, scale=1e6))),
    ],
    ids=["short lattice", "approximation", "simulation", "constant", "rare and heavy"],
)
def test_any_result_can_be_drawn(result):
    figure = result().plot()
    figure.savefig(io.BytesIO(), dpi=30)
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes[:2])


def test_the_pricing_curves_draw_their_tables_on_the_callers_axes():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    table = fa.stop_loss_table(fa.solve(LIMITED), [1, 0.5], loading=fa.StdLoad(1))
    assert plot_stop_loss(table, left) is figure
    assert list(left.lines[0].get_ydata()) == list(table["premium"])[::-1]
    claim = fa.Pareto(alpha=0.78, scale=100)
    factors = fa.ilf_table(claim, [3e6, 4e6, 5e6, math.inf], 1e6, loading=fa.VarianceLoad(5e-7))
    plot_ilf(factors, right)
    assert list(right.lines[1].get_xdata()) == [5e6]
    with pytest.raises(ValueError, match="ilf_table"):
        plot_ilf(table)
    with pytest.raises(TypeError, match="Axes"):
        plot_ilf(factors, figure)


def test_money_is_written_short():
    amounts = [0.25, 950, 1500, 12_500, 999_999, -3e6, 1.2e9]
    assert [money(x) for x in amounts] == ["0.25", "950", "1,500", "12.5k", "1m", "-3m", "1.2bn"]


@pytest.mark.parametrize("text", ["$x^$", r"\$a$ and $\b$", "_hidden\x00"])
def test_a_users_text_is_not_mathtext(text):
    figure, (axes,) = panels(None)
    label(axes, literal(text), "y")
    axes.plot([0, 1], label=literal(text))
    assert len(axes.legend().get_texts()) == 1
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_matplotlib_loads_late_and_pyplot_never():
    script = (
        "import sys, fftagg as fa, fftagg.plots\n"
        "assert 'matplotlib' not in sys.modules\n"
        "fa.solve(fa.Compound(fa.Poisson(1), fa.Exponential(1))).plot()\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
