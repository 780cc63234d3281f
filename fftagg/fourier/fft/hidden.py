"""Where in a window the hidden ripples lie.

They come from the years in which no claim damps them. Those may be the years with few claims,
and so absent from the tail, or be rare and yet make up all of it.
"""

import math
from dataclasses import dataclass

import numpy as np

from fftagg.fourier.fft.damping import Damping
from fftagg.fourier.fft.grid import Grid
from fftagg.fourier.fft.inversion import Inversion
from fftagg.fourier.fft.problem import Problem
from fftagg.fourier.fft.reading import Reading
from fftagg.fourier.fft.ripples import Ripple
from fftagg.fourier.tilting import PADDING, TILT
from fftagg.numerics.arrays import ComplexArray, FloatArray
from fftagg.numerics.atoms import NO_ATOMS
from fftagg.numerics.caching import cached_property
from fftagg.severities import Severity

#: A rough picture of those years is enough.
_MOST_POINTS = 2**13
#: A claim this many cells up in a broad tail is smooth, and so is any total that includes it.
_SMOOTH_CELLS = 32


class Hidden:
    """The error that one ripple may cause in a window of `size` cells of width `span`."""

    def __init__(self, problem: Problem, ripple: Ripple, span: float, size: int) -> None:
        self._problem, self._ripple, self._cell = problem, ripple, span
        self._size = min(size, _MOST_POINTS)
        self._span = span * size / self._size

    def error(self, x: FloatArray, rest: Reading) -> FloatArray:
        """Return the error in the cdf, given the window's reading of order 0."""
        problem, ripple = self._problem, self._ripple
        chance = problem.survey.claim_chance
        tail = rest.value + problem.atoms.above(x)
        rippling = self._rippling.read((x - problem.origin) / self._span, 0)
        below = chance - rippling.value
        # Compare the chances of lying as far out as x, for the years that ripple and for all.
        theirs = (
            np.abs(np.minimum(below, ripple.surviving - below)) + rippling.blur + rippling.noise
        )
        everyones = np.abs(np.minimum(tail, chance - tail)) + rest.noise
        share = np.fmin(ripple.chance / ripple.surviving * theirs / everyones, 1.0)
        return ripple.reach * share * (np.abs(rest.density) + rest.blur / self._cell)

    @cached_property
    def _rippling(self) -> Inversion:
        size, span = self._size, self._span
        cap = math.ceil(min(max(self._problem.survey.spike / span, _SMOOTH_CELLS), size // PADDING))
        grid = _DampedGrid(span, size, TILT / size, cap, self._ripple.frequency)
        return Inversion(self._problem, grid, grid.spectrum.smooth, NO_ATOMS)


@dataclass(frozen=True)
class _DampedGrid(Grid):
    """A grid on which a claim survives only with the modulus of its cf near one frequency."""

    frequency: float

    def __call__(self, severity: Severity) -> ComplexArray:
        lost = -Damping(self.frequency * np.array([1, math.sqrt(2)]))(severity)[0]
        positive = severity._continuous_mass + severity._atoms.positive().total
        return super().__call__(severity) * (1 - lost / positive if lost else 1.0) - lost
