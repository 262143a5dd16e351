"""The plant settings: the part of a model that can change without a new solve."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from moldfem.alarm_limits import AlarmLimits
from moldfem.arrays import Floats
from moldfem.grade import Grade
from moldfem.tables.spelling import normalized
from moldfem.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class Sensors:
    """The sensor list. Each field has one entry for each sensor."""

    names: tuple[str, ...]
    node_ids: tuple[str, ...]  # these three locate and scale the reading on an OPC UA server
    node_indices: tuple[int | None, ...]
    node_scales: tuple[float | None, ...]
    positions: Floats  # (sensors, 3), m; the solved arrays hold for these positions only
    noise: Floats  # K, one standard deviation
    offset: Floats  # K
    rise_factor: Floats  # the fraction of its true rise above the water that a sensor reads


@dataclass(frozen=True, eq=False)
class PlantSettings:
    """The values of a case that `moldfem update` can replace, in SI units and kelvin."""

    name: str
    case_text: str
    sensors: Sensors  # as listed; `Model.sensors` includes the calibration
    log_columns: dict[str, str]  # the plant's heading of each channel
    log_scales: dict[str, Sequence[float]]  # the scale and the offset, as given in the case
    total_heat_noise: float  # relative to the measured total heat
    uncertainty: Uncertainty
    grade: Grade | None
    grades: dict[str, Grade]  # these replace `grade` while the log shows their name
    alarm_limits: AlarmLimits
    pressures: tuple[float | None, ...]  # Pa, of each cooling circuit
    warnings: tuple[str, ...]  # about values in the case that are probably input errors
    level_from_sensors: bool = False

    def grade_named(self, name: str) -> Grade | None:
        """Return the steel's properties for a grade's name in the log."""
        return self.grades.get(normalized(name), self.grade)

    def comparable(self) -> dict[str, Any]:
        """Return the values that can affect a result as JSON data, whatever their format."""
        ignored = ("name", "case_text", "warnings")
        values = {key: value for key, value in asdict(self).items() if key not in ignored}
        return json.loads(json.dumps(values, default=rounded_list))

    def digest(self) -> str:
        """Return a hash of those values."""
        values = self.comparable()
        if not self.level_from_sensors:  # so that older models keep their fingerprints
            del values["level_from_sensors"]
        return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def rounded_list(values: Floats) -> object:
    """Return an array as lists, without the round-off that a change of unit leaves."""
    return (np.round(values, 9) + 0.0).tolist()
