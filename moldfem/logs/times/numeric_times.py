"""Finds the unit and the epoch of times that are written as plain numbers.

Numbers from 3e4 to 7e4 are ambiguous: they may be spreadsheet days or the seconds since midnight.
"""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats
from moldfem.errors import InputError, quoted
from moldfem.frames import SCALED
from moldfem.logs.common.context import Context
from moldfem.logs.times.timestamps import DAY
from moldfem.units import CONVERSIONS

_SCALE_SAMPLE = 20  # distinct values whose steps decide the time scale
_HHMMSS_SAMPLE = 130  # distinct values that are tested for hhmmss; enough to span a minute
_SPREADSHEET_EPOCH = 25569 * DAY  # s; 1970 is day 25569 in a spreadsheet


@dataclass(frozen=True)
class TimeScale:
    """A unit and an epoch: seconds = scale × value − epoch."""

    name: str
    scale: float
    epoch: float = 0.0
    style: str = "seconds"  # see `label`

    def to_seconds(self, values: Floats) -> Floats:
        """Return the values in seconds, with NaN for those that are out of range."""
        with np.errstate(over="ignore"):
            seconds = values * self.scale - self.epoch
        if self.style == "seconds" and self.scale != DAY:
            return np.where(np.abs(seconds) < 1e30, seconds, np.nan)
        return np.round(np.where((values >= 0) & (np.abs(seconds) < 7e9), seconds, np.nan), 3)


_ELAPSED = {
    unit: TimeScale(name, CONVERSIONS["time"][unit][0])
    for unit, name in zip(
        CONVERSIONS["time"],
        ("seconds", "milliseconds", "microseconds", "nanoseconds", "minutes", "hours", "days"),
    )
}
_SPREADSHEET_DAYS = TimeScale("spreadsheet days", DAY, _SPREADSHEET_EPOCH, "local")
_WINCC = TimeScale("millionths of spreadsheet days", DAY / 1e6, _SPREADSHEET_EPOCH, "local")
_ABSOLUTE = (
    TimeScale(".NET ticks", 1e-7, 62_135_596_800, "local"),
    TimeScale("Windows FILETIME", 1e-7, 11_644_473_600, "zoned"),
    _WINCC,
    *(_ELAPSED[unit] for unit in ("s", "ms", "us", "ns")),  # Unix time
)


def _fits_decimals(value: float, decimals: int) -> bool:
    return abs(value - round(value, decimals)) <= 1e-14 * max(abs(value), 1)


def median_step(values: list[float]) -> float:
    return float(np.median(np.diff(sorted(values)))) if len(values) > 1 else np.nan


def absolute_scale(values: list[float]) -> TimeScale | None:
    """Return the scale that puts these distinct values between 1980 and 2100 at plausible steps."""
    median, step = sorted(values)[len(values) // 2], median_step(values)
    if 3e4 < median < 7e4:
        few_decimals = all(_fits_decimals(value, 3) for value in values)
        return _SPREADSHEET_DAYS if step < 9e-4 or not (few_decimals or step > 0.05) else None
    return next(
        (known for known in _ABSOLUTE if 3e8 < median * known.scale - known.epoch < 4.2e9), None
    )


def looks_like_hhmmss(values: list[float]) -> bool:
    """Return whether the values run like a clock without colons: 81558, 81559, 81600."""
    written = np.array(values)
    if len(values) < 3 or not ((written >= 0) & (written < 240000) & (written % 100 < 60)).all():
        return False
    steps = np.round(np.diff(written - 40 * (written // 100) - 2400 * (written // 10000)), 3)  # s
    new_minute = np.diff(written // 100) != 0
    is_even = 0 < steps[0] < 60 and (steps == steps[0]).all()
    return bool(is_even and new_minute.any() and not new_minute.all())


def is_ambiguous_alone(value: float) -> bool:
    """Return whether more than this one value is needed to find the time scale."""
    return 3e4 < value < 7e4 or (value < 3e4 and not _fits_decimals(value, 3))


def _guess_scale(values: list[float], unit: str | None) -> TimeScale | None:
    """Return the scale of these distinct values with their stated `unit`, or None if unclear."""
    absolute, step = absolute_scale(values), median_step(values)
    if unit == "d" and 3e4 < values[0] < 7e4:
        return _SPREADSHEET_DAYS
    if unit == "ms" and absolute == _WINCC:  # WinCC calls this column Time_ms
        return _WINCC
    if unit in _ELAPSED:
        # A heading is often left over from another format. Its unit must give a possible time.
        scale = _ELAPSED[unit].scale
        is_too_fine = step * scale < 9e-4 and not all(_fits_decimals(v, 5) for v in values)
        is_wrong = is_too_fine or values[0] * scale > 4.2e9
        return absolute if absolute and is_wrong else _ELAPSED[unit]
    if absolute or not step < 9e-4 or _fits_decimals(step, 5):
        return absolute or _ELAPSED["s"]
    # No mold is logged thousands of times a second: these are fractions of a day, or of an hour.
    is_whole_seconds = abs(step * DAY - min(round(step * DAY), 15)) < 0.02 * step * DAY
    return _ELAPSED["d"] if is_whole_seconds else None


class NumericTimeDecoder:
    """Converts one column of numeric times to seconds. Its first distinct values decide the scale.

    If `unit` is SCALED, the case's [log] table gives the scale.
    """

    def __init__(self, context: Context, heading: str, unit: str | None) -> None:
        scale, shift = context.signals.scaled.get("time", (1, 0))
        self._case_scale = TimeScale(SCALED, scale, -shift) if unit == SCALED else None
        self._guesses, self._heading, self._unit = context.guesses, heading, unit
        self._scale_sample: list[float] = []
        self._hhmmss_sample: list[float] = []
        self._unclear = False
        self.scale = _ELAPSED["s"]

    def to_seconds(self, values: Floats) -> Floats:
        name = quoted(self._heading)
        fix = f"Give its unit, as in --read-as {quoted(self._heading + '=time [d]')}"
        if self._guesses.first_pass and len(earlier := self._scale_sample) < _SCALE_SAMPLE:
            sample = list(dict.fromkeys(earlier + values[np.abs(values) < 1e30].tolist()))
            del sample[_SCALE_SAMPLE:]
            scale = (self._case_scale or _guess_scale(sample, self._unit)) if sample else self.scale
            if earlier and scale not in (None, self.scale):
                self._guesses.revise(f"the steps of {name} are not in seconds", fix)
            self._scale_sample = sample
            self._unclear = scale is None
            self.scale = scale or self.scale
        if self._unit is None and len(self._hhmmss_sample) < _HHMMSS_SAMPLE:
            self._hhmmss_sample = list(dict.fromkeys(self._hhmmss_sample + values.tolist()))
            del self._hhmmss_sample[_HHMMSS_SAMPLE:]
            if looks_like_hhmmss(self._hhmmss_sample):
                raise InputError(
                    f"{name} goes from 59 to 100, as a clock with no colons does. Give --read-as "
                    f"{quoted(self._heading + '=time [hhmmss]')}, or [s] if it counts seconds."
                )
        message = f"the steps of {name} are too small to be seconds. {fix}."
        self._guesses.set_unresolved(self, message if self._unclear else None)
        return self.scale.to_seconds(values)
