"""Reads and checks a case file, or a mold file and its cases."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.arrays import Floats
from moldfem.case import schema
from moldfem.case.alarms_table import read_alarm_limits
from moldfem.case.case import Case, KnownFlux, Material, selection
from moldfem.case.cooling import read_cooling
from moldfem.case.expressions import Expression
from moldfem.case.mold_case import MoldCase, check_names, check_plates
from moldfem.case.parsing import parse_toml, referenced_file, validated
from moldfem.case.plate_tables import CaseText, plate_texts
from moldfem.case.schema import key_at
from moldfem.case.sensors_table import read_sensors
from moldfem.case.solved_inputs import geometry_digest, solved_inputs
from moldfem.case.steel_table import read_grade, read_named_grades
from moldfem.errors import InputError
from moldfem.files import MODEL, kind_of
from moldfem.frames import TEXT_CHANNELS
from moldfem.model.sensor_columns import MAX_GAP, NEEDED_ABOVE, NEEDED_BELOW, level_columns
from moldfem.tables.spelling import normalized
from moldfem.tables.text import read_small_text
from moldfem.uncertainty import Uncertainty
from moldfem.units import Units

_NOMINAL_TEMPERATURE = 373.15  # K: the linear model uses the conductivity at this temperature
_MAX_RELATIVE_UNCERTAINTY = 0.5  # a larger value is probably in per cent
_MAX_LEVEL_UNCERTAINTY = 0.05  # m; a larger value is probably in another unit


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
    source: str, tables: list[schema.MaterialTable], units: Units
) -> tuple[Material, ...]:
    materials = []
    for index, table in enumerate(tables):
        region = selection(table.region, "material", index, "region")
        if not region.groups and len(tables) > 1:
            raise InputError(
                f"{source}: {region.key}: this key is missing. With several materials, each names "
                "its physical volume."
            )
        place = f"{source}: {key_at(('material', index, 'conductivity'))}"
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


def _uncertainty(source: str, table: schema.UncertaintyTable | None, units: Units) -> Uncertainty:
    values = table.model_dump() if table else {}
    level = values.pop("level", 0.0) * units.metres
    for name in [name for name, fraction in values.items() if fraction > _MAX_RELATIVE_UNCERTAINTY]:
        raise InputError(
            f"{source}: [uncertainty] {name} is a fraction, and must be at most "
            f"{_MAX_RELATIVE_UNCERTAINTY:g}. For 5 %, give 0.05."
        )
    if level > _MAX_LEVEL_UNCERTAINTY:
        raise InputError(
            f"{source}: [uncertainty] level is above {units.show_length(_MAX_LEVEL_UNCERTAINTY)}. "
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


def _log_scales(source: str, log: dict[str, dict[str, Any]]) -> dict[str, Sequence[float]]:
    scales: dict[str, Sequence[float]] = {}
    for name, entry in log.items():
        scale = entry.get("scale", 1.0)
        if name in TEXT_CHANNELS and len(entry) > 1:
            raise InputError(f"{source}: [log] {name} is text. Remove its scale and its offset.")
        if scale == 0 or (name == "time" and scale < 0):
            raise InputError(
                f"{source}: [log] {name}.scale cannot be {scale:g}. Give the value of one count "
                "in that column."
            )
        if entry.keys() & {"scale", "offset"}:
            scales[name] = (scale, entry.get("offset", 0.0))
    return scales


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
    tables = parse_toml(path, text)
    if "plate" not in tables:
        return _case(CaseText(str(path), (path,), tables, text))
    mold = validated(path, schema.MoldFile, tables)
    check_names(path, [table.name for table in mold.plate])
    plates = {name: _case(case_text, name) for name, case_text in plate_texts(path, mold)}
    check_plates(path, plates)
    return MoldCase(path, text, mold.name or path.stem, plates)


def _check_level_columns(source: str, positions: Floats, level: float | None, units: Units) -> None:
    key = f"{source}: [hot_face] level_from_sensors"
    if level is None:
        raise InputError(f"{key} needs the usual level. Add meniscus.")
    if not level_columns(positions, level):
        gap, above, below = map(units.show_length, (MAX_GAP, NEEDED_ABOVE, NEEDED_BELOW))
        raise InputError(
            f"{key}: the sensors are too sparse. It needs a column of sensors with a spacing of at "
            f"most {gap}, from {above} above the meniscus to {below} below it. Remove this key, "
            "or add such sensors."
        )


def _case(case_text: CaseText, plate: str = "") -> Case:
    source, path = case_text.source, case_text.files[0]
    parsed = validated(source, schema.CaseFile, case_text.tables)
    name = parsed.name or path.stem
    units = Units(parsed.length_unit, parsed.temperature_unit)
    face = parsed.hot_face
    span = sorted(x * units.metres for x in face.cast_span) if face.cast_span else None
    if span and span[0] == span[1]:
        raise InputError(f"{source}: [hot_face] cast_span has no width. Give the slab's two edges.")
    sensors, sensor_files = read_sensors(source, path.parent, parsed, units, plate or name)
    mesh_file = referenced_file(source, path.parent, "[mesh] file", parsed.mesh.file)
    units = _with_axes(units, parsed.mesh.up, sensors.positions)
    sensors = dataclasses.replace(
        sensors,
        positions=units.upright(sensors.positions),
        noise=np.where(np.isnan(sensors.noise), parsed.sensors.noise, sensors.noise),
    )
    log = parsed.model_dump(include={"log"}, exclude_none=True).get("log", {})
    for key in log.keys() & map(normalized, sensors.names):
        raise InputError(f"{source}: [log] {key} is also the name of a sensor. Rename the sensor.")
    meniscus = None if face.meniscus is None else face.meniscus * units.metres * units.sign
    if face.level_from_sensors:
        _check_level_columns(source, sensors.positions, meniscus, units)
    return Case(
        source=source,
        inputs=(*case_text.files, mesh_file, *sensor_files),
        text=case_text.text,
        solved_inputs=solved_inputs(parsed),
        name=name,
        units=units,
        mesh_file=mesh_file,
        geometry_digest=geometry_digest(mesh_file),
        mesh_parameters=parsed.mesh.parameters,
        degree=parsed.mesh.degree,
        materials=_materials(source, parsed.material, units),
        hot_face=selection(face.boundary, "hot_face", "boundary"),
        meniscus=meniscus,
        level_from_sensors=face.level_from_sensors,
        cast_span=(span[0], span[1]) if span else None,
        cooling=read_cooling(source, parsed.cooling, units, sensors.positions),
        known_fluxes=tuple(
            KnownFlux(
                selection(table.boundary, "known_flux", index, "boundary"),
                Expression.parse(
                    table.flux, f"{source}: {key_at(('known_flux', index, 'flux'))}", units
                ),
            )
            for index, table in enumerate(parsed.known_flux)
        ),
        sensors=sensors,
        total_heat_noise=parsed.sensors.total_heat_noise,
        uncertainty=_uncertainty(source, parsed.uncertainty, units),
        grade=None if parsed.steel is None else read_grade(source, parsed.steel, units),
        grades={} if parsed.steel is None else read_named_grades(source, parsed.steel, units),
        alarm_limits=read_alarm_limits(source, parsed, units),
        eta=parsed.basis.eta if parsed.basis else None,
        log_columns={name: entry["column"] for name, entry in log.items()},
        log_scales=_log_scales(source, log),
    )
