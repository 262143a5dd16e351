"""Names for the kinds of array that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[Any]  # of any width: the libraries differ
Flags = NDArray[np.bool_]
Sparse = Any  # a SciPy sparse array


def group_rows(rows: NDArray[Any]) -> tuple[Integers, Integers]:
    """The index of the first of each distinct row, and for every row the number of its kind."""
    if len(rows) == 1:
        return np.zeros(1, int), np.zeros(1, int)
    rows = np.ascontiguousarray(rows)
    opaque = rows.view(np.dtype((np.void, rows.dtype.itemsize * rows.shape[1]))).ravel()
    _, first, kind = np.unique(opaque, return_index=True, return_inverse=True)
    return first, kind


def members(kind: Integers) -> list[Integers]:
    """The indices that share each value of `kind`, in rising order of the values."""
    if len(kind) <= 1:
        return [np.zeros(1, int)] * len(kind)
    order = np.argsort(kind, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(kind[order])) + 1)


def hold_last(first: Floats, rows: Floats) -> Floats:
    """`first`, then `rows`, with each NaN replaced by the last number above it."""
    table = np.concatenate([first[None], rows])
    missing = np.isnan(table)
    if not missing[1:].any():
        return table
    latest = np.maximum.accumulate(~missing * np.arange(len(table))[:, None])
    return np.take_along_axis(table, latest, axis=0)
