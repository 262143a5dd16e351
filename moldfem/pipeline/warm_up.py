"""Prepares a live pipeline for a moving level, so that later frames do not wait."""

from dataclasses import replace

import numpy as np

from moldfem.derived.suspects import suspects
from moldfem.inverse.bayes.tuning import MAX_SPARSE_SENSORS
from moldfem.observations import Observations
from moldfem.pipeline.mold_results import MoldResults
from moldfem.pipeline.pipeline import Plate

_LEVEL_SWING = 0.03  # m either way: the level seldom moves further during steady casting


class WarmUp:
    """A sink that factors the prior for the levels around the first logged one.

    Plates with very many sensors are left out: their factorizations would not fit the cache.
    """

    def __init__(self, plates: list[Plate]) -> None:
        self._waiting = [plate for plate in plates if len(plate.inputs.noise) <= MAX_SPARSE_SENSORS]

    def write(self, results: MoldResults) -> None:
        for plate in list(self._waiting):
            frames = results.plates[plate.name].frames
            if np.isfinite(frames.casting.level[-1]):
                self._waiting.remove(plate)
                _factor_levels(plate, frames[-1:])


def _factor_levels(plate: Plate, frame: Observations) -> None:
    reference = plate.inputs.reference
    shifts = np.arange(-_LEVEL_SWING, _LEVEL_SWING + 1e-9, reference.prior.step)
    frames = Observations.joined([frame] * len(shifts))
    region = frames.contact_region + np.outer(shifts, [1, 0, 0])
    frames = replace(frames, contact_region=region, rises=0 * frames.rises)
    suspects(reference, frames)
    if plate.estimator is reference:
        plate.forward.process(frames, list(reference.fit(frames)))
