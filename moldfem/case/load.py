"""Reads and checks a case file, or a mold file and its cases."""

import dataclasses
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from moldfem.arrays import Floats
from moldfem.case import schema
from moldfem.case.alarms_table import read_alarm_limits
from moldfem.case.case import Case, KnownFlux, Material, selection
from moldfem.case.cooling import read_cooling
from moldfem.case.expressions import Expression
from moldfem.case.mold_case import MoldCase, check_names, check_plates
from moldfem.case.schema import key_at
from moldfem.case.solved_inputs import geometry_digest, solved_inputs
from moldfem.case.steel_table import read_grade, read_named_grades
from moldfem.errors import InputError, quoted, suggestion
from moldfem.files import MODEL, kind_of
from moldfem.frames import TEXT_CHANNELS
from moldfem.tables.point_lists import read_points
from moldfem.tables.spelling import normalized
from moldfem.tables.text import read_small_text
from moldfem.uncertainty import Uncertainty
from moldfem.units import Units

_ARRAYS_OF_TABLES = ("material", "cooling", "known_flux", "plate")
# What to give for the keys that accept several types.
_UNION_HINTS = {
    "boundary": "a group's name in quotes, its number, or a list of them",
    "region": "a group's name in quotes, its number, or a list of them",
    "temperature": "a finite number, or under [[cooling]] an expression in quotes",
    "flux": "a finite number or an expression in quotes",
    **dict.fromkeys(schema.AlarmsTable.model_fields, "a number, or false to turn the alarm off"),
}
_CONDUCTIVITY_HINT = (
    f"a finite number greater than 0, or up to {schema.MAX_TABLE_ROWS} rows of a temperature and a "
    "conductivity, as in [[20, 318], [300, 346]]"
)
_NOMINAL_TEMPERATURE = 373.15  # K: the linear model uses the conductivity at this temperature
_MAX_RELATIVE_UNCERTAINTY = 0.5  # a larger value is probably in per cent
_MAX_LEVEL_UNCERTAINTY = 0.05  # m; a larger value is probably in another unit


def _explain(file_schema: type[schema.Table], error: ValidationError) -> str:
    """Return a message for the user about one of pydantic's validation errors."""
    # A misspelt key causes both an unknown and a missing key. Report the unknown one.
    cause = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    path = cause["loc"]
    if cause["type"] == "extra_forbidden":
        known = schema.keys_at(file_schema, path[:-1])
        return f"{key_at(path)}: unknown key. {suggestion(str(path[-1]), known)}"
    if cause["type"] == "missing":
        return f"{key_at(path)}: this key is missing. Add it."
    given = quoted(cause["input"]) if isinstance(cause["input"], str) else str(cause["input"])[:60]
    if path[0] == "material" and path[2:3] == ("conductivity",):
        return f"{key_at(path[:3])}: {given} is not allowed. Give {_CONDUCTIVITY_HINT}."
    for depth, key in enumerate(path):
        if key in _UNION_HINTS:
            return (
                f"{key_at(path[: depth + 1])}: {given} is not allowed. "
                f"Give {_UNION_HINTS[str(key)]}."
            )
    if path[:-1] == ("log",) and isinstance(cause["input"], list):
        return (
            f"{key_at(path)}: a case takes one column for all of its circuits. For plates with "
            "their own water, write a case for each and list them in a mold file, as "
            "`moldfem init slab DIR` shows."
        )
    table_hint = (
        "Give a name in quotes, or a table" if path[:-1] == ("log",) else "Give a table of keys"
    )
    hint = (
        table_hint
        if cause["type"] == "model_type"
        else cause["msg"].replace("Input should be", "It must be")
    )
    return f"{key_at(path)}: {given} is not allowed. {hint}."


def parse_case_text(path: Path, text: str) -> schema.CaseFile | schema.MoldFile:
    """Parse the text of a case file or a mold file, and check its keys and their types."""
    try:
        tables: dict[str, Any] = tomllib.loads(text.replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Put text in straight quotes, write decimals with a "
            "point, and paths with forward slashes."
        ) from None
    for key in _ARRAYS_OF_TABLES:
        if isinstance(tables.get(key), dict):  # accept [material] for [[material]]
            tables[key] = [tables[key]]
    file_schema = schema.MoldFile if "plate" in tables and "mesh" not in tables else schema.CaseFile
    try:
        return file_schema.model_validate(tables)
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(file_schema, error)}") from None


def _conductivity(
    place: str, given: float | list[list[float]], units: Units
) -> tuple[float, tuple[tuple[float, float], ...]]:
    """Return k₀, and the rows of T and k if the conductivity varies."""
    if not isinstance(given, list):
        return given, ()
    temperatures, values = np.transpose(sorted(given))
    if not (np.diff(temperatures) > 0).all() or values.max() > 10 * values.min() or values[0] <= 0:
        raise InputError(
            f"{place}: each row needs a temperature of its own, then a conductivity above 0 and "
            "within a factor of 10 of the others, as in [[20, 318], [300, 346]]."
        )
    temperatures = temperatures + units.zero
    rows = tuple(zip(temperatures.tolist(), values.tolist())) if np.ptp(values) else ()
    return float(np.interp(_NOMINAL_TEMPERATURE, temperatures, values)), rows


def _materials(
    path: Path, tables: list[schema.MaterialTable], units: Units
) -> tuple[Material, ...]:
    materials = []
    for index, table in enumerate(tables):
        region = selection(table.region, "material", index, "region")
        if not region.groups and len(tables) > 1:
            raise InputError(
                f"{path}: {region.key}: this key is missing. With several materials, each names "
                "its physical volume."
            )
        place = f"{path}: {key_at(('material', index, 'conductivity'))}"
        nominal, rows = _conductivity(place, table.conductivity, units)
        materials.append(
            Material(
                region=region,
                conductivity=nominal,
                heat_capacity=table.density * table.specific_heat
                if table.density and table.specific_heat
                else None,
                table=rows,
            )
        )
    return tuple(materials)


def _uncertainty(path: Path, table: schema.UncertaintyTable | None, units: Units) -> Uncertainty:
    values = table.model_dump() if table else {}
    level = values.pop("level", 0.0) * units.metres
    for name in [name for name, fraction in values.items() if fraction > _MAX_RELATIVE_UNCERTAINTY]:
        raise InputError(
            f"{path}: [uncertainty] {name} is a fraction, and must be at most "
            f"{_MAX_RELATIVE_UNCERTAINTY:g}. For 5 %, give 0.05."
        )
    if level > _MAX_LEVEL_UNCERTAINTY:
        raise InputError(
            f"{path}: [uncertainty] level is above {units.show_length(_MAX_LEVEL_UNCERTAINTY)}. "
            "Give it in the case's length unit."
        )
    return Uncertainty(**values, level=level)


def _with_axes(units: Units, up: str, sensors: Floats) -> Units:
    """Return the units with the drawing's vertical axis and its axis along the slab's width.

    If z is vertical, the width runs along x. Otherwise it runs along the first horizontal axis,
    unless the sensors spread clearly further along the second.
    """
    first, second = (axis for axis in "xyz" if axis != up[-1])
    spread = dict(zip("xyz", np.ptp(sensors, axis=0)))
    across = second if up[-1] != "z" and spread[second] > 1.5 * spread[first] else first
    return dataclasses.replace(units, up=up, across=across)


def _log_scales(path: Path, log: dict[str, dict[str, Any]]) -> dict[str, Sequence[float]]:
    scales: dict[str, Sequence[float]] = {}
    for name, entry in log.items():
        scale = entry.get("scale", 1.0)
        if name in TEXT_CHANNELS and len(entry) > 1:
            raise InputError(f"{path}: [log] {name} is text. Remove its scale and its offset.")
        if scale == 0 or (name == "time" and scale < 0):
            raise InputError(
                f"{path}: [log] {name}.scale cannot be {scale:g}. Give the value of one count "
                "in that column."
            )
        if entry.keys() & {"scale", "offset"}:
            scales[name] = (scale, entry.get("offset", 0.0))
    return scales


def _referenced_file(case: Path, key: str, name: str) -> Path:
    """Return the path of a file that a case names, relative to the case file."""
    for spelling in (name, name.replace("\\", "/")):
        if os.path.isfile(case.parent / spelling):  # noqa: PTH113 (False for any impossible name)
            return case.parent / spelling
    raise InputError(
        f"{case}: {key}: there is no file {quoted(str(case.parent / name), 200)}. Paths are "
        "relative to the case file."
    )


def load_case(path: str | os.PathLike[str]) -> Any:
    """Read and check a case file, or a mold file and the cases that it lists.

    It does not need FEniCSx, and it does not mesh the geometry.

    Args:
        path: The TOML file. The paths within it are relative to its folder.

    Returns:
        A `Case`, or a `MoldCase` for a mold file.

    Raises:
        InputError: A file is missing or cannot be read, or a key or a value is not allowed.
    """
    path = Path(path)
    if kind_of(path) == MODEL:
        raise InputError(f"{path}: this is a model file. Give the case or mold file (.toml).")
    text = read_small_text(path)
    parsed = parse_case_text(path, text)
    if isinstance(parsed, schema.CaseFile):
        return _case(path, text, parsed)
    check_names(path, [table.name for table in parsed.plate])
    plates = {}
    for index, table in enumerate(parsed.plate):
        plate_path = _referenced_file(path, key_at(("plate", index, "case")), table.case)
        plate_text = read_small_text(plate_path)
        if not isinstance(plate := parse_case_text(plate_path, plate_text), schema.CaseFile):
            raise InputError(
                f"{path}: {plate_path.name} is a mold file itself. Give each plate's case."
            )
        plates[table.name] = _case(plate_path, plate_text, plate)
    check_plates(path, plates)
    return MoldCase(path, text, parsed.name or path.stem, plates)


def _case(path: Path, text: str, parsed: schema.CaseFile) -> Case:
    units = Units(parsed.length_unit, parsed.temperature_unit)
    face = parsed.hot_face
    span = sorted(x * units.metres for x in face.cast_span) if face.cast_span else None
    if span and span[0] == span[1]:
        raise InputError(f"{path}: [hot_face] cast_span has no width. Give the slab's two edges.")
    sensors = read_points(_referenced_file(path, "[sensors] file", parsed.sensors.file), units)
    units = _with_axes(units, parsed.mesh.up, sensors.positions)
    sensors = dataclasses.replace(
        sensors,
        positions=units.upright(sensors.positions),
        noise=np.where(np.isnan(sensors.noise), parsed.sensors.noise, sensors.noise),
    )
    log = parsed.model_dump(include={"log"}, exclude_none=True).get("log", {})
    for name in log.keys() & map(normalized, sensors.names):
        raise InputError(f"{path}: [log] {name} is also the name of a sensor. Rename the sensor.")
    return Case(
        path=path,
        text=text,
        solved_inputs=solved_inputs(parsed),
        name=parsed.name or path.stem,
        units=units,
        mesh_file=(mesh_file := _referenced_file(path, "[mesh] file", parsed.mesh.file)),
        geometry_digest=geometry_digest(mesh_file),
        mesh_parameters=parsed.mesh.parameters,
        degree=parsed.mesh.degree,
        materials=_materials(path, parsed.material, units),
        hot_face=selection(face.boundary, "hot_face", "boundary"),
        meniscus=None if face.meniscus is None else face.meniscus * units.metres * units.sign,
        cast_span=(span[0], span[1]) if span else None,
        cooling=read_cooling(path, parsed.cooling, units, sensors.positions),
        known_fluxes=tuple(
            KnownFlux(
                selection(table.boundary, "known_flux", index, "boundary"),
                Expression.parse(
                    table.flux, f"{path}: {key_at(('known_flux', index, 'flux'))}", units
                ),
            )
            for index, table in enumerate(parsed.known_flux)
        ),
        sensors=sensors,
        total_heat_noise=parsed.sensors.total_heat_noise,
        uncertainty=_uncertainty(path, parsed.uncertainty, units),
        grade=None if parsed.steel is None else read_grade(path, parsed.steel, units),
        grades={} if parsed.steel is None else read_named_grades(path, parsed.steel, units),
        alarm_limits=read_alarm_limits(path, parsed, units),
        eta=parsed.basis.eta if parsed.basis else None,
        log_columns={name: entry["column"] for name, entry in log.items()},
        log_scales=_log_scales(path, log),
    )
