"""Type aliases for arrays, and small NumPy helpers."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[Any]  # of any width, because the libraries use different ones
Flags = NDArray[np.bool_]
Texts = NDArray[Any]  # of str objects
Sparse = Any  # a SciPy sparse array


Value = TypeVar("Value")
_shared: WeakValueDictionary[tuple[object, ...], Any] = WeakValueDictionary()


def shared(make: Callable[[], Value], arrays: Sequence[object], *key: object) -> Value:
    """Return one object for all callers with the very same arrays and an equal key.

    Opposite plates of a mold are often equal, and then their models hold the same arrays.
    """
    key = (*map(id, arrays), *key)
    if (value := _shared.get(key)) is None:
        value = _shared[key] = make()
        vars(value)["_arrays"] = arrays  # their ids must not be used again
    return value


def read_only(values: NDArray[Any]) -> NDArray[Any]:
    """Return a view of an array that cannot be written to."""
    view = values.view()
    view.flags.writeable = False
    return view


def group_rows(rows: NDArray[Any]) -> tuple[Integers, Integers]:
    """Group equal rows. Return the index of each group's first row, and each row's group."""
    if len(rows) == 1:
        return np.zeros(1, int), np.zeros(1, int)
    rows = np.ascontiguousarray(rows)
    as_bytes = rows.view(np.dtype((np.void, rows.dtype.itemsize * rows.shape[1]))).ravel()
    _, first, groups = np.unique(as_bytes, return_index=True, return_inverse=True)
    return first, groups


def factorize(items: Sequence[str]) -> tuple[list[str], Integers]:
    """Return the distinct items in order of appearance, and each item's index among them."""
    codes = {item: code for code, item in enumerate(dict.fromkeys(items))}
    return list(codes), np.fromiter(map(codes.__getitem__, items), np.intp, len(items))


def members(groups: Integers) -> list[Integers]:
    """Return the indices of the entries in each group, in rising order of the group numbers."""
    if len(groups) <= 1:
        return [np.zeros(1, int)] * len(groups)
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)


def previous_of_kind(groups: Integers) -> Integers:
    """Return, for each entry, the index of the previous entry in the same group, or -1."""
    order = np.argsort(groups.astype(np.int16), kind="stable")  # linear time for 16-bit integers
    previous = np.full(len(groups), -1)
    previous[order[1:]] = np.where(np.diff(groups[order]) == 0, order[:-1], -1)
    return previous


def first_known(arrays: Sequence[Floats]) -> Floats:
    """Return, for each entry, the value of the first array that is not NaN there."""
    return reduce(lambda known, other: np.where(np.isnan(known), other, known), arrays)


def zero_if_nan(values: Floats) -> Floats:
    """Like `np.nan_to_num`, which takes ten times as long on the small arrays of one frame."""
    return np.where(values == values, values, 0.0)


def nanmean(values: Floats) -> Floats:
    """Return `np.nanmean` along the first axis, without its warning if all values are NaN."""
    counts = (values == values).sum(axis=0)
    return zero_if_nan(values).sum(axis=0) / np.where(counts, counts, np.nan)


def nanmedian(values: Floats, min_count: int = 1) -> Floats:
    """Return `np.nanmedian` along the first axis, or NaN with fewer than `min_count` numbers.

    It is many times quicker on small arrays.
    """
    table = np.sort(values.reshape(len(values), -1), axis=0)
    counts, columns = (table == table).sum(axis=0), np.arange(table.shape[1])
    medians = (table[(counts - 1) // 2, columns] + table[counts // 2, columns]) / 2
    return np.where(counts >= min_count, medians, np.nan).reshape(values.shape[1:])


def steps_from(previous: float, values: Floats) -> Floats:
    """Return each value minus the one before it. It is quicker than `np.diff` with `prepend`."""
    return values - np.concatenate([[previous], values[:-1]])


def hold_last(first: Floats, rows: Floats) -> Floats:
    """Return `first` stacked on `rows`, with each NaN replaced by the last number above it."""
    table = np.concatenate([first[None], rows])
    missing = np.isnan(table)
    if not missing[1:].any():
        return table
    if len(rows) == 1:  # as in a live run
        table[1, missing[1]] = first[missing[1]]
        return table
    latest = np.maximum.accumulate(~missing * np.arange(len(table))[:, None])
    return np.take_along_axis(table, latest, axis=0)
