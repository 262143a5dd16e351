"""The casting stage: level, width, speed and cast length, computed once for all later stages."""

from collections.abc import Mapping

import numpy as np

from moldfem.arrays import Floats, first_known, hold_last
from moldfem.casting import tuning
from moldfem.errors import Warnings
from moldfem.frames import CASTING, Frames
from moldfem.model.model import Model
from moldfem.observations import CastingConditions

_WRONG_UNIT = (
    f"the speed stays under {tuning.SPEED_IN_WRONG_UNIT[1]} m/min, which is too slow to compute a "
    "shell or detect stickers. If it is logged in m/s, say so in its heading, or give [log] speed "
    "a scale of 60."
)


class _PlateSignals:
    """The level, width and speed of one plate, each of which has its own coordinates and channels.

    A value that is missing or impossible is replaced by the last good one.
    """

    def __init__(self, model: Model, warnings: Warnings) -> None:
        self._model, self._warnings = model, warnings
        self._last_good = np.full(3, np.nan)
        self._slow_frames = 0.0  # minus infinity once the speed has been higher
        (left, _, bottom), (right, _, top) = np.percentile(model.surface.nodes, [0, 100], axis=0)
        self._centre = np.mean(model.cast_span or (left, right))
        self._signs = np.array([model.units.sign, 1, 1])  # from the log's axes to the upright ones
        levels = np.multiply(tuning.LEVEL_RANGE, top - bottom) + np.array([bottom, top])
        if abs(top) < 1e-6:  # the reading of a broken wire must not pass as a full mold
            levels[1] = -1e-6
        widths = np.multiply(tuning.WIDTH_RANGE, right - left)
        self._ranges = np.array([levels, widths, np.divide(tuning.SPEED_RANGE, 60)]).T

    def process(self, frames: Frames) -> tuple[Floats, Floats]:
        """Return the level, width and speed, and the `ContactRegion`; each is (frames, 3)."""
        values = np.array([frames.channel(name) for name in CASTING]).T
        good = (values * self._signs > self._ranges[0]) & (values * self._signs <= self._ranges[1])
        for index in np.flatnonzero((np.isfinite(values) & ~good).any(axis=0)).tolist():
            self._warnings.add(self._out_of_range(index))
        values = hold_last(self._last_good, np.where(good, values, np.nan))[1:]
        self._last_good = values[-1]
        level, width, speed = (values * self._signs).T
        self._check_speed_unit(60 * speed)
        region = np.array([level, self._centre - width / 2, self._centre + width / 2]).T
        return values, np.where(np.isnan(region), self._model.contact_region, region)

    def _out_of_range(self, index: int) -> str:
        ends = np.sort(self._ranges[:, index] * self._signs[index])
        lengths = " to ".join(map(self._model.units.show_length, ends))
        allowed = f"0 to {tuning.SPEED_RANGE[1]:g} m/min" if CASTING[index] == "speed" else lengths
        return (
            f"some values of {CASTING[index]} in the log are impossible, being outside {allowed}. "
            "The last good value was used instead, or else that of the case. Check the signal and "
            f"its unit, or give [log] {CASTING[index]} a scale and an offset."
        )

    def _check_speed_unit(self, metres_per_minute: Floats) -> None:
        low, high = tuning.SPEED_IN_WRONG_UNIT
        for speed in metres_per_minute.tolist() if self._slow_frames >= 0 else ():
            self._slow_frames += -np.inf if speed > high else speed > low
            if self._slow_frames == tuning.FRAMES_IN_WRONG_UNIT:
                self._warnings.add(_WRONG_UNIT)


class CastingStage:
    """Computes the `CastingConditions` of every plate. Frames must come in order."""

    def __init__(self, plates: Mapping[str, Model], warnings: Mapping[str, Warnings]) -> None:
        self._signals = [_PlateSignals(model, warnings[name]) for name, model in plates.items()]
        grades = [model.settings.grade for model in plates.values()]
        self._case_speeds = np.array([[grade and grade.speed] for grade in grades], float)
        self._second, self._cast_length = np.nan, 0.0  # of the previous frame

    def process(self, frames: list[Frames]) -> list[CastingConditions]:
        """Return the conditions for the frames of each plate."""
        values, regions = zip(*map(_PlateSignals.process, self._signals, frames))
        # A logged speed is preferred to that of any case.
        strand_speed = first_known([*(plate[:, 2] for plate in values), *self._case_speeds])
        cast_length = self._integrate(frames[0].seconds, strand_speed)
        return [
            CastingConditions(
                level=plate[:, 0],
                width=plate[:, 1],
                logged_speed=plate[:, 2],
                speed=first_known([plate[:, 2], case_speed]),
                strand_speed=strand_speed,
                cast_length=cast_length,
                contact_region=region,
            )
            for plate, region, case_speed in zip(values, regions, self._case_speeds)
        ]

    def _integrate(self, seconds: Floats, speed: Floats) -> Floats:
        """Return L = Σ v Δt, in m. The speed is sampled at whole seconds."""
        times = np.append(self._second, np.round(seconds))
        elapsed = times[1:] - times[:-1]
        counted = (elapsed >= 0) & (elapsed <= tuning.LONGEST_GAP) & (speed > 0)
        lengths = np.append(self._cast_length, np.where(counted, speed * elapsed, 0)).cumsum()
        self._second, self._cast_length = times[-1], lengths[-1]
        return lengths[1:]
