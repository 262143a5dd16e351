"""Prints the simulated cast that comes with `moldfem init thin-slab`, as CSV at 10 Hz.

The caster starts up to 11 m/min. A sticker begins after 90 s, and the caster slows down to heal it.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import moldfem

from caster import INLET, channels
from truth.casts import Wall, simulate_cast
from truth.laws import random_law
from truth.sequences import Heat, Script

INTERVAL, STICKER_START = 0.1, 90  # s
WIDTH, LEVEL = 1.3, 0.9  # m
WIDE, NARROW = (1.6, 48.0), (0.072, 3.0)  # a plate's width in m, and its water flow in kg/s
RESISTANCE, THICKNESS = 4.15e-5, 0.018  # of the flat plate that is most like these

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("model", type=Path, help="the model file, which has the sensors' places")
model, walls = moldfem.load_model(parser.parse_args().model), []
assert isinstance(model, moldfem.MoldModel)
for plate, (width, flow) in zip(model.plates.values(), [WIDE, NARROW] * 2):
    x, _, z = moldfem.Matrices(plate).sensors.T / 1e3
    walls.append(Wall(width, x, LEVEL - z, RESISTANCE, width > 1, THICKNESS, flow / width))

script = Script(WIDTH, Heat(), interval=INTERVAL).ramp("idle", 5).ramp("filling", 12, level=0)
script.ramp("start-up", 5, speed=4).ramp("start-up", 23, speed=11).ramp("steady", 49)
script.ramp("speed change", 6, speed=5).ramp("steady", 15).ramp("speed change", 15, speed=10)
swing = 0.003 * np.sin(2 * np.pi * np.arange(120) / 120)
operation, rng = script.ramp("steady", 20).operation(swing), np.random.default_rng(3)
law = replace(random_law(rng), peak=2.4e6)  # at 1.2 m/min; it grows with the speed
cast = simulate_cast(rng, walls, operation, [round(STICKER_START / INTERVAL)], law=law)

columns = {"time": INTERVAL * np.arange(len(cast.rises))}
columns |= dict(zip(model.sensor_names, INLET + cast.rises.T))
columns |= channels(cast, dict(zip(model.plates, walls)), LEVEL)
formats = ["%.2f" if name.startswith(("T_", "SPEED")) else "%.1f" for name in columns]
print(",".join(columns))
for row in np.column_stack(list(columns.values())):
    print(",".join(formats) % tuple(row))
