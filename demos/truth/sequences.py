"""Casting sequences: what the operators do in each second, from the empty mold to the tail-out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from truth.arrays import Floats, Integers, Texts

Rng = np.random.Generator
DUMMY_BAR, EMPTY = -0.6, -0.85  # m above the nominal level: the bar's head, and below the exit
_FLUCTUATIONS = {"smooth": (0.008, 0.02), "medium": (0.02, 0.035), "peritectic": (0.04, 0.07)}


@dataclass(frozen=True)
class Heat:
    """One ladle of steel, and the powder that it is cast with."""

    number: int = 1
    grade: str = "smooth"
    powder: str = "P1"
    flux_factor: float = 1.0  # of the grade and the powder together
    narrow_factor: float = 0.9  # the narrow faces' flux divided by the wide faces'
    fluctuation: float = 0.012  # the root mean square of the flux pattern, as a fraction


@dataclass(frozen=True, eq=False)
class Operation:
    """The operation in each frame. The simulation's "seconds" are these frames."""

    speed: Floats  # m/s
    level: Floats  # m above the nominal level
    width: Floats  # m
    phase: Texts  # such as "start-up" or "steady"
    heat: Integers  # the index into `heats`
    heats: Sequence[Heat]
    interval: float = 1.0  # s between frames

    @property
    def cast_length(self) -> Floats:
        """The length cast so far, in m."""
        return self.interval * self.speed.cumsum()

    def of_heats(self, name: str) -> Texts:
        """Return an attribute of the heat that is being poured in each second."""
        return np.array([getattr(heat, name) for heat in self.heats])[self.heat]


def smooth_noise(rng: Rng, shape: tuple[int, ...], lengths: Sequence[float]) -> Floats:
    """Draw Gaussian noise of root mean square 1, smoothed over `lengths` samples on each axis."""
    noise = gaussian_filter(rng.normal(size=shape), lengths, mode="wrap")
    return noise / np.sqrt(np.mean(noise**2))


class Script:
    """Builds an `Operation` from linear ramps. Speeds are given in m/min."""

    def __init__(self, width: float, heat: Heat, speed: float = 0.0, interval: float = 1.0) -> None:
        """Without a `speed`, the script starts with an empty mold."""
        self.heats, self._interval = [heat], interval
        self._now = {"speed": speed, "level": 0.0 if speed else DUMMY_BAR, "width": width}
        self._parts: list[tuple[Floats, Floats, Floats, Texts, Integers]] = []

    def ramp(self, phase: str, seconds: float, **targets: float) -> "Script":
        """Move the speed, level or width to its target within the time. The others stay."""
        count, end = round(seconds / self._interval), self._now | targets
        speed, level, width = (np.linspace(self._now[k], end[k], count + 1)[1:] for k in end)
        heat = np.full(count, len(self.heats) - 1)
        self._parts.append((speed / 60, level, width, np.full(count, phase), heat))
        self._now = end
        return self

    def tail_out(self, speed: float, idle: float) -> "Script":
        """Let the last steel leave the mold, and then stay idle for that many seconds."""
        self.ramp("tail-out", 1, speed=speed).ramp("tail-out", -60 * EMPTY / speed, level=EMPTY)
        return self.ramp("idle", 20, speed=0).ramp("idle", idle)

    def operation(self, swing: Floats | None = None) -> Operation:
        """Return the operation. The level's `swing`, in m, is added while the mold is full."""
        speed, level, width, phase, heat = map(np.concatenate, zip(*self._parts))
        if swing is not None:
            level = level + np.resize(swing, len(level)) * np.clip(1 + level / 0.1, 0, 1)
        return Operation(speed, level, width, phase, heat, self.heats, self._interval)


def _random_heats(rng: Rng, count: int) -> list[Heat]:
    """Draw a sequence from three grades and three powders. Either may change with a heat."""
    narrow = rng.uniform(0.82, 0.98)
    grades = [
        (name, factor, narrow * rng.uniform(0.97, 1.03), rng.uniform(*_FLUCTUATIONS[name]))
        for name, factor in zip(_FLUCTUATIONS, (1, rng.uniform(0.85, 1), rng.uniform(0.75, 0.9)))
    ]
    powders = [("P1", 1.0), ("P2", rng.uniform(0.8, 0.9)), ("P3", rng.uniform(0.9, 1.1))]
    heats, grade, powder = [], *rng.integers(3, size=2)
    for number in 240100 + np.arange(count):
        name, factor, narrow_factor, fluctuation = grades[grade]
        powder_name, powder_factor = powders[powder]
        heats.append(
            Heat(int(number), name, powder_name, factor * powder_factor, narrow_factor, fluctuation)
        )
        grade, powder = np.where(rng.random(2) < 0.5, rng.integers(3, size=2), [grade, powder])
    return heats


def _accelerate(rng: Rng, script: Script, phase: str, target: float) -> None:
    """Bring a standing strand up to the `target` speed, in steps."""
    first = rng.uniform(0.3, 0.55)
    script.ramp(phase, rng.uniform(8, 25), speed=first).ramp(phase, rng.uniform(0, 50))
    for speed in np.linspace(first, target, rng.integers(2, 5))[1:]:
        script.ramp(phase, rng.uniform(30, 120), speed=speed).ramp(phase, rng.uniform(0, 30))


def _change_ladle(rng: Rng, script: Script, heat: Heat, speed: float) -> None:
    """Go on to the next heat: with a new tundish, with a lower speed for a while, or unchanged."""
    if (choice := rng.random()) < 0.35:
        dip = -max(rng.uniform(-0.04, 0.06), 0)
        script.ramp("speed change", rng.uniform(30, 120), speed=rng.uniform(0.2, 0.5))
        script.ramp("stop", rng.uniform(3, 12), speed=0).ramp("stop", 15, level=dip)
        script.ramp("stop", rng.uniform(30, 150)).heats.append(heat)
        _accelerate(rng, script.ramp("stop", 15, level=0), "restart", speed)
        return
    if choice < 0.8:
        script.ramp("speed change", rng.uniform(15, 90), speed=speed * rng.uniform(0.55, 0.85))
        script.ramp("speed change", rng.uniform(40, 180))
    script.heats.append(heat)
    script.ramp("speed change", rng.uniform(30, 120), speed=speed)


def _level_swings(rng: Rng, seconds: int) -> Floats:
    """Draw the level's noise, and a burst of oscillations in every 15 minutes, in m."""
    times, level = (
        np.arange(seconds),
        rng.uniform(0.001, 0.003) * smooth_noise(rng, (seconds,), [3]),
    )
    for start in rng.uniform(0, seconds, seconds // 900):
        phase = np.clip((times - start) / rng.uniform(30, 240), 0, 1)
        oscillation = np.sin(2 * np.pi * times / rng.uniform(8, 70)) * np.sin(np.pi * phase) ** 2
        level += rng.uniform(0.012, 0.022) * oscillation
    return np.clip(level, -0.025, 0.025)


def random_sequence(rng: Rng, heat_count: int, plate_width: float) -> Operation:
    """Draw a whole cast. A heat lasts about half an hour, so that changes are frequent."""
    heats, top_speed = _random_heats(rng, heat_count), rng.uniform(1.2, 1.8)
    speeds, widths = (0.65 * top_speed, top_speed), (0.6 * plate_width, 0.92 * plate_width)
    script = Script(rng.uniform(*widths), heats[0]).ramp("idle", rng.uniform(200, 300))
    script.ramp("filling", rng.uniform(40, 90), level=0).ramp("filling", rng.uniform(0, 20))
    _accelerate(rng, script, "start-up", rng.uniform(*speeds))
    for heat in heats:
        if heat is not heats[0]:
            _change_ladle(rng, script, heat, rng.uniform(*speeds))
        script.ramp("steady", rng.uniform(500, 1000))
        if rng.random() < 0.5:
            script.ramp("speed change", rng.uniform(15, 120), speed=rng.uniform(*speeds))
        if rng.random() < 0.3:
            script.ramp("width change", rng.uniform(120, 400), width=rng.uniform(*widths))
        script.ramp("steady", rng.uniform(500, 1000))
    script.ramp("speed change", rng.uniform(40, 120), speed=rng.uniform(0.3, 0.6))
    script.ramp("speed change", rng.uniform(20, 90)).tail_out(rng.uniform(0.4, 1.2), 150)
    return script.operation(_level_swings(rng, len(script.operation().speed)))


def random_thin_slab_sequence(rng: Rng, speed: float, plate_width: float, heats: int) -> Operation:
    """Draw a cast at 10 Hz, with heats of ten minutes at about this `speed`, in m/min."""
    first, *later = _random_heats(rng, heats)
    script = Script(rng.uniform(0.6, 0.92) * plate_width, first, interval=0.1).ramp("idle", 30)
    script.ramp("filling", rng.uniform(10, 30), level=0)
    script.ramp("start-up", rng.uniform(4, 10), speed=0.3 * speed)
    script.ramp("start-up", rng.uniform(30, 120), speed=speed).ramp("steady", 480)
    for heat in later:
        script.ramp("speed change", rng.uniform(8, 40), speed=speed * rng.uniform(0.55, 0.9))
        script.ramp("speed change", rng.uniform(10, 60)).heats.append(heat)
        script.ramp("speed change", rng.uniform(15, 60), speed=speed).ramp("steady", 480)
    script.ramp("speed change", rng.uniform(15, 60), speed=0.4 * speed).tail_out(0.3 * speed, 60)
    frames = np.arange(len(script.operation().speed)) / 3  # the level swings three times as fast
    swings = _level_swings(rng, int(frames[-1]) + 2)
    return script.operation(np.interp(frames, np.arange(len(swings)), swings))
