"""The variables of the OPC UA server: their names, units and ranges, values and status codes."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from moldfem.derived.status import OK, STALLED
from moldfem.errors import InputError
from moldfem.events.alarm_kinds import KINDS, STICKER
from moldfem.model.model import Model
from moldfem.outputs.latest_frame import Arrival, Row
from moldfem.pipeline.pipeline import Plate
from moldfem.plate_naming import PlateNaming
from moldfem.sinks.columns import COLUMNS, LENGTH, SUMMARY_COLUMNS, TEMPERATURE, Column, present
from moldfem.units import ZERO_CELSIUS

Reading = tuple[Any, str]  # a value, and the name of its status code
_GOOD, _MISSING, _OLD, _DOUBTFUL = "Good", "BadNoData", "UncertainLastUsableValue", "Uncertain"
_TEXTS = (
    *("state", "status", "alarm", "excluded", "suspect", "held", "stopped_by"),
    *("heat_number", "grade", "powder"),
)
_NOT_ESTIMATED = ("level", "width", "speed", "cast_length", "sensors_used")
_INSTRUMENT_ALARMS = ("stalled", "signal_lost", "detector_off")  # these work without readings
_FLUX = 5e6  # W/m²: the top of the range of a mean flux


@dataclass(frozen=True)
class Variable:
    path: tuple[str, ...]  # its folders and its name; joined by dots, they give its id
    title: str
    type: str = "Double"
    unit: str = ""
    range: tuple[float, float] | None = None  # of normal operation, for an analog value


def _range(column: Column, model: Model) -> tuple[float, float]:
    units, area = model.units, model.area
    heights = units.sign * model.surface.nodes[:, 2] / units.metres
    freezing = ZERO_CELSIUS - units.zero
    by_name = {
        "peak_flux": (0, 2 * _FLUX),
        "meniscus_flux": (0, 2 * _FLUX),
        "level": (heights.min(), heights.max()),
        "width": (0, 3.5 / units.metres),
        "exit_shell": (0, 0.05 / units.metres),
        "residual_rms": (0, 10),
        "asymmetry": (-1, 1),
        "fluctuation": (0, 0.5),
        **dict.fromkeys(("heat_balance", "flux_ratio"), (0, 2)),
        **dict.fromkeys(("sensors_used", "rank"), (0, len(model.sensor_names))),
    }
    by_unit = {
        "W": (0, _FLUX * area),
        "W/m²": (0, _FLUX),
        TEMPERATURE: (freezing, freezing + 500),
        "K": (-50, 200),
        "m": (0, 10_000),
        "m/min": (0, 15),
        "m² K/W": (-1e-5, 1e-4),
    }
    low, high = by_name.get(column.name) or by_unit.get(column.unit, (0, 1000))
    return float(f"{low:.4g}"), float(f"{high:.4g}")


def _variable(folders: tuple[str, ...], column: Column, model: Model) -> Variable:
    if column.name in _TEXTS:
        return Variable((*folders, column.name), column.title, "String")
    units = {TEMPERATURE: model.units.degrees, LENGTH: model.units.length}
    unit = units.get(column.unit, column.unit)
    return Variable((*folders, column.name), column.title, "Double", unit, _range(column, model))


def _alarm_variables(*folders: str) -> Iterator[Variable]:
    for kind, alarm in KINDS.items():
        title = f"Whether this alarm of priority {alarm.priority} is active"
        yield Variable((*folders, "alarm", kind), title, "Boolean")


def variables(plates: list[Plate], naming: PlateNaming) -> list[Variable]:
    listed = [Variable(("time",), "The frame's time, as in the tables", "String")]
    listed += _alarm_variables()
    if naming.has_plates:
        names = ("state", "status", "cast_length", "total_heat")
        *others, heat = (_variable((), COLUMNS[name], plates[0].model) for name in names)
        area = sum(plate.model.area for plate in plates)
        listed += [*others, replace(heat, range=(0, float(f"{_FLUX * area:.4g}")))]
    for plate in plates:
        folders = (plate.name,) if naming.has_plates else ()
        columns = present(SUMMARY_COLUMNS, plate.outputs)
        if naming.has_plates:
            columns.append(Column("flux_ratio", "Flux relative to the wide plates"))
            listed += _alarm_variables(plate.name)
        listed += (_variable(folders, column, plate.model) for column in columns)
    name, count = Counter(".".join(variable.path) for variable in listed).most_common(1)[0]
    if count > 1:
        raise InputError(f"--opc-serve would have two variables {name}. Rename that plate.")
    return listed


def _quality(row: Row, name: str) -> str:
    """Return the status code of a number in a plate's row."""
    if row[name] is None:
        return _MISSING
    if row["status"] == STALLED or name in row["held"]:
        return _OLD
    return _GOOD if row["status"] == OK or name in _NOT_ESTIMATED else _DOUBTFUL


def _alarm_readings(arrival: Arrival, plates: list[str], prefix: str) -> dict[str, Reading]:
    """Return each kind of alarm on these plates. One that could not be raised is not Good."""
    active = {a.kind for a in arrival.results.alarms.active if a.plate in (None, *plates)}
    rows = [arrival.plate_rows[name] for name in plates]
    is_blind = any(row["total_heat"] is None or row["status"] == STALLED for row in rows)
    doubtful = KINDS.keys() - _INSTRUMENT_ALARMS if is_blind or "signal_lost" in active else set()
    doubtful |= {STICKER} if "detector_off" in active else set()
    return {
        f"{prefix}alarm.{kind}": (kind in active, _DOUBTFUL if kind in doubtful - active else _GOOD)
        for kind in KINDS
    }


def readings(arrival: Arrival) -> dict[str, Reading]:
    """Return every variable's value and status in a frame that has just arrived."""
    rows, mold = arrival.plate_rows, arrival.as_json(has_points=False)
    result = {"time": (mold["time"], _GOOD), **_alarm_readings(arrival, [*rows], "")}
    for plate, row in rows.items():
        prefix = f"{plate}." if arrival.naming.has_plates else ""
        result |= _alarm_readings(arrival, [plate], prefix)
        for name, value in row.items():
            text = "|".join(value) if isinstance(value, list) else value
            reading = (text or "", _GOOD) if name in _TEXTS else (value, _quality(row, name))
            result[prefix + name] = reading
    for name in ("total_heat", "cast_length"):
        qualities = [_quality(row, name) for row in rows.values()]
        result[name] = mold[name], max(qualities, key=(_GOOD, _DOUBTFUL, _OLD, _MISSING).index)
    return result | {name: (mold[name], _GOOD) for name in ("state", "status")}


def source_time(arrival: Arrival) -> float:
    """Return the frame's Unix time. One that has no date gets the time of its arrival."""
    label = arrival.results.labels[-1]
    with suppress(ValueError, OSError, OverflowError):
        if "T" in label:  # a time without a zone is in this machine's
            return datetime.fromisoformat(label).timestamp()
    return time.time() - arrival.age
