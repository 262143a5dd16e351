"""The conditions that ask for maintenance: faulty sensors, fouling, and an outdated calibration."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from moldfem.arrays import Floats
from moldfem.errors import Warnings, listing
from moldfem.events import tuning
from moldfem.events.alarm_list import Condition
from moldfem.model.model import Model
from moldfem.observations import Observations

_CANNOT_TELL = "it cannot be told from a drifting water thermometer until the mold is next idle"
_WARNINGS = {
    "unconfirmed": f"the heat balance has moved as it does with scale, but {_CANNOT_TELL}. It is "
    "counted as fouling, which errs on the safe side.",
    "meter": "the water's heat has moved away from the thermocouples, as it does when a water "
    "thermometer or the flow meter drifts. It is not counted as fouling, and the measured heat "
    "is corrected. Check those instruments.",
    "offset": "the water's thermometers differ by more than "
    f"{tuning.NOTABLE_WATER_OFFSET:g} K in the idle mold. That offset is subtracted from the "
    "water's rise. Check them, or run `moldfem calibrate`.",
    "recalibrate": "the readings no longer fit the calibration, so the flux and above all its peak "
    "may be wrong. If plates or sensors were changed, correct the case and run `moldfem calibrate` "
    "again.",
}


def _fault_detail(model: Model, frames: Observations, sensor: int, row: int) -> tuple[str, Floats]:
    fault = frames.health[row].faults[sensor]
    detail = f"{model.sensor_names[sensor]} {fault.detail} ({fault.fault}), and is {fault.action}"
    return detail, model.units.as_drawn(model.projections.positions[sensor])


def _column_detail(model: Model, column: tuple[int, ...], _row: int) -> tuple[str, Floats]:
    names = listing([model.sensor_names[sensor] for sensor in column])
    detail = f"the column of {names} has lost its sticker coverage, because too few of these work"
    return detail, model.units.as_drawn(model.projections.positions[column[0]])


def _fouling_detail(frames: Observations, row: int) -> tuple[str, None]:
    side = frames.water_side
    detail = (
        f"the water side has gained a resistance of {side.fouling[row]:.1e} ± "
        f"{side.fouling_std[row]:.0e} m² K/W, as from scale"
    )
    return detail if side.is_confirmed[row] else f"{detail}; {_CANNOT_TELL}", None


def _meter_detail(frames: Observations, row: int) -> tuple[str, None]:
    return (
        f"the heat from the water has moved by {frames.water_side.meter_error[row]:+.0%} against "
        "that from the thermocouples. A water thermometer or the flow meter is drifting, unless "
        "the plate has been cleaned or the flux has changed below the lowest sensors",
        None,
    )


def _calibration_detail(frames: Observations, row: int) -> tuple[str, None]:
    change = frames.health[row].pattern_change
    cause = (
        f"the sensors differ by {change:.0%} from their calibrated pattern"
        if change
        else "the plate passes its heat to the water more easily than in the calibration"
    )
    return f"{cause}, as after a change of the plate. Run `moldfem calibrate` again", None


def instrument_conditions(
    name: str, model: Model, frames: Observations, warnings: Warnings
) -> Iterator[Condition]:
    """Yield the conditions of one plate, and add the warnings that go with them."""
    findings, side, strand = dict.fromkeys(frames.health), frames.water_side, frames.casting.strand
    for sensor in sorted({sensor for found in findings for sensor in found.faults}):
        holds = np.array([sensor in found.faults for found in frames.health])
        describe = partial(_fault_detail, model, frames, sensor)
        yield Condition("sensor_fault", name, holds, describe, subject=str(sensor))
    for column in sorted({column for found in findings for column in found.unwatched}):
        holds = np.array([column in found.unwatched for found in frames.health])
        describe = partial(_column_detail, model, column)
        yield Condition(
            "detector_off", name, holds & strand.has_steel, describe, subject=str(column)
        )

    error, limit = np.abs(side.meter_error), tuning.METER_ERROR
    is_drifting, persists = error > limit, error > (1 - tuning.DEADBAND) * limit
    yield Condition(
        "sensor_fault", name, is_drifting, partial(_meter_detail, frames), persists, "water"
    )
    is_changed = np.array([found.pattern_change > 0 for found in frames.health])
    if model.calibration:
        is_changed |= side.fouling < -tuning.CLEANED
        persists = side.fouling < -(1 - tuning.DEADBAND) * tuning.CLEANED
        yield Condition(
            "recalibrate", name, is_changed, partial(_calibration_detail, frames), persists
        )
    if most := model.settings.alarm_limits.fouling:
        # Another plate has another heat balance, which is no scale.
        holds = (side.fouling > most) & ~is_changed
        persists = side.fouling > (1 - tuning.DEADBAND) * most
        yield Condition("fouling", name, holds, partial(_fouling_detail, frames), persists)
    flags = {
        "unconfirmed": (side.fouling > tuning.NOTABLE_FOULING) & ~side.is_confirmed,
        "meter": is_drifting,
        "offset": np.abs(side.offset) > tuning.NOTABLE_WATER_OFFSET,
        "recalibrate": is_changed,
    }
    warnings.add(*(_WARNINGS[key] for key, where in flags.items() if where.any()))
