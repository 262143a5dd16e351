"""Decides each frame's status. docs/commands.md says what to do about each status."""

import numpy as np

from moldfem.arrays import Flags, zero_if_nan
from moldfem.derived import tuning
from moldfem.derived.forward_stage import FaceValues
from moldfem.model.model import Model
from moldfem.observations import Observations

OK, STALLED, IMPLAUSIBLE, PARTLY_FILLED = "ok", "stalled", "implausible", "partly filled"
STATUS_WARNINGS = {
    STALLED: (
        "the readings stopped changing, so frames are marked `stalled`: their numbers are old. "
        "Check the logger or the PLC. For a historian that fills in its last value, export only "
        "what it stored, and give --hold."
    ),
    IMPLAUSIBLE: (
        "frames are marked `implausible`: no mold gives such a flux or temperature. Check the "
        "log's units and times, that each name is the right sensor, and the case's water and "
        "meniscus."
    ),
}

_COPPER_MELTING_POINT = 1358.0  # K


def _implausible(model: Model, face: FaceValues) -> Flags:
    """Return which frames have a flux or a temperature that no mold has.

    An estimate may overshoot beside an edge of the steel, so a negative flux counts only if it is
    comparable to the peak.
    """
    mean, mean_std = face.total_heat / model.area, face.total_heat_std / model.area
    (min_mean, max_mean), (min_local, max_local) = tuning.MEAN_FLUX_RANGE, tuning.LOCAL_FLUX_RANGE
    return ~(
        (mean + 3 * zero_if_nan(mean_std) > min_mean)
        & (mean < max_mean)
        & (face.lowest_flux > np.minimum(min_local, -face.peak_flux / 2))
        & (face.peak_flux < max_local)
        & (face.peak_surface_temperature + model.units.zero < _COPPER_MELTING_POINT)
    )


def frame_statuses(model: Model, frames: Observations, face: FaceValues) -> list[str]:
    """Return for each frame the first status whose condition holds."""
    implausible, strand = _implausible(model, face), frames.casting.strand
    conditions = {
        "no readings": ~np.isfinite(frames.readings).any(axis=1),
        "every reading is impossible or frozen": ~frames.valid.any(axis=1),
        STALLED: frames.stalled,
        PARTLY_FILLED: strand.is_partly_filled | (strand.is_level_low & implausible),
        "no sensor is under the steel": frames.uncovered & strand.has_steel,
        IMPLAUSIBLE: implausible,
        OK: np.ones(len(frames), bool),
    }
    words = list(conditions)
    return [words[index] for index in np.argmax(list(conditions.values()), axis=0).tolist()]
