"""The condition of a plate's thermocouples and of its water side, as the stages have found it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.frames import PerFrame

MAX_WATER_OFFSET = 3.0  # K: half of a usual rise; a thermometer that is further off is broken


class SensorFault(NamedTuple):
    """One row of the work list."""

    fault: str  # such as "poor contact"
    since: str  # the label of the frame in which it first showed
    action: str  # what the estimate does about it
    detail: str


@dataclass(frozen=True, eq=False)
class PlateHealth:
    """The findings about one plate's sensors. They hold for many frames."""

    faults: dict[int, SensorFault] = field(default_factory=dict)  # by the index of the sensor
    unwatched: tuple[tuple[int, ...], ...] = ()  # the columns that can no longer show a sticker
    pattern_change: float = 0.0  # RMS fraction of the rises; 0 while the calibration fits


@dataclass(frozen=True, eq=False)
class WaterSide(PerFrame):
    """The fouling and the water's meters, with an entry for each frame. NaN stands for unknown."""

    fouling: Floats  # m² K/W
    fouling_std: Floats  # m² K/W
    rise_factor: Floats  # by which the fouling has increased the sensors' rises
    logged_heat: Floats  # W: the measured total heat before the next two errors are removed
    meter_error: Floats  # the relative error of that heat, since the mold was last idle
    offset: Floats  # K: the error of the water's rise when it was, beyond the calibrated one
    is_confirmed: Flags  # whether a drift of the meters has been ruled out

    @classmethod
    def unknown(cls, logged_heat: Floats) -> "WaterSide":
        unknown, ones = np.full(len(logged_heat), np.nan), np.ones(len(logged_heat))
        return cls(unknown, unknown, ones, logged_heat, 0 * ones, 0 * ones, ones == 0)
