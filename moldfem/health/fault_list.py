"""The work list: which faults have lasted long enough to be reported, and since when."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, Texts
from moldfem.instruments import SensorFault


class FaultKind(NamedTuple):
    fault: str  # as in sensor_health.csv
    action: str
    on_delay: int  # intervals for which a sensor must look faulty
    off_delay: int  # intervals for which it must look sound again
    detail: str  # takes the size of the fault


# A sensor with several of these faults is listed under the first.
FAULT_KINDS = (
    DEAD := FaultKind("dead", "excluded", 18, 6, "is missing, impossible or frozen"),
    SHORTED := FaultKind(
        "shorted", "excluded", 6, 6, "stays cold while its row and column are hot"
    ),
    NOISY := FaultKind("noisy", "given less weight", 12, 30, "has {:.1f} K of noise"),
    INTERMITTENT := FaultKind(
        "intermittent", "excluded while it is interrupted", 3, 30, "keeps dropping out or jumping"
    ),
    OFFSET := FaultKind("drift", "corrected", 12, 12, "is {:+.0f} K off in the idle mold"),
    HIGH := FaultKind("drift", "corrected", 12, 30, "reads {:.0%} too much of its rise"),
    LOW := FaultKind("poor contact", "corrected", 12, 30, "reads {:.0%} too little of its rise"),
)


class Evidence(NamedTuple):
    """What one interval shows about one kind of fault, for each sensor."""

    excess: Floats  # the sensor looks faulty from 1, and sound up to 0.5; NaN shows nothing
    size: Floats | float = 0.0  # for the detail


@dataclass
class FaultState:
    """Each array is (kinds, sensors)."""

    is_active: Flags
    count: Integers  # of the intervals that speak for a change of `is_active`
    size: Floats
    since: Texts  # the label of the frame from which the sensor has not looked sound


class FaultList:
    def __init__(self, sensors: int) -> None:
        shape = (len(FAULT_KINDS), sensors)
        self.state = FaultState(
            np.zeros(shape, bool), np.zeros(shape, int), np.zeros(shape), np.full(shape, "", object)
        )

    def has(self, *kinds: FaultKind) -> Flags:
        """Return the sensors that have any of these faults."""
        return self.state.is_active[list(map(FAULT_KINDS.index, kinds))].any(axis=0)

    def update(self, label: str, evidence: dict[FaultKind, Evidence]) -> None:
        """Take the next interval's evidence."""
        state = self.state
        for kind, (excess, size) in evidence.items():
            looks_faulty, looks_sound = excess >= 1, excess <= 0.5
            row = FAULT_KINDS.index(kind)
            is_active, count, since = state.is_active[row], state.count[row], state.since[row]
            count += np.where(is_active, looks_sound, looks_faulty)
            count[np.where(is_active, looks_faulty, looks_sound)] = 0
            switches = count >= np.where(is_active, kind.off_delay, kind.on_delay)
            is_active ^= switches
            count[switches] = 0
            since[looks_sound & ~is_active] = ""
            since[(since == "") & (excess > 0.5)] = label
            state.size[row] = np.where(looks_faulty, size, state.size[row])

    def faults(self) -> dict[int, SensorFault]:
        """Return the fault of each sensor that has one."""
        state, faults = self.state, {}
        for sensor in np.flatnonzero(state.is_active.any(axis=0)).tolist():
            row = int(state.is_active[:, sensor].argmax())
            kind, size = FAULT_KINDS[row], state.size[row, sensor]
            faults[sensor] = SensorFault(
                kind.fault, state.since[row, sensor], kind.action, kind.detail.format(size)
            )
        return faults
