"""Replays a cast with a hot spot that travels down the mold, and serves the live page."""

import argparse
import itertools
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import moldfem
from moldfem.arrays import Floats
from moldfem.benchmarks.fluxes import MENISCUS, meniscus_peak
from moldfem.benchmarks.plate import Plate
from moldfem.case.shipped import write_shipped_case

CYCLE = 40  # frames from one hot spot to the next


def flux(x: Floats, z: Floats, frame: int) -> Floats:
    cycle, age = divmod(frame, CYCLE)
    spot = np.exp(
        -((x - (0.55, 1.45, 0.9)[cycle % 3]) ** 2 + (z - 1.3 + 0.04 * age) ** 2) / 0.13**2
    )
    return 0.3 * meniscus_peak(x, z) * (1 + 0.03 * np.sin(frame / 9)) * (1 + 0.6 * spot)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--port", default="8050")
parser.add_argument("--frames", type=int, help="default: until Ctrl-C")
parser.add_argument("--interval", type=float, default=1.0, help="seconds between frames")
parser.add_argument("-o", "--output", type=Path, default=Path("output"))
options = parser.parse_args()
(options.output / "live_cast").mkdir(parents=True, exist_ok=True)
folder = Path(tempfile.mkdtemp(prefix="run-", dir=options.output / "live_cast"))

case = write_shipped_case("industrial", folder)
case.write_text(case.read_text().replace('"hot"', f'"hot"\nmeniscus = {MENISCUS}'))
command = [sys.executable, "-m", "moldfem"]
subprocess.run([*command, "build", case, "-o", folder / "model.npz"], check=True)
model, random = moldfem.load_model(folder / "model.npz"), np.random.default_rng(0)
command += [
    "watch",
    str(folder / "model.npz"),
    "-",
    "-o",
    str(folder),
    "--serve",
    options.port,
    "--max-flux",
    "1.1e6",
]

watch = subprocess.Popen(command, stdin=subprocess.PIPE, text=True, bufsize=1)
with suppress(KeyboardInterrupt, BrokenPipeError):
    print("time", *model.sensor_names, sep=",", file=watch.stdin)
    for frame in itertools.islice(itertools.count(), options.frames):
        # Each frame is a steady state of the exact solution. One thermocouple has an open circuit.
        readings = random.normal(
            Plate().temperature(partial(flux, frame=frame), model.sensors.positions, 100), 0.5
        )
        print(
            frame,
            *(f"{value:.1f}" if index != 83 else "BURNOUT" for index, value in enumerate(readings)),
            sep=",",
            file=watch.stdin,
        )
        time.sleep(options.interval)
watch.communicate()
sys.exit(watch.returncode)
