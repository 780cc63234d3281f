"""Quantiles from a ladder: Newton's method inside a bracket, stopping exactly on atoms."""

import numpy as np

from fftagg.fourier.fft.ladder import Ladder, any_blur
from fftagg.fourier.fft.problem import RUNG_RATIO
from fftagg.fourier.fft.reading import Reading, Stage
from fftagg.numerics.arrays import EPSILON, BoolArray, FloatArray, IntArray
from fftagg.numerics.lattice import SAME_AMOUNT, node_amounts, steps_below
from fftagg.results.form import Estimate

#: Where a window is read for a first guess, as shares of its reach.
_TABLE = np.geomspace(1.0001 / RUNG_RATIO, 0.9999, 48)
#: A level this close to the cdf at an atom is taken as equal to it, if rounding could explain it.
_TIE = 1e-10
#: Newton's method squares the error, so a step this small beside the amount is the last.
_LAST_STEP = 1e-8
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
        x, first_error = self._first_guess(), np.zeros(count)
        low, high = (np.full(count, end) for end in self._support)
        # The ends of the support may be atoms, and so must be inside the bracket.
        low, high = np.nextafter(low * (1 - 1e-13), -np.inf), high * (1 + 1e-13)
        last_miss = np.full(count, np.inf)
        index = np.arange(count)
        for _ in range(_MOST_STEPS):
            at = x[index]
            reading = self._read(at, index)
            error, miss = reading.blur + reading.noise, reading.value - self._tail[index]
            slack = np.minimum(error + EPSILON, self._most_slack[index])
            mass = self._mass(at, index, reading)
            reached = miss <= slack
            on_atom = reached & (miss + mass > slack)
            high[index[reached]] = at[reached]
            low[index[~reached]] = at[~reached]
            left, right = low[index], high[index]

            step = np.where(reached, miss + mass, miss) / reading.density
            newton, doubt = at + step, error / np.abs(reading.density)
            small = np.abs(step) <= np.maximum(_LAST_STEP * (at - self._problem.origin), doubt / 4)
            small &= (reading.density > 0) & (doubt < 1e-3 * at) & ~self._atom_between(at, newton)
            stuck = right - left <= 8 * EPSILON * left
            done = on_atom | small | stuck
            x[index] = np.where(on_atom, at, np.where(small, newton, right))
            certain = on_atom & self._clear_of_edges(miss, mass, error)
            doubt += self._problem.survey.misfit * self._tail[index] / np.abs(reading.density)
            guess = np.where(doubt < 1e-3 * at, 2 * doubt, 1e-9 * at) + 64 * EPSILON * at
            first_error[index] = np.where(
                certain, 0.0, guess + 1e-3 * np.where(small, abs(step), 0)
            )
            if done.all():
                break
            gaining = (newton > left) & (newton < right) & (np.abs(miss) < last_miss[index] / 2)
            gaining &= np.abs(step) < RUNG_RATIO * at
            last_miss[index] = np.abs(miss)
            x[index[~done]] = self._next(newton, gaining, left, right)[~done]
            index = index[~done]
        return Estimate(x, self._verified(x, first_error))

    def _read(self, x: FloatArray, index: IntArray) -> Reading:
        """Read finely enough to tell on which side the quantile lies, or else to place it."""
        problem, tail = self._problem, self._tail[index]

        def allowance(stage: Stage, reading: Reading, some: IntArray) -> FloatArray:
            miss = reading.value - tail[some]
            clear = np.abs(miss)
            if not problem.lattice and problem.atoms.positive().size:
                clear = np.minimum(clear, np.abs(miss + problem.atoms.at(x[some])))
            scale = np.minimum(x[some] * reading.density / 10, problem.survey.claim_chance / 4)
            return np.maximum(clear / 2, problem.tol * scale)

        return self._ladder.read(x, 0, allowance)

    def _mass(self, x: FloatArray, index: IntArray, reading: Reading) -> FloatArray:
        span = self._problem.lattice
        if not span:
            return self._problem.atoms.at(x)
        before = np.where(x < span / 2, 1.0, self._read(np.maximum(x - span, 0.0), index).value)
        return before - reading.value

    @staticmethod
    def _clear_of_edges(miss: FloatArray, mass: FloatArray, error: FloatArray) -> BoolArray:
        """Whether the level is surely inside the atom's jump, or tied with its top."""
        return (error <= np.minimum(_TIE, mass / 1000)) | ((-miss > error) & (miss + mass > error))

    def _atom_between(self, one: FloatArray, other: FloatArray) -> BoolArray:
        if self._problem.lattice:
            return np.ones(one.size, bool)
        atoms = self._problem.atoms.positive()
        if atoms.size == 0:
            return np.zeros(one.size, bool)
        return atoms.count_up_to(one) != atoms.count_up_to(other)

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

    def _first_guess(self) -> FloatArray:
        """Walk the ladder from the survey's guess to the rung that holds each quantile."""
        ladder, problem, tail = self._ladder, self._problem, self._tail
        body = problem.unit / 2 if problem.origin else problem.survey.body
        guess = np.minimum(
            problem.origin + body + problem.survey.large_claim(tail), self._support[1]
        )
        rungs = np.clip(ladder.rung_of(guess), ladder.lowest, ladder.highest)
        x, heading, index = np.empty(tail.size), np.zeros(tail.size, int), np.arange(tail.size)
        while index.size:
            rung = int(rungs[index[0]])
            here, index = index[rungs[index] == rung], index[rungs[index] != rung]
            points = problem.origin + ladder.reach(rung) * _TABLE
            tails = np.maximum(ladder.read(points, 0, any_blur).value, 1e-300)
            tails = np.maximum.accumulate(tails[::-1])
            x[here] = np.interp(np.log(tail[here]), np.log(tails), points[::-1])
            move = (tail[here] < tails[0]).astype(int) - (tail[here] >= tails[-1])
            go = (move != 0) & (move != -heading[here])
            go &= (rung + move >= ladder.lowest) & (rung + move <= ladder.highest)
            heading[here] = move
            rungs[here] += move
            index = np.concatenate([index, here[go]])
        x = np.clip(x, *self._support)
        span = problem.lattice
        return node_amounts(np.rint(x / span), span) if span else x

    def _verified(self, x: FloatArray, error: FloatArray) -> FloatArray:
        """Widen each error until the true survival function surely crosses the level inside it."""
        index = np.flatnonzero(error)
        low, high = self._support
        if self._problem.lattice:
            error[index] = np.maximum(error[index], self._problem.lattice)
        for _ in range(_MOST_WIDENINGS):
            if index.size == 0:
                return error
            left, right = x[index] - error[index], x[index] + error[index]
            both = np.concatenate([index, index])
            reading = self._read(np.clip(np.concatenate([left, right]), low, high), both)
            miss = (reading.value - self._tail[both]).reshape(2, -1)
            doubt = (reading.blur + reading.noise).reshape(2, -1) + EPSILON / 2
            doubt += self._problem.survey.misfit * self._tail[index]
            sure = ((miss[0] > doubt[0]) | (left < low)) & (
                (-miss[1] >= doubt[1]) | (right >= high)
            )
            index = index[~sure]
            error[index] *= np.where(error[index] < 1e-6 * x[index], 2, 4)
        error[index] = np.inf
        return error
