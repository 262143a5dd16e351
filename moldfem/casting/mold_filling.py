"""Decides whether the mold is empty, filling, full or draining.

A level gauge covers only the top of the mold, and reads the same for a low level and for no steel.
The temperatures therefore decide, and the gauge only confirms them.
"""

import math
from enum import Enum
from typing import NamedTuple

from moldfem.casting import tuning
from moldfem.smoothing import smoothed


class Filling(Enum):
    UNKNOWN = "unknown"  # until the first readings
    EMPTY = "empty"
    FILLING = "filling"
    FULL = "full"
    LOW = "low"  # it has only just filled, or it may have begun to drain
    DRAINING = "draining"


class FrameSignals(NamedTuple):
    """What one frame tells about the whole mold. NaN stands for unknown."""

    elapsed: float  # s since the previous frame
    moved: float  # m that the strand has moved in that time
    speed: float  # m/s, as logged
    width: float  # m
    gauge: float  # m: the logged level above that of the case
    top: float  # K: the median rise of the top row of sensors
    hottest: float  # K: the highest of the rows' median rises
    over_case_water: float  # K: the same, but above the case's water at the height of each row
    coldest: float  # K: the lowest of the rows' median rises
    mean: float  # K: their mean
    knows_water: bool  # whether the rises are above a logged water temperature


class MoldFilling:
    """Follows the filling from frame to frame.

    The top row is `top_depth` m under the level, and the copper settles within `settling_time` s.
    """

    TRACKED = (
        "filling",
        "usual_level",
        "_metres_draining",
        "_usual_top",
        "_idle_rise",
        "_cold_seconds",
        "_cold_metres",
        "_filling_seconds",
        "_topping_up",
    )

    def __init__(self, top_depth: float, settling_time: float) -> None:
        self._settling_time = settling_time
        self._top_depth, self._metres_draining = top_depth, 0.0
        self.filling = Filling.UNKNOWN
        self.usual_level = self._usual_top = self._idle_rise = math.nan
        self._cold_seconds = self._cold_metres = self._filling_seconds = 0.0
        self._topping_up = 0.0  # s that the level may still be rising above the top row

    def advance(self, frame: FrameSignals) -> None:
        if math.isnan(frame.hottest):
            return
        rise = frame.hottest - self._water_allowance(frame)
        rise = rise if frame.knows_water else min(rise, frame.over_case_water)
        is_cold = rise < (
            tuning.FIRST_STEEL_RISE if self.filling is Filling.EMPTY else tuning.EMPTY_RISE
        )
        self._cold_seconds = self._cold_seconds + frame.elapsed if is_cold else 0
        self._cold_metres = self._cold_metres + frame.moved if is_cold else 0
        top = frame.top / max(frame.hottest, tuning.EMPTY_RISE)
        self._idle_rise = self._idle_rise if is_cold else math.nan
        if is_cold:
            self.filling = Filling.FULL if self._is_long_stop(frame) else Filling.EMPTY
            self._idle_rise = smoothed(
                self._idle_rise, frame.hottest, frame.elapsed, tuning.USUAL_MEMORY
            )
        elif math.isnan(frame.speed) and math.isnan(frame.gauge):
            self.filling = Filling.FULL  # any pattern may then be the normal one
        elif self.filling is Filling.UNKNOWN and self._begins_in_tail_out(frame, top):
            self.filling, self._usual_top = Filling.DRAINING, 1.0
        elif self.filling in (Filling.UNKNOWN, Filling.EMPTY, Filling.FILLING):
            self._fill(frame, top)
        else:
            self._follow_level(frame, top)

    def _water_allowance(self, frame: FrameSignals) -> float:
        """Return how much of the rise may come from water that is warmer than the case's, in K."""
        if frame.knows_water or frame.hottest - frame.coldest > tuning.EQUAL_ROWS:
            return 0
        if self.filling is Filling.EMPTY:
            return min(max(self._idle_rise, 0), tuning.UNKNOWN_WATER)
        is_casting = frame.speed >= tuning.MIN_SPEED and self.filling is not Filling.DRAINING
        return 0 if is_casting else tuning.UNKNOWN_WATER

    def _is_long_stop(self, frame: FrameSignals) -> bool:
        """Return whether a cold mold is probably still full, because nothing has drained it."""
        return (
            self.filling is Filling.FULL
            and not math.isnan(frame.speed)
            and not frame.gauge < self.usual_level - tuning.LOW_LEVEL
            and self._cold_seconds < tuning.LONGEST_COLD_STOP
            and self._cold_metres < tuning.COLD_STRAND
        )

    def _begins_in_tail_out(self, frame: FrameSignals, top: float) -> bool:
        is_dry = frame.gauge < -self._top_depth and top < tuning.DRAINING_WITH_GAUGE
        return is_dry and frame.speed >= tuning.MIN_SPEED

    def _fill(self, frame: FrameSignals, top: float) -> None:
        """The mold fills until its top row is hot. A log may also begin with a full mold."""
        was_filling = self.filling is Filling.FILLING
        self._filling_seconds = self._filling_seconds + frame.elapsed if was_filling else 0
        is_filling = (
            top < tuning.COVERED_ROW
            and self._filling_seconds < tuning.LONGEST_FILLING
            and (self.filling is not Filling.UNKNOWN or frame.speed < tuning.MIN_SPEED)
        )
        self.filling = (
            Filling.FILLING if is_filling else Filling.LOW if was_filling else Filling.FULL
        )
        self._topping_up = tuning.TOPPING_UP if was_filling else 0
        self.usual_level, self._usual_top = math.nan, math.nan

    def _follow_level(self, frame: FrameSignals, top: float) -> None:
        """Switch between full and draining, by the top row's rise relative to the hottest row's."""
        has_gauge = not math.isnan(frame.gauge)
        is_low = frame.gauge < self.usual_level - tuning.LOW_LEVEL
        limit = tuning.DRAINING_WITH_GAUGE if has_gauge else tuning.DRAINING_WITHOUT_GAUGE
        if self.filling is Filling.DRAINING:
            # All rows become equal as an empty mold cools, so the top row must also be hot again.
            is_refilled = frame.top > 3 * tuning.FIRST_STEEL_RISE and top > 0.9 * self._usual_top
            self._metres_draining += frame.moved
            longest = tuning.LONGEST_DRAINING + max(0, frame.speed) * self._settling_time
            if is_refilled or self._metres_draining > longest:
                self.filling, self.usual_level, self._usual_top = Filling.FULL, frame.gauge, top
        elif top < limit * self._usual_top and (is_low or not has_gauge):
            self.filling, self._metres_draining = Filling.DRAINING, 0.0
        else:
            self._topping_up -= frame.elapsed
            is_low |= self._topping_up > 0 or top < tuning.DRAINING_WITH_GAUGE * self._usual_top
            self.filling, memory = Filling.LOW if is_low else Filling.FULL, tuning.USUAL_MEMORY
            self.usual_level = smoothed(self.usual_level, frame.gauge, frame.elapsed, memory)
            self._usual_top = smoothed(self._usual_top, top, frame.elapsed, memory)
