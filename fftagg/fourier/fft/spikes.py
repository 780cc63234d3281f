"""What in a severity can make a total ripple: atoms and narrow peaks. And what damps ripples."""

import math
from dataclasses import dataclass

import numpy as np

from fftagg.fourier.fft.grid import Grid
from fftagg.numerics.arrays import EMPTY, FloatArray
from fftagg.numerics.atoms import Atoms
from fftagg.severities import Severity

#: A peak is narrow where x f(x) is this many times the mass between x / 2 and 2x, as for a
#: coefficient of variation of 0.2. Sums of broader claims ripple by under 1e-11.
_NARROW = 2.0
#: Panels with less of the mass than this may be rounding noise.
_SLIGHT = 1e-11
#: Shorter intervals can be probed to higher frequencies, but hold less of the mass.
_PROBED_SHARES = (1.0, 0.9, 0.5, 0.15)
#: A smooth curve's mesh has fewer panels than this.
_MANY_PANELS = 100
_SPREAD_ROUNDING = 1e-12
_PROBE_PADDING = 8
_PROBE_TILT = 1e-30


def narrow_peaks(severity: Severity) -> tuple[FloatArray, FloatArray]:
    """Return the starts and the ends of the narrow peaks of the density."""
    edges = severity._mesh.edges
    if edges.size == 0:
        return EMPTY, EMPTY
    middles = (edges[1:] + edges[:-1]) / 2
    above = severity._continuous_sf(np.concatenate([edges, middles / 2, middles * 2]))
    count = middles.size
    masses, around = (
        above[:count] - above[1 : count + 1],
        above[count + 1 : -count] - above[-count:],
    )
    narrow = masses * middles > _NARROW * around * (edges[1:] - edges[:-1])
    narrow &= (masses > _SLIGHT * above[0]) & (edges[:-1] > 0)
    if not narrow.any():
        return EMPTY, EMPTY
    turns = edges[np.flatnonzero(np.diff(narrow, prepend=False, append=False))]
    return turns[::2], turns[1::2]


def largest_spike(severity: Severity) -> float:
    """Return the largest claim that is an atom or lies in a narrow peak, or 0."""
    return float(max([0.0, *narrow_peaks(severity)[1][-1:], *severity._atoms.values[-1:]]))


@dataclass(frozen=True)
class Damping:
    """Upper bounds on |cf| - 1 from each frequency to the next: for all claims, then for atoms."""

    frequencies: FloatArray
    probe_size: int

    def __call__(self, severity: Severity) -> FloatArray:
        atomic = self._of_atoms(severity._atoms.positive())
        lost = [atomic + self._of_continuous(severity), atomic + severity._continuous_mass]
        return -np.minimum(np.concatenate(lost), 1.0)

    def _of_continuous(self, severity: Severity) -> FloatArray:
        edges = severity._mesh.edges
        if edges.size == 0:
            return np.zeros(self.frequencies.size)
        masses = np.maximum(-np.diff(severity._continuous_sf(edges)), 0.0)
        widths = np.diff(edges)
        damping = np.maximum(self._of_flat(widths, masses), self._of_main_lobe(edges, masses))
        if masses.size > _MANY_PANELS:
            # Many kinks make narrow panels, but the least density in an octave is flat across it.
            starts = np.unique(np.frexp(edges[:-1] / edges[-1])[1][1:], return_index=True)[1] + 1
            octaves = np.add.reduceat(widths, starts)
            floors = np.minimum.reduceat(masses / widths, starts) * octaves
            damping = np.maximum(damping, self._of_flat(octaves, floors))
        return damping

    def _of_flat(self, widths: FloatArray, masses: FloatArray) -> FloatArray:
        turn = np.minimum(np.outer(self.frequencies, widths), 1e100)
        # Below 1 - |cf| for a nearly flat density on a panel, and rising with the frequency.
        return turn * turn / (turn * (turn + 4) + 36) @ masses

    def _of_main_lobe(self, edges: FloatArray, masses: FloatArray) -> FloatArray:
        """Among claims within half a turn of each other, 1 - cos is above a parabola."""
        t = self.frequencies
        middles = ((edges[1:] + edges[:-1]) / 2 - edges[0]) * t[0]
        inside = (edges[1:] - edges[0]).searchsorted(np.pi / np.append(t[1:], np.inf))
        sums = np.zeros((3, edges.size))
        np.cumsum([masses, masses * middles, masses * middles**2], axis=1, out=sums[:, 1:])
        mass, first, second = sums[:, inside]
        spread = np.maximum(
            second * (1 - _SPREAD_ROUNDING) - first**2 / np.maximum(mass, 1e-300), 0
        )
        return 2 / np.pi**2 * spread * (t / t[0]) ** 2

    def _of_atoms(self, atoms: Atoms) -> FloatArray:
        damping = np.zeros(self.frequencies.size)
        if atoms.size > 1:
            for share in _PROBED_SHARES:
                part = _shortest_interval(atoms, share)
                if part.size > 1:
                    damping = np.maximum(damping, self._probe(part))
        return damping

    def _probe(self, atoms: Atoms) -> FloatArray:
        """Measure how far below their mass the modulus of the atoms' transform stays."""
        t, (low, high) = self.frequencies, atoms.values[[0, -1]]
        mean = atoms.masses @ atoms.values / atoms.total
        spread = float(atoms.masses @ (atoms.values - mean) ** 2)
        size = min(self.probe_size, 2 ** math.ceil(math.log2(atoms.size) + 9))
        grid = Grid(_PROBE_PADDING * (high - low) / size, size, _PROBE_TILT, 0)
        gaps = atoms.total - np.abs(atoms.total + grid.of_atoms(atoms, low)[: size // 2])
        step = 2 * np.pi / (size * grid.span)
        # Between samples the gap can dip by this much, as its curvature is at most `spread`.
        gaps -= spread * step**2 / 8
        nearest = np.minimum(t / step, gaps.size - 1).astype(np.int64)
        least = np.minimum(np.minimum.reduceat(gaps, nearest), gaps[np.roll(nearest, -1)])
        least[np.roll(t, -1) / step >= gaps.size - 1] = least[-1] = 0.0
        # Within the main lobe, 1 - cos is above a parabola and samples are not needed.
        in_lobe = np.append(t[1:], np.inf) * (high - low) <= np.pi
        return np.maximum(least, np.where(in_lobe, 2 / np.pi**2 * spread * t**2, 0.0))


def _shortest_interval(atoms: Atoms, share: float) -> Atoms:
    if share == 1:
        return atoms
    cumulative = np.cumsum(atoms.masses)
    last = cumulative.searchsorted(cumulative - atoms.masses + share * atoms.total)
    last = last[last < atoms.size]
    first = int(np.argmin(atoms.values[last] - atoms.values[: last.size]))
    part = slice(first, last[first] + 1)
    return Atoms(atoms.values[part], atoms.masses[part])
