"""The flux that a wavy level adds to that under a flat one.

The prior has one level L₀ for the whole face. With P its mean profile, a level L(x) adds

    Δq = s(x) [P(L(x) - z) - P(L₀ - z)],

where the flux scale s fits the readings of the nearest columns. The estimator subtracts the
readings of Δq, estimates the rest, and adds Δq again. Δq is linear between knots across the face,
and P is expanded in a few functions of z, so Δq is an expansion in fixed modes.
"""

import numpy as np

from moldfem.arrays import Floats
from moldfem.inverse.bayes import tuning
from moldfem.inverse.bayes.edge_profiles import level_profiles
from moldfem.inverse.modes import Expansion, Modes
from moldfem.model.chart import column_places, make_chart
from moldfem.model.model import Model
from moldfem.observations import Observations


class LevelWave:
    """The modes of one plate, which are ordered by knot and then by function of z."""

    def __init__(self, model: Model) -> None:
        (x, _, z), across = model.surface.nodes.T, make_chart(model).nodes[:, 0]
        self._places, columns = column_places(model)
        self._in_column = np.array([np.isin(np.arange(len(model.adjoint)), c) for c in columns])
        self._knots = np.linspace(
            across.min(), across.max(), min(2 * len(columns), tuning.WAVE_KNOTS)
        )
        hats = np.array([np.interp(across, self._knots, unit) for unit in np.eye(len(self._knots))])
        self._knots_x = hats @ (x * model.weights) / (hats @ model.weights + 1e-300)
        heights = model.sensors.positions[np.concatenate(columns), 2]
        self._levels = np.arange(heights.min() - 0.02, heights.max() + 0.02, 0.001)
        family, (distinct, of_node) = level_profiles(0.001), np.unique(z.round(4), False, True)
        profiles = np.interp(self._levels[:, None] - distinct, family.distances, family.table[:, 0])
        left, values, functions = np.linalg.svd(profiles, full_matrices=False)
        self._coefficients = (left * values)[:, : tuning.WAVE_FUNCTIONS]  # (levels, functions)
        functions = functions[: tuning.WAVE_FUNCTIONS, of_node]
        self._flat_readings = model.rises(functions)
        self.modes = Modes(model, (hats[:, None] * functions).reshape(-1, len(z)))

    def _profile(self, levels: Floats) -> Floats:
        """Return the coefficients of P at these levels, (..., functions)."""
        return np.stack([np.interp(levels, self._levels, c) for c in self._coefficients.T], axis=-1)

    def __call__(self, frames: Observations, regions: Floats) -> Expansion:
        """Return Δq. `regions` are the contact regions that the prior assumes, (frames, 3)."""
        coefficients = np.zeros((len(frames), len(self._knots), self._coefficients.shape[1]))
        for row, (levels, (flat, left, right)) in enumerate(zip(frames.column_levels, regions)):
            if not (known := np.isfinite(levels)).any() or not np.isfinite(flat):
                continue
            unit_rises = self._profile(levels[known]) @ self._flat_readings
            unit_rises *= self._in_column[known] & frames.valid[row]
            scales = unit_rises @ frames.rises[row] / ((unit_rises**2).sum(axis=1) + 1e-300)
            levels, scales = (
                np.interp(self._knots, self._places[known], v) for v in (levels[known], scales)
            )
            scales *= (self._knots_x > left) & (self._knots_x < right)
            coefficients[row] = scales[:, None] * (self._profile(levels) - self._profile(flat))
        return Expansion([(self.modes, coefficients.reshape(len(frames), -1))])
