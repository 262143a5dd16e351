"""The exact steady response of a flat plate whose back is cooled, for the simulated casts.

Under a flux q cos κz, a sensor at the distance b from the back rises by

    q cos κz (k κ cosh κb + h sinh κb) / (k κ (k κ sinh κW + h cosh κW)),

where W is the thickness. For κ = 0 that is the thermal resistance b / k + 1 / h.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from truth.arrays import Floats
from truth.shell_flux import CELL, DEPTHS

THICKNESS, CONDUCTIVITY, HTC = 0.03, 350.0, 4e4  # m, W/(m K) and W/(m² K)


def distance_from_back(resistance: float) -> float:
    """Return where a sensor has this thermal resistance to the water, in m."""
    return CONDUCTIVITY * (resistance - 1 / HTC)


@dataclass(frozen=True)
class SensorDepth:
    """Where the sensors lie in a plate."""

    resistance: float  # from a sensor to the water in the clean plate, in m² K/W
    thickness: float = THICKNESS

    @property
    def slowest_lag(self) -> float:
        """The time constant of the plate's first mode, in s: W² / (α μ²), with μ tan μ = Bi."""
        root = brentq(lambda mu: mu * np.tan(mu) - HTC * self.thickness / CONDUCTIVITY, 0, 1.57)
        return (self.thickness / root) ** 2 * 8900 * 385 / CONDUCTIVITY

    def weights(self, depths: Floats, fouling: float = 0.0) -> Floats:
        """Return the rise of sensors at these depths per flux in each cell: (`DEPTHS`, sensors).

        `fouling` adds to 1 / h, in m² K/W.
        """
        height, back = CELL * len(DEPTHS), distance_from_back(self.resistance)
        kappa = np.pi * np.arange(1, len(DEPTHS)) / height
        k_kappa, htc, phase = CONDUCTIVITY * kappa, 1 / (1 / HTC + fouling), kappa * self.thickness
        response = (k_kappa * np.cosh(kappa * back) + htc * np.sinh(kappa * back)) / (
            k_kappa * (k_kappa * np.sinh(phase) + htc * np.cosh(phase))
        )
        cells, sensors = (
            np.cos(np.outer(z - DEPTHS[0] + CELL / 2, kappa)) for z in (DEPTHS, depths)
        )
        return (self.resistance + fouling + 2 * (cells * response) @ sensors.T) / len(DEPTHS)

    def rises(self, depths: Floats, flux: Floats, fouling: Floats) -> Floats:
        """Return the rises, (seconds, depths), under a flux and a fouling for each second."""
        rises = np.empty((len(flux), len(depths)))
        steps = np.round(fouling / 1e-7)  # the response is computed once for each step
        for step in np.unique(steps):
            rises[steps == step] = flux[steps == step] @ self.weights(depths, 1e-7 * step)
        return rises

    def edge_factor(self, inside: Floats) -> Floats:
        """Return the fraction of its rise that a sensor keeps this far `inside` the slab's edge."""
        middle = DEPTHS.mean()
        weights = self.weights(np.array([middle]))[:, 0]
        return np.interp(inside, DEPTHS + CELL / 2 - middle, weights.cumsum() / self.resistance)
