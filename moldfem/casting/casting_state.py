"""Decides the casting state of each frame. docs/casting.md says what each state means."""

import math

from moldfem.casting import tuning
from moldfem.casting.mold_filling import Filling, FrameSignals, MoldFilling
from moldfem.smoothing import smoothed

IDLE, STARTING, STEADY, CHANGING = "idle", "starting", "steady", "changing"
STOPPED, TAIL_OUT, UNKNOWN = "stopped", "tail-out", "unknown"
STATES = (IDLE, STARTING, STEADY, CHANGING, STOPPED, TAIL_OUT, UNKNOWN)


class _Change:
    """Notices when a smoothed signal has moved away from its value at its last change."""

    TRACKED = ("value", "_reference")

    def __init__(self, time_constant: float) -> None:
        self._time_constant = time_constant
        self.value = self._reference = math.nan

    def __call__(self, value: float, elapsed: float, tolerance: float) -> bool:
        self.value = smoothed(self.value, value, elapsed, self._time_constant)
        has_changed = abs(self.value - self._reference) > tolerance
        if has_changed or math.isnan(self._reference):
            self._reference = self.value
        return has_changed


class _Settling:
    """Waits until a mold's length of strand has passed, and then for the copper."""

    TRACKED = ("_metres", "_seconds")

    def __init__(self, mold_length: float, settling_time: float) -> None:
        self._mold_length, self._settling_time = mold_length, settling_time
        self._metres = self._seconds = 0.0  # still to come

    def __call__(self, frame: FrameSignals, has_changed: bool) -> bool:
        """Return whether the mold has settled."""
        if has_changed:
            self._metres, self._seconds = self._mold_length, self._settling_time
        elif self._metres > 0:
            self._metres -= frame.moved
        else:
            self._seconds -= frame.elapsed
        return self._seconds <= 0


class CastingState:
    """Follows the state from frame to frame.

    `mold_length` and `top_depth` reach from the level to the exit and to the top sensors, in m.
    `thermal_time` is the plate's, in s.
    """

    TRACKED = (
        "mold",
        "_speed",
        "_width",
        "_rise",
        "_level",
        "_speed_settling",
        "_settling",
        "_level_settling",
        "_is_starting",
        "_seconds_seen",
    )

    def __init__(self, mold_length: float, top_depth: float, thermal_time: float) -> None:
        seconds = min(tuning.SETTLING_LAGS * thermal_time, tuning.LONGEST_SETTLING)
        self.mold = MoldFilling(top_depth, seconds)
        self._speed = _Change(tuning.SIGNAL_SMOOTHING)
        self._width = _Change(tuning.SIGNAL_SMOOTHING)
        self._rise, self._level = _Change(tuning.RISE_SMOOTHING), math.nan
        self._speed_settling, self._settling = (_Settling(mold_length, seconds) for _ in range(2))
        self._level_settling = _Settling(0, seconds)  # a swing does not change the shell below
        self._is_starting, self._seconds_seen = False, 0.0
        self._thermal_time = thermal_time

    def advance(self, frame: FrameSignals) -> str:
        """Return the state of the next frame."""
        self.mold.advance(frame)
        filling, is_moving = self.mold.filling, frame.speed >= tuning.MIN_SPEED
        is_disturbed = filling is not Filling.FULL or frame.speed < tuning.MIN_SPEED
        tolerance = tuning.SPEED_TOLERANCE * self._speed.value
        speed_changed = self._speed(frame.speed, frame.elapsed, tolerance) or is_disturbed
        self._is_starting |= filling in (Filling.EMPTY, Filling.FILLING)
        self._is_starting &= not self._speed_settling(
            frame, speed_changed and filling is not Filling.UNKNOWN
        )
        is_settled = self._settling(frame, self._others_changed(frame) or speed_changed)
        is_settled &= self._level_settling(frame, self._is_level_off(frame))
        is_gap = frame.elapsed > tuning.LONGEST_COUNTED_GAP
        self._seconds_seen = 0 if is_gap else self._seconds_seen + frame.elapsed
        has_speed = not math.isnan(frame.speed)
        conditions = {
            UNKNOWN: math.isnan(frame.hottest),
            IDLE: filling is Filling.EMPTY,
            STARTING: filling is Filling.FILLING or (self._is_starting and has_speed),
            STOPPED: frame.speed < tuning.MIN_SPEED,
            TAIL_OUT: filling is Filling.DRAINING,
            CHANGING: is_moving and not is_settled,
            STEADY: is_moving and self._seconds_seen >= tuning.FIRST_SECONDS,
        }
        return next((state for state, holds in conditions.items() if holds), UNKNOWN)

    def _others_changed(self, frame: FrameSignals) -> bool:
        """Return whether the width or the temperatures are changing."""
        width_changed = self._width(frame.width, frame.elapsed, tuning.WIDTH_TOLERANCE)
        tolerance = tuning.RISE_TOLERANCE * abs(self._rise.value)
        # A fast strand's patterns average out sooner, but not before the copper has followed.
        rate = min(frame.speed / tuning.RISE_LENGTH, 1 / self._thermal_time)  # 1/s
        speed_up = max(1, rate * tuning.RISE_SMOOTHING)
        return self._rise(frame.mean, speed_up * frame.elapsed, tolerance) or width_changed

    def _is_level_off(self, frame: FrameSignals) -> bool:
        self._level = smoothed(self._level, frame.gauge, frame.elapsed, tuning.SIGNAL_SMOOTHING)
        return abs(self._level - self.mold.usual_level) > tuning.LEVEL_TOLERANCE
