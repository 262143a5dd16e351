"""Formats and writes CSV tables."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from moldfem.arrays import Floats
from moldfem.files import replacing

DIGITS = 7  # significant digits in the result tables
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # 10²² is the last exact float


def text_cell(text: str) -> str:
    """Return a user's text as a CSV cell that a spreadsheet will not run as a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text
    if any(mark in text for mark in ',;"\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text


def header_row(names: Iterable[str]) -> str:
    return ",".join(map(text_cell, names)) + "\n"


def significant(values: Floats, digits: int) -> Floats:
    """Return the values rounded to a number of significant digits."""
    with np.errstate(divide="ignore", invalid="ignore"):
        decimals = digits - 1 - np.floor(np.log10(np.abs(values)))
    decimals = np.fmax(np.fmin(decimals, 22), -22).astype(int)  # NaN and 0 get 22
    # Negative powers of ten are not exact, so we multiply small values and divide large ones.
    up, down = _POWERS_OF_TEN[np.maximum(decimals, 0)], _POWERS_OF_TEN[np.maximum(-decimals, 0)]
    return np.ascontiguousarray(np.rint(values * up / down) * down / up)


def number_rows(values: Floats, digits: int = DIGITS) -> list[str]:
    """Return each row's numbers joined by commas, with an empty cell for NaN.

    The JSON encoder formats numbers several times faster than Python does.
    """
    text = orjson.dumps(significant(values, digits), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return text[2:-2].replace("null", "").split("],[")


def table_rows(labels: Sequence[str], values: Floats, digits: int = DIGITS) -> str:
    """Return CSV lines, each with a label and then one row of `values`."""
    return "".join(f"{label},{row}\n" for label, row in zip(labels, number_rows(values, digits)))


def write_table(path: Path, seconds: Floats, columns: Mapping[str, Floats]) -> None:
    """Write a CSV log with a time column, and with enough digits for exact benchmarks."""
    values = np.column_stack(list(columns.values()))
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        stream.write(header_row(("time", *columns)))
        for start in range(0, len(values), 1000):
            labels = [f"{time:.12g}" for time in seconds[start : start + 1000]]
            stream.write(table_rows(labels, values[start : start + 1000], digits=14))


def plain(values: Floats | float, digits: int = DIGITS) -> Any:
    """Return numbers in a form for JSON: rounded, and with None for NaN or infinity."""
    rounded = significant(np.asarray(values, float), digits).reshape(np.shape(values))
    return np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist()


def cell_text(cell: str) -> str:
    """Undo the apostrophe of `text_cell`."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell
