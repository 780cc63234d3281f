"""Exponential tilting, which keeps the far tail from wrapping round a circular transform."""

from collections.abc import Callable

import numpy as np

from fftagg.fourier.transforms import rfft
from fftagg.numerics.arrays import Array, ComplexArray, FloatArray

#: One turn of the buffer damps by exp(-TILT), or 1e-13. Undoing it magnifies rounding, so only
#: the first 1 / PADDING of the buffer is read, where that costs at most three digits.
TILT = 30.0
PADDING = 4


def tilted_frequencies(size: int) -> Array:
    """Return the points s, per cell, at which a tilted `rfft` gives the Laplace transform."""
    return (TILT + 2j * np.pi * np.arange(size // 2 + 1)) / size


def lattice_transform(
    mass_above: Callable[[FloatArray], FloatArray], span: float, z_minus_one: ComplexArray
) -> ComplexArray:
    """Return the sum of mass * (z^k - 1) for masses at k * span, on the tilted circle.

    Summing by parts, over the mass above each node, is free of cancellation near z = 1. Masses
    beyond the part of the buffer that is read move down to its end, which changes nothing there.
    """
    size = 2 * (z_minus_one.size - 1)
    nodes = np.arange(size // PADDING)
    tails = np.zeros(size)
    tails[: nodes.size] = mass_above((nodes + 0.5) * span) * np.exp(-TILT / size * nodes)
    return z_minus_one * rfft(tails)
