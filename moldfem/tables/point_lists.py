"""Reads lists of named points: the sensors, or the points at which results are wanted."""

import math
import re
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from moldfem.arrays import Floats
from moldfem.errors import InputError, quoted, suggestion
from moldfem.frames import ALWAYS_READ
from moldfem.tables import spelling
from moldfem.tables.headings import NameIndex
from moldfem.tables.text import read_small_text, separators_in, split
from moldfem.tables.workbook import is_workbook, read_sheets
from moldfem.units import CONVERSIONS, Units

MAX_POINTS = 20_000
MAX_NAME_LENGTH = 200
_AXES = ("x", "y", "z")
_COLUMNS = ("name", *_AXES, "noise", "offset", "rise_factor", "node_id", "node_index", "node_scale")
_NUMERIC_COLUMNS = (*_AXES, "noise", "offset", "rise_factor")
_HEADINGS = NameIndex(_COLUMNS)


@dataclass(frozen=True)
class PointList:
    """The contents of a point list, with one entry for each point in all fields but the first."""

    source: str  # the file, or the table of a case, for the start of a message
    names: tuple[str, ...]
    lines: tuple[int, ...]  # line numbers in the file; a grid has none
    positions: Floats  # (points, 3), m
    noise: Floats  # K; NaN where not given
    offset: Floats  # K
    rise_factor: Floats
    node_ids: tuple[str, ...]  # the OPC UA nodes; see `_parse_node`
    node_indices: tuple[int | None, ...]
    node_scales: tuple[float | None, ...]

    def place(self, index: int) -> str:
        """Return the file, the line and the name of a point, for the start of a message."""
        line = f", line {self.lines[index]}:" if self.lines else ""
        return f"{self.source}{line} {quoted(self.names[index])}"


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, dict[str, tuple[int, str]]]:
    """Return the header's line index, its separator, and each known column's position and unit."""
    for index, line in enumerate(lines[:200]):
        for separator in separators_in([line]):
            headings = split(line, separator)[:1000]
            matches = [
                (column, *match)
                for column, cell in enumerate(headings)
                if (match := _HEADINGS.find(cell))
            ]
            columns = {_COLUMNS[known]: (column, parsed.unit) for column, known, parsed in matches}
            if {"name", *_AXES} <= columns.keys():
                place = f"{path}, line {index + 1}"
                if len(matches) > len(columns):
                    raise InputError(f"{place}: a heading appears twice. Rename or delete one.")
                _refuse_misspelt(place, headings, columns)
                return index, separator, columns
    raise InputError(f"{path}: no header was found. Start the list with the row name,x,y,z.")


def _refuse_misspelt(place: str, headings: list[str], columns: dict[str, tuple[int, str]]) -> None:
    """Refuse a heading that is almost the name of a missing column.

    Unknown columns are ignored, so a misspelt `offset` would otherwise be lost without a warning.
    """
    absent = [name for name in _COLUMNS if name not in columns]
    for heading in headings:
        # The stricter cutoff accepts a user's columns such as `node_name` or `index`.
        near = (
            get_close_matches(
                spelling.normalized(heading),
                [name],
                cutoff=0.9 if "_" in name and name != "node_id" else 0.8,
            )
            for name in absent
        )
        if not _HEADINGS.find(heading) and any(near):
            raise InputError(
                f"{place}: unknown heading {quoted(heading)}. {suggestion(heading, absent)} "
                "Correct it, or give the column a clearly different name."
            )


def check_name(place: str, name: str) -> None:
    """Refuse a name that is invalid or reserved."""
    if (
        not name
        or len(name) > MAX_NAME_LENGTH
        or "|" in name
        or re.search(r"[\x00-\x1f\x7f-\x9f]", name)
    ):
        raise InputError(
            f"{place}: {quoted(name)} cannot be a name. Use 1 to {MAX_NAME_LENGTH} printable "
            "characters, without '|'."
        )
    if spelling.normalized(name) in ("time", *ALWAYS_READ):
        raise InputError(f"{place}: {quoted(name)} is the name of a log's own column. Rename it.")


def _is_units_row(cells: list[str]) -> bool:
    return any(map(spelling.unit, cells)) and not any(re.search(r"\d", cell) for cell in cells)


def _with_units_row(place: str, in_headings: dict[str, str], row: dict[str, str]) -> dict[str, str]:
    """Return each column's unit, taken from a row of units or else from its heading."""
    stated = {column: row[column].strip("-–[]() ") for column in in_headings}
    for column, text in in_headings.items():
        if text and stated[column] and spelling.unit(text) != spelling.unit(stated[column]):
            raise InputError(
                f"{place}: {column} is in {quoted(stated[column])} here, and in {quoted(text)} in "
                "its heading. Delete the wrong one."
            )
    units = {column: stated[column] or text for column, text in in_headings.items()}
    # If only one length unit is stated, as by a merged cell, it applies to all three coordinates.
    lengths = {units[axis] for axis in _AXES} - {""}
    return units | dict.fromkeys(_AXES, min(lengths)) if len(lengths) == 1 else units


def _si_factor(path: Path, column: str, unit_text: str, units: Units) -> float:
    """Return the factor that converts a column to SI units."""
    if not unit_text:
        return units.metres if column in _AXES else 1.0
    if column == "rise_factor":
        raise InputError(f"{path}: rise_factor has no unit. Give it as a number, such as 0.96.")
    known = CONVERSIONS["length" if column in _AXES else "temperature"]
    unit = spelling.unit(unit_text)
    if unit is None or unit not in known:
        raise InputError(
            f"{path}: column {column} is given in {quoted(unit_text)}. Use one of "
            f"{', '.join(known)}."
        )
    return known[unit][0]


def _parse_node(
    place: str, name: str, cell: dict[str, str]
) -> tuple[str, int | None, float | None]:
    """Return a sensor's OPC UA node id, its index in the node's array, and degrees per count."""
    index, scale = (
        spelling.number(cell[key]) if cell.get(key) else None
        for key in ("node_index", "node_scale")
    )
    if index is not None and not (0 <= index < 1e9 and index % 1 == 0):
        raise InputError(
            f"{place}: node_index of {quoted(name)} is {quoted(cell['node_index'])}. Give a whole "
            "number, with 0 for an array's first element."
        )
    if scale is not None and not 0 < scale < math.inf:
        raise InputError(
            f"{place}: node_scale of {quoted(name)} is {quoted(cell['node_scale'])}. Give a number "
            "above 0, such as 0.1 for tenths of a degree."
        )
    return cell.get("node_id", ""), None if index is None else int(index), scale


def read_points(path: Path, units: Units) -> PointList:
    """Read a point list from a text file, or from the first sheet of a workbook.

    `units` gives the axis that points up, and the length unit of columns that state none.
    """
    lines = (
        next((list(rows) for _, rows in read_sheets(path, str(path))), [])
        if is_workbook(path)
        else read_small_text(path).split("\n")
    )
    header, separator, columns = _find_header(path, lines)
    width = len(split(lines[header], separator))
    numeric = [name for name in _NUMERIC_COLUMNS if name in columns]
    unit_texts = {name: columns[name][1] for name in numeric}
    earlier: dict[str, int] = {}
    names: list[str] = []
    nodes, numbers = [], []
    for line_number, line in enumerate(lines[header + 1 :], header + 2):
        place = f"{path}, line {line_number}"
        row = [cell.strip() for cell in split(line, separator)]
        cell = {
            name: row[column] if column < len(row) else "" for name, (column, _) in columns.items()
        }
        if not any(row) or (line.startswith("#") and math.isnan(spelling.number(cell["x"]))):
            continue
        if not names and _is_units_row([cell[column] for column in numeric]):
            unit_texts = _with_units_row(place, unit_texts, cell)
            continue
        if any(row[width:]):
            raise InputError(
                f"{place}: more cells than headings. With decimal commas, separate cells by ';'."
            )
        name = " ".join(cell["name"].split())
        check_name(place, name)
        if spelling.normalized(name) in earlier:
            raise InputError(
                f"{place}: the name {quoted(name)} is repeated from line "
                f"{earlier[spelling.normalized(name)]}. Give each row its own name."
            )
        values = {column: spelling.number(cell[column]) for column in numeric}
        for column, value in values.items():
            if not math.isfinite(value) and (column in _AXES or cell[column]):
                raise InputError(
                    f"{place}: {column} of {quoted(name)} is {quoted(cell[column])}. Give a number."
                )
        if values.get("noise", 1) <= 0:
            raise InputError(f"{place}: the noise of {quoted(name)} must be above 0 K. Correct it.")
        if abs(values.get("rise_factor", 1) - 1.1) > 0.9:  # outside 0.2 to 2
            raise InputError(
                f"{place}: the rise_factor of {quoted(name)} must be 0.2 to 2. For a sensor that "
                "reads 4 % low, give 0.96."
            )
        earlier[spelling.normalized(name)] = line_number
        names.append(name)
        nodes.append(_parse_node(place, name, cell))
        numbers.append(list(values.values()))
        if len(names) > MAX_POINTS:
            raise InputError(f"{path}: more than the limit of {MAX_POINTS:,} points. Use fewer.")
    if not names:
        raise InputError(f"{path}: the list has no rows. Add one for each point.")
    scales = [_si_factor(path, column, unit_texts[column], units) for column in numeric]
    table = dict(zip(numeric, (np.array(numbers) * scales).T))
    absent = np.full(len(names), np.nan)
    return PointList(
        source=str(path),
        names=tuple(names),
        lines=tuple(earlier.values()),
        positions=units.upright(np.column_stack([table[axis] for axis in _AXES])),
        noise=table.get("noise", absent),
        offset=np.nan_to_num(table.get("offset", absent)),
        rise_factor=np.nan_to_num(table.get("rise_factor", absent), nan=1),
        node_ids=tuple(node_id for node_id, _, _ in nodes),
        node_indices=tuple(index for _, index, _ in nodes),
        node_scales=tuple(scale for _, _, scale in nodes),
    )
