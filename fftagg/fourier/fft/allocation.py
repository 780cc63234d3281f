"""Each line's mean over the years in which the total is at or below a quantile.

E X exp(-sS), for a line's total X, is the transform of S times minus the slope of the line's log
transform. So one set of weights on the frequencies turns any line's slope into its answer.

The weights read a smoothed cdf at the quantile, plus as much of the smoothed density there as
makes the probability exactly p. That shares an atom at the quantile in proportion. Smoothing at a
jump or a kink errs by a power series in its width, which several widths then extrapolate away.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from fftagg.fourier.fft.allocation_claims import Circle, LatticeCircle, SmoothCircle, log_slope
from fftagg.fourier.fft.problem import Problem
from fftagg.fourier.fft.spectrum import low_pass
from fftagg.fourier.tilting import PADDING, TILT
from fftagg.models import Portfolio
from fftagg.models.portfolio import naming_line
from fftagg.numerics.arrays import ComplexArray, FloatArray
from fftagg.numerics.progress import progress

#: The window reaches this far past the quantile, which keeps its end out of the widest filter.
_ROOM = 1.5
#: Filters on one grid, each twice as wide as the last.
_WIDTHS = 4
_FIRST_SIZE, _REFINEMENT, _MOST_POINTS = 2**12, 4, 2**22
#: Refinement stops at this many lines times points, which is about a minute's work.
_MOST_WORK = 2**28
#: The step in s, over the largest total in view. Its fourth power and its rounding are near 1e-13.
_STEP = 5e-4
#: The chance that the mixing factor carries the quantile beyond the window.
_BEYOND = 1e-14
#: A smoothed density below this, per cell, may be rounding noise.
_LEAST_DENSITY = 1e-11


class Heads(NamedTuple):
    """E X 1(S <= quantile) for each line's total X, with any atom shared; and their errors."""

    values: FloatArray
    errors: FloatArray


def heads(problem: Problem, mixing: float, p: float, quantile: float) -> Iterator[Heads]:
    """Yield ever better answers, for a positive quantile of the portfolio after its mixing."""
    model = problem.model
    assert isinstance(model, Portfolio)
    rate = 1 + 1 / mixing if mixing else math.inf
    last = quantile * (special.gammainccinv(rate + 1, _BEYOND) / rate if mixing else 1.0)
    # A moved window is never shorter than the engine's, or its tilt would be too steep.
    reach = max(_ROOM * (last - problem.origin), problem.unit if problem.origin else 0.0)
    most = max(min(_MOST_POINTS, _MOST_WORK // len(model.lines)), _FIRST_SIZE)
    nodes = PADDING * (reach / problem.lattice + 2) if problem.lattice and not mixing else math.inf
    size = _FIRST_SIZE
    while size <= most:
        if problem.lattice and nodes <= min(_REFINEMENT**2 * size, most):
            lattice = LatticeCircle(problem.lattice, 2 ** math.ceil(math.log2(nodes)))
            (exact,) = _read(problem, lattice, rate, p, quantile).T
            yield Heads(exact, np.zeros(exact.size))
            return
        grid = SmoothCircle(PADDING * reach / size, size, TILT / size, size // PADDING)
        yield _extrapolated(_read(problem, grid, rate, p, quantile))
        size *= _REFINEMENT


def _read(problem: Problem, circle: Circle, rate: float, p: float, quantile: float) -> FloatArray:
    """Return a row for each line, with its answer by each filter."""
    model = problem.model
    assert isinstance(model, Portfolio)
    logs = problem.log_transform(circle)
    # Past the cut-off a spline's aliasing can lift the modulus above its true bound.
    np.fmin(logs.real, logs[0].real, out=logs.real)
    weights = _weights(circle, logs, rate, p, quantile / circle.span)
    if model.shared_contagion:
        weights *= np.exp(model.shared_contagion * logs)
    step = _STEP / (problem.origin / circle.span + circle.s.size / 2)
    rows = []
    for name, line in progress(model.lines.items(), len(model.lines), "allocation"):
        with naming_line(name):
            rows.append((weights @ log_slope(line, circle, step)).real)
    return np.array(rows) * circle.span


def _weights(circle: Circle, logs: ComplexArray, rate: float, p: float, at: float) -> ComplexArray:
    """Return a row of weights for each filter, given the total's log transform."""
    s = circle.s
    # A real function's transform is held at half of the frequencies, and each stands for two.
    terms = np.full((1, s.size), 1 / (s.size - 1))
    terms[:, [0, -1]] /= 2
    if isinstance(circle, LatticeCircle):
        at, running = round(at), -1 / special.expm1(-s)
    else:
        running, terms = 1 / s, terms * low_pass(np.outer(2 ** np.arange(_WIDTHS), s.imag))
    if rate == math.inf:
        for_amounts = for_chances = terms * np.exp(logs + s * at)
    else:
        # With S = T / beta, the quantile of T is `at` times beta, and each amount is divided by it.
        for_amounts = terms * np.exp(logs - rate * special.log1p(-s * at / rate))
        for_chances = for_amounts / (1 - s * at / rate)
    below, density = (for_chances @ running).real, for_chances.sum(axis=1).real
    shortfall = p - below / (1 + math.exp(-TILT))
    extra = np.where(density > _LEAST_DENSITY * s[0].real / TILT, shortfall / density, 0.0)
    return for_amounts * (running + extra[:, None])


def _extrapolated(table: FloatArray) -> Heads:
    """Choose the order of Richardson's extrapolation at which two widths agree best."""
    found = []
    for order in range(1, _WIDTHS):
        found.append(Heads(table[:, 0], np.abs(table[:, 0] - table[:, 1])))
        table = table[:, :-1] + (table[:, :-1] - table[:, 1:]) / (2**order - 1)
    return min(found, key=lambda answer: float(np.nan_to_num(answer.errors.sum(), nan=np.inf)))
