"""A few models of the sweep in docs/sweep.md."""

import importlib
from collections import Counter
from pathlib import Path

import pytest

import fftagg as fa

BENCHMARKS = Path(__file__).parents[2] / "examples" / "benchmarks"
FAULTS = ["answers outside their error, no warning", "models that raise another error"]


@pytest.fixture
def sweep(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module("trust_sweep")


def test_no_answer_is_silently_outside_its_error(sweep):
    counts = Counter()
    for number in range(17, 42):
        outcome = sweep.try_model(number, seed=1)
        assert not any(outcome.counts[row] for row in FAULTS), outcome.notes
        counts += outcome.counts
    assert counts["answers checked"] > 15 * counts["models"]


def test_the_sweep_catches_a_small_mistake(sweep):
    model, wrong = (fa.Compound(fa.Poisson(mean), fa.Exponential(1)) for mean in (10, 10.0001))
    found = sweep.verdicts(sweep.answers_of(fa.solve(wrong)), fa.solve(model, fa.Series()))
    assert all(excess.max() > 0 for excess, _ in found.values())
