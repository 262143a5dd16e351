"""Steady casting of one plate at any speed and water flow, from the exact series solution.

The flux depends on the speed through the residence time, through a power of the speed, or both.
These laws share no constant with moldfem's prediction.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from truth.arrays import Floats
from truth.laws import Law, random_law
from truth.plate import Flux, Plate
from truth.sequences import Rng
from truth.slabs import SlabMold, random_mold
from truth.solidification import Grade, explicit_shell, random_grade

FLOW, INLET = 70.0, 303.0  # kg/s and K
BOILING = 443.56  # K: at 8 bar, from the steam tables
INTERVAL, _LAG = 2, 8.0  # s between frames, and the copper's time constant
_MODES = 150
_TABLES = f"""\
flow = {FLOW}
pressure = 8e5
[uncertainty]
heat_transfer = 0.15
sensor_gain = 0.03
heat_balance = 0.02
[log]
speed = "speed"
heat_number = "heat"
grade = "grade"
powder = "powder"
"""


class Stint(NamedTuple):
    """Some time at one operating point."""

    speed: float  # m/min
    seconds: int = 480
    flow: float = 1.0  # a fraction of `FLOW`
    heat: int = 1
    flux_factor: float = 1.0
    grade: str = "S235"
    powder: str = "P1"
    fouling: float = 0.0  # m² K/W


@dataclass(frozen=True, eq=False)
class SpeedMold:
    """A plate, its steel and its flux law. The defaults make it equal to its case."""

    nominal: SlabMold
    law: Law
    grade: Grade
    exponent: float  # of the factor (speed / 1.2 m/min) on the flux
    follows_age: bool  # whether the flux decays with the residence time, or with the depth
    htc_factor: float = 1.0
    flow_exponent: float = 0.8
    gains: Floats | float = 1.0

    def write_case(self, case: Path) -> Path:
        """Overwrite a copy of the industrial case with this plate."""
        return self.nominal.overwrite_case(case, _TABLES + self.grade.toml_table)

    def _flux(self, stint: Stint) -> Flux:
        peak = self.law.peak * stint.flux_factor * (stint.speed / 1.2) ** self.exponent
        speed = (stint.speed if self.follows_age else 1.2) / 60
        return replace(self.law, peak=peak, speed=speed).flux(self.nominal.level)

    def _plate(self, stint: Stint) -> tuple[Plate, float]:
        """Return the plate with its actual cooling, and its total heat in W."""
        plate = self.nominal.plate
        heat = plate.coefficients(self._flux(stint), _MODES)[0, 0] * plate.width * plate.height
        film = self.htc_factor * plate.heat_transfer_coefficient * stint.flow**self.flow_exponent
        htc, outlet = 1 / (1 / film + stint.fouling), INLET + heat / (4180 * FLOW * stint.flow)
        return replace(plate, heat_transfer_coefficient=htc, water=(INLET, outlet)), heat

    def figures(self, stint: Stint) -> Floats:
        """Return the true mean flux, exit shell, margin to boiling and hottest face, in SI."""
        (plate, heat), flux, level = self._plate(stint), self._flux(stint), self.nominal.level
        x = np.linspace(0.02, 0.98, 25) * plate.width
        grid = np.stack(np.meshgrid(x, [0.0], level - np.arange(0, 0.15, 0.005)), -1).reshape(-1, 3)
        face, wall = (
            plate.temperature(flux, grid + np.array([0, y, 0]), _MODES).max()
            for y in (0, plate.thickness)
        )
        speed = stint.speed / 60
        shell = explicit_shell(
            self.grade,
            lambda age: flux(x, np.array(level - speed * age)),
            np.array([level / speed]),
            200,
        )
        return np.array([heat / (plate.width * level), shell.min(), BOILING - wall, face])

    def _state(self, stint: Stint) -> Floats:
        """Return the readings, and then the water's inlet, outlet and flow."""
        plate, positions = self._plate(stint)[0], self.nominal.positions
        water = np.interp(positions[:, 2], (0, plate.height), plate.water[::-1])
        rises = plate.temperature(self._flux(stint), positions, _MODES) - water
        return np.append(water + self.gains * rises, [*plate.water, FLOW * stint.flow])

    def log(self, rng: Rng, stints: Sequence[Stint]) -> tuple[dict[str, Any], Floats]:
        """Return the columns of a noisy log, and its times."""
        counts = [stint.seconds // INTERVAL for stint in stints]
        times, states = INTERVAL * np.arange(sum(counts)), np.array([*map(self._state, stints)])
        since = np.maximum(times[:, None] - INTERVAL * np.cumsum(counts)[:-1], 0)
        values = states[0] - np.expm1(-since / _LAG) @ np.diff(states, axis=0)
        sensors = [f"TC{n + 1}" for n in range(len(self.nominal.positions))]
        values = rng.normal(values, np.append(np.full(len(sensors), 0.5), [0.03, 0.03, 0.3]))
        columns = dict(zip((*sensors, "water_in", "water_out", "water_flow"), values.T.round(2)))
        for name in ("speed", "heat", "grade", "powder"):
            columns[name] = np.repeat([getattr(stint, name) for stint in stints], counts)
        return columns, times.astype(float)


def random_speed_mold(rng: Rng, rows: int) -> SpeedMold:
    """Draw a plate whose h is up to 20 % off, and whose sensors' gains scatter by 3 %."""
    nominal, follows_age = random_mold(rng, rows), rng.random() < 0.6
    return SpeedMold(
        nominal,
        random_law(rng),
        random_grade(rng),
        exponent=rng.uniform(0, 0.3) if follows_age else rng.uniform(0.2, 0.9),
        follows_age=follows_age,
        htc_factor=rng.uniform(0.8, 1.2),
        flow_exponent=rng.uniform(0.72, 0.88),
        gains=rng.normal(1, 0.03, len(nominal.positions)),
    )
