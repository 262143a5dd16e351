"""Finds suspect sensors: those that disagree with the others, but are still used."""

from functools import partial

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.derived import tuning
from moldfem.inverse.bayes.noise import Dropouts
from moldfem.inverse.bayes.spectrum import Spectrum
from moldfem.inverse.bayes.steady import BayesEstimator
from moldfem.model.contact import distance_from_steel
from moldfem.observations import Observations
from moldfem.validation.tuning import MIN_SENSORS


def misfit_warning(residuals: Floats) -> str | None:
    """Return a warning if the fit is poor in most frames.

    The residuals are (frames, sensors), in units of the noise, with NaN where there is none.
    """
    counts = np.isfinite(residuals).sum(axis=1)
    poor = np.nansum(residuals**2, axis=1) > tuning.POOR_FIT**2 * counts
    if 2 * poor.sum() <= np.count_nonzero(counts):
        return None
    return (
        f"the estimate misses the readings by more than {tuning.POOR_FIT} times their noise, so "
        "its credible interval cannot be trusted. Check the noise, the sensors' positions and "
        "offsets, and the case."
    )


def _precision(spectrum: Spectrum) -> Floats:
    """Return the inverse of the rises' prior covariance, in units of the noise."""
    rise = 1 / np.hypot(1 / tuning.TYPICAL_RISE, np.median(spectrum.noise_model.gains))
    signal = spectrum.values * rise**2 / np.mean(spectrum.mean_readings**2)
    explained = spectrum.vectors * np.sqrt(signal / (1 + signal))
    return np.eye(len(spectrum.sensors)) - explained @ explained.T


def suspects(estimator: BayesEstimator, frames: Observations) -> Flags:
    """Return the sensors under the steel that disagree with what the others predict for them."""
    suspect, (frames, _) = np.zeros(frames.valid.shape, bool), estimator.flattened(frames)
    for setting, rows, _ in estimator.groups(frames):
        spectrum = estimator.spectrum(setting)
        precision = estimator.cached((setting, "precision"), partial(_precision, spectrum))
        block = np.ix_(rows, spectrum.sensors)
        suspect[block] = _outliers(
            precision, frames.rises[block], frames.valid[block], spectrum.noise
        )
    if suspect.any():
        distance = distance_from_steel(
            estimator.prior.model.projections.positions, frames.contact_region
        )
        suspect &= (distance == 0) & (frames.valid.sum(axis=1) >= MIN_SENSORS)[:, None]
    return suspect


def _outliers(precision: Floats, rises: Floats, valid: Flags, noise: Floats) -> Flags:
    """Return the readings whose leave-one-out prediction error is large.

    The error must be large compared with the noise, with the rises, and with the other sensors'
    errors. Those are computed after the outlier has been removed, so that it does not affect them.

    With Q the precision of the rises y, the error of sensor i is (Q y)_i / Q_ii, and its variance
    is 1 / Q_ii. Removing the sensors J subtracts Rᵀ R from Q, with R = Q_JJ^(-1/2) Q_J.
    """
    y, counts = rises / noise, valid.sum(axis=1, keepdims=True)
    q_y, diagonal = y @ precision, np.tile(precision.diagonal(), (len(y), 1))
    removed = np.zeros((len(y), 0, len(noise)))  # R for each frame
    if dropouts := Dropouts.of(valid):
        q_jj = precision[dropouts.sensors[:, :, None], dropouts.sensors[:, None]]
        removed = dropouts.whitening(q_jj) @ dropouts.rows(precision)
        q_y -= ((removed @ y[:, :, None]).transpose(0, 2, 1) @ removed)[:, 0]
        diagonal = np.where(valid, diagonal - np.einsum("fks,fks->fs", removed, removed), np.inf)
    min_error = np.maximum(
        tuning.SUSPECT_NOISE_FACTOR,
        tuning.SUSPECT_RISE_FRACTION
        * np.sqrt((rises**2).sum(axis=1, keepdims=True) / counts)
        / noise,
    )
    outliers, rows = np.zeros(valid.shape, bool), np.arange(len(valid))
    has_outlier = (np.abs(q_y) > min_error * diagonal).any(axis=1)
    # Each pass removes the worst sensor, in those frames that may still have an outlier.
    for removed_count in range(tuning.MAX_SUSPECTS):
        has_outlier &= removed_count < counts[rows, 0] // 4
        if not has_outlier.any():
            break
        rows, removed = rows[has_outlier], removed[has_outlier]
        q_y, diagonal = q_y[has_outlier], diagonal[has_outlier]
        scores = np.abs(q_y) / np.sqrt(diagonal) * (np.abs(q_y) > min_error[rows] * diagonal)
        frame, worst = np.arange(len(rows)), scores.argmax(axis=1)
        root = np.sqrt(diagonal[frame, worst])[:, None]
        new_row = (
            precision[worst] - np.einsum("fk,fks->fs", removed[frame, :, worst], removed)
        ) / root
        q_y = q_y - new_row * q_y[frame, worst][:, None] / root
        diagonal = np.maximum(diagonal - new_row**2, 1e-300)
        diagonal[frame, worst] = np.inf
        median = np.sort(np.abs(q_y) / np.sqrt(diagonal), axis=1)[frame, -1 - counts[rows, 0] // 2]
        has_outlier = scores[frame, worst] > tuning.SUSPECT_MEDIAN_FACTOR * median
        outliers[rows[has_outlier], worst[has_outlier]] = True
        removed = np.concatenate([removed, new_row[:, None]], axis=1)
    return outliers
