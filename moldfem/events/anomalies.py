"""Computes each sensor's anomaly: its deviation from its baseline, apart from its row's change.

With y the median of a sensor's last three rises above the water, each step computes

    a = ln y - s - c,        s += a / τ, with a clipped to twice its usual scatter σ.

Here a is the anomaly, s is the sensor's baseline, and c is the common level of its row. A restart
or a new grade moves all sensors of a row, and a sticker only some. So c follows the median of
ln y - s only as far as three quarters of the row agree.

On a fast strand, the plate's lag is long beside the time from row to row, so all rows seem to
change together. With g the factor by which the lag is too long, a is then replaced by

    a - (1 - 1/g) m,        where m follows a with the time constant lag / g.

This is the anomaly of a plate that is g times quicker, divided by g.

A lasting dip becomes the baseline, so its end is a positive anomaly. The deficit d remembers how
far the baseline has fallen: d = max(d (1 - 1/τ_d) - Δs, 0), with a memory τ_d much longer than τ.
"""

from typing import NamedTuple

import numpy as np

from moldfem.arrays import Flags, Floats, zero_if_nan
from moldfem.casting.sensor_grid import SensorGrid
from moldfem.events import tuning

QUARTILE = 0.6745  # the upper quartile of the standard normal distribution


class Step(NamedTuple):
    """What the detector sees in one step."""

    seconds: float  # its duration
    speed: float  # m/s
    level: float  # m above that of the case
    rises: Floats  # (sensors,), K; NaN where there is no reading
    under_steel: Flags


class SpikeFilter:
    """Removes spikes and bridges short dropouts. It takes one reading of all sensors a step."""

    def __init__(self, count: int) -> None:
        self._recent, self._steps = np.full((3, count), np.nan), 0
        self.missing_for = np.zeros(count)  # s

    def __call__(self, rises: Floats, seconds: float) -> Floats:
        """Return y. A jump is accepted only after it has lasted."""
        last = self._recent[(self._steps - 1) % 3]
        jumped = np.abs(rises - last) > tuning.SPIKE_JUMP
        accepted = (rises == rises) & ~(jumped & (self.missing_for < tuning.SPIKE_DURATION))
        self.missing_for = (self.missing_for + seconds) * ~accepted
        self._recent[self._steps % 3] = np.where(
            accepted, rises, np.where(self.missing_for <= tuning.SPIKE_DURATION, last, np.nan)
        )
        self._steps += 1
        return np.sort(self._recent, axis=0)[1]


class Anomalies:
    """The anomalies of all sensors. A new one is needed after a gap in the log.

    This runs in every step on small arrays, so it uses the cheapest NumPy calls: `x == x` tests
    that x is not NaN.
    """

    def __init__(self, grid: SensorGrid) -> None:
        self._grid, count, rows = grid, len(grid.depth), len(grid.row_depths)
        self._spike_filter = SpikeFilter(count)
        self._level_sensitivity = tuning.MAX_FLUX_EXPONENT / np.maximum(grid.row_depths, 0.03)
        self._usual_casting = np.full(2, np.nan)  # ln speed, and the level
        self.common, self._usual_common, self._common_rate = np.zeros((3, rows))
        self.baseline, self.latest = np.zeros(count), np.full(count, np.nan)
        self.deficit = np.zeros(count)  # d
        # Steps since the baseline was started, under the steel, and with an anomaly.
        self._age, self._covered_for, self._anomalous_for = np.zeros((3, count))
        self.usual_rise = np.full(count, tuning.MIN_RISE)  # K
        self._lags = np.array([model.thermal_time for model in grid.models])[grid.plate]  # s
        self._mean_anomaly, self.step_seconds = np.zeros(count), 1.0  # m, and the last duration
        self.cold = np.zeros(count, bool)  # too cold for a sensor that should be under the steel

    @property
    def row_uncertainty(self) -> Floats:
        """How unequally the sensors of each row may follow its present change, (rows,)."""
        return np.hypot(
            tuning.LAG_SCATTER * self._common_rate,
            tuning.RESPONSE_SCATTER * (self.common - self._usual_common),
        )

    def advance(self, step: Step, scatter: Floats) -> None:
        """`scatter` is σ."""
        self.step_seconds, speed, level, rises, under_steel = step
        rise, row = self._spike_filter(rises, step.seconds), self._grid.row
        self.cold = under_steel & (rise < tuning.MIN_RISE)
        self._anomalous_for = (self._anomalous_for + 1) * (
            np.abs(self.latest) > 2 * scatter + tuning.UNEXPLAINED_CHANGE
        )
        restart = (
            ~under_steel
            | self.cold
            | (self._spike_filter.missing_for > tuning.MAX_DROPOUT)
            | (self._anomalous_for > tuning.MAX_ANOMALY_DURATION)
        )
        usable = ~restart & (rise == rise)
        self._age = np.where(restart, 0, self._age + usable)
        log_rise = np.log(np.where(usable, rise, np.nan))
        is_new = usable & (self._age <= tuning.SETTLING_STEPS / 2)
        self._follow_rows(np.where(is_new, np.nan, log_rise - self.baseline), speed, level, scatter)
        common, baseline_before = self.common[row], self.baseline
        self.baseline = np.where(is_new, log_rise - common, self.baseline)
        anomalies = log_rise - common - self.baseline
        self.latest = np.where(self._age > tuning.SETTLING_STEPS, anomalies, np.nan)
        self.latest -= self._lagging_part(step)
        # An excursion is not learned, or it would hide its own end and the next event.
        is_usual = np.abs(anomalies) < np.maximum(
            3 * scatter, tuning.MIN_EXCURSION / self.usual_rise
        )
        memory = np.maximum(self._age - tuning.SETTLING_STEPS / 2, 1)
        change = np.minimum(np.maximum(anomalies, -2 * scatter), 2 * scatter)
        self.baseline += np.where(is_usual, change, 0) / np.minimum(memory, tuning.BASELINE_MEMORY)
        self.usual_rise = np.maximum(np.exp(self.baseline + common), tuning.MIN_RISE)
        self._follow_deficit(self.baseline - baseline_before, under_steel & ~self.cold)

    def _follow_deficit(self, baseline_change: Floats, is_covered: Flags) -> None:
        """Update d. It is 0 until the baseline has settled under the steel."""
        self._covered_for = (self._covered_for + 1) * is_covered
        deficit = self.deficit * (1 - 1 / tuning.DEFICIT_MEMORY) - baseline_change
        self.deficit = np.maximum(deficit, 0) * (self._covered_for > tuning.BASELINE_MEMORY)

    def _lagging_part(self, step: Step) -> Floats:
        """Return (1 - 1/g) m."""
        fastness = max(step.speed / tuning.STEP_LENGTH, 1)  # 1 on a slab caster
        gain = np.clip(self._lags * step.speed / tuning.LAG_LENGTH, 1, fastness)
        weight = -np.expm1(-step.seconds * gain / (tuning.LAG_SHARE * self._lags))
        before = self._mean_anomaly
        self._mean_anomaly = zero_if_nan(before + weight * (self.latest - before))
        return (1 - 1 / gain) * (before + self._mean_anomaly) / 2

    def _follow_rows(self, deviations: Floats, speed: float, level: float, scatter: Floats) -> None:
        """Update c from each sensor's ln y - s."""
        margin = QUARTILE * scatter
        low, median, high = self._grid.row_quantiles(
            np.array([deviations + margin, deviations, deviations - margin]), [0.25, 0.5, 0.75]
        )[[0, 1, 2], [0, 1, 2]]
        common = np.fmin(np.fmax(self.common, np.fmin(low, median)), np.fmax(high, median))
        # A sticker can cover a short row, so that may only change as the casting explains.
        is_short = np.bincount(self._grid.row, deviations == deviations) < tuning.LONG_ROW
        bound = self._explained_change(speed, level)
        bounded = np.minimum(
            np.maximum(common, self._usual_common - bound), self._usual_common + bound
        )
        common = np.where(is_short, bounded, common)
        self._common_rate = np.maximum(np.abs(common - self.common), 0.8 * self._common_rate)
        self._usual_common += (common - self._usual_common) / tuning.BASELINE_MEMORY
        self.common = common

    def _explained_change(self, speed: float, level: float) -> Floats:
        """Return the largest change of c, (rows,), that the speed and the level can explain."""
        casting = np.array([np.log(max(speed, tuning.STANDSTILL_SPEED)), level])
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
