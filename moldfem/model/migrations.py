"""Converts the header of an older model file to the present format. See docs/files.md."""

import re
import tomllib
from collections.abc import Callable
from typing import Any

import numpy as np

from moldfem.alarm_limits import AlarmLimits
from moldfem.uncertainty import Uncertainty
from moldfem.units import Units

Header = dict[str, Any]
ArrayLoader = Callable[[str], Any]  # returns the archive's array of that name

# Format 2 kept all warnings in one list. These are the ones that do not depend on the mesh.
_CASE_WARNING = re.compile(
    r"^(the highest|density ×|a conductivity table|water at|the noise of|the offset of|total_heat)"
    r"|its water (leaves|warms)|has the position of"
)


def _cooling_tables(header: Header) -> list[Header]:
    tables = tomllib.loads(header["case_text"].replace("\xa0", " "))["cooling"]
    return tables if isinstance(tables, list) else [tables]


def _from_1(header: Header, _: ArrayLoader) -> None:
    count, zero = len(header["sensors"]["names"]), Units(**header["units"]).zero
    header["sensors"] |= {
        "node_indices": [None] * count,
        "node_scales": [None] * count,
        "rise_factor": np.ones(count),
    }
    header["units"] |= {"up": "z", "across": "x"}
    circuits = [
        [table[end]["temperature"] + zero for end in ("inlet", "outlet")]
        for table in _cooling_tables(header)
        if "inlet" in table
    ]
    header |= dict.fromkeys(("resistances", "calibration", "grade")) | {
        "uncertainty": vars(Uncertainty()),
        "log_scales": {},
        "cautions": [],
        "circuits": circuits or [header["nominal_water"]],
    }


def _plate_from_2(plate: Header, array: ArrayLoader) -> None:
    """Move the plant settings into a table of their own, and the calibrated values out of them."""
    sensors, fingerprint = plate["sensors"], plate["fingerprint"]
    if calibration := plate["calibration"]:
        keys = ("noise", "offset", "rise_factor")
        calibration |= {
            "sensor_values": np.array([array(sensors[key]["array"]) for key in keys]),
            "htc_factor": calibration["heat_transfer"],
            "systematic_errors": calibration["lasting"]
            | {"scale_from_water": calibration["lasting"]["metered"]},
        }
        sensors |= dict(zip(keys, array(calibration["typed"]["array"])))
        fingerprint = calibration["built_fingerprint"]
    pressures = [table.get("pressure") for table in _cooling_tables(plate)]
    if resistances := plate["resistances"]:
        wall = resistances["wall"]  # one for all circuits that have a pressure
        for fractions in (resistances["sensors"], resistances["face"], (wall or {}).get("shares")):
            if fractions:
                fractions |= {"curvature": fractions["bend"], "unheated": fractions["idle"]}
        resistances["walls"] = {
            str(index): {"rise": wall["rise"], "fractions": wall["shares"]}
            for index, pressure in enumerate(pressures)
            if pressure
        }
    # Keys that a dataclass lacks are ignored, so the settings can start as a copy of everything.
    plate["settings"] = plate | {
        "grades": {},
        "alarm_limits": vars(AlarmLimits()),
        "pressures": [pressure and float(pressure) for pressure in pressures],
        "warnings": [text for text in plate["cautions"] if _CASE_WARNING.search(text)],
    }
    plate |= dict.fromkeys(("problem_fingerprint", "case_fingerprint"), fingerprint) | {
        "legacy_fingerprint": None,
        "geometry_digest": None,
        "mesh_warnings": [text for text in plate["cautions"] if not _CASE_WARNING.search(text)],
    }


def _from_2(header: Header, array: ArrayLoader) -> None:
    for plate in header["plates"].values() if "plates" in header else [header]:
        _plate_from_2(plate, array)


_STEPS = (_from_1, _from_2)
FORMAT_VERSION = len(_STEPS) + 1


def migrated(header: Header, version: int, array: ArrayLoader) -> Header:
    for step in _STEPS[version - 1 :]:
        step(header, array)
    return header
