"""Prints the log of a simulated caster that has the mold of `moldfem init slab`.

Its plates are not quite as typed: scale has grown in the slots, and each sensor has an offset and a
gain of its own. One thermocouple is broken.
"""

import argparse
import itertools
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from files import read_sensors
from truth.arrays import Floats
from truth.casts import Course, Wall, law_flux, simulate_cast
from truth.laws import random_law

ROUND, STICKER = 300, 125  # s
AHEAD = 70  # frames that are sent at once, so that the screen starts with a shell and trends
WIDTH, LEVEL, HEIGHT = 1.5, 0.8, 0.9  # m
WIDE, NARROW = (2.16, 4.7e-5), (0.24, 4.3e-5)  # m, and K of a sensor's rise for each W/m²
WATER = {"loose": 70, "right": 8, "fixed": 70, "left": 8}  # kg/s
INLET = 30.0  # °C


class Caster:
    def __init__(self, mold: Path, is_worn: bool) -> None:
        self.names, self.walls = [], []
        for plate, (width, resistance) in zip(WATER, [WIDE, NARROW] * 2):
            names, positions = read_sensors(mold.with_name(f"{plate}.csv"))
            x, _, z = positions.T / 1e3
            self.names += names
            scaled = resistance * (1 + 0.12 * is_worn)
            self.walls.append(Wall(width, x, LEVEL - z, scaled, width > 1))
        errors = np.random.default_rng(0).normal(size=(2, len(self.names))) * is_worn
        self.offsets, self.gains = errors[0], 1 + 0.04 * errors[1]

    def shift(self) -> dict[str, Floats]:
        """Half an hour: the idle mold for four minutes, then three speeds."""
        times = np.arange(1800)
        speed = np.interp(times, [700, 760, 1250, 1310], [0.9, 1.2, 1.2, 1.05])
        return self._columns(speed, [], filled=np.clip((times - 240) / 20, 0, 1))

    def round(self) -> dict[str, Floats]:
        """Five minutes: the speed rises, a sticker forms, and the caster slows down."""
        corners = [80, 105, 145, 160, 230, 280], [1.0, 1.3, 1.3, 0.7, 0.7, 1.0]
        return self._columns(np.interp(np.arange(ROUND), *corners), [STICKER], np.ones(ROUND))

    def _columns(self, speed: Floats, stickers: list[int], filled: Floats) -> dict[str, Floats]:
        rng, steady = np.random.default_rng(9), np.ones(len(speed))
        swing = 0.003 * np.sin(np.arange(len(speed)) * 2 * np.pi / 30)
        course, law = Course(speed / 60, swing, WIDTH * steady), random_law(rng)
        rises = simulate_cast(rng, self.walls, course, stickers, law=law, faults=False).rises
        rises = filled[:, None] * rises + rng.normal(0, 0.3, rises.shape) * (filled[:, None] < 1)
        depths = swing[:, None] + np.linspace(0, LEVEL, 80)
        heat = filled * LEVEL * law_flux(law, course, depths).mean(axis=1)  # W/m
        channels = {"LEVEL": 1e3 * (LEVEL + swing), "WIDTH": 1e3 * course.width}
        channels |= {"SPEED": speed * filled, "T_IN": INLET * steady}
        water = []
        for (plate, flow), wall in zip(WATER.items(), self.walls):
            warming = heat * min(wall.width, WIDTH) / (4180 * flow)
            channels[f"FLOW_{plate[:2].upper()}"] = flow * steady
            channels[f"T_OUT_{plate[:2].upper()}"] = INLET + warming
            water.append(INLET + np.outer(warming, (LEVEL - wall.under) / HEIGHT))
        readings = np.hstack(water) + self.gains * rises + self.offsets
        return dict(zip(self.names, readings.T), FIB3=np.nan * steady) | channels


def lines(columns: dict[str, Floats], frames: int | None, interval: float) -> Iterator[str]:
    """A log of so many frames, or an endless one, which starts again where the columns end."""
    yield ",".join(["time", *columns])
    rows = itertools.cycle(np.column_stack(list(columns.values())))
    for frame, row in enumerate(itertools.islice(rows, frames)):
        yield ",".join([str(frame), *(f"{value:.2f}" for value in row)])
        time.sleep(interval * (frame >= AHEAD))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mold", type=Path, help="the mold file, beside its sensor lists")
    parser.add_argument("--live", action="store_true", help="cast on, with a sticker every 5 min")
    parser.add_argument("--interval", type=float, default=1.0, help="seconds between live frames")
    options = parser.parse_args()
    if not all(options.mold.with_name(f"{plate}.csv").is_file() for plate in WATER):
        parser.error(f"{options.mold} lacks its sensor lists. Run `moldfem init slab` first.")
    caster = Caster(options.mold, is_worn=True)
    if options.live:
        log = lines(caster.round(), None, options.interval)
    else:
        log = lines(caster.shift(), 1800, 0)
    with suppress(KeyboardInterrupt, BrokenPipeError):
        for line in log:
            print(line, flush=True)
