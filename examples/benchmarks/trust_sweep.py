"""Check the default FFT and its stated errors against a second method, on random models.

python examples/benchmarks/trust_sweep.py --models 5000 --workers 2
"""

import argparse
import signal
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from random_models import random_case

import fftagg as fa

Array = NDArray[np.float64]

TOL = 1e-6
LEVELS = np.array([0.05, 0.5, 0.9, 0.99, 0.999])
#: Amounts are compared to this share of themselves: the library's own width of an atom.
SAME_AMOUNT = 1e-12
ROWS = [
    "models",
    "answers checked",
    "answers outside their error, no warning",
    "answers outside their error, with a warning",
    "models that warn",
    "models refused",
    "models that raise another error",
    "models out of time",
    "models with no usable witness",
]


class OutOfTime(BaseException):
    """A solve has used its processor time."""


class Answer(NamedTuple):
    points: Array
    value: Array
    error: Array
    warning: str


@dataclass
class Outcome:
    """What one model added to each row, and what is needed to reproduce a fault."""

    extreme: bool = False
    counts: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def add(self, row: str, note: str, count: int = 1) -> None:
        self.counts[row] += count
        self.notes.append(f"{row}: {note}")


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Stop after so much processor time. There is no limit at zero, or on Windows."""
    if not seconds or not hasattr(signal, "setitimer"):
        yield
        return

    def stop(*_: object) -> None:
        raise OutOfTime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def ask(query: Callable[..., object], error: Callable[..., object], points: Array) -> Answer:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", fa.AccuracyWarning)
        value, stated = np.asarray(query(points)), np.asarray(error(points))
    return Answer(points, value, stated, str(caught[0].message) if caught else "")


def answers_of(loss: fa.Distribution) -> dict[str, Answer]:
    """Ask for quantiles and TVaRs, and for the cdf and premiums at and between the quantiles."""
    # Where claims are rare every quantile is zero, so the amounts come from the claims' own levels.
    quantile = ask(loss.quantile, loss.quantile_error, LEVELS)
    marks = quantile.value
    if marks[-2] == 0:
        levels = 1 - (1 - LEVELS[:3]) * loss.sf(0)
        marks = np.append(marks, ask(loss.quantile, np.zeros_like, levels[levels < 1]).value)
    marks = np.unique(marks[np.isfinite(marks)])
    x = np.union1d(marks, (marks[1:] + marks[:-1]) / 2)
    tvar = ask(loss.tvar, np.zeros_like, LEVELS)
    return {
        "quantile": quantile,
        "cdf": ask(loss.cdf, loss.cdf_error, x),
        "stop_loss": ask(loss.stop_loss, loss.stop_loss_error, marks),
        # A TVaR has no error of its own to show: it is promised to `tol` of its value.
        "tvar": tvar._replace(error=TOL * tvar.value),
    }


def verdicts(
    answers: dict[str, Answer], witness: fa.Distribution
) -> dict[str, tuple[Array, NDArray[np.bool_]]]:
    """Return each answer's excess over the two stated errors, and whether the witness is sharp."""
    quantile, cdf, premium, tvar = answers.values()
    q, tail = quantile.value, 1 - LEVELS
    # The true quantile is within the error if the true cdf passes the level there.
    reach = quantile.error + 4 * SAME_AMOUNT * q
    below, above, size = np.where(q > 0, q - reach, -1.0), q + reach, LEVELS.size
    theirs = ask(witness.cdf, witness.cdf_error, np.concatenate([below, above, cdf.points]))
    low, high, at = np.split(theirs.value, [size, 2 * size])
    low_error, high_error, error = np.split(theirs.error, [size, 2 * size])
    found = {
        "quantile": (
            np.maximum(low - low_error - LEVELS, LEVELS - high - high_error) - SAME_AMOUNT,
            high_error <= TOL,
        ),
        "cdf": (np.abs(cdf.value - at) - cdf.error - error, error <= TOL),
    }
    theirs = ask(witness.stop_loss, witness.stop_loss_error, np.concatenate([q, premium.points]))
    (excess, at), (excess_error, error) = (
        np.split(a, [size]) for a in (theirs.value, theirs.error)
    )
    for name, ours, value, slack in [
        ("stop_loss", premium, at, error),
        ("tvar", tvar, q + excess / tail, excess_error / tail),
    ]:
        gap = np.where(ours.value == value, 0.0, np.abs(ours.value - value))
        allowed = np.where(np.isfinite(ours.value), ours.error + slack, 0.0)
        found[name] = gap - allowed, slack <= TOL * value
    return found


def judge(model: fa.Model, witness: fa.Method, outcome: Outcome, seconds: float) -> None:
    try:
        with time_limit(seconds):
            answers = answers_of(fa.solve(model))
    except OutOfTime:
        return outcome.add("models out of time", f"{seconds:g} s")
    except fa.MethodError as refusal:
        return outcome.add("models refused", str(refusal))
    if warning := next((a.warning for a in answers.values() if a.warning), ""):
        outcome.add("models that warn", warning)
    try:
        with time_limit(seconds / 2), np.errstate(invalid="ignore"):
            found = verdicts(answers, fa.solve(model, witness))
    except (OutOfTime, fa.MethodError) as failure:
        return outcome.add("models with no usable witness", f"{witness}: {failure!r}")
    for name, (excess, sharp) in found.items():
        ours, outside = answers[name], ~(excess <= 0)
        outcome.counts["answers checked"] += int(np.sum(sharp | outside))
        if outside.any():
            i = np.flatnonzero(outside)[np.argmax(excess[outside])]
            outcome.add(
                f"answers outside their error, {'with a' if ours.warning else 'no'} warning",
                f"{name}({ours.points[i]:.17g}) = {ours.value[i]:.12g} +- {ours.error[i]:.2g} "
                f"misses {witness} by a further {excess[i]:.2g}",
                int(outside.sum()),
            )
    if not outcome.counts["answers checked"]:
        outcome.add("models with no usable witness", f"{witness} is too coarse")


def try_model(number: int, seed: int, seconds: float = 0.0) -> Outcome:
    """Draw one model and check it."""
    outcome, model = Outcome(counts=Counter(models=1)), None
    try:
        model, witness, outcome.extreme = random_case(seed, number)
        judge(model, witness, outcome, seconds)
    except Exception as error:
        outcome.add("models that raise another error", repr(error))
    if outcome.notes:
        kind = "extreme" if outcome.extreme else "ordinary"
        outcome.notes.insert(0, f"random_case({seed}, {number}).model, {kind}: {model!r}")
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=1.0, help="for a model; 0 for no limit")
    options = parser.parse_args()

    start, totals = time.perf_counter(), [Counter[str](), Counter[str]()]
    work = partial(try_model, seed=options.seed, seconds=options.seconds)
    with ProcessPoolExecutor(options.workers) as pool:
        for outcome in pool.map(work, range(options.models), chunksize=5):
            totals[outcome.extreme] += outcome.counts
            if outcome.notes:
                print(*outcome.notes, sep="\n    ", flush=True)
    print(f"\n{'':44}{'ordinary':>10}{'extreme':>10}")
    for row in ROWS:
        print(f"{row:44}{totals[0][row]:10,}{totals[1][row]:10,}")
    print(f"\nseed {options.seed}, {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main()
