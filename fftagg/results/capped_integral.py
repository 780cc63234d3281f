"""E g(min(S, x)): atoms are summed, and the rest is integrated by parts on adaptive panels."""

import numpy as np

from fftagg.numerics import chebyshev
from fftagg.numerics.arrays import EPSILON, FloatArray
from fftagg.numerics.atoms import Atoms
from fftagg.numerics.lattice import common_span, node_amounts
from fftagg.results.payoff import Function, defined
from fftagg.results.queries import Queries

#: A form run without a tolerance is taken as it stands, down to the level of rounding.
ROUNDING_LEVEL = 1e-13
#: The quadrature may spend this share of the tolerance; the default is for a form that has none.
_SHARE_OF_TOL, _DEFAULT_TOL = 0.003, 1e-6
#: g is also sampled at this many even steps of a panel, to find a feature between the nodes.
_PROBES = np.arange(1, 128) / 128
_AT_PROBES = chebyshev.interpolation(_PROBES)
_PARTS, _MOST_ROUNDS, _MOST_PANELS = 4, 60, 20_000
#: Premiums beyond this tail probability are held to the same money as at it.
_FAR_TAIL = 1e-3
#: A lattice's further atoms are fetched up to this number.
_MOST_ATOMS = 2**22


class CappedIntegral:
    """E g(min(S, edge)), at each of some increasing edges."""

    def __init__(self, queries: Queries, g: Function, edges: FloatArray) -> None:
        self.edges = edges = np.unique(edges)
        self._queries, self._g = queries, g
        self._atoms = _atoms_up_to(queries, float(edges[-1]))
        survival = queries.sf(edges).value
        paid = self._atoms.masses * defined(g, self._atoms.values)
        # Any mass below the first edge that is not an atom sits at it.
        stray = float(1 - survival[0] - self._atoms.up_to(edges[:1])[0])
        stray = stray * float(defined(g, edges[:1])[0]) if stray > 8 * EPSILON else 0.0
        at_edges = np.where(survival > 0, g(edges), 0.0)
        body = np.where(survival >= _FAR_TAIL * survival[0], np.abs(at_edges), 0.0)
        self.scale = float(np.abs(paid).sum())
        continuous, noise = self._continuous(self.scale)
        sums = np.concatenate([[stray], continuous])
        owners = np.minimum(edges.searchsorted(self._atoms.values), edges.size - 1)
        sums += np.bincount(owners, paid, minlength=edges.size)
        capped = at_edges * survival
        #: E g(min(S, edge)), and its steps from edge to edge, each to its own digits.
        self.capped, self.gains = np.cumsum(sums) + capped, sums[1:] + np.diff(capped)
        self.noise, self.last_noise = float(noise.sum()), float(noise[-1])
        self.scale = max(self.scale + abs(capped[-1]), float(body[1:].max()))

    def _continuous(self, atom_scale: float) -> tuple[FloatArray, FloatArray]:
        """Return the integral between each pair of edges, and the error it has from the form."""
        count = self.edges.size - 1
        tol = _SHARE_OF_TOL * (self._queries.form.tol or _DEFAULT_TOL)
        left, right, owner = self.edges[:-1], self.edges[1:], np.arange(count)
        panels = self._panels(left, right)
        for _ in range(_MOST_ROUNDS):
            value, misfit, noise = panels
            finite = np.abs(value[np.isfinite(value)]).sum()
            allowed = tol * (finite + atom_scale)
            rough = misfit > np.maximum(allowed / misfit.size, noise / _PARTS)
            rough &= right - left > 4 * _PARTS * EPSILON * np.abs(right)
            if misfit.sum() <= allowed or not rough.any() or left.size > _MOST_PANELS:
                break
            cuts = np.linspace(left[rough], right[rough], _PARTS + 1, axis=1)
            starts, ends = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
            panels = np.concatenate([panels[:, ~rough], self._panels(starts, ends)], axis=1)
            left, right = np.append(left[~rough], starts), np.append(right[~rough], ends)
            owner = np.append(owner[~rough], np.repeat(owner[rough], _PARTS))
        value, misfit, noise = panels
        self.misfit = float(misfit.sum())
        self.scale += float(np.abs(value).sum())
        sums = np.array([np.bincount(owner, part, count) for part in (value, noise)], float)
        return sums[0], sums[1]

    def _panels(self, left: FloatArray, right: FloatArray) -> FloatArray:
        """Return rows of each panel's integral, quadrature error, and error from the form."""
        width = (right - left)[:, None]
        x = left[:, None] + width * chebyshev.POINTS
        x[:, -1] = right
        survival, error = (part.reshape(x.shape) for part in self._queries.sf(x.ravel()))
        smooth = survival - self._atoms.above(x)
        smooth = smooth - smooth[:, -1:]
        answer = np.zeros((3, left.size))
        # Between the atoms of a lattice there is only rounding, and g need not even be defined.
        live = np.abs(smooth[:, 0]) > ROUNDING_LEVEL * survival[:, 0] * (self._atoms.size > 1)
        if live.any():
            smooth, values = smooth[live], defined(self._g, x[live])
            mass, slopes = smooth[:, 0], chebyshev.slopes_at_gauss_nodes(values)
            by_parts = (slopes * chebyshev.at_gauss_nodes(smooth)) @ chebyshev.GAUSS_WEIGHTS
            probed = defined(self._g, left[live, None] + width[live] * _PROBES)
            unseen = np.abs(probed - values[:, :1] - (values - values[:, :1]) @ _AT_PROBES.T)
            steps = np.abs(np.diff(values))
            rough_g = np.maximum(chebyshev.misfit(values), unseen.max(axis=1))
            misfit = rough_g * np.abs(mass) + chebyshev.misfit(smooth) * steps.sum(axis=1)
            noise = (steps * (error[live, 1:] + error[live, :-1]) / 2).sum(axis=1)
            answer[:, live] = values[:, 0] * mass + by_parts, misfit, np.nan_to_num(noise)
        if not live.all():
            ends = np.nan_to_num(self._g(x[~live][:, [1, -1]]))
            answer[2, ~live] = np.abs(ends[:, 1] - ends[:, 0]) * np.nan_to_num(error[~live, 1])
        return answer


def _atoms_up_to(queries: Queries, end: float) -> Atoms:
    """Return the atoms as far as `end`. A lattice lists only its body, so the rest is asked for."""
    atoms = queries.form.atoms()
    count = int(atoms.count_up_to(np.array([end]))[0])
    values, masses = atoms.values[:count], atoms.masses[:count]
    if count == atoms.size > 1 and atoms.total > 1 - _FAR_TAIL and (span := common_span(values)):
        first = round(values[-1] / span) + 1
        nodes = node_amounts(np.arange(first, min(end / span, first + _MOST_ATOMS) + 1), span)
        nodes = nodes[nodes <= end]
        further = queries.pmf(nodes)
        values, masses = (
            np.append(values, nodes[further > 0]),
            np.append(masses, further[further > 0]),
        )
    return Atoms(values, masses)
