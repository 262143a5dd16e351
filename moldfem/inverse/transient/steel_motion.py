"""Feeds the logged motion of the steel forward into the Kalman filter.

The flux's profile moves with the level and the slab's edges at once, and the sensors follow seconds
later. With m the prior's mean profile and s the flux scale that fits the frame, a step from one
contact region to the next changes the flux by

    Δq = s [m(next region) - m(last region)].

Δq is a known input, so its readings follow from the model's lags: e ← decay e - gain Δq. They are
subtracted before the filter, which tracks what is left, and are added to its result.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from moldfem.arrays import Floats
from moldfem.frames import PerFrame
from moldfem.inverse.bayes.steady import BayesEstimator
from moldfem.model.contact import ContactRegion
from moldfem.model.dynamics import Dynamics, step_factors
from moldfem.observations import Observations


@dataclass(frozen=True, eq=False)
class MotionResponse(PerFrame):
    """The response to all motion so far, with a row for each frame."""

    steady_rises: Floats  # (frames, sensors), K
    lags: Floats  # (frames, sensors), K
    mode_lags: Floats  # (frames, modes, time constants): e, projected onto the filter's modes


class SteelMotion:
    """Follows one plate's contact region from frame to frame."""

    def __init__(self, steady: BayesEstimator, dynamics: Dynamics, directions: Floats) -> None:
        """`directions` holds the filter's modes as orthonormal readings, (modes, sensors)."""
        self._steady, self._dynamics = steady, dynamics
        self._to_modes, self._from_modes = directions / steady.noise, directions * steady.noise
        self._region: ContactRegion | None = None  # None while the log does not tell it
        count = len(dynamics.time_constants)
        # The steady rises and then each lag at the sensors, and the lags of the modes.
        self._state = np.zeros((1 + count, len(steady.noise))), np.zeros((len(directions), count))

    def _unit_response(self, region: ContactRegion) -> Floats:
        """Return the steady readings of m, then its residues, (1 + lags, sensors), in K m²/W."""
        prior = self._steady.prior
        loads = prior.mean_loads(region)
        return np.vstack([prior.model.adjoint @ loads, self._dynamics.adjoint @ loads])

    def _change(self, regions: list[ContactRegion], frame: Observations) -> Floats:
        """Return the response to Δq between two regions, (1 + lags, sensors), in K."""
        before, after = (
            self._steady.cached((SteelMotion, region), partial(self._unit_response, region))
            for region in regions
        )
        # The readings are still between those of the two regions.
        unit_rises = np.maximum(before[0], after[0]) * frame.valid[0]
        return unit_rises @ frame.rises[0] / (unit_rises @ unit_rises + 1e-300) * (after - before)

    def advance(self, frames: Observations, elapsed: Floats, count: int) -> MotionResponse:
        """Return the response for frames that are `elapsed` apart, in s.

        The next call continues after the first `count` of them.
        """
        regions, contradicted = self._steady.contact_regions(frames)
        # A level that comes from the sensors lags as they do.
        unknown = contradicted | frames.has_rough_level | np.isfinite(frames.column_levels).any(1)
        last, (at_sensors, of_modes), rows = self._region, self._state, []
        for row, values in enumerate(regions.tolist()):
            region = None if unknown[row] else ContactRegion(*values)
            change = 0 * at_sensors
            if region and last and region != last:
                change = self._change([last, region], frames[row : row + 1])
            decay, gain = step_factors(self._dynamics.time_constants, elapsed[row])
            lags = decay[:, None] * at_sensors[1:] - gain[:, None] * change[1:]
            # Errors of Δq add up over months, and the filter can cancel them only in its own modes.
            amplitudes = self._to_modes @ change[0]
            at_sensors = np.vstack([at_sensors[0] + amplitudes @ self._from_modes, lags])
            of_modes = decay * of_modes - np.outer(amplitudes, gain)
            rows.append((at_sensors[0].copy(), lags.sum(axis=0), of_modes))
            last = region
            if row == count - 1:
                self._region, self._state = region, (at_sensors, of_modes)
        return MotionResponse(*map(np.array, zip(*rows)))
