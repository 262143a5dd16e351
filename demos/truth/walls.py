"""Molds of rectangular plates with three rows of sensors, for the simulated casts."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from truth.arrays import Floats
from truth.casts import Cast, Wall

LEVEL, WATER = 0.8, 30.0  # the nominal steel level in m, and the water temperature in °C
NAMES = ("loose", "right", "fixed", "left")  # the plates, in order around the mold
_CASE = """\
length_unit = "m"
temperature_unit = "C"
material = [{{ conductivity = 350, density = 8900, specific_heat = 385 }}]
hot_face = {{ boundary = "hot", meniscus = {level} }}
cooling = [{{ boundary = "water", heat_transfer_coefficient = 4e4, temperature = {water} }}]
sensors = {{ file = "{name}.csv" }}
[mesh]
file = "plate.geo"
parameters = {{ width = {width}, thickness = 0.03, height = 0.9, nx = {cells}, ny = 2, nz = 12 }}
[log]
speed = "speed"
level = "level"
"""


def random_walls(rng: np.random.Generator, four_plates: bool) -> list[Wall]:
    """Draw the four plates of a mold, or only one wide plate."""
    width, pitch, first_row, row_spacing, resistance = rng.uniform(
        (1.6, 0.15, 0.06, 0.11, 4e-5), (2.6, 0.19, 0.1, 0.15, 7e-5)
    ).tolist()
    count, rows = int(width / pitch) - 1, first_row + row_spacing * np.arange(3)
    columns = (np.arange(count) - (count - 1) / 2) * pitch
    wide = Wall(width, np.tile(columns, 3), rows.repeat(count), resistance)
    narrow = Wall(0.24, np.tile([-0.045, 0.045], 3), rows.repeat(2), resistance, is_wide=False)
    return [wide, narrow, wide, narrow] if four_plates else [wide]


def overwrite_case(case: Path, walls: Sequence[Wall]) -> Path:
    """Overwrite a copy of the industrial case with these plates.

    Return the path of the mold file, or that of the plate's case if there is only one plate.
    """
    for name, wall in zip(NAMES, walls):
        text = _CASE.format(
            name=name, width=wall.width, cells=int(wall.width / 0.15) + 2, level=LEVEL, water=WATER
        )
        case.with_name(f"{name}.toml").write_text(
            text + ('width = "width"\n' if wall.is_wide else "")
        )
        # The depth at which the copper and the water film together have the wall's resistance.
        depth = 0.03 - 350 * (wall.resistance - 1 / 4e4)
        positions = zip((wall.width / 2 + wall.across).tolist(), (LEVEL - wall.under).tolist())
        rows = (f"{name}{n},{x},{depth},{z}\n" for n, (x, z) in enumerate(positions))
        case.with_name(f"{name}.csv").write_text("name,x,y,z\n" + "".join(rows))
    case.write_text("".join(f'[[plate]]\nname = "{n}"\ncase = "{n}.toml"\n' for n in NAMES))
    return case if len(walls) > 1 else case.with_name("loose.toml")


def logged(
    cast: Cast, sensors: Sequence[str], with_level_and_width: bool = True
) -> dict[str, Floats]:
    """Return the columns of a cast's log: readings, speed, and optionally level and width."""
    operation = cast.operation
    channels = (
        {"level": LEVEL + operation.level, "width": operation.width} if with_level_and_width else {}
    )
    return dict(
        zip(sensors, (WATER + cast.rises.T).round(1)), speed=60 * operation.speed, **channels
    )
