"""Quantiles from a ladder: Newton's method inside a bracket, stopping exactly on atoms."""

import math

import numpy as np

from fftagg.fourier.fft.first_guess import first_guess
from fftagg.fourier.fft.ladder import Ladder
from fftagg.fourier.fft.problem import RUNG_RATIO
from fftagg.fourier.fft.reading import Reading, Stage
from fftagg.numerics.arrays import EPSILON, BoolArray, FloatArray, IntArray
from fftagg.numerics.lattice import SAME_AMOUNT, node_amounts, steps_below
from fftagg.results.form import Estimate

#: A level this close to the cdf at an atom is taken as equal to it, if rounding could explain it.
_TIE = 1e-10
#: Newton's method squares the error, so a step of this share of a cell is the last. The density
#: cannot change in so short a way, so an error that small needs no further check either.
_LAST_STEP = 3e-4
#: The density says nothing useful of a quantile that it places less closely than this.
_VAGUE = 1e-3
#: Where the check of an error starts when the density gives no hint, beside the amount.
_FIRST_ERROR = 1e-9
#: The stated error is twice the blur, and may be doubled again by its check.
_BLUR_SHARE = 0.2
#: A reading settles the side when it misses the level by this many times its blur.
_CLEARANCE = 8.0
_MOST_STEPS = 300
_MOST_WIDENINGS = 40


class QuantileSearch:
    """The search for the least x with P(S > x) <= 1 - p, for many p at once."""

    def __init__(self, ladder: Ladder, support: tuple[float, float], p: FloatArray) -> None:
        self._ladder, self._problem, self._support = ladder, ladder.problem, support
        self._tail = 1 - p
        self._most_slack = np.minimum(np.minimum(p, self._tail) / 100, _TIE)

    def run(self) -> Estimate:
        count = self._tail.size
        x = first_guess(self._ladder, self._support, self._tail)
        error, checked = np.zeros(count), np.zeros(count, bool)
        # The ends of the support may be atoms, and so must be inside the bracket.
        low = np.full(count, math.nextafter(self._support[0] * (1 - 1e-13), -math.inf))
        high = np.full(count, self._support[1] * (1 + 1e-13))
        last_miss = np.full(count, np.inf)
        index = np.arange(count)
        for _ in range(_MOST_STEPS):
            at = x[index]
            reading, cell = self._read(at, index)
            miss, doubt = reading.value - self._tail[index], self._doubt(reading, index)
            slack = np.minimum(doubt, self._most_slack[index])
            mass = self._mass(at, index, reading)
            reached = miss <= slack
            on_atom = reached & (miss + mass > slack)

            step = np.where(reached, miss + mass, miss) / reading.density
            newton, spread = at + step, doubt / np.abs(reading.density)
            last = (np.abs(step) <= np.maximum(_LAST_STEP * cell, spread / 4)) & ~on_atom
            last &= (reading.density > 0) & (spread < _VAGUE * at)
            guess = 2 * spread + step * step / cell + 64 * EPSILON * at
            calm = (
                last & (guess < _LAST_STEP * cell) & self._no_atom(newton - guess, newton + guess)
            )
            last &= self._no_atom(at, newton)
            x[index] = np.where(last, newton, at)
            error[index] = np.where(last, guess, _FIRST_ERROR * at)
            checked[index] = calm
            if last.all():
                break
            sure = index[on_atom & self._clear_of_edges(miss, mass, doubt)]
            error[sure], checked[sure] = 0.0, True

            high[index[reached]], low[index[~reached]] = at[reached], at[~reached]
            left, right = low[index], high[index]
            going = ~(on_atom | last)
            closed = going & (right - left <= 8 * EPSILON * left)
            gaining = (newton > left) & (newton < right) & (np.abs(miss) < last_miss[index] / 2)
            gaining &= np.abs(step) < RUNG_RATIO * at
            last_miss[index] = np.abs(miss)
            x[index[going]] = np.where(closed, right, self._next(newton, gaining, left, right))[
                going
            ]
            index = index[going & ~closed]
            if index.size == 0:
                break
        return Estimate(x, error if checked.all() else self._verified(x, error, ~checked))

    def _read(self, x: FloatArray, index: IntArray) -> tuple[Reading, FloatArray]:
        """Read finely enough to tell on which side the quantile lies, or else to place it.

        Also returns the width of the cells that were read.
        """
        problem, tail, cell = self._problem, self._tail[index], np.zeros(x.size)

        def allowance(stage: Stage, reading: Reading, some: IntArray) -> FloatArray:
            cell[some] = stage.span
            miss = reading.value - tail[some]
            clear = np.abs(miss)
            if not problem.lattice and problem.atoms.positive().size:
                clear = np.minimum(clear, np.abs(miss + problem.atoms.at(x[some])))
            scale = np.minimum(x[some] * reading.density, 2 * problem.survey.claim_chance)
            if problem.lattice:
                # Where one node is further than `tol` from the next, only the side will do.
                scale[problem.tol * x[some] < problem.lattice] = 0.0
            return np.maximum(clear / _CLEARANCE, _BLUR_SHARE * problem.tol * scale)

        return self._ladder.read(x, 0, allowance), cell

    def _doubt(self, reading: Reading, index: IntArray) -> FloatArray:
        survey = self._problem.survey
        fixed = EPSILON + survey.noise + survey.misfit * self._tail[index]
        return reading.blur + reading.noise + fixed

    def _mass(self, x: FloatArray, index: IntArray, reading: Reading) -> FloatArray:
        span = self._problem.lattice
        if not span:
            return self._problem.atoms.at(x)
        before = np.where(x < span / 2, 1.0, self._read(np.maximum(x - span, 0.0), index)[0].value)
        return before - reading.value

    @staticmethod
    def _clear_of_edges(miss: FloatArray, mass: FloatArray, error: FloatArray) -> BoolArray:
        """Whether the level is surely inside the atom's jump, or tied with its top."""
        return (error <= np.minimum(_TIE, mass / 1000)) | ((-miss > error) & (miss + mass > error))

    def _no_atom(self, one: FloatArray, other: FloatArray) -> BoolArray | bool:
        """Whether no atom lies between two points."""
        if self._problem.lattice:
            return False
        atoms = self._problem.atoms.positive()
        return atoms.size == 0 or atoms.count_up_to(one) == atoms.count_up_to(other)

    def _next(
        self, newton: FloatArray, gaining: BoolArray, left: FloatArray, right: FloatArray
    ) -> FloatArray:
        """Take Newton's step while it gains; otherwise halve the bracket, at an atom if any."""
        span = self._problem.lattice
        if gaining.all() and not span:
            return newton
        origin = self._problem.origin
        near, far = np.maximum(left - origin, 0.0), right - origin
        middle = np.where(far > 4 * near, np.sqrt(near) * np.sqrt(far), (near + far) / 2)
        middle = np.where(near > 0, middle, far / 16)
        middle = origin + np.where(far < np.inf, middle, np.maximum(4 * near, self._problem.unit))
        x = np.where(gaining, newton, middle)
        if span:
            least, most = steps_below(left, span) + 1, steps_below(right, span)
            steps = np.clip(np.ceil(x / span), least, np.maximum(most - 1, least))
            return node_amounts(steps, span)
        values = self._problem.atoms.values
        if values.size == 0:
            return x
        first = self._problem.atoms.count_up_to(left)
        last = values.searchsorted(right * (1 - SAME_AMOUNT)) - 1
        atom = values.take(np.clip(values.searchsorted(x), first, last), mode="clip")
        return np.where(~gaining & (first <= last), atom, x)

    def _verified(self, x: FloatArray, error: FloatArray, chosen: BoolArray) -> FloatArray:
        """Widen each error until the true survival function surely crosses the level inside it."""
        index = np.flatnonzero(chosen)
        low, high = self._support
        error[index] = np.maximum(error[index], self._problem.lattice or 5e-324)
        for _ in range(_MOST_WIDENINGS):
            left, right = x[index] - error[index], x[index] + error[index]
            both = np.concatenate([index, index])
            reading, _ = self._read(np.clip(np.concatenate([left, right]), low, high), both)
            miss = (reading.value - self._tail[both]).reshape(2, -1)
            doubt = self._doubt(reading, both).reshape(2, -1)
            sure = (miss[0] > doubt[0]) | (left < low)
            sure &= (-miss[1] >= doubt[1]) | (right >= high)
            index = index[~sure]
            if index.size == 0:
                return error
            error[index] *= np.where(error[index] < self._problem.tol * x[index], 2, 4)
        error[index] = np.inf
        return error
