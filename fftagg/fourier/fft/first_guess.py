"""Where the search for a quantile starts."""

import numpy as np

from fftagg.fourier.fft.ladder import Ladder, any_blur
from fftagg.fourier.fft.problem import RUNG_RATIO
from fftagg.numerics.arrays import FloatArray
from fftagg.numerics.lattice import node_amounts

#: Where a window is read for a guess, as shares of its reach, from the top down.
_TABLE = np.geomspace(0.9999, 1.0001 / RUNG_RATIO, 40)


def first_guess(ladder: Ladder, support: tuple[float, float], tail: FloatArray) -> FloatArray:
    """Walk the ladder from the survey's guess to the rung where P(S > x) crosses each level."""
    problem = ladder.problem
    body = problem.unit / 2 if problem.origin else problem.survey.body
    guess = np.minimum(problem.origin + body + problem.survey.large_claim(tail), support[1])
    rungs = np.minimum(np.maximum(ladder.rung_of(guess), ladder.lowest), ladder.highest)
    x, heading, index = np.empty(tail.size), np.zeros(tail.size, int), np.arange(tail.size)
    while index.size:
        rung = int(rungs[index[0]])
        same = rungs[index] == rung
        here, index = index[same], index[~same]
        points = problem.origin + ladder.reach(rung) * _TABLE
        reading = ladder.read_rung(rung, points, 0, any_blur)
        tails, levels = np.maximum.accumulate(np.maximum(reading.value, 1e-300)), tail[here]
        x[here] = _interpolate(np.log(levels), np.log(tails), points, -tails / reading.density)
        move = (levels < tails[0]).astype(int) - (levels >= tails[-1])
        if move.any():
            go = (move != 0) & (move != -heading[here])
            go &= (rung + move >= ladder.lowest) & (rung + move <= ladder.highest)
            heading[here] = move
            rungs[here] += move
            index = np.concatenate([index, here[go]])
    x = np.minimum(np.maximum(x, support[0]), support[1])
    return node_amounts(np.rint(x / problem.lattice), problem.lattice) if problem.lattice else x


def _interpolate(at: FloatArray, u: FloatArray, x: FloatArray, slopes: FloatArray) -> FloatArray:
    """Interpolate x(u) by Hermite's cubic, or by a line where a jump spoils the slopes."""
    position = np.interp(at, u, np.arange(u.size))
    left = np.minimum(position.astype(np.int64), u.size - 2)
    right, t = left + 1, position - left
    rise, run = x[right] - x[left], u[right] - u[left]
    bend = (1 - t) * (slopes[left] * run - rise) - t * (slopes[right] * run - rise)
    return x[left] + t * (rise + np.where(np.abs(bend) < np.abs(rise), (1 - t) * bend, 0.0))
