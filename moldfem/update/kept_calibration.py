"""Decides what remains of a calibration under new plant settings."""

from dataclasses import replace

import numpy as np

from moldfem.calibration.calibrate import sensor_values
from moldfem.calibration.tuning import DEFAULT_UNCERTAINTY
from moldfem.errors import Warnings, listing
from moldfem.model.model import Model
from moldfem.model.plant_settings import PlantSettings
from moldfem.model.systematic import Calibration

_UNUSED_CHANNELS = ("time", "speed", "cast_length")  # no calibrated value depends on their scale
_PRIOR_KEYS = ("heat_transfer", "conductivity", "sensor_gain")  # a calibration replaces these


def kept_calibration(model: Model, new: PlantSettings, warnings: Warnings) -> Calibration | None:
    """Return the model's calibration as far as it is still valid, and warn about the rest."""
    old, calibration = model.settings, model.calibration
    if not calibration:
        return None
    rescaled = [
        name
        for name in old.log_columns
        if name not in _UNUSED_CHANNELS
        and name in new.log_columns
        and tuple(old.log_scales.get(name, (1, 0))) != tuple(new.log_scales.get(name, (1, 0)))
    ]
    if rescaled:
        warnings.add(
            f"the calibration was removed, because it read [log] {listing(rescaled)} with another "
            "scale or offset. Run `moldfem calibrate` again."
        )
        return None
    if keys := [
        k for k in _PRIOR_KEYS if getattr(old.uncertainty, k) != getattr(new.uncertainty, k)
    ]:
        warnings.add(
            f"the calibration has replaced [uncertainty] {listing(keys)}, so the new value only "
            "takes effect when you run `moldfem calibrate` again."
        )
    # A value that the user has just edited is newer than the calibrated one.
    listed = sensor_values(new.sensors)
    edited = ~np.isclose(listed, sensor_values(old.sensors), rtol=1e-9, atol=1e-9)
    rows = []
    for column, flags in zip(("noise", "offset", "rise_factor"), edited):
        if names := np.array(new.sensors.names)[flags].tolist():
            rows.append(
                ("Updated", f"the new {column} of {listing(names)} replaces the calibrated one")
            )
            warnings.add(f"{rows[-1][1]}. The rest of the calibration is kept.")
    errors, pattern = calibration.systematic_errors, calibration.pattern
    gains = np.where(
        edited[2], new.uncertainty.sensor_gain or DEFAULT_UNCERTAINTY.sensor_gain, errors.gains
    )
    return replace(
        calibration,
        sensor_values=np.where(edited, listed, calibration.sensor_values),
        pattern=None if pattern is None else np.where(edited[1] | edited[2], np.nan, pattern),
        systematic_errors=replace(errors, gains=gains),
        summary=[*calibration.summary, *rows],
    )
