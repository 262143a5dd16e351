"""The factorization that serves all frames with one contact region and nearly the same sensors.

With F the terms' readings in units of the noise, and P = fixed + reference their variances,

    F P Fᵀ = U Λ Uᵀ,        G = Uᵀ F,        Ψ = Λ⁻¹ G P.

Mode i is the flux Ψ_i, and its readings are the unit vector U_i. So any flux c is the sum of
Ψᵀ (G c), which the sensors see, and a part in the null space of F, which they do not see. A prior
with variances p gives mode i the variance G_i² · p. The modes are exactly independent under P, and
are taken as independent under every other prior too.

The first term, the mean profile, has a flat prior. In that limit it is mode 0. The other modes come
from the terms less the multiple of the mean profile that best matches their readings.
"""

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.inverse.bayes import tuning
from moldfem.inverse.bayes.noise import NoiseModel
from moldfem.inverse.bayes.prior import Prior, PriorTerms
from moldfem.inverse.bayes.tensor import TensorModes
from moldfem.inverse.cache import bytes_of
from moldfem.inverse.interface import ContactExtent
from moldfem.inverse.modes import Modes
from moldfem.model.contact import ContactRegion, distance_from_steel
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model
from moldfem.model.nearest import squared_distances

_ROUND_OFF = 1e-13  # fraction of the largest eigenvalue below which an eigenvalue counts as 0
_FLAT_PRIOR = 1e4  # factor on the variance of mode 0 that makes its prior practically flat


def _gram_svd(matrix: Floats, floor: float) -> tuple[Floats, Floats, Floats]:
    """Return U, Λ and √Λ Vᵀ of a singular value decomposition, from the smaller Gram matrix.

    Round-off is judged against the largest eigenvalue, or against `floor` if that is larger.
    """
    wide = matrix.shape[0] <= matrix.shape[1]
    values, vectors = np.linalg.eigh(matrix @ matrix.T if wide else matrix.T @ matrix)
    positive = np.flatnonzero(values > _ROUND_OFF * max(values[-1], floor))[::-1]
    values, vectors = values[positive], vectors.T[positive]
    if wide:
        return vectors.T, values, vectors @ matrix
    singular_values = np.sqrt(values)[:, None]
    return matrix @ (vectors / singular_values).T, values, vectors * singular_values


def _factorize(readings: Floats, variances: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return U (sensors, modes), Λ (modes,), and G and Ψ (modes, terms), from F and P."""
    norm, stds = np.linalg.norm(readings[:, 0]), np.sqrt(variances)
    u_0 = readings[:, 0] / norm
    g_0 = u_0 @ readings
    vectors, values, right = _gram_svd((readings - np.outer(u_0, g_0)) * stds, 1e-6 * norm**2)
    psi = np.vstack([np.eye(1, len(stds)) / norm, right * (stds / values[:, None])])
    psi[1:, 0] = -psi[1:, 1:] @ g_0[1:] / norm
    return (
        np.ascontiguousarray(np.column_stack([u_0, vectors - np.outer(u_0, u_0 @ vectors)])),
        np.append(g_0**2 @ variances, values),
        np.vstack([g_0, right / stds]),
        psi,
    )


class NullSpace(TensorModes):
    """The flux that the sensors cannot see, in two parts: of `fixed`, and of the reference kernel.

    Unlike ordinary modes, each of the two is a part's covariance with the total heat. `totals` is
    the part's variance of the total heat, and `squares` is its variance of the flux.
    """

    def __init__(
        self, model: Model, terms: PriorTerms, modes: Modes, values: Floats, g: Floats, psi: Floats
    ) -> None:
        self._parts = np.array([terms.fixed, terms.reference])
        unseen_totals = terms.totals - modes.totals @ g
        weighted = self._parts * unseen_totals
        super().__init__(
            model,
            terms.basis,
            coefficients=weighted - weighted @ g.T @ psi,
            readings=np.zeros((2, len(model.sensor_names))),
            totals=weighted @ unseen_totals,
        )
        self._modes, self._eigenvalues, self._g, self._psi = modes, values, g, psi
        self._variances = self._parts.sum(axis=0)
        # Because its prior is flat, Ψ_0 ≠ G_0 P / Λ_0, which needs this correction.
        self._mode_0_correction = 2 * (values[0] * psi[:1] - self._variances * g[:1])

    def _factor(self, variances: Floats) -> Floats:
        """Return the rows √p_j (e_j - Ψᵀ G_j), for each term j whose variance p_j is not 0."""
        nonzero = np.flatnonzero(variances)
        unseen = -self._g[:, nonzero].T @ self._psi
        unseen[np.arange(len(nonzero)), nonzero] += 1
        return unseen * np.sqrt(variances[nonzero, None])

    def covariance_factor(self, variances: Floats) -> Floats:
        return self.basis.on_nodes(self._factor(variances @ self._parts))

    def _square(self, points: FacePoints) -> Floats:
        fixed = self.basis.at(self._factor(self._parts[0]), points)
        fixed = np.einsum("fp,fp->p", fixed, fixed)
        total = self.basis.variance(self._variances, points)
        total -= self._eigenvalues @ self._modes.squares(points)
        total += self.basis.at(np.vstack([self._psi[:1], self._mode_0_correction]), points).prod(
            axis=0
        )
        return np.array([fixed, np.maximum(total - fixed, 0)])


class Spectrum:
    """The factorization for one contact region and the `sensors` with these indices.

    `vectors` is U, `values` is Λ and `modes` is Ψ. `noise` is the unit of the readings, in K.
    `mean_readings` holds the readings of the mean profile at a flux scale of 1 W/m², in that unit.
    `fixed`, (modes,), and `kernels`, (kernels, modes), are the prior's variances for each mode.
    """

    def __init__(
        self, prior: Prior, region: ContactRegion, noise: Floats, sensors: Integers
    ) -> None:
        model, terms = prior.model, prior.terms(region)
        self.noise_model = NoiseModel(model, region, noise, sensors, terms.readings[:, 0])
        self.sensors, self.noise = sensors, self.noise_model.nominal
        whitened = terms.readings[sensors] / self.noise[:, None]
        self.mean_readings = whitened[:, 0].copy()
        self.vectors, self.values, g, psi = _factorize(whitened, terms.fixed + terms.reference)
        readings = np.zeros((len(psi), len(noise)))
        readings[:, sensors] = self.vectors.T * self.noise
        self.modes = TensorModes(model, terms.basis, psi, readings, totals=psi @ terms.totals)
        self.null_space = NullSpace(model, terms, self.modes, self.values, g, psi)

        g_squared = g**2
        self.fixed, self.kernels = g_squared @ terms.fixed, terms.kernels @ g_squared.T
        self.fixed[0] *= _FLAT_PRIOR
        # The modal variances, at unit flux scale, of the gain errors that a calibration has left.
        gain_errors = (
            model.systematic_errors.patterns[:, sensors] * self.mean_readings @ self.vectors
        )
        self.gain_variances = (gain_errors**2).sum(axis=0)
        # Each kernel's variance in the null space, Σ p_j |e_j - Ψᵀ G_j|², over the reference's.
        unseen = np.maximum(1 + ((psi @ psi.T @ g - 2 * psi) * g).sum(axis=0), 1e-12)
        self.null_space_ratios = terms.kernels @ unseen / (terms.reference @ unseen)

        mean_profile = terms.basis.on_nodes(np.eye(1, len(terms.totals)))
        self.extrapolated = Modes(model, mean_profile * prior.extrapolation_std(sensors, region))
        self.extent = _contact_extent(prior, region)

    def release(self) -> None:
        for modes in (self.modes, self.null_space, self.extrapolated):
            modes.release()

    @property
    def nbytes(self) -> int:
        return sum(map(bytes_of, (vars(self), self.modes, self.null_space, self.extrapolated)))


def _contact_extent(prior: Prior, region: ContactRegion) -> ContactExtent:
    """Return the extent. The peak may be anywhere, but is most likely just under the level."""
    nodes, candidates, level = prior.model.surface.nodes, [prior.spread_nodes], region.level
    distances = np.abs(nodes[:, 2] - level)
    if len(near_level := np.flatnonzero(distances < 0.1)):
        columns = prior.across.grid[: tuning.PEAK_COLUMNS]
        targets = np.array([(*xy, level - depth) for xy in columns for depth in tuning.PEAK_DEPTHS])
        candidates.append(near_level[squared_distances(targets, nodes[near_level]).argmin(axis=1)])
    chosen = np.unique(np.concatenate(candidates))
    return ContactExtent(
        without_steel=distance_from_steel(nodes, region) > 0,
        peak_candidates=FacePoints.of_nodes(chosen),
        spike_stds=tuning.SPIKE_STD * (distances[chosen] < tuning.SPIKE_DEPTH),
    )
