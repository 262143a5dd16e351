"""Finds readings that no longer change: single frozen sensors, and a source that has stalled.

Coarse rounding also keeps a working sensor constant. A flatline therefore counts as a fault only
if it is improbable for a working sensor.
"""

import numpy as np

from moldfem.arrays import Flags, Floats, hold_last
from moldfem.validation import tuning
from moldfem.validation.sensor_updates import Changes


class FlatlineDetector:
    """Finds frozen readings and stalled frames. Frames must come in order."""

    def __init__(self, noise: Floats, response: Floats) -> None:
        """`response` is each sensor's rise for a uniform flux."""
        self._noise = float(np.median(noise))
        # The fraction of the others' drift that each sensor would follow, if it is under the steel.
        self._drift_fraction = np.clip(response / np.abs(response).mean(), 1e-9, 1)
        self._drift_limit = np.maximum(tuning.FROZEN_DRIFT, tuning.FROZEN_DRIFT_SIGMAS * noise)
        self._drift, self._drift_at_change = 0.0, np.zeros(len(noise))

    def _others_drifted(self, changes: Changes, present: Flags, contact: Floats) -> Flags:
        """Return whether the other sensors have moved far since each sensor last changed."""
        count = present.sum(axis=1)
        mean_step = np.where(changes.changed, changes.step, 0).sum(axis=1) / np.maximum(count, 1)
        drift = self._drift + (mean_step * (count >= tuning.MIN_SENSORS)).cumsum()[:, None]
        at_change = hold_last(self._drift_at_change, np.where(changes.changed, drift, np.nan))[1:]
        self._drift, self._drift_at_change = float(drift[-1, 0]), at_change[-1]
        rounding = 2 * np.minimum(changes.resolution, tuning.COARSEST_RESOLUTION)[:, None]
        return (
            np.abs(drift - at_change) * self._drift_fraction * contact
            > self._drift_limit + rounding
        )

    def __call__(
        self, changes: Changes, present: Flags, held: Flags, contact: Floats
    ) -> tuple[Flags, Flags]:
        """Return the frozen readings, (frames, sensors), and the stalled frames.

        Readings that `--hold` has carried forward (`held`) are meant to be constant, so they are
        not checked. `contact` is the steel's contact at each sensor, from 0 to 1.
        """
        drifted, checked = self._others_drifted(changes, present, contact), present & ~held
        if not (checked & (changes.unchanged_for > tuning.FROZEN_AFTER)).any():
            return np.zeros(present.shape, bool), np.zeros(len(present), bool)
        # If the noise is larger than the logger's steps, a working sensor seldom repeats a value.
        resolves_noise = (
            changes.is_noisy
            & (changes.repeat_probability <= tuning.MAX_REPEAT_PROBABILITY)
            & (changes.resolution < tuning.MAX_RESOLUTION * self._noise)
        )[:, None]
        return (
            _frozen(changes, present, checked, resolves_noise, drifted),
            _stalled(changes, present, checked, resolves_noise),
        )


def _frozen(
    changes: Changes, present: Flags, checked: Flags, resolves_noise: Flags, drifted: Flags
) -> Flags:
    """Return the readings that stay constant while a third of the sensors go on changing."""
    ranked = np.sort(np.where(present, changes.unchanged_for, np.inf), axis=1)
    third = np.maximum(present.sum(axis=1, keepdims=True) - 1, 0) // 3
    seconds = np.where(checked, changes.unchanged_for - np.take_along_axis(ranked, third, 1), 0)
    repeats = seconds / changes.period
    surprisal = -np.log(np.maximum(changes.repeat_probability, 0.01))[:, None] * repeats
    improbable = resolves_noise & (surprisal > tuning.FROZEN_SURPRISAL)
    return (
        (seconds > tuning.FROZEN_AFTER)
        & (repeats > tuning.FROZEN_AFTER_PERIODS)
        & (improbable | drifted)
    )


def _stalled(changes: Changes, present: Flags, checked: Flags, resolves_noise: Flags) -> Flags:
    """Return the frames in which many sensors have stopped changing.

    A coarsely rounded reading counts as stopped only if it was noisy just before. If all readings
    are constant, it is enough that many were noisy recently, because a ramp may have come between.
    """
    limit = np.maximum(tuning.STALLED_AFTER, tuning.STALLED_AFTER_PERIODS * changes.period)
    stopped = checked & resolves_noise & (changes.unchanged_for >= limit)
    long_flat = checked & (changes.unchanged_for >= tuning.COARSE_STALLED_AFTER)
    if long_flat.any():
        stopped |= long_flat & changes.were_noisy(tuning.COARSE_STALLED_AFTER)
    count = stopped.sum(axis=1)
    was_noisy = changes.last_change_time - changes.last_reversal_time <= tuning.RECENT_REVERSAL
    all_stopped = (long_flat == present).all(axis=1) & (
        (count >= tuning.MIN_SENSORS)
        | ((long_flat & was_noisy).sum(axis=1) >= 2 * tuning.MIN_SENSORS)
    )
    return changes.is_noisy & (
        all_stopped | (count > tuning.STALLED_FRACTION * present.sum(axis=1))
    )
