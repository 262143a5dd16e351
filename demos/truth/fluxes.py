"""Heat fluxes on the industrial plate that are harder to estimate than the paper's polynomial.

Each function takes x and z in m and returns W/m².
"""

import numpy as np

from truth.arrays import Floats
from truth.plate import paper_flux

MENISCUS = 1.1  # m, height of the steel level on the plate


def hot_spot(x: Floats, z: Floats) -> Floats:
    """Return the paper's flux with a Gaussian spot that is 40 % higher at its centre."""
    return paper_flux(x, z) * (1 + 0.4 * np.exp(-((x - 0.7) ** 2 + (z - 0.8) ** 2) / 0.15**2))


def waves(x: Floats, z: Floats) -> Floats:
    return 1e6 * (1 + 0.2 * np.sin(5 * x) * np.cos(4 * z))


def meniscus_peak(x: Floats, z: Floats, fade: float = 0.015) -> Floats:
    """Return a flux that peaks at the meniscus and decays above it over `fade` metres."""
    depth, height = np.maximum(MENISCUS - z, 0), np.maximum(z - MENISCUS, 0)
    return (
        2.8e6
        * (1 + 0.1 * np.sin(3 * x))
        / np.sqrt(1 + depth / 0.12)
        * np.exp(-((height / fade) ** 2))
    )
