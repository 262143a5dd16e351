"""Splits many lines into an array of cells at once. Rows of the usual width need no Python loop."""

import math
from dataclasses import dataclass
from itertools import compress, repeat

import numpy as np

from moldfem.arrays import Flags, Integers, Texts
from moldfem.logs.layout.sample import padded
from moldfem.tables.spelling import number
from moldfem.tables.text import CELL_SEPARATOR, split


@dataclass(frozen=True)
class CellArray:
    """A block of lines, split into cells."""

    cells: Texts  # (lines, width); short lines are padded with empty cells
    counts: Integers  # the number of cells in each line
    too_wide: Flags  # whether the line has a cell beyond the width that is not empty


def _without_quotes(text: str, separator: str) -> str | None:
    """Return the text without its quotes, or None if some cell needs them."""
    parts = text.split('"')
    inside = "".join(parts[1::2])
    return None if separator in inside or "\n" in inside else "".join(parts)


def split_lines(lines: list[str], separator: str, width: int) -> CellArray:
    """Split the lines with the most common number of cells together, and the others one by one."""
    counts = np.fromiter(map(str.count, lines, repeat(separator)), np.intp, len(lines)) + 1
    usual_count = int(np.bincount(counts).argmax())
    regular = (counts == usual_count) & (separator != " ")
    text: str | None = "\n".join(lines if regular.all() else compress(lines, regular.tolist()))
    if text and '"' in text and separator != CELL_SEPARATOR:
        text = _without_quotes(text, separator)
    too_wide = np.zeros(len(lines), bool)
    if text is None or not regular.any():
        regular[:] = False
        bulk = np.empty((0, width), object)
    else:
        flat = text.replace("\n", separator).split(separator)
        bulk = np.fromiter(flat, object, len(flat)).reshape(-1, usual_count)
        if usual_count > width and "".join(bulk[:, width:].ravel()).strip():
            too_wide[regular] = [bool("".join(row).strip()) for row in bulk[:, width:]]
        if regular.all() and usual_count >= width:
            return CellArray(bulk[:, :width], counts, too_wide)
    cells = np.full((len(lines), width), "", object)
    cells[regular, : bulk.shape[1]] = bulk[:, :width]
    if len(irregular := np.flatnonzero(~regular)):
        rows = [split(lines[index], separator) for index in irregular.tolist()]
        cells[irregular] = np.array([padded(row, width) for row in rows], object)
        counts[irregular] = list(map(len, rows))
        too_wide[irregular] = [bool("".join(row[width:]).strip()) for row in rows]
    return CellArray(cells, counts, too_wide)


def _digit_counts(cell: str) -> tuple[int, int]:
    """Return the lengths before and after the decimal mark. Without a mark, the second is -1."""
    whole, mark, fraction = cell.strip().replace(",", ".").partition(".")
    return len(whole), len(fraction) if mark else -1


def is_cut_off(row: list[str], previous: list[str]) -> bool:
    """Return whether the row's last number has lost digits, compared with the `previous` row."""
    if len(previous) < len(row) or math.isnan(previous_value := number(previous[len(row) - 1])):
        return False
    digits, decimals = _digit_counts(row[-1])
    previous_digits, previous_decimals = _digit_counts(previous[len(row) - 1])
    fixed_decimals = all(
        _digit_counts(cell)[1] == previous_decimals
        for cell in (*row[-6:-1], *previous[: len(row)][-6:])
        if cell[:1].isdigit() and number(cell) > 20
    )
    return (
        decimals == 0
        or (fixed_decimals and decimals < previous_decimals)
        or (
            decimals < 0
            and digits < previous_digits
            and abs(number(row[-1])) < 0.5 * abs(previous_value)
        )
    )
