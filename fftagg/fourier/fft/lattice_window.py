"""A window on a lattice total, with a cell for each node: exact but for rounding."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from fftagg.fourier.fft.problem import Problem
from fftagg.fourier.fft.reading import Reading
from fftagg.fourier.tilting import PADDING, TILT, lattice_transform, tilted_frequencies
from fftagg.fourier.transforms import irfft
from fftagg.numerics.arrays import EPSILON, ComplexArray, FloatArray
from fftagg.numerics.caching import cached_property
from fftagg.numerics.lattice import steps_below
from fftagg.severities import Severity

MOST_LATTICE_POINTS = 2**23


def lattice_size(problem: Problem, reach: float) -> float:
    """Return the points that an exact window needs, or inf if there is no lattice or too many."""
    points = PADDING * (reach / problem.lattice + 2) if problem.lattice else math.inf
    return 2 ** math.ceil(math.log2(points)) if points <= MOST_LATTICE_POINTS else math.inf


class LatticeWindow:
    """The survival function at every node from the origin to the window's reach."""

    def __init__(self, problem: Problem, reach: float) -> None:
        assert problem.lattice
        self.reach = reach
        self.size = size = int(lattice_size(problem, reach))
        self.span = span = problem.lattice
        self._first = round(problem.origin / span)
        s = tilted_frequencies(size)
        logs = problem.log_transform(_ClaimTransform(span, size)) + s * self._first
        change = special.expm1(logs)
        kernel = 1 / special.expm1(-s)
        growth = np.exp(TILT / size * np.arange(size // PADDING))
        tails = irfft(change * kernel, size)[: growth.size] * growth
        # Rounding in the exponent is in proportion to the amounts that it adds up.
        extent = self._first + min(problem.survey.body / span, growth.size)
        unsteady = np.linalg.norm(np.exp(logs.real) - math.exp(problem.survey.log_zero))
        rounding = 4 * np.abs(change * kernel).sum() + 16 * extent * float(unsteady)
        self._noise = EPSILON * rounding / size * growth + 2 * math.exp(-TILT) * np.abs(tails)
        # Rounding must not show as mass where there is none, or make the cdf fall.
        tails[tails > problem.survey.claim_chance - self._noise] = problem.survey.claim_chance
        tails[tails < self._noise] = 0.0
        self._tails = np.minimum.accumulate(tails)
        self._noise *= 2
        self._shift = 32 * EPSILON * extent

    def read(self, x: FloatArray, order: int) -> Reading:
        span = self.span
        steps = steps_below(x, span)
        k = np.maximum(steps - self._first, 0).astype(np.int64)
        tail, noise = self._tails[k], self._noise[k]
        mass = self._tails[np.maximum(k - 1, 0)] - tail
        if order == 0:
            return Reading(tail, np.zeros(x.size), noise + self._shift * mass, mass / span)
        past = x / span - steps
        once, twice, noises = (table[k] for table in self._sums)
        value = once + past * tail
        noise = noises + past * noise + self._shift * (self._tails[0] - tail)
        if order == 2:
            value, noise = twice + past * (once + value) / 2, noise * (k + past)
        noise += EPSILON * np.sqrt(k + 1) * value
        return Reading(value * span**order, np.zeros(x.size), noise * span**order, mass)

    def finer(self) -> None:
        return None

    def points_held(self) -> int:
        return self.size

    @cached_property
    def _sums(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        def before(values: FloatArray) -> FloatArray:
            return np.concatenate([[0.0], np.cumsum(values[:-1])])

        once = before(self._tails)
        return once, before(once + self._tails / 2), before(self._noise)


@dataclass(frozen=True)
class _ClaimTransform:
    span: float
    size: int

    @cached_property
    def _z_minus_one(self) -> ComplexArray:
        return special.expm1(-tilted_frequencies(self.size))

    def __call__(self, severity: Severity) -> ComplexArray:
        return lattice_transform(severity._sf, self.span, self._z_minus_one)
