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
from moldfem.case.case import Case, KnownFlux, Material, selection
from moldfem.case.cooling import read_cooling
from moldfem.case.expressions import Expression
from moldfem.case.mold_case import MoldCase, check_names, check_plates
from moldfem.case.schema import key_at
from moldfem.case.solved_inputs import geometry_digest, solved_inputs
from moldfem.case.steel_table import read_grade
from moldfem.errors import InputError, quoted, suggestion
from moldfem.files import MODEL, kind_of
from moldfem.tables.point_lists import read_points
from moldfem.tables.spelling import normalized
from moldfem.tables.text import read_small_text
from moldfem.uncertainty import Uncertainty
from moldfem.units import Units

_LISTS = ("material", "cooling", "known_flux", "plate")
_EITHER = {
    "boundary": "a group's name in quotes, its number, or a list of them",
    "region": "a group's name in quotes, its number, or a list of them",
    "temperature": "a finite number, or under [[cooling]] an expression in quotes",
    "flux": "a finite number or an expression in quotes",
}
_CONDUCTIVITY = (
    f"a finite number greater than 0, or up to {schema.MOST_ROWS} rows of a temperature and a "
    "conductivity, as in [[20, 318], [300, 346]]"
)
_NOMINAL_TEMPERATURE = 373.15  # K, at which the linear model has its conductivity
_MOST_DOUBT, _MOST_LEVEL_DOUBT = 0.5, 0.05


def _explain(kind: type[schema.Table], error: ValidationError) -> str:
    # A misspelt key is also a missing one; the spelling is the cause.
    first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    path = first["loc"]
    if first["type"] == "extra_forbidden":
        known = schema.keys_at(kind, path[:-1])
        return f"{key_at(path)}: unknown key. {suggestion(str(path[-1]), known)}"
    if first["type"] == "missing":
        return f"{key_at(path)}: this key is missing. Add it."
    given = quoted(first["input"]) if isinstance(first["input"], str) else str(first["input"])[:60]
    if path[0] == "material" and path[2:3] == ("conductivity",):
        return f"{key_at(path[:3])}: {given} is not allowed. Give {_CONDUCTIVITY}."
    for place, key in enumerate(path):
        if key in _EITHER:
            where = key_at(path[: place + 1])
            return f"{where}: {given} is not allowed. Give {_EITHER[str(key)]}."
    if path[:-1] == ("log",) and isinstance(first["input"], list):
        return (
            f"{key_at(path)}: a case takes one column for all of its circuits. For plates with "
            "their own water, write a case for each and list them in a mold file, as "
            "`moldfem init slab DIR` shows."
        )
    table = "Give a name in quotes, or a table" if path[:-1] == ("log",) else "Give a table of keys"
    wanted = table if first["type"] == "model_type" else first["msg"]
    wanted = wanted.replace("Input should be", "It must be")
    return f"{key_at(path)}: {given} is not allowed. {wanted}."


def parse_case_text(path: Path, text: str) -> schema.CaseFile | schema.MoldFile:
    try:
        tables: dict[str, Any] = tomllib.loads(text.replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Put text in straight quotes, write decimals with a "
            "point, and paths with forward slashes."
        ) from None
    for key in _LISTS:
        if isinstance(tables.get(key), dict):  # [material] for [[material]] has one meaning
            tables[key] = [tables[key]]
    kind = schema.MoldFile if "plate" in tables and "mesh" not in tables else schema.CaseFile
    try:
        return kind.model_validate(tables)
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(kind, error)}") from None


def _conductivity(
    place: str, typed: float | list[list[float]], units: Units
) -> tuple[float, tuple[tuple[float, float], ...]]:
    """k₀, and the table if k varies."""
    if not isinstance(typed, list):
        return typed, ()
    temperatures, values = np.transpose(sorted(typed))
    if not (np.diff(temperatures) > 0).all() or values.max() > 10 * values.min() or values[0] <= 0:
        raise InputError(
            f"{place}: each row needs a temperature of its own, then a conductivity above 0 and "
            "within a factor of 10 of the others, as in [[20, 318], [300, 346]]."
        )
    temperatures = temperatures + units.zero
    rows = tuple(zip(temperatures.tolist(), values.tolist()))
    return float(np.interp(_NOMINAL_TEMPERATURE, temperatures, values)), rows if np.ptp(
        values
    ) else ()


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
        capacity = (
            table.density * table.specific_heat if table.density and table.specific_heat else None
        )
        place = f"{path}: {key_at(('material', index, 'conductivity'))}"
        nominal, rows = _conductivity(place, table.conductivity, units)
        materials.append(Material(region, nominal, capacity, rows))
    return tuple(materials)


def _uncertainty(path: Path, table: schema.UncertaintyTable | None, units: Units) -> Uncertainty:
    typed = table.model_dump() if table else {}
    level = typed.pop("level", 0.0) * units.metres
    for name in [name for name, share in typed.items() if share > _MOST_DOUBT]:
        raise InputError(
            f"{path}: [uncertainty] {name} is a share, of {_MOST_DOUBT:g} at most. For 5 %, give "
            "0.05."
        )
    if level > _MOST_LEVEL_DOUBT:
        raise InputError(
            f"{path}: [uncertainty] level is past {units.show_length(_MOST_LEVEL_DOUBT)}. Give it "
            "in the case's length unit."
        )
    return Uncertainty(**typed, level=level)


def _with_axes(units: Units, up: str, sensors: Floats) -> Units:
    """The slab's width runs along x; or if z is not the upright axis, along the first level one
    unless the sensors spread clearly further along the other."""
    first, second = (own for own in "xyz" if own != up[-1])
    spread = dict(zip("xyz", np.ptp(sensors, axis=0)))
    across = second if up[-1] != "z" and spread[second] > 1.5 * spread[first] else first
    return dataclasses.replace(units, up=up, across=across)


def _log_scales(path: Path, log: dict[str, dict[str, Any]]) -> dict[str, Sequence[float]]:
    scales: dict[str, Sequence[float]] = {}
    for name, entry in log.items():
        scale = entry.get("scale", 1.0)
        if scale == 0 or (name == "time" and scale < 0):
            raise InputError(
                f"{path}: [log] {name}.scale cannot be {scale:g}. Give what one count of the "
                "column is worth."
            )
        if entry.keys() & {"scale", "offset"}:
            scales[name] = (scale, entry.get("offset", 0.0))
    return scales


def _beside(case: Path, key: str, name: str) -> Path:
    for spelling in (name, name.replace("\\", "/")):
        if os.path.isfile(case.parent / spelling):  # noqa: PTH113 (False for any impossible name)
            return case.parent / spelling
    raise InputError(
        f"{case}: {key}: there is no file {quoted(str(case.parent / name), 200)}. Paths are "
        "relative to the case file."
    )


def load_case(path: str | os.PathLike[str]) -> Any:
    """A `Case`, or a `MoldCase` for a mold file. Raises `InputError` on any mistake."""
    path = Path(path)
    if kind_of(path) == MODEL:
        raise InputError(f"{path}: this is a model file. Give the case or mold file (.toml).")
    text = read_small_text(path)
    typed = parse_case_text(path, text)
    if isinstance(typed, schema.CaseFile):
        return _case(path, text, typed)
    check_names(path, [table.name for table in typed.plate])
    plates = {}
    for index, table in enumerate(typed.plate):
        own = _beside(path, key_at(("plate", index, "case")), table.case)
        own_text = read_small_text(own)
        if not isinstance(plate := parse_case_text(own, own_text), schema.CaseFile):
            raise InputError(f"{path}: {own.name} is a mold file itself. Give each plate's case.")
        plates[table.name] = _case(own, own_text, plate)
    check_plates(path, plates)
    return MoldCase(path, text, typed.name or path.stem, plates)


def _case(path: Path, text: str, typed: schema.CaseFile) -> Case:
    units = Units(typed.length_unit, typed.temperature_unit)
    face = typed.hot_face
    span = sorted(x * units.metres for x in face.cast_span) if face.cast_span else None
    if span and span[0] == span[1]:
        raise InputError(f"{path}: [hot_face] cast_span has no width. Give the slab's two edges.")
    sensors = read_points(_beside(path, "[sensors] file", typed.sensors.file), units)
    units = _with_axes(units, typed.mesh.up, sensors.positions)
    sensors = dataclasses.replace(sensors, positions=units.upright(sensors.positions))
    noise = np.where(np.isnan(sensors.noise), typed.sensors.noise, sensors.noise)
    log = typed.model_dump(include={"log"}, exclude_none=True).get("log", {})
    for name in log.keys() & map(normalized, sensors.names):
        raise InputError(f"{path}: [log] {name} is also the name of a sensor. Rename the sensor.")
    return Case(
        path=path,
        text=text,
        solved_inputs=solved_inputs(typed),
        name=typed.name or path.stem,
        units=units,
        mesh_file=(mesh_file := _beside(path, "[mesh] file", typed.mesh.file)),
        geometry_digest=geometry_digest(mesh_file),
        mesh_parameters=typed.mesh.parameters,
        degree=typed.mesh.degree,
        materials=_materials(path, typed.material, units),
        hot_face=selection(face.boundary, "hot_face", "boundary"),
        meniscus=None if face.meniscus is None else face.meniscus * units.metres * units.sign,
        cast_span=(span[0], span[1]) if span else None,
        cooling=read_cooling(path, typed.cooling, units, sensors.positions),
        known_fluxes=tuple(
            KnownFlux(
                selection(table.boundary, "known_flux", index, "boundary"),
                Expression.parse(
                    table.flux, f"{path}: {key_at(('known_flux', index, 'flux'))}", units
                ),
            )
            for index, table in enumerate(typed.known_flux)
        ),
        sensors=dataclasses.replace(sensors, noise=noise),
        total_heat_noise=typed.sensors.total_heat_noise,
        uncertainty=_uncertainty(path, typed.uncertainty, units),
        grade=None if typed.steel is None else read_grade(path, typed.steel, units),
        eta=typed.basis.eta if typed.basis else None,
        log_columns={name: entry["column"] for name, entry in log.items()},
        log_scales=_log_scales(path, log),
    )
