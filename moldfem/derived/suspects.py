"""Readings that are used, and still in doubt."""

from functools import partial

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.inverse.bayes.noise import Dropouts
from moldfem.inverse.bayes.spectrum import Spectrum
from moldfem.inverse.bayes.steady import BayesEstimator
from moldfem.model.contact import distance_from_steel
from moldfem.observations import Observations
from moldfem.validation.flatline import FEWEST

_MOST_SUSPECTS = 10
_POOR_FIT = 5
_USUAL_RISE = 300.0  # in units of the noise: what the prior is scaled to, whatever the frame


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


def _precision(spectrum: Spectrum) -> Floats:
    rise = 1 / np.hypot(1 / _USUAL_RISE, np.median(spectrum.noise_model.gains))
    signal = spectrum.values * rise**2 / np.mean(spectrum.usual**2)
    explained = spectrum.vectors * np.sqrt(signal / (1 + signal))
    return np.eye(len(spectrum.sensors)) - explained @ explained.T


def suspects(method: BayesEstimator, frames: Observations) -> Flags:
    """Sensors under the steel that disagree with what the others predict for them."""
    found, projections = (
        np.zeros(frames.valid.shape, bool),
        method.prior.model.projections.positions,
    )
    for setting, rows, _ in method.groups(frames):
        spectrum = method.spectrum(setting)
        precision = method.cache.get((setting, "precision"), partial(_precision, spectrum))
        own = np.ix_(rows, spectrum.sensors)
        found[own] = _stand_out(precision, frames.rises[own], frames.valid[own], spectrum.noise)
    if found.any():
        found &= (distance_from_steel(projections, frames.contact_region) == 0) & (
            frames.valid.sum(1) >= FEWEST
        )[:, None]
    return found


def _stand_out(precision: Floats, rises: Floats, valid: Flags, noise: Floats) -> Flags:
    """The miss must stand out from the noise, from the rise, and from the others' misses once it
    has been set aside, so that it does not taint them. With Q the precision of the rises y, the
    miss of sensor i is (Q y)_i / Q_ii, and its variance 1 / Q_ii. Setting sensors J aside takes
    Rᵀ R from Q, with R = Q_JJ^(-1/2) Q_J."""
    data, counts = rises / noise, valid.sum(axis=1, keepdims=True)
    weighted, diagonal = data @ precision, np.tile(precision.diagonal(), (len(data), 1))
    removed = np.zeros((len(data), 0, len(noise)))
    if dropouts := Dropouts.of(valid):
        among = precision[dropouts.sensors[:, :, None], dropouts.sensors[:, None]]
        removed = dropouts.whitening(among) @ dropouts.rows(precision)
        weighted -= ((removed @ data[:, :, None]).transpose(0, 2, 1) @ removed)[:, 0]
        diagonal = np.where(valid, diagonal - np.einsum("fks,fks->fs", removed, removed), np.inf)
    floor = np.maximum(8, 0.02 * np.sqrt((rises**2).sum(axis=1, keepdims=True) / counts) / noise)
    suspect, rows = np.zeros(valid.shape, bool), np.arange(len(valid))
    found = (np.abs(weighted) > floor * diagonal).any(axis=1)
    for earlier in range(_MOST_SUSPECTS):
        found &= earlier < counts[rows, 0] // 4
        if not found.any():
            break
        rows, removed = rows[found], removed[found]
        weighted, diagonal = weighted[found], diagonal[found]
        scores = np.abs(weighted) / np.sqrt(diagonal) * (np.abs(weighted) > floor[rows] * diagonal)
        each, worst = np.arange(len(rows)), scores.argmax(axis=1)
        root = np.sqrt(diagonal[each, worst])[:, None]
        column = (
            precision[worst] - np.einsum("fk,fks->fs", removed[each, :, worst], removed)
        ) / root
        weighted = weighted - column * weighted[each, worst][:, None] / root
        diagonal = np.maximum(diagonal - column**2, 1e-300)
        diagonal[each, worst] = np.inf
        misses = np.sort(np.abs(weighted) / np.sqrt(diagonal), axis=1)
        found = scores[each, worst] > 10 * misses[each, -1 - counts[rows, 0] // 2]
        suspect[rows[found], worst[found]] = True
        removed = np.concatenate([removed, column[:, None]], axis=1)
    return suspect
