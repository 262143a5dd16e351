"""A slab mold with systematic errors, and its production log.

The real mold differs from its case in the heat transfer coefficient, the sensors' gains and
offsets, and the flow meter. The readings come from the exact series solution.
"""

from dataclasses import dataclass, replace

import numpy as np

from truth.arrays import Floats
from truth.laws import random_law
from truth.plate import Flux
from truth.slabs import SlabMold

UNCERTAINTY = "[uncertainty]\nheat_transfer = 0.2\nsensor_gain = 0.04\nheat_balance = 0.02\n"
_FLOW, _INLET, _LAG = 70.0, 303.0, 8.0  # water flow in kg/s, its inlet in K, time constant in s


@dataclass(frozen=True, eq=False)
class ImperfectMold:
    """A nominal mold and the systematic errors of the real one."""

    nominal: SlabMold  # as the case describes it
    coefficient: float  # the true heat transfer coefficient divided by the nominal one
    gains: Floats  # the factor on each sensor's rise above the water temperature
    offsets: Floats  # K
    meter_gain: float  # the measured water flow divided by the true one
    noise: float = 0.5  # K

    def state(self, flux: Flux) -> Floats:
        """Return one row of the log for a steady flux, without noise.

        The row holds the readings, then the water's inlet and outlet temperatures and its flow.
        """
        plate, positions = self.nominal.plate, self.nominal.positions
        heat = plate.coefficients(flux, 100)[0, 0] * plate.width * plate.height
        water = (_INLET, _INLET + heat / (_FLOW * 4180))
        true_htc = self.coefficient * plate.heat_transfer_coefficient
        plate = replace(plate, heat_transfer_coefficient=true_htc, water=water)
        idle = np.interp(positions[:, 2], (0, plate.height), water[::-1])
        readings = idle + self.gains * (plate.temperature(flux, positions) - idle) + self.offsets
        return np.append(readings, [*water, self.meter_gain * _FLOW])

    def log(self, rng: np.random.Generator, seconds: int = 1800) -> dict[str, Floats]:
        """Return the columns of a noisy log at 1 Hz.

        The mold is idle for the first sixth of the time. Then three to six flux laws follow each
        other, and the readings respond with a first-order lag. The flux also varies by about 1 %.
        """
        laws = [random_law(rng).flux(self.nominal.level) for _ in range(rng.integers(3, 7))]
        states = np.array([self.state(flux) for flux in (lambda x, z: 0 * x, *laws)])
        times = np.arange(seconds)
        since_change = np.maximum(
            times[:, None] - np.linspace(seconds / 6, seconds, len(laws) + 1)[:-1], 0
        )
        rises = -np.expm1(-since_change / _LAG) @ np.diff(states, axis=0)
        rises *= 1 + 0.01 * np.sin(times / rng.uniform(5, 30))[:, None]
        noise = np.append(np.full(len(self.gains), self.noise), [0.03, 0.03, 0.3])
        names = [f"TC{number}" for number in range(1, len(self.gains) + 1)]
        return dict(
            zip(
                (*names, "water_in", "water_out", "water_flow"),
                rng.normal(states[0] + rises, noise).T,
            )
        )


def random_imperfect_mold(rng: np.random.Generator, nominal: SlabMold) -> ImperfectMold:
    """Draw the systematic errors of a mold.

    The heat transfer coefficient is wrong by up to 30 %, and the flow meter by 2 %. The standard
    deviation of the gains is 4 %, and that of the offsets is 1 K.
    """
    count = len(nominal.positions)
    return ImperfectMold(
        nominal,
        gains=rng.normal(1, 0.04, count),
        offsets=rng.normal(0, 1, count),
        coefficient=rng.uniform(0.7, 1.3),
        meter_gain=0.98 if rng.random() < 0.5 else 1.02,
    )
