"""Which readings to leave out, and which merely to doubt."""

import numpy as np

from moldfem.arrays import Flags, Floats, hold_last
from moldfem.inverse.cache import Recent
from moldfem.inverse.fit import by_pattern
from moldfem.inverse.prior import TWO_SCALES, Prior
from moldfem.model.model import Model
from moldfem.units import ZERO_CELSIUS

HOTTEST = 1400.0  # K: copper melts at 1358 K
BELOW_WATER = 15.0  # K: heated metal is never this much colder than its cooling
FROZEN_FRAMES = 5
_FROZEN_ODDS = 12.0  # -log of the chance that a sound sensor would have kept so still
_FROZEN_DRIFT = 3.0  # K that the others have moved meanwhile, on average
_MOST_SUSPECTS = 10
_POOR_FIT = 5
_FEWEST = 6  # sensors that it takes for "the others" to mean anything


def impossible(readings: Floats, rises: Floats) -> Flags:
    cold = rises < -BELOW_WATER
    heated = (rises > 0).sum(axis=1, keepdims=True) >= 2 * cold.sum(axis=1, keepdims=True)
    return (readings <= 0) | (readings > HOTTEST) | (cold & heated)


def unit_warning(model: Model, readings: Floats) -> str | None:
    """Judged against the case's own water, in case the log's has the same fault."""
    rises = (readings - model.reading_background.nominal)[np.isfinite(readings)]
    if len(rises) == 0 or model.nominal_water[0] < ZERO_CELSIUS - 30:
        return None
    low, middle = np.percentile(rises, [10, 50])
    if middle < -2 * BELOW_WATER and low + ZERO_CELSIUS > -BELOW_WATER:
        return (
            f"the readings are {-middle:.0f} K colder than the cooling water, which suggests the "
            "wrong temperature unit. If the log is in °C, give --log-unit C."
        )
    if model.units.temperature == "C" and low > ZERO_CELSIUS - BELOW_WATER:
        return (
            f"even the cool sensors are {low:.0f} K above the cooling water, which suggests the "
            "wrong temperature unit. If the log is in kelvin, give --log-unit K; if in °F, F."
        )
    return None


def misfit_warning(residuals: Floats) -> str | None:
    """Residuals are (frames, sensors), in units of the noise, with NaN where there is none."""
    counts = np.isfinite(residuals).sum(axis=1)
    poor = np.nansum(residuals**2, axis=1) > _POOR_FIT**2 * counts
    if 2 * poor.sum() <= np.count_nonzero(counts):
        return None
    return (
        f"the estimate misses the readings by more than {_POOR_FIT} times their noise, so its band "
        "cannot be trusted. Check the noise, the sensors' positions and offsets, and the case."
    )


class FrozenWatch:
    """Finds sensors that repeat one value exactly while the others flicker or drift.

    Coarse rounding keeps sound sensors still too, so stillness counts only as far as it is rare
    among the others.
    """

    def __init__(self, noise: Floats) -> None:
        self._drift = np.maximum(_FROZEN_DRIFT, 6 * noise)
        self._last = np.full(len(noise), np.nan)
        self._runs = np.zeros(
            (3, len(noise))
        )  # since each sensor last changed: frames, odds, drift

    def __call__(self, readings: Floats) -> Flags:
        """A missing value neither ends a run of one value nor adds to it."""
        known = hold_last(self._last, readings)
        change = readings - known[:-1]
        same, changed = change == 0, np.abs(change) > 0
        self._last = known[-1]
        if not same.any():
            self._runs *= ~changed.any(axis=0)
            return same
        still, moving = same.sum(axis=1), changed.sum(axis=1)
        compared = np.maximum(still + moving, 1)
        resting = np.maximum(still, 1) / compared
        odds = -np.log(resting) * (resting <= 1 / 3)
        drift = np.where(changed, change, 0).sum(axis=1) / compared * (compared >= _FEWEST)
        gains = np.array([np.ones(len(odds)), odds, drift])[:, :, None] * same
        sums = np.concatenate(
            [0 * self._runs[:, None], self._runs[:, None] + gains.cumsum(axis=1)], axis=1
        )
        restart = np.maximum.accumulate(changed * np.arange(1, len(sums[0]))[:, None])
        frames, odds, drift = runs = sums[:, 1:] - sums[:, restart, np.arange(len(self._last))]
        self._runs = runs[:, -1].copy()
        return (
            same
            & (frames >= FROZEN_FRAMES)
            & ((odds > _FROZEN_ODDS) | (np.abs(drift) > self._drift))
        )


class Neighbours:
    """Finds sensors that disagree with what the others predict for them.

    The miss must stand out from the noise, from the rise, and from the others' misses once it has
    been set aside, so that it does not taint them.
    """

    def __init__(self, prior: Prior, noise: Floats) -> None:
        self._noise = noise
        level = prior.level[:-1] / noise
        scaled = prior.covariance(TWO_SCALES)[:-1, :-1] / np.outer(noise, noise)
        self._covariance = np.eye(len(noise)) + (
            100 * scaled + 1e6 * np.outer(level, level)
        ) / np.mean(level**2)
        self._precisions: Recent[Floats] = Recent(scaled.nbytes, 50e6)

    def __call__(self, rises: Floats, live: Flags) -> Flags:
        suspect = np.zeros(live.shape, bool)
        for rows, sensors in by_pattern(live, live.shape[1]):
            if sensors.sum() >= _FEWEST:
                suspect[rows[:, None], np.flatnonzero(sensors)] = self._stand_out(
                    rises[rows][:, sensors], sensors
                )
        return suspect

    def _stand_out(self, rises: Floats, live: Flags) -> Flags:
        precision = self._precisions.get(
            live.tobytes(), lambda: np.linalg.inv(self._covariance[np.ix_(live, live)])
        )
        noise = self._noise[live]
        pulls = (rises / noise) @ precision
        floor = np.maximum(8, 0.02 * np.sqrt((rises * rises).mean(axis=1, keepdims=True)) / noise)
        suspect = np.zeros(rises.shape, bool)
        rows = np.flatnonzero((np.abs(pulls) > floor * precision.diagonal()).any(axis=1))
        pulls, diagonal = pulls[rows], np.tile(precision.diagonal(), (len(rows), 1))
        removed = np.zeros((len(rows), 0, len(noise)))
        for _ in range(min(_MOST_SUSPECTS, len(noise) // 4) if len(rows) else 0):
            scores = np.abs(pulls) / np.sqrt(diagonal) * (np.abs(pulls) > floor[rows] * diagonal)
            each, worst = np.arange(len(rows)), scores.argmax(axis=1)
            root = np.sqrt(diagonal[each, worst])[:, None]
            earlier = np.einsum("fk,fks->fs", removed[each, :, worst], removed)
            column = (precision[worst] - earlier) / root
            pulls = pulls - column * pulls[each, worst][:, None] / root
            diagonal = diagonal - column**2
            diagonal[each, worst] = np.inf
            usual = np.median(np.abs(pulls) / np.sqrt(diagonal), axis=1)
            found = scores[each, worst] > 10 * usual
            suspect[rows[found], worst[found]] = True
            if not found.any():
                break
            removed = np.concatenate([removed, column[:, None]], axis=1)[found]
            rows, pulls, diagonal = rows[found], pulls[found], diagonal[found]
        return suspect
