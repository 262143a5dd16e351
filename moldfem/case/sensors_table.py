"""Reads the sensors of a case: from their list, or from a grid of rows and columns."""

import re
from itertools import product
from pathlib import Path

import numpy as np

from moldfem.case import schema
from moldfem.case.parsing import referenced_file
from moldfem.errors import InputError, quoted, suggestion
from moldfem.tables.point_lists import MAX_POINTS, PointList, check_name, read_points
from moldfem.tables.spelling import normalized
from moldfem.units import Units

_FIELD = re.compile(r"\{(\w*)(?::0(\d)d?)?\}")  # such as {column}, or {column:02} for 01, 02
_MAX_PATTERN_LENGTH = 500


def _letters(number: int) -> str:
    """Return A for 1, Z for 26 and AA for 27, as spreadsheets do."""
    return _letters((number - 1) // 26) + chr(ord("A") + (number - 1) % 26) if number else ""


def _filled(place: str, pattern: str, fields: dict[str, object]) -> str:
    def text(match: re.Match[str]) -> str:
        if match[1] not in fields:
            raise InputError(f"{place}: {match[0]} is unknown. {suggestion(match[1], fields)}")
        return str(fields[match[1]]).zfill(int(match[2] or 0))

    if len(pattern) > _MAX_PATTERN_LENGTH or {*"{}"} & {*_FIELD.sub("", pattern)}:
        raise InputError(
            f'{place}: {quoted(pattern)} is no pattern. Give one like "TC{{row}}_{{column:02}}".'
        )
    return _FIELD.sub(text, pattern)


def _grid_positions(source: str, table: schema.SensorsTable, up: str) -> np.ndarray:
    """Return (rows, columns, 3) in the drawing's axes and unit. The rows lie along `up`."""
    given = {axis: np.array(getattr(table, axis)) for axis in "xyz"}
    first, second = (axis for axis in "xyz" if axis != up)
    counts = {len(given[first]), len(given[second])}
    if len(counts - {1}) > 1:
        raise InputError(
            f"{source}: [sensors] {first} and {second} differ in length. Give each as one number, "
            "or with a value for every column."
        )
    if len(given[up]) * max(counts) > MAX_POINTS:
        raise InputError(f"{source}: [sensors] has more than {MAX_POINTS:,} points. Use fewer.")
    given[up] = given[up][:, None]
    return np.stack(np.broadcast_arrays(*given.values()), axis=-1)


def _grid(source: str, table: schema.SensorsTable, up: str, units: Units, plate: str) -> PointList:
    positions = _grid_positions(source, table, up)
    (rows, columns, _), place = positions.shape, f"{source}: [sensors] names"
    names: dict[str, str] = {}  # by their normalized forms
    node_ids = []
    for number, (row, column) in enumerate(product(range(1, rows + 1), range(1, columns + 1)), 1):
        fields: dict[str, object] = {"row": row, "column": column, "number": number}
        fields |= {"row_letter": _letters(row), "column_letter": _letters(column), "plate": plate}
        name = " ".join(_filled(place, table.names or "", fields).split())
        check_name(place, name)
        if normalized(name) in names:
            raise InputError(
                f"{place}: two sensors get the name {quoted(name)}. Use both the row and the "
                'column, and keep them apart, as in "TC{row}_{column}".'
            )
        names[normalized(name)] = name
        fields["name"] = name
        node_ids.append(_filled(f"{source}: [sensors] node_id", table.node_id or "", fields))
    if len({*node_ids}) < len(node_ids) and table.node_id:
        raise InputError(f"{source}: [sensors] node_id is the same for two sensors. Use {{name}}.")
    return PointList(
        source=f"{source}: [sensors]",
        names=tuple(names.values()),
        lines=(),
        positions=positions.reshape(-1, 3) * units.metres,
        noise=np.full(len(names), np.nan),
        offset=np.zeros(len(names)),
        rise_factor=np.ones(len(names)),
        node_ids=tuple(node_ids),
        node_indices=(None,) * len(names),
        node_scales=(None,) * len(names),
    )


def read_sensors(
    source: str, folder: Path, case: schema.CaseFile, units: Units, plate: str
) -> tuple[PointList, list[Path]]:
    """Return the sensors in the drawing's axes, and the files that they were read from."""
    table = case.sensors
    grid_keys = [key for key in (*schema.GRID_KEYS, "node_id") if getattr(table, key) is not None]
    if table.file is not None and grid_keys:
        raise InputError(
            f"{source}: [sensors] has both a file and the {grid_keys[0]} of a grid. Remove one."
        )
    if table.file is not None:
        path = referenced_file(source, folder, "[sensors] file", table.file)
        return read_points(path, units), [path]
    for key in [key for key in schema.GRID_KEYS if key not in grid_keys]:
        raise InputError(
            f"{source}: [sensors] {key if grid_keys else 'file'}: this key is missing. Give "
            "either a file, or a grid with names, x, y and z."
        )
    return _grid(source, table, case.mesh.up[-1], units, plate), []
