"""Quantiles from a survival function that is dear to compute accurately."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fftagg.fourier.integrals.refinement import Aim
from fftagg.numerics.arrays import EPSILON, BoolArray, FloatArray, IntArray
from fftagg.numerics.atoms import Atoms
from fftagg.numerics.lattice import SAME_AMOUNT
from fftagg.results.form import Estimate

#: Near the root, the share of `tol` allowed in the lesser tail. It suits tails as heavy as x^-1/4.
_SHARE = 1 / 16
#: Away from the root, only the sign matters; this share of the distance settles it.
_SIGN_SHARE = 0.25
#: The relative width at which a root is found.
_ROOT_WIDTH = 64 * EPSILON
#: A cdf this close to p has reached it: masses found by a transform are no more exact.
_ROUNDING = 1e-12
#: The search ends here, just short of overflow.
_FARTHEST = 2.0**960


@dataclass(frozen=True)
class QuantileSearch:
    """Finds the least x with cdf(x) >= p, for each p.

    `scale` is a first guess at the distance from the origin, and none is within `nearest` of it.
    """

    sf: Callable[[FloatArray, Aim], Estimate]
    atoms: Atoms
    origin: float
    nearest: float
    scale: float
    tol: float

    def solve(self, p: FloatArray) -> Estimate:
        low, high = self._between_atoms(p, *self._bracket(p))
        value = high.copy()
        # Just short of an atom, the jump has not yet been made.
        before = high - 4 * SAME_AMOUNT * np.abs(high)
        inside = np.flatnonzero((low < before) & (high < np.inf))
        inside = inside[self._gap(before[inside], p[inside]).value < -_slack(p[inside])]
        if inside.size:
            value[inside] = self._root(p[inside], low[inside], before[inside])
        return Estimate(value, self._error(p, value))

    def _gap(self, x: FloatArray, p: FloatArray) -> Estimate:
        """Return p - cdf(x)."""
        near_root = _SHARE * self.tol * np.minimum(p, 1 - p)

        def aim(tail: FloatArray, chosen: IntArray, nodes: int) -> FloatArray:
            return np.maximum(_SIGN_SHARE * np.abs(tail - (1 - p[chosen])), near_root[chosen])

        tail, error = self.sf(x, aim)
        return Estimate(tail - (1 - p), error)

    def _reached(self, x: FloatArray, p: FloatArray) -> BoolArray:
        return self._gap(x, p).value <= _slack(p)

    def _bracket(self, p: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Gallop over the octaves of the distance from the origin, and then bisect them."""
        low, high = np.zeros(p.size), np.full(p.size, np.inf)
        high[self._reached(np.full(p.size, self.origin), p)] = 0.0
        live, leap = np.flatnonzero(high), 1.0
        while live.size:
            below, above = low[live], high[live]
            up = np.where(below > 0, np.minimum(below * 2**leap, _FARTHEST), self.scale)
            down = np.maximum(above / 2**leap, self.nearest)
            middle = np.where(below > 0, np.sqrt(below) * np.sqrt(above), down)
            y = np.where(above < np.inf, middle, up)
            reached = self._reached(self.origin + y, p[live])
            low[live], high[live] = np.where(reached, below, y), np.where(reached, y, above)
            wide = high[live] > 2 * np.maximum(low[live], self.nearest)
            live, leap = live[wide & (low[live] < _FARTHEST)], min(1.5 * leap, 256.0)
        return self.origin + low, self.origin + high

    def _between_atoms(
        self, p: FloatArray, low: FloatArray, high: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Narrow each bracket until it holds no atom, except at an end."""
        first, stop = self.atoms.count_up_to(low), self.atoms.count_up_to(high)
        while (live := np.flatnonzero(first < stop)).size:
            middle = (first[live] + stop[live]) // 2
            x = self.atoms.values[middle]
            reached = self._reached(x, p[live])
            stop[live[reached]], high[live[reached]] = middle[reached], x[reached]
            first[live[~reached]], low[live[~reached]] = middle[~reached] + 1, x[~reached]
        return low, high

    def _root(self, p: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
        from scipy.optimize.elementwise import find_root

        def gap(x: FloatArray, p: FloatArray) -> FloatArray:
            # Nothing is gained by chasing the rounding error.
            value = self._gap(x, p).value
            return np.where(np.abs(value) < SAME_AMOUNT * p * (1 - p), 0.0, value)

        widths = {"xrtol": _ROOT_WIDTH, "xatol": _ROOT_WIDTH * self.nearest}
        found = find_root(gap, (low, high), args=(p,), tolerances=widths, maxiter=100)
        return np.where(np.isfinite(found.x), found.x, high)

    def _error(self, p: FloatArray, value: FloatArray) -> FloatArray:
        """Return a distance, to each side, at which the cdf is known to be on that side of p."""
        distance = np.where(value < np.inf, 0.0, np.inf)
        live = np.flatnonzero(value < np.inf)
        gap, error = self._gap(value[live], p[live])
        jump, slack = self.atoms.at(value[live]), _slack(p[live])
        not_before = (gap + jump - error > slack) | (value[live] == self.origin)
        on_atom = (jump > 0) & (gap + error <= slack) & not_before
        live, doubt = live[~on_atom], (error + np.abs(gap) * (jump == 0))[~on_atom]
        # The distance is at least this, unless the density is far above its average.
        y = np.maximum(value[live] - self.origin, self.nearest)
        distance[live] = y * doubt / 4 + 4 * _ROOT_WIDTH * np.maximum(np.abs(value[live]), y)
        while live.size:
            sides = value[live] + np.array([[-1], [1]]) * distance[live]
            gaps, errors = (
                part.reshape(2, -1) for part in self._gap(sides.ravel(), np.tile(p[live], 2))
            )
            before = (gaps[0] >= errors[0]) | (sides[0] < self.origin)
            live = live[~(before & (gaps[1] + errors[1] <= 0)) & (sides[1] < _FARTHEST)]
            hopeless = distance[live] > np.abs(value[live]) + self.scale
            distance[live] = np.where(hopeless, np.inf, 3 * distance[live])
            live = live[~hopeless]
        return distance


def _slack(p: FloatArray) -> FloatArray:
    """Return the shortfall from p that is put down to rounding in a running sum."""
    return np.minimum(_ROUNDING, np.minimum(p, 1 - p) / 1000)
