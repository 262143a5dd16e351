"""Each sensor's offset, from the idle mold, and its noise."""

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.calibration.windows import Windows, mean_of
from moldfem.model.model import Model

_WARM, _WARMER_THAN_TYPED, _UNEVEN = 3.0, 15.0, 3.0  # K
EVEN_WATER = 0.1  # K: an idle mold is no nearer to its water's thermometer
_FAINTEST_NOISE = 0.005  # K: a simulated log has none


def _over_the_water(model: Model, windows: Windows) -> tuple[Floats, Flags]:
    """The readings less those of an idle mold, whose water does not warm; and whether the log tells
    how warm that is. It does not if the pumps stand still."""
    logged = np.isfinite(windows.logged_water[:, :2]) & (windows.water[:, 2:] == 0)
    ends = np.where(logged, windows.water[:, :2], np.nan)
    ends = np.where(logged, ends, ends[:, ::-1])
    known = np.isfinite(ends[:, 0]) & ~(windows.logged_water[:, 2] <= 0)
    water = np.column_stack([np.nan_to_num(ends, nan=model.nominal_water[0]), np.zeros(len(ends))])
    return windows.readings - model.sensors.offset - model.reading_background(water), known


def is_idle(model: Model, windows: Windows) -> Flags:
    """Every window must have a reading."""
    rises, known = _over_the_water(model, windows)
    low, middle, high = np.nanpercentile(rises, [15, 50, 85], axis=1)
    return (np.abs(middle) < np.where(known, _WARM, _WARMER_THAN_TYPED)) & (
        high - low < 2 * _UNEVEN
    )


def offsets(model: Model, idle: Windows) -> tuple[Floats, Floats, bool]:
    """Those and their deviations, NaN for a sensor that has no reading; and whether the water was
    known. If it was not, their mean stays as it is."""
    rises, known = _over_the_water(model, idle)
    rises = rises[known] if known.any() else rises - mean_of(rises.T)[:, None]
    counts = np.maximum(np.isfinite(rises).sum(axis=0) - 1, 1)
    deviations = np.sqrt(mean_of((rises - mean_of(rises)) ** 2) / counts + EVEN_WATER**2)
    return model.sensors.offset + mean_of(rises), deviations, bool(known.any())


def noise(windows: Windows) -> Floats:
    """From the changes between one reading and the next, without the windows that have a spike.
    Held values are no changes. NaN where there are too few."""
    steps, enough = windows.steps, np.isfinite(windows.steps).sum(axis=0) >= 3
    usual = np.nanmedian(np.where(enough, steps, 0), axis=0)
    found = np.sqrt(mean_of(np.where(steps <= 4 * usual, steps, np.nan)) / 2)
    return np.where(enough & (found > _FAINTEST_NOISE), found, np.nan)
