"""Prints the log of a simulated caster that has the mold of `moldfem init slab`.

The plates differ from their cases, as real ones do: scale has grown in the cooling slots, and each
sensor has an offset and a gain error. One thermocouple is broken. The log is CSV at 1 Hz. It covers
half an hour, or has no end with --live.
"""

import argparse
import itertools
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import moldfem

from input_files import MOLDFEM, edit_case, init
from truth.arrays import Floats
from truth.casts import Cast, Wall, simulate_cast
from truth.laws import random_law
from truth.sequences import Heat, Script

STICKER_START = 150  # s into the live cycle
WIDTH, LEVEL, GAUGE_RANGE = 1.5, 0.8, 0.1  # m; the gauge reads no level that is further down
HEAT = Heat()
# A plate's width in m, and the thermal resistance from its sensors to the water in K per W/m².
WIDE, NARROW = (2.16, 4.7e-5), (0.24, 4.3e-5)
PLATES = ("loose", "right", "fixed", "left")
INLET = 30.0  # °C, the water's inlet temperature


def channels(cast: Cast, walls: dict[str, Wall], level: float) -> dict[str, Floats]:
    """Return the columns other than the readings, under the names that the shipped molds use."""
    operation, ones = cast.operation, np.ones(len(cast.rises))
    columns = {
        "LEVEL": 1e3 * (level + np.maximum(operation.level, -GAUGE_RANGE)),
        "WIDTH": 1e3 * operation.width,
        "SPEED": 60 * operation.speed,
        "T_IN": INLET * ones,
    }
    for (plate, wall), rise in zip(walls.items(), cast.water_rises.T):
        columns[f"FLOW_{plate[:2].upper()}"] = wall.water_flow * ones
        columns[f"T_OUT_{plate[:2].upper()}"] = INLET + rise
    return columns


class Caster:
    """Simulates the log of the four plates.

    If `is_worn` is set, the plates have scale, and the sensors have offsets and gain errors.
    """

    def __init__(self, model: Path, is_worn: bool) -> None:
        plates = getattr(moldfem.load_model(model), "plates", {})
        if set(PLATES) - set(plates):
            raise moldfem.InputError(f"{model} is not a model of `moldfem init slab`.")
        self.names, self.walls = [], []
        for plate, (width, resistance) in zip(PLATES, [WIDE, NARROW] * 2):
            x, _, z = moldfem.Matrices(plates[plate]).sensors.T / 1e3
            self.names += plates[plate].sensor_names
            actual_resistance = resistance * (1.12 if is_worn else 1)
            self.walls.append(Wall(width, x, LEVEL - z, actual_resistance, is_wide=width > 1))
        errors = np.random.default_rng(0).normal(0, 1 if is_worn else 0, (2, len(self.names)))
        self.offsets, self.gains = errors[0], 1 + 0.04 * errors[1]

    def production_log(self) -> dict[str, Any]:
        """Return half an hour of log: four minutes of an idle mold, then three casting speeds."""
        script = Script(WIDTH, HEAT).ramp("idle", 240).ramp("filling", 50, level=0)
        for speed in (0.9, 1.2, 1.05):
            script.ramp("speed change", 60, speed=speed).ramp("steady", 450)
        return self._columns(script, stickers=[])

    def live_cycle(self) -> dict[str, Any]:
        """Return a short cast: start-up, a sticker, the slow-down that heals it, and tail-out."""
        script = Script(WIDTH, HEAT).ramp("idle", 8).ramp("filling", 25, level=0)
        script.ramp("start-up", 35, speed=1.2).ramp("steady", STICKER_START - 68 + 20)
        script.ramp("speed change", 15, speed=0.7).ramp("steady", 60)
        script.ramp("speed change", 40, speed=1.1).ramp("steady", 120).tail_out(1.0, idle=30)
        return self._columns(script, stickers=[STICKER_START])

    def _columns(self, script: Script, stickers: list[int]) -> dict[str, Any]:
        rng = np.random.default_rng(9)
        operation = script.operation(swing=0.003 * np.sin(np.arange(30) * 2 * np.pi / 30))
        cast = simulate_cast(rng, self.walls, operation, stickers, law=random_law(rng))
        readings = INLET + self.gains * cast.rises + self.offsets
        columns = dict(zip(self.names, readings.T), FIB3=np.nan * readings[:, 0])
        return columns | channels(cast, dict(zip(PLATES, self.walls)), LEVEL)


def build_coarse_mold(parent: Path) -> Path:
    """Build the slab mold in a new folder under `parent`. Return its model file."""
    parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="run-", dir=parent))
    mold, model = init("slab", folder / "case", "--one-file"), folder / "model.npz"
    edit_case(mold, mesh={"degree": 1})  # for a faster build
    print("Building the slab mold on a coarse mesh...", flush=True)
    subprocess.run([*MOLDFEM, "build", mold, "-o", model], check=True, stdout=subprocess.DEVNULL)
    return model


def log_lines(columns: dict[str, Floats], frames: int | None, interval: float) -> Iterator[str]:
    """Yield a CSV header and then `frames` rows, `interval` seconds apart.

    The rows repeat when the columns end. If `frames` is None, they repeat forever.
    """
    yield ",".join(["time", *columns])
    rows = itertools.cycle(np.column_stack(list(columns.values())))
    for frame, row in enumerate(itertools.islice(rows, frames)):
        yield ",".join([str(frame), *(f"{value:.2f}" for value in row)])
        time.sleep(interval)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="the model file, which has the sensors' places")
    parser.add_argument(
        "--live", action="store_true", help="repeat a short cast with a sticker, endlessly"
    )
    parser.add_argument("--interval", type=float, default=1.0, help="seconds between live frames")
    options = parser.parse_args()
    try:
        caster = Caster(options.model, is_worn=True)
    except moldfem.InputError as error:
        parser.error(str(error))
    if options.live:
        log = log_lines(caster.live_cycle(), frames=None, interval=options.interval)
    else:
        log = log_lines(caster.production_log(), frames=1800, interval=0)
    with suppress(KeyboardInterrupt, BrokenPipeError):
        for line in log:
            print(line, flush=True)
