"""The years with exactly one claim that is not an atom, which give the density its jumps.

Such a year's total is one continuous claim plus some atoms. The term is taken out of the
transform and added back to the answer, so an error in its weights slows the integral but does
not change it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fftagg.fourier.integrals.claims import Claims
from fftagg.fourier.integrals.nodes import Nodes, atoms_transform
from fftagg.numerics.arrays import Array, ComplexArray, FloatArray
from fftagg.numerics.atoms import Atoms
from fftagg.numerics.lattice import SAME_AMOUNT, common_span, node_amounts
from fftagg.severities import Severity

#: Each severity costs a pass over the whole model, so a larger portfolio does without the term.
_MOST_SEVERITIES = 32
#: Sums of atoms are sought on lattices of these sizes, and this many of the heaviest are kept.
_LATTICE_SIZES, _MOST_SHIFTS = (256, 16384), 2048
#: The step of the central difference that finds the weights, and the weight lost in its noise.
_STEP, _NEGLIGIBLE = 1e-5, 1e-10
#: Pairs of a total and a shift that are held at once.
_PAIRS = 2**18


class LoneClaim(NamedTuple):
    """The continuous part of one severity, moved by each of some amounts, with weights."""

    position: int
    severity: Severity
    shifts: Atoms

    def transform(self, claim_transform: ComplexArray, nodes: Nodes, origin: float) -> ComplexArray:
        """Return the integral of exp(-s (x - origin)) - 1 against this term."""
        continuous = claim_transform - atoms_transform(self.severity._atoms, nodes)
        moved = atoms_transform(self.shifts, nodes, origin)
        whole = continuous + self.severity._continuous_mass
        return moved * whole + self.shifts.total * continuous

    def sf(self, x: FloatArray) -> FloatArray:
        return self._sum(self.severity._continuous_sf, x)

    def pdf(self, x: FloatArray) -> FloatArray:
        return self._sum(self.severity._pdf, x)

    def _sum(self, function: Callable[[FloatArray], FloatArray], x: FloatArray) -> FloatArray:
        sums = []
        for part in np.array_split(x, 1 + x.size * self.shifts.size // _PAIRS):
            claims = part[:, None] - self.shifts.values
            claims[np.abs(claims) <= SAME_AMOUNT * self.shifts.values] = 0.0
            sums.append(function(claims.ravel()).reshape(claims.shape) @ self.shifts.masses)
        return np.concatenate(sums)


def lone_claims(claims: Claims, origin: float) -> list[LoneClaim]:
    """Return the term of each severity for which it has any weight."""
    severities = [claim.severity for claim in claims.each]
    if len(severities) > _MOST_SEVERITIES:
        return []
    all_atoms = [np.array([-severity._continuous_mass], complex) for severity in severities]
    terms = []
    for position, severity in enumerate(severities):
        if severity._continuous_mass and _chances(claims, position, all_atoms)[0] > _NEGLIGIBLE:
            values, chances = _other_claims(claims, position)
            kept = np.argsort(-chances)[:_MOST_SHIFTS]
            kept = kept[(chances[kept] > _NEGLIGIBLE) & (values[kept] >= origin)]
            shifts = Atoms.merged(values[kept], chances[kept] / severity._continuous_mass)
            if shifts.size:
                terms.append(LoneClaim(position, severity, shifts))
    return terms


def _other_claims(claims: Claims, position: int) -> tuple[FloatArray, FloatArray]:
    """Return the totals of the other claims in such a year, and the chance of each."""
    atoms = [claim.severity._atoms for claim in claims.each]
    values = np.concatenate([each.positive().values for each in atoms])
    span = common_span(values)
    for size in _LATTICE_SIZES:
        if span is not None and values.max() < span * size / 8:
            nodes = Nodes(0.0, span * size, 0, size)
            transforms = [atoms_transform(each, nodes) + each.total - 1 for each in atoms]
            chances = _chances(claims, position, transforms)
            # Mass near the end of the lattice means that more has wrapped around.
            if chances[-size // 4 :].max() < _NEGLIGIBLE:
                return node_amounts(np.arange(float(size)), span), chances
    zero = np.zeros(1)
    return zero, _chances(claims, position, [each.at(zero) - 1 + 0j for each in atoms])


def _chances(claims: Claims, position: int, transforms: list[Array]) -> FloatArray:
    """Differentiate the total's transform by one severity's continuous mass, and invert it."""
    step = _STEP * claims.each[position].severity._continuous_mass
    more, less = (
        np.exp(
            claims.log_total(z + side * step * (i == position) for i, z in enumerate(transforms))
        )
        for side in (1, -1)
    )
    return np.fft.ifft(more - less).real / (2 * _STEP)
