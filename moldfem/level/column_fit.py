"""Finds the level at one column of sensors, by the marginal likelihood of each candidate level L.

The flux is s Σ c_k P_k(L - z), with the prior's family of profiles P. The column's rises y, divided
by their contrast, are then Gaussian with a covariance C(L), so that

    -2 log p(L) = yᵀ C⁻¹ y + log det C.

The level is the mean of p. A shift of the true flux shifts p by as much, whatever its profile. So
an unusual profile gives a constant bias, but no error in the level's changes.
"""

import numpy as np
from scipy import sparse
from scipy.ndimage import median_filter

from moldfem.arrays import Floats, Integers
from moldfem.inverse.bayes.edge_profiles import level_profiles
from moldfem.level import tuning
from moldfem.model.model import Model

_BAND = 0.001  # m: the height of the bands into which the face is divided
_TYPICAL_FLUX = 2e6  # W/m²


def band_loads(model: Model) -> tuple[Floats, sparse.csr_array]:
    """Return the bands' heights, and the nodal loads of a unit flux in each, (nodes, bands)."""
    rule = model.surface.quadrature(7)
    heights, band = np.unique(np.round(rule.points[:, 2] / _BAND), return_inverse=True)
    in_band = sparse.csr_array((rule.weights, (np.arange(len(band)), band)))
    return heights * _BAND, rule.values.T @ in_band


class ColumnFit:
    """`sensors` are in order from the top. `heights` and `loads` come from `band_loads`."""

    def __init__(
        self, model: Model, sensors: Integers, heights: Floats, loads: sparse.csr_array
    ) -> None:
        self.sensors, self._z = sensors, model.sensors.positions[sensors, 2]
        response = model.adjoint[sensors] @ loads  # (sensors, bands), K per W/m²
        uniform = response.sum(axis=1)
        # This factor makes sensors at different distances from the hot face comparable.
        self._factors = np.median(uniform) / uniform / model.sensors.rise_factor[sensors]
        lowest, highest = self._z[-1] + tuning.BOTTOM_MARGIN, self._z[0] - tuning.TOP_MARGIN
        self._levels = np.arange(lowest, highest + 1e-6, tuning.CANDIDATE_STEP)
        profiles = level_profiles(tuning.CANDIDATE_STEP / 2)
        terms = np.array([response @ profiles(level - heights) for level in self._levels])
        terms /= uniform[:, None] * terms[..., 0].max() / uniform.max()
        errors = tuning.MODEL_ERROR**2 * np.eye(len(sensors)) + tuning.WATER_ERROR**2
        covariances = terms @ terms.mT + errors
        roots = np.linalg.cholesky(covariances)  # (levels, sensors, sensors)
        self._whitening = np.linalg.inv(roots).reshape(-1, len(sensors))
        self._log_determinants = 2 * np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)

    def delay(self, model: Model, heights: Floats, loads: sparse.csr_array) -> float:
        """Return the seconds by which the result trails a level that moves steadily.

        At the rate v, the plate's lags change the rises by -v Σ τ_k R_k ∂q/∂L.
        """
        assert model.dynamics and model.meniscus is not None
        rate, profiles = 1e-3, level_profiles(0.001)  # m/s
        flux, higher, lower = (
            _TYPICAL_FLUX * loads @ profiles(model.meniscus + shift - heights)[:, 0]
            for shift in (0, rate, -rate)
        )
        terms = model.dynamics.adjoint @ (higher - lower)
        lags = np.tensordot(model.dynamics.time_constants, terms, 1)
        rises = model.adjoint @ flux + np.outer([0.25, -0.25], lags)  # falling and rising at v / 2
        return float(np.nan_to_num(-np.diff(self(rises)[0])[0] / rate))

    def _filled(self, rises: Floats) -> Floats:
        """Interpolate the missing rises. A frame with too many of them becomes 0."""
        is_usable = np.isfinite(rises)
        for row in np.flatnonzero(~is_usable.all(axis=1)):
            known = is_usable[row]
            is_enough = known.mean() >= tuning.MIN_USABLE
            rises[row] = np.interp(-self._z, -self._z[known], rises[row, known]) if is_enough else 0
        return rises

    def __call__(self, plate_rises: Floats) -> tuple[Floats, Floats]:
        """Return each frame's level in m, and its contrast in K. The level may be NaN."""
        measured = plate_rises[:, self.sensors] * self._factors
        medians = median_filter(self._filled(measured.copy()), (1, 5), mode="mirror")
        contrast = np.ptp(medians, axis=1)
        is_outlier = np.abs(measured - medians) > tuning.OUTLIER * contrast[:, None]
        is_outlier |= np.isnan(measured)
        rises = self._filled(np.where(is_outlier, np.nan, measured))
        whitened = rises / np.maximum(contrast, tuning.MIN_CONTRAST)[:, None] @ self._whitening.T
        scores = (whitened.reshape(len(rises), len(self._levels), -1) ** 2).sum(axis=2)
        scores += self._log_determinants
        weights = np.exp((scores.min(axis=1, keepdims=True) - scores) / 2)
        is_found = (contrast >= tuning.MIN_CONTRAST) & rises.any(axis=1)
        is_found &= weights[:, [0, -1]].max(axis=1) < 1  # or the level is beyond the column
        return np.where(is_found, weights @ self._levels / weights.sum(axis=1), np.nan), contrast
