"""Converts one frame's readings and its time from the forms that a caller may give."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from moldfem.arrays import Floats
from moldfem.errors import InputError, suggestion

Time = float | datetime | timedelta | np.datetime64 | np.timedelta64


def unmasked(value: Any) -> Any:
    """Return a masked array or number with NaN where it is masked, and any other value as it is."""
    return np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else value


def seconds_of(time: Time | None) -> float:
    """Return a time in s, or NaN for none. A date counts from 1970, in UTC if it has no zone."""
    if time is None or time != time:  # pandas's NaT is a datetime
        return np.nan
    if isinstance(time, datetime):
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    if isinstance(time, timedelta):
        return time.total_seconds()
    if isinstance(time, np.datetime64 | np.timedelta64):
        span = time - np.datetime64(0, "s") if isinstance(time, np.datetime64) else time
        return float(span / np.timedelta64(1, "s"))
    try:
        return float(unmasked(time))
    except (TypeError, ValueError):
        raise InputError(f"time cannot be {time!r}. Give seconds or a datetime.") from None


def ordered_readings(readings: Mapping[str, float] | ArrayLike, names: tuple[str, ...]) -> Floats:
    """Return the readings in the order of `names`, with NaN for missing ones."""
    if not isinstance(readings, np.ndarray) and hasattr(readings, "keys"):  # includes a pandas row
        by_name = dict(cast(Mapping[str, float], readings))
        for name in by_name.keys() - set(names):
            raise InputError(f"the model has no sensor {name!r}. {suggestion(str(name), names)}")
        readings = [by_name.get(name, np.nan) for name in names]
    if isinstance(readings, list | tuple):
        readings = list(map(unmasked, readings))
    values = np.asarray(unmasked(readings), float)
    if values.shape != (len(names),):
        raise InputError(
            f"the readings have shape {values.shape}. Give one for each of the {len(names)} "
            "sensors, with NaN where missing."
        )
    return values
