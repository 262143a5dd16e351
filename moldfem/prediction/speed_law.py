"""How a plate's flux depends on the casting speed, by Bayesian regression.

For the mean flux, and for the flux in each band below the level, operating point i of heat j has

    ln qᵢ = a + n xᵢ + c xᵢ² + uⱼ + eᵢ,        x = ln(speed / mean speed).

uⱼ is the scatter between heats, and eᵢ that within a heat. Their variances are integrated over a
grid, with the likelihood of the mean flux. Each band then gets its own a, n and c.
"""

from itertools import product

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from moldfem.arrays import Floats
from moldfem.prediction import tuning
from moldfem.prediction.stored_periods import Periods

_PRIOR_MEAN, _PRIOR_STD = np.transpose([(0, 10), tuning.EXPONENT, tuning.CURVATURE])
_GRID = np.linspace(-2.4, 2.4, 7)  # deviations of the logarithm of a scatter
_LEAST_FLUX = 1e3  # W/m²: keeps the logarithm finite


def operating_points(periods: Periods) -> Periods:
    """Return the mean of each heat at each speed. Only the latest ones at each speed are kept."""
    points = periods.means(np.column_stack([periods.heat, periods.speed_steps]))
    steps = points.speed_steps
    kept = [np.flatnonzero(steps == step)[-tuning.POINTS_PER_SPEED :] for step in np.unique(steps)]
    return points[np.sort(np.concatenate(kept))]


class SpeedLaw:
    """Speeds are in m/s.

    Attributes:
        speed_range: The lowest and the highest speed of the operating points.
        exponent, exponent_std: n for the mean flux.
    """

    def __init__(self, periods: Periods) -> None:
        points = operating_points(periods)
        speeds = points.of("speed")
        self.speed_range = float(speeds.min()), float(speeds.max())
        self._mean_speed = np.exp(np.average(np.log(speeds), weights=np.sqrt(points.duration)))
        logs = np.log(np.fmax(np.c_[points.of("steel_flux"), points.profile], _LEAST_FLUX))
        self._offsets = logs.mean(axis=0)
        basis, logs = self._basis(speeds), logs - self._offsets
        same_heat = points.heat[:, None] == points.heat
        noise = np.diag(1 + tuning.AVERAGING_TIME / points.duration)
        self._fit(basis, logs, same_heat, noise)
        # A second fit gives less weight to the points that the first one leaves far off.
        residuals = logs[:, 0] - basis @ self._coefficients[:, 0]
        robust_std = max(1.48 * np.median(np.abs(residuals)), tuning.HEAT_SCATTER)
        if (excess := np.maximum(residuals**2 - (tuning.OUTLIER * robust_std) ** 2, 0)).any():
            self._fit(basis, logs, same_heat, noise, np.diag(excess))
        self.exponent = float(self._coefficients[1, 0])
        self.exponent_std = float(np.sqrt(self._covariance[1, 1]))

    def _basis(self, speeds: Floats) -> Floats:
        return np.log(speeds / self._mean_speed)[:, None] ** np.arange(3)

    def _fit(
        self,
        basis: Floats,
        logs: Floats,
        same_heat: Floats,
        noise: Floats,
        extra: Floats | float = 0,
    ) -> None:
        misfits, fits, evidence = logs - (basis @ _PRIOR_MEAN)[:, None], [], []
        for pair in product(_GRID, _GRID):
            scatter = np.exp(tuning.SCATTER_SPREAD * np.array(pair))
            of_heats, of_points = (scatter * (tuning.HEAT_SCATTER, tuning.POINT_SCATTER)) ** 2
            factor = cho_factor(of_heats * same_heat + of_points * noise + extra)
            weighted = cho_solve(factor, np.c_[basis, misfits[:, 0]])
            covariance = np.linalg.inv(basis.T @ weighted[:, :3] + np.diag(_PRIOR_STD**-2.0))
            changes = covariance @ weighted[:, :3].T @ misfits
            fits.append((changes, covariance, of_heats + of_points))
            evidence.append(
                np.linalg.slogdet(covariance)[1] / 2
                - np.log(np.diag(factor[0])).sum()
                - (misfits[:, 0] - basis @ changes[:, 0]) @ weighted[:, 3] / 2
                - np.dot(pair, pair) / 2
            )
        weights = np.exp(np.array(evidence) - max(evidence))
        by_scatter = [np.array(values) for values in zip(*fits)]
        change, covariance, self._scatter = (np.average(v, 0, weights) for v in by_scatter)
        self._coefficients = _PRIOR_MEAN[:, None] + change
        self._covariance = covariance + np.cov(by_scatter[0][:, :, 0].T, aweights=weights, ddof=0)

    @property
    def is_assumed(self) -> bool:
        """Whether the exponent comes more from the prior than from the history."""
        return self.exponent_std**2 > tuning.EXPONENT[1] ** 2 / 2

    def __call__(self, speeds: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the mean flux and the profile in W/m², and their relative standard deviation."""
        basis = self._basis(speeds)
        flux = np.exp(self._offsets + basis @ self._coefficients)
        variance = ((basis @ self._covariance) * basis).sum(axis=1) + self._scatter
        return flux[:, 0], flux[:, 1:], np.sqrt(variance)
