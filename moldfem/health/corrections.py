"""Applies the findings about the sensors to the rises of each frame."""

from typing import NamedTuple

import numpy as np

from moldfem.arrays import Flags, Floats, zero_if_nan
from moldfem.health import tuning
from moldfem.health.partners import Partners, at_partners


class Treatment(NamedTuple):
    """What is known about each sensor during one interval. Each array is (sensors,)."""

    scale: Floats  # K per W/m²: its usual rise under a uniform flux
    gain: Floats  # the factor by which it reads too much
    weight: Floats  # of its reading against the prediction; less than 1 if it is noisy
    is_excluded: Flags
    is_doubtful: Flags  # whether a jump in either direction excludes it


class Corrected(NamedTuple):
    """Each array is (frames, sensors)."""

    rises: Floats  # K, or NaN
    excluded: Flags
    is_shorted: Flags


def log_flux(rises: Floats, scale: Floats) -> Floats:
    """Return the logarithm of the uniform flux that would give each rise."""
    return np.log(np.maximum(rises, tuning.SMALLEST_RISE) / scale)


def corrected(
    partners: Partners,
    treatment: Treatment,
    rises: Floats,
    jumps: Floats,
    under_steel: Flags,
    gains_hold: Flags,
) -> Corrected:
    """Return the rises for the estimate. `rises` is NaN where a reading is not valid.

    In a frame without `gains_hold`, (frames, 1), a corrected reading must agree with its partners.
    An excluded sensor that is alone in its plate's row gets the rise that its partners predict,
    because the estimate of that plate could not interpolate it.
    """
    grid, measured, rises = partners.grid, rises, rises / treatment.gain
    excluded, nothing = np.isnan(rises) | treatment.is_excluded, np.zeros(rises.shape, bool)
    in_row = grid.row_quantiles(np.where(under_steel, rises, np.nan), [0.75])[0][:, grid.row]
    is_cold = under_steel & (measured < 2 * tuning.SHORTED_RISE * in_row)
    is_doubted = (jumps < 0) | ((jumps > 0) & treatment.is_doubtful)
    is_unconfirmed = (treatment.gain != 1) & ~gains_hold
    is_doubted |= is_unconfirmed
    if not ((is_cold | is_doubted | excluded).any() or treatment.weight.min() < 1):
        return Corrected(rises, excluded, nothing)

    z, is_reference = log_flux(rises, treatment.scale), ~excluded & (treatment.weight == 1)
    z = np.where(np.isnan(z), 0, z)  # any value gives the same prediction
    r = partners.row_deviations(z, is_reference & under_steel & (rises > tuning.MIN_RISE))
    in_column = at_partners(np.where(is_reference, r, np.nan), partners.in_column)
    warmest = np.minimum(np.fmax.reduce(in_column), 0)
    least = treatment.scale * np.exp(z - r + np.where(jumps < 0, zero_if_nan(warmest), warmest))
    is_shorted = is_cold & (least > tuning.MIN_RISE) & (measured < tuning.SHORTED_RISE * least)

    # A jump that the column shares is left to the estimate, however unlikely it is.
    is_doubted &= ~(at_partners(jumps, partners.in_column) * jumps > 0).any(axis=0)
    is_reference &= ~is_shorted & ~is_doubted
    d = r - partners.column_parts(r, is_reference)
    direction = np.where(treatment.is_doubtful, np.abs(d), -d)
    excluded |= is_shorted | (is_doubted & (direction > tuning.MIN_DEVIATION))
    excluded |= is_unconfirmed & under_steel & np.isnan(d)  # its partners are too cold to tell
    predicted = np.where(under_steel, treatment.scale * np.exp(z - d), np.nan)
    rises = rises + zero_if_nan((1 - treatment.weight) * (predicted - rises))
    substitutes = np.where(partners.is_alone, predicted, np.nan)
    return Corrected(np.where(excluded, substitutes, rises), excluded, is_shorted)
