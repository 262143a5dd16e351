"""Finds the offsets from the idle mold, and each sensor's noise from successive readings."""

import numpy as np

from moldfem.arrays import Flags, Floats, nanmean, nanmedian
from moldfem.calibration import tuning
from moldfem.calibration.windows import Windows
from moldfem.model.model import Model


def _rises_above_idle(model: Model, windows: Windows) -> tuple[Floats, Flags]:
    """Return the readings minus those of an idle mold, whose water does not warm up.

    Also return in which windows the log gives that temperature. It does not if the pumps are off.
    """
    logged = np.isfinite(windows.logged_water[:, :2]) & (windows.water[:, 2:] == 0)
    in_out = np.where(logged, windows.water[:, :2], np.nan)
    in_out = np.where(logged, in_out, in_out[:, ::-1])
    known = np.isfinite(in_out[:, 0]) & ~(windows.logged_water[:, 2] <= 0)
    water = np.column_stack(
        [np.nan_to_num(in_out, nan=model.nominal_water[0]), np.zeros(len(in_out))]
    )
    return windows.readings - model.sensors.offset - model.reading_background(water), known


def is_idle(model: Model, windows: Windows) -> Flags:
    """Return the windows in which the mold is as cold as its water. Each must have a reading."""
    rises, water_known = _rises_above_idle(model, windows)
    low, median, high = np.nanpercentile(rises, [15, 50, 85], axis=1)
    max_rise = np.where(water_known, tuning.MAX_IDLE_RISE, tuning.MAX_IDLE_RISE_UNKNOWN_WATER)
    return (np.abs(median) < max_rise) & (high - low < tuning.MAX_IDLE_SPREAD)


def fit_offsets(model: Model, idle: Windows) -> tuple[Floats, Floats, bool]:
    """Return the offsets, their standard deviations, and whether the water was known.

    The values are NaN for a sensor without readings. If the water's temperature was not known, the
    mean of the plausible offsets stays as it is.
    """
    rises, water_known = _rises_above_idle(model, idle)
    if water_known.any():
        rises = rises[water_known]
    else:
        is_plausible = np.abs(rises - nanmedian(rises.T)[:, None]) < tuning.MAX_OFFSET
        rises = rises - nanmean(np.where(is_plausible, rises, np.nan).T)[:, None]
    counts = np.maximum(np.isfinite(rises).sum(axis=0) - 1, 1)
    std = np.sqrt(nanmean((rises - nanmean(rises)) ** 2) / counts + tuning.IDLE_WATER_STD**2)
    return model.sensors.offset + nanmean(rises), std, bool(water_known.any())


def fit_water_offset(idle: Windows) -> float:
    """Return the water's rise in the idle mold, in K. It is NaN without a logged flow."""
    rises = (idle.water_rise + 0 * idle.heat_per_kelvin).round(9)
    return float(nanmedian(rises)) if len(idle) else np.nan


def fit_noise(windows: Windows) -> Floats:
    """Return each sensor's noise, or NaN if it has too few changes.

    Windows with a spike are left out, and a repeated value does not count as a change.
    """
    squares, enough = windows.squared_steps, np.isfinite(windows.squared_steps).sum(axis=0) >= 3
    median = np.nanmedian(np.where(enough, squares, 0), axis=0)
    noise = np.sqrt(nanmean(np.where(squares <= 4 * median, squares, np.nan)) / 2)
    return np.where(enough & (noise > tuning.MIN_NOISE), noise, np.nan)
