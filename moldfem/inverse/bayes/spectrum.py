"""The one factorization that serves every frame with the same steel and much the same sensors.

With F the terms' readings in units of the noise, and P = fixed + reference their variances,

    F P Fᵀ = U Λ Uᵀ,        G = Uᵀ F,        Ψ = Λ⁻¹ G P.

Mode i, the flux Ψ_i, reads as the unit vector U_i. So any flux c is Ψᵀ (G c), which the sensors
see, plus a rest that they do not. A prior with variances p gives mode i the variance G_i² · p. The
modes are taken as independent under each of them, as they are exactly under P.

The first term, the mean shape, has a flat prior. In that limit it is mode 0, and the other modes
are those of the terms less as much of it as reads like them.
"""

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.inverse.bayes.extrapolation import extrapolation
from moldfem.inverse.bayes.noise import NoiseModel
from moldfem.inverse.bayes.prior import Prior, Terms
from moldfem.inverse.bayes.tensor import TensorModes
from moldfem.inverse.cache import bytes_of
from moldfem.inverse.interface import Extent
from moldfem.inverse.modes import Modes
from moldfem.model.contact import ContactRegion, distance_from_steel
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model
from moldfem.model.nearest import squared_distances

_ROUND_OFF = 1e-13  # of the largest eigenvalue
_FLAT = 1e4
_PEAK_DEPTHS = (0.0, 0.01, 0.025, 0.045)  # m
_PEAK_COLUMNS = 12


def _decompose(matrix: Floats, floor: float) -> tuple[Floats, Floats, Floats]:
    """U, Λ and √Λ Vᵀ of a singular value decomposition, by way of the smaller Gram matrix."""
    wide = matrix.shape[0] <= matrix.shape[1]
    values, vectors = np.linalg.eigh(matrix @ matrix.T if wide else matrix.T @ matrix)
    kept = np.flatnonzero(values > _ROUND_OFF * max(values[-1], floor))[::-1]
    values, vectors = values[kept], vectors.T[kept]
    if wide:
        return vectors.T, values, vectors @ matrix
    root = np.sqrt(values)[:, None]
    return matrix @ (vectors / root).T, values, vectors * root


def _modes(readings: Floats, variances: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """U, Λ, G and Ψ, from F and P."""
    size, root = np.linalg.norm(readings[:, 0]), np.sqrt(variances)
    first = readings[:, 0] / size
    alike = first @ readings
    vectors, values, right = _decompose((readings - np.outer(first, alike)) * root, 1e-6 * size**2)
    psi = np.vstack([np.eye(1, len(root)) / size, right * (root / values[:, None])])
    psi[1:, 0] = -psi[1:, 1:] @ alike[1:] / size
    vectors = np.column_stack([first, vectors - np.outer(first, first @ vectors)])
    values = np.append(alike**2 @ variances, values)
    return np.ascontiguousarray(vectors), values, np.vstack([alike, right / root]), psi


class Unseen(TensorModes):
    """What the sensors cannot see, of the fixed variances and of the reference kernel. The two
    modes are each part's covariance with the total heat; `squares` is each part's variance."""

    def __init__(
        self, model: Model, terms: Terms, seen: Floats, modes: Modes, values: Floats, psi: Floats
    ):
        missed = terms.totals - modes.totals @ seen
        parts = np.array([terms.fixed, terms.reference]) * missed
        readings = np.zeros((2, len(model.sensor_names)))
        super().__init__(
            model, terms.tensor, parts - parts @ seen.T @ psi, readings, parts @ missed
        )
        self._modes, self._eigenvalues, self._seen, self._psi = modes, values, seen, psi
        self._parts = np.array([terms.fixed, terms.reference])
        self._variances, self._fixed_rests = self._parts.sum(axis=0), self._rests(terms.fixed)
        self._flat = 2 * (values[0] * psi[:1] - self._variances * seen[:1])  # as Ψ_0 ≠ G_0 P / Λ_0

    def _rests(self, variances: Floats) -> Floats:
        """√p_j (e_j - Ψᵀ G_j), for each term j that has a variance."""
        own = np.flatnonzero(variances)
        rests = -self._seen[:, own].T @ self._psi
        rests[np.arange(len(own)), own] += 1
        return rests * np.sqrt(variances[own, None])

    def deviations(self, variances: Floats) -> Floats:
        return self.tensor.on_nodes(self._rests(variances @ self._parts))

    def _square(self, face_points: FacePoints) -> Floats:
        fixed = (self.tensor.at(self._fixed_rests, face_points) ** 2).sum(axis=0)
        both = self.tensor.variance(self._variances, face_points)
        both -= self._eigenvalues @ self._modes.squares(face_points)
        both += self._modes.at(face_points)[0] * self.tensor.at(self._flat, face_points)[0]
        return np.array([fixed, np.maximum(both - fixed, 0)])


class Spectrum:
    def __init__(
        self, prior: Prior, contact_region: ContactRegion, noise: Floats, sensors: Integers
    ) -> None:
        model, terms = prior.model, prior.terms(contact_region)
        self.noise_model = NoiseModel(model, contact_region, noise, sensors, terms.readings[:, 0])
        self.sensors, self.noise = sensors, self.noise_model.usual
        whitened = terms.readings[sensors] / self.noise[:, None]
        self.usual = whitened[:, 0].copy()  # the readings of the mean shape at unit scale
        self.vectors, self.values, seen, psi = _modes(whitened, terms.fixed + terms.reference)
        readings = np.zeros((len(psi), len(noise)))
        readings[:, sensors] = self.vectors.T * self.noise
        self.modes = TensorModes(model, terms.tensor, psi, readings, psi @ terms.totals)
        self.modes.is_long_lived = contact_region == model.contact_region and len(sensors) == len(
            noise
        )
        self.unseen = Unseen(model, terms, seen, self.modes, self.values, psi)

        squares = seen**2
        self.fixed, self.kernels = squares @ terms.fixed, terms.kernels @ squares.T  # by mode
        self.fixed[0] *= _FLAT
        # What a calibration has left of the gains reads as these variances, at unit scale.
        left_over = model.systematic_errors.patterns[:, sensors] * self.usual @ self.vectors
        self.gain_variances = (left_over**2).sum(axis=0)
        # How much each kernel leaves unseen, against the reference: Σ p_j |e_j - Ψᵀ G_j|².
        left = np.maximum(1 + ((psi @ psi.T @ seen - 2 * psi) * seen).sum(axis=0), 1e-12)
        self.unseen_ratios = terms.kernels @ left / (terms.reference @ left)

        shape = terms.tensor.on_nodes(np.eye(1, len(terms.totals)))
        self.extrapolated = Modes(model, shape * extrapolation(prior, sensors, contact_region))
        self.extent = Extent(
            distance_from_steel(model.surface.nodes, contact_region) > 0,
            _candidates(prior, contact_region),
        )

    @property
    def nbytes(self) -> int:
        return sum(map(bytes_of, (vars(self), self.modes, self.unseen, self.extrapolated)))


def _candidates(prior: Prior, contact_region: ContactRegion) -> FacePoints:
    """Nodes where the peak may hide: some all over the face, and more just under the level."""
    nodes, found = prior.model.surface.nodes, [prior.spread_nodes]
    if contact_region.level < np.inf:
        near = np.flatnonzero(np.abs(nodes[:, 2] - contact_region.level) < 0.1)
        columns = prior.across.grid[:_PEAK_COLUMNS]
        wanted = np.array(
            [(*xy, contact_region.level - depth) for xy in columns for depth in _PEAK_DEPTHS]
        )
        found += [near[squared_distances(wanted, nodes[near]).argmin(axis=1)]] if len(near) else []
    return FacePoints.of_nodes(np.unique(np.concatenate(found)))
