"""The stage that checks each frame's estimate: residuals, suspect sensors and the status."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Flags, Floats, Integers
from moldfem.derived.forward_stage import FaceValues
from moldfem.derived.status import STATUS_WARNINGS, frame_statuses
from moldfem.derived.suspects import misfit_warning, suspects
from moldfem.errors import Warnings
from moldfem.inverse.bayes.steady import BayesEstimator
from moldfem.inverse.interface import Fit
from moldfem.observations import Observations


@dataclass(frozen=True, eq=False)
class FitQuality:
    """How well the estimates of one plate explain its readings, with a row for each frame."""

    residuals: Floats  # (frames, sensors), K: measured minus fitted; NaN for an excluded sensor
    residual_rms: Floats  # K
    sensors_used: Integers
    suspect: Flags  # (frames, sensors)
    status: list[str]


@dataclass(frozen=True, eq=False)
class FitChecks:
    """The `reference` estimator finds the suspect sensors, whichever method made the fits."""

    reference: Callable[[], BayesEstimator]
    warnings: Warnings

    def process(self, frames: Observations, fits: list[Fit], face: FaceValues) -> FitQuality:
        model, residuals = self.reference().prior.model, np.full(frames.valid.shape, np.nan)
        for fit in fits:
            fitted = fit.flux.sum(lambda modes: modes.readings) + (
                fit.lag.readings if fit.lag else 0
            )
            scale = 1 if fit.rescaled is None else fit.rescaled[:, None]
            residuals[fit.rows] = frames.rises[fit.rows] - fitted / scale
            self.warnings.add(fit.warning)
        residuals[~frames.used] = np.nan
        # The other methods leave large residuals on purpose, and claim no credible interval.
        if any(fit.variance for fit in fits):
            noise = np.hypot(self.reference().noise, model.systematic_errors.gains * frames.rises)
            judged = frames.is_new.any(axis=1) & ~frames.has_rough_level
            self.warnings.add(misfit_warning((residuals / noise)[judged]))
        status = frame_statuses(model, frames, face)
        self.warnings.add(*(text for word, text in STATUS_WARNINGS.items() if word in status))
        used = frames.used.sum(axis=1)
        squares = (np.where(frames.used, residuals, 0) ** 2).sum(axis=1)
        rms = np.sqrt(squares / np.where(used, used, np.nan))
        return FitQuality(residuals, rms, used, suspects(self.reference(), frames), status)
