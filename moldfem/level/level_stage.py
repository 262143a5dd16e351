"""Gives each frame a level at every column of sensors, and one for the whole plate."""

import math
from dataclasses import replace

import numpy as np

from moldfem.arrays import Floats, steps_from, zero_if_nan
from moldfem.errors import Warnings
from moldfem.frames import CHANNEL_NAMES, Frames
from moldfem.level import tuning
from moldfem.level.column_fit import ColumnFit, band_loads
from moldfem.model.chart import column_places
from moldfem.model.dynamics import step_factors
from moldfem.model.model import Model
from moldfem.smoothing import smoothed

_LEVEL = CHANNEL_NAMES.index("level") - len(CHANNEL_NAMES)  # its column in `Frames.values`


class LevelStage:
    """The stage of one plate. Levels are upright, in m. Frames must come in order.

    Attributes:
        places: Where each column is across the flattened face, in the case's unit.
        headings: Their names in meniscus.csv.
    """

    def __init__(self, model: Model, transient: bool, warnings: Warnings) -> None:
        self._model, self._warnings, self._fits = model, warnings, []
        self.places, columns = column_places(model)
        self.headings = [
            f"at {place:z.{0 if model.units.length == 'mm' else 3}f}" for place in self.places
        ]
        self._delays = np.zeros(len(columns))  # s; only a transient run makes up for them
        if columns:
            bands = band_loads(model)
            self._fits = [ColumnFit(model, column, *bands) for column in columns]
            if transient and model.dynamics:
                self._delays[:] = [fit.delay(model, *bands) for fit in self._fits]
        self._time, self._difference = math.nan, math.nan
        self._last_levels, self._trails = np.full((2, len(self._fits)), np.nan)

    def process(self, frames: Frames) -> tuple[Frames, Floats]:
        """Return the frames with the estimate as their level, and the levels, (frames, columns)."""
        if not self._fits:
            return frames, np.empty((len(frames), 0))
        model, elapsed = self._model, np.abs(zero_if_nan(steps_from(self._time, frames.seconds)))
        self._time = frames.seconds[-1]
        rises = frames.readings - model.sensors.offset - model.reading_background.nominal
        levels, contrasts = np.transpose([fit(rises) for fit in self._fits], (1, 2, 0))
        usual = np.median(contrasts, axis=1, keepdims=True)
        levels[contrasts < tuning.MIN_RELATIVE_CONTRAST * usual] = np.nan
        if self._delays.any():
            levels += self._delays * self._rates(levels, elapsed)
        counts = np.isfinite(levels).sum(axis=1)
        mean = np.nansum(levels, axis=1) / np.where(counts, counts, np.nan)
        gauge, values = frames.channel("level") * model.units.sign, frames.values.copy()
        shift = self._pull_of_gauge(gauge - mean, elapsed)
        values[:, _LEVEL] = np.where(counts, mean + shift, gauge) * model.units.sign
        return replace(frames, values=values), levels + shift[:, None]

    def _rates(self, levels: Floats, elapsed: Floats) -> Floats:
        """Return each level's smoothed rate in m/s, from how far a low-pass filter trails it."""
        rates, time_constant = np.empty(levels.shape), np.array(tuning.RATE_SMOOTHING)
        for row, seconds in enumerate(elapsed):
            decay, gain = step_factors(time_constant, seconds)
            change = levels[row] - self._last_levels
            self._trails = zero_if_nan(decay * self._trails + gain * change)
            self._last_levels, rates[row] = levels[row].copy(), self._trails / time_constant
        return rates

    def _pull_of_gauge(self, differences: Floats, elapsed: Floats) -> Floats:
        """Return the shift toward the gauge, by the two variances. Warn if it is far off."""
        gauge_std = max(self._model.settings.uncertainty.level, tuning.MIN_GAUGE_STD)
        weight = 1 / (1 + (gauge_std / tuning.SENSORS_STD) ** 2)
        limit = np.mean(tuning.DISAGREEMENT)
        for difference, seconds in zip(differences.tolist(), elapsed.tolist()):
            if difference == difference:
                before, memory = float(np.nan_to_num(self._difference)), tuning.DISAGREEMENT_MEMORY
                self._difference = smoothed(before, difference, seconds, memory, 2 * limit)
            if abs(self._difference) > limit:
                self._warnings.add(
                    "the logged level and that from the sensors disagree by more than "
                    f"{self._model.units.show_length(limit)}, so the logged one is ignored while "
                    "they do. Check the gauge, its scale and offset, and the sensors' heights."
                )
        fading = np.interp(np.abs(differences), tuning.DISAGREEMENT, (1, 0))
        return zero_if_nan(weight * fading * differences)
