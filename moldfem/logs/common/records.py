"""The structured arrays that the parser yields: rows of a wide table, or single values.

Values are in SI units. NaN means that there is no value. FAULT means that the log marks the value
as bad, which also stops --hold from carrying the previous value forward.
"""

import numpy as np
from numpy.typing import NDArray

from moldfem.arrays import Floats, Integers

Records = NDArray[np.void]
FAULT = np.inf
_TIME_FIELDS = [("seconds", "f8"), ("offset", "f4")]  # their sum is the time as written
SINGLE_VALUE = np.dtype([*_TIME_FIELDS, ("signal", "i2"), ("sheet", "u2"), ("values", "f8")])


def row_records(seconds: Floats, offset: Floats, values: Floats) -> Records:
    """Return one record for each row of `values`, which has the shape (rows, signals)."""
    records = np.empty(len(values), [*_TIME_FIELDS, ("values", "f8", values.shape[1:])])
    records["seconds"], records["offset"], records["values"] = seconds, offset, values
    return records


def value_records(seconds: Floats, offset: Floats, signal: Integers, values: Floats) -> Records:
    """Return one record for each entry of `values`. The other arrays are broadcast to its shape."""
    records = np.zeros(values.shape, SINGLE_VALUE)
    records["seconds"], records["offset"] = seconds, offset
    records["signal"], records["values"] = signal, values
    return records.ravel()


def as_single_values(records: Records) -> Records:
    """Split row records into single values, leaving out the signals that have no value at all."""
    if records.dtype == SINGLE_VALUE:
        return records
    present = np.flatnonzero(~np.isnan(records["values"]).all(axis=0))
    signals = present if len(present) else np.zeros(1, int)  # empty rows still keep their times
    return value_records(
        records["seconds"][:, None],
        records["offset"][:, None],
        signals,
        records["values"][:, signals],
    )
