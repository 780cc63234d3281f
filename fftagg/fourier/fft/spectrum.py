"""The frequencies of a grid, and the filters applied to them. Frequencies are radians a cell.

A sharp cut-off would ring across the whole window. These filters have Gaussian edges, so a kink
or a narrow peak disturbs only the `REACH` cells on either side of it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from fftagg.fourier.fft import spline
from fftagg.fourier.transforms import rfft
from fftagg.numerics.arrays import ComplexArray, FloatArray

#: The low-pass filter falls around a quarter turn, and is flat to 1e-13 at zero and a half turn.
_CUT_OFF, _EDGE = np.pi / 2, 0.296
#: The gauge picks out what lies near the cut-off, as a measure of what lies past it.
_GAUGE_CENTRE, _GAUGE_WIDTH = 1.5, 0.265
#: For a jump the true error is 5 times the gauge's reading, and for a kink 3 times.
_GAUGE_FACTOR = 8.0
#: The gauge sees nothing of a pure tone above this frequency.
BLIND_FREQUENCY = 1.8
#: Both filters' kernels are below 1e-12 of their peak this many cells away.
REACH = 40
_LARGEST_CACHED = 2**15


class Spectrum(NamedTuple):
    """Factors at each frequency of a real transform."""

    frequencies: FloatArray
    #: exp(-it) - 1.
    step: ComplexArray
    #: Turns the transform of spread masses into that of the masses themselves.
    unspread: ComplexArray
    #: Turns a transform into that of the spline coefficients of the low-passed function.
    smooth: ComplexArray
    gauge: FloatArray


def spectrum(size: int) -> Spectrum:
    """Return the factors for a grid of this many points. They must not be changed."""
    return _cached(size) if size <= _LARGEST_CACHED else _build(size)


def low_pass(frequencies: FloatArray) -> FloatArray:
    return special.erfc((frequencies - _CUT_OFF) / _EDGE) / 2


def _build(size: int) -> Spectrum:
    t = 2 * np.pi / size * np.arange(size // 2 + 1)
    unit_mass = np.zeros(size)
    unit_mass[: spline.ORDER] = spline.PIECES[0]
    unspread = 1 / rfft(unit_mass)
    gauge = _GAUGE_FACTOR * np.exp(-np.minimum(((t - _GAUGE_CENTRE) / _GAUGE_WIDTH) ** 2, 200))
    return Spectrum(t, special.expm1(-1j * t), unspread, low_pass(t) * unspread.conj(), gauge)


_cached = lru_cache(16)(_build)
