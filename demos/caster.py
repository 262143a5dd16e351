"""Prints the log of a simulated caster that has the mold of `moldfem init slab`.

The plates differ from their cases, as real ones do: scale has grown in the cooling slots, and each
sensor has an offset and a gain error. One thermocouple is broken. The log is CSV at 1 Hz. It covers
half an hour, or has no end with --live.
"""

import argparse
import itertools
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from input_files import read_sensors
from truth.arrays import Floats
from truth.casts import Operation, Wall, law_flux, simulate_cast
from truth.laws import random_law

CYCLE, STICKER_START = 300, 125  # s: the length of the live cycle, and the sticker's start in it
PRELOADED_FRAMES = 70  # sent without delay, so that the screen starts with a shell and trends
WIDTH, LEVEL, HEIGHT = 1.5, 0.8, 0.9  # m: slab width, steel level and plate height
# A plate's width in m, and the thermal resistance from its sensors to the water in K per W/m².
WIDE, NARROW = (2.16, 4.7e-5), (0.24, 4.3e-5)
WATER_FLOWS = {"loose": 70, "right": 8, "fixed": 70, "left": 8}  # kg/s
INLET = 30.0  # °C, the water's inlet temperature


class Caster:
    """Simulates the log of the four plates.

    If `is_worn` is set, the plates have scale, and the sensors have offsets and gain errors.
    """

    def __init__(self, mold: Path, is_worn: bool) -> None:
        self.names, self.walls = [], []
        for plate, (width, resistance) in zip(WATER_FLOWS, [WIDE, NARROW] * 2):
            names, positions = read_sensors(mold.with_name(f"{plate}.csv"))
            x, _, z = positions.T / 1e3
            self.names += names
            actual_resistance = resistance * (1.12 if is_worn else 1)
            self.walls.append(Wall(width, x, LEVEL - z, actual_resistance, is_wide=width > 1))
        errors = np.random.default_rng(0).normal(0, 1 if is_worn else 0, (2, len(self.names)))
        self.offsets, self.gains = errors[0], 1 + 0.04 * errors[1]

    def production_log(self) -> dict[str, Floats]:
        """Return half an hour of log: four minutes of an idle mold, then three casting speeds."""
        times = np.arange(1800)
        speed = np.interp(times, [700, 760, 1250, 1310], [0.9, 1.2, 1.2, 1.05])
        return self._columns(speed, [], filled=np.clip((times - 240) / 20, 0, 1))

    def live_cycle(self) -> dict[str, Floats]:
        """Return five minutes of log: the speed rises, a sticker forms, and the speed drops."""
        breakpoints = [80, 105, 145, 160, 230, 280], [1.0, 1.3, 1.3, 0.7, 0.7, 1.0]
        return self._columns(
            np.interp(np.arange(CYCLE), *breakpoints), [STICKER_START], np.ones(CYCLE)
        )

    def _columns(self, speed: Floats, stickers: list[int], filled: Floats) -> dict[str, Floats]:
        """Return the log's columns for a casting speed in m/min.

        `filled` goes from 0 for an empty mold to 1 for a full one.
        """
        rng, ones = np.random.default_rng(9), np.ones(len(speed))
        level_offset = 0.003 * np.sin(np.arange(len(speed)) * 2 * np.pi / 30)
        operation, law = Operation(speed / 60, level_offset, WIDTH * ones), random_law(rng)
        rises = simulate_cast(rng, self.walls, operation, stickers, law=law, faults=False).rises
        rises = filled[:, None] * rises + rng.normal(0, 0.3, rises.shape) * (filled[:, None] < 1)
        depths = level_offset[:, None] + np.linspace(0, LEVEL, 80)
        heat = filled * LEVEL * law_flux(law, operation, depths).mean(axis=1)  # W/m
        channels = {"LEVEL": 1e3 * (LEVEL + level_offset), "WIDTH": 1e3 * operation.width}
        channels |= {"SPEED": speed * filled, "T_IN": INLET * ones}
        water = []
        for (plate, flow), wall in zip(WATER_FLOWS.items(), self.walls):
            warming = heat * min(wall.width, WIDTH) / (4180 * flow)
            channels[f"FLOW_{plate[:2].upper()}"] = flow * ones
            channels[f"T_OUT_{plate[:2].upper()}"] = INLET + warming
            water.append(INLET + np.outer(warming, (LEVEL - wall.under) / HEIGHT))
        readings = np.hstack(water) + self.gains * rises + self.offsets
        return dict(zip(self.names, readings.T), FIB3=np.nan * ones) | channels


def log_lines(columns: dict[str, Floats], frames: int | None, interval: float) -> Iterator[str]:
    """Yield a CSV header and then `frames` rows, `interval` seconds apart.

    The rows repeat when the columns end. If `frames` is None, they repeat forever.
    """
    yield ",".join(["time", *columns])
    rows = itertools.cycle(np.column_stack(list(columns.values())))
    for frame, row in enumerate(itertools.islice(rows, frames)):
        yield ",".join([str(frame), *(f"{value:.2f}" for value in row)])
        time.sleep(interval if frame >= PRELOADED_FRAMES else 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mold", type=Path, help="the mold file, beside its sensor lists")
    parser.add_argument(
        "--live", action="store_true", help="run endlessly, with a sticker every 5 minutes"
    )
    parser.add_argument("--interval", type=float, default=1.0, help="seconds between live frames")
    options = parser.parse_args()
    if not all(options.mold.with_name(f"{plate}.csv").is_file() for plate in WATER_FLOWS):
        parser.error(f"{options.mold} lacks its sensor lists. Run `moldfem init slab` first.")
    caster = Caster(options.mold, is_worn=True)
    if options.live:
        log = log_lines(caster.live_cycle(), frames=None, interval=options.interval)
    else:
        log = log_lines(caster.production_log(), frames=1800, interval=0)
    with suppress(KeyboardInterrupt, BrokenPipeError):
        for line in log:
            print(line, flush=True)
