"""Running statistics of the frames in a heat, a metre or a minute."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from moldfem.arrays import Floats, zero_if_nan

# An array (4, ...) of counts, sums, minima and maxima. It is None before the first frame, and
# nested lists after it has been saved.
Totals = Any
MEAN, LOWEST, HIGHEST = 1, 2, 3
Row = dict[str, Any]  # of a table in the database; its "plates" has a row for each plate


def added(totals: Totals, values: Floats) -> Totals:
    """Return the totals with more frames, (frames, ...). NaN values are left out."""
    if totals is None:
        totals = np.multiply.outer([0, 0, np.nan, np.nan], np.ones(values.shape[1:]))
    count, total, lowest, highest = np.asarray(totals)[:, None]
    return np.array(
        [
            count[0] + (values == values).sum(axis=0),
            # Summing in order gives the same result, however the frames are cut into blocks.
            np.concatenate([total, zero_if_nan(values)]).cumsum(axis=0)[-1],
            np.fmin.reduce(np.concatenate([lowest, values])),
            np.fmax.reduce(np.concatenate([highest, values])),
        ]
    )


def statistic(totals: Totals, kind: int) -> Floats:
    """Return the `MEAN`, the `LOWEST` or the `HIGHEST` values. They are NaN without any frame."""
    totals = np.array([0, 0, np.nan, np.nan] if totals is None else totals)
    return totals[kind] / np.where(totals[0], totals[0], np.nan) if kind == MEAN else totals[kind]


def figure(value: float | Floats, digits: int = 6) -> float | None:
    """Return a rounded number for the database, or None for NaN."""
    return float(f"{value:.{digits}g}") if math.isfinite(value) else None


def plate_rows(totals: Totals, kinds: Mapping[str, int], plates: Sequence[str]) -> list[Row]:
    """Return each plate's figures from totals over (plates, `kinds`)."""
    shape = (len(plates), len(kinds))
    tables = {k: np.broadcast_to(statistic(totals, k), shape).tolist() for k in {*kinds.values()}}
    return [
        {"plate": plate}
        | {name: figure(tables[kind][row][n]) for n, (name, kind) in enumerate(kinds.items())}
        for row, plate in enumerate(plates)
    ]


def runs(keys: np.ndarray) -> Iterator[slice]:
    """Yield the rows of each run of equal keys."""
    starts = np.flatnonzero(keys[1:] != keys[:-1]) + 1
    return (slice(a, b) for a, b in pairwise([0, *starts.tolist(), len(keys)]) if a < b)
