"""The hot face's temperature rise for any flux, without a solve in the metal.

The exact map G from flux to rise is dense, and too large to store. The build therefore solves for a
set of flux patterns. The part of a flux that these patterns span gets its exact response. The
remainder is fine detail that affects only the metal nearby, so it gets the response of a flat
plate: G·1 at the node, times a smoothing along the face. The weights of that smoothing are fitted
to a few trial solves.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from moldfem.arrays import Floats, Sparse
from moldfem.model.gaussians import gaussians
from moldfem.model.nearest import farthest_points
from moldfem.model.surface import Surface

# Up to this many sensors, their adjoint traces are patterns too. With more sensors, the traces
# overlap into smooth fields.
MAX_TRACES = 256
_GAUSSIAN_PATTERNS = 40  # spread evenly over the face
_TRIAL_PATTERNS = 8  # random waves, to which the smoothing weights are fitted
_VALUES_AT_ONCE = 700_000  # fluxes × nodes; this limits the memory of temporary arrays
_SOLVES_AT_ONCE = 8  # more are slower, because they do not fit in the processor's cache
_SMOOTHING_LENGTHS = (0.9, 0.2)  # in units of the spreading length


@dataclass(frozen=True, eq=False)
class ResponseData:
    """The solves from which `SurfaceResponse` is made."""

    patterns: Floats  # (patterns, nodes): the result of `flux_patterns`
    rises: Floats  # (patterns, nodes): the rise that each pattern causes
    trace_rises: Floats  # (sensors or 0, nodes): for each adjoint trace used as a flux
    spreading_length: float  # m: about how far heat travels along the face


def flux_patterns(surface: Surface, contact: Floats) -> Floats:
    """Return the fluxes to solve for, (patterns, nodes).

    They are, in order: a uniform flux, the contact region, the Gaussians, the trial waves, and one
    flux with which the result is checked.
    """
    nodes = surface.nodes
    centres, gap = farthest_points(nodes, _GAUSSIAN_PATTERNS)
    gap = max(gap, surface.extent / _GAUSSIAN_PATTERNS)
    bumps = gaussians(nodes, nodes[centres], 0.6 / gap).T
    rng = np.random.default_rng(0)
    trials = []
    for wavelength in gap * np.geomspace(3, 0.8, _TRIAL_PATTERNS):
        directions = rng.normal(size=(3, 6))
        phases = 2 * np.pi * (nodes @ directions / np.linalg.norm(directions, axis=0) / wavelength)
        trials.append(np.cos(phases + rng.uniform(0, 2 * np.pi, 6)).sum(axis=1))
    check_centres = nodes[rng.integers(len(nodes), size=3)]
    check = contact * (1 + 0.5 * gaussians(nodes, check_centres, 1.5 / gap).sum(axis=1))
    return np.vstack([np.ones(len(nodes)), contact, bumps, trials, check])


class SurfaceResponse:
    """The approximation of G.

    Attributes:
        checked_error: The largest error for the check flux, relative to its largest rise.
    """

    def __init__(self, surface: Surface, mass: Sparse, adjoint: Floats, data: ResponseData) -> None:
        from scipy.sparse.linalg import splu

        self._mass = mass
        basis_size = len(data.patterns) - _TRIAL_PATTERNS - 1
        patterns = np.vstack([data.patterns[:basis_size], adjoint[: len(data.trace_rises)]])
        rises = np.vstack([data.rises[:basis_size], data.trace_rises])
        gram = patterns @ (mass @ patterns.T)
        norms = np.sqrt(np.maximum(np.diag(gram), 1e-300))
        eigenvalues, eigenvectors = np.linalg.eigh(gram / np.outer(norms, norms))
        significant = eigenvalues > 1e-9 * eigenvalues[-1]
        orthonormalize = (
            eigenvectors[:, significant] / np.sqrt(eigenvalues[significant]) / norms[:, None]
        )
        # Each is (patterns, nodes). The patterns are orthonormal.
        self._patterns, self._rises = orthonormalize.T @ patterns, orthonormalize.T @ rises
        self._projected_rises = self._patterns @ (mass @ self._rises.T)
        self._sqrt_uniform_rise = np.sqrt(np.abs(data.rises[0]))
        stiffness = surface.stiffness()
        self._smoothers = [
            splu(
                (mass + (length * data.spreading_length) ** 2 * stiffness).tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
            for length in _SMOOTHING_LENGTHS
        ]
        coefficients, remainder = self._split(data.patterns[basis_size:-1])
        terms = [self._split(term)[1].ravel() for term in self._plate_terms(remainder)]
        target = self._split(data.rises[basis_size:-1] - coefficients @ self._rises)[1]
        self._weights = np.linalg.lstsq(np.column_stack(terms), target.ravel())[0]
        if np.abs(remainder).max() < 1e-3:  # with few nodes, the patterns span every flux
            self._weights[:] = 0
        error = self._of_rows(data.patterns[-1:])[0] - data.rises[-1]
        self.checked_error = float(np.abs(error).max() / np.abs(data.rises[-1]).max())

    def _loads(self, fields: Floats) -> Floats:
        return np.array([self._mass @ field for field in fields]).reshape(fields.shape)

    def _split(self, flux: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients of the orthonormal patterns in a flux, and the remainder."""
        coefficients = self._loads(flux) @ self._patterns.T
        return coefficients, flux - coefficients @ self._patterns

    def _plate_terms(self, flux: Floats) -> list[Floats]:
        """Return the terms of the flat plate's response: one local, and one for each smoothing."""
        scaled = self._sqrt_uniform_rise * flux
        loads = np.split(self._loads(scaled), range(_SOLVES_AT_ONCE, len(flux), _SOLVES_AT_ONCE))
        smoothed = (np.vstack([lu.solve(part.T).T for part in loads]) for lu in self._smoothers)
        return [
            np.multiply(term, self._sqrt_uniform_rise, out=term) for term in (scaled, *smoothed)
        ]

    def _of_rows(self, flux: Floats) -> Floats:
        loads = self._loads(flux)
        coefficients = loads @ self._patterns.T
        remainder = flux - coefficients @ self._patterns
        plate = reduce(np.add, map(np.multiply, self._weights, self._plate_terms(remainder)))
        # G is symmetric, so P G (1 - P) q is known exactly too.
        correction = loads @ self._rises.T - coefficients @ self._projected_rises
        correction -= self._loads(plate) @ self._patterns.T
        return coefficients @ self._rises + plate + correction @ self._patterns

    def __call__(self, flux: Floats) -> Floats:
        """Return the rise in K for fluxes given as columns, (nodes, k).

        With P the projection onto the patterns and G̃ the flat plate's response,

            G q ≈ G P q + P G (1 - P) q + (1 - P) G̃ (1 - P) q.
        """
        parts = np.array_split(flux.T, min(1 + flux.size // _VALUES_AT_ONCE, flux.shape[1] or 1))
        return np.vstack([self._of_rows(np.ascontiguousarray(part)) for part in parts]).T
