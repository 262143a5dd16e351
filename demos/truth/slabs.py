"""Plates and sensor layouts of slab molds, and the error measures for an estimate on them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from truth.arrays import Floats
from truth.plate import Flux, Plate

_CASE = """\
length_unit = "m"
temperature_unit = "K"
material = [{{ conductivity = {plate.conductivity}, density = 8900, specific_heat = 385 }}]
hot_face = {{ boundary = "hot", meniscus = {level}{span} }}
sensors = {{ file = "sensors.csv", noise = 0.5 }}

[mesh]
file = "plate.geo"
parameters.width = {plate.width}
parameters.thickness = {plate.thickness}
parameters.height = {plate.height}
parameters.nx = {cells[0]}
parameters.nz = {cells[1]}

[[cooling]]
boundary = "water"
heat_transfer_coefficient = {plate.heat_transfer_coefficient}
inlet = {{ z = {plate.height}, temperature = {plate.water[0]} }}
outlet = {{ z = 0, temperature = {plate.water[1]} }}
"""


@dataclass(frozen=True)
class SlabMold:
    """One plate of a slab mold, with a rectangular grid of sensors. Lengths are in m."""

    plate: Plate = Plate(2.0, 0.028, 0.9, 350.0, 4e4)  # noqa: RUF009
    level: float = 0.8  # height of the steel level
    depth: float = 0.018  # of the sensors, behind the hot face
    columns: int = 10
    rows: tuple[float, ...] = (0.03, 0.08, 0.15, 0.23, 0.33, 0.45, 0.58, 0.72)  # below the level
    span: tuple[float, float] | None = None  # the slab's range of x; None for the whole plate
    cells: tuple[int, int] = (40, 45)  # in x and in z

    @property
    def positions(self) -> Floats:
        """The (sensors, 3) positions, row by row."""
        across = (np.arange(self.columns) + 0.5) * self.plate.width / self.columns
        return np.array(
            [(x, self.depth, self.level - row_depth) for row_depth in self.rows for x in across]
        )

    def readings(self, flux: Flux) -> Floats:
        """Return the exact steady readings in K, without noise."""
        return self.plate.temperature(flux, self.positions)

    def overwrite_case(self, case: Path, extra_toml: str = "") -> Path:
        """Overwrite a copy of the industrial case with this mold, and return its path.

        `extra_toml` is appended to the case, directly after the keys of [[cooling]].
        """
        span = f", cast_span = [{self.span[0]}, {self.span[1]}]" if self.span else ""
        case.write_text(_CASE.format(**{**vars(self), "span": span}) + extra_toml)
        rows = (f"TC{n},{x},{y},{z}\n" for n, (x, y, z) in enumerate(self.positions.tolist(), 1))
        case.with_name("sensors.csv").write_text("name,x,y,z\n" + "".join(rows))
        return case


def random_mold(rng: np.random.Generator, rows: int) -> SlabMold:
    """Draw a mold with this many rows of sensors.

    Up to three rows stay near the top, as in most plants. More rows cover the whole height.
    """
    sizes = rng.uniform((1.2, 0.025, 0.8, 320, 3e4), (2.4, 0.045, 1.0, 390, 6e4))
    width, thickness, height, conductivity, htc = sizes.tolist()
    level = height - rng.uniform(0.07, 0.13)
    if rows <= 3:
        row_depths = rng.uniform(0.04, 0.1) + rng.uniform(0.1, 0.15) * np.arange(rows)
    else:
        first, fractions = rng.uniform(0.015, 0.06), np.linspace(0, 1, rows) ** rng.uniform(1, 1.6)
        row_depths = first + (level - rng.uniform(0.05, 0.12) - first) * fractions
    return SlabMold(
        Plate(width, thickness, height, conductivity, htc),
        level,
        depth=thickness * rng.uniform(0.45, 0.7),
        columns=round(width / rng.uniform(0.15, 0.2)),
        rows=tuple(row_depths.tolist()),
    )


class Score(NamedTuple):
    """The accuracy of an estimate, below the steel level and within the slab's width."""

    error: float  # ‖q - q_true‖ / ‖q_true‖
    deviation: float  # the estimate's standard deviation, in the same relative norm
    in_band: float  # fraction of the area where the 95 % credible interval contains q_true
    top_in_band: float  # the same, for the top 60 mm


def score(
    face: Any,
    weights: Floats,
    truth: Floats,
    level: float,
    span: tuple[float, float] = (-np.inf, np.inf),
) -> Score:
    """Compare an estimate with the true flux at the nodes of the hot face.

    `face` is a `HotFace` in metres, and `weights` holds the area of each of its nodes.
    """
    (x, _, z), difference = face.nodes.T, face.flux - truth
    weights = weights * ((z <= level + 1e-9) & (x >= span[0] - 1e-9) & (x <= span[1] + 1e-9))
    error, deviation = np.sqrt(
        np.array([difference, face.flux_std]) ** 2 @ weights / (truth**2 @ weights)
    )
    covered, top_weights = (
        np.abs(difference) < 1.96 * face.flux_std,
        weights * (z >= level - 0.06 - 1e-9),
    )
    return Score(
        error,
        deviation,
        covered @ weights / weights.sum(),
        covered @ top_weights / top_weights.sum(),
    )
