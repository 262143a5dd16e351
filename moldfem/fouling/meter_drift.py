"""Tells scale from a drifting water meter, by which of the two heats has changed.

Scale raises the heat from the sensors, and leaves the measured heat as it is. A drifting meter does
the opposite. A real change of the flux moves both, and is no evidence. With the changes ΔS and ΔW
of the two heats' logarithms since an earlier interval, the log-likelihood ratio for the meter is

    ln(1 + ΔW² / σ²) - ln(1 + ΔS² / σ²).

The changes are taken against the other plates, and also against the plate's own past if the speed,
the width, the grade and the powder were the same.
"""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats, nanmean, nanmedian, zero_if_nan
from moldfem.fouling import tuning
from moldfem.intervals import appended


@dataclass
class DriftState:
    heats: Floats  # (intervals, 2, plates): the smoothed S and W, or NaN
    settings: Floats  # (intervals, 3): ln(speed), ln(width), and a number for the practice
    evidence: Floats  # (plates,): the fading sum of the log-likelihood ratios


class MeterDrift:
    def __init__(self, plates: int) -> None:
        heats = np.full((tuning.HISTORY, 2, plates), np.nan)
        self.state = DriftState(heats, np.zeros((tuning.HISTORY, 3)), np.zeros(plates))

    def forget(self) -> None:
        self.state.heats, self.state.evidence = np.nan * self.state.heats, 0 * self.state.evidence

    def update(self, heats: Floats, settings: Floats) -> None:
        """Take an interval's S and W, (2, plates), and its `DriftState.settings`."""
        state, plates = self.state, heats.shape[1]
        smoothed = state.heats[-1] + (heats - state.heats[-1]) / tuning.SMOOTHING
        heats = np.where(np.isnan(smoothed), heats, smoothed)
        changes = heats - state.heats[: -tuning.INDEPENDENT_AFTER]
        # (other plates, intervals, 2, plates)
        others = np.where(
            np.eye(plates)[:, None, None], np.nan, changes.T.swapaxes(1, 2)[..., None]
        )
        is_same = (np.abs(settings - state.settings) < tuning.SAME_SPEED).all(axis=1)
        unexplained = (
            changes - nanmedian(others),
            np.where(is_same[: len(changes), None, None], changes, np.nan),
        )
        state.evidence = state.evidence * (1 - 1 / tuning.EVIDENCE_MEMORY)
        for change in unexplained:
            of_sensors, of_water = np.log1p((change / tuning.USUAL_CHANGE) ** 2).swapaxes(0, 1)
            state.evidence += zero_if_nan(nanmean(of_water - of_sensors)) / tuning.INDEPENDENT_AFTER
        state.heats, state.settings = (
            appended(state.heats, heats),
            appended(state.settings, settings),
        )
