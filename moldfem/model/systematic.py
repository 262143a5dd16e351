"""Systematic errors: those that the case states, and those that remain after a calibration."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats
from moldfem.model.resistances import Resistances
from moldfem.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class SystematicErrors:
    """Standard deviations of errors that persist from frame to frame, as fractions of the rises."""

    scale: float  # common to all sensors
    gains: Floats  # (sensors,): independent for each sensor
    patterns: Floats  # (patterns, sensors): gain errors that cannot be told apart from a flux
    scale_from_water: bool  # whether the water's heat balance has set the scale


@dataclass(frozen=True, eq=False)
class Calibration:
    """The values that `calibrate` has found. They take the place of those in the settings."""

    sensor_values: Floats  # (3, sensors): the noise and the offset in K, and the rise factor
    htc_factor: float  # the heat transfer coefficient divided by that of the case
    systematic_errors: SystematicErrors
    summary: Sequence[Sequence[str]] = ()  # rows of a title and a text
    # The next three are None if the log did not determine them, or if moldfem 1.1 calibrated.
    water_offset: float | None = None  # K: the water's logged rise while the mold is idle
    balance: float | None = None  # ln(heat from the sensors / measured heat) that h has left
    pattern: Floats | None = None  # (sensors,): the mean logarithm of the linear rises, or NaN

    def fingerprint(self, case_fingerprint: str) -> str:
        """Return the fingerprint of the calibrated model."""
        errors = self.systematic_errors
        values = np.concatenate(
            [*self.sensor_values, errors.gains, [self.htc_factor, errors.scale]]
        )
        later = [self.water_offset, self.balance, self.pattern]
        values = np.hstack([values, *(value for value in later if value is not None)])
        return hashlib.sha256(case_fingerprint.encode() + values.tobytes()).hexdigest()


def film_fraction(resistances: Resistances | None) -> float:
    """Return the mean fraction of the sensors' rise that falls across the water film."""
    return float(resistances.sensors.film.mean()) if resistances else 0.0


def stated_errors(
    stated: Uncertainty, resistances: Resistances | None, sensors: int
) -> SystematicErrors:
    """Return the systematic errors that follow from the case's [uncertainty] table."""
    film = film_fraction(resistances)
    scale = float(np.hypot(film * stated.heat_transfer, (1 - film) * stated.conductivity))
    gains = np.full(sensors, stated.sensor_gain)
    return SystematicErrors(scale, gains, np.zeros((0, sensors)), scale_from_water=False)
