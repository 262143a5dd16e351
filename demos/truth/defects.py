"""Stickers, cold streaks, biased flow and lost taper for the simulated casts.

A sticker or a streak is modelled as the change in K that it adds to the steady readings, before the
thermal lag of the wall.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from truth.arrays import Flags, Floats, Integers

_DURATION = 330  # s for which a defect is simulated
# Depths of the tear below the level, in m: an alarm is late after the first, and the tear starts
# to heal after the second.
_LATE_DEPTH, _HEALING_DEPTH = 0.5, 0.75


@dataclass(frozen=True, eq=False)
class Strand:
    """The strand of one cast, and the positions of the sensors around it. Lengths are in m."""

    wall: Integers  # (sensors,): index of the sensor's wall
    across: Floats  # (sensors,): distance from the middle of that wall
    depth: Floats  # (sensors,): distance below the nominal steel level
    widths: Floats  # (seconds, walls): width of the strand at each wall
    length: Floats  # (seconds,): cast length
    lag_filter: tuple[list[float], list[float]]  # the wall's thermal lag, for lfilter

    @cached_property
    def edge_distance(self) -> Floats:
        """Each sensor's distance inside the nearer edge of the strand: (seconds, sensors)."""
        return self.widths[:, self.wall] / 2 - np.abs(self.across)

    def perimeter_positions(self, widths: Floats) -> Floats:
        """Return each sensor's position along the perimeter of a strand with these widths."""
        return (widths.cumsum() - widths / 2)[self.wall] + self.across

    @property
    def pattern_positions(self) -> Floats:
        """Positions along the perimeter, with gaps of 1 m that keep the walls independent."""
        return self.perimeter_positions(self.widths.max(axis=0) + 1)

    def cast_since(self, start: float) -> tuple[slice, Floats]:
        """Return the seconds of a defect that begins at `start`, and the length cast since then."""
        seconds = slice(int(start), int(start) + _DURATION)
        return seconds, self.length[seconds] - self.length[seconds][0]

    def random_sensor(self, rng: np.random.Generator, second: int) -> int:
        """Draw the index of a sensor that is more than 60 mm inside the edges of the strand."""
        return int(rng.choice(np.flatnonzero(self.edge_distance[second] > 0.06)))


@dataclass(frozen=True, eq=False)
class Defect:
    """One simulated sticker or cold streak."""

    kind: str  # as in events.csv
    shape: str
    size: float  # K, the peak change of a reading 200 mm below the level
    speed_ratio: float  # its speed divided by the casting speed
    seconds: slice  # the part of the cast in which it exists
    late: float  # the second at which it is 500 mm below the level
    warming: Floats  # (its seconds, sensors): K added to the steady readings


@dataclass(frozen=True)
class FluxFault:
    """Biased flow, or a wall that loses a part of its flux, as it does with lost taper."""

    kind: str  # as in events.csv
    wall: int  # the one that loses flux
    size: float  # the relative loss, or the asymmetry of the wide faces
    start: int  # s
    ramp: float  # s in which it grows, and later fades
    duration: float  # s from its start until it begins to fade

    def apply(self, factors: Floats, asymmetry: Floats, is_wide: Flags) -> None:
        """Change the walls' flux factors and asymmetries in place. Both are (seconds, walls)."""
        knots = self.start + np.array([0, self.ramp, self.duration, self.duration + self.ramp])
        size = self.size * np.interp(np.arange(len(factors)), knots, [0, 1, 1, 0])
        if self.kind == "low_heat_removal":
            factors[:, self.wall] *= 1 - size
            return
        # The flow warms one narrow face and starves the other one.
        asymmetry += np.outer(size, is_wide)
        factors *= 1 + np.outer(0.7 * size, np.resize([0, 1, 0, -1], len(is_wide)))


def _late_time(seconds: slice, depth: Floats) -> float:
    """Return the time in s at which a defect reaches the depth where an alarm is too late."""
    return seconds.start + float(np.interp(_LATE_DEPTH, depth, np.arange(len(depth))))


def random_sticker(rng: np.random.Generator, strand: Strand, start: float, gradual: bool) -> Defect:
    """Draw a sticker: a hot tear that travels down as a V, with a cold shell behind it.

    The hot zone is about 100 mm long. If `gradual` is set, the readings instead rise by 0.4 to
    0.9 K/s, and the rise begins no later than the tear arrives.
    """
    seconds, cast_length = strand.cast_since(start)
    speed_ratio = rng.choice(
        [np.clip(0.77 * rng.lognormal(0, 0.3), 0.3, 1.6), rng.uniform(0.3, 1.6)]
    )
    size, length_ahead, length_behind, cooling = rng.uniform(
        (15, 0.03, 0.025, 0.2), (40, 0.14, 0.07, 1)
    )
    trailing = 0.0  # m from the tear to the hottest place
    if gradual:
        warm_length = size / rng.uniform(0.4, 0.9) * speed_ratio * cast_length[1]
        length_ahead, length_behind = warm_length / 1.5, warm_length / 2.5
        trailing = rng.uniform(0, warm_length)
    widths, has_corners = strand.widths[seconds.start], strand.widths.shape[1] > 1
    shape = str(
        rng.choice(["one column", "V", "corner" if has_corners else "V"], p=[0.25, 0.55, 0.2])
    )
    positions = strand.perimeter_positions(widths)
    reach = 0.07 if shape == "one column" else rng.uniform(0.3, 1.5)
    origin = positions[strand.random_sensor(rng, seconds.start)]
    origin += rng.uniform(-0.3, 0.3) * min(reach, 0.3)
    if shape == "corner":
        origin = rng.choice(widths.cumsum()) + rng.uniform(-0.12, 0.12)
    distance = np.abs(positions - origin)
    distance = np.minimum(distance, widths.sum() - distance) if has_corners else distance

    def hot_profile(past: Floats) -> Floats:
        """Return the relative heating at a point that the tear has passed by `past` metres."""
        return np.exp(-((past / np.where(past < 0, length_ahead, length_behind)) ** 2))

    times = np.arange(len(cast_length))
    # The tear spreads sideways at 1 to 9 m/min, which gives it the shape of a V.
    tear_age = times[:, None] - distance / (rng.uniform(1, 9) / 60)
    tear_depth = speed_ratio * np.interp(tear_age, times, cast_length)
    growth = np.clip(tear_depth / 0.04, 0, 1) * np.exp(-((distance / reach) ** 6))
    healing = (
        np.maximum(speed_ratio * cast_length - _HEALING_DEPTH - 2 * trailing, 0) / 0.15
        + np.maximum(times - 0.8 * _DURATION, 0) / 25
    )
    past = tear_depth - trailing - strand.depth
    # New shell at the tear differs most from the old shell that is further down.
    growth *= np.clip((strand.depth / 0.2) ** rng.uniform(-0.2, 0.5), 0.6, 1.3)
    # The lag lowers the peak. Dividing by this response makes a sensor read the full size.
    peak_response = lfilter(*strand.lag_filter, hot_profile(speed_ratio * cast_length - 0.25)).max()
    profile = hot_profile(past) / peak_response - cooling * (1 - hot_profile(past)) * (past > 0)
    warming = size * profile * growth * np.exp(-(healing[:, None] ** 2))
    shape = "gradual" if gradual else shape
    return Defect(
        kind="sticker",
        shape=shape,
        size=size,
        speed_ratio=speed_ratio,
        seconds=seconds,
        late=_late_time(seconds, speed_ratio * cast_length),
        warming=warming,
    )


def random_streak(rng: np.random.Generator, strand: Strand, start: float) -> Defect:
    """Draw a cold streak, such as a longitudinal crack causes.

    It is a narrow dip in temperature that moves down one column of sensors with the strand.
    """
    seconds, cast_length = strand.cast_since(start)
    size, length = rng.uniform((6, 0.06), (24, 0.3))
    positions = strand.pattern_positions
    distance = positions - positions[strand.random_sensor(rng, seconds.start)]

    def profile(past: Floats) -> Floats:
        return np.exp(-((past / length - 2) ** 2))

    peak_response = lfilter(*strand.lag_filter, profile(cast_length)).max()
    warming = (
        -size
        / peak_response
        * profile(cast_length[:, None] - strand.depth)
        * np.exp(-((distance / 0.03) ** 2))
    )
    return Defect(
        kind="cold_streak",
        shape="one column",
        size=size,
        speed_ratio=1,
        seconds=seconds,
        late=_late_time(seconds, cast_length),
        warming=warming,
    )
