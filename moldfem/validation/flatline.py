"""Readings that no longer change: single sensors that are frozen, and a source that has stalled.

Coarse rounding keeps sound sensors still too, so stillness counts only as far as it is rare.
"""

import numpy as np

from moldfem.arrays import Flags, Floats, hold_last
from moldfem.validation.sensor_updates import OVERDUE, SLOWEST_RENEWAL, Changes

FEWEST = 6  # sensors that it takes for "the others" to mean anything
_FROZEN_AFTER = OVERDUE * SLOWEST_RENEWAL  # s, at the least
_FROZEN_ODDS = 12.0  # -log of the chance that a sound sensor would have kept so still
_FROZEN_DRIFT = 3.0  # K by which it would have moved with the others
_COARSEST = 1.0  # K: the widest steps that a logger rounds to
_STALLED_AFTER, _COARSE_STALLED_AFTER = 12.0, 25.0  # s
_LARGE_PART = 1 / 3
_LATELY = 120.0  # s


class FlatlineDetector:
    """Frames must come in order."""

    def __init__(self, noise: Floats, response: Floats) -> None:
        """`response` is each sensor's rise for a uniform flux."""
        self._noise = float(np.median(noise))
        # How much of the others' drift each would follow, where there is steel.
        self._share = np.clip(response / np.abs(response).mean(), 1e-9, 1)
        self._drift_limit = np.maximum(_FROZEN_DRIFT, 6 * noise)
        self._drift, self._drift_at_change = 0.0, np.zeros(len(noise))

    def _drifted(self, changes: Changes, present: Flags, heated: Floats) -> Flags:
        """Whether the others have moved far since each sensor last changed."""
        count = present.sum(axis=1)
        mean_step = np.where(changes.changed, changes.step, 0).sum(axis=1) / np.maximum(count, 1)
        drift = self._drift + (mean_step * (count >= FEWEST)).cumsum()[:, None]
        then = hold_last(self._drift_at_change, np.where(changes.changed, drift, np.nan))[1:]
        self._drift, self._drift_at_change = float(drift[-1, 0]), then[-1]
        rounding = 2 * np.minimum(changes.resolution, _COARSEST)[:, None]
        return np.abs(drift - then) * self._share * heated > self._drift_limit + rounding

    def __call__(
        self, changes: Changes, present: Flags, held: Flags, heated: Floats
    ) -> tuple[Flags, Flags]:
        """The frozen readings, (frames, sensors), and the stalled frames. Readings that the user
        has had `held` are meant to be still. `heated` is the steel's contact at each sensor."""
        drifted, judged = self._drifted(changes, present, heated), present & ~held
        if not (judged & (changes.still > _FROZEN_AFTER)).any():
            return np.zeros(present.shape, bool), np.zeros(len(present), bool)
        # Where noise is wider than the logger's steps, a sound sensor seldom repeats itself.
        fine = changes.flickers & (changes.chance_of_a_repeat <= 1 / 3)
        fine &= changes.resolution < 1.2 * self._noise
        sensors = (changes, present, judged, fine[:, None])
        return _frozen(*sensors, drifted), _stalled(*sensors)


def _frozen(changes: Changes, present: Flags, judged: Flags, fine: Flags, drifted: Flags) -> Flags:
    """`lead` is how long each has been still while a third of the sensors went on changing."""
    ranked = np.sort(np.where(present, changes.still, np.inf), axis=1)
    third = np.maximum(present.sum(axis=1, keepdims=True) - 1, 0) // 3
    lead = np.where(judged, changes.still - np.take_along_axis(ranked, third, axis=1), 0)
    repeats = lead / changes.period
    odds = -np.log(np.maximum(changes.chance_of_a_repeat, 0.01))[:, None] * repeats * fine
    return (lead > _FROZEN_AFTER) & (repeats > 2) & ((odds > _FROZEN_ODDS) | drifted)


def _stalled(changes: Changes, present: Flags, judged: Flags, fine: Flags) -> Flags:
    """A coarse reading counts as stopped only if it was hopping between steps just before. When
    all are still, it is enough that many hopped lately: a ramp may have come between."""
    stopped = judged & fine & (changes.still >= np.maximum(_STALLED_AFTER, 4 * changes.period))
    long_still = judged & (changes.still >= _COARSE_STALLED_AFTER)
    if long_still.any():
        stopped |= long_still & changes.were_restless(_COARSE_STALLED_AFTER)
    count = stopped.sum(axis=1)
    hopped = (long_still & (changes.since - changes.turned <= _LATELY)).sum(axis=1)
    wholly = (long_still == present).all(axis=1) & ((count >= FEWEST) | (hopped >= 2 * FEWEST))
    return changes.flickers & (wholly | (count > _LARGE_PART * present.sum(axis=1)))
