"""Molds of rectangular plates with three rows of sensors, for the simulated casts."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from truth.casts import Cast, Wall
from truth.plate_response import CONDUCTIVITY, HTC, distance_from_back

LEVEL, WATER = 0.8, 30.0  # the nominal steel level in m, and the water temperature in °C
NAMES = ("loose", "right", "fixed", "left")  # the plates, in order around the mold
_CASE = """\
length_unit = "m"
temperature_unit = "C"
material = [{{ conductivity = {k}, density = 8900, specific_heat = 385 }}]
hot_face = {{ boundary = "hot", meniscus = {level} }}
sensors = {{ file = "{name}.csv" }}
[[cooling]]
boundary = "water"
heat_transfer_coefficient = {h}
pressure = 9e5
inlet = {{ z = 0.0, temperature = {water} }}
outlet = {{ z = 0.9, temperature = {outlet} }}
[mesh]
file = "plate.geo"
parameters = {{ width = {width}, thickness = {wall}, height = 0.9, nx = {nx}, ny = 2, nz = {nz} }}
[uncertainty]
heat_transfer = 0.1
sensor_gain = 0.04
[log]
speed = "speed"
level = "level"
water_in = "water_in"
water_rise = "{name}_rise"
water_flow = "{name}_flow"
heat_number = "heat"
grade = "grade"
powder = "powder"
"""


def random_walls(
    rng: np.random.Generator, four_plates: bool, narrow_columns: int = 2
) -> list[Wall]:
    """Draw the four plates of a mold, or only one wide plate."""
    width, pitch, first_row, row_spacing, resistance = rng.uniform(
        (1.6, 0.15, 0.06, 0.11, 4e-5), (2.6, 0.19, 0.1, 0.15, 7e-5)
    ).tolist()
    count, rows = int(width / pitch) - 1, first_row + row_spacing * np.arange(3)
    columns = (np.arange(count) - (count - 1) / 2) * pitch
    wide = Wall(width, np.tile(columns, 3), rows.repeat(count), resistance)
    across = 0.09 * (np.arange(narrow_columns) - (narrow_columns - 1) / 2)
    narrow = Wall(0.24, np.tile(across, 3), rows.repeat(narrow_columns), resistance, is_wide=False)
    return [wide, narrow, wide, narrow] if four_plates else [wide]


def random_thin_slab_walls(rng: np.random.Generator, four_plates: bool) -> list[Wall]:
    """Draw such plates for a thin slab: 12 to 28 mm thick, and with more water."""
    thickness, behind = rng.uniform((0.012, 0.25), (0.028, 0.6)).tolist()
    resistance = 1 / HTC + behind * thickness / CONDUCTIVITY
    return [
        replace(wall, resistance=resistance, thickness=thickness, water_per_metre=80)
        for wall in random_walls(rng, four_plates)
    ]


def overwrite_case(case: Path, walls: Sequence[Wall], cell: float = 0.075, extra: str = "") -> Path:
    """Overwrite a copy of the industrial case with these plates.

    Return the path of the mold file, or that of the plate's case if there is only one plate. The
    mesh's cells are `cell` high and twice as wide, in m. `extra` is added to each plate's case.
    """
    for name, wall in zip(NAMES, walls):
        text = _CASE.format(
            name=name,
            width=wall.width,
            wall=wall.thickness,
            nx=int(wall.width / (2 * cell)) + 2,
            nz=round(0.9 / cell),
            k=CONDUCTIVITY,
            h=HTC,
            level=LEVEL,
            water=WATER,
            outlet=WATER + 6,
        )
        case.with_name(f"{name}.toml").write_text(
            text + ('width = "width"\n' if wall.is_wide else "") + extra
        )
        depth = wall.thickness - distance_from_back(wall.resistance)
        positions = zip((wall.width / 2 + wall.across).tolist(), (LEVEL - wall.depth).tolist())
        rows = (f"{name}{n},{x},{depth},{z}\n" for n, (x, z) in enumerate(positions))
        case.with_name(f"{name}.csv").write_text("name,x,y,z\n" + "".join(rows))
    case.write_text("".join(f'[[plate]]\nname = "{n}"\ncase = "{n}.toml"\n' for n in NAMES))
    return case if len(walls) > 1 else case.with_name("loose.toml")


def logged(cast: Cast, walls: Sequence[Wall], sensors: Sequence[str]) -> dict[str, Any]:
    """Return all columns of a cast's log. The level gauge saturates 100 mm below the level."""
    operation, ones = cast.operation, np.ones(len(cast.rises))
    columns = dict(zip(sensors, (WATER + cast.rises.T).round(1))) | {
        "speed": (60 * operation.speed).round(3),
        "level": (LEVEL + np.maximum(operation.level, -0.1)).round(4),
        "width": operation.width.round(3),
        "water_in": WATER * ones,
    }
    for name, wall, rise in zip(NAMES, walls, cast.water_rises.T):
        columns |= {f"{name}_rise": rise.round(2), f"{name}_flow": wall.water_flow * ones}
    texts = {"heat": "number", "grade": "grade", "powder": "powder"}
    return columns | {heading: operation.of_heats(name) for heading, name in texts.items()}
