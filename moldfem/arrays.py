"""Names for the kinds of array that pass between modules."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[Any]  # of any width: the libraries differ
Flags = NDArray[np.bool_]
Texts = NDArray[Any]  # of str objects
Sparse = Any  # a SciPy sparse array


def read_only(values: NDArray[Any]) -> NDArray[Any]:
    view = values.view()
    view.flags.writeable = False
    return view


def group_rows(rows: NDArray[Any]) -> tuple[Integers, Integers]:
    """The index of the first of each distinct row, and for every row the number of its kind."""
    if len(rows) == 1:
        return np.zeros(1, int), np.zeros(1, int)
    rows = np.ascontiguousarray(rows)
    opaque = rows.view(np.dtype((np.void, rows.dtype.itemsize * rows.shape[1]))).ravel()
    _, first, kind = np.unique(opaque, return_index=True, return_inverse=True)
    return first, kind


def factorize(items: Sequence[str]) -> tuple[list[str], Integers]:
    """The distinct items, in the order in which they come, and every item's place among them."""
    places = {item: place for place, item in enumerate(dict.fromkeys(items))}
    return list(places), np.fromiter(map(places.__getitem__, items), np.intp, len(items))


def members(kind: Integers) -> list[Integers]:
    """The indices that share each value of `kind`, in rising order of the values."""
    if len(kind) <= 1:
        return [np.zeros(1, int)] * len(kind)
    order = np.argsort(kind, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(kind[order])) + 1)


def previous_of_kind(kind: Integers) -> Integers:
    """For every entry, the index of the last one before it of the same kind, or -1."""
    order = np.argsort(kind.astype(np.int16), kind="stable")  # 16 bits are sorted in linear time
    previous = np.full(len(kind), -1)
    previous[order[1:]] = np.where(np.diff(kind[order]) == 0, order[:-1], -1)
    return previous


def first_known(arrays: Sequence[Floats]) -> Floats:
    """Return, for each entry, the value of the first array that is not NaN there."""
    return reduce(lambda known, other: np.where(np.isnan(known), other, known), arrays)


def hold_last(first: Floats, rows: Floats) -> Floats:
    """`first`, then `rows`, with each NaN replaced by the last number above it."""
    table = np.concatenate([first[None], rows])
    missing = np.isnan(table)
    if not missing[1:].any():
        return table
    latest = np.maximum.accumulate(~missing * np.arange(len(table))[:, None])
    return np.take_along_axis(table, latest, axis=0)
