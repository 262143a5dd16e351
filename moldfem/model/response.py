"""The hot face's temperature rise for any flux, with no solve in the metal.

The exact map G from flux to rise is dense, and too large to store. The build solves for some flux
patterns instead. The part of a flux that they span gets its exact response. The rest is fine
detail that only the nearby metal feels, and gets that of a plate: G·1 at the node, times a
smoothing along the face whose weights are fitted to a few more solves.
"""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats, Sparse
from moldfem.model.gaussians import gaussians
from moldfem.model.nearest import farthest_points
from moldfem.model.surface import Surface

MOST_TRACES = 256  # with more sensors than this, their adjoint traces overlap into smooth fields
_BUMPS = 40
_TRIALS = 8
_SMOOTHING_LENGTHS = (0.9, 0.2)  # in units of the spreading length


@dataclass(frozen=True, eq=False)
class ResponseData:
    patterns: Floats  # (patterns, nodes): uniform, contact, bumps, trials, and one check
    rises: Floats  # (patterns, nodes)
    trace_rises: Floats  # (sensors or 0, nodes): for each adjoint trace used as a flux
    spreading_length: float  # m: about how far heat travels along the face


def flux_patterns(surface: Surface, contact: Floats) -> Floats:
    nodes = surface.nodes
    centres, gap = farthest_points(nodes, _BUMPS)
    gap = max(gap, surface.extent / _BUMPS)
    bumps = gaussians(nodes, nodes[centres], 0.6 / gap).T
    random = np.random.default_rng(0)
    trials = []
    for wavelength in gap * np.geomspace(3, 0.8, _TRIALS):
        directions = random.normal(size=(3, 6))
        phases = 2 * np.pi * (nodes @ directions / np.linalg.norm(directions, axis=0) / wavelength)
        trials.append(np.cos(phases + random.uniform(0, 2 * np.pi, 6)).sum(axis=1))
    spots = nodes[random.integers(len(nodes), size=3)]
    check = contact * (1 + 0.5 * gaussians(nodes, spots, 1.5 / gap).sum(axis=1))
    return np.vstack([np.ones(len(nodes)), contact, bumps, trials, check])


class SurfaceResponse:
    def __init__(self, surface: Surface, mass: Sparse, adjoint: Floats, data: ResponseData) -> None:
        from scipy.sparse.linalg import splu

        self._mass = mass
        spanning = len(data.patterns) - _TRIALS - 1
        patterns = np.vstack([data.patterns[:spanning], adjoint[: len(data.trace_rises)]]).T
        rises = np.vstack([data.rises[:spanning], data.trace_rises]).T
        weighted = mass @ patterns
        gram = patterns.T @ weighted
        norms = np.sqrt(np.maximum(np.diag(gram), 1e-300))
        spread, axes = np.linalg.eigh(gram / np.outer(norms, norms))
        kept = spread > 1e-9 * spread[-1]
        orthonormalize = axes[:, kept] / np.sqrt(spread[kept]) / norms[:, None]
        self._patterns, self._rises = patterns @ orthonormalize, rises @ orthonormalize
        self._root = np.sqrt(np.abs(data.rises[0]))[:, None]
        stiffness = surface.stiffness()
        self._smoothers = [
            splu(
                (mass + (share * data.spreading_length) ** 2 * stiffness).tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
            for share in _SMOOTHING_LENGTHS
        ]
        spanned, rest = self._split(data.patterns[spanning:-1].T)
        terms = [self._split(term)[1].ravel() for term in self._plate_terms(rest)]
        wanted = self._split(data.rises[spanning:-1].T - self._rises @ spanned)[1]
        self._weights = np.linalg.lstsq(np.column_stack(terms), wanted.ravel())[0]
        if np.abs(rest).max() < 1e-3:  # a face of few nodes: the patterns span every flux
            self._weights[:] = 0
        missed = self(data.patterns[-1:].T)[:, 0] - data.rises[-1]
        self.checked_error = float(np.abs(missed).max() / np.abs(data.rises[-1]).max())

    def _split(self, flux: Floats) -> tuple[Floats, Floats]:
        spanned = self._patterns.T @ (self._mass @ flux)
        return spanned, flux - self._patterns @ spanned

    def _plate_terms(self, flux: Floats) -> list[Floats]:
        scaled = self._root * flux
        load = self._mass @ scaled
        return [self._root * term for term in (scaled, *(lu.solve(load) for lu in self._smoothers))]

    def __call__(self, flux: Floats) -> Floats:
        """The rise in K for fluxes given as columns, (nodes, k). With P the projection on the
        patterns and G̃ the plate's map: G q ≈ G P q + P G (1 - P) q + (1 - P) G̃ (1 - P) q."""
        spanned, rest = self._split(flux)
        plate = sum(weight * term for weight, term in zip(self._weights, self._plate_terms(rest)))
        # G is symmetric, so the share of the rest's response that the patterns span is known too.
        known = self._rises.T @ (self._mass @ rest) - self._patterns.T @ (self._mass @ plate)
        return self._rises @ spanned + plate + self._patterns @ known
