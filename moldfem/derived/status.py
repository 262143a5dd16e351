"""A frame's status. docs/commands.md says what to do about each."""

import numpy as np

from moldfem.arrays import Flags
from moldfem.derived.forward_stage import FaceValues
from moldfem.model.model import Model
from moldfem.observations import Observations

OK, STALLED, IMPLAUSIBLE = "ok", "stalled", "implausible"
WARNINGS = {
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

_MELTS = 1358.0  # K, copper
# W/m². The fastest thin-slab casters reach about half of the highest peak.
_HIGHEST_MEAN, _HIGHEST_PEAK = 10e6, 25e6
_LOWEST_MEAN, _DEEPEST_DIP = -0.1e6, -1e6


def _implausible(model: Model, face: FaceValues) -> Flags:
    """Return which frames have a flux or a temperature that no mold has.

    An estimate may overshoot beside an edge of the steel, so a negative flux counts only if it is
    comparable to the peak.
    """
    mean, mean_std = face.total_heat / model.area, face.total_heat_std / model.area
    lowest, peak = face.lowest_flux, face.peak_flux
    sound = (mean + 3 * np.nan_to_num(mean_std) > _LOWEST_MEAN) & (mean < _HIGHEST_MEAN)
    sound &= (lowest > np.minimum(_DEEPEST_DIP, -peak / 2)) & (peak < _HIGHEST_PEAK)
    return ~(sound & (face.peak_surface_temperature + model.units.zero < _MELTS))


def frame_statuses(model: Model, frames: Observations, face: FaceValues) -> list[str]:
    """The first that applies."""
    kinds = {
        "no readings": ~np.isfinite(frames.readings).any(axis=1),
        "every reading is impossible or frozen": ~frames.valid.any(axis=1),
        STALLED: frames.stalled,
        "no sensor is under the steel": frames.uncovered,
        IMPLAUSIBLE: _implausible(model, face),
        OK: np.ones(len(frames), bool),
    }
    words = list(kinds)
    return [words[kind] for kind in np.argmax(list(kinds.values()), axis=0).tolist()]
