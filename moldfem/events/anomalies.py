"""Computes each sensor's anomaly: its deviation from its baseline, apart from its row's change.

With y the median of a sensor's last three rises above the water, each second computes

    c = the row's median of (ln y - r - s), limited to what the speed and the level can explain
    a = ln y - r - s - c
    r += c / τ,        s += a / τ, with a clipped to twice its usual scatter σ

Here a is the anomaly, c is the row's common change, r is the row's baseline, and s is the sensor's
baseline. c is limited because a sticker can warm a whole row within seconds.
"""

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.events import tuning
from moldfem.events.sensor_grid import SensorGrid


def _row_medians(grid: SensorGrid, values: Floats) -> Floats:
    """Return the median of each sensor's row, (sensors,). NaN values are left out."""
    table = np.sort(np.append(values, np.nan)[grid.rows])
    counts, rows = (table == table).sum(axis=1), np.arange(len(table))
    return ((table[rows, (counts - 1) // 2] + table[rows, counts // 2]) / 2)[grid.row]


class Anomalies:
    """The anomalies of all sensors, and their recent history.

    This runs every second on small arrays, so it uses the cheapest NumPy calls: `x == x` tests
    that x is not NaN.
    """

    def __init__(self, grid: SensorGrid) -> None:
        self._grid, count = grid, len(grid.depth)
        self._level_sensitivity = tuning.MAX_FLUX_EXPONENT / np.maximum(grid.depth, 0.03)  # 1/m
        self._recent_rises = np.full((3, count), np.nan)
        self._row_baseline, self._sensor_baseline = np.zeros((2, count))
        # Seconds: under the steel, without a reading, with an anomaly, and used for learning σ.
        self._age, self._missing_for, self._anomalous_for, self._learned_for = np.zeros((4, count))
        self._variance = np.full(count, tuning.INITIAL_SCATTER**2)
        self._since_excursion = np.full(count, tuning.HISTORY)  # s
        self._usual_casting = np.full(2, np.nan)  # ln speed, and the level
        # Two ring buffers, with an entry for each second.
        self._history, self._seconds = np.full((2, tuning.HISTORY, count), np.nan), 0
        self._cast_lengths = np.zeros(tuning.HISTORY)
        self.latest, self.scatter = np.full(count, np.nan), np.full(count, tuning.INITIAL_SCATTER)
        self.usual_rise = np.full(count, tuning.MIN_RISE)  # K
        self.cold = np.zeros(count, bool)  # too cold for a sensor that should be under the steel

    def _oldest_first(self, ring: Floats) -> Floats:
        start = self._seconds % tuning.HISTORY
        return np.concatenate([ring[..., start:], ring[..., :start]], axis=-1)

    def history(self, sensor: int) -> Floats:
        """Return a and a + s, (2, seconds). Only a falls when the baseline adapts."""
        return self._oldest_first(self._history[:, :, sensor])

    def cast_lengths(self) -> Floats:
        """Return the cast length in m, for each second of the history."""
        return self._oldest_first(self._cast_lengths)

    def reset(self) -> None:
        """Start again after a stop or a gap. The scatter is kept."""
        self._history[:] = self._recent_rises[:] = self._usual_casting[:] = self.latest[:] = np.nan
        self._age[:] = 0

    def _max_common_change(self, speed: float, level: float) -> Floats:
        """Return the largest c, (sensors,), that the changes of speed and level can explain."""
        casting = np.array([np.log(speed), level])
        self._usual_casting = np.where(np.isnan(self._usual_casting), casting, self._usual_casting)
        change = casting - self._usual_casting
        self._usual_casting += change / tuning.BASELINE_MEMORY
        speed_change, level_change = np.abs(change)
        return (
            tuning.UNEXPLAINED_CHANGE
            + tuning.MAX_FLUX_EXPONENT * speed_change
            + self._level_sensitivity
            * (tuning.ASSUMED_LEVEL_CHANGE if np.isnan(level_change) else level_change)
        )

    def _without_spikes(self, rises: Floats) -> Floats:
        """Return y. A jump is accepted only after it has lasted, and short dropouts are bridged."""
        last = self._recent_rises[(self._seconds - 1) % 3]
        jumped = np.abs(rises - last) > tuning.SPIKE_JUMP
        accepted = (rises == rises) & ~(jumped & (self._missing_for < tuning.SPIKE_DURATION))
        self._missing_for = (self._missing_for + 1) * ~accepted
        self._recent_rises[self._seconds % 3] = np.where(
            accepted, rises, np.where(self._missing_for <= tuning.SPIKE_DURATION, last, np.nan)
        )
        return np.sort(self._recent_rises, axis=0)[1]

    def advance(
        self, rises: Floats, under_steel: Flags, speed: float, level: float, cast_length: float
    ) -> None:
        """Advance by one second. A rise is NaN where there is no reading. The speed is in m/s."""
        rise, slot = self._without_spikes(rises), self._seconds % tuning.HISTORY
        self.cold = under_steel & (rise < tuning.MIN_RISE)
        self._anomalous_for = (self._anomalous_for + 1) * (
            np.abs(self.latest) > 2 * self.scatter + tuning.UNEXPLAINED_CHANGE
        )
        restart = (
            ~under_steel
            | self.cold
            | (self._missing_for > tuning.MAX_DROPOUT)
            | (self._anomalous_for > tuning.MAX_ANOMALY_DURATION)
        )
        usable = ~restart & (rise == rise)
        self._age = np.where(restart, 0, self._age + usable)
        log_rise = np.log(np.where(usable, rise, np.nan)) - self._row_baseline
        self._sensor_baseline = np.where(
            usable & (self._age <= tuning.SETTLING_TIME / 2), log_rise, self._sensor_baseline
        )
        deviation = log_rise - self._sensor_baseline
        settled_deviation = np.where(self._age > tuning.SETTLING_TIME, deviation, np.nan)
        bound = self._max_common_change(speed, level)
        medians = _row_medians(self._grid, settled_deviation)
        common = np.where(medians == medians, np.minimum(np.maximum(medians, -bound), bound), 0)
        self.latest = settled_deviation - common
        self._history[:, slot] = self.latest, self.latest + self._sensor_baseline
        self._cast_lengths[slot] = cast_length
        self._seconds += 1
        self._learn(np.where(usable, deviation - common, 0), common)

    def _learn(self, anomalies: Floats, common: Floats) -> None:
        """Update the baselines and the scatter."""
        # An excursion is not learned, or it would hide its own end and the next event.
        excursion = np.abs(anomalies) > np.maximum(
            3 * self.scatter, tuning.MIN_EXCURSION / self.usual_rise
        )
        self._since_excursion = (self._since_excursion + 1) * ~excursion
        limit = 2 * self.scatter * ~excursion
        memory = np.minimum(
            np.maximum(self._age - tuning.SETTLING_TIME / 2, 1), tuning.BASELINE_MEMORY
        )
        self._row_baseline += common / tuning.BASELINE_MEMORY
        self._sensor_baseline += np.minimum(np.maximum(anomalies, -limit), limit) / memory
        self.usual_rise = np.maximum(
            np.exp(self._row_baseline + self._sensor_baseline + common), tuning.MIN_RISE
        )
        # One sensor's history is too short to rely on, so its variance is blended with its row's.
        settled_variance = np.where(self._age > tuning.SETTLING_TIME, self._variance, np.nan)
        pooled = np.fmax(_row_medians(self._grid, settled_variance), tuning.MIN_SCATTER**2)
        before, after = tuning.EXCURSION_MARGINS
        delayed = self._history[0, (self._seconds - before) % tuning.HISTORY]
        usable = (delayed == delayed) & (self._since_excursion > before + after)
        self._learned_for += usable
        self._variance += (
            usable
            * (np.fmin(delayed**2, 9 * pooled) - self._variance)
            / np.minimum(self._learned_for + tuning.INITIAL_SCATTER_WEIGHT, tuning.SCATTER_MEMORY)
        )
        self.scatter = np.sqrt(0.7 * pooled + 0.3 * self._variance)
