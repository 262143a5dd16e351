"""Converts one frame's readings from the forms that a caller may give."""

from collections.abc import Mapping
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from moldfem.arrays import Floats
from moldfem.errors import InputError, suggestion


def ordered_readings(readings: Mapping[str, float] | ArrayLike, names: tuple[str, ...]) -> Floats:
    """Return the readings in the order of `names`, with NaN for missing ones."""
    if not isinstance(readings, np.ndarray) and hasattr(readings, "keys"):  # includes a pandas row
        by_name = dict(cast(Mapping[str, float], readings))
        for name in by_name.keys() - set(names):
            raise InputError(f"the model has no sensor {name!r}. {suggestion(str(name), names)}")
        readings = [by_name.get(name, np.nan) for name in names]
    values = np.asarray(readings, float)
    if values.shape != (len(names),):
        raise InputError(
            f"the readings have shape {values.shape}. Give one for each of the {len(names)} "
            "sensors, with NaN where missing."
        )
    return values
