"""What every estimator takes and gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

from moldfem.arrays import Flags, Floats, Integers, group_rows, members
from moldfem.inverse.modes import Modes, Places


@dataclass(frozen=True, eq=False)
class Data:
    """Frames as estimators see them."""

    rises: Floats  # (frames, sensors): readings less what they would be with no flux; 0 if not live
    live: Flags  # (frames, sensors)
    total: Floats  # (frames,): the measured total heat in W, or NaN
    total_noise: Floats  # (frames,)
    seconds: Floats  # (frames,)
    water: Floats  # (frames, 3): the inputs of `Background`


@dataclass(frozen=True, eq=False)
class Fit:
    """The estimate for some frames of a block. Callables take indices into `rows`."""

    rows: Integers
    parts: list[tuple[Modes, Floats]]  # the flux is the sum of coefficients @ modes.flux
    chosen: dict[str, Any] = field(default_factory=dict)  # one value, or an array of one a row
    spread: Callable[[Places, Integers], Floats] | None = None  # the flux's standard deviation
    total_spread: Floats | None = None
    # In a changing mold: what the lags add to the readings, and to the hot face's temperature.
    reading_lag: Floats | None = None
    surface_lag: Callable[[Integers], Floats] | None = None


class Method(Protocol):
    def fit(self, data: Data) -> Iterator[Fit]:
        """Fits that between them cover every frame that has a live sensor."""
        ...


def by_pattern(present: Flags, sensors: int) -> Iterator[tuple[Integers, Flags]]:
    """The frames that share each pattern of measurements, if any of its sensors is live."""
    first, kind = group_rows(present)
    for row, rows in zip(first, members(kind)):
        if present[row, :sensors].any():
            yield rows, present[row]
