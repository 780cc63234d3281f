import pickle
from dataclasses import dataclass

import numpy as np
import pytest

import fftagg as fa
from fftagg.results.form import Estimate, Form

CAPPED = fa.Compound(fa.Poisson(5), fa.Lognormal(mu=0, sigma=1).layer(limit=10, deductible=0.5))
GAMMA = fa.Compound(fa.NegativeBinomial(r=4, beta=3), fa.Gamma(shape=2, scale=1))


@dataclass(frozen=True)
class Inflated(fa.Method):
    """Solves the wrong model, as a faulty method might."""

    factor: float

    def _solve(self, model):
        return fa.FFT()._solve(model._map_severities(lambda claim: claim.scaled(self.factor)))


@dataclass(frozen=True)
class Tampered(fa.Method):
    """Multiplies the answers of one query, and keeps their stated errors."""

    query: str
    factor: float

    def _solve(self, model):
        form: Form = fa.Series()._solve(model)
        honest = getattr(form, self.query)

        def tampered(*arguments):
            value, error = honest(*arguments)
            return Estimate(value * self.factor, error)

        setattr(form, self.query, tampered)
        return form


def failures(report):
    return {name.split(": ")[-1] for name in report.table.query("status == 'failed'").index}


@pytest.fixture(scope="module")
def report():
    return fa.validate(CAPPED)


def test_a_right_answer_passes_every_check_that_applies(report):
    table = report.table
    assert report.passed
    assert table.query("status != 'passed'").index.tolist() == ["FFT: series", "GilPelaez: series"]
    assert table.loc["FFT and recursion on one lattice", "figure"] < 1e-10
    assert "Passed" in repr(pickle.loads(pickle.dumps(report)))


def test_a_corrupted_answer_fails():
    report = fa.validate(CAPPED, methods=[Inflated(1.05)])
    assert not report.passed
    assert not report
    assert failures(report) >= {"bracket", "recursion", "simulation", "mean", "variance"}
    assert "FAILED" in repr(report)


def test_the_series_catches_an_error_too_small_for_the_bracket():
    found = failures(fa.validate(GAMMA, methods=[Inflated(1 + 1e-5)]))
    assert "series" in found
    assert "bracket" not in found


@pytest.mark.parametrize(
    ("query", "check"), [("quantile", "quantiles"), ("layer_moment", "premiums"), ("cdf", "series")]
)
def test_a_fault_in_one_query_is_found(query, check):
    assert check in failures(fa.validate(GAMMA, methods=[Tampered(query, np.nan)]))
    assert check in failures(fa.validate(GAMMA, methods=[Tampered(query, 0.999)]))


@pytest.mark.parametrize(
    ("model", "check", "status"),
    [
        (fa.Compound(fa.Poisson(1e6), fa.Lognormal(mu=0, sigma=1)), "bracket", "too coarse"),
        (fa.Compound(fa.Poisson(2), fa.Pareto(alpha=0.9, scale=1)), "mean", "not run"),
        (fa.Compound(fa.Poisson(3), fa.Normal(mu=1, sigma=2)), "bracket", "not run"),
        (fa.Compound(fa.Poisson(1e-4), fa.Exponential(1e6)), "simulation", "too coarse"),
        (fa.Compound(fa.Binomial(n=9, p=0.4), fa.Empirical([1, 2, 7])), "bracket", "passed"),
        (fa.Portfolio([GAMMA, GAMMA], mixing=0.05, shared_contagion=0.1), "simulation", "passed"),
    ],
    ids=["huge", "no mean", "negative", "rare", "lattice", "mixed"],
)
def test_checks_say_what_they_could_tell(model, check, status):
    report = fa.validate(model, methods=[fa.GilPelaez() if model._support[0] < 0 else fa.FFT()])
    assert report.passed, report
    assert report.table.status.filter(like=f": {check}").tolist() == [status]


def test_nothing_checked_is_not_a_pass():
    report = fa.validate(CAPPED, methods=[fa.Series(), fa.NormalPower()])
    assert not report.passed
    assert report.table.status.tolist() == ["not run", "not run"]
    assert "Not confirmed" in repr(report)


def test_the_figure_has_a_row_for_each_check(report):
    (ax,) = report.plot().axes
    assert [label.get_text() for label in ax.get_yticklabels()] == report.table.index.tolist()
    assert [text.get_text() for text in ax.texts] == report.table.status.tolist()
